"""The parts in which the sender chooses the input to cost the most. Rows are as in speed.py."""

import contextlib
import os
import struct
import subprocess
import time
from statistics import median

from bench import workload
from bench.bounds import cpu_milliseconds
from bench.harness import memory_of, progress
from bench.speed import at_most
from rig import BUILD, wait_for
from rig.namespace import run
from rig.nameserver import TIMEOUT, TRUNCATED, NameServer, record, wire_name
from rig.policy import PolicyClient

ALLOWANCE = 32  # MiB beyond cache.size
PATIENT = {"dns": {"timeout": 600}, "limits": {"time": 600, "drain": 0}}


def start(harness, zone, dns=None, **settings):
    server = harness.enter_context(NameServer(zone))
    return server, harness.spfgate(dns={"servers": server.address, **(dns or {})}, **settings)


def chains(harness):
    zone = {"*.silent.example": TIMEOUT}
    for check in range(40):
        names = [f"r{step}.c{check}.example" for step in range(10)] + [f"c{check}.silent.example"]
        for name, following in zip(names, names[1:]):
            zone[name] = {"TXT": f"v=spf1 include:{following} " + "a " * 32000}
    for size in 4, 64:
        daemon = start(harness, zone, cache={"size": f"{size}M"}, **PATIENT)[1]
        for check in range(40):
            milter = harness.enter_context(daemon.session(f"192.0.2.{check}"))
            milter.begin_mail(f"<u@r0.c{check}.example>")
        wait_for(lambda: (now := daemon.status())["dns"]["waiting"] + now["overloads"] >= 40)
        time.sleep(3)
        measure = f"40 checks behind ten 64 KB records, cache of {size} MiB: peak MiB"
        yield at_most(measure, memory_of(daemon.process.pid), size + ALLOWANCE)


def waves(harness):
    dns, daemon = start(harness, {}, cache={"size": "64M"}, log={"level": "notice"})
    for size, count in (0, 400000), (300, 120000), (1000, 50000), (8000, 8000), (60000, 1200):
        progress(f"{count:,} answers of {size} bytes")
        dns.zone[f"*.w{size}.example"] = {"TXT": ["v=spf1 -all", "x" * size], "ttl": 86400}
        names = [f"n{number}.w{size}.example" for number in range(count)]
        # Each eighth name is asked for twice more, a little later.
        visits = [
            each
            for at in range(0, count, 8)
            for each in names[at : at + 8] + [names[max(at - 64, 0)]] * 2
        ]
        harness.load(daemon.socket, harness.write(workload.failures(visits)), once=True)
    peak = memory_of(daemon.process.pid)
    yield at_most("Waves of ever larger answers, cache of 64 MiB: peak MiB", peak, 64 + ALLOWANCE)


def macros(harness):
    def cost():
        before = cpu_milliseconds(daemon.process.pid)
        for _ in range(20):
            milter.mail("<" + "a." * 1000 + "a@r0.example>")
        return (cpu_milliseconds(daemon.process.pid) - before) / 20

    for title, count in ("64 KB", 10000), ("the longest allowed", 160):
        term = "exists:" + "%{s1r}" * count + ".example"
        zone = {
            f"r{n}.example": {"TXT": f"v=spf1 {term} redirect=r{n + 1}.example"} for n in range(10)
        }
        daemon = start(harness, zone, limits={"void_lookups": 10})[1]
        milter = harness.enter_context(daemon.session())
        each = median(harness.take_turns("macros", {"cost": cost})["cost"])
        yield f"Records of macros, {title}: ms of CPU", f"{each:.2f}", "< 1", each < 1


def crowd(harness):
    zone = {"*.silent.example": TIMEOUT, "*.new.example": {"TXT": "v=spf1 +all"}}
    for title, client, name in (
        ("one client on one silent name", "192.0.2.1", "a"),
        ("2,000 clients on as many", "2001:db8:{}::1", "n{}"),
    ):
        daemon = start(harness, zone, **PATIENT)[1]
        with contextlib.ExitStack() as stack:
            for number in range(2000):
                milter = stack.enter_context(daemon.session(client.format(number)))
                milter.begin_mail(f"<u@{name.format(number)}.silent.example>")
            wait_for(lambda: (now := daemon.status())["dns"]["waiting"] + now["overloads"] >= 2000)
            waiting = daemon.status()["dns"]["waiting"]
            other = daemon.send("<u@a.new.example>", "198.51.100.1").result
        peak = memory_of(daemon.process.pid)
        figures = f"{waiting:,} wait in {peak:.1f} MiB; another domain gets {other}"
        alone = name == "a"
        yield f"2,000 checks, {title}", figures, "pass" * alone, other == "pass" if alone else None


def threads(harness):
    for limit in "--nproc=64", f"--as={100 << 20}":
        dns = harness.enter_context(NameServer({"*.new.example": {"TXT": "v=spf1 +all"}}))
        dns.script = dns.answer_after(0.3)
        daemon = harness.spfgate(["prlimit", limit], dns={"servers": dns.address}, user="nobody")
        descriptors = f"/proc/{daemon.process.pid}/fd"
        before = len(os.listdir(descriptors))
        with contextlib.ExitStack() as stack:
            milters = [stack.enter_context(daemon.session()) for _ in range(600)]
            for number, milter in enumerate(milters):
                milter.begin_mail(f"<u@n{number}.new.example>")
            checked = sum(milter.verdict() is None for milter in milters)
        time.sleep(1)
        leaked = max(0, len(os.listdir(descriptors)) - before)
        figures = f"{checked} checked, {600 - checked} deferred, {leaked} leaked"
        yield f"600 connections under prlimit {limit}", figures, "all answered", leaked == 0


def rules(harness):
    names = harness.write(f"d{number}.listed.example" for number in range(10000))
    rule = {"sender": f"file:{names}", "policy": "accept"}
    daemon = harness.spfgate(rules=[{**rule, "recipient": f"r{n}@"} for n in range(500)])
    begun = time.monotonic()
    run(BUILD / "spfgate", "config", "check", "-c", daemon.config)
    seconds = time.monotonic() - begun
    figures = f"{seconds:.2f} s, {memory_of(daemon.process.pid):.1f} MiB"
    yield "Loading 500 rules that name one list of 10,000", figures, "< 1 s", seconds < 1


def audit(harness):
    def measure(records):
        zone = harness.write(
            f'r{n}.example. TXT "v=spf1" '
            + " ".join(f'" ip4:{n + 1}.{each // 200}.{each % 200}.0/25"' for each in range(300))
            + (f' " include:r{n + 1}.example"' if n + 1 < records else "")
            for n in range(records)
        )
        begun = time.monotonic()
        argv = [BUILD / "spfgate", "audit", "r0.example", "--zone", zone, "-c", os.devnull]
        with subprocess.Popen(argv, stdout=subprocess.PIPE) as process:
            process.stdout.peek()  # it prints last, and more than a pipe holds
            peak = memory_of(process.pid)
            assert f"r{records - 1}.example".encode() in process.stdout.read()
        return f"{time.monotonic() - begun:.2f} s, {peak:.0f} MiB"

    for records in 33, 99:
        yield f"Auditing {records} chained records of 300 networks", measure(records), "", None


def idle(harness):
    count, spec = 1000, f"unix:{harness.path('policy')}"
    zone = {f"r{n}.example": {"TXT": f"v=spf1 include:r{n + 1}.example -all"} for n in range(9)}
    zone["r9.example"] = {"TXT": "v=spf1 exists:%{l}.%{i}.example +all"}
    # Postfix takes command lines of up to 2,048 bytes.
    for title, word in ("a usual request", "a"), ("the longest request from Postfix", "a" * 2000):
        daemon = start(harness, zone, socket="", postfix_policy={"socket": spec})[1]
        before = memory_of(daemon.process.pid, "VmRSS")
        with contextlib.ExitStack() as stack:
            for _ in range(count):
                client = stack.enter_context(PolicyClient(spec))
                client.ask(f"{word}@r0.example", helo_name=word, recipient=f"{word}@example.org")
            time.sleep(4)
            each = (memory_of(daemon.process.pid, "VmRSS") - before) * (1 << 20) / count / 1000
        daemon.stop()
        yield at_most(f"An idle policy connection after {title}: KB", each, 25)


def cpu_for(daemon, send):
    before = cpu_milliseconds(daemon.process.pid)
    send()
    return cpu_milliseconds(daemon.process.pid) - before


def aliases(harness):
    """The name server compresses owner names, as real ones do, so that 3,900 addresses fit."""
    long_name = ".".join(["a"] * 115)

    def script(query):
        if query.type != "A" or not query.tcp:
            return query.send(query.packet(flags=TRUNCATED)) if query.type == "A" else answer(query)
        names = [query.name] + [
            f"{long_name}.c{step}.{query.name[:5]}.example" for step in range(8)
        ]
        chain = [record(owner, "CNAME", target) for owner, target in zip(names, names[1:])]
        last_name_at = len(query.packet(chain)) - len(wire_name(names[-1]))
        owner = struct.pack("!H", 0xC000 | last_name_at)
        addresses = [owner + struct.pack("!HHIHI", 1, 1, 300, 4, n) for n in range(3800)]
        query.send(query.packet(chain + addresses))

    terms = " ".join(f"mx:m{n}.example" for n in range(10))
    zone = {"s.example": {"TXT": f"v=spf1 {terms} -all"}}
    for n in range(10):
        zone[f"m{n}.example"] = {"MX": [(1, f"h{n}-{host}x.example") for host in range(10)]}
    dns, daemon = start(harness, zone)
    answer, dns.script = dns.answer, script
    cost = cpu_for(daemon, lambda: daemon.send("<u@s.example>"))
    assert daemon.status()["results"]["mail_from"]["fail"] == 1
    yield at_most("100 MX hosts, each with 8 aliases and 3,800 addresses: ms of CPU", cost, 200)


def recipients(harness):
    rules = [
        {"recipient": "postmaster@", "policy": "accept"},
        {"dmarc": "reject", "policy": "accept"},
    ]
    labels = [*"abcdefg", "example"]
    many = [f"<r{number}@example.org>" for number in range(1000)]
    for ttl in 300, 0:
        zone = {
            "_dmarc." + ".".join(labels[at:]): {"TXT": "v=DMARC1; p=none" + ";" * 60000, "ttl": ttl}
            for at in range(1, len(labels))
        }
        zone[".".join(labels)] = {"TXT": "v=spf1 -all", "ttl": ttl}
        dns, daemon = start(harness, zone, policy={"mail_from": {"fail": "reject"}}, rules=rules)
        cost = cpu_for(daemon, lambda: daemon.send(f"<u@{'.'.join(labels)}>", recipients=many))
        asked = [query.name for query in dns.queries if not query.tcp]
        yield (
            f"1,000 recipients and 60 KB DMARC records with a TTL of {ttl}",
            f"{cost:.0f} ms of CPU, {len(asked)} questions",
            "<= 200 ms, none twice",
            cost <= 200 and len(asked) == len(set(asked)),
        )
