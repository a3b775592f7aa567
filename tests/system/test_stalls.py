"""Sessions that keep one of libmilter's workers, and the sessions beside them."""

import contextlib
import os
import select
import signal

import pytest

from rig import wait_for
from rig.daemon import RELEASE
from rig.milter import packet, strings
from rig.mta import Postfix, free_port
from rig.namespace import run
from rig.smtp import Client

RECIPIENT = packet(b"R", "<r@example.org>")
HALF = len(RECIPIENT) // 2
CLOSING = "closing a connection that has stalled"


@contextlib.contextmanager
def as_one_batch(daemon):
    """libmilter strands a session only if it becomes ready together with others."""
    threads = f"/proc/{daemon.process.pid}/task"

    def is_stopped(thread):
        with contextlib.suppress(OSError), open(f"{threads}/{thread}/stat") as status:
            return status.read().rpartition(")")[2].split()[0] == "T"

    daemon.process.send_signal(signal.SIGSTOP)
    try:
        wait_for(lambda: all(map(is_stopped, os.listdir(threads))), "the daemon to pause")
        yield
    finally:
        daemon.process.send_signal(signal.SIGCONT)


def in_a_message(daemon, using, count, sender="<u@pass.example>"):
    milters = [using(daemon.session()) for _ in range(count)]
    assert [milter.mail(sender) for milter in milters] == [None] * count
    return milters


def is_readable(milter):
    watch = select.poll()
    watch.register(milter.socket, select.POLLIN)
    return bool(watch.poll(0))


@pytest.mark.parametrize("over_tcp", [False, True])
@pytest.mark.parametrize("sent", [2, HALF], ids=["length", "data"])
def test_half_packets_strand_no_other_session(serve, over_tcp, sent):
    daemon = serve(**{"socket": f"inet:{free_port()}@127.0.0.1"} if over_tcp else {})
    with contextlib.ExitStack() as stack:
        *stalled, prompt = in_a_message(daemon, stack.enter_context, 11)
        prompt.finish()
        daemon.status()  # Meanwhile, the workers give their sessions back.
        with as_one_batch(daemon):
            for milter in stalled:
                milter.socket.sendall(RECIPIENT[:sent])
            prompt.begin_mail("<u@pass.example>")
        assert prompt.verdict() is None
        for milter in stalled:
            milter.socket.sendall(RECIPIENT[sent:])
            assert milter.finish().result == "pass"


def test_an_mta_that_does_not_read_strands_no_other_session(serve, using):
    daemon = serve(policy={"mail_from": {"softfail": "tag"}})
    *deaf, prompt = in_a_message(daemon, using, 11, "<u@softfail.example>")
    prompt.finish()
    for milter in deaf:
        milter.step(b"R", strings("<r@example.org>"))
        # The tagged Subject comes back in one write, which is more than the socket holds.
        milter.step(b"L", strings("Subject", "x" * (1 << 20)))
    daemon.status()
    with as_one_batch(daemon):
        for milter in deaf:
            milter.send(b"E")
        prompt.begin_mail("<u@softfail.example>")
    assert prompt.verdict() is None
    for milter in deaf:
        assert len(milter.receive()[1]) > 1 << 20


def test_busy_sessions_strand_no_other_session(serve, using):
    daemon = serve({"program": RELEASE}, limits={"drain": 0})
    *busy, prompt = in_a_message(daemon, using, 5)
    prompt.finish()
    # Each of these headers takes 16 conversions to A-labels.
    headers = packet(b"L", "Authentication-Results", "\ufdfa " * 16) * 1500
    for milter in busy:
        milter.step(b"R", strings("<r@example.org>"))
    daemon.status()
    with as_one_batch(daemon):
        for milter in busy:
            milter.socket.sendall(headers + packet(b"E"))
        prompt.begin_mail("<u@pass.example>")
        prompt.send(b"A")
    assert daemon.transactions(2)[1]["outcome"] == "abandoned"


def test_past_500_stalls_the_oldest_is_closed(serve, using):
    daemon = serve({"program": RELEASE}, limits={"drain": 0})
    oldest, *others = in_a_message(daemon, using, 501)
    oldest.socket.sendall(RECIPIENT[:HALF])
    for _ in range(20):
        daemon.status()  # Meanwhile, the first stall begins.
    for milter in others:
        milter.socket.sendall(RECIPIENT[:HALF])
    assert oldest.stream.read() == b""
    daemon.wait_for_log(CLOSING)
    for milter in others:
        milter.socket.sendall(RECIPIENT[HALF:])
        assert milter.finish().result == "pass"


@pytest.mark.private
def test_without_threads_stalls_are_closed_and_other_sessions_go_on(prepare, using):
    """The user is one of its own, since RLIMIT_NPROC counts all of a user's threads."""
    options = {"user": 40000 + os.getpid() % 20000, "wrapper": ["prlimit", "--nproc=32"]}
    daemon = prepare({"program": RELEASE, **options}, user="", limits={"drain": 0})
    daemon.directory.chmod(0o777)
    stalled = in_a_message(using(daemon), using, 60)
    for milter in stalled:
        milter.socket.sendall(RECIPIENT[:HALF])
    wait_for(lambda: sum(map(is_readable, stalled)) >= 60 - 32, "stalls to be closed")
    assert daemon.send("<u@pass.example>").result == "pass"
    assert not all(map(is_readable, stalled)) and CLOSING in daemon.log()


@pytest.mark.private("postfix")
def test_clients_that_name_many_recipients_and_pause_delay_nobody(serve, using, tmp):
    """Postfix writes blocks of 4,096 bytes to a unix socket, and larger ones over TCP."""
    # Postfix gives up before libmilter's idle workers would look for work by themselves.
    mta = Postfix(tmp / "postfix", "smtpd_milters = unix:milter\nmilter_command_timeout = 8s\n")
    path = mta.queue_dir / "milter"
    daemon = serve({"program": RELEASE}, socket=f"unix:{path}", socket_mode="0666")
    using(mta)
    *pausing, prompt = [using(Client(f"192.0.2.{n}", mta.port)) for n in range(1, 8)]
    for smtp in *pausing, prompt:
        smtp.command("EHLO [192.0.2.1]")
        assert smtp.command("MAIL FROM:<u@pass.example>").startswith("250")
    prompt.command("RSET")
    daemon.status()
    with as_one_batch(daemon):
        for smtp in pausing:
            for number in range(50):
                assert smtp.command(f"RCPT TO:<recipient{number}@example.org>").startswith("250")
        prompt.socket.sendall(b"MAIL FROM:<u@pass.example>\r\n")
        wait_for(lambda: len(connections_with_unread_data(path)) == 7, "Postfix to pass it on")
    assert prompt.reply().startswith("250")
    for smtp in pausing:
        assert smtp.command("DATA").startswith("354")
        assert smtp.content("Subject: hi\n\nbody\n").startswith("250")


def connections_with_unread_data(path):
    lines = run("ss", "-Hxn", "state", "established", "src", path).splitlines()
    return [line for line in lines if int(line.split()[1]) > 0]
