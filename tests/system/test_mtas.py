"""End to end through real Postfix and real Sendmail, with the lines that we publish."""

import re
import signal
import threading

import pytest

from documents import snippet
from rig import wait_for
from rig.daemon import RELEASE
from rig.mta import Postfix, Sendmail, free_port, is_listening
from rig.nameserver import NameServer
from rig.namespace import run
from rig.servers import haproxy, server

pytestmark = pytest.mark.private("postfix", "sendmail-bin", "sendmail-cf")

DEFAULT_SOCKET = "inet:8893@127.0.0.1"
FORGERIES = """\
Authentication-Results: mx.example.org; spf=pass smtp.mailfrom=fail.example
Authentication-Results: other.example; none
Authentication-Results : (x)
 "MX.example.org"; spf=pass smtp.mailfrom=fail.example
Received-SPF: pass identity=mailfrom; envelope-from="u@fail.example"
authentication-results: mx.example.org/1; spf=pass smtp.mailfrom=fail.example
"""
each_mta = pytest.mark.parametrize("kind", ["postfix", "sendmail"])


def require_the_main_job(daemon, mta):
    genuine = mta.send("192.0.2.1", "<u@pass.example>")
    assert genuine.headers[:2] == [
        "Authentication-Results: mx.example.org; spf=pass smtp.mailfrom=pass.example",
        "Received-SPF: pass (mx.example.org: pass.example authorizes 192.0.2.1)\n"
        "\treceiver=mx.example.org; client-ip=192.0.2.1; helo=client.example;\n"
        '\tenvelope-from="u@pass.example"; mechanism="ip4:192.0.2.0/24";\n\tidentity=mailfrom',
    ]
    assert genuine.headers[2].startswith("Received: from client.example")
    assert daemon.transactions()[0]["queue_id"] == genuine.queue_id
    forged = mta.send("192.0.2.1", "<u@explained.example>")
    assert re.fullmatch(
        r"550 5\.7\.23 .*explains: See http://explained.example/\?s=u%40explained.example",
        forged.reply,
    )


@each_mta
def test_the_main_job(stack, kind):
    daemon, mta = stack(kind)
    require_the_main_job(daemon, mta)
    assert 'client-ip="2001:db8::7"' in mta.send("2001:db8::7", "<u@pass.example>").message
    assert "spf=pass" in mta.send("192.0.2.1", "<>", helo="pass.example").message
    assert mta.send("192.0.2.1", "<u@pass.example>", helo="fail.example").reply.startswith(
        "550 5.7.23"
    )
    assert mta.send("192.0.2.1", "<u@temperror.example>").reply.startswith("451 4.7.24")
    assert "spf=" not in mta.send("127.0.0.1", "<u@fail.example>").message


def test_postfix_on_a_socket_in_its_chroot(serve, using, tmp):
    lines = snippet("postfix/main-unix.cf").replace(
        "/var/spool/postfix", str(tmp / "postfix/queue")
    )
    postfix = Postfix(tmp / "postfix", lines)
    run(*re.search(r"install -d .*", lines)[0].split())
    daemon = serve({"program": RELEASE}, user="", socket=re.search(r'socket = "(.*)"', lines)[1])
    require_the_main_job(daemon, using(postfix))


def test_sendmail_on_a_unix_socket(serve, using, tmp):
    daemon = serve({"program": RELEASE}, user="", socket=f"unix:{tmp}/m")
    lines = snippet("sendmail/sendmail.mc").replace(DEFAULT_SOCKET, daemon.socket)
    require_the_main_job(daemon, using(Sendmail(tmp / "sendmail", lines)))


def test_sendmail_waits_longer_than_its_default(stack, dns):
    daemon, sendmail = stack("sendmail", dns={"timeout": 11})
    assert sendmail.send("192.0.2.1", "<u@a.silent.example>").reply.startswith("451 4.7.24")


def test_submission_is_left_alone(using, tmp):
    port = free_port()
    services = snippet("postfix/master.cf").replace("\nsubmission ", f"\n127.0.0.1:{port} ")
    postfix = using(Postfix(tmp / "postfix", snippet("postfix/main.cf"), services))
    assert postfix.send("192.0.2.1", "<u@fail.example>").reply.startswith("451")
    assert postfix.send("192.0.2.1", "<u@fail.example>", port=port).state == "delivered"


@each_mta
def test_no_spelling_hides_the_domain(stack, kind):
    _, mta = stack(kind)
    for sender in [
        "u@fail.example",
        "<u@FAIL.example.>",
        "<@a,@b:u@fail.example>",
        '<"a@b>c"@fail.example>',
        "<u%fail.example>",
        "<fail.example!u>",
        '<"u@fail.example">',
        "<u@fail(c).example>",
        "<u@fail.example(@pass.example)>",
        "<u @ fail.example>",
        "<<u@fail.example>>",
        "<u@pass.example<v@fail.example>>",
        "<u%fail.example@mx.example.org>",
        '<u@"fail.example">',
        "<u@fa\\il.example>",
        "<g:u@fail.example;>",
    ]:
        assert "MAIL FROM fail.example does not" in mta.send("192.0.2.1", sender).reply, sender


@each_mta
def test_forged_headers_are_removed(stack, kind):
    _, mta = stack(kind, rules=[{"client": "192.0.2.9", "skip": True}])
    checked, skipped = (
        mta.send(client, "<u@none.example>", message=FORGERIES + "\nbody\n").headers
        for client in ("192.0.2.1", "192.0.2.9")
    )
    assert [header for header in checked if header.lower().startswith("auth")] == [
        "Authentication-Results: mx.example.org; spf=none smtp.mailfrom=none.example",
        "Authentication-Results: other.example; none",
    ]
    assert checked[1].startswith("Received-SPF: none")
    assert [header for header in skipped if re.match("(?i)auth|received-spf", header)] == [
        "Authentication-Results: other.example; none"
    ]


@each_mta
def test_tag(stack, kind):
    _, mta = stack(
        kind, policy={"mail_from": {"softfail": "tag"}}, tag={"header": "X-Spam-Flag: YES"}
    )
    for before, after in [
        ("X-None: 1\n", ["[SPF:softfail]"]),
        (
            "Subject: =?utf-8?q?a?=\n =?utf-8?q?b?=\n",
            ["[SPF:softfail] =?utf-8?q?a?=\n =?utf-8?q?b?="],
        ),
        (
            "Subject: 100%\nsubject: [SPF:softfail] b\nSubject: c\n",
            [f"[SPF:softfail] {text}" for text in ("100%", "b", "c")],
        ),
    ]:
        headers = mta.send("192.0.2.1", "<u@softfail.example>", message=before + "\nbody\n").headers
        assert [header[9:] for header in headers if header.lower().startswith("subject:")] == after
        assert "X-Spam-Flag: YES" in headers


@each_mta
def test_quarantine(stack, kind):
    daemon, mta = stack(kind, policy={"mail_from": {"fail": "quarantine"}})
    held = mta.send("192.0.2.1", "<u@fail.example>")
    assert held.state == "held" and "spf=fail" in held.message
    daemon.configure(quarantine={"mailbox": "spam@example.org"})
    assert daemon.command("reload").returncode == 0
    redirected = mta.send("192.0.2.1", "<u@fail.example>", ["<r@example.org>", "<S@Example.org>"])
    assert redirected.recipients == ["spam@example.org"]
    assert [header for header in redirected.headers if header.startswith("X-SPF")] == [
        "X-SPF-Original-To: r@example.org",
        "X-SPF-Original-To: S@Example.org",
    ]
    assert mta.send("192.0.2.1", "<u@fail.example>", ["<spam@example.org>"]).recipients == [
        "spam@example.org"
    ]


@each_mta
def test_no_spelling_of_a_recipient_escapes_the_quarantine(stack, kind):
    _, mta = stack(kind, policy="quarantine", quarantine={"mailbox": "spam@example.org"})
    for recipient in [
        "<@a.example:r@example.org>",
        "<<r@example.org>>",
        "<x<r@example.org>>",
        "<r@example.org.>",
        '<"r"@example.org>',
        "<r(c)@example.org>",
        "r@example.org",
        "<r+x=y@EXAMPLE.org>",
        "<.r..@example.org>",
    ]:
        delivery = mta.send("192.0.2.1", "<u@fail.example>", [recipient])
        assert delivery.state != "delivered" or delivery.recipients == [
            "spam@example.org"
        ], recipient


@each_mta
def test_refusal_at_rcpt(stack, kind):
    _, mta = stack(kind, rules=[{"recipient": "postmaster@", "policy": "accept"}])
    for order in 1, -1:
        delivery = mta.send(
            "192.0.2.1",
            "<u@fail.example>",
            ["<postmaster@example.org>", "<r@example.org>"][::order],
        )
        assert [reply[:3] for reply in delivery.rcpt_replies] == ["250", "550"][::order]
        assert delivery.recipients == ["postmaster@example.org"] and "spf=fail" in delivery.message


@each_mta
def test_rules_get_their_macros(stack, kind):
    _, mta = stack(kind, rules=[{"macro": "{client_addr}=192.0.2.9", "skip": True}])
    assert [
        mta.send(client, "<u@fail.example>").state for client in ("192.0.2.9", "192.0.2.1")
    ] == ["delivered", "refused"]


class Stream:
    """Genuine and forged mail from several clients, until the context ends."""

    def __init__(self, mta):
        self.mta, self.deliveries, self.running = mta, [], True
        self.threads = [
            threading.Thread(target=self._send, args=(domain,))
            for domain in ("pass", "pass", "pass", "fail")
        ]

    def _send(self, domain):
        while self.running:
            self.deliveries.append((domain, self.mta.send("192.0.2.1", f"<u@{domain}.example>")))

    def __enter__(self):
        for thread in self.threads:
            thread.start()
        return self

    def __exit__(self, *_):
        alive, self.running = [thread.is_alive() for thread in self.threads], False
        for thread in self.threads:
            thread.join()
        assert all(alive)

    def wait_for_more(self, reply):
        start = len(self.deliveries)
        wait_for(
            lambda: sum(each.reply.startswith(reply) for _, each in self.deliveries[start:]) >= 5
        )

    def outcomes(self):
        return {
            (domain, each.reply[:3], "spf=pass" in each.message) for domain, each in self.deliveries
        }


@each_mta
def test_restarts_and_kills_let_nothing_through_unchecked(stack, kind):
    daemon, mta = stack(kind)
    with Stream(mta) as stream:
        for how in [signal.SIGTERM, signal.SIGKILL] * 2:
            stream.wait_for_more("250")
            daemon.process.send_signal(how)
            daemon.process.wait()
            stream.wait_for_more("451")
            daemon.start()
        stream.wait_for_more("250")
    assert stream.outcomes() - {("pass", "451", False), ("fail", "451", False)} == {
        ("pass", "250", True),
        ("fail", "550", False),
    }
    assert all("spf=pass" in message for _, message in mta.inbox)


@pytest.mark.private("haproxy")
def test_mail_goes_on_when_one_of_two_daemons_behind_haproxy_stops(serve, using, tmp):
    addresses = re.findall(r"server \w+ ([\d.]+):8893", snippet("haproxy/haproxy.cfg"))
    for address in addresses:
        run("ip", "address", "replace", address, "dev", "lo")
    daemons = [serve({"program": RELEASE}, socket=f"inet:8893@{address}") for address in addresses]
    using(haproxy(tmp))
    with Stream(using(Postfix(tmp / "postfix", snippet("postfix/main.cf")))) as stream:
        for daemon in daemons:
            daemon.transactions(5)
        daemons[0].stop()
        stream.wait_for_more("250")
    assert stream.outcomes() == {("pass", "250", True), ("fail", "550", False)}


@pytest.mark.private("opendmarc")
def test_opendmarc_believes_our_pass_and_nothing_else(serve, using, tmp):
    using(
        NameServer(
            {f"_dmarc.{name}.example": {"TXT": "v=DMARC1; p=none"} for name in ("pass", "fail")},
            port=53,
        )
    )
    (tmp / "opendmarc.conf").write_text(
        "Socket inet:8894@127.0.0.1\nBackground false\nSyslog false\n"
    )
    using(
        server(
            ["opendmarc", "-f", "-c", tmp / "opendmarc.conf"],
            lambda: is_listening(8894),
            tmp / "log",
        )
    )
    serve(
        socket=DEFAULT_SOCKET,
        policy="accept",
        headers={"include_helo": True},
        rules=[{"client": "192.0.2.9", "skip": True}],
    )
    postfix = using(Postfix(tmp / "postfix", snippet("postfix/main-dmarc.cf")))

    def dmarc(sender, author, forged="", client="192.0.2.1", **more):
        message = (
            f"{forged}From: <u@{author}.example>\nDate: Sun, 1 Jan 2023 00:00:00 +0000\n\nbody\n"
        )
        return re.search(
            r"dmarc=(\w+)", postfix.send(client, sender, message=message, **more).message
        )[1]

    assert dmarc("<u@pass.example>", "pass") == "pass"
    assert dmarc("<bounce+r=example.org@pass.example>", "pass") == "pass"
    assert dmarc("<u@fail.example>", "fail", FORGERIES) == "fail"
    assert dmarc("<u@fail.example>", "fail", FORGERIES, client="192.0.2.9") == "fail"
    assert dmarc("<u@none.example>", "pass", helo="pass.example") == "fail"
    assert (
        dmarc(
            "<u@x.none.example>", "fail", helo="a; identity=mailfrom; envelope-from=u@fail.example"
        )
        == "fail"
    )
    # The same forgeries do work on it where they are left in place.
    assert dmarc("<u@fail.example>", "fail", FORGERIES, client="127.0.0.2") == "pass"


@pytest.mark.private("spamassassin")
@pytest.mark.parametrize("result", ["pass", "fail"])
def test_spamassassin_takes_our_result(stack, tmp, result):
    _, postfix = stack("postfix", policy="accept")
    (tmp / "mail").write_text(
        postfix.send(
            "198.51.100.7" if result == "fail" else "192.0.2.1", "<a=b@pass.example>"
        ).message
    )
    # It has no DNS, so only our headers can tell it.
    report = run(
        "env",
        f"HOME={tmp}",
        "spamassassin",
        "--nocreate-prefs",
        "--test-mode",
        "--cf=use_bayes 0",
        "--cf=dns_available no",
        tmp / "mail",
    )
    assert set(re.findall(r"\bSPF_(?:PASS|FAIL)\b", report)) == {f"SPF_{result.upper()}"}
