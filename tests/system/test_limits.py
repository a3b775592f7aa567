"""Stalls, overload, exhaustion and outsized input."""

import contextlib
import os
import resource
import signal
import threading
from pathlib import Path

import pytest

from rig import wait_for
from rig.daemon import RELEASE, TSAN
from rig.milter import open_socket

OURS = ("Authentication-Results", "mx.example.org; spf=pass")


@pytest.mark.parametrize("count", [10, 1000])
def test_a_cached_domain_is_answered_while_others_wait(serve, using, count):
    daemon = serve({"program": RELEASE}, dns={"timeout": 600}, limits={"time": 600, "drain": 0})
    daemon.send("<u@pass.example>")
    *waiting, prompt = [using(daemon.session()) for _ in range(count + 1)]
    # libmilter starves only on a batch of ready sessions, so make them one batch.
    daemon.process.send_signal(signal.SIGSTOP)
    for number, milter in enumerate(waiting):
        milter.begin_mail(f"<u@d{number}.silent.example>")
    prompt.begin_mail("<u@pass.example>")
    daemon.process.send_signal(signal.SIGCONT)
    assert prompt.verdict() is None
    wait_for(lambda: daemon.status()["dns"]["waiting"] == count)
    assert daemon.send("<u@pass.example>").result == "pass"


def test_5000_idle_connections_are_held(serve, using):
    def lower_the_soft_limit():
        resource.setrlimit(
            resource.RLIMIT_NOFILE, (1024, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
        )

    daemon = serve({"program": RELEASE, "preexec_fn": lower_the_soft_limit})
    idle = [using(daemon.session()) for _ in range(5000)]
    assert daemon.status()["connections"] == 5000
    assert [milter.message("<u@pass.example>").result for milter in (idle[0], idle[-1])] == [
        "pass"
    ] * 2


@pytest.mark.parametrize("limit", ["waiting", "questions"])
def test_past_a_cap_the_message_is_deferred_at_once(serve, dns, using, limit):
    daemon = serve(
        dns={"timeout": 600},
        limits={"time": 600, limit: 3},
        policy={"mail_from": {"temperror": "reject"}},
    )
    daemon.send("<u@pass.example>")
    dns.script = dns.hold
    waiting = [using(daemon.session()) for _ in range(3)]
    for number, milter in enumerate(waiting):
        milter.begin_mail(f"<u@d{number}.pass.example>")
    wait_for(lambda: daemon.status()["dns"]["waiting"] == 3)
    assert daemon.send("<u@none.example>").reply.startswith("451 4.7.24")
    assert daemon.transactions(2)[1]["reason"] == "overload"
    assert daemon.send("<u@pass.example>").result == "pass"
    assert (daemon.status()["overloads"], daemon.status()["dns"]["limit_hits"][limit]) == (1, 1)
    dns.script = dns.answer
    dns.release()
    assert [milter.verdict() for milter in waiting] == [None] * 3
    assert daemon.send("<u@none.example>").result == "none"


@pytest.mark.parametrize("shared", ["client", "question"])
def test_no_client_or_question_takes_all_the_places(serve, using, shared):
    daemon = serve(dns={"timeout": 600}, limits={"time": 600, "waiting": 100, "drain": 0})
    for number in range(100):
        milter = using(daemon.session(f"2001:db8:{0 if shared == 'client' else number}::{number}"))
        milter.begin_mail(f"<u@d{0 if shared == 'question' else number}.silent.example>")
    wait_for(lambda: daemon.status()["dns"]["limit_hits"]["waiting"] == 50)
    assert daemon.status()["dns"]["waiting"] == 50
    assert daemon.send("<u@pass.example>").result == "pass"


def test_one_ipv6_network_is_one_client(serve, using):
    daemon = serve(dns={"timeout": 600}, limits={"time": 600, "waiting": 8, "drain": 0})
    for number in range(1, 8):
        using(daemon.session(f"2001:db8::{number}")).begin_mail(f"<u@d{number}.silent.example>")

    def have_all_asked_for_a_place():
        status = daemon.status()["dns"]
        return status["waiting"] + status["limit_hits"]["waiting"] == 7

    wait_for(have_all_asked_for_a_place)
    assert daemon.status()["dns"]["waiting"] == 4


@pytest.mark.private
@pytest.mark.parametrize("limit", ["NPROC", "AS"])
def test_running_out_of_threads_strands_no_connection(prepare, dns, using, limit):
    """The user is one of its own, since RLIMIT_NPROC counts all of a user's threads."""
    amount = {"NPROC": 64, "AS": 100 << 20}[limit]
    daemon = prepare(
        {
            "program": RELEASE,
            "user": 40000 + os.getpid() % 20000,
            "wrapper": ["prlimit", f"--{limit.lower()}={amount}"],
        },
        user="",
    )
    daemon.directory.chmod(0o777)
    descriptors = Path(f"/proc/{using(daemon).process.pid}/fd")
    daemon.send("<u@pass.example>")
    wait_for(lambda: daemon.status()["connections"] == 0)
    before, dns.script = len(list(descriptors.iterdir())), dns.answer_after(0.3)
    with contextlib.ExitStack() as stack:
        crowd = [stack.enter_context(daemon.session(f"2001:db8::{n}:1")) for n in range(600)]
        for number, milter in enumerate(crowd):
            milter.begin_mail(f"<u@d{number}.pass.example>" if number % 2 else "<u@pass.example>")
            # In the burst no thread may be free, so one check starts to wait before the burst.
            if number == 1:
                wait_for(lambda: "d1.pass.example" in str(dns.asked()), "the first question")
        replies = [milter.verdict() for milter in crowd]
    assert set(replies[::2]) == {None}
    assert {reply[:10] for reply in replies[1::2]} == {"550 5.7.23", "451 4.7.24"}
    wait_for(lambda: len(list(descriptors.iterdir())) <= before + 1)
    assert daemon.status()["connections"] == 0 and "cannot start a thread" in daemon.log()


def test_helo_names_alone_cannot_cause_an_overload(serve):
    daemon = serve(dns={"timeout": 600}, limits={"questions": 20})
    with daemon.session() as milter:
        for number in range(100):
            milter.helo(f"h{number}.silent.example")
        milter.helo("[192.0.2.1]")
        assert milter.message("<u@pass.example>").result == "pass"


def failed_accepts(daemon, tmp, seconds):
    """A count of system calls, which unlike CPU time does not depend on the machine's load."""
    trace = tmp / "trace"
    os.system(f"timeout {seconds} strace -qf -e trace=accept4 -o {trace} -p {daemon.process.pid}")
    return trace.read_text().count("EMFILE")


@pytest.mark.private
def test_running_out_of_descriptors(serve, tmp):
    daemon = serve({"program": RELEASE}, dns={"timeout": 600}, limits={"time": 600})
    with daemon.session(helo="a.silent.example"), daemon.session() as early:
        early.message("<u@pass.example>")
        resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (40, 40))
        crowd = [open_socket(daemon.socket) for _ in range(60)]
        daemon.wait_for_log("cannot accept a connection")
        assert 0 < failed_accepts(daemon, tmp, 1) < 50
        assert early.message("<u@pass.example>").result == "pass"
        assert early.message("<u@none.example>").result == "451 4.7.24"
        # Its question is in flight, but to wait for it would starve the others.
        assert early.message("<u@a.silent.example>").result == "451 4.7.24"
        for connection in crowd:
            connection.close()
    wait_for(lambda: daemon.send("<u@none.example>").result == "none")


def test_running_out_of_memory(serve, dns):
    dns.zone["*.huge.example"] = {"TXT": "v=spf1 a " + "ip4:0.0.0.0 " * 5000, "A": "192.0.2.1"}
    dns.zone["*.other.example"] = {"TXT": "v=spf1 " + "ip4:0.0.0.0 " * 5000}
    includes = "".join(f"include:{number}.other.example " for number in range(10))
    dns.zone["ten.example"] = {"TXT": f"v=spf1 {includes}+all"}
    daemon = serve({"program": RELEASE}, cache={"size": "1G"})

    def leave_room(kilobytes):
        status = Path(f"/proc/{daemon.process.pid}/status").read_text()
        used = int(status.split("VmData:")[1].split()[0])
        resource.prlimit(daemon.process.pid, resource.RLIMIT_DATA, ((used + kilobytes) << 10, -1))

    with daemon.session() as milter:
        milter.message("<u@none.example>")
        leave_room(8192)
        results = [milter.message(f"<u@d{number}.huge.example>").result for number in range(200)]
        # The cache has taken the room, but what it could not use may still hold a few answers.
        leave_room(0)
        results.append(milter.message("<u@ten.example>").result)
        assert set(results) == {"pass", "451 4.7.24"} and results[-1] != "pass"
        resource.prlimit(daemon.process.pid, resource.RLIMIT_DATA, (-1, -1))
        assert milter.message("<u@after.huge.example>").result == "pass"


@pytest.mark.parametrize(
    "txt, expected",
    [
        ("v=spf1 " + "ip4:198.51.100.1 " * 3700 + "~all", "softfail"),
        (("",) * 40000 + ("v=spf1 ~all",), "softfail"),
        ("v=spf1 ~exists:" + "%{l}." * 190 + "found.example", "softfail"),
        ("v=spf1 ~exists:" + "%{l}." * 12000 + "found.example", "permerror"),
        ("v=spf1 exists:" + "%{S}" * 250 + " ?all", "neutral"),
        ("v=spf1 -all exp=long.example", "550 5.7.23"),
        ("v=spf1 " + "x" * 60000, "permerror"),
    ],
    ids=["long", "empty-strings", "macros", "too-many", "one-label", "explanation", "one-term"],
)
def test_outsized_records(serve, dns, txt, expected):
    dns.zone.update(
        {
            "huge.example": {"TXT": txt},
            "long.example": {"TXT": "%{S}%%" * 10000},
            "abc." * 60 + "found.example": {"A": "192.0.2.1"},
        }
    )
    outcome = serve().send("<" + "abc." * 500 + "abc@huge.example>")
    assert outcome.result == expected and len(outcome.reply or "") < 420


def test_an_outsized_envelope_is_refused(serve):
    daemon = serve()
    assert daemon.send("<" + "u" * 100000 + "@pass.example>").result == "550 5.5.2"
    assert daemon.send("<u@pass.example>", helo="h" * 100000).result == "550 5.5.2"


def test_a_long_sender_is_refused_at_mail_despite_recipient_rules(serve):
    daemon = serve(rules=[{"recipient": "postmaster@", "policy": "accept"}])
    with daemon.session() as milter:
        assert (milter.mail("<" + "u" * 9000 + "@pass.example>") or "").startswith("550 5.5.2")


@pytest.mark.parametrize("megabytes", [1, 10])
def test_a_huge_header_hides_no_forgery(serve, megabytes):
    padded = (OURS[0], "(" + "x" * (megabytes << 20) + ")" + OURS[1])
    assert len(serve().send("<u@pass.example>", headers=[padded, OURS]).headers) == 2


def test_10000_forged_headers_are_removed_and_more_are_refused(serve):
    daemon, foreign = serve(), [(OURS[0], "other.example; none")] * 10000
    assert daemon.send("<u@pass.example>", headers=[OURS] * 10000 + foreign).headers[2:] == foreign
    assert daemon.send("<u@pass.example>", headers=[OURS] * 100000).result == "550 5.6.0"
    assert daemon.transactions(2)[1]["reason"] == "too_many_headers"


def test_a_dry_run_refuses_nothing_for_too_many_headers(serve):
    daemon = serve(dry_run=True, limits={"header_edits": 1})
    assert daemon.send("<u@pass.example>", headers=[OURS] * 2).reply is None


@pytest.mark.parametrize("destination", ["blocked", "full"])
def test_a_log_that_takes_nothing_stops_no_mail(serve, destination):
    never_read, pipe = os.pipe()
    daemon = serve(
        {"program": RELEASE, "stderr": pipe},
        log={"to": "stderr" if destination == "blocked" else "/dev/full"},
    )
    with daemon.session(helo="h" * 200) as milter:
        assert all(milter.mail("<u@fail.example>") for _ in range(10000))
    assert daemon.status()["log_lines_dropped"] > 0
    daemon.stop()
    os.close(pipe)
    os.close(never_read)


@pytest.mark.parametrize("reopened", [False, True])
def test_a_log_line_cut_by_a_full_disk_does_not_run_into_the_next(serve, tmp, reopened):
    log = tmp / "log"
    daemon = serve(
        {"program": RELEASE, "preexec_fn": lambda: signal.signal(signal.SIGXFSZ, signal.SIG_IGN)},
        log={"to": log},
    )
    daemon.send("<u@pass.example>")
    wait_for(lambda: "result=pass" in log.read_text())
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (log.stat().st_size + 40, -1))
    daemon.send("<u@none.example>")
    wait_for(lambda: daemon.status()["log_lines_dropped"] == 1)
    resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (-1, -1))
    if reopened:
        daemon.command("reload")
    daemon.send("<u@softfail.example>")
    wait_for(lambda: "result=softfail" in log.read_text())
    assert [len(line) for line in log.read_text().splitlines()].count(40) == 1


def test_a_list_file_is_read_once_however_many_rules_name_it(serve, tmp):
    (tmp / "list").write_text("fail.example\nlocal\n")
    rule = {"sender": [f"file:{tmp}/list", "other.example"], "policy": "accept"}
    daemon = serve(rules=[{**rule, "client": f"192.0.2.{number}"} for number in range(3)])
    assert daemon.command("config", "check").stderr.count("is read as a domain") == 1
    results = [daemon.send("<u@fail.example>", f"192.0.2.{number}").result for number in (0, 2, 3)]
    assert results == ["fail", "fail", "550 5.7.23"]


def test_load_and_reloads_under_thread_sanitizer(serve, dns, tmp):
    dns.zone["*.mixed.example"] = {
        "TXT": "v=spf1 mx include:fail.example a -all",
        "ttl": 1,
        "MX": (1, "none.example"),
        "A": "192.0.2.2",
    }
    # ThreadSanitizer cannot work with the widest address randomization of recent kernels.
    daemon = serve(
        {"program": TSAN, "wrapper": ["setarch", os.uname().machine, "-R"]},
        cache={"size": "64K"},
        metrics_file=tmp / "metrics",
        rules=[{"name": "r", "recipient": "postmaster@", "policy": "accept"}],
    )
    results = []

    def client(seed):
        for number in range(150):
            results.append(
                daemon.send(
                    f"<u@d{number * seed % 97}.mixed.example>", "192.0.2.2", helo="none.example"
                ).result
            )

    clients = [threading.Thread(target=client, args=(seed,)) for seed in range(8)]
    for thread in clients:
        thread.start()
    rounds = 0
    while rounds < 10 or any(thread.is_alive() for thread in clients):
        rounds += 1
        daemon.configure(
            cache={"size": f"{64 + rounds % 2}K"}, log={"format": ["text", "json"][rounds % 2]}
        )
        for _ in range(50):
            daemon.process.send_signal(signal.SIGHUP)
        assert (
            daemon.command(["status", "flush", "reload"][rounds % 3], program=RELEASE).returncode
            == 0
        )
    assert results == ["pass"] * 1200
