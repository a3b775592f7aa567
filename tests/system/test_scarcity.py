"""Each allocation fails in turn, in the daemon and its libraries, over a message and a reload."""

import contextlib
import itertools
import mmap
import os
import resource
import socket
import struct

import pytest

from rig import CHECKED
from rig.daemon import RELEASE
from rig.milter import Milter
from rig.policy import PolicyClient

# An allocation fails alone, or together with the next thousand.
FAILURES = pytest.mark.parametrize("failures", [1, 1000])
FORGED = ("Authentication-Results", "mx.b\u00fccher.example; spf=pass")
RELAYED = ("Received", "from stra\u00dfe.example (r [192.0.2.9]) by relay with ESMTP")
SETTINGS = {
    "hostname": "mx.b\u00fccher.example",
    "relay": {"networks": "203.0.113.1", "instead_of_reject": "reject"},
    "policy": {"mail_from": {"softfail": "tag", "neutral": "quarantine"}},
    "quarantine": {"mailbox": "q@example.org"},
    "rules": [
        {"client_name": ".b\u00fccher.example", "skip": True},
        {"recipient": "postmaster@b\u00fccher.example", "policy": "accept"},
        {"dmarc": "reject", "policy": "accept"},
    ],
}
# The sender, the rest of the session, and the outcome with enough memory.
MESSAGES = {
    "forger": ("u@stra\u00dfe.example", {}, "550 5.7.23"),
    "helo": ("u@pass.example", {"helo": "stra\u00dfe.example"}, "550 5.7.23"),
    "exempt-client": ("u@fail.example", {"name": "a.b\u00fccher.example"}, "unchecked"),
    "exempt-recipient": ("u@fail.example", {"to": "postmaster@b\u00fccher.example"}, "fail"),
    "dmarc": ("u@a.fail.example", {}, "fail"),
    "large": ("u@large.example", {}, "pass"),
    "tagged": ("u@softfail.example", {"headers": [FORGED, ("Subject", "hi")]}, "softfail"),
    "redirected": ("u@neutral.example", {"to": "r@b\u00fccher.example"}, "neutral"),
    "relayed": ("", {"ip": "203.0.113.1", "headers": [RELAYED]}, "550 5.7.23"),
}


@pytest.fixture
def scarce(serve, tmp, dns):
    """Starts the daemon. Returns it, and a function that sweeps an action."""
    dns.zone["xn--strae-oqa.example"] = {"TXT": "v=spf1 -all"}
    dns.zone["_dmarc.a.fail.example"] = {"TXT": "v=DMARC1; p=reject"}
    dns.zone["large.example"] = {"TXT": ["x" * 2000, "v=spf1 a:none.example -all"]}
    (tmp / "plan").write_bytes(bytes(8))
    with open(tmp / "plan", "r+b") as file:
        plan = mmap.mmap(file.fileno(), 8)
    preload = {
        "LD_PRELOAD": CHECKED / "scarcity.so",
        "SPFGATE_TEST_SCARCITY": tmp / "plan",
    }

    def sweep(action, failures):
        for successes in itertools.count():
            plan[:] = struct.pack("2i", successes, failures)
            try:
                outcome = action()
            except ConnectionError:
                outcome = None
            has_failed, plan[:] = struct.unpack("2i", plan)[1] < failures, bytes(8)
            if not has_failed:
                return
            yield outcome

    def start(**settings):
        return serve({"program": RELEASE, "env": {**os.environ, **preload}}, **settings), sweep

    return start


def control(daemon, request):
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(60)
        connection.connect(str(daemon.base["control_socket"]))
        connection.sendall(request + b"\n")
        return connection.makefile("rb").read()


def send(daemon, sender, ip="192.0.2.1", name=None, helo="[192.0.2.1]", to="r@x", headers=()):
    """Returns None if the milter turns the session away, for which the MTA defers the mail."""
    with contextlib.suppress(struct.error), Milter(daemon.socket) as milter:
        milter.connect(ip, name)
        milter.helo(helo)
        return milter.message(f"<{sender}>", recipients=[f"<{to}>"], headers=headers)


@FAILURES
@pytest.mark.parametrize("name", MESSAGES)
def test_a_message_gets_the_same_outcome_or_is_deferred(scarce, name, failures):
    sender, session, result = MESSAGES[name]
    daemon, sweep = scarce(**SETTINGS)
    usual = send(daemon, sender, **session)
    assert usual.result == result
    control(daemon, b"flush")
    deferred = 0
    for outcome in sweep(lambda: send(daemon, sender, **session), failures):
        if outcome is None or outcome.result.startswith("451"):
            deferred += 1
        else:
            assert outcome == usual
        control(daemon, b"flush")
    assert deferred > 0 and send(daemon, sender, **session) == usual


@pytest.mark.parametrize("sender", ["u@stra\u00dfe.example", "u@large.example"])
def test_a_policy_request_gets_the_same_answer_or_is_deferred(scarce, tmp, sender):
    def ask():
        with PolicyClient(spec) as client:
            return client.ask(sender)

    spec = f"unix:{tmp}/policy"
    daemon, sweep = scarce(socket="", postfix_policy={"socket": spec}, cache={"max_ttl": 0})
    usual = ask()
    actions = set(sweep(ask, 1))
    assert len(actions) > 1 and usual[:3] != "451"
    assert [each for each in actions - {usual, None} if not each.startswith("451")] == []


@FAILURES
def test_a_reload_is_whole_or_refused(scarce, failures):
    def outcomes():
        senders = [
            "u@fail.example",
            "u@a.fail.example",
            "u@xn--strae-oqa.example",
            "u@none.example",
        ]
        clients = ["192.0.2.1", "192.0.2.7", "192.0.2.130", "192.0.2.200", "2001:db8::7"]
        return [send(daemon, sender, ip) for sender in senders for ip in clients]

    daemon, sweep = scarce()
    old_text, before = daemon.config.read_text(), outcomes()
    (daemon.directory / "networks").write_text("192.0.2.7\n2001:db8::/64\n")
    (daemon.directory / "senders").write_text("stra\u00dfe.example\n", encoding="utf-16")
    daemon.configure(
        hostname="mx.b\u00fccher.example",
        best_guess="v=spf1 a",
        policy={"mail_from": {"none": "reject"}},
        trusted_networks=["!192.0.2.130", "192.0.2.128/25"],
        rules=[
            {"client": "file:networks", "skip": True},
            {"sender": ["file:senders", "u@a.fail.example"], "policy": "accept"},
        ],
    )
    new_text = daemon.config.read_text()
    assert control(daemon, b"reload").startswith(b"ok")
    after, refused = outcomes(), 0

    def go_back():
        daemon.config.write_text(old_text)
        assert control(daemon, b"reload").startswith(b"ok")
        daemon.config.write_text(new_text)

    go_back()
    for reply in sweep(lambda: control(daemon, b"reload"), failures):
        is_done = (reply or b"").startswith(b"ok")
        assert outcomes() == (after if is_done else before), reply
        refused += not is_done
        if is_done:
            go_back()
    assert refused > 10 and before != after


def test_a_reload_under_a_limit_on_memory_does_not_end_the_daemon(serve):
    daemon = serve({"program": RELEASE, "wrapper": ["prlimit", f"--as={1 << 32}"]})
    daemon.configure(trusted_networks=[f"10.{n >> 8}.{n & 255}.1" for n in range(50000)])
    pid, replies = daemon.process.pid, set()
    for spare in range(0, 32 << 20, 1 << 20):
        with open(f"/proc/{pid}/statm") as sizes:
            in_use = int(sizes.read().split()[0]) * resource.getpagesize()
        resource.prlimit(pid, resource.RLIMIT_AS, (in_use + spare, 1 << 32))
        replies.add(control(daemon, b"reload").partition(b"\n")[0])
    assert replies == {b"ok", b"failed"} and "out of memory" in daemon.log()
