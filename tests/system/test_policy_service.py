"""The Postfix policy service: its protocol, and then behind real Postfix."""

import re
import socket

import pytest

from documents import snippet
from rig import wait_for
from rig.mta import Postfix, free_port, is_listening
from rig.nameserver import NameServer
from rig.namespace import run
from rig.policy import PolicyClient, read_action, request
from rig.servers import server

SOCKET, LINES = "inet:8895@127.0.0.1", snippet("postfix/main-policy.cf")
EXEMPTING = {"rules": [{"recipient": "postmaster@", "policy": "accept"}]}
HOLDING = {
    "policy": {"mail_from": {"fail": "quarantine"}},
    "quarantine": {"mailbox": "q@example.org"},
}


@pytest.fixture
def service(serve, using, tmp):
    def start(options=None, **settings):
        spec = f"unix:{tmp}/policy"
        daemon = serve(socket="", postfix_policy={"socket": spec, **(options or {})}, **settings)
        return daemon, using(PolicyClient(spec))

    return start


def test_a_message_gets_one_check_one_header_and_one_line(service):
    daemon, client = service()
    actions = [client.ask("u@pass.example", instance="a", queue_id="Q1", new="x") for _ in range(3)]
    assert actions[0].startswith("PREPEND Received-SPF: pass ") and actions[1:] == ["DUNNO"] * 2
    assert client.ask("u@fail.example").startswith("550 5.7.23 ")
    assert client.ask("u@temperror.example").startswith("451 4.7.24 ")
    lines = daemon.transactions(3)
    assert [line["action"] for line in lines] == ["accept", "reject", "defer"]
    assert (
        lines[0]["queue_id"] == "Q1" and sum(daemon.status()["results"]["mail_from"].values()) == 3
    )


@pytest.mark.parametrize(
    "options, settings, domain, attributes, expected",
    [
        ({"header": "authentication_results"}, {}, "pass", {}, r"PREPEND Auth.*spf=pass.*"),
        ({"header": "none"}, {}, "pass", {}, "DUNNO"),
        ({"on_pass": "no_greylist"}, {}, "pass", {}, "no_greylist"),
        ({"on_pass": "no_greylist"}, {}, "wide", {}, "PREPEND .*"),
        ({"on_pass": "no_greylist"}, {}, "softfail", {}, "PREPEND .*"),
        ({"on_pass": "no_greylist"}, {"dry_run": True}, "pass", {}, "PREPEND .*"),
        ({}, {"dry_run": True}, "fail", {}, "PREPEND Received-SPF: fail .*"),
        ({}, {}, "fail", {"sasl_username": "u"}, "DUNNO"),
        ({}, {}, "fail", {"protocol_state": "EHLO"}, "DUNNO"),
        ({}, {}, "fail", {"protocol_state": "MAIL", "recipient": ""}, "550 .*"),
        ({}, {"policy": {"mail_from": {"fail": "quarantine"}}}, "fail", {}, "HOLD .*"),
        ({}, HOLDING, "fail", {}, "REDIRECT q@example.org"),
        (
            {},
            {"rules": [{"client_name": "a.example", "skip": True}]},
            "fail",
            {"client_name": "a.example"},
            "DUNNO",
        ),
    ],
)
def test_actions(service, dns, options, settings, domain, attributes, expected):
    dns.zone["wide.example"] = {"TXT": "v=spf1 +all"}
    assert re.fullmatch(
        expected, service(options, **settings)[1].ask(f"u@{domain}.example", **attributes)
    )


def test_a_dry_run_holds_nothing(service):
    _, client = service(dry_run=True, policy={"mail_from": {"fail": "quarantine"}})
    assert client.ask("u@fail.example").startswith("PREPEND")


def test_another_client_under_one_instance_is_checked_anew(service):
    _, client = service()
    assert client.ask("u@pass.example", instance="a").startswith("PREPEND")
    action = client.ask("u@pass.example", instance="a", client_address="198.51.100.9")
    assert action.startswith("550")


def test_recipient_rules_apply_to_each_recipient(service):
    daemon, client = service(**EXEMPTING)
    actions = [
        client.ask("u@fail.example", instance="a", recipient=f"{name}@example.org")[:3]
        for name in ("r", "postmaster", "s")
    ]
    client.close()
    assert actions == ["550", "PRE", "550"] and len(daemon.transactions()) == 1


@pytest.mark.parametrize(
    "options, settings, domain, expected",
    [
        ({}, {}, "pass", {"MAIL": "PREPEND", "RCPT": "DUNNO", "DATA": "DUNNO"}),
        ({}, {}, "pass", {"DATA": "PREPEND", "END-OF-MESSAGE": "DUNNO"}),
        ({}, {}, "pass", {"END-OF-MESSAGE": "DUNNO"}),
        ({}, {}, "fail", {"END-OF-MESSAGE": "550"}),
        ({}, EXEMPTING, "fail", {"MAIL": "DUNNO", "DATA": "550"}),
        ({"on_pass": "good"}, {}, "pass", {"RCPT": "good", "DATA": "PREPEND"}),
        ({}, HOLDING, "fail", {"RCPT": "REDIRECT", "DATA": "PREPEND", "END-OF-MESSAGE": "DUNNO"}),
        ({}, {**HOLDING, **EXEMPTING}, "fail", {"RCPT": "HOLD", "DATA": "PREPEND"}),
    ],
)
def test_one_message_at_several_stages(service, options, settings, domain, expected):
    daemon, client = service(options, **settings)
    actions = {
        stage: client.ask(
            f"u@{domain}.example",
            instance="" if stage == "MAIL" else "a",  # as Postfix does
            protocol_state=stage,
            recipient="r@example.org" if stage == "RCPT" else "",
        ).split()[0]
        for stage in expected
    }
    daemon.stop()
    assert actions == expected and len(daemon.transactions()) == 1


def test_each_request_at_mail_begins_a_message(service):
    _, client = service()
    for _ in range(2):
        action = client.ask("u@pass.example", protocol_state="MAIL", recipient="", instance="")
        assert action.startswith("PREPEND")


@pytest.mark.parametrize("address, expected", [("192.0.2.25", "550"), ("192.0.2.26", "PREPEND")])
def test_a_route_is_followed_through_postfixs_own_address(service, address, expected):
    action = service()[1].ask("u%fail.example@[192.0.2.25]", server_address=address)
    assert action.split()[0] == expected


def test_checks_share_the_limits_and_finish_in_a_drain(service, using, dns, tmp):
    daemon, waiting = service(
        dns={"timeout": 600}, limits={"time": 600, "drain": 600, "waiting": 1}
    )
    other = using(PolicyClient(f"unix:{tmp}/policy"))
    dns.script = dns.hold
    waiting.socket.sendall(request("u@pass.example"))
    wait_for(lambda: daemon.status()["dns"]["waiting"] == 1)
    assert other.ask("u@silent.example", client_address="192.0.2.2").startswith("451 4.7.24 ")
    daemon.process.terminate()
    assert other.stream.read() == b""  # it is idle, so it does not hold up the drain
    dns.release()
    assert read_action(waiting.stream).startswith("PREPEND Received-SPF: pass ")
    assert daemon.process.wait(30) == 0


def test_a_stop_lets_a_message_finish_but_no_other_begin(service, tmp):
    daemon, client = service()
    assert client.ask("u@pass.example", instance="a").startswith("PREPEND")
    daemon.process.terminate()
    while "stopping" not in daemon.log():
        assert client.ask("u@pass.example", instance="a") == "DUNNO"
    assert client.ask("u@pass.example", instance="a") == "DUNNO"
    assert client.ask("u@pass.example") is None
    assert daemon.process.wait(30) == 0 and "cutting off" not in daemon.log()


def test_a_connection_from_just_before_a_stop_gets_its_first_answer(service):
    daemon, client = service()
    wait_for(lambda: daemon.status()["connections"] == 1)
    daemon.process.terminate()
    data = request("u@fail.example")
    client.socket.sendall(data[:-1])
    daemon.wait_for_log("stopping")
    assert client.exchange(data[-1:]).startswith("550 ")
    assert daemon.process.wait(30) == 0


def test_with_recipient_rules_a_request_at_mail_decides_nothing(service):
    daemon, client = service(**EXEMPTING, policy={"mail_from": {"softfail": "quarantine"}})
    for domain in "softfail", "fail":
        assert client.ask(f"u@{domain}.example", protocol_state="MAIL", recipient="") == "DUNNO"
    client.close()
    assert daemon.transactions(2)[1]["outcome"] == "abandoned"


def test_a_late_recipient_that_changes_the_action_is_logged(service):
    daemon, client = service(**EXEMPTING)
    client.ask("u@fail.example", instance="a")
    daemon.transactions()
    client.ask("u@fail.example", instance="a", recipient="postmaster@example.org")
    client.close()
    assert [line["outcome"] for line in daemon.transactions(2)] == ["refused", "accepted"]


def test_a_reload_applies_to_a_lasting_connection(service):
    daemon, client = service()
    assert client.ask("u@fail.example").startswith("550")
    daemon.configure(policy="accept")
    assert daemon.command("reload").returncode == 0
    assert client.ask("u@fail.example").startswith("PREPEND")


def test_requests_may_come_in_any_pieces(service):
    _, client = service()
    data = request("u@fail.example") + request("u@pass.example")
    for piece in data[:7], data[7:-1], data[-1:]:
        client.socket.sendall(piece)
    assert [read_action(client.stream)[:3] for _ in range(2)] == ["550", "PRE"]


@pytest.mark.parametrize(
    "data",
    [
        b"no equals sign\n\n",
        request("u@pass.example", client_address="nowhere"),
        request("u@pass.example", request="other"),
        request("u@pass.example", padding="x" * 40000),
    ],
    ids=["line", "address", "kind", "size"],
)
def test_a_malformed_request_is_logged_and_closes_the_connection(service, data):
    daemon, client = service()
    assert client.exchange(data) is None
    daemon.wait_for_log("request")


@pytest.mark.parametrize("domain", ["pass", "explained"])
def test_a_sender_cannot_add_a_line_to_the_reply(service, domain):
    _, client = service()
    action = client.ask(f"a\raction=OK\x1b%0a@{domain}.example", helo_name="h\r\raction=OK")
    assert action.isprintable() and action.startswith(("PREPEND", "550"))
    client.socket.shutdown(socket.SHUT_WR)
    assert client.stream.read() == b""


def test_the_check_warns_of_what_the_protocol_cannot_do(prepare):
    daemon = prepare(
        socket="",
        postfix_policy={"socket": SOCKET},
        policy={"mail_from": {"softfail": "tag"}},
        relay={"networks": "192.0.2.7"},
    )
    done = daemon.command("config", "check")
    assert done.returncode == 0 and "tag" in done.stderr and "relay" in done.stderr


@pytest.mark.private("postfix")
@pytest.mark.parametrize("way", ["inet", "chroot", "proxy"])
def test_behind_postfix(serve, using, tmp, way):
    spec, lines, services = SOCKET, LINES, ""
    if way == "chroot":
        (tmp / "postfix/queue").mkdir(parents=True)
        spec, lines = f"unix:{tmp}/postfix/queue/p", LINES.replace("inet:127.0.0.1:8895", "unix:p")
    elif way == "proxy":
        port = free_port()
        lines += f"smtpd_proxy_filter = 127.0.0.1:{port}"
        services = f"127.0.0.1:{port} inet n - y - - smtpd -o smtpd_proxy_filter=\n"
    daemon = serve(
        postfix_policy={"socket": spec},
        socket_mode="0666",
        policy={"mail_from": {"neutral": "quarantine"}},
    )
    postfix = using(Postfix(tmp / "postfix", lines, services))
    mail = postfix.send("192.0.2.1", "<u@pass.example>", ["<a@example.org>", "<b@example.org>"])
    assert mail.state == "delivered" and mail.message.count("Received-SPF: pass") == 1
    assert postfix.send("192.0.2.1", "<u@fail.example>").reply.startswith("550 5.7.23")
    assert postfix.send("192.0.2.1", "<u@pass.example>", ["<r@far.example>"]).state == "refused"
    if way != "proxy":
        assert postfix.send("192.0.2.1", "<u@neutral.example>").state == "held"
    daemon.stop()
    assert postfix.send("192.0.2.1", "<u@pass.example>").reply.startswith("4")


@pytest.mark.private("postfix")
def test_a_sender_without_a_domain_cannot_take_the_sites_own(serve, using, tmp):
    serve(socket="", postfix_policy={"socket": SOCKET})
    mta = using(Postfix(tmp / "postfix", LINES + "myorigin = fail.example\n"))
    for sender in "<ceo>", "ceo", '<"ceo">', "<ceo(@pass.example)>", "<@pass.example:ceo>":
        assert mta.send("192.0.2.1", sender).reply[0] == "5", sender
    assert mta.send("192.0.2.1", "<>").state == mta.send("127.0.0.1", "<cron>").state == "delivered"


@pytest.mark.private("postfix")
@pytest.mark.parametrize("stage", ["client", "helo", "sender", "recipient"])
def test_a_refusal_fits_an_smtp_line_behind_postfixs_prefix(serve, using, tmp, dns, stage):
    serve(socket="", postfix_policy={"socket": SOCKET})
    dns.zone["why.example"] = {"TXT": "x" * 600}
    lines = f"smtpd_{stage}_restrictions = check_policy_service inet:127.0.0.1:8895\n"
    mta, long = using(Postfix(tmp / "postfix", lines)), "a" * 200
    for sender, recipient, helo in (long, "r", "h"), ("u", long, "h"), ("u", "r", long):
        envelope = f"<{sender}@explained.example>", [f"<{recipient}@example.org>"]
        reply = mta.send("192.0.2.1", *envelope, helo=helo).reply
        assert len(reply) <= 510 and reply.endswith("xxx..."), reply


@pytest.mark.private("postfix")
def test_asked_at_mail_and_later_it_still_adds_one_header(serve, using, tmp):
    daemon = serve(postfix_policy={"socket": SOCKET})
    lines = "smtpd_delay_reject = no\nsmtpd_sender_restrictions = check_policy_service "
    postfix = using(Postfix(tmp / "postfix", LINES + lines + "inet:127.0.0.1:8895"))
    for _ in range(2):
        assert postfix.send("192.0.2.1", "<u@pass.example>").message.count("Received-SPF") == 1
    daemon.stop()
    assert len(daemon.transactions()) == 2


@pytest.mark.private("postfix")
def test_a_route_in_an_address_hides_nothing_that_the_milter_finds(serve, using, tmp):
    strict = {"recipient": "ceo@example.org", "policy": {"mail_from": {"softfail": "reject"}}}
    serve(socket="inet:8893@127.0.0.1", postfix_policy={"socket": SOCKET}, rules=[strict])
    port = free_port()
    with_milter = (
        f"127.0.0.1:{port} inet n - y - - smtpd -o smtpd_milters=inet:127.0.0.1:8893\n"
        "  -o smtpd_recipient_restrictions=\n"
    )
    # Postfix would refuse half of these senders before it asks.
    lines = LINES.replace("reject_non_fqdn_sender,", "")
    lines += "mydestination = $myhostname, localhost, own.example"
    postfix = using(Postfix(tmp / "postfix", lines, with_milter))
    routes = [
        "{0}%{1}",
        "{1}!{0}",
        "{0}%{1}%",
        "{0}@{1}@",
        "{0}%{1}@mx.example.org",
        "{1}!{0}@MX.example.org.",
        '"{0}@{1}"@localhost',
        "{0}%{1}@[127.0.0.1]",
        "mx.example.org!{1}!{0}",
    ]
    refused = [(route.format("u", "fail.example"), "r@example.org") for route in routes]
    refused += [
        ("u@softfail.example", route.format("ceo", "example.org"))
        for route in [*routes, "{0}%{1}@own.example"]
    ]
    accepted = [("u%fail.example@pass.example", "r@example.org"), ("u", "ceo@example.org")]
    expected = {**dict.fromkeys(refused, "550 5.7.23"), **dict.fromkeys(accepted, "250 2.0.0 ")}
    for each in port, postfix.port:
        assert expected == {
            (sender, to): postfix.send("192.0.2.1", f"<{sender}>", [f"<{to}>"], port=each).reply[
                :10
            ]
            for sender, to in expected
        }


@pytest.mark.private("postfix")
def test_a_pass_skips_greylisting_and_quarantine_redirects(serve, using, tmp):
    serve(postfix_policy={"socket": SOCKET, "on_pass": "spf_pass"}, **HOLDING)
    lines = f"""{LINES.rstrip()},
    check_sender_access inline:{{neutral.example=DEFER, pass.example=DEFER}}
smtpd_data_restrictions = check_policy_service inet:127.0.0.1:8895
smtpd_restriction_classes = spf_pass
spf_pass = permit_auth_destination"""
    postfix = using(Postfix(tmp / "postfix", lines))
    assert postfix.send("192.0.2.1", "<u@neutral.example>").reply.startswith("4")
    assert postfix.send("192.0.2.1", "<u@pass.example>").message.count("Received-SPF: pass") == 1
    mail = postfix.send("192.0.2.1", "<u@fail.example>", ["<a@example.org>", "<b@example.org>"])
    assert mail.recipients == ["q@example.org"] and mail.message.count("Received-SPF: fail") == 1


@pytest.mark.private("postfix", "opendmarc", "spamassassin")
@pytest.mark.parametrize("header", ["received_spf", "authentication_results"])
def test_opendmarc_and_spamassassin_read_the_header(serve, using, tmp, header):
    using(NameServer({"_dmarc.pass.example": {"TXT": "v=DMARC1; p=none"}}, port=53))
    (tmp / "conf").write_text("Socket inet:8894@127.0.0.1\nBackground false\nSyslog false\n")
    using(server(["opendmarc", "-f", "-c", tmp / "conf"], lambda: is_listening(8894), tmp / "log"))
    serve(postfix_policy={"socket": SOCKET, "header": header}, policy="accept")
    postfix = using(Postfix(tmp / "postfix", LINES + "smtpd_milters = inet:127.0.0.1:8894"))
    text = "From: <u@pass.example>\nDate: Sun, 1 Jan 2023 00:00:00 +0000\n\nbody\n"
    for client, result in ("198.51.100.7", "fail"), ("192.0.2.1", "pass"):
        mail = postfix.send(client, "<u@pass.example>", message=text)
        assert f"dmarc={result}" in mail.message
    (tmp / "mail").write_text(mail.message)
    options = "--nocreate-prefs", "--test-mode", "--cf=use_bayes 0", "--cf=dns_available no"
    assert "SPF_PASS" in run("env", f"HOME={tmp}", "spamassassin", *options, tmp / "mail")
