"""What expired answers may lead to, and how they speed up a domain that returns."""

import itertools
import time

import pytest

from rig import wait_for
from rig.mta import free_port
from rig.nameserver import SERVFAIL
from rig.servers import caching_unbound

OLD = {"TXT": "v=spf1 ip4:198.51.100.1 -all", "ttl": 1}
NEW = {"TXT": "v=spf1 ip4:198.51.100.1 ip4:192.0.2.1 -all"}


def with_expired(serve, dns, record, timeout=5, **settings):
    dns.zone["moved.example"] = record
    daemon = serve(dns={"timeout": timeout}, **settings)
    daemon.send("<u@moved.example>")
    time.sleep(1.1)
    dns.queries.clear()
    return daemon


def test_a_slow_resolver_gets_no_new_server_refused(serve, dns):
    daemon = with_expired(serve, dns, OLD)
    dns.zone["moved.example"], dns.script = NEW, dns.answer_after(1.5)
    assert daemon.send("<u@moved.example>").result == "pass"
    assert "stale" not in daemon.transactions(2)[1]


@pytest.mark.parametrize("before, after, result", [(OLD, NEW, "pass"), (NEW, OLD, "550 5.7.23")])
def test_one_lost_packet_changes_no_result(serve, dns, before, after, result):
    daemon = with_expired(serve, dns, {**before, "ttl": 1})
    dns.zone["moved.example"] = after
    dns.script = lambda query: len(dns.queries) > 1 and dns.answer(query)
    assert daemon.send("<u@moved.example>").result == result


@pytest.mark.parametrize("action", ["reject", "tag", "quarantine"])
@pytest.mark.parametrize("fault", ["silence", "servfail"])
def test_without_dns_an_expired_fail_defers(serve, dns, action, fault):
    daemon = with_expired(serve, dns, OLD, timeout=1, policy={"mail_from": {"fail": action}})
    dns.script = lambda query: fault == "servfail" and query.send(query.packet(flags=SERVFAIL))
    for _ in range(2):
        reply = daemon.send("<u@moved.example>").reply
        assert reply.startswith("451 4.7.23") and "the current records" in reply
    assert [line.get("reason") for line in daemon.transactions(3)] == [None, "stale", "stale"]


def test_an_expired_helo_answer_does_not_spare_a_fresh_fail(serve, dns):
    daemon = with_expired(serve, dns, OLD)
    dns.script = lambda query: query.name != "moved.example" and dns.answer(query)
    assert daemon.send("<u@fail.example>", helo="moved.example").result == "550 5.7.23"


def test_a_recovered_fail_on_an_expired_answer_defers(serve, dns):
    voids = "a:v1.example a:v2.example a:v3.example"
    dns.zone["voids.example"] = {"TXT": f"v=spf1 {voids} include:moved.example -all"}
    dns.zone["moved.example"] = OLD
    daemon = serve(recover_permerror=True, dns={"timeout": 1})
    assert daemon.send("<u@voids.example>").result == "550 5.7.23"
    time.sleep(1.1)
    dns.script = lambda query: query.name != "moved.example" and dns.answer(query)
    assert daemon.send("<u@voids.example>").result == "451 4.7.23"


def test_a_fail_that_rests_on_a_failed_ptr_lookup_defers(serve, dns):
    dns.zone["ptr.example"] = {"TXT": "v=spf1 ptr -all"}
    dns.zone["1.2.0.192.in-addr.arpa"] = {"CNAME": "1.2.0.192.in-addr.arpa"}
    daemon = serve()
    assert daemon.send("<u@ptr.example>").result == "451 4.7.23"
    assert daemon.transactions()[0]["reason"] == "ptr_unanswered"
    assert daemon.send("<u@ptr.example>", "192.0.2.2").result == "550 5.7.23"


@pytest.mark.private("unbound")
def test_a_busy_domain_outlasts_an_outage_behind_unbound(serve, dns, tmp):
    """The early refresh finds the answer in its last second there, and so gets a TTL of 0.
    Debian 13's Unbound asks again in that second, so the name server then gives that TTL."""
    dns.zone["busy.example"], port = {**NEW, "ttl": 2}, free_port()
    with caching_unbound(tmp, port, dns):
        daemon = serve(dns={"servers": f"127.0.0.1:{port}", "timeout": 1})
        # Unbound counts whole seconds. Asked early in one, it still has the answer at the refresh.
        time.sleep(1.2 - time.time() % 1)
        assert daemon.send("<u@busy.example>").result == "pass"
        dns.zone["busy.example"]["ttl"] = 0
        while daemon.status()["dns"]["servers"][0]["queries"] < 2:
            assert [daemon.send("<u@busy.example>").result for _ in range(5)] == ["pass"] * 5
        wait_for(lambda: daemon.status()["dns"]["questions"] == 0)
    time.sleep(1)
    assert daemon.send("<u@busy.example>").result == "pass"
    assert daemon.status()["stale_answers"] == 1


@pytest.mark.parametrize("serve_stale", ["1h", 0])
def test_a_returning_domain_asks_everything_at_once(serve, dns, serve_stale):
    hosts = {f"h{number}.example": {"A": "198.51.100.1", "ttl": 1} for number in range(10)}
    dns.zone.update(hosts)
    dns.zone["one.example"] = {"TXT": "v=spf1 include:two.example", "ttl": 1}
    dns.zone["two.example"] = {
        "TXT": "v=spf1 mx a:h0.example exists:%{i}.example",
        "MX": list(zip(itertools.count(), hosts)),
        "ttl": 1,
    }
    record = {"TXT": "v=spf1 include:one.example ~all", "ttl": 1}
    daemon = with_expired(
        serve, dns, record, cache={"serve_stale": serve_stale, "max_negative_ttl": 1}
    )
    dns.script = dns.hold
    with daemon.session() as milter:
        milter.begin_mail("<u@moved.example>")
        wait_for(lambda: len(set(dns.asked())) == 14)
        assert "A 192.0.2.1.example" not in dns.asked()
        dns.zone["h9.example"], dns.script = {"A": "192.0.2.1"}, dns.answer
        dns.release()
        assert milter.verdict() is None
    assert daemon.transactions(2)[1]["result"] == "pass" and len(set(dns.asked())) == 14
