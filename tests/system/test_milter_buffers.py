"""The buffers between libmilter and its connections."""

import os
import re
import struct
from pathlib import Path

import pytest

from rig import wait_for
from rig.daemon import RELEASE
from rig.milter import Milter, Outcome, strings
from rig.mta import free_port
from rig.servers import server

FORGED = ("Authentication-Results", "mx.example.org; spf=pass")


def packet(command, *texts):
    data = command + strings(*texts)
    return struct.pack("!I", len(data)) + data


def test_many_headers_take_few_reads_and_the_edits_one_write(serve, tmp):
    wrapper = ["strace", "-qq", "-D", "-f", "-y", "-o", tmp / "trace"]
    daemon = serve({"program": RELEASE, "wrapper": wrapper})
    with daemon.session() as milter:
        assert milter.mail("<u@pass.example>") is None
        milter.step(b"R", strings("<r@example.org>"))
        milter.socket.sendall(packet(b"L", "X-Filler", "text") * 500)
        assert milter.content(Outcome(headers=[FORGED])).result == "pass"
    wait_for(lambda: daemon.status()["connections"] == 0)
    trace = (tmp / "trace").read_text()
    connection = re.escape(re.search(r"writev\((\d+<.*?>)", trace)[1])
    assert len(re.findall(rf"(read\(|poll\(\[{{fd=){connection}", trace)) < 200  # else 2,500
    # The replies to the negotiation, MAIL and the end of the message.
    assert len(re.findall(rf"writev?\({connection}", trace)) == 3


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


@pytest.mark.parametrize("last", [packet(b"Q"), packet(b"\1")], ids=["quit", "mistake"])
def test_what_one_connection_left_unread_does_not_reach_the_next(serve, last):
    daemon = serve()
    for _ in range(20):
        with daemon.session() as milter:
            assert milter.message("<u@pass.example>").result == "pass"
            milter.socket.sendall(last + packet(b"Q") * 3)
            with pytest.raises(ConnectionError):
                milter.receive()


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


def test_only_a_packet_without_a_reply_is_acknowledged_at_once(serve, tmp):
    wrapper = ["strace", "-qq", "-D", "-f", "-e", "trace=setsockopt", "-o", tmp / "trace"]
    daemon = serve({"program": RELEASE, "wrapper": wrapper}, socket=f"inet:{free_port()}@127.0.0.1")

    def acknowledgements():
        return (tmp / "trace").read_text().count("TCP_QUICKACK")

    with Milter(daemon.socket) as milter:
        assert acknowledgements() == 0
        milter.step(b"C", strings("[192.0.2.1]") + b"U")
        wait_for(lambda: acknowledgements() == 1)
        assert milter.step(b"M", strings("<>")) is None
        milter.send(b"Q")
    wait_for(lambda: daemon.status()["connections"] == 0)
    assert acknowledgements() == 1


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


def test_no_reply_follows_edits_that_could_not_be_written(serve, tmp):
    """libmilter tries again after EAGAIN, with only its last packet."""
    daemon = serve({"program": RELEASE})
    with daemon.session() as milter:
        assert milter.mail("<u@pass.example>") is None
        descriptors = Path(f"/proc/{daemon.process.pid}/fd").iterdir()
        sockets = [f"-P{os.readlink(each)}" for each in descriptors if each.is_socket()]
        words = (
            "-f",
            "-e",
            "inject=write:error=EAGAIN",
            "-o",
            tmp / "trace",
            "-p",
            daemon.process.pid,
        )
        argv = ["strace", *sockets, *words]
        with server(argv, lambda: "attached" in (tmp / "log").read_text(), tmp / "log"):
            with pytest.raises(ConnectionError):
                milter.finish(headers=[FORGED])
