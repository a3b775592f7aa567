"""What spfgate doctor learns from running programs: the daemon, the MTA and the resolver."""

import os
import shutil

import pytest

from cures import codes, codes_of, examine, findings, lines_of, paste, shell, stop
from documents import readme_blocks, setup_section, snippet
from rig import ROOT, servers, standins, wait_for
from rig.daemon import RELEASE
from rig.mta import Postfix, Sendmail, free_port, is_listening
from rig.namespace import HOSTNAME, run
from rig.nameserver import NameServer

pytestmark = pytest.mark.private("postfix")

SOCKET = "inet:8893@127.0.0.1"
SERVICE = {"socket": "", "postfix_policy": {"socket": "inet:8895@127.0.0.1"}}
MILTER_LINES = readme_blocks("postfix")[0]


@pytest.fixture
def files(tmp):
    """The arguments for a Postfix that is stopped, and has the README's lines."""
    postfix = Postfix(tmp / "stopped", MILTER_LINES)
    postfix.configure(1)
    return "--postfix", postfix.config_dir


@pytest.mark.parametrize("port, settings", [(8893, {"socket": SOCKET}), (8895, SERVICE)])
def test_a_port_that_another_program_has(prepare, using, request, files, port, settings):
    using(standins.listening(port, standins.Silent))
    using(standins.listening(8896, standins.Silent))
    daemon = prepare(**settings)
    request.addfinalizer(lambda: stop(daemon))
    report = examine(daemon, *files)
    assert codes_of(report["findings"]) == ["port-taken"] and "daemon" not in str(report["ok"])
    assert "postconf" not in str(report)
    paste(report["findings"], daemon)
    assert "The daemon answers on inet:8897@127.0.0.1." in examine(daemon, *files)["ok"]


def test_all_give_the_same_advice_on_the_default_port(prepare, using, files):
    using(standins.listening(8893, standins.Silent))
    daemon = prepare(socket=SOCKET)
    line = lines_of(findings(daemon, *files))[0]
    pages = [(ROOT / "README.md").read_text(), snippet("debian/postinst")]
    pages.append(setup_section("Installing"))
    assert all(line in page for page in pages)
    for text in *pages, daemon.command("serve").stderr:
        assert (
            "The default port, 8893, is also the usual one for OpenDMARC. "
            "If another program has the port, move spfgate"
        ) in " ".join(text.split())


@pytest.mark.parametrize("program, expected", [("smf-spf", ["other-checker"]), ("opendkim", [])])
def test_another_milter_is_known_by_its_program(serve, using, tmp, program, expected):
    holder = shutil.copy(shutil.which("systemd-socket-activate"), tmp / program)
    argv = holder, "-l", "127.0.0.1:8891", "true"
    using(servers.server(argv, lambda: is_listening(8891), tmp / "log"))
    postfix = Postfix(tmp / "postfix", "smtpd_milters = inet:127.0.0.1:8893, inet:127.0.0.1:8891")
    postfix.configure(1)
    found = findings(serve(socket=SOCKET), "--postfix", postfix.config_dir)
    assert codes_of(found) == expected and not lines_of(found)


def test_the_daemon_is_known_without_a_control_socket(serve, prepare, files):
    serve(socket=SOCKET)
    report = examine(prepare(socket=SOCKET, control_socket=""), *files)
    assert not report["findings"] and "without control_socket" in report["notes"][0]


def test_a_test_session_sends_no_mail_and_leaves_no_trace(serve, using, tmp):
    daemon, postfix = serve(socket=SOCKET), using(Postfix(tmp / "postfix", MILTER_LINES))
    report = examine(daemon, "--postfix", postfix.config_dir)
    assert sum("reached spfgate" in each for each in report["ok"]) == 2
    wait_for(lambda: postfix.log().count("ehlo=1 mail=1 rcpt=1 quit=1") == 2, "both sessions")
    daemon.send("<u@pass.example>")
    assert [each["from"] for each in daemon.transactions()] == ["u@pass.example"]


def test_a_postfix_that_was_not_reloaded(serve, using, tmp):
    service = "smtp inet n - y - - smtpd\n  -o smtpd_milters=\n"
    daemon, postfix = serve(socket=SOCKET), using(Postfix(tmp / "postfix", MILTER_LINES, service))
    shell(f"postconf -c {postfix.config_dir} -PX smtp/inet/smtpd_milters 2>&1")
    postfix.backdate()
    found = findings(daemon, "--postfix", postfix.config_dir)
    assert codes_of(found) == ["probe"]
    assert postfix.send("192.0.2.1", "<u@fail.example>", port=25).state == "delivered"
    paste(found, daemon, postfix)
    assert codes(daemon, "--postfix", postfix.config_dir) == []
    assert postfix.send("192.0.2.1", "<u@fail.example>", port=25).reply.startswith("550")


@pytest.mark.private("sendmail-bin", "sendmail-cf")
def test_a_sendmail_that_was_not_restarted(serve, using, tmp):
    daemon, sendmail = serve(socket=SOCKET), using(Sendmail(tmp, ""))
    sendmail.lines = readme_blocks("sendmail")[0]
    sendmail.configure(1)
    assert codes(daemon, "--sendmail", tmp / "sendmail.cf") == ["probe", "probe"]


def test_a_postfix_that_cannot_use_another_filter(serve, using, tmp):
    using(standins.listening(8891, standins.Silent))
    lines = "smtpd_milters = inet:127.0.0.1:8893, inet:127.0.0.1:8891"
    postfix = using(Postfix(tmp / "postfix", lines))
    found = findings(serve(socket=SOCKET), "--postfix", postfix.config_dir)
    assert codes_of(found) == ["probe", "probe"] and "cannot use a filter" in found[0]["message"]


@pytest.mark.parametrize("is_the_mta, expected", [(True, ["probe"]), (False, [])])
def test_only_the_mta_is_greeted_and_must_answer(serve, using, tmp, is_the_mta, expected):
    daemon, postfix = serve(socket=SOCKET), Postfix(tmp / "postfix", MILTER_LINES)
    postfix.configure(1)
    using(standins.listening(postfix.port, standins.Silent))
    process = os.getpid() if is_the_mta else daemon.process.pid
    (postfix.queue_dir / "pid/master.pid").write_text(f"{process}\n")
    assert codes(daemon, "--postfix", postfix.config_dir) == expected


def test_where_a_test_session_shows_nothing_doctor_says_so(serve, using, tmp):
    daemon = serve(**SERVICE)
    postfix = using(Postfix(tmp / "postfix", snippet("postfix/main-policy.cf")))
    report = examine(daemon, "--postfix", postfix.config_dir)
    assert not report["findings"] and "Postfix" not in str(report["ok"])
    assert "only read the settings, since permit_mynetworks" in report["notes"][0]
    assert "has checked no message" in report["notes"][-1]
    postfix.send("192.0.2.1", "<u@fail.example>")
    daemon.transactions()
    assert "last checked a message" in examine(daemon, "--postfix", postfix.config_dir)["notes"][-1]


def test_a_test_session_reaches_the_policy_service(serve, using, tmp):
    lines = "smtpd_sender_restrictions = reject_non_fqdn_sender,\n"
    lines += "  check_policy_service inet:127.0.0.1:8895"
    postfix = using(Postfix(tmp / "postfix", lines))
    report = examine(serve(**SERVICE), "--postfix", postfix.config_dir)
    assert not report["findings"] and "reached spfgate" in report["ok"][-1]


def test_a_dry_run_that_only_the_daemon_knows_of(serve, files):
    (found,) = findings(serve({"words": ["--dry-run"]}, socket=SOCKET), *files)
    assert found["code"] == "dry-run" and "--dry-run" in found["cure"]


def test_a_dry_run_that_only_the_file_knows_of(serve, files):
    daemon = serve(socket=SOCKET)
    daemon.configure(dry_run=True)
    (found,) = findings(daemon, *files)
    assert "has not reloaded" in found["message"] and "no mail" not in found["message"]
    paste([found], daemon)
    assert "no mail is refused" in findings(daemon, *files)[0]["message"]


@pytest.mark.parametrize("name, has_command", [("node-exporter", True), ("etc", False)])
def test_a_metrics_file_that_cannot_be_written(prepare, using, tmp, files, name, has_command):
    (tmp / name).mkdir()
    metrics = tmp / name / "spfgate.prom"
    daemon = prepare({"program": RELEASE}, socket=SOCKET, user="spfgate", metrics_file=metrics)
    shutil.chown(daemon.directory, "spfgate")
    using(daemon).wait_for_log("spfgate.prom")
    found = findings(daemon, *files)
    assert codes_of(found) == ["metrics-file"] and bool(lines_of(found)) == has_command
    if has_command:
        assert " -g spfgate " in lines_of(found)[0]
        paste(found, daemon)
        wait_for(metrics.exists, "the metrics")
        assert codes(daemon, *files) == []


def test_a_missing_spfgated(serve, tmp, files):
    daemon = serve(socket=SOCKET)
    printed = daemon.command("doctor", *files, program=shutil.copy(RELEASE, tmp)).stdout
    assert "Install spfgated beside spfgate" in printed


@pytest.fixture
def hosts(dns, tmp):
    """As on Debian, /etc/hosts gives this host a loopback address. DNS has its public one."""
    dns.zone["host.example"] = {"A": "192.0.2.1"}
    dns.zone["own.example"] = {"TXT": "v=spf1 a:host.example -all"}
    (tmp / "hosts").write_text(f"127.0.0.1 {HOSTNAME} localhost\n127.0.1.1 host.example host\n")
    run("mount", "-n", "--bind", tmp / "hosts", "/etc/hosts")
    yield
    run("umount", "-n", "/etc/hosts")


@pytest.mark.private("systemd-resolved")
def test_systemd_resolved_answers_from_etc_hosts(hosts, serve, dns, using, tmp, files):
    # systemd-resolved publishes its servers only if they have the usual port.
    using(servers.resolved(tmp, using(NameServer(dns.zone, port=53))))
    daemon = serve(socket=SOCKET, dns={"servers": servers.RESOLVED})
    assert daemon.send("<u@own.example>").result == "550 5.7.23"
    found = findings(daemon, *files)
    assert codes_of(found) == ["dns"] and "/etc/hosts" in found[0]["message"]
    paste(found, daemon)
    assert codes(daemon, *files) == []
    assert "spf=pass" in str(daemon.send("<u@own.example>").headers)


@pytest.mark.private("dnsmasq-base")
@pytest.mark.parametrize("options, expected", [(["--addn-hosts=/etc/hosts"], ["dns"]), ([], [])])
def test_dnsmasq_answers_from_etc_hosts(hosts, serve, dns, using, tmp, files, options, expected):
    port = free_port()
    using(servers.dnsmasq(tmp, port, dns, *options))
    daemon = serve(socket=SOCKET, dns={"servers": f"127.0.0.1:{port}"})
    assert codes(daemon, *files) == expected
    assert (daemon.send("<u@own.example>").result == "550 5.7.23") == bool(expected)
