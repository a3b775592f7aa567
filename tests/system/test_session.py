"""Milter sessions: identities, skips, headers, replies and the log line."""

import json
import socket

import pytest

from rig import wait_for
from rig.daemon import RELEASE, fields
from rig.milter import NO_REPLY, SKIP, Milter
from rig.mta import free_port

FORGED = [
    ("Authentication-Results", "mx.example.org; spf=pass smtp.mailfrom=bank.example"),
    ("Received-SPF", "pass (forged)"),
    ("Authentication-Results", "other.example; dkim=pass"),
    ("authentication-results", '(x) "MX.Example.Org." 1; spf=pass'),
    ("RECEIVED-SPF", "pass (forged too)"),
]
NOT_OURS = [FORGED[2]]


@pytest.mark.parametrize(
    "domain, expected",
    [
        ("pass", "pass"),
        ("fail", "550 5.7.23"),
        ("softfail", "softfail"),
        ("neutral", "neutral"),
        ("none", "none"),
        ("permerror", "permerror"),
        ("temperror", "451 4.7.24"),
    ],
)
def test_the_default_policy(serve, domain, expected):
    daemon = serve()
    outcome = daemon.send(f"<u@{domain}.example>")
    assert outcome.result == expected
    assert daemon.transactions()[0]["result"] == domain
    if not outcome.reply:
        assert outcome.headers[0] == (
            "Authentication-Results",
            f"mx.example.org; spf={domain} smtp.mailfrom={domain}.example",
        )


@pytest.mark.parametrize("form", ["inet:{}@127.0.0.1", "inet6:{}@::1"])
def test_tcp_sockets(serve, form):
    daemon = serve(socket=form.format(free_port()))
    assert 'client-ip="2001:db8::1"' in daemon.send("<u@pass.example>", "2001:db8::1").spf
    assert "client-ip=192.0.2.1;" in daemon.send("<u@pass.example>", "::ffff:192.0.2.1").spf


def test_replies_over_tcp_are_not_held_back_for_an_ack(serve, tmp):
    wrapper = ["strace", "-qq", "-D", "-e", "trace=setsockopt", "-o", tmp / "trace"]
    serve({"program": RELEASE, "wrapper": wrapper}, socket=f"inet:{free_port()}@127.0.0.1")
    assert "TCP_NODELAY, [1], 4) = 0" in (tmp / "trace").read_text()


def test_both_identities(serve):
    daemon = serve(headers={"include_helo": True})
    assert "HELO fail.example" in daemon.send("<u@pass.example>", helo="fail.example").reply
    assert "MAIL FROM fail.example" in daemon.send("<u@fail.example>", helo="pass.example").reply
    assert daemon.send("<u@temperror.example>", helo="fail.example").result == "550 5.7.23"
    outcome = daemon.send("<u@none.example>", helo="pass.example")
    assert [(name, value.split()[0], value.split()[-1]) for name, value in outcome.headers[:4]] == [
        ("Authentication-Results", "mx.example.org;", "smtp.mailfrom=none.example"),
        ("Received-SPF", "none", "identity=mailfrom"),
        ("Authentication-Results", "mx.example.org;", "smtp.helo=pass.example"),
        ("Received-SPF", "pass", "identity=helo"),
    ]


def test_the_helo_check_can_be_turned_off(serve, dns):
    assert serve(check_helo=False).send("<u@pass.example>", helo="fail.example").result == "pass"
    assert dns.asked() == ["TXT pass.example"]


def test_the_null_sender_is_postmaster_at_the_helo_name(serve):
    daemon = serve(check_helo=False)
    assert 'envelope-from="postmaster@pass.example"' in daemon.send("<>", helo="pass.example").spf
    assert daemon.send("<>", helo="fail.example").result == "550 5.7.23"
    assert daemon.send("", helo=None).result == "none"
    assert daemon.transactions(3)[0]["from"] == "<>"


def test_several_messages_and_helo_names_on_one_connection(serve):
    daemon = serve()
    with daemon.session(helo=None) as milter:
        assert milter.message("<u@pass.example>", headers=FORGED).result == "pass"
        assert milter.message("<u@fail.example>").result == "550 5.7.23"
        milter.helo("fail.example")
        assert milter.message("<u@pass.example>").result == "550 5.7.23"
        milter.helo("none.example")
        assert milter.mail("<u@softfail.example>") is None
        milter.send(b"A")
        milter.send(b"A")
        outcome = milter.message("<u@neutral.example>", headers=NOT_OURS)
        assert outcome.result == "neutral" and outcome.headers[2:] == NOT_OURS
        assert milter.mail("<u@none.example>") is None
    assert [(line["result"], line["outcome"]) for line in daemon.transactions(6)] == [
        ("pass", "accepted"),
        ("fail", "refused"),
        ("pass", "refused"),
        ("softfail", "abandoned"),
        ("neutral", "accepted"),
        ("none", "abandoned"),
    ]
    assert [line["queue_id"] for line in daemon.transactions(6)] == [
        "QUEUE1",
        "-",
        "-",
        "-",
        "QUEUE1",
        "-",
    ]


def test_a_hidden_domain_is_taken_from_the_mta(serve):
    daemon = serve()
    assert daemon.send("<u%fail.example>", macros={"{mail_addr}": "u@fail.example"}).reply
    assert daemon.send("<u%fail.example>").result == "permerror"


@pytest.mark.parametrize(
    "settings, client, reason, left",
    [
        ({}, {"ip": "127.0.0.1"}, "trusted_networks", FORGED),
        (
            {"trusted_networks": "192.0.2.0/24"},
            {"ip": "::ffff:192.0.2.1"},
            "trusted_networks",
            FORGED,
        ),
        ({}, {"macros": {"{auth_authen}": "bob"}}, "trust_authenticated", NOT_OURS),
        ({}, {"ip": None}, "no_client_address", NOT_OURS),
        (
            {"rules": [{"client": "192.0.2.1", "skip": True}]},
            {"helo": "fail.example"},
            "skip",
            NOT_OURS,
        ),
    ],
)
def test_skipped_clients(serve, dns, settings, client, reason, left):
    daemon = serve(**settings)
    outcome = daemon.send("<u@fail.example>", headers=FORGED, **client)
    assert (outcome.reply, outcome.headers, dns.asked()) == (None, left, [])
    assert (daemon.transactions()[0]["result"], daemon.transactions()[0]["reason"]) == (
        "skipped",
        reason,
    )


def test_authenticated_clients_can_be_checked(serve):
    assert (
        serve(trust_authenticated=False)
        .send("<u@fail.example>", macros={"{auth_authen}": "bob"})
        .reply
    )
    assert serve().send("<u@fail.example>", macros={"{auth_authen}": ""}).reply


@pytest.mark.parametrize(
    "headers, ours, left",
    [
        ({}, 2, [1, 2, 4]),
        ({"received_spf": False}, 1, [2]),
        ({"authentication_results": False}, 1, [1, 2, 4]),
        ({"authserv_id": "other.example"}, 2, [0, 1, 3, 4]),
        ({"remove_forged": False}, 2, [0, 1, 2, 3, 4]),
    ],
)
def test_forged_headers_are_removed(serve, headers, ours, left):
    outcome = serve(headers=headers).send("<u@pass.example>", headers=FORGED)
    assert outcome.headers[ours:] == [FORGED[index] for index in left]


def test_a_reply_carries_the_explanation_with_its_percent_signs(serve):
    assert serve().send("<u@explained.example>").reply == (
        "550 5.7.23 SPF fail: MAIL FROM explained.example does not authorize 192.0.2.1; "
        "explained.example explains: See http://explained.example/?s=u%40explained.example"
    )


def test_a_dry_run_changes_nothing_but_the_headers(serve):
    daemon = serve(
        {"words": ["--dry-run"]},
        tag={"header": "X-Flag: 1"},
        policy={"mail_from": {"softfail": "tag", "permerror": "quarantine"}},
    )
    for result in ("fail", "temperror", "softfail", "permerror"):
        outcome = daemon.send(f"<u@{result}.example>")
        assert (outcome.result, outcome.held, outcome.headers[2:]) == (
            result,
            None,
            [("Subject", "hi")],
        )
    assert [(line["action"], line["dry_run"]) for line in daemon.transactions(4)] == [
        ("reject", "true"),
        ("defer", "true"),
        ("tag", "true"),
        ("quarantine", "true"),
    ]


@pytest.mark.parametrize(
    "settings, answered, unanswered",
    [
        ({}, b"M", b"CHRL"),
        ({"headers": {"remove_forged": False}}, b"M", b"CHR"),
        ({"socket": f"inet:{free_port()}@127.0.0.1"}, b"MT", b"CHRL"),
        ({"rules": [{"recipient": "a@", "policy": "accept"}]}, b"MR", b"CHL"),
        ({"quarantine": {"mailbox": "q"}, "policy": "quarantine"}, b"M", b"CHRL"),
    ],
    ids=["defaults", "no-headers", "tcp", "recipient-rules", "mailbox"],
)
def test_only_what_is_needed_is_asked_of_the_mta(serve, settings, answered, unanswered):
    with Milter(serve(**settings).socket) as milter:
        shown = {command for command, flag in SKIP.items() if not milter.steps & flag}
        silent = {command for command in shown if milter.steps & NO_REPLY[command]}
    assert (set(b"".join(shown - silent)), set(b"".join(silent))) == (
        set(answered),
        set(unanswered),
    )


def test_an_mta_that_can_skip_nothing(serve):
    with Milter(serve().socket, offered_steps=0) as milter:
        milter.steps = 0
        assert milter.connect("192.0.2.1") is None and milter.helo("none.example") is None
        assert milter.message("<u@pass.example>").result == "pass"


@pytest.mark.parametrize("dry_run, expected", [(False, "451 4.3.0"), (True, "pass")])
def test_a_message_whose_headers_cannot_be_edited_is_deferred(serve, dry_run, expected):
    daemon = serve(dry_run=dry_run)
    with Milter(daemon.socket, offered_actions=0) as milter:
        milter.connect("192.0.2.1")
        assert milter.message("<u@pass.example>", headers=FORGED).result == expected
    line = daemon.transactions()[0]
    assert (line["action"], line["reason"]) == ("defer", "internal_failure")


def test_libmilters_complaints_come_into_our_log(serve):
    daemon = serve()
    with Milter(daemon.socket) as milter:
        milter.connect("fe80::1%lo")
        daemon.wait_for_log("warning: libmilter: ")


def test_the_log_has_the_same_keys_as_text_and_as_json(serve, tmp):
    text, structured = tmp / "text.log", tmp / "json.log"
    for daemon in serve(log={"to": text}), serve(log={"to": structured, "format": "json"}):
        daemon.send("<u@pass.example>", helo="none.example")
        daemon.stop()
    line = fields(next(line for line in text.read_text().splitlines() if " id=" in line))
    record = next(
        each for each in map(json.loads, structured.read_text().splitlines()) if "id" in each
    )
    assert (
        list(line)
        == list(record)
        == [
            "time",
            "id",
            "queue_id",
            "client",
            "helo",
            "from",
            "helo_result",
            "result",
            "mechanism",
            "action",
            "rule",
            "queries",
            "ms",
            "outcome",
            "rcpt",
        ]
    )
    assert [record[key] for key in list(record)[2:12]] == [
        "QUEUE1",
        "192.0.2.1",
        "none.example",
        "u@pass.example",
        "none",
        "pass",
        "ip4:192.0.2.0/24",
        "accept",
        None,
        2,
    ]


@pytest.mark.parametrize(
    "terms, result, logged",
    [
        ("a a a a", "permerror", {"lookup_limit": "3"}),
        ("a:v1.example a:v2.example", "permerror", {"void_limit": "1"}),
        ("a a a:v1.example", "neutral", {}),
        ("ipv4:192.0.2.1", "permerror", {}),
    ],
)
def test_the_log_names_the_limit_that_caused_a_permerror(serve, dns, terms, result, logged):
    dns.zone["limit.example"] = {"TXT": f"v=spf1 {terms}", "A": "198.51.100.1"}
    daemon = serve(limits={"lookups": 3, "void_lookups": 1})
    assert daemon.send("<u@limit.example>").result == result
    line = daemon.transactions()[0]
    assert {key: line[key] for key in ("lookup_limit", "void_limit") if key in line} == logged


@pytest.mark.private
def test_the_log_goes_to_syslog(serve, tmp, using):
    syslog = using(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    (tmp / "dev").mkdir()
    syslog.bind(str(tmp / "dev/log"))
    syslog.settimeout(30)
    wrapper = ["unshare", "-m", "sh", "-c", f'mount -n --bind {tmp}/dev /dev && exec "$@"', "sh"]
    serve({"wrapper": wrapper}, log={"to": "syslog", "facility": "local3"}).send("<u@fail.example>")
    line = wait_for(lambda: (text := syslog.recv(4096).decode()) and "id=" in text and text)
    assert line.startswith("<158>") and " spfgate[" in line and "result=fail" in line


def test_the_negotiation_outlasts_a_quit_that_keeps_the_connection(serve):
    daemon = serve(policy="accept")
    with daemon.session() as milter:
        milter.message("<u@pass.example>")  # libmilter takes that command only after a message
        for client, result in [("203.0.113.1", "fail"), ("192.0.2.1", "pass")] * 2:
            milter.send(b"K")
            assert milter.connect(client) is None and milter.helo("[192.0.2.1]") is None
            assert milter.message("<u@pass.example>").result == result
        daemon.configure(rules=[{"recipient": "postmaster@", "policy": "accept"}])
        daemon.command("reload")
        milter.send(b"K")
        milter.connect("192.0.2.1")
        assert milter.message("<u@pass.example>").result == "451 4.3.0"
    wait_for(lambda: daemon.status()["connections"] == 0)
    assert "libmilter" not in daemon.log()
