"""The resolvers that sites really have, each with its default limits."""

import pytest

from rig import servers, wait_for
from rig.mta import free_port
from rig.nameserver import REFUSED, SERVFAIL, TIMEOUT

TEMPERROR = "451 4.7.24"
LARGE = {"TXT": ["x" * 1500, "v=spf1 ip4:192.0.2.1 -all"]}
PRIVATE_MX = {"TXT": "v=spf1 mx ip4:192.0.2.1 -all", "MX": (1, "exch")}


@pytest.fixture
def resolver(using, tmp, dns):
    """Starts a resolver in front of `dns`, and returns its address."""

    def start(name, *options):
        if name == "resolved":
            using(servers.resolved(tmp, dns))
            return servers.RESOLVED
        port = free_port()
        begin = {"unbound": servers.caching_unbound, "dnsmasq": servers.dnsmasq}[name]
        using(begin(tmp, port, dns, *options))
        return f"127.0.0.1:{port}"

    return start


@pytest.mark.private("unbound", "dnsmasq-base")
@pytest.mark.parametrize("name", ["unbound", "dnsmasq"])
def test_one_clients_silent_questions_leave_tcp_to_the_others(serve, dns, using, resolver, name):
    """Unbound serves ten TCP clients, and dnsmasq answers each of its twenty in order."""
    dns.zone["*.large.example"] = LARGE
    daemon = serve(
        dns={"servers": resolver(name), "transport": "tcp", "timeout": 600},
        limits={"time": 600, "drain": 0},
    )
    for number in range(20):
        includes = " ".join(f"include:i{each}-{number}.silent.example" for each in range(10))
        dns.zone[f"d{number}.example"] = {"TXT": f"v=spf1 {includes} -all"}
        using(daemon.session("198.51.100.9")).begin_mail(f"<u@d{number}.example>")
    wait_for(lambda: daemon.status()["dns"]["waiting"] == 20)
    wait_for(lambda: any("silent" in query.name for query in dns.queries))
    assert [daemon.send(f"<u@{n}.large.example>").result for n in "abc"] == ["pass"] * 3


@pytest.mark.private("systemd-resolved", "dnsmasq-base")
@pytest.mark.parametrize("name", ["resolved", "dnsmasq"])
def test_names_that_cannot_be_public_defer_no_mail(serve, dns, resolver, name):
    def script(query):
        if query.name.endswith(("example", "arpa")) and query.name != "broken.example":
            dns.answer(query)
        else:
            query.send(query.packet(flags=SERVFAIL))

    dns.zone["office.example"], dns.script = PRIVATE_MX, script
    daemon = serve(dns={"servers": resolver(name)})
    assert daemon.send("<>", helo="exch01.corp.local").result == "none"
    assert daemon.send("<u@office.example>").result == "pass"
    assert daemon.send("<u@broken.example>").result == TEMPERROR


@pytest.mark.parametrize(
    "entry, rcode, result",
    [
        ({"TXT": "v=spf1 -all"}, None, "550 5.7.23"),
        (TIMEOUT, None, TEMPERROR),
        (None, SERVFAIL, "none"),
        (None, REFUSED, "none"),
    ],
)
def test_only_an_error_stands_for_the_absence_of_a_private_name(serve, dns, entry, rcode, result):
    dns.zone["exch01.corp.local"] = entry
    if rcode:
        dns.script = lambda query: query.send(query.packet(flags=rcode))
    assert serve(dns={"timeout": 0.5}).send("<u@exch01.corp.local>").result == result


@pytest.mark.private("dnsmasq-base")
def test_a_busy_dnsmasq_is_asked_again(serve, dns, using, resolver):
    address = resolver("dnsmasq", "--dns-forward-max=5")
    daemon = serve(dns={"servers": address})
    dns.script = dns.hold
    milters = [using(daemon.session()) for _ in range(8)]
    for number, milter in enumerate(milters):
        milter.begin_mail(f"<u@d{number}.pass.example>")
    wait_for(lambda: len(set(dns.asked())) >= 5, "dnsmasq to pass on its five questions")
    # Each refused question has been sent at least twice.
    wait_for(lambda: daemon.status()["dns"]["servers"][0]["queries"] >= 8 + 3)
    assert len(set(dns.asked())) == 5
    dns.script = dns.answer
    dns.release()
    assert [milter.verdict() for milter in milters] == [None] * 8


def test_the_answer_counts_that_comes_after_its_repetitions_were_refused(serve, dns):
    def script(query):
        if dns.held:
            query.send(query.packet(flags=REFUSED))
        else:
            dns.hold(query)

    dns.script, daemon = script, serve(dns={"timeout": 600}, limits={"time": 600})
    with daemon.session() as milter:
        milter.begin_mail("<u@pass.example>")
        wait_for(lambda: len(dns.queries) >= 5)
        dns.release()
        assert milter.verdict() is None


def test_a_busy_resolver_is_asked_again_for_a_private_name(serve, dns):
    def script(query):
        if dns.asked().count("A relay.corp.lan") in (1, 2, 3):
            query.send(query.packet(flags=REFUSED))
        else:
            dns.answer(query)

    dns.zone["office.example"] = {"TXT": "v=spf1 a:relay.corp.lan -all"}
    dns.zone["relay.corp.lan"], dns.script = {"A": "192.0.2.1"}, script
    assert serve().send("<u@office.example>").result == "pass"
