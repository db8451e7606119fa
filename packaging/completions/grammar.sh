# Sets `entry` to what the parser holds under a key, or fails.
_@NAME@_lookup() {
    case $1 in
@CASES@
        *) return 1 ;;
    esac
}

# Given the words up to the cursor's, sets `entry` to the candidates or to an @kind.
_@NAME@_candidates() {
    local scope=@NAME@ position=0 option=
    while (($# > 1)); do
        if [[ -n $option ]]; then
            [[ $1 == "=" ]] || option=
        elif _@NAME@_lookup "value $scope $1"; then
            option=$1
        elif _@NAME@_lookup "command $scope $1"; then
            scope=$entry position=0
        elif [[ $1 != -* ]]; then
            position=$((position + 1))
        fi
        shift
    done
    if [[ -n $option ]]; then
        _@NAME@_lookup "value $scope $option"
    elif [[ $1 == -* ]] || ! _@NAME@_lookup "operand $scope $position"; then
        _@NAME@_lookup "options $scope"
    fi
    if [[ $entry == @devices ]]; then
        entry=$(backlightctl list 2>/dev/null | awk 'NR > 1 { printf "%s ", $1 }')
    fi
}
