"""NAT, signed mail, broken records and Sendmail's limits, behind both real MTAs."""

import base64
import re
import subprocess

import pytest

from documents import readme_blocks
from rig.daemon import spfgate
from rig.mta import Postfix, is_listening
from rig.nameserver import NameServer
from rig.namespace import run
from rig.servers import server

pytestmark = [
    pytest.mark.private("postfix", "sendmail-bin", "sendmail-cf"),
    pytest.mark.parametrize("kind", ["postfix", "sendmail"]),
]


def test_a_hidden_client_is_deferred_or_warned_of(stack, kind):
    daemon, mta = stack(kind)
    assert [mta.send("172.17.0.1", "<u@pass.example>").reply[:3] for _ in range(3)] == ["550"] * 3
    daemon.configure(private_clients="defer")
    daemon.command("reload")
    assert re.match(
        r"451 4.7.23 .*private address", mta.send("172.17.0.1", "<u@pass.example>").reply
    )
    assert daemon.transactions(4)[3]["reason"] == "private_client"
    assert daemon.log().count("the private address 172.17.0.1") == 1


def test_a_recovered_or_wide_result_changes_the_action_but_not_the_headers(stack, dns, kind):
    dns.zone["many.example"] = {"TXT": "v=spf1" + " a" * 11 + " ip4:192.0.2.1 -all"}
    dns.zone["all.example"] = {"TXT": "v=spf1 +all"}
    daemon, mta = stack(kind, recover_permerror=True, policy={"mail_from": {"wide_pass": "tag"}})
    headers = mta.send("192.0.2.1", "<u@many.example>").headers
    assert "spf=permerror" in headers[0]
    assert re.match(r"Received-SPF: permerror \([^()]*recovered as pass\)", headers[1])
    assert mta.send("192.0.2.2", "<u@many.example>").reply.startswith("550 5.7.23")
    headers = mta.send("192.0.2.1", "<u@all.example>").headers
    assert "spf=pass" in headers[0] and "Subject: [SPF:pass] hi" in headers
    lines = daemon.transactions(3)
    assert [line.get("recovered", line.get("reason")) for line in lines] == [
        "pass",
        "fail",
        "wide_pass",
    ]
    shown = daemon.command("check", "192.0.2.2", "u@many.example", "--trace").stdout
    assert shown.startswith("permerror") and "Recovered  fail" in shown and "11/20" in shown


def test_no_macro_condition_stops_the_mail(stack, kind):
    names = ["{client-name}", "{" + "x" * 26 + "}", *(f"{{m{number}}}" for number in range(90))]
    rules = [{"macro": names, "skip": True}, {"macro": "{client_addr}=192.0.2.2", "skip": True}]
    daemon, mta = stack(kind, rules=rules)
    assert spfgate("config", "check", "-c", daemon.config).stderr.count("is not asked") > 2
    assert mta.send("192.0.2.1", "<u@pass.example>").state == "delivered"
    assert mta.send("192.0.2.2", "<u@fail.example>").state == "delivered"


@pytest.mark.parametrize("rules", [[], [{"recipient": "postmaster@", "policy": "accept"}]])
def test_a_reply_fits_512_bytes(stack, dns, kind, rules):
    dns.zone["why.example"] = {"TXT": "x" * 600}
    long_name = "a" * 60 + "." + "b" * 60 + "." + "c" * 60
    reply = (
        stack(kind, rules=rules)[1]
        .send("192.0.2.1", f"<{long_name}@explained.example>", [f"<{long_name}@example.org>"])
        .reply
    )
    assert reply.startswith("550 5.7.23") and reply.endswith("xxx...") and len(reply) <= 510


def start_filter(using, tmp, program, name, port, settings):
    (tmp / f"{name}.conf").write_text(
        f"Socket inet:{port}@127.0.0.1\nBackground false\nSyslog false\n{settings}"
    )
    argv = [program, "-f", "-x" if program == "opendkim" else "-c", tmp / f"{name}.conf"]
    using(server(argv, lambda: is_listening(port), tmp / f"{name}.log"))


LATER_MILTERS = {
    "postfix": "smtpd_milters = inet:127.0.0.1:8893, inet:127.0.0.1:8891, inet:127.0.0.1:8894\n",
    "sendmail": "INPUT_MAIL_FILTER(`dkim', `S=inet:8891@127.0.0.1, F=T')dnl\n"
    "INPUT_MAIL_FILTER(`dmarc', `S=inet:8894@127.0.0.1, F=T')dnl\n",
}


@pytest.mark.private("opendkim", "opendmarc")
def test_a_tag_spares_signed_mail_that_dmarc_would_then_refuse(stack, using, tmp, kind):
    run("openssl", "genrsa", "-out", tmp / "key", "1024")
    public = subprocess.check_output(
        ["openssl", "pkey", "-in", tmp / "key", "-pubout", "-outform", "DER"]
    )
    (tmp / "keys").write_text(
        f"s._domainkey.softfail.example v=DKIM1; p={base64.b64encode(public).decode()}\n"
    )
    using(NameServer({"_dmarc.softfail.example": {"TXT": "v=DMARC1; p=reject"}}, port=53))
    signing = (
        f"Mode s\nDomain softfail.example\nSelector s\nKeyFile {tmp}/key\nRequireSafeKeys no\n"
    )
    start_filter(
        using, tmp, "opendkim", "signer", 8890, signing + "Canonicalization relaxed/relaxed\n"
    )
    start_filter(using, tmp, "opendkim", "verifier", 8891, f"Mode v\nTestPublicKeys {tmp}/keys\n")
    start_filter(using, tmp, "opendmarc", "dmarc", 8894, "RejectFailures true\n")
    text = "From: <u@softfail.example>\nDate: Sun, 1 Jan 2023 00:00:00 +0000\nSubject: hi\n\nbody\n"
    origin = using(Postfix(tmp / "origin", "smtpd_milters = inet:127.0.0.1:8890"))
    signed = origin.send("127.0.0.1", "<u@softfail.example>", message=text).message
    daemon, mta = stack(kind, LATER_MILTERS[kind])

    def forward(spare_signed, message):
        daemon.configure(tag={"spare_signed": spare_signed})
        daemon.config.write_text(daemon.config.read_text() + readme_blocks("spfgate")[0])
        assert daemon.command("reload").returncode == 0
        return mta.send("198.51.100.9", "<u@softfail.example>", message=message)

    # Only OpenDMARC's DNS has the policy, as when the envelope's domain is the forwarder's.
    assert re.match(r"550 5.7.1 .*DMARC", forward(False, signed).reply)
    spared = forward(True, signed)
    assert "dmarc=pass" in spared.message
    assert {"Subject: hi", "X-SPF-Tag: [SPF:softfail]"} <= set(spared.headers)
    other = text.replace("@softfail", "@other")
    assert (
        "Subject: [SPF:softfail] hi" in forward(True, f"DKIM-Signature: h=subject\n{other}").headers
    )
