"""spfgate config import. Its result must treat mail as Debian's spf-engine does."""

import io
import json
import os
import re
import subprocess

import pytest

from documents import settings_in
from rig import debs
from rig.daemon import spfgate
from rig.milter import Milter
from rig.nameserver import SERVFAIL, TRUNCATED, NameServer
from rig.policy import PolicyClient, read_action, request
from rig.servers import server

RESULTS = ["pass", "fail", "softfail", "neutral", "none", "permerror", "temperror"]
SETTINGS = [
    "",
    *(f"HELO_reject = {value}" for value in "SPF_Not_Pass Softfail Null False No_Check".split()),
    *(f"Mail_From_reject = {value}" for value in "SPF_Not_Pass Softfail False No_Check".split()),
    "PermError_reject = True\nTempError_Defer = True",
    "HELO_reject = False\nMail_From_reject = False\nTempError_Defer = True",
    "TestOnly = 0",
    "defaultSeedOnly = 0",
    "HELO_reject = Fail\nMail_From_reject = Fail\nTestOnly 0\nWhitelist = 192.0.2.1 = x",
    "skip_addresses = 192.0.2.0/28,127.0.0.0/8",
    "Whitelist = 192.0.2.1",
    "Domain_Whitelist = pass.example",
    "HELO_reject = No_Check\nReject_Not_Pass_Domains = neutral.example,softfail.example",
    "HELO_reject = No_Check\nReject_Not_Pass_Domains = softfail.example, neutral.example",
    "HELO_reject = Null\nMail_From_reject = SPF_Not_Pass\nNo_Mail = True",
    "HELO_Whitelist = none.example",
    "Mail_From_reject = No_Check\nMail_From_pass_restriction = spf_pass",
]
MILTER_SETTINGS = [
    "",
    "HELO_reject = Null\nMail_From_reject = Softfail\nPermError_reject = True",
    "HELO_reject = False\nTempError_Defer = True",
    "InternalHosts = 192.0.2.0/24",
    "InternalHosts = 192.0.2.0/24, !192.0.2.1",
    "MacroList = daemon_name|outside",
    "MacroList = daemon_name|inside",
]
MAIL = [
    (sender, f"{helo}.example")
    for sender in ["", "u@nomail.example", *(f"u@{result}.example" for result in RESULTS)]
    for helo in RESULTS
]


def imported(tmp, text):
    (tmp / "old.conf").write_text(text + "\n")
    done = spfgate("config", "import", tmp / "old.conf")
    (tmp / "new.conf").write_text(done.stdout)
    assert (
        done.returncode == 0 and spfgate("config", "check", "-c", tmp / "new.conf").returncode == 0
    )
    return done


def fate(action):
    if re.match(r"(?i)5\d\d|reject", action):
        return "reject"
    if re.match(r"(?i)4\d\d|defer", action):
        return "defer"
    return "accept" if re.match(r"(?i)prepend|dunno|$", action) else action


@pytest.fixture
def system_resolver(using, dns):
    dns.zone["nomail.example"] = {"TXT": "v=spf1 -all"}
    system = using(NameServer(dns.zone, port=53))

    def script(query):
        """spf-engine takes SERVFAIL for absence, unless it comes over TCP."""
        if "temperror" not in query.name:
            return system.answer(query)
        query.send(query.packet(flags=SERVFAIL if query.tcp else TRUNCATED))

    system.script = script


def start_with(using, daemon, text):
    """Adds an imported file to the daemon's own, whose sockets stay."""
    text = re.sub(r"(?m)^(control_socket|socket) = .*", "", text)
    daemon.config.write_text(daemon.config.read_text() + text)
    return using(daemon)


@pytest.mark.private("postfix-policyd-spf-python")
@pytest.mark.parametrize("settings", SETTINGS)
def test_mail_meets_the_fate_that_policyd_spf_gives_it(
    prepare, using, system_resolver, tmp, settings
):
    requests = [request(sender, helo_name=helo) for sender, helo in MAIL]
    done = imported(tmp, settings)
    start_with(using, prepare(), done.stdout.replace("inet:8895@127.0.0.1", f"unix:{tmp}/policy"))
    client = using(PolicyClient(f"unix:{tmp}/policy"))
    replies = io.BytesIO(
        subprocess.run(
            ["policyd-spf", tmp / "old.conf"], input=b"".join(requests), capture_output=True
        ).stdout
    )
    expected = {each: fate(read_action(replies)) for each in MAIL}
    # The one known difference, of which import warns: policyd-spf stops at the HELO name.
    if "even if DNS fails for its HELO name" in done.stderr:
        for sender in "u@fail.example", "u@nomail.example", "u@permerror.example":
            assert expected[sender, "temperror.example"] == "defer"
            expected[sender, "temperror.example"] = "reject"
    assert {each: fate(client.exchange(data)) for each, data in zip(MAIL, requests)} == expected


@pytest.mark.private("pyspf-milter")
@pytest.mark.parametrize("settings", MILTER_SETTINGS)
def test_mail_meets_the_fate_that_pyspf_milter_gives_it(
    prepare, using, system_resolver, tmp, settings
):
    own = f"Socket = unix:{tmp}/old\nPidFile = {tmp}/pid\nUserID = root\n"
    daemon = start_with(using, prepare(), imported(tmp, own + settings).stdout)
    using(server(["pyspf-milter", tmp / "old.conf"], (tmp / "old").exists, tmp / "log"))

    def fate_at(spec, sender, helo):
        with Milter(spec) as milter:
            # pyspf-milter checks the client's name for its HELO name, so here they are equal.
            milter.connect("192.0.2.1", helo, {"{daemon_name}": "outside"})
            milter.helo(helo)
            return fate(milter.mail(f"<{sender}>") or "")

    assert {each: fate_at(daemon.socket, *each) for each in MAIL} == {
        each: fate_at(f"unix:{tmp}/old", *each) for each in MAIL
    }


@pytest.mark.parametrize(
    "text, remark",
    [
        ("Whitelist = 192.0.2.1, 192.0.2.2", "its mail is now unchecked"),
        ("Reject_Not_Pass_Domains = a.example, b.example", "no more mail is refused"),
        ("defaultSeedOnly = 0", "goes on refusing"),
        ("Whitelist = 198.51.100.1/24,192.0.2.1", 'stops reading the list at "198.51.100.1/24"'),
        ("skip_addresses = [::1],192.0.2.1", "more mail is now unchecked"),
        ("HELO_Whitelist = .example.net", "more mail is now unchecked"),
        ("Reject_Not_Pass_Domains = mail.a.example", "the domains above a listed one"),
        ("WhitelistIP 2001:db8::/32", "more mail is now unchecked"),
        ("Mail_From_pass_restriction = spf_pass", "a bounce whose HELO name passes"),
    ],
)
def test_small_differences_are_named(tmp, text, remark):
    assert remark in imported(tmp, text).stderr


def test_a_file_of_policyd_spf_opens_no_milter_port(tmp):
    (tmp / "policyd-spf.conf").write_text("InternalHosts = 192.0.2.0/24\n")
    done = spfgate("config", "import", tmp / "policyd-spf.conf")
    assert '\nsocket = "";' in done.stdout and "ignores this option too" in done.stderr


@pytest.mark.parametrize("name", ["HELO_pass_restriction", "defaultSeedOnly", "Per_User", "UserID"])
def test_the_check_and_the_import_give_the_same_advice(tmp, name):
    advice = imported(tmp, f"{name} = 1").stderr.partition("left out: ")[2].splitlines()[0]
    assert advice in spfgate("config", "check", "-c", tmp / "old.conf").stderr


def test_a_restriction_that_is_left_out_is_not_called_imported(tmp):
    assert imported(tmp, "Mail_From_pass_restriction = OK").stderr.count("warning") == 1


def test_what_has_no_equal_is_a_comment_and_a_warning(tmp):
    done = imported(tmp, "Whitelist = 192.0.2.0/24\nPer_User = text,/etc/users")
    assert "old.conf:2: warning: Per_User" in done.stderr and "# Per_User" in done.stdout
    assert "192.0.2.0" not in shown(tmp)["trusted_networks"] and "192.0.2.0" in shown(tmp)["rules"]


def shown(tmp):
    return settings_in(spfgate("config", "show", "-c", tmp / "new.conf").stdout)


@pytest.mark.parametrize(
    "text, expected",
    [
        (
            "Socket = inet:8899@127.0.0.1\nUserID = root\nMail_From_reject = False",
            {"socket": '"inet:8899@127.0.0.1"', "policy.mail_from.fail": '"accept"'},
        ),
        (
            "WhitelistIP 192.0.2.0/24\nRefuseFail off\nSocket inet:8899@127.0.0.1",
            {"socket": '"inet:8899@127.0.0.1"', "policy.mail_from.fail": '"tag"'},
        ),
    ],
    ids=["pyspf-milter", "smf-spf"],
)
def test_the_files_of_other_milters(tmp, text, expected):
    imported(tmp, text)
    assert {name: shown(tmp)[name] for name in expected} == expected


@pytest.mark.private("postfix-policyd-spf-python", "pyspf-milter")
@pytest.mark.parametrize(
    "name", ["postfix-policyd-spf-python/policyd-spf.conf", "pyspf-milter/pyspf-milter.conf"]
)
def test_debians_own_files_give_one_that_loads_without_a_warning(tmp, name):
    imported(tmp, (debs.TREE / "etc" / name).read_text())
    assert spfgate("config", "check", "-c", tmp / "new.conf").stderr == ""


def test_a_long_whitelist_of_domains_is_split(tmp):
    imported(tmp, "Domain_Whitelist = " + ",".join(f"d{n}.example" for n in range(220)))
    assert len(re.findall(r"d\d+\.example", shown(tmp)["rules"])) == 220


def test_outbound_mail_gets_no_header(tmp):
    assert "real client" in imported(tmp, "Prospective = 192.0.2.9").stderr
    assert shown(tmp)["postfix_policy.header"] == '"none"'


def test_a_fixed_client_address_leaves_bounces_their_own_action(tmp):
    imported(tmp, "RefuseSPFNone on\nSPFBestGuess off\nFixedClientIP 192.0.2.1")
    words = "-c", tmp / "new.conf", "--zone", os.devnull, "--helo", "h.example", "--json"
    assert [
        json.loads(spfgate("check", "192.0.2.9", sender, *words).stdout)["action"]
        for sender in ("<>", "u@h.example")
    ] == ["accept", "reject"]


def test_the_manuals_sed_command_finds_the_dry_run(tmp):
    (tmp / "policyd-spf.conf").write_text("TestOnly = 1\n")
    assert "\ndry_run = false;\n" in spfgate("config", "import", tmp / "policyd-spf.conf").stdout
