"""The systemd units, and the files in contrib/ that are not for an MTA."""

import os
import re
import shutil
import signal
import socket
from pathlib import Path

import pytest
import yaml

from documents import setup_section
from rig import ROOT, wait_for
from rig.daemon import ASAN, RELEASE
from rig.mta import Postfix, free_port, is_listening
from rig.namespace import ACCOUNTS, run

SERVICE = (ROOT / "systemd/spfgate.service").read_text()


def with_our_program(text):
    return text.replace("/usr/local/sbin/spfgate", str(RELEASE))


def test_the_units_verify_and_are_well_sandboxed(tmp):
    (tmp / "spfgate.service").write_text(with_our_program(SERVICE))
    for name in "spfgate.socket", "spfgate-handover.service":
        shutil.copy(ROOT / "systemd" / name, tmp)
    assert "spfgate" not in run("sh", "-c", f"systemd-analyze verify --man=no {tmp}/spfgate* 2>&1")
    report = run("systemd-analyze", "security", "--offline=true", tmp / "spfgate.service")
    assert float(re.search(r"exposure level for spfgate.service: ([\d.]+)", report)[1]) <= 1.5


@pytest.mark.parametrize("abstract", [False, True])
def test_the_service_manager_is_told(prepare, using, tmp, abstract):
    manager = using(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
    manager.bind("\0" * abstract + str(tmp / "notify"))
    manager.settimeout(30)
    daemon = prepare(
        {"env": {"NOTIFY_SOCKET": "@" * abstract + str(tmp / "notify"), "WATCHDOG_USEC": "300000"}}
    )

    def next_state():
        return wait_for(lambda: (state := manager.recv(256).decode()) != "WATCHDOG=1" and state)

    daemon.launch()
    try:
        assert next_state() == "FDSTORE=1\nFDNAME=spfgate-milter"
        assert next_state() == "READY=1" and daemon.send("<u@pass.example>").result == "pass"
        assert [manager.recv(256) for _ in range(3)] == [b"WATCHDOG=1"] * 3
        daemon.process.send_signal(signal.SIGHUP)
        assert (
            re.fullmatch(r"RELOADING=1\nMONOTONIC_USEC=\d+", next_state())
            and next_state() == "READY=1"
        )
    finally:
        daemon.stop()
    assert next_state() == "STOPPING=1"


@pytest.mark.parametrize("transport", ["unix", "inet"])
def test_socket_activation(prepare, tmp, transport):
    port = free_port()
    address = str(tmp / "passed") if transport == "unix" else f"127.0.0.1:{port}"
    daemon = prepare({"wrapper": ["systemd-socket-activate", "-l", address]})
    daemon.launch()
    try:
        wait_for(lambda: (tmp / "passed").exists() or is_listening(port))
        daemon.socket = f"unix:{address}" if transport == "unix" else f"inet:{port}@127.0.0.1"
        assert daemon.send("<u@pass.example>").result == "pass"
    finally:
        daemon.stop()
    assert (tmp / "passed").exists() == (transport == "unix")


def system_calls_in(group):
    names = re.findall(r"(?m)^ +([@\w-]+)$", run("systemd-analyze", "syscall-filter", group))
    return {
        call for name in names for call in (system_calls_in(name) if name[0] == "@" else [name])
    }


def allowed_system_calls():
    allowed = set()
    for deny, groups in re.findall(r"(?m)^SystemCallFilter=(~?)(.*)", SERVICE):
        calls = set().union(*map(system_calls_in, groups.split()))
        allowed = allowed - calls if deny else allowed | calls
    return allowed


@pytest.mark.private
def test_the_daemon_keeps_to_the_units_filter(prepare, dns, tmp):
    dns.zone["big.example"] = {"TXT": ["x" * 2000, "v=spf1 a:xn--tda.example ptr +all"]}
    for name in "spfgate", "spfgated":
        shutil.copy(RELEASE.with_name(name), tmp)
    os.chown(tmp, ACCOUNTS["spfgate"], -1)
    daemon = prepare(
        {
            "program": tmp / "spfgate",
            "wrapper": ["strace", "-f", "-qq", "-o", tmp / "trace", "-u", "spfgate"],
        },
        user="",
        socket=f"unix:{tmp}/m",
        socket_group="spfgate",
        control_socket=tmp / "control",
        pid_file=tmp / "pid",
        metrics_file=tmp / "metrics",
        log={"to": tmp / "log"},
    ).start()
    try:
        assert daemon.send("<u@big.example>", helo="ü.example").result == "pass"
        daemon.configure(log={"to": "syslog"}, dns={"servers": []})
        assert [daemon.command(word).returncode for word in ("reload", "flush")] == [0, 0]
        assert daemon.send("<u@fail.example>").reply
    finally:
        os.kill(int((tmp / "pid").read_text()), signal.SIGTERM)
    assert daemon.process.wait(30) == 0
    trace = (tmp / "trace").read_text()
    used = set(re.findall(r"(?m)^\d+ +(\w+)\(", trace))
    assert {"accept4", "lchown", "rename"} <= used and used - allowed_system_calls() == set()
    assert set(re.findall(r"socket(?:pair)?\((AF_\w+)", trace)) <= {
        "AF_UNIX",
        "AF_INET",
        "AF_INET6",
    }


def with_own_directories(command, *directories):
    """Returns a command line that runs `command` with those directories empty."""
    mounts = "".join(f"mount -n -t tmpfs -o mode=755 tmpfs {each}; " for each in directories)
    return "unshare", "-m", "sh", "-ec", f"exec 2>&1; {mounts}{command}"


OPENS, CLOSES = "[Service]\nReadWritePaths=/srv", "[Service]\nReadWritePaths="


@pytest.mark.private
@pytest.mark.parametrize(
    "drop_ins, is_writable",
    [
        ({}, False),
        ({"run/a": OPENS}, True),
        ({"etc/a": OPENS, "etc/b": CLOSES}, False),
        ({"etc/a": CLOSES, "etc/b": OPENS}, True),
        ({"etc/a": OPENS, "run/b": CLOSES}, False),
        ({"etc/a": CLOSES, "run/b": OPENS}, True),
        ({"etc/a": "[Service]", "run/a": OPENS}, False),
    ],
)
def test_the_check_applies_drop_ins_as_systemd_does(tmp, drop_ins, is_writable):
    (tmp / "conf").write_text('metrics_file = "/srv/spfgate.prom";')
    files = {"etc/systemd/system/spfgate.service": SERVICE}
    for name, text in drop_ins.items():
        files[name.replace("/", "/systemd/system/spfgate.service.d/") + ".conf"] = text
    for name, text in files.items():
        (tmp / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp / name).write_text(text)
    (tmp / "run").mkdir(exist_ok=True)
    command = (
        f"cp -r {tmp}/etc/systemd/* /etc/systemd; cp -rT {tmp}/run /run;"
        f"{ASAN} config check -c {tmp}/conf"
    )
    printed = run(*with_own_directories(command, "/etc/systemd", "/run"))
    assert ("cannot write to /srv" not in printed) == is_writable


@pytest.mark.private
def test_the_monitoring_steps_let_the_collector_read_the_metrics(prepare, using, tmp):
    steps, place = setup_section("Monitoring"), "/var/lib/prometheus/node-exporter"
    assert f"-{place}" in re.search("ReadWritePaths=(.*)", SERVICE)[1].split()
    steps = steps.replace(place, str(tmp / "collector"))
    (tmp / "collector").mkdir()
    run("sh", "-c", re.search(r"(?m)^\.Dl (install .*)", steps)[1])
    metrics = re.search(r'metrics_file = "(.*)";', steps)[1]
    daemon = prepare({"program": RELEASE, "umask": 0o077}, user="spfgate", metrics_file=metrics)
    shutil.chown(daemon.directory, "spfgate")
    using(daemon)
    wait_for(Path(metrics).exists, "the metrics")
    stranger = "setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"
    assert "spfgate_uptime_seconds" in run(*stranger, "cat", metrics)


@pytest.mark.private("postfix")
@pytest.mark.parametrize(
    "setting, lines, services, is_named",
    [
        ("", "smtpd_milters = inet:localhost:8893", "", True),
        ("", "smtpd_milters = inet:127.0.0.1:18893", "", False),
        ('socket = "inet:8896@127.0.0.1";', "smtpd_milters = inet:127.0.0.1:8893", "", False),
        (
            'socket = "inet:8896@127.0.0.1";',
            "",
            "smtp inet n - y - - smtpd\n"
            "  -o smtpd_milters={inet:127.0.0.1:8896,command_timeout=60s}\n",
            True,
        ),
        (
            'postfix_policy = { socket = "unix:/var/spool/postfix/spfgate/policy"; };',
            "smtpd_sender_restrictions = check_policy_service unix:spfgate/policy",
            "",
            True,
        ),
    ],
)
def test_removal_warns_if_postfix_still_names_us(tmp, setting, lines, services, is_named):
    postfix = Postfix(tmp / "postfix", lines, services)
    postfix.configure(1)
    (tmp / "conf").write_text(setting)
    (tmp / "spfgate").write_text(f'#!/bin/sh\nexec {RELEASE} "$@" -c {tmp}/conf\n')
    (tmp / "spfgate").chmod(0o755)
    # With an empty /run, the script sees no systemd, and stops nothing.
    command = (
        f"PATH={tmp}:$PATH MAIL_CONFIG={postfix.config_dir} sh {ROOT}/contrib/debian/prerm remove"
    )
    assert ("still names spfgate" in run(*with_own_directories(command, "/run"))) == is_named


@pytest.mark.parametrize(
    "typed, offered",
    [
        (["c"], ["check", "config"]),
        (["config", "s"], ["show"]),
        (["check", "--r"], ["--rcpt", "--record"]),
        (["status", "--p"], ["--prometheus"]),
        (["serve", "-c", "conf/o"], ["conf/observe.conf"]),
        (["check", "--helo", ""], []),
        (["replay", "--n"], ["--nameserver"]),
        (["audit", "--fu"], ["--full"]),
        (["flatten", "--m"], ["--minimal"]),
        (["replay", "--nameserver", ""], []),
    ],
)
def test_bash_completion(typed, offered):
    script = (
        'cd "$1"; shift; source contrib/completions/spfgate.bash;'
        'COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1));'
        '_spfgate "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[*]}"'
    )
    assert run("bash", "-c", script, "bash", ROOT, RELEASE, *typed).split() == offered


@pytest.mark.private("prometheus")
def test_each_alert_fires_on_its_trouble_and_only_then(serve, tmp):
    rules = Path(ROOT / "contrib/prometheus/alerts.yml")
    real = serve().command("status", "--prometheus").stdout
    assert all(f"TYPE {name} " in real for name in re.findall(r"spfgate_\w+", rules.read_text()))
    # Each series when all is well, and when it is not.
    series = {
        'node_textfile_mtime_seconds{file="spfgate.prom"}': ("0+60x40", "0x40"),
        "spfgate_overloads_total": ("5x40", "0+1x40"),
        'spfgate_results_total{identity="mail_from",result="pass"}': ("0+99x40", "0+9x40"),
        'spfgate_results_total{identity="mail_from",result="temperror"}': ("0+1x40", "0+9x40"),
        'spfgate_dns_server_up{server="a"}': ("1x40", "0x40"),
        'spfgate_clients_total{address="private"}': ("0+1x40", "0+99x40"),
        'spfgate_clients_total{address="public"}': ("0+9x40", "0+1x40"),
        "spfgate_log_lines_dropped_total": ("5x40", "0+1x40"),
        "spfgate_last_reload_successful": ("1x40", "0x40"),
        "spfgate_uptime_seconds": ("0+60x40", "0+60x10 _x30"),
    }
    alerts = len(yaml.safe_load(rules.read_text())["groups"][0]["rules"])
    (tmp / "tests.yml").write_text(
        yaml.safe_dump(
            {
                "rule_files": [str(rules)],
                "tests": [
                    {
                        "interval": "1m",
                        "input_series": [
                            {"series": name, "values": values[bad]}
                            for name, values in series.items()
                        ],
                        "promql_expr_test": [
                            {
                                "expr": 'count(ALERTS{alertstate="firing"}) or vector(0)',
                                "eval_time": "35m",
                                "exp_samples": [{"labels": "{}", "value": alerts * bad}],
                            }
                        ],
                    }
                    for bad in (0, 1)
                ],
            }
        )
    )
    assert "SUCCESS" in run("promtool", "test", "rules", tmp / "tests.yml")


@pytest.mark.private("prometheus")
@pytest.mark.parametrize("hosts", [{}, {"a": "0+60x40", "b": "0+60x10 _x30"}], ids=["all", "one"])
def test_an_alert_fires_if_metrics_are_absent(tmp, hosts):
    case = {
        "interval": "1m",
        "input_series": [
            {"series": f'spfgate_uptime_seconds{{instance="{host}"}}', "values": values}
            for host, values in hosts.items()
        ],
        "promql_expr_test": [
            {
                "expr": 'count(ALERTS{alertname="SpfgateMetricsAbsent",alertstate="firing"})',
                "eval_time": "35m",
                "exp_samples": [{"labels": "{}", "value": 1}],
            }
        ],
    }
    rules = str(ROOT / "contrib/prometheus/alerts.yml")
    (tmp / "tests.yml").write_text(yaml.safe_dump({"rule_files": [rules], "tests": [case]}))
    assert "SUCCESS" in run("promtool", "test", "rules", tmp / "tests.yml")
