#!/bin/sh
# No two source files use each other in a circle. The arguments are the object files.
set -eu

# RFC 7208 is recursive: a record has terms, and the terms include and redirect have records.
recursion='spf/mechanism[.]o .*spf/check[.]o$'

# Prints "USER DEFINER" for each symbol. An override is for libmilter; our own calls pass through it.
uses() {
    nm -A -P "$@" | awk '
        { sub(/:$/, "", $1) }
        $3 == "U" { used[$1 " " $2] = 1 }
        $3 ~ /^[BDRT]$/ && !($1 ~ /compat/ && $2 !~ /^(mainloop|threads|polling|stalls|override)_/) {
            definer[$2] = $1
        }
        END {
            for (pair in used) {
                split(pair, part, " ")
                if (part[2] in definer)
                    print part[1], definer[part[2]]
            }
        }'
}

pairs=$(uses "$@" | grep -v "$recursion")
circles=$(echo "$pairs" | tsort 2>&1 >/dev/null) || true
if [ -n "$circles" ]; then
    echo "These files use each other in a circle:" >&2
    echo "$circles" >&2
    exit 1
fi
