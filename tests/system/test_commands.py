"""The command line: check, audit, config and help."""

import json
import os
import pty
import subprocess

import pytest

from rig import ROOT, wait_for
from rig.daemon import ASAN, spfgate

ZONE = ["--zone", ROOT / "tests/demo/example.zone", "-c", os.devnull]
COMMANDS = (
    "serve check report replay audit addresses flatten doctor config status flush reload".split()
)


def check(*words, **options):
    return spfgate("check", *words, *ZONE, **options)


def audit(*words):
    return spfgate("audit", *words, *ZONE)


def is_fit_for_a_terminal(text):
    return all(
        len(line) <= 80 and line.isascii() and line.isprintable() for line in text.splitlines()
    )


@pytest.mark.parametrize(
    "words, result",
    [
        (["192.0.2.1", "user@example.com"], "pass"),
        (["[192.0.2.1]", "<user@example.com>"], "pass"),
        (["IPv6:2001:db8::1", "Example.COM."], "pass"),
        (["mail.example.com[192.0.2.1]", "from=<user@example.com>,"], "pass"),
        (["::ffff:192.0.2.1", "A User <user@example.com>"], "pass"),
        (["192.0.2.1", "<>", "--helo=mail.example.com"], "pass"),
        (["192.0.2.1", ""], "none"),
        (["[192.0.2.1]:54321", "MAIL FROM:<u@example.com> SIZE=100"], "pass"),
        (["client=192.0.2.1", '"u@example.com"'], "pass"),
        (["192.0.2.1", "<example.com>"], "pass"),
        (["192.0.2.1", "from=<>", "--helo", "helo=<mail.example.com>"], "pass"),
        (["192.0.2.1", "u%example.com", "--macro", "{mail_addr}=u@example.com"], "pass"),
        (["192.0.2.1", "a.example", "--record", '"token=1"\n"v=spf1 " "~all"\n'], "softfail"),
        (["192.0.2.1", "a.example", "--record", '"v=spf1 mx"\n"v=spf1 +all"'], "permerror"),
        (["192.0.2.1", "a.example", "--record", '( "v=spf1 "\n  "~all" )'], "softfail"),
        (
            ["192.0.2.1", "a.example", "--record", 'a.example descriptive text "v=spf1 +all"'],
            "pass",
        ),
        (["192.0.2.2", "example.com", "--trace"], "fail"),
        (["127.0.0.1", "example.com"], "fail"),
        (["192.0.2.2", "new.example", "--record", "v=spf1 ip4:192.0.2.2"], "pass"),
        (
            ["192.0.2.1", "example.com", "--record", '"v=spf1 ip4:192.0." "2.2 \\126all"'],
            "softfail",
        ),
        (
            ["192.0.2.1", "example.com", "--record", 'example.com. 300 IN TXT "v=spf1 ?all"'],
            "neutral",
        ),
        (["192.0.2.1", "example.com", "--record", "v=spf1 include:example.com"], "permerror"),
    ],
)
def test_check_takes_input_as_pasted(words, result):
    done = check(*words)
    assert (done.stdout.split()[0], done.returncode) == (result, result != "pass")


@pytest.mark.parametrize(
    "sender, recipient",
    [
        ("u@pass.example", "r@example.org"),
        ("u@explained.example", "r@example.org"),
        ("u@fail.example", "postmaster@example.org"),
        ("u@permerror.example", "r@example.org"),
    ],
)
def test_check_shows_what_the_daemon_does(serve, sender, recipient):
    daemon = serve(
        hostname="mx.example.org",
        rules=[{"name": "pm", "recipient": "postmaster@", "policy": "accept"}],
    )
    outcome = daemon.send(
        f"<{sender}>", helo="none.example", recipients=[f"<{recipient}>"], headers=[]
    )
    words = ["check", "192.0.2.1", sender, "--helo", "none.example", "--rcpt", recipient]
    written = outcome.reply or "\n".join(": ".join(header) for header in outcome.headers)
    assert daemon.command(*words).stdout.endswith(f"\n\n{written}\n")
    facts, line = json.loads(daemon.command(*words, "--json").stdout), daemon.transactions()[0]
    assert all(
        (facts[key] or "-") == line[key]
        for key in ("result", "helo_result", "mechanism", "action", "rule")
    )
    assert [(each["name"], each["value"]) for each in facts["headers"]] == outcome.headers


def test_check_can_be_told_what_rules_need(prepare):
    daemon = prepare(
        trust_authenticated=False,
        rules=[
            {
                "client_name": ".example.net",
                "authenticated": True,
                "macro": "{daemon_name}=MSA",
                "skip": True,
            }
        ],
    )
    done = daemon.command(
        "check",
        "192.0.2.1",
        "fail.example",
        "--client-name",
        "a.example.net",
        "--authenticated",
        "--macro",
        "j=mx,{daemon_name}=MSA",
    )
    assert done.stdout.startswith("fail") and "the rule skips the check" in done.stdout


def test_a_trace_shows_expansions_counts_and_the_deciding_term():
    words = ["192.0.2.1", "user@example.com", "--trace", "--record", "v=spf1 exists:%{l}.%{d} ~mx"]
    assert (
        """\
|- exists:%{l}.%{d}                         no match     1/10  1/2
|  expands to user.example.com
|  void: no A record
`- ~mx                                      match        2/10  1/2  <== decides
"""
        in check(*words).stdout
    )
    steps = json.loads(check(*words, "--json").stdout)["trace"]
    assert [(step["target"], step["lookups"], step["deciding"]) for step in steps[1:]] == [
        ("user.example.com", 1, False),
        ("example.com", 2, True),
    ]


@pytest.mark.parametrize("before", ["", "ip4:192.0.2.9 " * 20])
def test_a_caret_stands_under_the_bad_byte(before):
    lines = check(
        "192.0.2.1",
        "example.com",
        "--trace",
        "--record",
        f"v=spf1 {before}a:%{{q}}.example {before}",
    ).stdout.splitlines()
    caret = next(number for number, line in enumerate(lines) if line.strip() == "^")
    assert (
        lines[caret - 1][len(lines[caret]) - 1 :].startswith("q}") and len(lines[caret - 1]) <= 80
    )


def test_deep_and_hostile_policies_stay_fit_for_a_terminal(prepare, dns):
    names = [f"{'n' * 50}.{'m' * 40}{depth}.example" for depth in range(12)]
    dns.zone.update(
        {
            name: {"TXT": f"v=spf1 ip6:2001:db8::/32 include:{below} -all"}
            for name, below in zip(names, names[1:])
        }
    )
    dns.zone[names[9]] = {"TXT": "v=spf1 \x1b[2J\x9b\u202e" + "x" * 300}
    daemon = prepare()
    assert is_fit_for_a_terminal(daemon.command("audit", names[0]).stdout)
    trace = daemon.command("check", "192.0.2.1", names[0], "--trace").stdout
    assert (
        is_fit_for_a_terminal(trace.partition("Authentication-Results")[0]) and "\\x1b[2J" in trace
    )


@pytest.mark.parametrize("environment, coloured", [({}, True), ({"NO_COLOR": "1"}, False)])
def test_colour_only_on_a_terminal(environment, coloured):
    ours, theirs = pty.openpty()
    subprocess.run(
        [ASAN, "audit", "example.com", *ZONE], stdout=theirs, env=environment, check=True
    )
    assert (b"\x1b[" in os.read(ours, 65536)) == coloured
    os.close(ours)
    os.close(theirs)


def test_many_lines_are_answered_in_order_past_a_bad_one():
    lines = (
        "\ufeff192.0.2.1 user@example.com\r\n\n# note\nbanana u@a.example\n"
        '192.0.2.2 <"a b"@example.com>\n'
        "192.0.2.1\n192.0.2.1 <> mail.example.com"
    )
    done = check("-", input=lines)
    assert done.returncode == 1 and [line.split()[:3] for line in done.stdout.splitlines()] == [
        ["pass", "192.0.2.1", "user@example.com"],
        ["error", "line", "4:"],
        ["fail", "192.0.2.2", '"a\\x20b"@example.com'],
        ["error", "line", "6:"],
        ["pass", "192.0.2.1", "<>"],
    ]
    records = map(json.loads, check("-", "--json", input=lines).stdout.splitlines())
    assert [(each["line"], each.get("result")) for each in records] == [
        (1, "pass"),
        (4, None),
        (5, "fail"),
        (6, None),
        (7, "pass"),
    ]
    done = check(
        "-", input="".join(f"192.0.2.1 u{number}@example.com\n" for number in range(10000))
    )
    assert done.returncode == 0
    assert [line.split()[2] for line in done.stdout.splitlines()] == [
        f"u{n}@example.com" for n in range(10000)
    ]


def test_many_lines_are_worked_on_together(prepare, dns):
    dns.script = dns.hold
    config = prepare(dns={"timeout": 600}, limits={"time": 600}).config
    with subprocess.Popen(
        [ASAN, "check", "-", "-c", config], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as batch:
        batch.stdin.write("".join(f"192.0.2.1 u@d{number}.pass.example\n" for number in range(30)))
        batch.stdin.flush()
        wait_for(lambda: len(set(dns.asked())) == 30)
        dns.held.reverse()
        dns.release()
        assert [line.split()[2] for line in batch.communicate()[0].splitlines()] == [
            f"u@d{number}.pass.example" for number in range(30)
        ]


def test_audit_exits_1_on_errors_only():
    assert audit("example.com").returncode == 0 and "2 of 10" in audit("example.com").stdout
    assert audit("example.com", "--record", "v=spf1 ptr").returncode == 0
    done = audit("sloppy.example")
    assert done.returncode == 1 and "Write ip4:192.0.2.0/24" in done.stdout
    report = json.loads(audit("sloppy.example", "--json").stdout)
    assert [each["code"] for each in report["findings"] if each["severity"] == "error"] == [
        "syntax",
        "no-record",
    ]
    assert [term["state"] for term in report["terms"]] == [
        "depends_on_sender",
        "invalid",
        "known",
        "known",
    ]


def test_audit_reports_a_dns_failure_as_that(prepare, dns):
    dns.zone["shaky.example"] = {"TXT": "v=spf1 include:temperror.example -all"}
    done = prepare().command("audit", "shaky.example", "--json")
    assert done.returncode == 75 and json.loads(done.stdout)["findings"] == []
    assert json.loads(done.stdout)["dns_failures"][0]["name"] == "temperror.example"


def test_config_show_loads_back_from_anywhere(tmp):
    (tmp / "sub").mkdir()
    (tmp / "sub/list").write_text("192.0.2.0/24\n")
    (tmp / "sub/conf").write_text('rules = ({ client = "file:list"; skip = true; });')
    shown = spfgate("config", "show", "-c", "sub/conf", cwd=tmp).stdout
    (tmp / "again").write_text(shown)
    assert (
        spfgate("config", "show", "-c", tmp / "again").stdout == shown
        and f"file:{tmp}/sub/list" in shown
    )


@pytest.mark.parametrize("form", ["-c {}", "-c{}", "-c={}", "--config {}", "--config={}"])
def test_each_spelling_of_an_option_before_or_after_the_operands(tmp, form):
    (tmp / "conf").write_text("")
    option = form.format(tmp / "conf").split()
    for words in ["check", *option], [*option, "check"], [*option, "--", "check"]:
        done = spfgate("config", *words, env={"POSIXLY_CORRECT": "1"})
        assert done.stdout == f"{tmp}/conf: ok\n"


@pytest.mark.private
def test_the_default_file_may_be_absent():
    assert "absent, so the defaults apply" in spfgate("config", "check").stdout


@pytest.mark.parametrize("words", [[]] + [[command] for command in COMMANDS])
def test_help_has_an_example(words):
    done = spfgate(*words, "--help")
    assert done.returncode == 0 and is_fit_for_a_terminal(done.stdout)
    assert " ".join(["spfgate", *words]) in done.stdout.split("Example:\n")[1]


@pytest.mark.parametrize(
    "words, hint",
    [
        ([], "Commands:"),
        (["chekc"], "did you mean check?"),
        (["--verison"], "did you mean --version?"),
        (["serve", "--dryrun"], "did you mean --dry-run?"),
        (["check", "-json"], "did you mean --json?"),
        (["check", "-config", "f"], "did you mean --config?"),
        (["check", "-helo", "h"], "did you mean --helo?"),
        (["check", "--tra"], "did you mean --trace?"),
        (["check", "--trace=1"], "--trace takes no value"),
        (["check", "-c"], "-c needs a value"),
        (["check", "-ca", "--config=b"], "--config is given twice"),
        (["reload", "--", "--json"], "too many"),
        (["config", "chek"], "did you mean check?"),
        (["status", "--trace"], "no option --trace"),
        (["check", "user@example.com", "192.0.2.1"], "not an IP address"),
        (["check", "192.0.2.1"], "missing"),
        (["check", "192.0.2.1", "a.example", "--helo"], "needs a value"),
        (["audit", "a..b"], "not a domain"),
        (["audit", "a.example", "--record", '"v=spf1'], "never closed"),
        (["serve", "--socket", "8899"], "not a socket"),
        (["reload", "now"], "too many"),
    ],
)
def test_misuse_gets_a_hint_and_status_64(words, hint):
    done = spfgate(*words)
    assert (done.returncode, done.stdout) == (64, "") and hint in done.stderr
