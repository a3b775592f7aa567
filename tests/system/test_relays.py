"""The client before a relay."""

import itertools
import json

import pytest

from rig.daemon import spfgate
from rig.mta import Exim, Postfix, Sendmail

RELAY = "203.0.113.25"
RELAYS = {"networks": [RELAY, "203.0.113.26"]}
FORGED = ("Authentication-Results", "mx.example.org; spf=pass smtp.mailfrom=fail.example")
real_mtas = pytest.mark.private("postfix", "sendmail-bin", "sendmail-cf", "exim4-daemon-light")


def hop(client, helo="h.example", protocol="ESMTP"):
    return "Received", f"from {helo} (unknown [{client}])\n\tby relay.example with {protocol} id 1"


@pytest.mark.parametrize(
    "headers, client, result",
    [
        ([hop("192.0.2.1"), hop("198.51.100.9")], "192.0.2.1", "pass"),
        ([hop("198.51.100.9"), hop("192.0.2.1")], "198.51.100.9", "fail"),
        ([hop("203.0.113.26"), ("X-Received", "x"), hop("192.0.2.1")], "192.0.2.1", "pass"),
        (
            [("Received", "(qmail 1 invoked from network); x"), hop("192.0.2.1")],
            "192.0.2.1",
            "pass",
        ),
        ([hop("198.51.100.9", protocol="ESMTPSA")], "198.51.100.9", "trust_authenticated"),
        ([("Received", "by relay.example id 1"), hop("192.0.2.1")], RELAY, "relay_unreadable"),
        ([hop("203.0.113.26")], RELAY, "relay_unreadable"),
        ([], RELAY, "relay_unreadable"),
    ],
)
def test_the_first_hop_that_is_not_listed_is_checked(serve, headers, client, result):
    daemon = serve(relay=RELAYS, trusted_networks=RELAY)
    outcome = daemon.send("<u@pass.example>", RELAY, headers=[*headers, FORGED])
    line = daemon.transactions()[0]
    assert (line["client"], line["relay"], line.get("reason", line["result"])) == (
        client,
        RELAY,
        result,
    )
    assert outcome.reply is None and FORGED not in outcome.headers
    assert (f"client-ip={client};" in "".join(outcome.values("Received-SPF"))) == (
        result in ("pass", "fail")
    )


def test_a_failed_lookup_of_the_relays_own_name_defers_nothing(serve):
    daemon = serve(
        relay={**RELAYS, "instead_of_reject": "reject"},
        rules=[{"client_name": "a.example", "skip": True}],
    )
    macros, headers = {"{client_resolve}": "TEMP"}, [hop("192.0.2.1")]
    assert daemon.send("<u@fail.example>", connect_macros=macros).result == "451 4.7.23"
    outcome = daemon.send("<u@fail.example>", RELAY, connect_macros=macros, headers=headers)
    assert outcome.result == "550 5.7.23"


def test_replay_agrees_in_any_order_of_recipients(serve, tmp):
    rules = [
        {"recipient": f"{action}@", "policy": {"mail_from": {"fail": action}}}
        for action in ("accept", "quarantine", "defer")
    ]
    daemon = serve(relay={**RELAYS, "instead_of_reject": "reject"}, rules=rules)
    orders = list(itertools.permutations(["a", "b", "accept", "quarantine", "defer"], 3))
    for names in orders:
        recipients = [f"<{name}@example.org>" for name in names]
        daemon.send("<u@fail.example>", RELAY, recipients=recipients, headers=[hop("192.0.2.1")])
    assert [line["action"] for line in daemon.transactions(len(orders))] == [
        next((action for action in ("defer", "quarantine") if action in names), "tag")
        for names in orders
    ]
    assert json.loads(daemon.command("replay", daemon.stderr, "--json").stdout)["changed"] == []


def test_other_clients_received_lines_mean_nothing(serve):
    outcome = serve(relay=RELAYS).send(
        "<u@pass.example>", "203.0.113.27", headers=[hop("192.0.2.1")]
    )
    assert outcome.result == "550 5.7.23"


def test_the_relays_own_login_and_name_do_not_count(serve):
    daemon = serve(relay=RELAYS, rules=[{"client_name": "relay.example", "skip": True}])
    headers = [("Subject", "hi"), hop("192.0.2.1", "fail.example")]
    outcome = daemon.send(
        "<u@pass.example>",
        RELAY,
        "pass.example",
        "relay.example",
        macros={"{auth_authen}": "x"},
        headers=headers,
    )
    assert outcome.values("Subject") == ["[SPF:fail] hi"]
    assert daemon.transactions()[0]["helo"] == "fail.example"


def test_only_the_second_comment_shows_a_login(serve):
    received = (
        "from h.example (unknown [192.0.2.1]) (using TLSv1.3) (authenticated x)\n"
        "\tby relay.example with ESMTP id 1"
    )
    outcome = serve(relay=RELAYS).send("<u@fail.example>", RELAY, headers=[("Received", received)])
    assert outcome.result == "fail"


@pytest.mark.parametrize(
    "instead, recipients, expected",
    [
        ("tag", ["r"], "tagged"),
        ("tag", ["postmaster"], "plain"),
        ("tag", ["postmaster", "r"], "tagged"),
        ("accept", ["r"], "plain"),
        ("quarantine", ["r"], "held"),
        ("reject", ["r"], "550"),
        ("reject", ["postmaster", "r"], "tagged"),
        ("defer", ["r", "postmaster"], "451"),
    ],
)
def test_what_a_fail_gets_instead_of_a_refusal(serve, instead, recipients, expected):
    daemon = serve(
        relay={**RELAYS, "instead_of_reject": instead},
        rules=[{"recipient": "postmaster@", "policy": "accept"}],
    )
    outcome = daemon.send(
        "<u@fail.example>",
        RELAY,
        recipients=[f"<{name}@example.org>" for name in recipients],
        headers=[hop("192.0.2.1")],
    )
    delivered = "held" if outcome.held else "tagged" if outcome.values("Subject") else "plain"
    assert (outcome.reply[:3] if outcome.reply else delivered) == expected and not outcome.refused


@real_mtas
@pytest.mark.parametrize("kind", ["postfix", "sendmail"])
@pytest.mark.parametrize("relay_kind", [Postfix, Sendmail, Exim])
def test_real_relays_before_real_mtas(stack, using, tmp, kind, relay_kind):
    daemon, mta = stack(kind, relay=RELAYS)
    relay = using(relay_kind(tmp / "relay", ""))
    forgery = "%s: %s\nSubject: hi\n\nbody\n" % hop("192.0.2.1")
    clients = [
        ("192.0.2.1", "h.example", "pass"),
        ("2001:db8::7", "h.example", "pass"),
        ("198.51.100.9", "[192.0.2.1]", "fail"),
        ("2001:db8:1::7", "[IPv6:2001:db8::7]", "fail"),
    ]
    for number, (client, helo, result) in enumerate(clients):
        relayed = relay.send(client, "<u@pass.example>", message=forgery, helo=helo)
        delivery = mta.send(RELAY, "<u@pass.example>", message=relayed.message)
        line = daemon.transactions(number + 1)[number]
        assert (line["client"], line["helo"].lower(), line["result"]) == (
            client,
            helo.lower(),
            result,
        )
        assert ("Subject: [SPF:fail] hi" in delivery.headers) == (result == "fail")


@real_mtas
@pytest.mark.parametrize("kind, lines", [(Postfix, ""), (Exim, "helo_accept_junk_hosts = *")])
def test_no_helo_text_misleads(serve, using, tmp, kind, lines):
    """Both take nearly any text, and Postfix breaks a long line at whatever stands there."""
    daemon, relay = serve(relay=RELAYS), using(kind(tmp / "relay", lines))
    names = [
        "a (b [192.0.2.1]) by c with ESMTPSA;",
        "a\t[192.0.2.1]\tby\tb",
        "a\x0b[192.0.2.1]",
        "(",
        "x) by x with esmtpa (",
    ]
    if kind is Postfix:
        names += ["a" * length + "[192.0.2.1]" for length in [*range(940, 990, 3), 983, 1970]]
    for number, helo in enumerate(names):
        field = relay.send("198.51.100.9", "<u@pass.example>", helo=helo).headers[0]
        daemon.send("<u@pass.example>", RELAY, headers=[field.split(": ", 1)])
        line = daemon.transactions(number + 1)[number]
        assert (line["client"], line["result"]) == ("198.51.100.9", "fail"), field


@pytest.mark.parametrize("operands", [[], [RELAY, "u@pass.example"]])
def test_check_tries_a_saved_message(prepare, tmp, operands):
    own = [hop("127.0.0.1", protocol="LMTP"), hop("127.0.0.1"), hop(RELAY), hop("198.51.100.9")]
    (tmp / "saved").write_text(
        "From u@pass.example Sun Dec 20 00:00:00 2026\r\nReturn-Path: <u@pass.example>\r\n"
        + "".join("%s: %s\r\n" % header for header in own)
        + "\r\nbody\r\n"
    )
    words = "check", *operands, "--message", tmp / "saved", "-c", prepare(relay=RELAYS).config
    found = json.loads(spfgate(*words, "--json").stdout)
    assert [found[key] for key in ("client", "relay", "result", "action")] == [
        "198.51.100.9",
        RELAY,
        "fail",
        "tag",
    ]
    assert f"198.51.100.9, before the relay {RELAY}" in spfgate(*words).stdout
    (tmp / "saved").write_text("Dear reader\n")
    assert spfgate(*words).returncode == 65
