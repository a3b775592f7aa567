"""The functions of the C library that the daemon overrides, and libmilter's reads and writes."""

import re

import pytest

from rig import wait_for
from rig.daemon import RELEASE
from rig.milter import Milter, Outcome, packet, strings
from rig.mta import free_port
from rig.namespace import run

FORGED = ("Authentication-Results", "mx.example.org; spf=pass")


@pytest.mark.parametrize("size", [1, 7, 4095, 4096, 4097, 10**6])
def test_packets_may_come_in_any_pieces(serve, size):
    daemon = serve(policy={"mail_from": {"softfail": "tag"}})
    subjects = [("Subject", f"{length:x>{length}}") for length in (1, 4000, 4096, 9000, 20)]
    data = b"".join(packet(b"L", *each) for each in subjects)
    with daemon.session() as milter:
        assert milter.mail("<u@softfail.example>") is None
        milter.step(b"R", strings("<r@example.org>"))
        for start in range(0, len(data), size):
            milter.socket.sendall(data[start : start + size])
        outcome = milter.end(Outcome(headers=list(subjects)))
    assert [value.split() for value in outcome.values("Subject")] == [
        ["[SPF:softfail]", text] for _, text in subjects
    ]


def test_many_edits_keep_their_order(serve):
    kept = [("Authentication-Results", f"other{number}.example; none") for number in range(1000)]
    mixed = [header for other in kept for header in (FORGED, other)]
    outcome = serve().send("<u@none.example>", headers=mixed)
    assert outcome.result == "none" and outcome.headers[2:] == kept


def test_edits_for_a_closed_connection_do_not_reach_the_next(serve):
    daemon = serve()
    for _ in range(10):
        with daemon.session() as milter:
            assert milter.mail("<u@none.example>") is None
            milter.step(b"R", strings("<r@example.org>"))
            # More edits than the socket holds, so that a write fails.
            milter.socket.sendall(packet(b"L", *FORGED) * 9000 + packet(b"E"))
            milter.receive()
        wait_for(lambda: daemon.status()["connections"] == 0)
        assert daemon.send("<u@pass.example>").result == "pass"


@pytest.mark.parametrize("over_tcp", [False, True])
def test_a_message_that_the_mta_gave_up_is_not_logged_as_accepted(serve, dns, over_tcp):
    settings = {"socket": f"inet:{free_port()}@127.0.0.1"} if over_tcp else {}
    daemon = serve(relay={"networks": "203.0.113.25"}, dns={"timeout": 600}, **settings)
    dns.script = dns.hold
    with daemon.session("203.0.113.25") as milter:
        assert milter.mail("<u@pass.example>") is None
        milter.step(b"R", strings("<r@example.org>"))
        milter.step(b"T")
        milter.step(b"L", strings("Received", "from [192.0.2.1] by relay.example"))
        milter.send(b"E")
        wait_for(lambda: dns.held)
    dns.release()
    assert [daemon.transactions()[0][key] for key in ("result", "outcome")] == ["pass", "abandoned"]


def test_only_these_functions_are_overridden():
    symbols = run("nm", "--dynamic", "--defined-only", RELEASE.with_name("spfgated"))
    assert set(re.findall(r"(?m) T (\w+)", symbols)) == {
        *("accept", "sigwait", "syslog", "__syslog_chk"),
        *("poll", "pthread_create", "pthread_detach"),
    }


@pytest.mark.parametrize("over_tcp", [False, True])
def test_a_packet_without_a_reply_is_acknowledged_at_once_over_tcp(serve, tmp, over_tcp):
    wrapper = ["strace", "-qq", "-D", "-f", "-e", "trace=setsockopt", "-o", tmp / "trace"]
    settings = {"socket": f"inet:{free_port()}@127.0.0.1"} if over_tcp else {}
    daemon = serve({"program": RELEASE, "wrapper": wrapper}, **settings)

    def acknowledgements():
        return (tmp / "trace").read_text().count("TCP_QUICKACK")

    with Milter(daemon.socket) as milter:
        for _ in range(10 if over_tcp else 0):
            before = acknowledgements()
            milter.macros(b"C", {})
            wait_for(lambda: acknowledgements() > before)
        milter.connect("192.0.2.1")
        assert milter.message("<u@pass.example>").result == "pass"
    assert (acknowledgements() > 0) == over_tcp


# A library that uses threads in the ordinary way, whenever the daemon asks for the host's name.
OTHER_LIBRARY = r"""
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

static void *echo(void *argument) { return argument; }
static void *idle(void *argument) { pause(); return argument; }

int gethostname(char *name, size_t size)
{
    pthread_t joined, detached;
    void *result = NULL;
    int works = pthread_create(&joined, NULL, echo, name) == 0 &&
                pthread_join(joined, &result) == 0 && result == name &&
                pthread_create(&detached, NULL, idle, NULL) == 0 &&
                pthread_detach(detached) == 0 && pthread_detach(detached) != 0;
    return snprintf(name, size, works ? "works.example" : "broken.example") < 0;
}
"""


def test_another_library_can_join_and_detach_its_threads(serve, tmp):
    (tmp / "other.c").write_text(OTHER_LIBRARY)
    run("cc", "-shared", "-fPIC", "-pthread", "-o", tmp / "other.so", tmp / "other.c")
    daemon = serve({"program": RELEASE, "env": {"LD_PRELOAD": str(tmp / "other.so")}})
    outcome = daemon.send("<u@pass.example>", connect_macros={"j": ""})
    assert "receiver=works.example" in outcome.spf
