"""What report advises for single sources and for chains of relays."""

import json
import re
import subprocess
import time

import pytest

from rig.daemon import spfgate

RELAY, HOST = "203.0.113.25", "198.51.100.7"


def week_of(count, client, sender, rcpt="a", name=None, result="fail", helo="h.example", days=6):
    """Returns the lines of a dry run. "{}" in a value stands for the number of the message."""
    lines = ""
    for n in range(count):
        when = time.gmtime(time.time() - 86400 * days * n / count)
        action = {"fail": "reject", "temperror": "defer", "pass": "accept"}[result]
        lines += time.strftime("time=%FT%T.000Z ", when) + (
            f"id=A queue_id=- client={client} helo={helo} from={sender} helo_result=none "
            f"result={result} mechanism=- action={action} outcome=accepted dry_run=true "
            f"rcpt={rcpt}@example.org{f' client_name={name}' if name else ''}\n"
        ).replace("{}", str(n))
    return lines


USUAL_MAIL = week_of(100, "192.0.2.1", "u@pass.example", "user{}", result="pass")
MANY, OWN = "u@d{}.example", "ceo@example.org"


@pytest.mark.parametrize(
    "log, kind, rule",
    [
        (
            week_of(70, "2001:db8:{}::1", MANY, name="o{}.out.pool.example"),
            "forwarder",
            'client_name = ".out.pool.example"; recipient = "a@example.org"; policy = "accept";',
        ),
        (week_of(70, HOST, MANY, "user{}", "mail.bulk.example"), "forger", None),
        (week_of(70, HOST, MANY, name="mail.burst.example", days=0.1), "unclear", None),
        (week_of(70, HOST, MANY), "unclear", None),
        (week_of(15, HOST, MANY, "info", "mail.guesser.example"), "unclear", None),
        (
            week_of(50, "198.51.100.{}", MANY, name="o{}.pool.example")
            + week_of(30, "198.51.100.{}", MANY, "user{}", "o{}.pool.example"),
            "forwarder",
            'client_name = ".pool.example"; recipient = "a@example.org";',
        ),
        (week_of(70, HOST, MANY, name="dsl-7.isp.example"), "unclear", None),
        (week_of(70, HOST, OWN, name="mail.lookalike.example"), "unclear", None),
        (week_of(70, HOST, OWN, "user{}", helo="mail.example.org"), "forger", None),
        (
            week_of(9, "10.0.0.9", "scan@example.org", "user{}"),
            "own_host",
            'client = "10.0.0.9"; sender = "scan@example.org"; policy = "accept";',
        ),
        (
            week_of(9, HOST, "u{}@partner.example", name="new.partner.example"),
            "stale_record",
            f'client = "{HOST}"; sender = "partner.example"; policy = "accept";',
        ),
        (
            week_of(9, HOST, "u@partner.example", name="mx.hoster.example", result="temperror"),
            "failing_dns",
            'sender = "partner.example"; policy = { mail_from = { temperror = "accept"; }; };',
        ),
        (week_of(70, HOST, MANY, "user{}", "mx2.example.org"), "relay", None),
        (week_of(70, HOST, MANY, name="mx2.example.org"), "relay", None),
        (
            week_of(70, HOST, MANY, name="www.example.org"),
            "forwarder",
            f'client = "{HOST}"; recipient = "a@example.org";',
        ),
        (
            week_of(60, HOST, OWN, name="mail.mixed.example")
            + week_of(10, HOST, MANY, name="mail.mixed.example"),
            "unclear",
            None,
        ),
    ],
    ids=lambda value: value if value and len(value) < 15 else "",
)
def test_a_source_is_judged_by_its_signs(tmp, log, kind, rule):
    (tmp / "conf").write_text("")
    words = "report", "--json", "-c", tmp / "conf"
    found = json.loads(spfgate(*words, input=USUAL_MAIL + log).stdout)
    assert [source["kind"] for source in found["sources"]] == [kind]
    rules = [" ".join(each["rule"].split()) for each in found["suggestions"]]
    assert [rule in text for text in rules] == [True] if rule else rules == []
    assert (f'"{HOST}"' in (found["relay_setting"] or "")) == (kind == "relay")


def test_the_hint_for_bouncing_mail_names_the_client_that_was_deferred_most():
    log = week_of(9, HOST, "u@stuck.example", result="temperror")
    log += week_of(1, "203.0.113.66", "u@stuck.example", result="temperror")
    for lines in log.splitlines(True), log.splitlines(True)[::-1]:
        shown = spfgate("report", input="".join(lines)).stdout
        assert "about to bounce" in shown and f"spfgate check {HOST} stuck.example\n" in shown


HOSTILE = ["`touch${IFS}x`", "$(touch${IFS}x)", "a;touch${IFS}x", "a'|touch${IFS}x|'", "-c", "a>x"]
HOSTILE += ["a&touch${IFS}x", "*", "a" * 63 + "." + "b" * 63, "from=a", "a\\", "#", "~root"]


@pytest.mark.parametrize("label", HOSTILE)
def test_a_printed_command_is_safe_to_paste(serve, tmp, dns, label):
    name = f"{label}.example"
    dns.zone[name.lower()] = {"CNAME": name}
    daemon = serve()
    daemon.send("<>", HOST, helo=name)
    daemon.transactions()
    logged = re.search(r"(?m)^id=.*\n", daemon.log())[0]
    logged = re.sub(r" result=\w+(.*) action=\w+", r" result=temperror\1 action=defer", logged)
    log = "".join(f"time=2026-12-{day}T00:00:00Z {logged}" for day in (18, 20))
    (command,) = re.findall(r"(?m)^ +spfgate check .*", spfgate("report", input=log).stdout)
    (tmp / "empty").mkdir()
    script = 'spfgate() { printf "%s\\n" "$@"; }\n' + command
    pasted = subprocess.run(["sh", "-c", script], cwd=tmp / "empty", capture_output=True, text=True)
    words = pasted.stdout.splitlines()
    assert not list((tmp / "empty").iterdir()) and pasted.stderr == ""
    assert words[:2] == ["check", HOST] and len(words) == 3
    assert words[2].lower().removeprefix("postmaster@") == name.lower()


@pytest.mark.parametrize(
    "text", ['a";skip=true;#', "file:/etc/passwd", ".example", "a\\", "@", "*"]
)
def test_hostile_text_does_not_get_into_a_rule(text):
    quoted = '"' + text.replace("\\", r"\x5c").replace('"', r"\x22")
    log = week_of(30, HOST, MANY, name="mx.fwd.example").replace("rcpt=a", f"rcpt={quoted}")
    log = log.replace("@example.org", '@example.org"')
    log += week_of(30, "10.0.0.9", f'{quoted}@example.org"')
    found = json.loads(spfgate("report", "--json", input=USUAL_MAIL + log).stdout)
    assert found["damaged"] == 0 and len(found["sources"]) == 2
    for suggestion in found["suggestions"]:
        assert re.fullmatch(r'[^"]*("[\w][-\w.@]*"[^"]*)*', suggestion["rule"])


def hop(client, helo="h.example"):
    return "Received", f"from {helo} (unknown [{client}])\n\tby relay.example with ESMTP id 1"


def advice_for(serve, dns, mail_for):
    """Sends 30 messages through the relay. Returns the daemon, and its report as JSON."""
    dns.zone["*.example"] = {"TXT": "v=spf1 ip4:192.0.2.1 -all"}
    dns.zone["gateway.example"] = {"TXT": f"v=spf1 ip4:{RELAY} -all"}
    daemon = serve(relay={"networks": RELAY})
    for number in range(30):
        sender, headers = mail_for(number)
        daemon.send(f"<{sender}>", RELAY, headers=headers)
    daemon.transactions(30)
    found = json.loads(daemon.command("report", daemon.stderr, "--json").stdout)
    assert found["suggestions"] == []
    return daemon, found


@pytest.mark.parametrize(
    "mail_for, step, client, daemon_warns",
    [
        (lambda n: (f"u@d{n}.example", [hop(HOST), hop("192.0.2.1")]), "add", HOST, False),
        (
            lambda n: (f"u@d{n}.example", [hop("127.0.0.1"), hop("192.0.2.1")]),
            "add",
            "127.0.0.1",
            True,
        ),
        (
            lambda n: (f"SRS0=a=b=d{n}=u@gateway.example", [hop("192.0.2.1")]),
            "remove",
            RELAY,
            False,
        ),
        (
            lambda n: ("u@gateway.example", [hop(f"198.51.100.{n % 3}", "gateway.example")]),
            "remove",
            RELAY,
            False,
        ),
    ],
    ids=["inner hop", "content filter", "SRS", "shared gateway"],
)
def test_the_advice_on_a_chain_makes_its_good_mail_pass(
    serve, dns, mail_for, step, client, daemon_warns
):
    daemon, found = advice_for(serve, dns, mail_for)
    assert [(each["advice"], each["client"]) for each in found["relays"]] == [(step, client)]
    assert daemon.log().count("went unchecked") == daemon_warns
    settings = re.sub(r"(?s)relay = {.*?};\n", "", daemon.config.read_text())
    daemon.config.write_text(settings + found["relay_setting"])
    assert daemon.command("reload").returncode == 0
    sender, headers = mail_for(0)
    assert daemon.send(f"<{sender}>", RELAY, headers=headers).result == "pass"


def test_a_relay_that_names_no_client_cannot_be_checked(serve, dns, tmp):
    headers = [("Received", "by relay.example with LMTP id 1"), hop("192.0.2.1")]
    daemon, found = advice_for(serve, dns, lambda n: (f"u@d{n}.example", headers))
    assert [each["advice"] for each in found["relays"]] == ["unreadable"]
    assert found["relay_setting"] is None and daemon.log().count("went unchecked") == 1
    (tmp / "saved").write_text("%s: %s\n\nbody\n" % headers[0])
    done = daemon.command("check", RELAY, "u@gateway.example", "--message", tmp / "saved")
    assert (done.returncode, done.stdout.split()[0]) == (1, "skipped")


@pytest.mark.parametrize(
    "spammer", [lambda n: f"198.51.100.{n}", lambda n: HOST], ids=["botnet", "one forger"]
)
def test_a_backup_mx_that_passes_spam_needs_no_advice(serve, dns, spammer):
    def mail_for(number):
        return f"u@d{number}.example", [hop(spammer(number) if number % 4 else "192.0.2.1")]

    daemon, found = advice_for(serve, dns, mail_for)
    assert found["relays"] == [] and "went unchecked" not in daemon.log()


def test_a_large_pool_may_serve_many_mailboxes_of_a_large_site():
    pool = week_of(40, "198.51.100.{}", MANY, "user{}", "o{}.pool.example") * 8
    for site_size, recipients in (1000, 40), (100, 0):
        log = week_of(site_size, "192.0.2.1", "u@pass.example", "user{}", result="pass") + pool
        found = json.loads(spfgate("report", "--json", input=log).stdout)
        assert sum(each["rule"].count("@") for each in found["suggestions"]) == recipients


def test_many_small_sources_get_more_than_ten_rules():
    log = "".join(
        week_of(4, f"198.51.100.{n}", f"u@p{n}.example", name=f"mx.p{n}.example") for n in range(30)
    )
    assert spfgate("report", input=log).stdout.count("{ name") == 20
    assert spfgate("report", "--top", 10, input=log).stdout.count("{ name") == 10


def test_a_relay_that_has_been_listed_since_is_not_advised_again(prepare):
    log = USUAL_MAIL + week_of(70, HOST, MANY, "user{}", "mx2.example.org")
    shown = prepare(relay={"networks": HOST}).command("report", input=log).stdout
    assert "70  through a relay" in shown and "Add " not in shown


@pytest.mark.parametrize("domains, rules", [(9, 9), (10, 0)])
def test_an_outage_of_our_own_resolver_earns_no_domain_a_rule(domains, rules):
    log = "".join(
        week_of(
            4, f"198.51.100.{n}", f"u@p{n}.example", name=f"mx.p{n}.example", result="temperror"
        )
        for n in range(domains)
    )
    assert len(json.loads(spfgate("report", "--json", input=log).stdout)["suggestions"]) == rules
