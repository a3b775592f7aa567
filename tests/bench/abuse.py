"""The parts in which the sender chooses the input to cost the most. Rows are as in speed.py."""

import contextlib
import os
import subprocess
import time
from statistics import median

from bench import workload
from bench.bounds import cpu_milliseconds
from bench.harness import memory_of, progress
from bench.speed import at_most
from rig import BUILD, wait_for
from rig.namespace import run
from rig.nameserver import TIMEOUT, NameServer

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
