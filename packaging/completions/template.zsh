#compdef @NAME@
# zsh completion for @NAME@, generated from its argument parser.

@GRAMMAR@

local entry
local -a typed=("${(@)words[2,CURRENT-1]}")
compset -P 1 '--*=' && typed+=("${IPREFIX%=}")
_@NAME@_candidates "${typed[@]}" "$PREFIX"
case $entry in
    @files) _files ;;
    @folders) _files -/ ;;
    *) compadd -- ${=entry} ;;
esac
