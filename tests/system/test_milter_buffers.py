"""The buffers between libmilter and its connections."""

import re
import struct

import pytest

from rig import wait_for
from rig.daemon import RELEASE
from rig.milter import Outcome, strings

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
            # More edits than the socket holds, so that some still wait when it closes.
            milter.socket.sendall(packet(b"L", *FORGED) * 9000 + packet(b"E"))
            milter.receive()
        wait_for(lambda: daemon.status()["connections"] == 0)
        assert daemon.send("<u@pass.example>").result == "pass"
