"""make bench ARGS='[PART...] [--rounds N] [--milliseconds N] [--milter SOCKET]'"""

import argparse
import itertools
import os
import resource
import sys
import tempfile
from pathlib import Path

from bench import abuse, bounds, latency, speed, workload
from bench.harness import Harness, progress
from rig import namespace
from rig.servers import unbound

GROUPS = {
    "Behind a real MTA": (speed.postfix, speed.sendmail, speed.balanced),
    "Domains that are not cached": (
        latency.cold,
        latency.returning,
        latency.lossy,
        latency.distant,
    ),
    "The daemon without an MTA": (
        speed.warm,
        speed.inprocess,
        speed.waiting,
        speed.scale,
        bounds.outage,
    ),
    "Memory under abuse": (bounds.flood, abuse.chains, abuse.waves, abuse.idle),
    "Time under abuse": (
        bounds.outsized,
        abuse.macros,
        abuse.aliases,
        abuse.recipients,
        abuse.crowd,
        abuse.threads,
    ),
    "The tools": (bounds.report, abuse.rules, abuse.audit),
}
PARTS = {part.__name__: (group, part) for group, parts in GROUPS.items() for part in parts}


def read_options():
    parser = argparse.ArgumentParser(prog="make bench ARGS=")
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=", ".join(PARTS) + "; all by default"
    )
    parser.add_argument("--rounds", type=int, default=15)
    parser.add_argument("--milliseconds", type=int, default=1000, help="for each turn")
    parser.add_argument(
        "--milter",
        action="append",
        default=[],
        metavar="SOCKET",
        help="another contestant for the warm part",
    )
    parser.add_argument(
        "--start",
        action="append",
        default=[],
        metavar="COMMAND",
        help="a shell command that runs such a milter in the foreground",
    )
    options = parser.parse_args()
    if set(options.parts) - set(PARTS):
        parser.error("the parts are " + ", ".join(PARTS))
    return options


def measure(workdir, options):
    with Harness(workdir, options) as shared:
        shared.enter_context(
            unbound(workdir, workload.zone_file(workload.zone(10 * speed.DOMAINS)))
        )
        for command in options.start:
            shared.guest(command)
        for name in options.parts or PARTS:
            progress(f"== {name}")
            with Harness(workdir, options) as harness:
                group, part = PARTS[name]
                for row in part(harness):
                    progress(f"{row[0]}: {row[1]}")
                    yield group, row


def main():
    options = read_options()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with tempfile.TemporaryDirectory(prefix="spfgate-") as name:
        if not namespace.enter(name):
            return f"The benchmark {namespace.HOW_TO_RUN}."
        # In memory, so that the disk is not what is measured.
        workdir = Path("/run/spfgate-bench")
        workdir.mkdir()
        rows = list(measure(workdir, options))
    model = (
        Path("/proc/cpuinfo")
        .read_text()
        .partition("model name")[2]
        .partition("\n")[0]
        .strip("\t: ")
    )
    print(f"\n{os.cpu_count()} cores, {model}; medians of {options.rounds} rounds")
    for group, members in itertools.groupby(rows, lambda each: each[0]):
        print(f"\n### {group}\n\n| Measure | Result | Target |\n|---|---|---|")
        for _, (label, figures, target, met) in members:
            print(f"| {label} | {figures} | {target}{': MISSED' * (met is False)} |")
    return 0


if __name__ == "__main__":
    sys.exit(main())
