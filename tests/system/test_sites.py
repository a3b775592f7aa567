"""doctor's cures are pasted at whole sites, and the real Postfix shows what they have done."""

import base64
import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from conftest import ZONE
from cures import codes_of, examine, lines_of, paste, shell, stop
from rig import standins, wait_for
from rig.daemon import RELEASE
from rig.mta import Postfix, is_listening
from rig.namespace import run
from rig.nameserver import NameServer
from rig.servers import server
from sites import GATEWAY, OFFICE, PARTNER, SITES, TABLES

pytestmark = pytest.mark.private("postfix", "opendkim", "opendmarc", "postfix-policyd-spf-python")

SENDER, STRANGER, ROAMING = "192.0.2.1", "198.51.100.9", "198.51.100.20"
# SPF fails for this sender from every client here, the site's own too.
FAILING = "<u@fail.example>"
COMMON = """\
inet_interfaces = all
in_flow_delay = 0
smtpd_policy_service_try_limit = 1
smtpd_sasl_type = dovecot
smtpd_sasl_path = inet:127.0.0.1:12345
"""
MARKS = {
    "amavis": "X-Virus-Scanned",
    "greylist": "X-Greylist",
    "opendkim": "dkim=",
    "opendmarc": "dmarc=",
}


class SitePostfix(Postfix):
    """It listens on port 25 of every address, as Debian's does."""

    def __init__(self, workdir, lines, services):
        super().__init__(workdir, COMMON + lines, services)
        self.port = 25

    def _master_cf(self):
        stock = Path("/usr/share/postfix/master.cf.dist").read_text()
        if re.search(r"(?m)^smtp inet", self.services):
            stock = re.sub(r"(?m)^smtp +inet .*\n", "", stock)
        return stock + self.services

    def configure(self, sink_port):
        argv = super().configure(sink_port)
        for name in "hosts", "nsswitch.conf":  # Debian copies them into the chroot
            shutil.copy(f"/etc/{name}", self.queue_dir / "etc")
        return argv

    def files(self):
        return "".join((self.config_dir / name).read_text() for name in ("main.cf", "master.cf"))

    def send_locally(self, text):
        count = len(self.inbox)
        shell(f"sendmail -C {self.config_dir} -f u@fail.example r@example.org", self, input=text)
        return wait_for(lambda: self.inbox[count:], "local mail", patience=15)[0][1]


def letter(domain):
    return f"From: <u@{domain}>\nDate: Sun, 1 Jan 2023 00:00:00 +0000\nSubject: hi\n\nbody\n"


def start_milter(using, tmp, program, option, port, settings):
    config = tmp / f"{program}.conf"
    config.write_text(f"Socket inet:{port}@127.0.0.1\nBackground false\nSyslog false\n{settings}")
    using(server([program, "-f", option, config], lambda: is_listening(port), tmp / program))


def start_neighbours(using, tmp, site):
    zone = {**ZONE, "_dmarc.example.org": {"TXT": "v=DMARC1; p=reject"}}
    using(NameServer(zone, port=53))
    using(standins.listening(12345, standins.Logins))
    using(standins.listening(10023, standins.PolicyService))
    using(standins.listening(10024, standins.ContentFilter))
    if ":8891" in site.main:
        run("openssl", "genrsa", "-out", tmp / "key", "1024")
        public = subprocess.check_output(
            ["openssl", "pkey", "-in", tmp / "key", "-pubout", "-outform", "DER"]
        )
        (tmp / "keys").write_text(
            f"s._domainkey.example.org v=DKIM1; p={base64.b64encode(public).decode()}\n"
        )
        settings = (
            f"Mode sv\nDomain example.org\nSelector s\nKeyFile {tmp}/key\nRequireSafeKeys no\n"
            f"TestPublicKeys {tmp}/keys\nAlwaysAddARHeader yes\nMacroList auth_type\n"
            "Canonicalization relaxed/relaxed\n"
        )
        start_milter(using, tmp, "opendkim", "-x", 8891, settings)
    if "opendmarc" in site.filters:
        settings = "RejectFailures true\nIgnoreAuthenticatedClients true\n"
        start_milter(using, tmp, "opendmarc", "-c", 8893, settings)


def field_names(message):
    return sorted(re.findall(r"(?m)^([\w-]+):", message.split("\r\n\r\n")[0]))


def delivered(delivery):
    assert delivery.state == "delivered", delivery.reply
    return delivery.message


def own_mail(postfix):
    """The site's own mail by each way that it has, as the names of the fields that arrive."""
    text = letter("example.org")
    messages = {"sendmail": postfix.send_locally(text)}
    if "submission inet" in postfix.services:
        sent = postfix.send(ROAMING, FAILING, message=text, port=587, logs_in=True)
        messages["submission"] = delivered(sent)
    for port in 590, 10025:
        if f"{port} inet" in postfix.services:
            messages[port] = delivered(postfix.send("127.0.0.1", FAILING, message=text, port=port))
    return {way: field_names(message) for way, message in messages.items()}


def relayers(postfix, sender):
    return tuple(
        client
        for client in (SENDER, OFFICE, GATEWAY, PARTNER)
        if postfix.send(client, sender, ["<r@elsewhere.example>"]).state == "delivered"
    )


def check_outside_mail(postfix, site):
    for client in STRANGER, GATEWAY:
        assert postfix.send(client, FAILING).reply.startswith("550 5.7.23")
    for client in site.forwarders:
        delivered(postfix.send(client, FAILING))
    assert postfix.send(STRANGER, "<ceo>").reply.startswith("5")
    good = delivered(postfix.send(SENDER, "<u@pass.example>", message=letter("pass.example")))
    assert max(good.lower().count("received-spf:"), good.count("spf=pass")) == 1, good
    assert {name for name, mark in MARKS.items() if mark in good} == set(site.filters), good


def check_dmarc(postfix):
    """Forwarded mail passes only if OpenDKIM has seen it before OpenDMARC does."""
    text = letter("example.org")
    signed = delivered(postfix.send(ROAMING, FAILING, message=text, port=587, logs_in=True))
    assert "dmarc=pass" in delivered(postfix.send(STRANGER, "<u@none.example>", message=signed))
    assert "DMARC" in postfix.send(STRANGER, "<u@none.example>", message=text).reply


@pytest.mark.parametrize("name", SITES)
def test_the_cures_make_spfgate_work_and_harm_nothing(name, prepare, using, tmp, request):
    site = SITES[name]
    for table, text in TABLES.items():
        (tmp / table).write_text(text)
    (tmp / "spfgate").mkdir()
    start_neighbours(using, tmp, site)
    main = "myorigin = fail.example\n" + site.main.replace("@DIR@", str(tmp))
    postfix = using(SitePostfix(tmp / "postfix", main, site.master))
    settings = json.loads(json.dumps(site.settings).replace("@DIR@", str(tmp)))
    daemon = prepare({"program": RELEASE}, **{"socket": "inet:8893@127.0.0.1", **settings})
    for directory in daemon.directory, tmp / "spfgate":
        shutil.chown(directory, "spfgate")
    request.addfinalizer(lambda: stop(daemon))
    if "opendmarc" not in site.filters:
        daemon.start()
    before = own_mail(postfix)

    for expected in [*site.runs, []]:
        report = examine(daemon, "--postfix", postfix.config_dir)
        print(
            *report["notes"],
            *("{message}\n{cure}".format(**each) for each in report["findings"]),
            sep="\n",
        )
        assert codes_of(report["findings"]) == expected
        assert bool(lines_of(report["findings"])) == bool(expected)
        paste(report["findings"], daemon, postfix)
    assert re.search("reached spfgate|only read the settings", str(report))
    assert all(text in postfix.files() for text in site.keeps)

    check_outside_mail(postfix, site)
    if "opendmarc" in site.filters:
        check_dmarc(postfix)
    assert relayers(postfix, "<u@pass.example>") == relayers(postfix, FAILING) == site.relayers
    if "smtpd_sasl_auth_enable = yes" in main and "smtpd_sasl_auth_enable=no" not in site.master:
        delivered(postfix.send(ROAMING, FAILING, ["<r@elsewhere.example>"], logs_in=True))
    assert own_mail(postfix) == before
    daemon.stop()
    assert own_mail(postfix) == before
    assert postfix.send(SENDER, "<u@pass.example>").reply.startswith("451")
