"""The two programs, and the lint that keeps their parts apart."""

import os
import re
import shutil
import subprocess

import pytest

from rig import ROOT
from rig.daemon import RELEASE, spfgate
from rig.namespace import run

DAEMON = RELEASE.with_name("spfgated")


def exported_functions(program):
    return set(re.findall(r"(?m) T (\w+)", run("nm", "--dynamic", "--defined-only", program)))


def test_the_tools_have_no_libmilter_and_no_override():
    assert "libmilter" not in run("readelf", "--dynamic", RELEASE)
    assert exported_functions(RELEASE) == set()


def test_the_daemon_has_none_of_the_tools():
    assert not re.search(r"\b(terminal|doctor|import|spf_audit|summary)_", run("nm", DAEMON))


@pytest.mark.parametrize("way", ["directly", "by a link", "by the PATH"])
def test_serve_becomes_the_daemon_beside_it(serve, tmp, way):
    (tmp / "link").symlink_to(RELEASE)
    program = {"directly": RELEASE, "by a link": tmp / "link", "by the PATH": "link"}[way]
    daemon = serve({"program": program, "env": {"PATH": str(tmp)}})
    assert os.readlink(f"/proc/{daemon.process.pid}/exe") == str(DAEMON)
    assert daemon.status()["pid"] == daemon.process.pid
    assert daemon.send("<u@fail.example>").result == "550 5.7.23"


@pytest.mark.private
@pytest.mark.parametrize("name", ["link", "./link"])
def test_serve_finds_the_daemon_without_proc(tmp, name):
    (tmp / "link").symlink_to(RELEASE)
    script = f"mount -n -t tmpfs tmpfs /proc; cd {tmp}; PATH=/absent:{tmp} {name} serve --help"
    assert "spfgated [OPTIONS]" in run("unshare", "-m", "sh", "-ec", script)


def test_serve_names_the_daemon_that_it_lacks(tmp):
    done = spfgate("serve", program=shutil.copy(RELEASE, tmp))
    assert done.returncode == 71 and f"cannot run {tmp}/spfgated" in done.stderr
    assert "install spfgated" in done.stderr
    (tmp / "spfgated").touch()
    done = spfgate("serve", program=tmp / "spfgate")
    assert done.returncode == 71 and done.stderr.endswith("spfgated: Permission denied\n")


def test_the_daemon_has_the_help_and_the_version():
    helps = {spfgate(*words).stdout for words in (["serve", "--help"], ["help", "serve"])}
    assert helps == {run(DAEMON, "--help")} and "--dry-run" in helps.pop()
    assert run(DAEMON, "--version") == run(RELEASE, "--version")


@pytest.mark.parametrize("calls, status", [("abc", 0), ("abca", 1), ("aba", 1)])
def test_the_lint_finds_a_circle(tmp, calls, status):
    callees = dict(zip(calls, calls[1:]))
    for name in set(calls):
        callee = callees.get(name, "abort")
        (tmp / f"{name}.c").write_text(f"void {callee}(void); void {name}(void) {{ {callee}(); }}")
        run("cc", "-c", "-o", tmp / f"{name}.o", tmp / f"{name}.c")
    done = subprocess.run([ROOT / ".ci/circles.sh", *tmp.glob("*.o")], capture_output=True)
    assert done.returncode == status


@pytest.mark.parametrize(
    "file, header",
    [
        ("lib/mail/mailbox.c", '"lib/decide/verdict.h"'),
        ("lib/control/protocol.c", '"daemon/control.h"'),
        ("daemon/main.c", '"tools/common/terminal.h"'),
        ("tools/main.c", '"daemon/daemon.h"'),
        ("tools/doctor/doctor.c", '"tools/domain/audit.h"'),
        ("daemon/policyd/server.c", '"daemon/milter/callbacks.h"'),
        ("daemon/daemon.c", "<libmilter/mfapi.h>"),
    ],
)
def test_the_lint_finds_an_include_against_the_layers(tmp, file, header):
    for directory in "src", ".ci":
        shutil.copytree(ROOT / directory, tmp / directory)
    run(tmp / ".ci/layers.sh")
    with open(tmp / "src" / file, "a") as source:
        source.write(f"#include {header}\n")
    done = subprocess.run([tmp / ".ci/layers.sh"], capture_output=True, text=True)
    assert done.returncode == 1 and file in done.stderr
