"""spfgate doctor, with the real postconf and a sendmail.cf from the real m4 files."""

import re

import pytest

from cures import codes, codes_of, examine, findings, lines_of, paste, paste_into_mc
from documents import readme_blocks, snippet
from rig import standins
from rig.daemon import RELEASE
from rig.mta import Postfix, Sendmail
from rig.nameserver import NameServer

pytestmark = pytest.mark.private("postfix", "sendmail-bin", "sendmail-cf")

SOCKET, OURS, OTHER = "inet:8893@127.0.0.1", "inet:127.0.0.1:8893", "inet:127.0.0.1:8891"
TAGGING = {"policy": {"mail_from": {"softfail": "tag"}}}
SERVICE = {"postfix_policy": {"socket": "inet:8895@127.0.0.1"}}
ASKING = "smtpd_milters =\n" + snippet("postfix/main-policy.cf")
WITH_RULE = {**SERVICE, "rules": [{"recipient": "postmaster@", "policy": "accept"}]}
PERMITTING = "smtpd_restriction_classes = all\nall = permit_auth_destination, permit\n"
US = "check_policy_service inet:127.0.0.1:8895"
UNDELAYED = "smtpd_delay_reject = no\n"
OWN = "permit_mynetworks, permit_sasl_authenticated"
ACCEPTING = "check_recipient_access inline:{example.org=OK}"
OLD_CHECKER = "old unix - n n - 0 spawn user=nobody argv=/usr/bin/policyd-spf\n"


def for_recipients(restrictions):
    return (
        "smtpd_milters =\nsmtpd_helo_restrictions = reject_non_fqdn_sender\n"
        f"smtpd_recipient_restrictions = {OWN}, {restrictions}\n"
    )


def asking_in(stage):
    return f"smtpd_milters =\nsmtpd_{stage}_restrictions = reject_non_fqdn_sender, {US}\n"


def on_pass(name):
    return {"postfix_policy": {**SERVICE["postfix_policy"], "on_pass": name}}


@pytest.fixture(autouse=True)
def other_milter(using):
    using(standins.listening(8891, standins.Silent))


def stopped_postfix(tmp, lines="", services=""):
    postfix = Postfix(tmp / "postfix", readme_blocks("postfix")[0] + lines, services)
    postfix.configure(1)
    return postfix


def postfix_files(tmp, lines="", services=""):
    return "--postfix", stopped_postfix(tmp, lines, services).config_dir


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
        (ASKING.replace("8895", "8891"), "", SERVICE, ["socket-mismatch"]),
        (ASKING + "smtpd_policy_service_timeout = 5s", "", SERVICE, ["timeout"]),
        (
            ASKING + "smtpd_policy_service_default_action = DUNNO",
            "",
            SERVICE,
            ["unchecked-when-down"],
        ),
        (for_recipients(f"{ACCEPTING}, {US}, reject"), "", SERVICE, ["socket-mismatch"]),
        (for_recipients(f"{ACCEPTING}, {US}, defer"), "", SERVICE, ["socket-mismatch"]),
        (for_recipients(f"{US}, {ACCEPTING}, reject"), "", SERVICE, []),
        (for_recipients(f"{US}, reject"), "", on_pass("permit_auth_destination"), []),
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
        ("smtpd_proxy_filter = 127.0.0.1:10024", "", SERVICE, ["proxy-filter"]),
        (ASKING.replace("reject_non_fqdn_sender,", ""), "", SERVICE, ["bare-sender"]),
        ("non_smtpd_milters = $smtpd_milters", "", {}, ["own-mail"]),
        ("", smtpd("127.0.0.1:10025", "content_filter="), {}, ["own-mail"]),
        (ASKING, smtpd("127.0.0.1:10025", "content_filter="), SERVICE, []),
        (asking_in("sender"), smtpd("127.0.0.1:10025", "content_filter="), SERVICE, ["own-mail"]),
        ("non_smtpd_milters = unix:spfgate/old.sock", "", {}, ["socket-mismatch"]),
        ("receive_override_options = no_milters", "", {}, ["bypassed"]),
        ("", "", {"dry_run": True}, ["dry-run"]),
        ("mynetworks = 127.0.0.0/8, 10.0.0.0/8 [2001:db8::]/32", "", {}, ["mynetworks"]),
        ("mynetworks = 10.0.0.0/8", "", {"trusted_networks": "10.0.0.0/7"}, []),
    ],
)
def test_postfix_and_that_each_cure_works(serve, tmp, lines, services, settings, expected):
    daemon, postfix = serve(socket=SOCKET, **settings), stopped_postfix(tmp, lines, services)
    words = "--postfix", postfix.config_dir
    found = findings(daemon, *words)
    assert codes_of(found) == expected
    printed = daemon.command("doctor", *words).stdout.splitlines()
    assert [line.strip() for line in printed if line.strip() in lines_of(found)] == lines_of(found)
    assert all(len(line) <= 80 or line.strip() in lines_of(found) for line in printed)
    paste(found, daemon, postfix)
    assert codes(daemon, *words) == []


@pytest.mark.parametrize(
    "lines, settings, code, words",
    [
        (
            ASKING + "smtpd_proxy_filter = 127.0.0.1:10024",
            {**SERVICE, "policy": {"mail_from": {"fail": "quarantine"}}},
            "proxy-filter",
            "Choose another action",
        ),
        (f"smtpd_milters = {OURS}, inet:127.0.0.1:1", {}, "socket-mismatch", "Start the program"),
        ("non_smtpd_milters = inet:127.0.0.1:1", {}, "socket-mismatch", "Start the program"),
        (f"smtpd_milters = {OTHER} ${{stress:{OURS}}}", {}, "milter-order", "by hand"),
        ("mynetworks = !ldap:/etc/ldap.cf 10.0.0.0/8", {}, "mynetworks", "by hand"),
        (
            "smtpd_milters =\nsmtpd_relay_restrictions = check_client_access hash:/etc/relay, "
            "permit_auth_destination, reject",
            SERVICE,
            "socket-mismatch",
            "in smtpd_relay_restrictions, before permit_auth_destination. Your own mail",
        ),
        (
            for_recipients("check_client_access hash:/etc/clients, reject")
            + "smtpd_relay_restrictions =",
            SERVICE,
            "socket-mismatch",
            "accepts mail only from listed clients",
        ),
    ],
)
def test_where_no_command_is_safe_none_is_printed(serve, tmp, lines, settings, code, words):
    (found,) = findings(serve(socket=SOCKET, **settings), *postfix_files(tmp, lines))
    assert found["code"] == code and words in found["cure"] and not lines_of([found])


@pytest.mark.parametrize(
    "table, severity, words",
    [
        ("cidr:{{127.0.0.0/8 DISABLE}, {10.0.0.0/8 DISABLE}, {192.0.2.0/24 DISABLE}}", None, ""),
        (f"cidr:{{ {{ 0.0.0.0/0 {OURS} }} }}, inline:{{203.0.113.9=DISABLE}}", None, ""),
        (f"cidr:{{{{127.0.0.0/8 DISABLE}},{{0.0.0.0/0 {OTHER}}}}}", "error", "turn that list off"),
        (f"cidr:{{{{203.0.113.0/24 {OTHER}}}}}", "warning", "clients in 203.0.113.0/24"),
        ("inline:{ {203.0.113.9 = DISABLE} }", "warning", "clients in 203.0.113.9"),
        ("cidr:@DIR@/table", "warning", "clients in 2001:db8::/32"),
        ("cidr:{{!10.0.0.0/8 DISABLE}}", "warning", "cannot tell"),
        ("regexp:@DIR@/table", "warning", "cannot tell"),
        ("cidr:@DIR@/absent", "warning", "cannot tell"),
    ],
)
def test_milter_maps_are_judged_for_public_clients(serve, tmp, table, severity, words):
    (tmp / "table").write_text(f"# Lists\n0.0.0.0/0 {OTHER},\n  {OURS}\n2001:db8::/32 DISABLE\n")
    daemon = serve(socket=SOCKET, trusted_networks=["127.0.0.0/8", "::1", "192.0.2.0/24"])
    maps = f"smtpd_milter_maps = {table.replace('@DIR@', str(tmp))}\n"
    found = findings(daemon, *postfix_files(tmp, maps))
    assert [(each["severity"], words in each["message"]) for each in found] == (
        [(severity, True)] if severity else []
    )
    if severity and "/table" not in table:
        (absent,) = findings(daemon, *postfix_files(tmp / "absent", maps + "smtpd_milters ="))
        assert absent["cure"].startswith("Use the policy service")


@pytest.mark.parametrize("exemption", ["inline:{203.0.113.9=OK}", "permit_dnswl_client"])
@pytest.mark.parametrize("milters", ["", OURS])
def test_the_exemptions_from_an_old_checker_are_named(serve, tmp, exemption, milters):
    lines = for_recipients(f"{exemption}, check_policy_service unix:private/old")
    words = postfix_files(tmp, f"{lines}smtpd_milters = {milters}", OLD_CHECKER)
    found = findings(serve(socket=SOCKET), *words)
    assert exemption in found[0]["cure"] and "smtpd_milters=" not in str(lines_of(found))


def test_a_port_with_its_own_logins_is_left_alone(serve, tmp):
    users = smtpd("10025", "smtpd_sasl_auth_enable=yes")
    words = postfix_files(tmp, "smtpd_milters =", smtpd("smtp", "biff=no") + users)
    report = examine(serve(socket=SOCKET), *words)
    lines = lines_of(report["findings"])
    assert lines and all(" -P " in line and "10025/" not in line for line in lines)
    assert "10025/inet turns on logins" in str(report["notes"])


@pytest.mark.parametrize(
    "lines, settings, is_noted",
    [("", {}, True), (asking_in("sender"), SERVICE, True), (ASKING, SERVICE, False)],
)
def test_submission_that_asks_spfgate_gets_a_note(serve, tmp, lines, settings, is_noted):
    words = postfix_files(tmp, lines, smtpd("submission", "smtpd_sasl_auth_enable=yes"))
    report = examine(serve(socket=SOCKET, **settings), *words)
    assert not report["findings"]
    assert ("submission/inet asks spfgate" in str(report["notes"])) == is_noted


@pytest.mark.parametrize(
    "rules", ["", 'rules = (\n  { name = "mynetworks"; client = "192.0.2.1"; skip = true; }\n);\n']
)
def test_the_rules_for_mynetworks_can_be_pasted_as_text(serve, tmp, rules):
    daemon = serve(socket=SOCKET)
    services = smtpd("smtp", "mynetworks=10.0.0.0/8") + smtpd("2525", "mynetworks=172.16.0.0/12")
    words = postfix_files(tmp, "", services)
    text = daemon.config.read_text() + rules
    daemon.config.write_text(text)
    found = findings(daemon, *words)
    assert codes_of(found) == ["mynetworks"] * 2
    for each in found:
        line = lines_of([each])[0]
        if 'just after "rules = ("' in each["cure"]:
            text = text.replace("rules = (", f"rules = (\n{line}\n")
        else:
            text += line + "\n"
    daemon.config.write_text(text)
    assert codes(daemon, *words) == []


def test_a_new_parameter_is_explained(serve, tmp):
    lines = f"smtpd_milters = {{ {OTHER}, default_action=accept }}"
    services = smtpd("smtp", "biff=no") + smtpd("submission", "biff=no")
    (found,) = findings(serve(socket=SOCKET), *postfix_files(tmp, lines, services))
    name = re.search(r"new parameter (\w+)", found["cure"])[1]
    assert any(f"-e '{name}=" in line for line in lines_of([found]))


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
        (milter("spf", GOOD) + milter("old", GOOD), ["tag-before-dkim", "checked-twice"]),
        (
            milter("spf", GOOD)
            + "MAIL_FILTER(`gone', `S=inet:1@127.0.0.1, F=T')dnl\n"
            + "DAEMON_OPTIONS(`Name=MSA, Port=587, InputMailFilters=gone')dnl\n",
            ["socket-mismatch"],
        ),
        (milter("dkim", "S=inet:8891@localhost") + milter("spf", GOOD), ["milter-order"]),
        (milter("spf", GOOD) + milter("dkim", "S=inet:8891@localhost"), ["tag-before-dkim"]),
    ],
)
def test_sendmail(serve, tmp, lines, expected):
    Sendmail(tmp, lines).configure(1)
    assert codes(serve(socket=SOCKET, **TAGGING), "--sendmail", tmp / "sendmail.cf") == expected


def listener(name, port, more=""):
    return f"DAEMON_OPTIONS(`Family=inet, Name={name}, Port={port}{more}')dnl\n"


DKIM = milter("dkim", "S=inet:8891@localhost, T=C:1s;S:1s;R:1s")


@pytest.mark.parametrize(
    "lines, expected",
    [
        ("", ["socket-mismatch"]),
        (DKIM + "define(`confINPUT_MAIL_FILTERS', `dkim')dnl\n", ["socket-mismatch"]),
        (milter("spf", GOOD) + "define(`confINPUT_MAIL_FILTERS', `')dnl\n", ["socket-mismatch"]),
        (
            milter("spf", GOOD) + DKIM + listener("MX", 25, ", InputMailFilters=dkim"),
            ["own-mail", "own-mail", "socket-mismatch"],
        ),
        (milter("spf", GOOD) + listener("MX", 25), ["own-mail"] * 2),
        (milter("smf-spf", f"S={SOCKET}, T=S:30s;R:5s"), ["unchecked-when-down", "timeout"]),
        (milter("spfgate", "S=inet:8899@127.0.0.1, F=T, T=R:1m"), ["socket-mismatch"]),
        (DKIM + milter("spf", GOOD), ["milter-order"]),
        (listener("MX", 25) + listener("MSA", 587), ["socket-mismatch"]),
        (
            DKIM + listener("MX", 25) + listener("MX2", 2525) + listener("MSA", 587),
            ["socket-mismatch"] * 2,
        ),
    ],
)
def test_sendmail_obeys_the_cure(serve, using, tmp, lines, expected):
    daemon = serve({"program": RELEASE}, socket=SOCKET)
    before = Sendmail(tmp / "before", lines)
    before.configure(1)
    found = findings(daemon, "--sendmail", tmp / "before/sendmail.cf")
    assert codes_of(found) == expected
    sendmail = Sendmail(tmp / "after", paste_into_mc(found, before.listeners + lines))
    sendmail.port, sendmail.listeners = before.port, ""
    using(sendmail)
    report = examine(daemon, "--sendmail", tmp / "after/sendmail.cf")
    assert not report["findings"] and "reached spfgate" in report["ok"][-1]
    port = 25 if "Port=25" in lines else None
    assert "5.7.23" in sendmail.send("192.0.2.1", "<u@fail.example>", port=port).reply
    good = sendmail.send("192.0.2.1", "<u@pass.example>", port=port)
    assert good.message.count("Received-SPF:") == 1
    assert ("(dkim)" in sendmail.log()) == ("dkim" in lines)
    daemon.stop()
    assert sendmail.send("192.0.2.1", "<u@pass.example>", port=port).reply.startswith("451")
    if port:
        assert sendmail.send("127.0.0.1", "<u@fail.example>").state == "delivered"
    if "MSA" in lines:
        assert sendmail.send("192.0.2.1", "<u@fail.example>", port=587).state == "delivered"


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
    "before, stage, after",
    [
        ("", "recipient", "OWN, US"),
        (
            "OWN, permit_auth_destination, reject",
            "recipient",
            "OWN, US, permit_auth_destination, reject",
        ),
        ("permit_mynetworks, permit, US", "recipient", "permit_mynetworks, US, permit"),
        ("OWN, warn_if_reject reject, mine", "recipient", "OWN, warn_if_reject reject, US, mine"),
        ("OWN, a:b, c:d, reject", "recipient", "OWN, US, a:b, c:d, reject"),
        (
            "OWN, permit_dnswl_client a, US, reject",
            "recipient",
            "OWN, US, permit_dnswl_client a, reject",
        ),
        # A permit for the site's own mail would let that mail relay here.
        ("permit_auth_destination, reject", "sender", "OWN, US"),
    ],
)
def test_the_policy_service_is_put_where_mail_gets_to_it(serve, tmp, before, stage, after):
    def spelled(text):
        return text.replace("US", US).replace("OWN", OWN)

    lines = "smtpd_milters =\nsmtpd_restriction_classes = mine\nmine = permit_auth_destination\n"
    lines += "smtpd_helo_restrictions = reject_non_fqdn_sender\n"
    lines += f"smtpd_recipient_restrictions = {spelled(before)}"
    (line,) = lines_of(findings(serve(socket=SOCKET, **SERVICE), *postfix_files(tmp, lines)))
    assert line.endswith(f"'smtpd_{stage}_restrictions={spelled(after)}'")


@pytest.mark.parametrize("settings", [{"socket": "", **SERVICE}, {"socket": SOCKET}])
def test_an_old_checker_stays_until_the_dry_run_ends(serve, tmp, settings):
    daemon = serve(dry_run=True, **settings)
    postfix = stopped_postfix(
        tmp,
        "smtpd_milters =\nsmtpd_sender_restrictions = check_policy_service unix:private/old",
        "old unix - n n - 0 spawn user=nobody argv=/usr/sbin/postfix-policyd-spf-perl\n",
    )

    def cure(code):
        found = findings(daemon, "--postfix", postfix.config_dir)
        paste([each for each in found if each["code"] == code], daemon, postfix)
        return "private/old" in (postfix.config_dir / "main.cf").read_text()

    assert cure("socket-mismatch") and cure("other-checker") and cure("dry-run")
    assert not cure("other-checker")
    assert codes(daemon, "--postfix", postfix.config_dir) == []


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
