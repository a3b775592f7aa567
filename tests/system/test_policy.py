"""Each action and each rule condition, through the running daemon."""

import codecs

import pytest

from rig.milter import Outcome, strings
from scenarios import SIGNED

REJECTED, DEFERRED = "550 5.7.23", "451 4.7.23"
POSTMASTER = {"name": "postmaster", "recipient": ["postmaster@", "abuse@"], "policy": "accept"}
EXEMPT, OTHER = "<Postmaster@example.org>", "<r@example.org>"


@pytest.mark.parametrize(
    "subjects, tagged",
    [
        ([], ["[SPF:softfail]"]),
        ([""], ["[SPF:softfail]"]),
        (["=?utf-8?q?a?=\n =?utf-8?q?b?="], ["[SPF:softfail] =?utf-8?q?a?=\n =?utf-8?q?b?="]),
        (
            ["one", "[SPF:softfail] two", "three"],
            [f"[SPF:softfail] {n}" for n in ("one", "two", "three")],
        ),
    ],
)
def test_tag(serve, subjects, tagged):
    daemon = serve(policy={"mail_from": {"softfail": "tag"}}, tag={"header": "X-Flag: {result}"})
    headers = [("Subject", subject) for subject in subjects]
    outcome = daemon.send("<u@softfail.example>", headers=headers)
    assert (outcome.values("Subject"), outcome.values("X-Flag")) == (tagged, ["softfail"])
    assert daemon.send("<u@pass.example>", headers=headers).headers[2:] == headers


def test_a_subject_is_tagged_in_place_while_forged_headers_are_left(serve):
    daemon = serve(policy="tag", headers={"remove_forged": False})
    assert daemon.send("<u@none.example>").values("Subject") == ["[SPF:none] hi"]


def test_tag_with_only_a_header(serve):
    outcome = serve(policy="tag", tag={"subject": "", "header": "X-Flag: YES"}).send(
        "<u@none.example>"
    )
    assert outcome.headers[2:] == [("X-Flag", "YES"), ("Subject", "hi")]


def test_any_signature_spares_the_subject(serve):
    daemon = serve(policy={"mail_from": {"softfail": "tag"}}, tag={"spare_signed": True})
    signatures = [("DKIM-Signature", SIGNED + names) for names in ("from:subject", "from")]
    outcome = daemon.send("<u@softfail.example>", headers=[*signatures, ("Subject", "hi")])
    assert outcome.values("Subject") == ["hi"]


def test_quarantine_in_the_hold_queue(serve):
    outcome = serve(policy={"mail_from": {"fail": "quarantine"}}).send("<u@fail.example>")
    assert (outcome.result, outcome.held) == ("fail", "SPF fail for fail.example from 192.0.2.1")


def test_quarantine_in_a_mailbox_spares_exempt_recipients(serve):
    daemon = serve(
        policy={"mail_from": {"fail": "quarantine"}},
        rules=[POSTMASTER],
        quarantine={"mailbox": "spam@example.org"},
    )
    outcome = daemon.send(
        "<u@fail.example>",
        recipients=[OTHER, EXEMPT, "<s@example.org>"],
        headers=[("X-SPF-Original-To", "forged@example.org")],
    )
    assert (outcome.recipients, outcome.held) == ([EXEMPT, "<spam@example.org>"], None)
    assert outcome.values("X-SPF-Original-To") == ["r@example.org", "s@example.org"]


def test_any_oddly_spelled_recipient_holds_the_message(serve):
    daemon = serve(
        policy={"mail_from": {"fail": "quarantine"}}, quarantine={"mailbox": "q@example.org"}
    )
    assert daemon.send("<u@fail.example>", recipients=['<"a"@example.org>', OTHER]).held


@pytest.mark.parametrize(
    "result, action, codes",
    [
        ("fail", "defer", DEFERRED),
        ("softfail", "reject", REJECTED),
        ("none", "reject", REJECTED),
        ("permerror", "reject", "550 5.7.24"),
        ("permerror", "defer", "451 4.7.24"),
        ("temperror", "reject", "550 5.7.24"),
    ],
)
def test_the_class_of_a_reply_follows_the_action(serve, result, action, codes):
    assert (
        serve(policy={"mail_from": {result: action}}).send(f"<u@{result}.example>").result == codes
    )


def test_a_tag_is_kept_beside_a_redirected_recipient(serve):
    rule = {"recipient": "postmaster@", "policy": {"mail_from": {"fail": "tag"}}}
    daemon = serve(
        policy={"mail_from": {"fail": "quarantine"}}, quarantine={"mailbox": "q"}, rules=[rule]
    )
    outcome = daemon.send("<u@fail.example>", recipients=[EXEMPT, OTHER])
    assert (outcome.recipients, outcome.values("Subject")) == ([EXEMPT, "<q>"], ["[SPF:fail] hi"])


@pytest.mark.parametrize("dry_run", [False, True])
def test_the_log_names_the_rule_that_refused_one_recipient(serve, dry_run):
    daemon = serve(
        dry_run=dry_run, rules=[{"name": "ceo", "recipient": "ceo@", "policy": "reject"}]
    )
    outcome = daemon.send("<u@none.example>", recipients=[OTHER, "<ceo@example.org>"])
    assert len(outcome.recipients) == 1 + dry_run
    line = daemon.transactions()[0]
    assert [line[key] for key in ("action", "rule", "refused_first", "refused_by")] == [
        "accept",
        "-",
        "ceo@example.org",
        "ceo",
    ]
    assert daemon.status()["rules"] == {"ceo": 1}


def test_a_rule_outranks_the_plain_policy_in_the_log(serve):
    daemon = serve(rules=[POSTMASTER])
    daemon.send("<u@pass.example>", recipients=[OTHER, EXEMPT])
    assert daemon.transactions()[0]["rule"] == "postmaster"


def test_best_guess_earns_the_pass_action_but_stays_none(serve):
    daemon = serve(best_guess="v=spf1 a", policy={"mail_from": {"none": "reject"}})
    assert daemon.send("<u@none.example>").result == "none"
    assert daemon.send("<u@none.example>", "192.0.2.2").result == REJECTED
    assert daemon.transactions()[0]["reason"] == "best_guess"


@pytest.mark.parametrize(
    "condition, holds, fails",
    [
        (
            {"client": ["192.0.2.0/25", "2001:db8::/32"]},
            [{"ip": "::ffff:192.0.2.127"}, {"ip": "2001:db8::1"}],
            [{"ip": "192.0.2.128"}],
        ),
        (
            {"client_name": ["Relay.Example", ".bücher.example"]},
            [{"name": "relay.example."}, {"name": "a.b.XN--bcher-kva.example"}],
            [
                {"name": "a.relay.example"},
                {"name": "xrelay.example"},
                {"name": "xn--bcher-kva.example"},
                {},
            ],
        ),
        (
            {"helo": ["none.example", "neutral.example"]},
            [{"helo": "NONE.example"}],
            [{"helo": "neutral.example"}, {"helo": "none.example", "ip": "192.0.2.2"}],
        ),
        (
            {"sender": ["Bob@a.fail.example", "alice@", "b.fail.example", "ü.fail.example", "<>"]},
            [
                {"sender": "<bob@A.fail.example>"},
                {"sender": '<"alice"@fail.example>'},
                {"sender": "<u@b.fail.example>"},
                {"sender": "<u@xn--tda.fail.example>"},
                {"sender": "<u@Ü.fail.example>"},
                {"sender": "<>", "helo": "fail.example"},
            ],
            [
                {"sender": "<bobby@a.fail.example>"},
                {"sender": "<u@bb.fail.example>"},
                {"sender": '<"alice@"@fail.example>'},
            ],
        ),
        ({"sender": ".fail.example"}, [{"sender": "<u@a.fail.example>"}], [{}]),
        ({"authenticated": True}, [{"macros": {"{auth_authen}": "bob"}}], [{}]),
        ({"authenticated": False}, [{}], [{"macros": {"{auth_authen}": "bob"}}]),
        (
            {"macro": ["{daemon_name}=ORIGINATING", "{cert_subject}"]},
            [
                {"connect_macros": {"{daemon_name}": "ORIGINATING"}},
                {"macros": {"{cert_subject}": "x"}},
            ],
            [{"connect_macros": {"{daemon_name}": "MTA"}}, {"macros": {"{cert_subject}": ""}}],
        ),
        ({"authorized_by": ["none.example", "pass.example"]}, [{}], [{"ip": "203.0.113.1"}]),
        ({"sends_no_mail": True}, [{"sender": "<u@explained.example>"}], [{}]),
        ({"sends_no_mail": False}, [{}], [{"sender": "<u@explained.example>"}]),
        ({"dmarc": ["reject"]}, [{}], [{"sender": "<u@explained.example>"}]),
        ({"dmarc": "absent"}, [{"sender": "<u@explained.example>"}], [{}]),
        (
            {"client": "192.0.2.1", "sender": "u@"},
            [{}],
            [{"ip": "192.0.2.2"}, {"sender": "<v@fail.example>"}],
        ),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, dict) else "",
)
def test_conditions(serve, dns, condition, holds, fails):
    dns.zone["_dmarc.fail.example"] = {"TXT": "v=DMARC1; p=reject"}
    daemon = serve(
        trust_authenticated=False, rules=[{"name": "mine", "policy": "accept", **condition}]
    )
    results = [
        daemon.send(**{"sender": "<u@fail.example>", **each}).result for each in holds + fails
    ]
    assert results == ["fail"] * len(holds) + [REJECTED] * len(fails)
    assert sorted(line["rule"] for line in daemon.transactions(len(results))) == (
        ["-"] * len(fails) + ["mine"] * len(holds)
    )


def test_the_macros_of_rules_are_asked_for(serve):
    with serve(rules=[{"macro": ["{client_port}=1", "{v}"], "skip": True}]).session() as milter:
        assert {"j", "{mail_addr}", "{auth_authen}", "{client_port}", "v"} <= set(
            milter.wanted_macros
        )


def test_the_first_rule_applies_and_overlays_the_policy(serve):
    daemon = serve(
        rules=[
            {"client": "192.0.2.1", "policy": {"mail_from": {"softfail": "defer"}}},
            {"client": "192.0.2.0/24", "skip": True},
        ]
    )
    assert daemon.send("<u@softfail.example>").result == DEFERRED
    assert daemon.send("<u@fail.example>").result == REJECTED
    assert daemon.send("<u@fail.example>", "192.0.2.2").result == "unchecked"


def test_only_evaluate_as_reaches_trusted_clients(serve):
    daemon = serve(
        rules=[
            {"sender": "v@", "policy": "reject"},
            {"sender": "u@", "evaluate_as": "198.51.100.1"},
        ]
    )
    assert "client-ip=198.51.100.1;" in daemon.send("<u@fail.example>", "127.0.0.1").spf
    assert daemon.send("<u@pass.example>", macros={"{auth_authen}": "bob"}).result == REJECTED
    assert daemon.send("<v@pass.example>", "127.0.0.1").result == "unchecked"
    assert daemon.transactions()[0]["evaluated_as"] == "198.51.100.1"


@pytest.mark.parametrize(
    "recipients", [[EXEMPT, OTHER], [OTHER, EXEMPT], [OTHER, "<abuse>", OTHER]]
)
def test_an_exempt_recipient_opens_no_door_to_others(serve, recipients):
    daemon = serve(rules=[POSTMASTER])
    outcome = daemon.send("<u@fail.example>", recipients=recipients)
    assert outcome.recipients == [each for each in recipients if each != OTHER]
    assert outcome.refused[OTHER].startswith(REJECTED) and outcome.result == "fail"
    line = daemon.transactions()[0]
    assert (line["action"], line["rule"], line["outcome"]) == ("accept", "postmaster", "accepted")


def test_a_message_whose_recipients_are_all_refused_is_logged_once(serve):
    daemon = serve(rules=[POSTMASTER])
    assert daemon.send("<u@fail.example>", recipients=[OTHER, OTHER]).result == REJECTED
    daemon.stop()
    assert [
        (line["action"], line["outcome"], line["refused_recipients"])
        for line in daemon.transactions()
    ] == [("reject", "refused", "2")]


def test_content_that_follows_only_refused_recipients_is_refused(serve):
    with serve(rules=[POSTMASTER]).session() as milter:
        assert milter.mail("<u@fail.example>") is None
        assert milter.step(b"R", strings(OTHER)).startswith(REJECTED)
        assert milter.content(Outcome()).result == REJECTED


def test_a_recipient_rule_comes_before_a_later_skip(serve):
    daemon = serve(
        rules=[
            {"recipient": "ceo@", "policy": {"mail_from": {"softfail": "reject"}}},
            {"client": "192.0.2.1", "skip": True},
        ]
    )
    outcome = daemon.send("<u@softfail.example>", recipients=["<ceo@example.org>", OTHER])
    assert (outcome.recipients, outcome.result) == ([OTHER], "unchecked")


def test_dmarc_is_looked_up_only_when_it_could_change_the_action(serve, dns):
    daemon = serve(rules=[{"dmarc": "reject", "policy": "accept"}])
    assert daemon.send("<u@pass.example>").result == "pass"
    assert daemon.send("<u@fail.example>").result == REJECTED
    assert dns.asked() == [
        "TXT pass.example",
        "TXT fail.example",
        "TXT _dmarc.fail.example",
        "TXT _dmarc.example",
    ]


@pytest.mark.parametrize(
    "rule, client, expected",
    [
        ({"authorized_by": "a.silent.example", "skip": True}, {}, DEFERRED),
        ({"helo": "a.silent.example", "policy": "accept"}, {"helo": "a.silent.example"}, DEFERRED),
        ({"dmarc": "reject", "policy": "accept"}, {}, DEFERRED),
        (
            {"client_name": "a.example", "skip": True},
            {"connect_macros": {"{client_resolve}": "TEMP"}},
            DEFERRED,
        ),
        (
            {"authorized_by": "a.silent.example", "policy": {"mail_from": {"none": "reject"}}},
            {},
            REJECTED,
        ),
        ({"authorized_by": "a.silent.example", "sender": "v@", "skip": True}, {}, REJECTED),
    ],
)
def test_a_reject_that_an_unanswered_condition_might_prevent_is_deferred(
    serve, dns, rule, client, expected
):
    dns.zone["_dmarc.fail.example"] = {"TXT": "TIMEOUT"}
    # Only the shared deadline ends these lookups, and the check itself must not lose by it.
    daemon = serve(rules=[rule], limits={"time": 0.5}, dns={"timeout": 600})
    assert daemon.send("<u@fail.example>", **client).result == expected
    assert daemon.send("<u@pass.example>", **client).result == "pass"


def test_an_unanswered_rule_that_would_tag_turns_reject_into_defer(serve):
    rule = {"authorized_by": "temperror.example", "policy": {"mail_from": {"fail": "tag"}}}
    assert serve(rules=[rule]).send("<u@fail.example>").result == DEFERRED


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: text.encode(),
        lambda text: codecs.BOM_UTF8 + text.replace("\n", "\r\n").encode(),
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
    ],
)
def test_files_as_people_save_them(prepare, using, encode):
    daemon = prepare(rules=[{"sender": "file:senders", "client": "file:clients", "skip": True}])
    (daemon.directory / "clients").write_bytes(encode("# café\n\n  192.0.2.1 ,\t# été\n192.0.2.2"))
    (daemon.directory / "senders").write_bytes(
        encode('"a.fail.example",\n// old\nu#1@fail.example #2\n')
    )
    daemon.config.write_bytes(encode("# café\n" + daemon.config.read_text() + "# end"))
    using(daemon)
    assert daemon.send("<u@a.fail.example>").result == "unchecked"
    assert daemon.send("<u#1@fail.example>", "192.0.2.2").result == "unchecked"
    assert daemon.send("<u@fail.example>").result == REJECTED


def test_lists_of_100000_entries(serve, tmp):
    (tmp / "nets").write_text(
        "".join(f"10.{n >> 9}.{n >> 1 & 255}.{n % 2 * 128}/26\n" for n in range(100000))
    )
    (tmp / "names").write_text("".join(f"d{n}.fail.example\n" for n in range(100000)))
    daemon = serve(
        rules=[{"client": f"file:{tmp}/nets", "sender": f"file:{tmp}/names", "skip": True}]
    )
    assert daemon.send("<u@d99999.fail.example>", "10.195.79.191").result == "unchecked"
    assert daemon.send("<u@d99999.fail.example>", "10.195.79.192").result == REJECTED
    assert daemon.send("<u@d100000.fail.example>", "10.0.0.1").result == REJECTED
