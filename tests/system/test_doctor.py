"""spfgate doctor, with the real postconf and a sendmail.cf from the real m4 files."""

import json
import re
import subprocess

import pytest

from documents import readme_blocks, snippet
from rig.mta import Postfix, Sendmail
from rig.nameserver import NameServer

pytestmark = pytest.mark.private("postfix", "sendmail-bin", "sendmail-cf")

SOCKET, OURS, OTHER = "inet:8893@127.0.0.1", "inet:127.0.0.1:8893", "inet:127.0.0.1:8891"
TAGGING = {"policy": {"mail_from": {"softfail": "tag"}}}
SERVICE = {"postfix_policy": {"socket": "inet:8895@127.0.0.1"}}
ASKING = "smtpd_milters =\n" + snippet("postfix/main-policy.cf")
WITH_RULE = {**SERVICE, "rules": [{"recipient": "postmaster@", "policy": "accept"}]}
PERMITTING = "smtpd_restriction_classes = all\nall = permit_auth_destination, permit\n"
UNDELAYED = "smtpd_delay_reject = no\n"


def asking_in(stage):
    return (
        f"smtpd_milters =\nsmtpd_{stage}_restrictions = check_policy_service inet:127.0.0.1:8895\n"
    )


def on_pass(name):
    return {"postfix_policy": {**SERVICE["postfix_policy"], "on_pass": name}}


def findings(daemon, *words):
    done = daemon.command("doctor", "--json", *words)
    found = json.loads(done.stdout)["findings"]
    assert done.returncode == any(each["severity"] == "error" for each in found)
    return found


def codes(daemon, *words):
    return [each["code"] for each in findings(daemon, *words)]


def postfix_files(tmp, lines="", services=""):
    postfix = Postfix(tmp / "postfix", readme_blocks("postfix")[0] + lines, services)
    postfix.configure(1)
    return "--postfix", postfix.config_dir


def smtpd(name, option):
    return f"{name} inet n - y - - smtpd\n  -o {option}\n"


@pytest.mark.parametrize(
    "lines, services, settings, expected",
    [
        (
            "",
            smtpd("submission", "smtpd_milters=") + smtpd("127.0.0.1:10025", "smtpd_milters="),
            TAGGING,
            [],
        ),
        (f"ours = inet:localhost:8893\nsmtpd_milters = $ours {OTHER}", "", {}, []),
        ("smtpd_milters =", "", {}, ["socket-mismatch"]),
        (ASKING, "", SERVICE, []),
        (ASKING.replace("8895", "8896"), "", SERVICE, ["socket-mismatch"]),
        (ASKING + "smtpd_policy_service_timeout = 5s", "", SERVICE, ["timeout"]),
        (
            ASKING + "smtpd_policy_service_default_action = DUNNO",
            "",
            SERVICE,
            ["unchecked-when-down"],
        ),
        (asking_in("client"), "", WITH_RULE, []),
        (asking_in("helo") + UNDELAYED, "", SERVICE, ["policy-stage"]),
        (asking_in("sender") + UNDELAYED, "", SERVICE, []),
        (asking_in("sender") + UNDELAYED, "", WITH_RULE, ["policy-stage"]),
        (asking_in("data"), "", SERVICE, []),
        (asking_in("data"), "", WITH_RULE, ["policy-stage"]),
        (asking_in("end_of_data"), "", SERVICE, ["policy-stage"]),
        (ASKING, "", on_pass("spf_pass"), ["on-pass"]),
        (ASKING + "smtpd_restriction_classes = a\na = reject", "", on_pass("b"), ["on-pass"]),
        (ASKING, "", on_pass("permit_auth_destination"), []),
        (ASKING, "", on_pass("permit_spf"), ["on-pass"]),
        (asking_in("data"), "", on_pass("permit_auth_destination"), ["policy-stage"]),
        (ASKING + PERMITTING, "", on_pass("all"), []),
        (asking_in("sender") + PERMITTING, "", on_pass("all"), []),
        (
            asking_in("relay") + "  reject_unauth_destination\n" + PERMITTING,
            "",
            on_pass("all"),
            ["on-pass"],
        ),
        (ASKING + "smtpd_policy_service_request_limit = 1", "", SERVICE, ["checked-twice"]),
        (ASKING + asking_in("data"), "", SERVICE, []),
        (ASKING + "myhostname = other.example.org", "", SERVICE, ["host-name"]),
        (ASKING + "smtpd_proxy_filter = 127.0.0.1:10024", "", SERVICE, []),
        (
            ASKING + "smtpd_proxy_filter = 127.0.0.1:10024",
            "",
            {**SERVICE, "policy": {"mail_from": {"fail": "quarantine"}}},
            ["proxy-filter"],
        ),
        (f"smtpd_milters = {OTHER}", "", {}, ["socket-mismatch"]),
        ("", smtpd("smtp", f"smtpd_milters={OTHER}"), {}, ["socket-mismatch"]),
        ("milter_default_action = accept", "", {}, ["unchecked-when-down"]),
        (f"smtpd_milters = {{ {OURS}, default_action=accept }}", "", {}, ["unchecked-when-down"]),
        ("", smtpd("smtp", "milter_default_action=accept"), {}, ["unchecked-when-down"]),
        ("milter_command_timeout = 20s", "", {}, ["timeout"]),
        ("milter_command_timeout = 1m", "", {}, []),
        (f"smtpd_milters = {{ {OURS}, command_timeout=5 }}, {OTHER}", "", {}, ["timeout"]),
        (f"smtpd_milters = {OTHER}, {OURS}", "", {}, ["milter-order"]),
        (f"smtpd_milters = {OURS}, {OTHER}", "", TAGGING, ["tag-before-dkim"]),
        (f"smtpd_milters = {OURS}, {OTHER}", "", {**TAGGING, "tag": {"spare_signed": True}}, []),
        ("", smtpd("smtp", "smtpd_proxy_filter=127.0.0.1:10024"), {}, ["proxy-filter"]),
        ("mynetworks = 127.0.0.0/8, 10.0.0.0/8 [2001:db8::]/32", "", {}, ["mynetworks"]),
        ("mynetworks = 10.0.0.0/8", "", {"trusted_networks": "10.0.0.0/7"}, []),
    ],
)
def test_postfix_and_that_each_cure_works(serve, tmp, lines, services, settings, expected):
    daemon, words = serve(socket=SOCKET, **settings), postfix_files(tmp, lines, services)
    found = findings(daemon, *words)
    assert [each["code"] for each in found] == expected
    for line in [line for each in found for line in each["cure"].splitlines()[1:]]:
        if line.startswith("postconf"):
            subprocess.run(line, shell=True, check=True)
        elif not line.startswith("postfix"):
            daemon.config.write_text(
                daemon.config.read_text() + re.sub(r"^({.*})$", r"rules = (\1);", line)
            )
    assert codes(daemon, *words) == []
    assert max(map(len, daemon.command("doctor", *words).stdout.splitlines())) <= 80


def test_a_rule_for_logins_does_not_exempt_mynetworks(serve, tmp):
    rule = {"client": "10.0.0.0/8", "authenticated": True, "skip": True}
    daemon = serve(socket=SOCKET, trust_authenticated=False, rules=[rule])
    assert codes(daemon, *postfix_files(tmp, "mynetworks = 10.0.0.0/8")) == ["mynetworks"]


def test_the_cure_for_one_milters_settings_suits_postfix(serve, using, tmp):
    daemon = serve(socket=SOCKET)
    words = postfix_files(tmp, f"smtpd_milters = {{ {OURS}, default_action=accept }}")
    line = re.search("'(.*)'", findings(daemon, *words)[0]["cure"])[1]
    assert (
        using(Postfix(tmp / "cured", line)).send("192.0.2.1", "<u@fail.example>").reply[:3] == "550"
    )


@pytest.mark.parametrize(
    "named, group, cause",
    [
        ("spfgate/milter", "postfix", None),
        ("{}/spfgate/milter", "postfix", "chrooted"),
        ("spfgate/milter", "root", "permission"),
    ],
)
def test_a_unix_socket_is_judged_as_postfix_finds_it(serve, using, tmp, named, group, cause):
    postfix = using(
        Postfix(
            tmp,
            f"smtpd_milters = unix:{named.format(tmp / 'queue')}\nmilter_default_action = tempfail",
        )
    )
    (postfix.queue_dir / "spfgate").mkdir()
    daemon = serve(socket=f"unix:{postfix.queue_dir}/spfgate/milter", socket_group=group)
    found = findings(daemon, "--postfix", postfix.config_dir)
    assert [cause in each["message"] for each in found] == [True] * bool(cause)
    assert (postfix.send("192.0.2.1", "<u@pass.example>").state == "delivered") == (cause is None)


def milter(name, options):
    return f"INPUT_MAIL_FILTER(`{name}', `{options}')dnl\n"


GOOD = f"S={SOCKET}, F=T, T=S:30s;R:1m;E:5m"


@pytest.mark.parametrize(
    "lines, expected",
    [
        (readme_blocks("sendmail")[0], []),
        ("", ["socket-mismatch"]),
        (milter("spf", GOOD).replace("INPUT_", ""), ["socket-mismatch"]),
        (milter("spf", "S=inet:8893@localhost"), ["unchecked-when-down", "timeout"]),
        (milter("spf", GOOD.replace("1m", "15s")), ["timeout"]),
        (milter("dkim", "S=inet:8891@localhost") + milter("spf", GOOD), ["milter-order"]),
        (milter("spf", GOOD) + milter("dkim", "S=inet:8891@localhost"), ["tag-before-dkim"]),
    ],
)
def test_sendmail(serve, tmp, lines, expected):
    Sendmail(tmp, lines).configure(1)
    assert codes(serve(socket=SOCKET, **TAGGING), "--sendmail", tmp / "sendmail.cf") == expected


def test_the_daemon_and_its_resolvers(prepare, using, dns, tmp):
    words, daemon = postfix_files(tmp), prepare(socket=SOCKET, dns={"timeout": 0.5})
    assert codes(daemon, *words) == ["daemon"]
    using(daemon)
    for client in "172.17.0.1", "172.17.0.1", "192.0.2.1", "127.0.0.1":
        assert codes(daemon, *words) == []
        daemon.send("<u@pass.example>", client)
    daemon.send("<u@pass.example>", "172.17.0.1")
    daemon.transactions(5)
    assert codes(daemon, *words) == ["private-clients"]
    daemon.configure(dns={"servers": [using(NameServer({}, tcp=False)).address, dns.address]})
    dns.script = dns.hold
    messages = [each["message"] for each in findings(daemon, *words) if each["code"] == "dns"]
    assert "not answer over TCP" in messages[0] and "timed out" in messages[1]


def test_it_finds_postfix_by_itself(serve, tmp, monkeypatch):
    monkeypatch.setenv("MAIL_CONFIG", str(postfix_files(tmp, "milter_default_action = accept")[1]))
    daemon = serve(socket=SOCKET)
    assert codes(daemon) == ["unchecked-when-down"]
    assert daemon.command("doctor", "--postfix", tmp / "absent").returncode == 74


@pytest.mark.parametrize(
    "before, after",
    [
        ("permit_auth_destination,reject", "US,permit_auth_destination,reject"),
        ("permit_mynetworks,permit,US", "permit_mynetworks,US,permit"),
        ("warn_if_reject,reject,mine,reject", "warn_if_reject,reject,US,mine,reject"),
        (
            "check_policy_service,unix:private/policyd-spf,check_policy_service,unix:grey",
            "US,check_policy_service,unix:grey",
        ),
    ],
)
def test_the_policy_service_is_put_where_mail_gets_to_it(serve, tmp, before, after):
    us = "check_policy_service,inet:127.0.0.1:8895"
    lines = "smtpd_milters =\nsmtpd_restriction_classes = mine\nmine = permit_auth_destination\n"
    lines += f"smtpd_recipient_restrictions = {before.replace('US', us)}"
    (found,) = findings(serve(socket=SOCKET, **SERVICE), *postfix_files(tmp, lines))
    assert f"'smtpd_recipient_restrictions={after.replace('US', us)}'" in found["cure"]


@pytest.mark.parametrize(
    "lines",
    [
        snippet("postfix/main-policy.cf"),
        ASKING + asking_in("data").replace("127.0.0.1", "localhost"),
    ],
    ids=["both-front-ends", "two-spellings"],
)
def test_two_checks_of_one_message(serve, tmp, lines):
    assert codes(serve(socket=SOCKET, **SERVICE), *postfix_files(tmp, lines)) == ["checked-twice"]
