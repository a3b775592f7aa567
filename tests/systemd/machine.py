"""A throw-away Debian root, booted with its own systemd and a network that has only loopback."""

import contextlib
import os
import subprocess
import sys
import time
from pathlib import Path

from rig import BUILD, wait_for
from rig.debs import TREE
from rig.namespace import run

ROOT_CACHE = BUILD / "systemd/root"
PACKAGES = "systemd,systemd-sysv,postfix,libmilter1.0.1,libldns3,libconfig9,libsodium23,libjansson4"
HIERARCHIES = [Path("/sys/fs/cgroup", name) for name in ("systemd", "unified", "")]

# The cached root stays as it is: writes go to memory.
BOOT = """set -e
for group in $3; do echo $$ > $group/cgroup.procs; done
mount -t tmpfs tmpfs /run
mkdir /run/upper /run/work /run/root
mount -t overlay overlay -o lowerdir=$1,upperdir=/run/upper,workdir=/run/work /run/root
exec $2 -D /run/root --boot --private-network --register=no --keep-unit --resolv-conf=off \
    --link-journal=no --console=passive
"""

# Sends until its input ends, beside one idle client, and prints the counts.
SENDER = """
import select, smtplib, sys
idle = smtplib.SMTP("127.0.0.1", local_hostname="idle.example")
idle.ehlo()
sent = refused = 0
while not select.select([sys.stdin], [], [], 0.01)[0] or sent + refused < 3:
    try:
        with smtplib.SMTP("127.0.0.1", local_hostname="client.example", timeout=60) as smtp:
            smtp.sendmail("u@client.example", "r@example.org", "Subject: hi\\n\\nbody\\n")
        sent += 1
    except smtplib.SMTPException:
        refused += 1
    if sent + refused == 1:
        print(flush=True)
print(sent, refused)
"""


def make_root():
    """From the package source that this machine uses for its own release."""
    if (ROOT_CACHE / "complete").exists():
        return
    source, suite = run(
        *("apt-get", "indextargets", "--format", "$(REPO_URI) $(CODENAME)"),
        *("Origin: Debian", "Label: Debian", "Identifier: Packages"),
    ).split()[:2]
    run("rm", "-rf", "--one-file-system", ROOT_CACHE)
    ROOT_CACHE.parent.mkdir(parents=True, exist_ok=True)
    run("mmdebstrap", "--variant=apt", f"--include={PACKAGES}", suite, ROOT_CACHE, source)
    (ROOT_CACHE / "complete").touch()


def make_groups():
    """A control group below our own, in each hierarchy that systemd uses."""
    own = {
        line.split(":")[1]: line.split(":")[2].strip("/")
        for line in Path("/proc/self/cgroup").read_text().splitlines()
    }
    groups = [
        top / own["name=systemd" if top.name == "systemd" else ""] / f"spfgate-{os.getpid()}"
        for top in HIERARCHIES
        if (top / "cgroup.procs").exists()
    ]
    for group in groups:
        group.mkdir()
    return groups


class Machine:
    def __enter__(self):
        make_root()
        self._groups = make_groups()
        self._nspawn = subprocess.Popen(
            ["unshare", "-m", "sh", "-c", BOOT, "sh", ROOT_CACHE, TREE / "usr/bin/systemd-nspawn"]
            + [" ".join(map(str, self._groups))],
            stdin=subprocess.DEVNULL,
        )
        try:
            self.pid = wait_for(self._find_init, "systemd to start")
            wait_for(self._has_booted, "the boot to end", patience=120)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self._nspawn.terminate()
        self._nspawn.wait(120)
        for group in self._groups:
            for directory, _, _ in os.walk(group, topdown=False):
                os.rmdir(directory)

    def _find_init(self):
        assert self._nspawn.poll() is None, "systemd-nspawn ended"
        children = subprocess.run(
            ["pgrep", "-P", str(self._nspawn.pid), "-x", "systemd"], capture_output=True, text=True
        )
        return children.stdout.strip()

    def _has_booted(self):
        return self.attempt("systemctl is-system-running").stdout.strip() in ("running", "degraded")

    def attempt(self, script, **options):
        return subprocess.run(
            ["nsenter", "-t", self.pid, *"-m -u -i -n -p -r -w sh -ec".split(), script],
            env={"PATH": "/usr/sbin:/usr/bin", "DEBIAN_FRONTEND": "noninteractive"},
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            timeout=120,
            **options,
        )

    def run(self, script, **options):
        done = self.attempt(script, **options)
        assert done.returncode == 0, done.stdout + self.attempt("journalctl -n 30").stdout
        return done.stdout.strip()

    def copy_in(self, source, target):
        with open(source, "rb") as content:
            self.run(f"cat > {target}", stdin=content)

    @contextlib.contextmanager
    def mail_flowing(self):
        """Sends mail during the block, and requires that Postfix accepts all of it."""
        with subprocess.Popen(
            ["nsenter", "-t", self.pid, "-n", sys.executable, "-c", SENDER],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        ) as sender:
            sender.stdout.readline()
            yield
            time.sleep(0.5)  # some mail must meet the new process
            sent, refused = map(int, sender.communicate()[0].split())
        assert sent >= 3 and refused == 0, self.run("journalctl -n 30 -p warning")
