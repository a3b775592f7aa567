#!/bin/sh
# Includes point down the layers of src/README.md, and each library is seen in its own layer only.
set -eu
cd "$(dirname "$0")/../src"
status=0

# Arguments: a pattern for what follows #include, the complaint, and the files.
forbid() {
    pattern=$1 complaint=$2
    shift 2
    if grep -HnE "^ *# *include *$pattern" "$@" >&2; then
        echo "$complaint" >&2
        status=1
    fi
}

# Each argument is a directory that may include only itself and the directories before it.
layers() {
    allowed=$1
    shift
    for layer; do
        allowed="$allowed|$layer"
        if grep -rnE '^ *# *include *"' "$layer" | grep -vE "include *\"($allowed)[/.]" >&2; then
            echo "$layer includes a layer above it or beside it" >&2
            status=1
        fi
    done
}

# Arguments: a pattern for what follows #include, and the only directory that may include it.
only_in() {
    # shellcheck disable=SC2046 # No file name has a blank.
    forbid "$1" "only $2 may include this" $(find . -name '*.[ch]' ! -path "./$2/*")
}

layers lib/util lib/util lib/dns lib/spf lib/config lib/mail lib/maillog lib/decide lib/message \
    lib/control lib/command
for front_end in daemon/milter daemon/policyd; do
    layers lib daemon/service $front_end
done
layers lib daemon
layers lib tools
common='lib|tools/commands'
layers "$common" tools/common tools/check tools/log
layers "$common" tools/common tools/import tools/admin
layers "$common" tools/common tools/domain
layers "$common" tools/common tools/doctor

only_in '<libmilter/' daemon/milter
only_in '"daemon/milter/(connection|edit|negotiate)' daemon/milter
only_in '<ldns/' lib/dns
only_in '(<libconfig|"lib/config/(reader|settings))' lib/config
forbid '("lib/(util/(clock|log|system)|dns/(io|session|resolver|cache))|<(unistd|stdio|time))' \
    "the evaluator has no I/O and no clock" lib/spf/*
exit $status
