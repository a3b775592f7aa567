"""Building and installing from a tarball, a clone and the Debian package."""

import os
import re
import shutil
import subprocess

import pytest

from documents import readme_blocks
from rig import ROOT, wait_for
from rig.daemon import RELEASE
from rig.milter import Milter
from rig.mta import is_listening
from rig.namespace import run
from rig.servers import server

ZONE = ROOT / "tests/demo/example.zone"


def make(directory, *words):
    return run(
        "env",
        "-u",
        "MAKEFLAGS",
        "-u",
        "MAKELEVEL",
        "make",
        f"-j{os.cpu_count()}",
        "-C",
        directory,
        *words,
    )


def require_the_main_job(serve, program):
    daemon = serve({"program": program, "cwd": "/"})
    assert [daemon.send(f"<u@{name}.example>").result for name in ("pass", "fail")] == [
        "pass",
        "550 5.7.23",
    ]


def files_below(directory):
    return {str(path.relative_to(directory)) for path in directory.rglob("*") if path.is_file()}


@pytest.fixture
def source(tmp):
    """The unpacked tarball."""
    make(ROOT, "dist", f"BUILD={tmp}")
    run("tar", "-C", tmp, "-xzf", *tmp.glob("spfgate-*.tar.gz"))
    return next(path for path in tmp.glob("spfgate-*") if path.is_dir())


def test_the_release_build_is_hardened():
    elf = run("readelf", "--dynamic", "--program-headers", "--dyn-syms", "--wide", RELEASE)
    assert all(
        mark in elf for mark in (" PIE", "BIND_NOW", "GNU_RELRO", "__stack_chk_fail", "printf_chk")
    )
    assert "libsystemd" not in elf and "libspf" not in elf


def test_plain_make_names_what_is_missing(source):
    done = subprocess.run(
        ["make", "-C", source],
        capture_output=True,
        text=True,
        env={"PATH": os.environ["PATH"], "PKG_CONFIG_LIBDIR": "/nonexistent"},
    )
    assert (
        done.returncode != 0
        and "libldns-dev libconfig-dev" in done.stderr
        and "CC " not in done.stdout
    )


def test_a_clone_installs_and_uninstalls(source, serve, tmp):
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for words in (
        ["init"],
        ["add", "."],
        ["commit", "-m", "All"],
        ["clone", f"file://{source}", tmp / "clone"],
    ):
        run(*git, *words)
    stage = tmp / "stage"
    places = [
        f"DESTDIR={stage}",
        "PREFIX=/opt/s",
        "SYSCONFDIR=/opt/etc",
        "CC=gcc",
        "CFLAGS=-O0",
        "LDFLAGS=-Wl,--build-id=0x5f5f5f5f",
    ]
    make(tmp / "clone", "install", *places)
    program, config = stage / "opt/s/sbin/spfgate", stage / "opt/etc/spfgate/spfgate.conf"
    require_the_main_job(serve, program)
    assert "/opt/etc/spfgate/spfgate.conf" in run(program, "serve", "--help")
    assert "5f5f5f5f" in run("readelf", "--notes", program)
    assert (
        "ExecStart=/opt/s/sbin/spfgate"
        in (stage / "opt/s/lib/systemd/system/spfgate.service").read_text()
    )
    assert " /opt/s/share/spfgate/" in (stage / "opt/s/share/man/man5/spfgate.conf.5").read_text()
    assert run("git", "-C", tmp / "clone", "status", "--porcelain") == ""

    config.write_text("# mine\n")
    make(tmp / "clone", "install", *places)
    make(tmp / "clone", "uninstall", *places)
    assert (
        files_below(stage) == {"opt/etc/spfgate/spfgate.conf"} and config.read_text() == "# mine\n"
    )


@pytest.mark.private
def test_make_run_starts_the_daemon_and_prints_the_lines(tmp):
    with open(tmp / "output", "w") as output:
        process = subprocess.Popen(
            ["make", "-C", ROOT, "run", f"ARGS=--zone {ZONE}"],
            stdout=output,
            stderr=output,
            env={"PATH": os.environ["PATH"]},
        )
    try:
        wait_for(lambda: is_listening(8893), patience=300)
        with Milter("inet:8893@127.0.0.1") as milter:
            milter.connect("203.0.113.9")
            assert milter.mail("<u@example.com>").startswith("550 5.7.23")
    finally:
        process.terminate()
        process.wait()
    wait_for(lambda: not is_listening(8893))
    printed = re.sub(r"(?m)^ +", "", (tmp / "output").read_text())
    assert readme_blocks("postfix")[0] in printed and readme_blocks("sendmail")[0] in printed


@pytest.mark.private("postfix")
def test_the_demo():
    # It makes its own namespaces, so it gets the machine's view back first.
    output = run("unshare", "-m", "sh", "-c", f'umount -nl /etc && exec make -s -C "{ROOT}" demo')
    assert "Received-SPF: pass" in output and "\n550 5.7.23 SPF fail" in output


# Installs the package twice on a throw-away copy of the system, then runs it as systemd would.
INSTALL = """set -e
for place in etc usr var; do
    mkdir -p "$1/$place" "$1/work/$place"
    mount -n -t overlay overlay "/$place" \\
        -o "lowerdir=/$place,upperdir=$1/$place,workdir=$1/work/$place"
done
sed -i /^spfgate:/d /etc/passwd /etc/group /etc/shadow /etc/gshadow
dpkg -i "$2"
echo 'hostname = "kept.example";' >> /etc/spfgate/spfgate.conf
dpkg -i "$2"
install -d -o spfgate /run/spfgate
cd /
exec setpriv --reuid spfgate --regid spfgate --init-groups /usr/sbin/spfgate serve --zone "$3"
"""


@pytest.mark.private
def test_the_debian_package(source, using, tmp):
    make(source, "deb")
    package = next((source / "build").glob("spfgate_*.deb"))
    assert run("lintian", "--allow-root", "--fail-on", "error,warning", package) == ""
    shutil.copy(ZONE, tmp)
    layers = tmp / "layers"
    layers.mkdir()
    prelude = (
        f"umount -nl /etc /usr; mount -n -t tmpfs tmpfs /run; mount -n -t tmpfs tmpfs {layers}\n"
    )
    using(
        server(
            [
                "unshare",
                "-m",
                "sh",
                "-c",
                prelude + INSTALL,
                "sh",
                layers,
                package,
                tmp / ZONE.name,
            ],
            lambda: is_listening(8893),
            tmp / "log",
        )
    )
    with Milter("inet:8893@127.0.0.1") as milter:
        milter.connect("192.0.2.1")
        assert "receiver=kept.example" in milter.message("<u@example.com>").spf
    with Milter("inet:8893@127.0.0.1") as milter:
        milter.connect("203.0.113.9")
        assert milter.message("<u@example.com>").result == "550 5.7.23"
