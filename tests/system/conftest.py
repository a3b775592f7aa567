"""Fixtures. As root the whole run moves into private namespaces; without, it keeps to loopback."""

import contextlib
import itertools
import resource
import shutil
import tempfile
from pathlib import Path

import pytest

from documents import readme_blocks
from rig import debs, namespace
from rig.daemon import RELEASE, Daemon, merged
from rig.mta import Postfix, Sendmail
from rig.nameserver import TIMEOUT, NameServer

ZONE = {
    "pass.example": {"TXT": "v=spf1 ip4:192.0.2.0/24 ip6:2001:db8::/64 -all"},
    "fail.example": {"TXT": "v=spf1 ip4:198.51.100.1 -all"},
    "softfail.example": {"TXT": "v=spf1 ~all"},
    "neutral.example": {"TXT": "v=spf1 ?all"},
    "none.example": {"A": "192.0.2.1"},
    "permerror.example": {"TXT": "v=spf1 ipv4:192.0.2.1"},
    "temperror.example": {"CNAME": "temperror.example"},
    "*.pass.example": {"TXT": "v=spf1 ip4:192.0.2.1 -all"},
    "*.fail.example": {"TXT": "v=spf1 ip4:198.51.100.1 -all"},
    "*.silent.example": TIMEOUT,
    "explained.example": {"TXT": "v=spf1 -all exp=why.example"},
    "why.example": {"TXT": "See http://%{d}/?s=%{S}"},
}


def pytest_configure(config):
    config.addinivalue_line(
        "markers", "private(*packages): needs the namespaces and those packages"
    )
    # Short, for the paths of unix sockets, and open, for servers that give up root.
    config.workdir = Path(tempfile.mkdtemp(prefix="spfgate-", dir="/tmp"))
    config.workdir.chmod(0o755)
    # With -n, each worker makes namespaces of its own, and the first process runs no test.
    runs_tests = hasattr(config, "workerinput") or not config.getoption("numprocesses", None)
    config.is_private = runs_tests and namespace.enter(config.workdir)
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)


def pytest_unconfigure(config):
    shutil.rmtree(config.workdir)


def pytest_runtest_setup(item):
    for mark in item.iter_markers("private"):
        if not item.config.is_private:
            pytest.skip(namespace.HOW_TO_RUN)
        if not all(map(debs.is_unpacked, mark.args)):
            pytest.skip(f"needs Debian's {', '.join(mark.args)}: run it with make test")


@pytest.fixture
def tmp(request):
    path = Path(tempfile.mkdtemp(dir=request.config.workdir))
    path.chmod(0o755)
    return path


@pytest.fixture
def using(tmp):
    """Enters a context for the rest of the test."""
    with contextlib.ExitStack() as stack:
        yield stack.enter_context


@pytest.fixture
def dns(using):
    return using(NameServer(dict(ZONE)))


@pytest.fixture
def prepare(tmp, dns):
    """Makes a daemon that asks `dns`, without starting it. Keywords are its settings."""
    numbers = itertools.count()

    def make(options=None, **settings):
        return Daemon(
            tmp / f"d{next(numbers)}",
            merged({"dns": {"servers": dns.address}}, settings),
            **options or {},
        )

    return make


@pytest.fixture
def serve(prepare, using):
    """Likewise, and starts it."""
    return lambda options=None, **settings: using(prepare(options, **settings))


@pytest.fixture
def stack(serve, using, tmp):
    """Starts the daemon as users run it, behind an MTA with the README's lines and `more`."""

    def start(kind, more="", **settings):
        daemon = serve({"program": RELEASE}, socket="inet:8893@127.0.0.1", user="", **settings)
        mta = {"postfix": Postfix, "sendmail": Sendmail}[kind]
        return daemon, using(mta(tmp / kind, readme_blocks(kind)[0] + more))

    return start
