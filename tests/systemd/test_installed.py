"""The Debian package under a live systemd, with real Postfix. Run it with make test-systemd."""

import json
import re

import pytest

from machine import Machine
from rig import BUILD, ROOT, wait_for
from rig.namespace import run

RELEASE_1_0, RELEASE_1_1 = "0f337dd", "f13ef3e"
CONFIG = "/etc/spfgate/spfgate.conf"
MILTER = "inet:127.0.0.1:8893"
INSTALL, PURGE = "dpkg --force-confold -i", "dpkg --purge spfgate"


def package_of(commit):
    checkout = BUILD / "systemd" / commit
    if not list(checkout.glob("build/spfgate_*.deb")):
        run("rm", "-rf", checkout)
        run("git", "clone", "-q", ROOT, checkout)
        run("git", "-C", checkout, "checkout", "-q", commit)
        run("make", "-C", checkout, "deb")
    return next(checkout.glob("build/spfgate_*.deb"))


@pytest.fixture(scope="module")
def booted():
    with Machine() as machine:
        machine.copy_in(max(BUILD.glob("spfgate_*.deb")), "/root/new.deb")
        machine.copy_in(package_of(RELEASE_1_0), "/root/1.0.deb")
        machine.copy_in(package_of(RELEASE_1_1), "/root/1.1.deb")
        machine.run(
            "postconf myhostname=mx.example.org relay_domains=example.org in_flow_delay=0"
            " relay_transport=discard smtpd_peername_lookup=no milter_default_action=tempfail"
        )
        yield machine


@pytest.fixture
def machine(booted):
    yield booted
    booted.run(f"{PURGE}; systemctl reset-failed; rm -rf /etc/systemd/system/spfgate.service.d")


def point_postfix_at(machine, milter=MILTER, restrictions=""):
    machine.run(
        f"postconf smtpd_milters={milter} 'smtpd_recipient_restrictions={restrictions}';"
        "systemctl restart postfix@-"
    )


def install(machine, settings=None, package="new"):
    machine.run(f"{INSTALL} /root/{package}.deb")
    if settings is not None:
        text = f'control_socket = "/run/spfgate/control"; {settings}\n'
        machine.run(f"cat > {CONFIG}; systemctl restart spfgate", input=text)


def main_pid(machine):
    return machine.run("systemctl show -P MainPID spfgate")


def status(machine):
    return json.loads(machine.run("spfgate status --json"))


@pytest.mark.parametrize(
    "settings, milter, restrictions",
    [
        (None, MILTER, ""),
        (
            'socket = "unix:/var/spool/postfix/spfgate/m"; socket_group = "postfix";',
            "unix:spfgate/m",
            "",
        ),
        (
            'socket = ""; postfix_policy = { socket = "inet:8895@127.0.0.1"; };',
            "",
            "check_policy_service inet:127.0.0.1:8895",
        ),
    ],
    ids=["as installed", "chroot socket", "policy service"],
)
def test_an_upgrade_from_1_1_and_a_restart_defer_nothing(machine, settings, milter, restrictions):
    machine.run(f"{INSTALL} /root/1.1.deb; install -d -o spfgate /var/spool/postfix/spfgate")
    install(machine, settings, "1.1")
    point_postfix_at(machine, milter, restrictions)
    upgrade = f"{INSTALL} /root/new.deb"
    for command in upgrade, "systemctl restart spfgate", upgrade:
        before = main_pid(machine)
        with machine.mail_flowing():
            machine.run(command)
        assert main_pid(machine) not in (before, "0")
        assert sum(status(machine)["messages"].values()) > 0
        assert machine.run(f"cat /proc/{main_pid(machine)}/comm") == "spfgated"


def test_a_changed_socket_takes_effect_and_a_stop_closes_it(machine):
    install(machine, 'socket = "inet:8899@127.0.0.1";')
    assert listening(machine, 8899) and not listening(machine, 8893)
    machine.run("systemctl stop spfgate")
    assert not listening(machine, 8899)


def listening(machine, port):
    return bool(run("nsenter", "-t", machine.pid, "-n", "ss", "-Hltn", f"sport = :{port}"))


def test_the_socket_unit_from_enabling_to_purge(machine):
    install(machine)
    point_postfix_at(machine)
    machine.run("systemctl enable --now spfgate.socket")
    wait_for(lambda: main_pid(machine) != "0", "the service to come back")
    with machine.mail_flowing():
        machine.run(f"{INSTALL} /root/new.deb")
    machine.run("systemctl is-active spfgate.socket")
    install(machine, 'socket = "inet:8899@127.0.0.1";')
    wait_for(lambda: "8899" in machine.run("journalctl -u spfgate -p warning"), "the warning")
    machine.run(PURGE)
    assert not listening(machine, 8893)


def test_an_upgrade_from_release_1_keeps_an_edited_configuration(machine):
    machine.run(f"{INSTALL} /root/1.0.deb; echo 'cache = {{ size = \"8M\"; }};' >> {CONFIG}")
    edited, before = machine.run(f"cat {CONFIG}"), main_pid(machine)
    point_postfix_at(machine)
    install(machine)
    assert machine.run(f"cat {CONFIG}") == edited and main_pid(machine) not in (before, "0")
    assert status(machine)["version"] == "1.2.0"
    with machine.mail_flowing():
        machine.run("systemctl restart spfgate")
    assert "reached spfgate" in machine.attempt("spfgate doctor").stdout


def test_the_journal_has_our_priorities(machine):
    install(machine)
    machine.run(f"echo 'nonsense = 1;' >> {CONFIG}; kill -HUP {main_pid(machine)}")
    journal = f"journalctl -q _PID={main_pid(machine)}"
    wait_for(lambda: "nonsense" in machine.run(f"{journal} -p warning"), "the error")
    assert "is listening" in machine.run(f"{journal} -p notice..notice")


def test_the_log_is_for_the_group_and_a_metrics_failure_shows(machine):
    install(
        machine,
        'log = { to = "/var/log/spfgate/mail.log"; }; metrics_file = "/run/spfgate/absent/m.prom";',
    )
    assert machine.run("stat -c %a /var/log/spfgate/mail.log") == "640"
    wait_for(lambda: status(machine).get("metrics_error"), "the failure to show")


@pytest.mark.parametrize(
    "settings",
    [
        'socket = "inet:893@127.0.0.1";',
        'user = "nobody";',
        'log = { to = "/var/mail/spfgate.log"; };',
        'pid_file = "/var/mail/spfgate.pid";',
    ],
)
def test_the_check_names_a_drop_in_that_cures(machine, settings):
    install(machine)
    machine.run(f"chmod 1777 /var/mail; rm -f /var/mail/spfgate.*; cat > {CONFIG}", input=settings)
    advice = machine.run("spfgate config check")
    assert machine.attempt("systemctl restart spfgate").returncode != 0
    lines = [word for word in advice.split() if word[0].isupper() and "=" in word]
    machine.run(
        "cd /etc/systemd/system; mkdir spfgate.service.d; cat > spfgate.service.d/site.conf;"
        "systemctl daemon-reload; systemctl reset-failed; systemctl restart spfgate",
        input="\n".join(["[Service]", *(line.rstrip(",.") for line in lines), ""]),
    )


@pytest.mark.parametrize(
    "mistake", ["nonsense = 1;", 'postfix_policy = { socket = "inet:895@127.0.0.1"; };']
)
def test_a_daemon_that_cannot_start_soon_refuses_connections(machine, mistake):
    install(machine)
    good = machine.run(f"cat {CONFIG}") + "\n"
    machine.run(f"cat >> {CONFIG}", input=mistake)
    assert machine.attempt("systemctl restart spfgate").returncode != 0
    wait_for(lambda: not listening(machine, 8893), "the port to close")
    machine.run(f"cat > {CONFIG}", input=good)
    (cure,) = [each["cure"] for each in doctor(machine) if each["code"] == "daemon"]
    machine.run(cure.partition("\n")[2])
    assert listening(machine, 8893)


def doctor(machine):
    return json.loads(machine.attempt("spfgate doctor --json 2>/dev/null").stdout)["findings"]


def test_the_install_says_that_the_port_is_taken(machine):
    holder = "systemd-socket-activate -l 127.0.0.1:8893 --accept true"
    machine.run(f"systemd-run --unit=holder {holder}")
    try:
        wait_for(lambda: listening(machine, 8893))
        assert "OpenDMARC" in machine.run(f"{INSTALL} /root/new.deb")
        wait_for(lambda: "OpenDMARC" in machine.run("journalctl -u spfgate -n 20"))
        (cure,) = [each["cure"] for each in doctor(machine) if each["code"] == "port-taken"]
        setting, *commands = cure.splitlines()[1:]
        machine.run(f"cat >> {CONFIG};" + ";".join(commands), input=setting)
        assert listening(machine, 8896)
    finally:
        machine.run("systemctl stop holder")


def test_the_monitoring_steps_work_as_printed(machine):
    steps = (ROOT / "man/spfgate-setup.7").read_text().partition(".Ss Monitoring")[2]
    steps = steps.partition(".Ss Several machines")[0]
    install(machine)
    machine.run("mkdir -p /var/lib/prometheus/node-exporter /etc/logrotate.d")
    machine.run(f"cat >> {CONFIG}", input="\n".join(re.findall(r"(?m)^\w+ = .*", steps)))
    machine.run("\n".join(re.findall(r"(?m)^\.Dl (.*)", steps)))
    metrics = "grep spfgate_uptime /var/lib/prometheus/node-exporter/spfgate.prom"
    wait_for(lambda: machine.attempt(metrics).returncode == 0, "the metrics")
    assert "is listening" in machine.run("cat /var/log/spfgate/spfgate.log")


@pytest.mark.parametrize(
    "settings, milter, is_named",
    [
        (None, MILTER, True),
        (None, "inet:127.0.0.1:18893", False),
        ('socket = "unix:/run/spfgate/m.sock";', "unix:/run/spfgate/m.sock", True),
    ],
)
def test_removal_warns_if_the_mta_still_names_us(machine, settings, milter, is_named):
    install(machine, settings)
    machine.run(f"postconf smtpd_milters={milter} smtpd_recipient_restrictions=")
    assert (f"smtpd_milters = {milter}" in machine.run(PURGE)) == is_named
