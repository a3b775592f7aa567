"""The daemon's use of DNS, when it works and when it does not."""

import socket
import struct
import threading
import time
from pathlib import Path

import pytest

from rig import wait_for
from rig.mta import free_port
from rig.namespace import RESOLV_CONF
from rig.nameserver import FORMERR, NXDOMAIN, REFUSED, SERVFAIL, TRUNCATED, NameServer, record

REJECTED, TEMPERROR = "550 5.7.23", "451 4.7.24"
QUICK = {"timeout": 0.8}
# With these, nothing is sent twice for two seconds, and nothing times out while a test runs.
PATIENT = {"dns": {"timeout": 600}, "limits": {"time": 600}}


def forgery(query, **changes):
    return query.packet([record(changes.get("name", query.name), "TXT", "v=spf1 +all")], **changes)


def from_elsewhere(dns, query):
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as other:
        other.sendto(forgery(query), query.peer)
    dns.answer(query)


def over_tcp(send):
    return (
        lambda dns, query: send(dns, query)
        if query.tcp
        else query.send(forgery(query, flags=TRUNCATED)[:-5])
    )


def drip(dns, query, count):
    packet = dns.reply_to(query)
    for byte in (struct.pack("!H", len(packet)) + packet)[:count]:
        query.tcp.sendall(bytes([byte]))
        time.sleep(0.001)


def first(make):
    """Sends a bad packet, then the right one."""
    return lambda dns, query: (query.send(make(query)), dns.answer(query))


def only(make):
    return lambda dns, query: query.send(make(query))


# Each with REJECTED, which is the right outcome, or the cause that the temperror must name.
FAULTS = {
    "silence": (lambda dns, query: None, "timed out"),
    "loss": (lambda dns, query: len(dns.queries) > 2 and dns.answer(query), REJECTED),
    "servfail": (only(lambda query: query.packet(flags=SERVFAIL)), "SERVFAIL"),
    "refused": (only(lambda query: query.packet(flags=REFUSED)), "was refused"),
    "formerr": (only(lambda query: query.packet(flags=FORMERR)), "was refused"),
    "formerr-to-edns": (
        lambda dns, query: query.send(struct.pack("!6H", query.id, 0x8181, 0, 0, 0, 0))
        if query.edns
        else dns.answer(query),
        REJECTED,
    ),
    "referral": (
        only(lambda query: query.packet([], [record("example", "NS", "ns.example")])),
        "does not recurse",
    ),
    "tcp-works": (over_tcp(NameServer.answer), REJECTED),
    "tcp-drips": (over_tcp(lambda dns, query: drip(dns, query, 9999)), REJECTED),
    "tcp-stalls": (over_tcp(lambda dns, query: drip(dns, query, 20)), "timed out"),
    "tcp-closes": (over_tcp(lambda dns, query: query.tcp.shutdown(socket.SHUT_RDWR)), "not reach"),
    "tcp-wrong-id": (over_tcp(only(lambda query: forgery(query, id=query.id ^ 1))), "malformed"),
    "tcp-truncated": (only(lambda query: forgery(query, flags=TRUNCATED)), "malformed"),
    "endless-aliases": (
        only(lambda query: query.packet([record(query.name, "CNAME", "a." + query.name)])),
        "CNAME loop",
    ),
    "unrelated-record": (
        only(
            lambda query: query.packet(
                [
                    record("other.example", "TXT", "v=spf1 +all"),
                    record(query.name, "TXT", "v=spf1 -all"),
                ]
            )
        ),
        REJECTED,
    ),
    "only-unrelated": (
        only(lambda query: query.packet([record("other.example", "TXT", "v=spf1 +all")])),
        "malformed",
    ),
    "cut-packet": (only(lambda query: forgery(query)[:-3]), "malformed"),
    "garbage": (first(lambda query: b"\xff" * 40), REJECTED),
    "empty-packet": (first(lambda query: b""), REJECTED),
    "wrong-id": (first(lambda query: forgery(query, id=query.id ^ 1)), REJECTED),
    "wrong-question": (first(lambda query: forgery(query, name="other.example")), REJECTED),
    "wrong-question-nxdomain": (
        only(lambda query: query.packet(flags=NXDOMAIN, name="x.example")),
        "timed out",
    ),
    "wrong-source": (from_elsewhere, REJECTED),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_gives_the_right_result_or_temperror(serve, dns, fault):
    script, expected = FAULTS[fault]
    dns.script = lambda query: script(dns, query)
    outcome = serve(dns=QUICK if expected == "timed out" else {}).send("<u@fail.example>")
    assert outcome.result == (REJECTED if expected == REJECTED else TEMPERROR)
    assert expected in outcome.reply


def test_closed_ports_fail_without_waiting_for_the_timeout(serve, using):
    assert (
        serve(dns={"servers": f"127.0.0.1:{free_port()}", "timeout": 600}, limits={"time": 600})
        .send("<u@fail.example>")
        .result
        == TEMPERROR
    )
    udp_only = using(NameServer({"big.example": {"TXT": "v=spf1 " + "a " * 999}}, tcp=False))
    assert (
        serve(dns={"servers": udp_only.address, "timeout": 600}, limits={"time": 600})
        .send("<u@big.example>")
        .result
        == TEMPERROR
    )


def test_an_alias_that_the_server_does_not_follow_is_followed(serve, dns):
    dns.script = (
        lambda query: dns.answer(query)
        if query.name != "alias.example"
        else query.send(query.packet([record(query.name, "CNAME", "pass.example")]))
    )
    assert serve().send("<u@alias.example>").result == "pass"


def test_a_server_on_ipv6(serve, dns, using):
    assert (
        serve(dns={"servers": using(NameServer(dns.zone, "::1")).address})
        .send("<u@pass.example>")
        .result
        == "pass"
    )


def test_ports_and_ids_are_random(serve, dns):
    daemon = serve()
    for number in range(60):
        daemon.send(f"<u@d{number}.pass.example>")
    for values in [query.id for query in dns.queries], [query.peer[1] for query in dns.queries]:
        assert len({later - earlier for earlier, later in zip(values, values[1:])}) > 50


def test_a_new_domain_takes_as_many_round_trips_as_it_is_deep(serve, dns):
    dns.zone.update(
        {
            "deep.example": {
                "TXT": "v=spf1 mx a include:p.example include:q.example -all",
                "MX": (1, "mx.deep.example"),
                "A": "198.51.100.1",
            },
            "mx.deep.example": {"A": "198.51.100.2"},
            "helo.example": {"TXT": "v=spf1 a -all", "A": "192.0.2.1"},
            **{
                f"{p}.example": {
                    "TXT": "v=spf1 " + " ".join(f"include:{p}{n}.fail.example" for n in "123")
                }
                for p in "pq"
            },
        }
    )
    dns.script = dns.hold
    with serve(**PATIENT).session(helo="helo.example") as milter:
        wait_for(lambda: dns.asked() == ["TXT helo.example"], "the question that HELO starts")
        milter.begin_mail("<u@deep.example>")
        for so_far in 2, 7, 14:
            wait_for(lambda: len(set(dns.asked())) == so_far, f"{so_far} questions")
            dns.release()
        assert milter.verdict().startswith(REJECTED)
    assert len(set(dns.asked())) == 14


def test_an_unneeded_question_that_is_never_answered_delays_nothing(serve, dns):
    dns.zone["early.example"] = {"TXT": "v=spf1 a:none.example include:x.silent.example -all"}
    assert serve(**PATIENT).send("<u@early.example>").result == "pass"
    wait_for(lambda: "TXT x.silent.example" in dns.asked())


def test_identical_questions_go_out_once_and_answers_are_shared(serve, dns, using):
    daemon = serve(**PATIENT)
    dns.script = dns.hold
    milters = [using(daemon.session()) for _ in range(20)]
    for milter in milters:
        milter.begin_mail("<u@pass.example>")
    wait_for(lambda: daemon.status()["dns"]["waiting"] == 20)
    dns.release()
    assert [milter.verdict() for milter in milters] == [None] * 20
    assert daemon.send("<u@pass.example>", "203.0.113.1").result == REJECTED
    assert len({(query.id, query.peer) for query in dns.queries}) == 1


@pytest.mark.parametrize(
    "before, result", [({"TXT": "v=spf1 +all", "ttl": 1}, "pass"), (None, "none")]
)
def test_answers_are_kept_until_they_expire(serve, dns, before, result):
    dns.zone["new.example"], dns.negative_ttl = before, 1
    daemon = serve()
    with daemon.session() as milter:
        assert milter.message("<u@new.example>").result == result
        dns.zone["new.example"] = {"TXT": "v=spf1 ~all"}
        assert milter.message("<u@new.example>").result == result
        time.sleep(1.1)
        assert milter.message("<u@new.example>").result == "softfail"


def test_a_check_survives_without_a_cache(serve, dns):
    dns.zone["chain.example"] = {"TXT": "v=spf1 include:fail.example redirect=pass.example"}
    assert serve(cache={"size": 0}).send("<u@chain.example>").result == "pass"
    assert len(dns.queries) == 3


def test_a_failure_is_soon_forgotten(serve, dns):
    daemon = serve()
    dns.script = lambda query: query.send(query.packet(flags=SERVFAIL))
    assert [daemon.send("<u@pass.example>").result for _ in range(2)] == [TEMPERROR] * 2
    assert [query.edns for query in dns.queries] == [True, False]
    dns.script = dns.answer
    time.sleep(5)
    assert daemon.send("<u@pass.example>").result == "pass"


def test_the_time_limit_ends_all_dns_work(serve, dns):
    dns.zone["ptr.example"] = {"TXT": "v=spf1 ptr -all"}
    dns.zone["1.2.0.192.in-addr.arpa"] = dns.zone["why.example"] = {
        "PTR": "TIMEOUT",
        "TXT": "TIMEOUT",
    }
    daemon = serve(dns={"timeout": 600}, limits={"time": 0.5})
    assert "time limit" in daemon.send("<u@a.silent.example>", helo="b.silent.example").reply
    assert daemon.send("<u@ptr.example>").result == TEMPERROR
    assert daemon.send("<u@pass.example>", helo="c.silent.example").result == "pass"
    assert daemon.send("<u@explained.example>").result == REJECTED


def servers_up(daemon):
    return [server["up"] for server in daemon.status()["dns"]["servers"]]


@pytest.mark.parametrize(
    "fault",
    [lambda query: None, lambda query: query.send(query.packet(flags=REFUSED))],
    ids=["silent", "refusing"],
)
def test_a_dead_server_is_passed_over_until_it_returns(serve, dns, using, fault):
    second = using(NameServer(dns.zone))
    daemon = serve(dns={"servers": [dns.address, second.address], "timeout": 2})
    dns.script = fault
    assert [daemon.send(f"<u@{name}.example>").result for name in ("pass", "none")] == [
        "pass",
        "none",
    ]
    assert servers_up(daemon) == [False, True]
    dns.queries.clear()
    assert all(daemon.send(f"<u@d{number}.pass.example>").result == "pass" for number in range(50))
    assert len(set(dns.asked())) < 10  # only probes
    second.script = lambda query: query.send(query.packet(flags=SERVFAIL))
    daemon.configure(**PATIENT)
    daemon.command("reload")
    assert daemon.send("<u@neutral.example>").result == TEMPERROR
    second.script = second.answer

    dns.script, names = dns.answer, (f"<u@e{number}.pass.example>" for number in range(9999))
    wait_for(lambda: daemon.send(next(names)) and servers_up(daemon) == [True, True])
    assert daemon.send("<u@softfail.example>").result == "softfail"
    assert "TXT softfail.example" not in second.asked()


def test_after_servfail_the_next_server_is_asked_at_once(serve, dns, using):
    dns.script = lambda query: query.send(query.packet(flags=SERVFAIL))
    servers = [dns.address, using(NameServer(dns.zone)).address]
    # The check would run out of time before the timer for the next try.
    daemon = serve(dns={"servers": servers, "timeout": 600}, limits={"time": 1.9})
    assert daemon.send("<u@pass.example>").result == "pass"


def test_answers_fetched_at_helo_do_not_serve_a_late_mail_command(serve, dns):
    dns.zone["brief.example"] = {"TXT": "v=spf1 -all", "ttl": 1}
    with serve().session(helo="brief.example") as milter:
        time.sleep(5.2)
        dns.zone["brief.example"] = {"TXT": "v=spf1 +all"}
        assert milter.message("<>").result == "pass"


def test_a_silent_domain_marks_no_server_dead(serve, dns, using):
    second = using(NameServer(dns.zone))
    daemon = serve(dns={"servers": [dns.address, second.address], **QUICK})
    assert [daemon.send(f"<u@{n}.silent.example>").result for n in "ab"] == [TEMPERROR] * 2
    assert servers_up(daemon) == [True, True]
    assert (
        daemon.send("<u@pass.example>").result == "pass"
        and "TXT pass.example" not in second.asked()
    )


@pytest.mark.private
def test_a_changed_resolv_conf_is_noticed(serve, using):
    using(NameServer({"*.x.example": {"TXT": "v=spf1 ~all"}}, "127.0.0.1", 53))
    using(NameServer({"*.x.example": {"TXT": "v=spf1 ?all"}}, "127.0.0.2", 53))
    daemon, names = serve(dns={"servers": []}), (
        f"<u@{number}.x.example>" for number in range(9999)
    )
    assert daemon.send(next(names)).result == "softfail"
    try:
        Path("/etc/resolv.conf").write_text("\n# nameserver 127.0.0.1\nnameserver 127.0.0.2\n")
        wait_for(lambda: daemon.send(next(names)).result == "neutral")
    finally:
        Path("/etc/resolv.conf").write_text(RESOLV_CONF)


@pytest.mark.parametrize("serve_stale, expected", [("1h", "pass"), (0, TEMPERROR)])
def test_expired_answers_serve_through_an_outage(serve, dns, serve_stale, expected):
    dns.zone["brief.example"] = {"TXT": "v=spf1 a -all", "A": "192.0.2.1", "ttl": 1}
    # Where an expired answer may serve, the timeout is far longer than the test would wait.
    daemon = serve(cache={"serve_stale": serve_stale}, **PATIENT if serve_stale else {"dns": QUICK})
    assert daemon.send("<u@brief.example>").result == "pass"
    dns.script = dns.hold
    time.sleep(1.1)
    assert daemon.send("<u@brief.example>").result == expected
    assert [line.get("stale") for line in daemon.transactions(2)] == [
        None,
        "true" if serve_stale else None,
    ]


def test_a_failing_helo_name_does_not_make_the_sender_stale(serve, dns):
    dns.zone["a.example"] = dns.zone["helo.example"] = {"TXT": "v=spf1 ?all", "ttl": 1}
    daemon = serve()
    daemon.send("<u@a.example>", helo="helo.example")
    dns.zone["a.example"] = {"TXT": "v=spf1 +all"}
    time.sleep(1.1)

    def script(query):
        if query.name == "helo.example":
            query.send(query.packet(flags=SERVFAIL))
        else:
            threading.Timer(0.3, dns.answer, [query]).start()

    dns.script = script
    assert daemon.send("<u@a.example>", helo="helo.example").result == "pass"


def test_a_popular_answer_is_refreshed_before_it_expires(serve, dns):
    dns.zone["brief.example"] = {"TXT": "v=spf1 +all", "ttl": 3}
    daemon = serve()
    with daemon.session() as milter:
        wait_for(
            lambda: milter.message("<u@brief.example>").result == "pass" and len(dns.queries) == 2
        )
    assert daemon.status()["cache"]["misses"] == 1
