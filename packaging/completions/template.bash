# bash completion for @NAME@, generated from its argument parser.

@GRAMMAR@

_@NAME@() {
    local entry word=${COMP_WORDS[COMP_CWORD]}
    # bash splits --option=value into three words.
    [[ $word == "=" ]] && word=
    _@NAME@_candidates "${COMP_WORDS[@]:1:COMP_CWORD-1}" "$word"
    case $entry in
        @files) COMPREPLY=(); compopt -o default ;;
        @folders) COMPREPLY=(); compopt -o dirnames ;;
        *) mapfile -t COMPREPLY < <(compgen -W "$entry" -- "$word") ;;
    esac
}

complete -F _@NAME@ @NAME@
