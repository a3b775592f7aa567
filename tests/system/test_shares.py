"""What one client or one message may take of the DNS work that all sessions share."""

import collections
import threading

import pytest

from rig import wait_for
from rig.daemon import RELEASE
from rig.nameserver import TRUNCATED

PATIENT = {"dns": {"timeout": 600}, "limits": {"time": 600, "drain": 0}}
OVER_TCP = {**PATIENT, "dns": {"timeout": 600, "transport": "tcp"}}


def connections(dns):
    return {query.peer for query in dns.queries if query.tcp}


def test_many_questions_share_few_tcp_connections(serve, dns, using):
    daemon, dns.script = serve(**OVER_TCP), dns.answer_after(0.1)
    milters = [using(daemon.session(f"192.0.2.{number}")) for number in range(150)]
    for number, milter in enumerate(milters):
        milter.begin_mail(f"<u@d{number}.softfail.example>")
    assert [milter.verdict() for milter in milters] == [None] * 150
    assert len(connections(dns)) <= 4 and len(dns.queries) == 150


def test_a_client_has_sixteen_questions_over_tcp_at_most(serve, dns, using):
    daemon = serve(**OVER_TCP)
    for number in range(40):
        using(daemon.session("198.51.100.9")).begin_mail(f"<u@d{number}.silent.example>")
    wait_for(lambda: daemon.status()["dns"]["waiting"] == 40)
    assert daemon.send("<u@pass.example>").result == "pass"
    assert len({name for name in dns.asked() if "silent" in name}) == 16


@pytest.mark.parametrize("in_order", [False, True])
def test_many_silent_clients_leave_room_for_a_new_one(serve, dns, using, in_order):
    blocked = set()

    def script(query):
        if "silent" in query.name:
            blocked.add(query.peer)
        if not in_order or query.peer not in blocked:
            dns.answer(query)

    daemon, dns.script = serve(**OVER_TCP), script
    for number in range(8 * 16):
        milter = using(daemon.session(f"198.51.100.{number // 16}"))
        milter.begin_mail(f"<u@d{number}.silent.example>")
    wait_for(lambda: daemon.status()["dns"]["waiting"] + daemon.status()["overloads"] >= 8 * 16)
    assert daemon.send("<u@pass.example>").result == "pass"


def test_a_question_that_another_client_asked_first_does_not_wait_behind_it(serve, dns, using):
    daemon = serve(**OVER_TCP)
    for number in range(16):
        using(daemon.session("198.51.100.9")).begin_mail(f"<u@d{number}.silent.example>")
    wait_for(lambda: len(set(dns.asked())) == 16)
    using(daemon.session("198.51.100.9")).begin_mail("<u@pass.example>")
    wait_for(lambda: daemon.status()["dns"]["waiting"] == 17)
    assert daemon.send("<u@pass.example>").result == "pass"


def test_a_server_may_close_its_connection_after_each_reply(serve, dns, using):
    def script(query):
        if not query.tcp:
            query.send(query.packet(flags=TRUNCATED))
        elif query.peer not in served:
            served.add(query.peer)
            threading.Timer(0.02, lambda: (dns.answer(query), query.tcp.shutdown(1))).start()

    served, dns.script, daemon = set(), script, serve()
    milters = [using(daemon.session()) for _ in range(10)]
    for number, milter in enumerate(milters):
        milter.begin_mail(f"<u@d{number}.pass.example>")
    assert [milter.verdict() for milter in milters] == [None] * 10


@pytest.mark.parametrize("size", [3000, 9000, 60000])
def test_one_clients_waiting_checks_leave_room_for_others_answers(serve, dns, using, size):
    daemon = serve({"program": RELEASE}, **PATIENT)
    for number in range(400):
        record = f"v=spf1 include:d{number}.silent.example " + "ip4:0.0.0.0 " * (size // 12)
        dns.zone[f"d{number}.example"] = {"TXT": record}
        using(daemon.session("198.51.100.9")).begin_mail(f"<u@d{number}.example>")
    wait_for(lambda: len({name for name in dns.asked() if "silent" in name}) == 400)
    assert [daemon.send(f"<u@{n}.pass.example>").result for n in "abc"] == ["pass"] * 3


@pytest.mark.parametrize("ttl", [0, 300])
@pytest.mark.parametrize("padding", [0, 30000])
def test_a_recipient_adds_no_question_that_the_message_has_asked(serve, dns, ttl, padding):
    dns.negative_ttl = ttl
    for name, text in {
        "a.b.c.example": "v=spf1 include:other.example -all exp=why.example",
        "other.example": "v=spf1 ?all",
        "why.example": "Go away",
        "_dmarc.c.example": "v=DMARC1; p=reject",
    }.items():
        dns.zone[name] = {"TXT": [text] + ["x" * padding] * (name != "why.example"), "ttl": ttl}
    daemon = serve(
        rules=[
            {"recipient": "postmaster@", "policy": "accept"},
            {"recipient": "friend@", "authorized_by": "other.example", "policy": "accept"},
            {"dmarc": "none", "policy": "accept"},
        ],
        replies={"fail": {"text": "{explanation}"}},
    )
    recipients = ["<friend@example.org>", "<r@example.org>"] * 20 + ["<postmaster@example.org>"]
    outcome = daemon.send("<u@a.b.c.example>", recipients=recipients)
    assert outcome.recipients == recipients[-1:] and "Go away" in outcome.refused[recipients[1]]
    asked = collections.Counter(query.name for query in dns.queries if not query.tcp)
    assert "_dmarc.c.example" in asked and set(asked.values()) == {1}
