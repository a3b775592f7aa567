"""Unpacks Debian's servers under build/, so that testing never installs or replaces an MTA.

    python3 -m rig.debs demo|test|systemd|bench
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from rig import BUILD

TREE = BUILD / "debs"
GROUPS = {
    "demo": ["postfix"],
    "test": [
        "postfix",
        "sendmail-bin",
        "sendmail-cf",
        "opendkim",
        "opendmarc",
        "spamassassin",
        "prometheus",
        "haproxy",
        "unbound",
        "exim4-daemon-light",
        "opensmtpd",
        "logrotate",
        "postfix-policyd-spf-python",
        "pyspf-milter",
        "bind9-utils",
        "dnsmasq-base",
        "systemd-resolved",
    ],
    "systemd": ["systemd-container"],
    "bench": [
        "postfix",
        "sendmail-bin",
        "sendmail-cf",
        "pyspf-milter",
        "postfix-policyd-spf-python",
        "unbound",
        "haproxy",
    ],
}
# Dependencies that nothing here runs.
UNUSED = re.compile(r"mariadb|mysql|dbconfig|^libjs-|^fonts-")


def is_unpacked(package):
    return (TREE / "unpacked" / package).exists()


def missing_dependencies(package):
    plan = subprocess.run(
        ["apt-get", "install", "-s", "--no-install-recommends", package],
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    return {name for name in re.findall(r"(?m)^Inst (\S+)", plan) if not UNUSED.search(name)}


def unpack(package):
    names = sorted(missing_dependencies(package) | {package})
    with tempfile.TemporaryDirectory() as downloads:
        Path(downloads).chmod(0o777)
        subprocess.run(["apt-get", "download", "-qq", *names], cwd=downloads, check=True)
        for archive in Path(downloads).iterdir():
            # Every MTA brings a sendmail command, and the first one's stays.
            tar = subprocess.run(
                ["dpkg", "--fsys-tarfile", archive], check=True, stdout=subprocess.PIPE
            )
            subprocess.run(["tar", "-xC", TREE, "--skip-old-files"], input=tar.stdout, check=True)
    (TREE / "unpacked").mkdir(exist_ok=True)
    (TREE / "unpacked" / package).touch()


def main(group):
    if not shutil.which("apt-get"):
        print("Not a Debian system, so the tests that need Debian's servers are skipped.")
        return
    TREE.mkdir(parents=True, exist_ok=True)
    for package in GROUPS[group]:
        if is_unpacked(package):
            continue
        print(f"Unpacking {package} under {TREE}, without installing it", flush=True)
        try:
            unpack(package)
        except subprocess.CalledProcessError:
            # The package lists may be absent or out of date.
            subprocess.run(["apt-get", "update", "-qq"])
            unpack(package)


if __name__ == "__main__":
    main(sys.argv[1])
