"""A private network and file system view, in which the unpacked servers seem installed.

Only loopback exists there, the resolver is 127.0.0.1, and /etc has the users that the servers
need. Nothing that happens in it shows outside.
"""

import ctypes
import os
import subprocess
from pathlib import Path

from rig.debs import TREE

CLONE_NEWNS, CLONE_NEWUTS, CLONE_NEWNET = 0x20000, 0x4000000, 0x40000000
HOSTNAME = "mx.example.org"
RESOLV_CONF = "nameserver 127.0.0.1\n"
ACCOUNTS = {
    "postfix": 59101,
    "postdrop": 59102,
    "spfgate": 59103,
    "Debian-exim": 59104,
    "opensmtpd": 59105,
    "opensmtpq": 59106,
    "systemd-resolve": 59107,
}
HOW_TO_RUN = "needs root, for private namespaces: run it with sudo"


def run(*argv):
    done = subprocess.run(
        [str(word) for word in argv], capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise RuntimeError(f"{argv}: {done.stdout}{done.stderr}")
    return done.stdout


def _write_accounts(etc):
    for file, form in (
        ("passwd", "{0}:x:{1}:{1}::/nonexistent:/usr/sbin/nologin\n"),
        ("group", "{0}:x:{1}:\n"),
    ):
        kept = [
            line
            for line in Path("/etc", file).read_text().splitlines(keepends=True)
            if line.split(":")[0] not in ACCOUNTS
        ]
        (etc / file).write_text("".join(kept + [form.format(*pair) for pair in ACCOUNTS.items()]))


def _overlay(target, *layers):
    present = [str(layer) for layer in layers if layer.exists()]
    if present:
        run(
            "mount",
            "-n",
            "-t",
            "overlay",
            "overlay",
            "-o",
            "ro,lowerdir=" + ":".join([*present, target]),
            target,
        )


def enter(workdir):
    """Move this process in, before it has threads. Returns False without the privilege."""
    if ctypes.CDLL(None).unshare(CLONE_NEWNS | CLONE_NEWUTS | CLONE_NEWNET):
        return False
    os.umask(0o022)
    os.environ["PATH"] += ":/usr/sbin:/sbin"
    run("mount", "-n", "--make-rprivate", "/")
    run("ip", "link", "set", "lo", "up")
    run("hostname", HOSTNAME)
    etc = Path(workdir) / "etc"
    etc.mkdir()
    _write_accounts(etc)
    (etc / "hosts").write_text(f"127.0.0.1 {HOSTNAME} localhost\n::1 localhost\n")
    (etc / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files dns\n")
    (etc / "resolv.conf").touch()
    (etc / "spfgate").mkdir()
    _overlay("/usr", TREE / "usr")
    _overlay("/etc", etc, TREE / "etc")
    # Bound on top, so that a test can rewrite it.
    resolv_conf = Path(workdir) / "resolv.conf"
    resolv_conf.write_text(RESOLV_CONF)
    run("mount", "-n", "--bind", resolv_conf, "/etc/resolv.conf")
    for directory in ("/run", "/etc/spfgate"):
        run("mount", "-n", "-t", "tmpfs", "-o", "mode=755", "tmpfs", directory)
    return True
