#!/bin/sh
# The Debian packages that the Makefile's targets need.
#
#   packages.sh check             names what a build lacks, and installs nothing
#   packages.sh install GROUP...  installs what those groups lack, and says so
set -eu

packages_of() {
    case $1 in
    build) echo gcc libc6-dev pkg-config libmilter-dev libldns-dev libconfig-dev libidn2-dev \
        libsodium-dev libjansson-dev zlib1g-dev ;;
    demo) echo python3 iproute2 util-linux hostname ;;
    test) packages_of demo
        echo check python3-pytest python3-pytest-xdist python3-yaml python3-authres strace mandoc \
            m4 logrotate systemd binutils git ;;
    deb) echo debhelper fakeroot build-essential lintian ;;
    systemd) packages_of test
        echo mmdebstrap procps ;;
    coverage) echo gcovr ;;
    fuzz) echo clang libclang-rt-dev ;;
    lint) echo clang clang-format clang-tidy flake8 shellcheck libspf2-dev ;;
    bench) packages_of demo
        echo libspf2-dev m4 ;;
    *) echo "packages.sh: no group $1" >&2
        exit 64 ;;
    esac
}

check() {
    compiler=${CC:-cc}
    pkg_config=${PKG_CONFIG:-pkg-config}
    missing=
    command -v "${compiler%% *}" >/dev/null || missing="$missing gcc"
    command -v "$pkg_config" >/dev/null || missing="$missing pkg-config"
    # shellcheck disable=SC2086 # these are lists of words
    echo '#include <libmilter/mfapi.h>' | $compiler ${CPPFLAGS:-} -E - >/dev/null 2>&1 ||
        missing="$missing libmilter-dev"
    for pair in ldns:libldns libconfig:libconfig libidn2:libidn2 libsodium:libsodium \
        jansson:libjansson zlib:zlib1g; do
        "$pkg_config" --exists "${pair%:*}" 2>/dev/null || missing="$missing ${pair#*:}-dev"
    done
    for least in ldns:1.7.0 libconfig:1.5 libidn2:2.0.0 libsodium:1.0.12 jansson:2.13 zlib:1.2.8; do
        name=${least%:*}
        if "$pkg_config" --exists "$name" 2>/dev/null &&
            ! "$pkg_config" --atleast-version="${least#*:}" "$name"; then
            echo "$name $("$pkg_config" --modversion "$name") is too old; ${least#*:} is needed." >&2
            exit 1
        fi
    done
    [ -z "$missing" ] && return
    echo "Missing, by their Debian names:$missing" >&2
    echo "Install them, or use 'make run' or 'make test', which do so." >&2
    exit 1
}

install_groups() {
    if ! command -v dpkg-query >/dev/null; then
        echo "Not a Debian system, so no packages are installed." >&2
        return
    fi
    missing=
    for package in $(for group; do packages_of "$group"; done); do
        dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null | grep -q 'ok installed' ||
            missing="$missing $package"
    done
    [ -z "$missing" ] && return
    as_root=
    if [ "$(id -u)" != 0 ]; then
        as_root=sudo
        if ! command -v sudo >/dev/null; then
            echo "As root, run: apt-get install$missing" >&2
            exit 1
        fi
    fi
    echo "Installing the missing packages:$missing"
    $as_root apt-get update -qq || echo "Going on with the package lists at hand." >&2
    # shellcheck disable=SC2086 # a list of words
    $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
        $missing >/dev/null
}

case ${1:-} in
check) check ;;
install) shift
    install_groups "$@" ;;
*) echo "Usage: packages.sh check | install GROUP..." >&2
    exit 64 ;;
esac
