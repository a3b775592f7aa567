"""make soak: mail through both sanitizer builds while DNS and the configuration keep changing.

It fails on a sanitizer's finding, on a wrong result, and on a connection or question left over.
"""

import collections
import itertools
import os
import random
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from bench import workload
from rig import wait_for
from rig.daemon import ASAN, RELEASE, TSAN, Daemon
from rig.nameserver import SERVFAIL, NameServer

DOMAINS, CLIENTS, PHASE_SECONDS = 300, 6, 3
# ThreadSanitizer cannot work with the widest address randomization of recent kernels.
BUILDS = {
    "asan": {"program": ASAN},
    "tsan": {"program": TSAN, "wrapper": ["setarch", os.uname().machine, "-R"]},
}


def weathers(dns):
    """Scripts for the name server, with calm between the troubles."""
    troubles = [
        dns.answer_after(0.02, lambda: random.random() < 0.2),
        lambda query: None,
        lambda query: query.send(query.packet(flags=SERVFAIL)),
        lambda query: query.edns or dns.answer(query),
        dns.answer_after(0.6),
        lambda query: query.tcp and dns.answer(query),
    ]
    return itertools.cycle(each for trouble in troubles for each in (dns.answer, trouble))


def send_until(deadline, daemon, messages):
    counts = collections.Counter()
    while time.monotonic() < deadline:
        client, domain, expected = random.choice(messages).split()
        result = daemon.send(f"<u@{domain}>", client, f"mail.{domain}").result
        # Trouble may defer a message, but neither refuse wanted mail nor pass a forgery.
        assert result in (
            expected.replace("fail", "550 5.7.23"),
            "451 4.7.23",
            "451 4.7.24",
        ), result
        counts[result] += 1
    return counts


def disturb(daemon):
    daemon.configure(
        cache={"size": random.choice(["64K", "1M", "64M"])},
        dns={"transport": random.choice(["auto", "auto", "tcp"])},
        limits={"waiting": random.choice([4, 2000]), "questions": random.choice([20, 5000])},
    )
    for command in "reload", random.choice(["status", "status", "flush"]):
        assert daemon.command(command, program=RELEASE).returncode == 0


def is_idle(daemon):
    status = daemon.status()
    return status["connections"] + status["dns"]["questions"] + status["dns"]["waiting"] == 0


def soak(directory, seconds, build):
    zone = workload.zone(DOMAINS)
    for entry in zone.values():
        entry["ttl"] = random.choice([0, 1, 2, 5])
    messages = list(itertools.islice(workload.messages(DOMAINS), 5000))
    with NameServer(zone) as dns, ThreadPoolExecutor(CLIENTS) as pool:
        settings = {
            "dns": {"servers": dns.address, "timeout": 2},
            "policy": {"helo": "accept"},
            "log": {"level": "notice"},
            "rules": [{"recipient": "postmaster@", "policy": "accept"}],
        }
        with Daemon(directory, settings, **build) as daemon:
            deadline = time.monotonic() + seconds
            clients = [pool.submit(send_until, deadline, daemon, messages) for _ in range(CLIENTS)]
            for dns.script in itertools.takewhile(
                lambda _: time.monotonic() < deadline, weathers(dns)
            ):
                time.sleep(PHASE_SECONDS)
                dns.queries.clear()
                disturb(daemon)
            counts = sum((client.result() for client in clients), collections.Counter())
            wait_for(lambda: is_idle(daemon), "the daemon to be idle")
    assert counts["pass"] > 0 and counts["550 5.7.23"] > 0, counts
    return dict(counts)


def main():
    with tempfile.TemporaryDirectory(prefix="spfgate-") as workdir, ThreadPoolExecutor() as pool:
        runs = {
            name: pool.submit(soak, Path(workdir) / name, float(sys.argv[1]), build)
            for name, build in BUILDS.items()
        }
        for name, run in runs.items():
            print(f"{name}: no finding; {run.result()}")


if __name__ == "__main__":
    main()
