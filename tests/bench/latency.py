"""The parts that measure the wait for DNS. Rows are as in speed.py."""

import random
import time
from pathlib import Path
from statistics import mean, median

from bench import workload
from bench.harness import progress, ratio
from bench.speed import at_least, at_most, medians
from rig.milter import Milter
from rig.namespace import RESOLV_CONF
from rig.nameserver import NameServer

ROUND_TRIP = 0.050


class Network:
    """A resolver that needs one round trip for each answer, and what a domain costs behind it."""

    def __init__(self, harness, delay=ROUND_TRIP):
        self.harness = harness
        self.dns = harness.enter_context(NameServer({}, "127.0.0.2", 53))
        self.dns.script = self.dns.answer_after(delay)
        Path("/etc/resolv.conf").write_text("nameserver 127.0.0.2\n")
        harness.callback(Path("/etc/resolv.conf").write_text, RESOLV_CONF)
        self.queries, self.errors = {}, {}

    def new_domain(self, ttl=300):
        name = f"{self.harness.path('new').name}.example"
        records = {
            **workload.domain(name, f"p.{name}", f"q.{name}"),
            **workload.provider(f"p.{name}", 1),
            **workload.provider(f"q.{name}", 2),
        }
        self.dns.zone = {owner: {**entry, "ttl": ttl} for owner, entry in records.items()}
        return name

    def check(self, name, spec, domain):
        """The milliseconds to the reply to MAIL, for a client that fails."""
        self.dns.queries.clear()
        with Milter(spec) as milter:
            milter.connect(workload.STRANGER.format(1), macros={"daemon_name": "mx.example.org"})
            start = time.monotonic()
            milter.helo(f"mail.{domain}")
            refusal = milter.mail(f"<u@{domain}>")
            elapsed = time.monotonic() - start
            headers = [] if refusal else milter.finish().values("Authentication-Results")
        self.queries.setdefault(name, []).append(len(self.dns.queries))
        self.errors[name] = self.errors.get(name, 0) + ("spf=fail" not in "".join(headers).lower())
        return elapsed * 1000

    def take_turns(self, title, contestants, measure):
        times = self.harness.take_turns(
            title,
            {name: lambda pair=(name, spec): measure(*pair) for name, spec in contestants.items()},
        )
        assert not any(self.errors.values()), self.errors
        return times


def cold(harness):
    network = Network(harness, 0.020)
    contestants = {
        "spfgate": harness.spfgate().socket,
        "with HELO": harness.spfgate(check_helo=True).socket,
        "pyspf-milter": harness.pyspf()[0],
    }
    times = network.take_turns(
        "cold", contestants, lambda name, spec: network.check(name, spec, network.new_domain())
    )
    queries = network.queries
    yield medians("Milliseconds for a new domain", times, ".0f")
    yield at_least(
        "pyspf-milter's time for a new domain against spfgate's",
        ratio(times["pyspf-milter"], times["spfgate"]),
        3.5,
    )
    no_more = max(queries["spfgate"]) <= min(queries["pyspf-milter"])
    yield *medians("Queries for a new domain", queries, ".0f")[:2], "no more", no_more
    trips = [int(median(times[name]) / 20) for name in ("spfgate", "with HELO")]
    yield "Round trips for a new domain, without and with the HELO check", "{}, {}".format(
        *trips
    ), "3, 3", trips == [3, 3]


def round_trips(times):
    return {name: [each / 1000 / ROUND_TRIP for each in times[name]] for name in times}


def returning(harness):
    def second_visit(name, spec):
        domain = network.new_domain(ttl=1)
        network.check("first visit", spec, domain)
        time.sleep(1.1)
        return network.check(name, spec, domain)

    network = Network(harness)
    contestants = {"spfgate": harness.spfgate().socket, "pyspf-milter": harness.pyspf()[0]}
    trips = round_trips(network.take_turns("returning", contestants, second_visit))
    figures = medians("Round trips for a domain whose answers have expired", trips, ".1f")[:2]
    yield *figures, "1", median(trips["spfgate"]) < 2
    no_more = median(network.queries["spfgate"]) <= median(network.queries["first visit"])
    yield *medians("Queries for a domain whose answers have expired", network.queries, ".0f")[
        :2
    ], "no more", no_more


def lossy(harness):
    network, rng = Network(harness), random.Random(1)
    network.dns.script = network.dns.answer_after(ROUND_TRIP, lambda: rng.random() < 0.1)
    contestants = {"spfgate": harness.spfgate().socket, "pyspf-milter": harness.pyspf()[0]}
    times = {name: [] for name in contestants}
    for number in range(harness.options.rounds):
        progress(f"lossy {number + 1}/{harness.options.rounds}")
        for name in ["spfgate"] * 10 + ["pyspf-milter"]:
            times[name].append(network.check(name, contestants[name], network.new_domain()))
    trips = round_trips(times)
    measure = "{} for a new domain, with one reply in ten lost"
    yield at_most(measure.format("spfgate's mean round trips"), mean(trips["spfgate"]), 9)
    other = f"{mean(trips['pyspf-milter']):.1f}"
    yield measure.format("pyspf-milter's mean round trips"), other, "", None
    yield at_most(measure.format("spfgate's mean queries"), mean(network.queries["spfgate"]), 15)
    yield measure.format("spfgate's temperrors"), str(
        network.errors["spfgate"]
    ), "0", network.errors["spfgate"] == 0


def distant(harness):
    """Providers' records are in the resolver's cache, and the domain's own take 300 ms."""
    network = Network(harness)
    dns, spec = network.dns, harness.spfgate().socket
    hit, miss = dns.answer, dns.answer_after(0.3)
    dns.script = lambda query: (hit if query.name.startswith(("s", "p.", "q.")) else miss)(query)
    network.take_turns(
        "distant", {"spfgate": spec}, lambda *pair: network.check(*pair, network.new_domain())
    )
    yield at_most(
        "Queries for 12 questions, if some answers take 300 ms",
        mean(network.queries["spfgate"]),
        13,
    )
