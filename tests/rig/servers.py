"""Other servers from Debian's packages, for use after namespace.enter()."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

from rig import ROOT, wait_for
from rig.debs import TREE
from rig.mta import is_listening
from rig.namespace import run


@contextlib.contextmanager
def server(argv, is_ready, log_file):
    with open(log_file, "a") as log:
        process = subprocess.Popen(
            list(map(str, argv)),
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
    try:
        wait_for(lambda: is_ready() or process.poll() is not None, argv[0], patience=120)
        assert process.poll() is None, Path(log_file).read_text()
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


UNBOUND_BASE = """\
server:
  username: ""
  chroot: ""
  pidfile: ""
  use-syslog: no
  module-config: "iterator"
  minimal-responses: yes
  do-not-query-localhost: no
  local-zone: "." static
  local-zone: "example." transparent
"""


def _unbound(workdir, port, settings):
    config = workdir / "unbound.conf"
    config.write_text(f"{UNBOUND_BASE}  interface: 127.0.0.1@{port}\n{settings}")
    return server(
        ["unbound", "-d", "-c", config], lambda: is_listening(port), workdir / "unbound.log"
    )


def unbound(workdir, zone_text):
    """On 127.0.0.1:53, answering from a zone file with absolute names below .example."""
    zone = workdir / "unbound.zone"
    zone.write_text(f"example. 86400 SOA ns.example. root.example. 1 1 1 1 86400\n{zone_text}")
    return _unbound(
        workdir,
        53,
        f'auth-zone:\n  name: "example."\n  zonefile: "{zone}"\n  for-downstream: yes\n',
    )


def caching_unbound(workdir, port, upstream):
    """On 127.0.0.1, with what `upstream` says of .example in its cache."""
    address = upstream.address.replace(":", "@")
    return _unbound(
        workdir, port, f'forward-zone:\n  name: "example."\n  forward-addr: {address}\n'
    )


def dnsmasq(workdir, port, upstream, *options):
    """On 127.0.0.1, forwarding to `upstream`."""
    argv = ["dnsmasq", "--keep-in-foreground", "--conf-file=/dev/null", "--pid-file", "--user=root"]
    argv += ["--no-resolv", "--no-hosts", "--bind-interfaces", "--listen-address=127.0.0.1"]
    argv += [f"--port={port}", "--server=" + upstream.address.replace(":", "#"), *options]
    return server(argv, lambda: is_listening(port), workdir / "dnsmasq.log")


RESOLVED = "127.0.0.53"


@contextlib.contextmanager
def resolved(workdir, upstream):
    """systemd-resolved, forwarding to `upstream`."""
    drop_ins = Path("/run/systemd/resolved.conf.d")
    drop_ins.mkdir(parents=True, exist_ok=True)
    (drop_ins / "test.conf").write_text(
        f"[Resolve]\nDNS={upstream.address}\nFallbackDNS=\nDNSSEC=no\nLLMNR=no\nMulticastDNS=no\n"
    )
    program = next(TREE.glob("**/lib/systemd/systemd-resolved"))
    # It asks nobody while it sees only loopback. Both ends of this link are in our namespace.
    run("ip", "link", "add", "near", "up", "type", "veth", "peer", "name", "far")
    try:
        run("ip", "link", "set", "far", "up")
        run("ip", "address", "add", "198.19.0.1/24", "dev", "near")
        with server([program], lambda: RESOLVED in run("ss", "-Hltn"), workdir / "resolved.log"):
            yield
    finally:
        run("ip", "link", "delete", "near")


def haproxy(workdir):
    """With the configuration in contrib/, whose addresses must exist."""
    return server(
        ["haproxy", "-db", "-f", ROOT / "contrib/haproxy/haproxy.cfg"],
        lambda: "127.0.0.1:8893" in run("ss", "-Hltn"),
        workdir / "haproxy.log",
    )
