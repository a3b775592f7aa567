#!/bin/sh
# Includes point down the list of layers, and each library is seen in its own layer only.
set -eu
cd "$(dirname "$0")/.."
status=0

# Arguments: a directory, a pattern for what follows #include, and the complaint.
forbid() {
    if grep -rnE "^ *# *include *$2" "$1"; then
        echo "$1: $3" >&2
        status=1
    fi
}

above='[.][.]'
for layer in cli doctor daemon milter policyd filter report policy config audit spf dns util; do
    forbid "src/$layer" "[\"<]($above)/" "includes a layer above it"
    [ $layer = milter ] || forbid "src/$layer" '<libmilter/' "libmilter belongs to milter/"
    [ $layer = dns ] || forbid "src/$layer" '<ldns/' "ldns belongs to dns/"
    [ $layer = config ] || forbid "src/$layer" '(<libconfig|"config/(reader|settings))' \
        "libconfig belongs to config/"
    [ $layer = milter ] || forbid "src/$layer" '"milter/(connection|edit|negotiate)' \
        "these headers bring in libmilter"
    above="$above|$layer"
done
forbid src/milter '"policyd/' "the front ends do not know each other"
forbid src/spf '("(util/(clock|log|system)|dns/(io|session|resolver|cache))|<(unistd|stdio|time))' \
    "the evaluator has no I/O and no clock"
exit $status
