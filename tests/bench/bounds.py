"""The parts that measure bounds on time and memory. Rows are as in speed.py."""

import gzip
import json
import select
import subprocess
import time
from statistics import median

from bench import workload
from bench.harness import memory_of, progress, ratio
from bench.speed import DOMAINS, at_most, warmed
from rig import BUILD
from rig.nameserver import NameServer

OURS = ("Authentication-Results", "mx.example.org; spf=pass")
# Each gives a record, a local part and headers for a size of 1 or 10.
INPUTS = {
    "6 KB record": lambda size: ("v=spf1 " + "ip4:198.51.100.1 " * (370 * size) + "+all", "u", []),
    "4,000 empty strings": lambda size: (("",) * (4000 * size) + ("v=spf1 +all",), "u", []),
    "1 MB header": lambda size: (
        "v=spf1 +all",
        "u",
        [(OURS[0], "(" + "x" * (size << 20) + ")" + OURS[1])],
    ),
    "10,000 forged headers": lambda size: ("v=spf1 +all", "u", [OURS] * (10000 * size)),
}


def flood(harness):
    for size in 8, 64:
        daemon = warmed(harness, cache={"size": f"{size}M"}, log={"level": "notice"})
        popular = harness.write(workload.every_domain(DOMAINS))
        harness.load(daemon.socket, popular, once=True)
        progress(f"a million domains, with a cache of {size} MiB")
        names = (f"n{number}.flood.example" for number in range(1000000))
        harness.load(daemon.socket, harness.write(workload.failures(names)), once=True)
        misses = daemon.status()["cache"]["misses"]
        harness.load(daemon.socket, popular, once=True)
        lost, peak = daemon.status()["cache"]["misses"] - misses, memory_of(daemon.process.pid)
        yield at_most(
            f"Peak MiB after a million domains, with a cache of {size} MiB", peak, size + 16
        )
        yield f"Popular answers lost to a million domains, with a cache of {size} MiB", str(
            lost
        ), "0", lost == 0


def cpu_milliseconds(pid):
    return time.clock_gettime(~pid << 3 | 2) * 1000  # Linux's clock for another process


def outsized(harness):
    dns = harness.enter_context(NameServer({}))

    def cost(daemon, record, local_part, headers):
        domain = f"{harness.path('big').name}.example"
        dns.zone = {domain: {"TXT": record, "ttl": 0}}
        before = cpu_milliseconds(daemon.process.pid)
        assert daemon.send(f"<{local_part}@{domain}>", headers=headers).result == "pass"
        return cpu_milliseconds(daemon.process.pid) - before

    for name, make in INPUTS.items():
        daemon = harness.spfgate(dns={"servers": dns.address}, limits={"header_edits": 100000})
        before = memory_of(daemon.process.pid)
        costs = harness.take_turns(
            name, {size: lambda size=size: cost(daemon, *make(size)) for size in (1, 10)}
        )
        growth = ratio(costs[10], costs[1])
        yield (
            f"{name}, and ten times that",
            f"{median(costs[1]):.1f} and {median(costs[10]):.1f} ms of CPU, "
            f"+{memory_of(daemon.process.pid) - before:.1f} MiB",
            "about 10x or less",
            growth <= 15,
        )


def elapsed_milliseconds(action):
    start = time.monotonic()
    action()
    return (time.monotonic() - start) * 1000


def outage(harness):
    dns = harness.enter_context(
        NameServer({"a.example": {"TXT": "v=spf1 a -all", "A": "192.0.2.1", "ttl": 1}})
    )
    daemon = harness.spfgate(dns={"servers": dns.address})
    daemon.send("<u@a.example>")
    dns.script = lambda query: None
    time.sleep(1.1)
    waits = [elapsed_milliseconds(lambda: daemon.send("<u@a.example>")) for _ in range(2)]
    assert daemon.status()["results"]["mail_from"]["pass"] == 3
    measure = "Milliseconds until an expired answer serves, for the first and the next message"
    yield measure, "{:.0f}, {:.0f}".format(*waits), "under half of dns.timeout", waits[0] < 2500
    stop = elapsed_milliseconds(daemon.stop)
    yield "Milliseconds to stop an idle daemon", f"{stop:.0f}", "at once", stop < 200


def write_log(path, count, as_json):
    """Every line is refused, and has its own client and sender domain.

    The clients' names and the recipients fill the report's tables of sources.
    """
    form = (
        "time=2026-12-{0:02}T05:00:00.000Z id=AAAAAAAA queue_id=- client=2001:db8::{1:x}:{2:x} "
        "helo=h.example "
        "from=u@d{3}.example helo_result=none result=fail mechanism=-all action=reject rule=- "
        "queries=1 ms=0 outcome=refused client_name=mx.out.s{4}.example rcpt=r{5}@example.org"
    )
    if as_json:
        form = "{{" + ",".join('"%s":"%s"' % tuple(pair.split("=")) for pair in form.split()) + "}}"
    with gzip.open(path, "wt", 1) as log:
        for number in range(count):
            day, source, recipient = 1 + number * 7 // count, number // 200, number % 97
            values = day, number >> 16, number & 0xFFFF, number, source, recipient
            log.write(form.format(*values) + "\n")


def report(harness):
    for count, as_json in (10**6, False), (10**6, True), (10**7, False):
        log = harness.path("log")
        progress(f"writing {count:,} lines")
        write_log(log, count, as_json)
        start = time.monotonic()
        with subprocess.Popen(
            [BUILD / "spfgate", "report", "--json", log], stdout=subprocess.PIPE
        ) as process:
            peak = 0
            while not select.select([process.stdout], [], [], 0.05)[0]:
                peak = memory_of(process.pid)
            assert json.load(process.stdout)["messages"] == count
        seconds = time.monotonic() - start
        measure = f"report on {count:,} {'JSON ' * as_json}lines, each from another client"
        met = peak <= 100 and seconds < count / 10**5
        yield measure, f"{seconds:.1f} s, {peak:.0f} MiB", "<= 10 s a million, <= 100 MiB", met
