"""Paths to a resolver that damage or drop some queries, and the fallbacks that get past them."""

import collections
import itertools
import threading
import time
from pathlib import Path

import pytest

from rig import wait_for
from rig.namespace import RESOLV_CONF
from rig.nameserver import FORMERR, REFUSED, SERVFAIL, NameServer

TEMPERROR = "451 4.7.24"
LARGE = {"TXT": ["x" * 600, "v=spf1 ip4:192.0.2.1 -all"]}
# The answer to the daemon's own question. Like the real one, it is larger than 512 bytes.
ROOT = {"NS": [f"{letter}.{'x' * 40}.example" for letter in "abcdefghijklm"]}


def how(query):
    return "tcp" if query.tcp else "edns" if query.edns else "plain"


def edns_gets(rcode):
    return lambda query, reply: query.packet(flags=rcode) if query.edns else reply


# What a path makes of the right reply, and the queries that a name then costs for a while.
PATHS = {
    "cuts-at-512": (lambda query, reply: reply if query.tcp else reply[:512], ["edns", "tcp"]),
    "drops-above-512": (
        lambda query, reply: reply if query.tcp or len(reply) <= 512 else None,
        ["plain", "tcp"],
    ),
    "drops-edns": (lambda query, reply: None if query.edns else reply, ["plain", "tcp"]),
    "refuses-edns": (edns_gets(REFUSED), ["plain", "tcp"]),
    "fails-edns": (edns_gets(SERVFAIL), ["plain", "tcp"]),
    "misreads-edns": (edns_gets(FORMERR), ["plain", "tcp"]),
    "drops-udp": (lambda query, reply: reply if query.tcp else None, ["tcp"]),
}


def put_on_path(dns, path):
    dns.zone[""] = ROOT
    dns.script = lambda query: (reply := path(query, dns.reply_to(query))) and query.send(reply)


def transports_for(dns, name):
    return [how(query) for query in dns.queries if query.name == name]


def most_sends_over_one_transport(dns):
    sends = collections.Counter((each.name, not each.tcp) for each in dns.queries if each.name)
    return max(sends.values())


@pytest.mark.parametrize("worked_before", [False, True])
@pytest.mark.parametrize("name", PATHS)
def test_a_bad_path_is_got_past_and_remembered(serve, dns, name, worked_before):
    daemon, (path, later_queries) = serve(), PATHS[name]
    dns.zone.update({f"{letter}.example": LARGE for letter in "abcd"})
    if worked_before:
        assert daemon.send("<u@d.example>").result == "pass"
    put_on_path(dns, path)
    assert daemon.send("<u@a.example>").result == "pass"
    if later_queries[0] != "edns":
        daemon.wait_for_log("for ten minutes")
    assert [daemon.send(f"<u@{letter}.example>").result for letter in "bc"] == ["pass"] * 2
    assert transports_for(dns, "c.example") == later_queries
    assert most_sends_over_one_transport(dns) <= 3


@pytest.mark.parametrize("fault", ["servfail", "servfail-once", "silent", "slow"])
def test_a_domains_own_failure_downgrades_no_server(serve, dns, fault):
    def script(query):
        is_first = len(transports_for(dns, query.name)) == 1
        if not query.name.endswith(".pass.example") or fault == "servfail-once" and not is_first:
            dns.answer(query)
        elif fault.startswith("servfail"):
            query.send(query.packet(flags=SERVFAIL))
        elif fault == "slow":
            # A resolver answers all repetitions together, and may begin with the last.
            dns.held.insert(0, query)
            if is_first:
                threading.Timer(1.4, dns.release).start()

    dns.script, daemon = script, serve(dns={"timeout": 2})
    expected = "pass" if fault in ("servfail-once", "slow") else TEMPERROR
    assert [daemon.send(f"<u@{n}.pass.example>").result for n in "ab"] == [expected] * 2
    assert daemon.send("<u@none.example>").result == "none"
    assert transports_for(dns, "none.example") == ["edns"]
    assert most_sends_over_one_transport(dns) <= 3


@pytest.mark.parametrize("answered", ["plain", "tcp"])
def test_a_sender_cannot_choose_the_transport_for_others(serve, dns, answered):
    """Unbound drops its reply to an old query, so a late answer looks like a loss of EDNS."""

    def script(query):
        if how(query) == answered or not query.name.endswith(".pass.example"):
            dns.answer(query)

    dns.zone[""], dns.script, daemon = ROOT, script, serve(dns={"timeout": 2})
    assert [daemon.send(f"<u@{n}.pass.example>").result for n in "abc"] == ["pass"] * 3
    assert daemon.send("<u@none.example>").result == "none"
    assert transports_for(dns, "none.example") == transports_for(dns, "") == ["edns"]


def test_one_bad_moment_does_not_change_the_transport(serve, dns):
    """EDNS is lost for a sender's question, and for the first of the daemon's own."""

    def script(query):
        if not query.edns or "plain" in transports_for(dns, ""):
            dns.answer(query)

    dns.zone[""], dns.script, daemon = {"NS": "a.example"}, script, serve(dns={"timeout": 2})
    assert daemon.send("<u@pass.example>").result == "pass"
    wait_for(lambda: transports_for(dns, "") == ["edns", "edns", "plain", "edns"])
    assert daemon.send("<u@none.example>").result == "none"
    assert transports_for(dns, "none.example") == ["edns"]


def test_silent_domains_take_few_of_the_resolvers_tcp_connections(serve, dns, using):
    daemon = serve(dns={"timeout": 2})
    milters = [using(daemon.session()) for _ in range(20)]
    daemon.send("<u@pass.example>")
    for number, milter in enumerate(milters):
        milter.begin_mail(f"<u@d{number}.silent.example>")
    wait_for(lambda: sum(how(query) == "plain" for query in dns.queries) == 20)
    wait_for(lambda: sum(how(query) == "tcp" for query in dns.queries) >= 4)
    daemon.status()
    assert sum(how(query) == "tcp" for query in dns.queries) == 4


def test_udp_is_used_again_once_tcp_has_gone_silent(serve, dns):
    daemon = serve()
    put_on_path(dns, PATHS["drops-udp"][0])
    assert daemon.send("<u@a.pass.example>").result == "pass"
    daemon.wait_for_log("using TCP for ten minutes")
    put_on_path(dns, lambda query, reply: None if query.tcp else reply)
    assert [daemon.send(f"<u@{n}.pass.example>").result for n in "bc"] == ["pass"] * 2
    assert transports_for(dns, "c.pass.example") == ["edns"]


@pytest.mark.parametrize("transport", ["auto", "tcp"])
def test_a_resolver_that_restarts_costs_no_mail(serve, dns, using, transport):
    with NameServer(dns.zone) as first:
        daemon = serve(dns={"servers": first.address, "transport": transport})
        assert daemon.send("<u@a.pass.example>").result == "pass"
    with daemon.session() as milter:
        milter.begin_mail("<u@b.pass.example>")
        time.sleep(0.2)
        second = using(NameServer(dns.zone, port=first.port))
        assert milter.verdict() is None and milter.finish().result == "pass"
    assert {how(query) for query in first.queries + second.queries} == {
        "edns" if transport == "auto" else "tcp"
    }


def test_queries_that_vanish_for_a_moment_cost_no_mail(serve, dns, using):
    udp_only = using(NameServer(dns.zone, tcp=False))
    daemon = serve(dns={"servers": udp_only.address})
    for number in range(20):
        daemon.send(f"<u@d{number}.pass.example>")
    back = time.monotonic() + 0.2
    udp_only.script = lambda query: time.monotonic() > back and udp_only.answer(query)
    assert daemon.send("<u@pass.example>").result == "pass"


def test_a_resolver_with_slow_misses_gets_few_duplicates(serve, dns):
    def script(query):
        delay = 0.3 if query.name.startswith("miss") else 0
        threading.Timer(delay, dns.answer, [query]).start()

    dns.script, daemon = script, serve()
    for number, kind in zip(range(80), itertools.cycle(["miss"] + ["hit"] * 7)):
        assert daemon.send(f"<u@{kind}{number}.pass.example>").result == "pass"
    assert len(dns.queries) <= 83


@pytest.mark.private
def test_use_vc_in_resolv_conf(serve, dns, using):
    server = using(NameServer(dns.zone, port=53))
    using_file = Path("/etc/resolv.conf")
    try:
        using_file.write_text(RESOLV_CONF + "options use-vc\n")
        assert serve(dns={"servers": []}).send("<u@pass.example>").result == "pass"
        assert serve().send("<u@pass.example>").result == "pass"
    finally:
        using_file.write_text(RESOLV_CONF)
    assert [how(query) for query in server.queries + dns.queries] == ["tcp", "edns"]


@pytest.mark.parametrize(
    "entry, result",
    [
        ({"TXT": ["v=spf1 +all"] * 2}, "pass"),
        ({"TXT": ["v=spf1 +all", ("v=spf1 ", "+all")]}, "permerror"),
        ({"TXT": "v=spf1 mx", "MX": [(1, "none.example"), (1, "NONE.example")] * 6}, "pass"),
    ],
)
def test_identical_records_count_once(serve, dns, entry, result):
    dns.zone["twice.example"] = entry
    assert serve().send("<u@twice.example>").result == result
