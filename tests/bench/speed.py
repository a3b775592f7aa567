"""The parts that measure speed. Each yields rows of (measure, figures, target, met)."""

import signal
import threading
import time
from statistics import median

from bench import workload
from bench.harness import CLIENTS, memory_of, ratio
from rig import BUILD, ROOT, wait_for
from rig.mta import Postfix, Sendmail, free_port
from rig.namespace import run
from rig.nameserver import NameServer
from rig.servers import haproxy

DOMAINS = 2000


def at_least(measure, value, target):
    return measure, f"{value:.2f}x", f">= {target}x", value >= target


def at_most(measure, value, target):
    return measure, f"{value:.1f}", f"<= {target}", value <= target


def medians(measure, values, form):
    return (
        measure,
        "; ".join(f"{name} {median(each):{form}}" for name, each in values.items()),
        "",
        None,
    )


def warmed(harness, domains=DOMAINS, **settings):
    daemon = harness.spfgate(**settings)
    harness.load(daemon.socket, harness.write(workload.every_domain(domains)), once=True)
    return daemon


def warm(harness):
    cases = harness.write(workload.messages(DOMAINS))
    daemon, floor, (pyspf, pyspf_pid) = warmed(harness), harness.floor(), harness.pyspf()
    others = {
        spec: lambda spec=spec: harness.load(spec, cases)[0] for spec in harness.options.milter
    }
    rates = harness.take_turns(
        "warm",
        {
            "floor": lambda: harness.load(floor, cases, checked=False)[0],
            "spfgate": lambda: harness.load(daemon.socket, cases)[0],
            "pyspf-milter": lambda: harness.load(pyspf, cases)[0],
            **others,
        },
    )
    yield medians("Messages a second, with all answers cached", rates, ",.0f")
    yield at_least(
        "spfgate's rate against the floor's", ratio(rates["spfgate"], rates["floor"]), 0.9
    )
    yield at_least(
        "spfgate's rate against pyspf-milter's", ratio(rates["spfgate"], rates["pyspf-milter"]), 25
    )
    yield at_most("Peak memory of spfgate, MiB", memory_of(daemon.process.pid), 12)
    yield "Peak memory of pyspf-milter, MiB", f"{memory_of(pyspf_pid):.1f}", "", None


def scale(harness):
    cases, more_cases = (
        harness.write(workload.messages(count)) for count in (DOMAINS, 10 * DOMAINS)
    )
    networks = harness.write(
        f"172.{16 + (n >> 15)}.{n >> 7 & 255}.{n % 128 * 2}" for n in range(100000)
    )
    names = harness.write(f"d{number}.listed.example" for number in range(100000))
    plain, wide = warmed(harness), warmed(harness, 10 * DOMAINS)
    listed = warmed(
        harness,
        rules=[
            {"client": f"file:{networks}", "policy": "accept"},
            {"sender": f"file:{names}", "policy": "accept"},
        ],
    )
    rates = harness.take_turns(
        "scale",
        {
            "plain": lambda: harness.load(plain.socket, cases)[0],
            "domains": lambda: harness.load(wide.socket, more_cases)[0],
            "lists": lambda: harness.load(listed.socket, cases)[0],
        },
    )
    yield at_least(
        "The rate with 20,000 domains against 2,000", ratio(rates["domains"], rates["plain"]), 0.9
    )
    yield at_least(
        "The rate with two lists of 100,000 entries against none",
        ratio(rates["lists"], rates["plain"]),
        0.9,
    )
    start = time.monotonic()
    run(BUILD / "spfgate", "config", "check", "-c", listed.config)
    seconds = time.monotonic() - start
    yield "Seconds to load two lists of 100,000 entries", f"{seconds:.2f}", "< 1", seconds < 1


def inprocess(harness):
    output = run(
        BUILD / "bench/inprocess",
        harness.write(workload.messages(DOMAINS)),
        harness.options.rounds,
        harness.options.milliseconds // 2,
    )
    one, two, libspf2, loop = zip(*(map(float, line.split()) for line in output.splitlines()))
    yield medians(
        "Calls of check_host() a second, with all answers cached",
        {"spfgate": one, "libspf2": libspf2},
        ",.0f",
    )
    yield at_least("spfgate's check_host() against libspf2's", ratio(one, libspf2), 10)
    yield at_least("check_host() in two threads against one", ratio(two, one), 1.7)
    yield "A plain loop in two threads against one", f"{median(loop):.2f}x", "", None


def start_postfix(harness, directory, milter, lines="", services=""):
    return harness.enter_context(
        Postfix(
            directory,
            f"smtpd_milters = {milter}\nrelay_transport = discard\n"
            "smtpd_peername_lookup = no\nin_flow_delay = 0\n" + lines,
            services,
        )
    )


def smtp_source(mta, sessions, count, content=None):
    """Messages a second; without a file, each has 4 headers. Any negative reply fails it."""
    start = time.monotonic()
    run(
        "smtp-source",
        "-s",
        sessions,
        "-m",
        count,
        *(("-F", content) if content else ("-l", 8192)),
        "-M",
        "mail.d0.example",
        "-f",
        "user@d0.example",
        "-t",
        "someone@example.org",
        f"127.0.0.1:{mta.port}",
    )
    return count / (time.monotonic() - start)


def behind_postfix(harness, transport, start_milter):
    directory, port = harness.path("postfix"), free_port()
    (directory / "queue").mkdir(parents=True)
    milter = start_milter(
        f"unix:{directory}/queue/m" if transport == "unix" else f"inet:{port}@127.0.0.1"
    )
    return milter, start_postfix(
        harness, directory, "unix:m" if transport == "unix" else f"inet:127.0.0.1:{port}"
    )


def asking_postfix(harness, service, services=""):
    lines = f"smtpd_recipient_restrictions = check_policy_service {service}"
    return start_postfix(harness, harness.path("postfix"), "", lines, services)


def postfix(harness):
    count, port = harness.options.milliseconds, free_port()
    service = harness.spfgate(
        postfix_policy={"socket": f"inet:{port}@127.0.0.1"}, trusted_networks=[]
    )
    old = harness.write(
        ["HELO_reject = No_Check", "Mail_From_reject = False", "skip_addresses = ::1"]
    )
    daemons = [service]
    mtas = {
        "no check": start_postfix(harness, harness.path("postfix"), ""),
        "policy service": asking_postfix(harness, f"inet:127.0.0.1:{port}"),
        "policyd-spf": asking_postfix(
            harness,
            "unix:private/spf",
            f"spf unix - n n - 0 spawn user=nobody argv=/usr/bin/policyd-spf {old}\n",
        ),
    }
    for transport in "unix", "inet":
        daemon, mtas[f"milter, {transport}"] = behind_postfix(
            harness,
            transport,
            lambda spec: harness.spfgate(socket=spec, socket_mode="0666", trusted_networks=[]),
        )
        mtas[f"floor, {transport}"] = behind_postfix(harness, transport, harness.floor)[1]
        daemons.append(daemon)
    for mta in mtas.values():
        smtp_source(mta, CLIENTS, 200)
    rates = harness.take_turns(
        "Postfix",
        {name: lambda mta=mta: smtp_source(mta, CLIENTS, count) for name, mta in mtas.items()},
    )
    for daemon in daemons:
        assert (
            daemon.status()["results"]["mail_from"]["fail"] == 200 + count * harness.options.rounds
        )
    assert "prepend Received-SPF: Fail" in mtas["policyd-spf"].log()

    def against(name, other):
        return ratio(rates[name], rates[other])

    shown = "no check", "policy service", "milter, unix", "milter, inet", "policyd-spf"
    yield medians("Postfix's messages a second", {name: rates[name] for name in shown}, ",.0f")
    # The share falls as Postfix itself gets faster, and this Postfix never waits for a disk.
    measure = "Postfix's rate with {} against no check"
    yield at_least(
        measure.format("the policy service"), against("policy service", "no check"), 0.85
    )
    for name, title in (
        ("milter, unix", "the milter on a unix socket"),
        ("milter, inet", "the milter over TCP"),
        ("policyd-spf", "policyd-spf"),
    ):
        yield measure.format(title), f"{against(name, 'no check'):.2f}x", "", None
    faster = against("policy service", "policyd-spf")
    yield "Postfix's rate with the policy service against policyd-spf", f"{faster:.2f}x", "", None
    for each in "unix", "inet":
        yield at_least(
            f"Postfix's rate with the milter against the floor, on {each} sockets",
            against(f"milter, {each}", f"floor, {each}"),
            0.95,
        )
    content = harness.write(
        [f"X-Header-{n}: {'x' * 70}" for n in range(22)] + [""] + ["x" * 79] * 100
    )
    rates = harness.take_turns(
        "22 headers",
        {
            name: lambda name=name: smtp_source(mtas[name], CLIENTS, count, content)
            for name in ("no check", "milter, inet", "floor, inet")
        },
    )
    yield (
        "Postfix's rate against no check, for mail with 22 headers",
        f"milter {against('milter, inet', 'no check'):.2f}x, "
        f"floor {against('floor, inet', 'no check'):.2f}x",
        "",
        None,
    )
    times = harness.take_turns(
        "one session",
        {name: lambda name=name: 1000 / smtp_source(mtas[name], 1, 100) for name in shown},
    )
    figures = medians("Milliseconds for a session with an idle Postfix", times, ".1f")[:2]
    yield *figures, "no 40 ms stall", median(times["milter, inet"]) < 20


def sendmail(harness):
    mtas = {}
    for name, start in (
        ("spfgate", lambda spec: harness.spfgate(socket=spec, trusted_networks=[])),
        ("floor", harness.floor),
    ):
        spec = f"inet:{free_port()}@127.0.0.1"
        start(spec)
        lines = f"INPUT_MAIL_FILTER(`m', `S={spec}, F=T')dnl"
        mtas[name] = harness.enter_context(Sendmail(harness.path("sendmail"), lines))
    mtas["no check"] = harness.enter_context(Sendmail(harness.path("sendmail"), ""))
    times = harness.take_turns(
        "Sendmail",
        {name: lambda mta=mta: 1000 / smtp_source(mta, 1, 10) for name, mta in mtas.items()},
    )
    added = median(times["spfgate"]) - median(times["no check"])
    measure, figures, _, _ = medians(
        "Milliseconds for a session with an idle Sendmail, over TCP", times, ".0f"
    )
    yield measure, figures, "no 40 ms stall", added < 20


def paced_wait(daemon):
    """Median milliseconds to the reply to MAIL. A pause between commands, as a real client makes,
    sends the session back to libmilter's pool, which polls every idle one."""
    waits = []
    for _ in range(20):
        with daemon.session() as milter:
            time.sleep(0.03)
            start = time.monotonic()
            milter.mail("<user@d0.example>")
            waits.append(1000 * (time.monotonic() - start))
    return median(waits)


def waiting(harness):
    silent = harness.enter_context(NameServer(workload.zone(1)))
    daemons = {
        "alone": warmed(harness, 1),
    }
    daemons |= {
        name: warmed(
            harness,
            1,
            dns={"servers": silent.address, "timeout": 600},
            limits={"time": 600, "drain": 0},
        )
        for name in ("idle", "waiting")
    }
    silent.script = lambda query: None
    for name in "idle", "waiting":
        for number in range(1000):
            milter = harness.enter_context(daemons[name].session())
            if name == "waiting":
                milter.begin_mail(f"<u@silent{number}.example>")
    wait_for(lambda: daemons["waiting"].status()["dns"]["waiting"] == 1000)
    times = harness.take_turns(
        "waiting",
        {name: lambda daemon=daemon: paced_wait(daemon) for name, daemon in daemons.items()},
    )
    slowdown = ratio(times["waiting"], times["idle"])
    yield medians(
        "Milliseconds for a cached domain, alone and beside 1,000 other sessions",
        times,
        ".2f",
    )
    measure = "The time beside 1,000 waiting sessions against 1,000 idle sessions"
    yield measure, f"{slowdown:.2f}x", "<= 2x", slowdown <= 2


def balanced(harness):
    addresses, count = ["192.0.2.11", "192.0.2.12"], 5000
    for address in addresses:
        run("ip", "address", "replace", address, "dev", "lo")
    first, second = (
        harness.spfgate(socket=f"inet:8893@{each}", trusted_networks=[]) for each in addresses
    )
    harness.enter_context(haproxy(harness.dir))
    lines = (ROOT / "contrib/postfix/main.cf").read_text()
    mta = start_postfix(
        harness, harness.path("postfix"), lines.split("smtpd_milters = ")[1].rstrip()
    )

    def stop_first():
        wait_for(lambda: first.status()["messages"]["accepted"] > count / 5)
        first.process.send_signal(signal.SIGTERM)

    stopper = threading.Thread(target=stop_first)
    stopper.start()
    smtp_source(mta, CLIENTS, count)
    stopper.join()
    for daemon in first, second:
        daemon.stop()
    shares = [
        (daemon.directory / "log").read_text().count("outcome=accepted")
        for daemon in (first, second)
    ]
    yield (
        "Two daemons behind HAProxy, while one is stopped",
        f"{shares[0]:,} + {shares[1]:,} of {count:,} checked, none deferred",
        "all",
        sum(shares) == count,
    )
