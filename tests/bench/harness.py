"""The contestants, the load generator, and taking turns."""

import contextlib
import itertools
import statistics
import sys
from pathlib import Path

from rig import BUILD
from rig.daemon import RELEASE, Daemon, merged
from rig.milter import open_socket
from rig.namespace import run
from rig.servers import server

CLIENTS = 16


def progress(text):
    print(f"  {text}", file=sys.stderr, flush=True)


def memory_of(pid, field="VmHWM"):
    """In MiB; by default the peak."""
    return int(Path(f"/proc/{pid}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024


def ratio(tops, bottoms):
    """The median of the rounds' own ratios, which a drift in the machine's speed does not move."""
    return statistics.median(top / bottom for top, bottom in zip(tops, bottoms))


def accepts(spec):
    with contextlib.suppress(OSError), open_socket(spec):
        return True
    return False


class Harness(contextlib.ExitStack):
    """For one part of the benchmark; what it starts ends with it."""

    _numbers = itertools.count()

    def __init__(self, workdir, options):
        super().__init__()
        self.options = options
        self.dir = workdir / str(next(self._numbers))
        self.dir.mkdir()

    def path(self, name):
        return self.dir / f"{name}{next(self._numbers)}"

    def write(self, lines):
        path = self.path("lines")
        path.write_text("\n".join(lines) + "\n")
        return path

    def spfgate(self, wrapper=(), **settings):
        directory = self.path("spfgate")
        base = {"check_helo": False, "policy": "accept", "log": {"to": directory / "log"}}
        return self.enter_context(
            Daemon(directory, merged(base, settings), RELEASE, wrapper=wrapper)
        )

    def _start(self, argv, spec):
        process = self.enter_context(server(argv, lambda: accepts(spec), self.path("log")))
        return spec, process.pid

    def guest(self, command):
        """Starts a milter that --milter names, here, where it finds the benchmark's DNS."""
        self.enter_context(
            server(
                ["sh", "-c", f"exec {command}"],
                lambda: any(map(accepts, self.options.milter)),
                self.path("log"),
            )
        )

    def floor(self, spec=None):
        spec = spec or f"unix:{self.path('floor')}"
        return self._start([BUILD / "bench/floor", spec], spec)[0]

    def pyspf(self):
        """Returns its socket and process id."""
        spec = f"unix:{self.path('pyspf')}"
        config = self.write(
            [
                f"Socket = {spec}",
                f"PidFile = {self.path('pid')}",
                "UserID = root",
                "HELO_reject = No_Check",
                "Mail_From_reject = False",
                "Header_Type = AR",
                "Authserv_Id = mx.example.org",
                "debugLevel = 1",
            ]
        )
        return self._start(["/usr/bin/pyspf-milter", config], spec)

    def load(self, spec, cases, clients=CLIENTS, once=False, checked=True):
        """(messages a second, median milliseconds to the reply to MAIL)"""
        rate, latency = run(
            BUILD / "bench/load",
            spec,
            cases,
            clients,
            0 if once else self.options.milliseconds,
            "checked" if checked else "unchecked",
        ).split()
        return float(rate), int(latency) / 1000

    def take_turns(self, title, measures):
        """Each measure once a round, in alternating order. Returns the values by name."""
        values = {name: [] for name in measures}
        for number in range(self.options.rounds):
            for name in list(measures)[:: -1 if number % 2 else 1]:
                values[name].append(measures[name]())
            progress(
                f"{title} {number + 1}/{self.options.rounds}: "
                + ", ".join(f"{name} {each[-1]:.5g}" for name, each in values.items())
            )
        return values
