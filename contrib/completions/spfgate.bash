# bash completion for spfgate. It learns commands and options from --help.
# shellcheck shell=bash

_spfgate() {
    local program=$1 current=$2 previous=$3 words
    case $previous in
    -c | --config | --zone | --message | --postfix | --sendmail | import)
        compopt -o filenames 2>/dev/null
        mapfile -t COMPREPLY < <(compgen -f -- "$current")
        return
        ;;
    --socket | --helo | --rcpt | --client-name | --macro | --record | --top | --keep | --since | --nameserver)
        COMPREPLY=()
        return
        ;;
    esac

    if ((COMP_CWORD == 1)); then
        words="--help --version $("$program" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')"
    elif [[ $current == -* ]]; then
        words="--help $("$program" "${COMP_WORDS[1]}" --help 2>/dev/null | sed -n 's/^  \(--[a-z-]*\).*/\1/p')"
    elif [[ $previous == config ]]; then
        words="check show import"
    elif [[ $previous == --format ]]; then
        words="plain postscreen"
    elif [[ ${COMP_WORDS[1]} == report || ${COMP_WORDS[1]} == replay ]]; then
        compopt -o default 2>/dev/null
    fi
    mapfile -t COMPREPLY < <(compgen -W "${words-}" -- "$current")
}

complete -F _spfgate spfgate
