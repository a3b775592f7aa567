"""report, replay, and check with lines of the log."""

import gzip
import json
import os
import re
import shlex
import subprocess
import time

import pytest

from rig import ROOT, wait_for
from rig.daemon import ASAN, spfgate
from rig.milter import Milter

FORWARDER, PRINTER, FORGER, WEB = "198.51.100.7", "10.0.0.9", "203.0.113.66", "203.0.113.80"
RULES = [
    {"name": "msa", "macro": "{daemon_name}=MSA", "skip": True},
    {"name": "lists", "client_name": ".lists.example", "skip": True},
    {"name": "postmaster", "recipient": "postmaster@", "policy": "accept"},
    {"name": "ceo", "recipient": "ceo@", "policy": {"mail_from": {"softfail": "quarantine"}}},
    {"name": "unused", "sender": "nobody.example", "policy": "accept"},
]


def line(client, sender, action="reject", result="fail", when=0, **more):
    stamp = time.strftime("time=%FT%T.000Z ", time.gmtime(when)) if when else ""
    extra = "".join(f" {key}={value}" for key, value in more.items())
    return (
        f"{stamp}id=AAAAAAAA queue_id=- client={client} helo=h.example from={sender} "
        "helo_result=none "
        f"result={result} mechanism=-all action={action} queries=0 ms=0 outcome=refused{extra}\n"
    )


def report(text, *words):
    return json.loads(spfgate("report", "--json", *words, input=text).stdout)


def send_a_weeks_mail(send, dns):
    """Returns how many messages there are."""
    dns.zone["*.example"] = {"TXT": "v=spf1 ip4:192.0.2.1 -all"}
    mail = [(f"<u@d{number}.example>", FORWARDER, "fwd.example.net") for number in range(5)]
    mail += [
        ("<scan@pass.example>", PRINTER, None),
        ("<www@pass.example>", WEB, "www.example.org"),
    ] * 2
    mail += [("<boss@pass.example>", FORGER, None)] * 3 + [
        ("<u@pass.example>", "192.0.2.1", None)
    ] * 9
    for sender, client, name in mail + [("<u@permerror.example>", "192.0.2.1", None)]:
        send(sender, client, name=name)
    return len(mail) + 1


@pytest.mark.parametrize("log_format", ["text", "json"])
@pytest.mark.parametrize("dry_run", [False, True])
def test_a_log_replayed_against_its_own_configuration_changes_nothing(
    serve, dns, tmp, log_format, dry_run
):
    log, settings = tmp / "log", {"rules": RULES, "relay": {"networks": "203.0.113.25"}}
    daemon = serve(log={"to": log, "format": log_format}, dry_run=dry_run, **settings)
    count = send_a_weeks_mail(daemon.send, dns)
    to = [f"<{name}@example.org>" for name in ("r", "postmaster", "ceo")]
    relayed = [("Received", "from h (h [192.0.2.1]) by relay")]
    odd = [
        ("<u@fail.example>", {"recipients": to}),
        ("<u@softfail.example>", {"recipients": to}),
        ("<u@fail.example>", {"name": "a.lists.example"}),
        ("<u@fail.example>", {"macros": {"{auth_authen}": "bob"}}),
        ("<u@fail.example>", {"connect_macros": {"{daemon_name}": "MSA"}}),
        ("<u@fail.example>", {"ip": "203.0.113.25", "headers": relayed, "recipients": to[::-1]}),
        ("<u@fail.example>", {"ip": "203.0.113.25"}),
        ("<u@fail.example>", {"ip": None}),
        ("<u%fail.example>", {"macros": {"{mail_addr}": "u@fail.example"}}),
        ("<" + "u" * 300 + "@fail.example>", {}),
        ('<"a action=accept\\"\x1b[2J"@fail.example>', {"helo": "-"}),
        ("<>", {"helo": "fail.example"}),
        ("<u@temperror.example>", {"helo": "x from=u@pass.example"}),
    ]
    for sender, more in odd:
        daemon.send(sender, **more)
    wait_for(lambda: report(log.read_text())["messages"] == count + len(odd))
    done = daemon.command("replay", log, "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["changed"], found["messages"]) == (0, [], count + len(odd))
    assert found["not_compared"] == {"macro": 1, "envelope": 2}
    shown = daemon.command("report", log).stdout
    assert "Never matched: unused" in shown and "\x1b" not in shown
    assert ("would have been refused" in shown) == dry_run
    assert max(map(len, shown.splitlines())) <= 80


def test_replay_tells_the_configuration_from_dns(prepare, dns):
    daemon = prepare(rules=[{"name": "fwd", "client": FORWARDER, "skip": True}, RULES[1], RULES[2]])
    log = line(FORWARDER, "u@fail.example") * 2 + line("192.0.2.1", "u@pass.example")
    log += line(FORGER, "u@fail.example") + line(FORGER, "u@softfail.example", "tag", "softfail")
    done = daemon.command("replay", "--json", input=log)
    changed = [
        [each[key] for key in ("client", "was", "now", "cause")]
        for each in json.loads(done.stdout)["changed"]
    ]
    assert done.returncode == 1 and changed == [
        [FORWARDER, "reject", "accept", "configuration"]
    ] * 2 + [
        ["192.0.2.1", "reject", "accept", "dns"],
        [FORGER, "tag", "accept", "configuration"],
    ]
    shown = daemon.command("replay", input=log).stdout
    assert re.search(
        rf"(?s)configuration\n  reject -> accept, by rule fwd: 2 messages\n +2  {FORWARDER}.*DNS "
        r"since",
        shown,
    )
    assert (
        "Rule lists needs client_name" in shown and "Rule postmaster needs the recipient" in shown
    )


@pytest.mark.parametrize("name", ["text.log", "json.log"])
def test_the_logs_of_release_1_are_read_whole(name):
    path = ROOT / "tests/compat/1" / name
    found = report("", path)
    assert (found["messages"], found["damaged"]) == (path.read_text().count("queue_id"), 0)


def test_files_may_be_packed_mixed_and_damaged(tmp):
    ours = line(FORGER, "u@fail.example")
    noise = f"Dec 20 05:00:00 mx postfix/smtpd[1]: helo=<\rDec 20 05:00:00 mx spfgate[1]: {ours}"
    (tmp / "a").write_text(
        noise + "\0\0Dec 20 05:00:00 mx spfgate[1]: " + ours + ours[:60] + "\n" + "x" * 99999
    )
    (tmp / "b.gz").write_bytes(gzip.compress(ours.encode() * 5000) * 2 + ours.encode())
    (tmp / "c.gz").write_bytes(gzip.compress(ours.encode() * 3)[:-8])
    (tmp / "d").write_text(ours.replace("\n", "\r\n"), "utf-16")
    found = report(ours, *(tmp / name for name in ("a", "b.gz", "c.gz", "d")), "-")
    assert (found["messages"], found["actions"]["reject"]) == (10007, 10007)
    assert [place.split()[0] for place in found["damaged_lines"]] == [f"{tmp}/a:3", f"{tmp}/c.gz:3"]
    assert spfgate("report", tmp / "absent").returncode == spfgate("report", tmp).returncode == 74
    assert "No message" in spfgate("report", input="other\n").stdout


def test_since_and_mail_that_is_about_to_bounce():
    def deferred(domain, *hours_ago):
        return [
            line(FORGER, f"u@{domain}", "defer", "temperror", time.time() - 3600 * n)
            for n in hours_ago
        ]

    lines = deferred("stuck.example", 100, 1) + deferred("brief.example", 20, 1)
    lines += deferred("mended.example", 90, 50, 1) + deferred("again.example", 90, 40, 1)
    lines += [
        line(FORGER, f"u@{name}.example", "accept", "pass", time.time() - 3600 * n)
        for name, n in [("mended", 10), ("again", 60)]
    ]
    for ordered in lines, lines[::-1]:
        assert report("".join(ordered))["about_to_bounce"] == ["again.example", "stuck.example"]
    found = report("".join(lines) + line(FORGER, "u@x.example"), "--since", "1d")
    assert (found["messages"], found["untimed"]) == (6, 1)
    assert spfgate("report", "--since", "soon", input="").returncode == 64


def test_neither_a_hiding_gateway_nor_a_forger_of_our_domain_gets_a_rule():
    log = "".join(line("172.17.0.1", f"u@d{number}.example") for number in range(20))
    log += "".join(
        line(FORGER, f"u@h{number}.example.co.uk", rcpt="r@example.co.uk") for number in range(9)
    )
    found = report(log)
    assert found["suggestions"] == [] and [each["client"] for each in found["nat"]] == [
        "172.17.0.1"
    ]
    assert "Signs of NAT" in spfgate("report", input=log).stdout


def test_behind_nat_two_failing_domains_earn_no_skip_rule():
    log = "".join(line("172.17.0.1", f"u@d{number % 2}.example") for number in range(20))
    assert report(log)["suggestions"] == []


@pytest.mark.parametrize("command", ["report", "replay"])
def test_progress_shows_only_on_a_terminal(prepare, command):
    outer, inner = os.openpty()
    words, log = [command, "-c", prepare().config], line(FORGER, "u@fail.example")
    subprocess.run([ASAN, *words], input=log.encode(), stdout=subprocess.DEVNULL, stderr=inner)
    assert b"lines read" in os.read(outer, 1000) and spfgate(*words, input=log).stderr == ""
    os.close(outer)
    os.close(inner)


@pytest.mark.private
def test_the_roll_out_in_the_manual_works_as_written(dns, tmp):
    page = (
        (ROOT / "man/spfgate-setup.7").read_text().split(".Ss A safe roll-out")[1].split(".Ss")[0]
    )
    commands = iter(re.findall(r"(?m)^\.Dl (.*)", page.replace(r"\(aq", "'")))
    with open("/etc/spfgate/spfgate.conf", "w") as config:
        config.write(
            (ROOT / "conf/spfgate.conf").read_text() + f'dns = {{ servers = "{dns.address}"; }};\n'
        )
    (tmp / "journalctl").write_text(
        f"#!/bin/sh\nsed 's/^/Dec 20 05:00:00 mx spfgate[1]: /' {tmp}/journal\n"
    )
    (tmp / "journalctl").chmod(0o755)
    (tmp / "spfgate").symlink_to(ASAN)

    def follow(status=0):
        env = {**os.environ, "PATH": f"{tmp}:{os.environ['PATH']}"}
        done = subprocess.run(
            next(commands), shell=True, cwd=tmp, env=env, capture_output=True, text=True
        )
        assert done.returncode == status, done
        return done.stdout

    def send(sender, client, name=None):
        with Milter("inet:8893@127.0.0.1") as milter:
            milter.connect(client, name)
            return milter.message(sender).reply

    with open(tmp / "journal", "w") as journal:
        daemon = subprocess.Popen([ASAN, "serve"], stderr=journal)
    try:
        wait_for(lambda: spfgate("status").returncode == 0)
        follow(), follow()
        assert "[dry-run]" in follow()
        count = send_a_weeks_mail(send, dns)
        wait_for(lambda: (tmp / "journal").read_text().count("dry_run=true") == count)
        suggested = re.search(r"(?s)Suggested rules[^\n]*\n(.*?)\nResults", follow())[1]
        follow()
        draft = tmp / "new.conf"
        text = draft.read_text().replace("# rules = (", "rules = (" + suggested)
        draft.write_text(text.replace("# );", ");"))
        assert f"changes for 9 of {count} messages" in follow(1)
        follow(), follow(), follow()
        assert next(commands, None) is None
        mail = [("u", FORWARDER), ("scan", PRINTER), ("www", WEB), ("boss", WEB), ("u", FORGER)]
        replies = [send(f"<{name}@pass.example>", client) for name, client in mail]
        assert [reply and reply[:3] for reply in replies] == [None, None, None, "550", "550"]
    finally:
        daemon.terminate()
        daemon.wait()
        os.remove("/etc/spfgate/spfgate.conf")


def test_top_shows_as_many_rows_as_the_table_says_there_are():
    log = "".join(line(f"203.0.113.{n}", f"u@d{n}.example") for n in range(25))
    assert "and 15 more, which --top 25 shows" in spfgate("report", input=log).stdout
    shown = spfgate("report", "--top", 25, input=log).stdout
    assert "more, which" not in shown and all(f"u@d{n}.example" in shown for n in range(25))
    assert len(report(log, "--top", 3)["clients"]) == 3
    assert {spfgate("report", "--top", bad, input="").returncode for bad in ("0", "x", "")} == {64}


def test_dates_that_cannot_be_read_name_the_cure():
    log = "12月 20 05:00:00 mx spfgate[1]: " + line(FORGER, "u@fail.example")
    assert "-o short-iso" in spfgate("report", "--since", "7d", input=log).stdout


@pytest.mark.parametrize("command", ["report", "replay"])
def test_lines_that_are_missing_are_explained(prepare, tmp, command):
    note = "Dec 20 05:00:00 mx systemd-journald[9]: Suppressed %d messages from %s.service\n"
    log = line(FORGER, "u@fail.example") + note % (1234, "spfgate") + note % (5, "postfix")
    daemon = prepare(log={"to": tmp / "it's a log"})
    assert "rate limit has dropped 1,234 lines" in daemon.command(command, input=log).stdout
    hint = daemon.command(command, input="").stdout.splitlines()[-1]
    assert shlex.split(hint) == ["spfgate", command, str(tmp / "it's a log")]
    (tmp / "it's a log").write_text(log)
    assert "log.to sends" not in daemon.command(command, tmp / "it's a log").stdout


def test_replay_shows_the_recipients(prepare):
    daemon = prepare(rules=[{"client": FORWARDER, "skip": True}])
    log = "".join(line(FORWARDER, "u@fail.example", rcpt=f"{name}@example.org") for name in "aab")
    assert "to a@example.org (2), b@example.org (1)" in daemon.command("replay", input=log).stdout


def test_replay_names_top_where_it_leaves_clients_out(prepare):
    daemon = prepare(rules=[{"client": "203.0.113.0/24", "skip": True}])
    log = "".join(line(f"203.0.113.{n}", "u@fail.example") for n in range(25))
    assert "15  from other clients, which --top 25" in daemon.command("replay", input=log).stdout
    assert daemon.command("replay", "--top", 25, input=log).stdout.count("203.0.113.") == 25


def test_replay_finds_a_client_behind_nat64_in_the_same_lists(serve):
    daemon = serve(rules=[{"client": "64:ff9b::/96", "policy": "accept"}])
    daemon.send("<u@fail.example>", "64:ff9b::203.0.113.66")
    logged = daemon.transactions()[0]
    assert (logged["client"], logged["nat64"]) == (FORGER, "64:ff9b::cb00:7142")
    assert daemon.command("replay", daemon.stderr).returncode == 0
