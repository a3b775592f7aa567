"""Envelopes and lists as people paste them."""

import json

import pytest

from rig.daemon import spfgate

LOGGED = (
    "Dec 20 05:00:00 mx spfgate[1]: id=a queue_id=- client=192.0.2.9 helo=pass.example "
    "from=u@fail.example "
    'helo_result=pass result=fail mechanism=-all action=reject rule=- outcome=refused problem="a b"'
)
POSTFIX = (
    "NOQUEUE: milter-reject: MAIL from unknown[192.0.2.9]: 550 5.7.23 SPF fail; "
    "from=<u@fail.example> proto=ESMTP helo=<pass.example>"
)


def envelope(found):
    return found.get("error") or (found["client"], found["from"], found["helo"])


@pytest.mark.parametrize(
    "text",
    [
        LOGGED,
        POSTFIX,
        "client=192.0.2.9 helo=pass.example from=u@fail.example",
        "from=<u@fail.example>, helo=pass.example, ip=192.0.2.9",
        "192.0.2.9 helo=pass.example u@fail.example",
        "192.0.2.9 pass.example u@fail.example",
        "192.0.2.9 Bob B. Smith <u@fail.example> pass.example",
        "192.0.2.9 “u@fail.example” pass.example",
        '"192.0.2.9","Smith, Bob <u@fail.example>","pass.example"',
        "192.0.2.9;u@fail.example;pass.example;",
    ],
)
def test_an_envelope_is_read_by_what_its_parts_are(prepare, text):
    daemon, expected = prepare(), ("192.0.2.9", "u@fail.example", "pass.example")
    assert (
        envelope(json.loads(daemon.command("check", "-", "--json", input=text).stdout)) == expected
    )
    assert envelope(json.loads(daemon.command("check", text, "--json").stdout)) == expected


@pytest.mark.parametrize(
    "text, expected",
    [
        ("192.0.2.9 Bob <u@fail.example>", ("192.0.2.9", "u@fail.example", None)),
        ("192.0.2.9 SRS0=a=b@fail.example", ("192.0.2.9", "SRS0=a=b@fail.example", None)),
        ("192.0.2.9 pass.example <>", ("192.0.2.9", "<>", "pass.example")),
        (
            "client=192.0.2.9 helo=pass.example",
            "the sender is missing; write <> for the null sender",
        ),
        ("192.0.2.9,,pass.example", "the sender is missing; write <> for the null sender"),
        ("192.0.2.9 from=a@x.example from=b@x.example", "from= is given twice"),
    ],
)
def test_neither_a_helo_nor_a_display_name_is_the_sender(prepare, text, expected):
    assert (
        envelope(json.loads(prepare().command("check", "-", "--json", input=text).stdout))
        == expected
    )


def test_labelled_arguments_come_in_any_order(prepare):
    daemon = prepare()
    assert (
        daemon.command(
            "check", "helo=pass.example", "from=u@fail.example", "client=192.0.2.9"
        ).stdout[:4]
        == "fail"
    )
    assert daemon.command("check", "192.0.2.9", "helo=pass.example").returncode == 64
    assert daemon.command("check", "192.0.2.9", "‘u@fail.example’").stdout[:4] == "fail"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("end", ["\r", "\r\n"])
def test_a_spreadsheet_is_read_like_a_clean_file(prepare, tmp, encoding, end):
    rows = [
        "Note,Sender,IP",
        "our printer,pass.example,192.0.2.9",
        ",,",
        '"a, b",u@fail.example,192.0.2.9',
    ]
    (tmp / "rows").write_bytes((end.join(rows) + end).encode(encoding))
    with open(tmp / "rows") as rows:
        answers = prepare().command("check", "-", stdin=rows).stdout.splitlines()
    assert [answer.split()[0] for answer in answers] == ["pass", "fail"]


def try_list(prepare, tmp, condition, text, envelopes):
    (tmp / "list").write_text(text + "\n")
    daemon = prepare(rules=[{condition: f"file:{tmp}/list", "skip": True}])
    done = daemon.command("check", "-", input="\n".join(envelopes))
    return done.stderr or ["rule=" in answer for answer in done.stdout.splitlines()]


@pytest.mark.parametrize(
    "text, inside, outside",
    [
        ("192.0.2.1-192.0.2.9", ["192.0.2.1", "192.0.2.9"], ["192.0.2.0", "192.0.2.10"]),
        ("2001:db8::1-2001:db8::9", ["2001:db8::9"], ["2001:db8::a"]),
        ("192.0.2.0/255.255.255.128", ["192.0.2.127"], ["192.0.2.128"]),
        (
            "mynetworks = 10.0.0.0/8, [2001:db8::]/32 192.0.2.1",
            ["10.9.9.9", "2001:db8::1", "192.0.2.1"],
            ["11.0.0.0"],
        ),
        ("!192.0.2.5, 192.0.2.0/24", ["192.0.2.4", "192.0.2.6"], ["192.0.2.5"]),
        (
            "192.0.2\tOK\n2001:db8 ok\n10.0.0.0/8 permit",
            ["192.0.2.255", "2001:db8:1::1", "10.0.0.1"],
            ["192.0.3.0"],
        ),
    ],
)
def test_network_lists(prepare, tmp, text, inside, outside):
    found = try_list(
        prepare, tmp, "client", text, [f"{client} u@fail.example" for client in inside + outside]
    )
    assert found == [True] * len(inside) + [False] * len(outside)


@pytest.mark.parametrize(
    "text",
    [
        "“fail.example”",
        "mailto:u@fail.example",
        "fail.example OK",
        "a.example, 'u@fail.example'",
        "Bob <u@fail.example>",
    ],
)
def test_sender_lists(prepare, tmp, text):
    assert try_list(
        prepare, tmp, "sender", text, ["192.0.2.9 u@fail.example", "192.0.2.9 u@pass.example"]
    ) == [True, False]


@pytest.mark.parametrize(
    "condition, text, cause",
    [
        ("sender", "fail.example REJECT spam", "only OK"),
        ("sender", "fail.example 550 go away", "only OK"),
        ("sender", "fail.example,partner", "CSV"),
        ("client", "network,note\n192.0.2.1,the printer", "CSV"),
        ("client", "192.0.2.9-192.0.2.1", "not an address or network"),
        ("client", "192.0.2.0/255.0.255.0", "not an address or network"),
        ("client", "192.0.2", "not an address or network"),
        ("client", "192.0.2.0/24 !192.0.2.5", "excludes nothing"),
        ("client", "hash:/etc/postfix/network_table", "write file:PATH"),
    ],
)
def test_what_a_list_cannot_take_is_named(prepare, tmp, condition, text, cause):
    assert cause in try_list(prepare, tmp, condition, text, [])


@pytest.mark.parametrize(
    "text, cause",
    [
        (
            'policy.mail_from.permerror = "reject";',
            "policy = { mail_from = { permerror = VALUE; }; };",
        ),
        ('tag = { subject = "{explanations}"; };', "unknown placeholder"),
    ],
)
def test_settings(tmp, text, cause):
    (tmp / "conf").write_text(text)
    done = spfgate("config", "check", "-c", tmp / "conf")
    assert done.returncode == 78 and cause in done.stderr


def test_a_trusted_network_from_a_file_is_trusted(serve, tmp):
    (tmp / "list").write_text("192.0.2.9\n")
    ours = ("Authentication-Results", "mx.example.org; spf=pass")
    outcome = serve(trusted_networks=f"file:{tmp}/list").send(
        "<u@fail.example>", "192.0.2.9", headers=[ours]
    )
    assert outcome.headers == [ours]


def test_a_title_may_stand_above_the_header_row(prepare):
    rows = "Senders in December,,\n\nNote,Sender,IP\nprinter,pass.example,192.0.2.9\n"
    title, row = prepare().command("check", "-", input=rows).stdout.splitlines()
    assert "if this line is a title" in title and row.startswith("pass")
