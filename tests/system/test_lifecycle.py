"""Starting, reloading and stopping, and the control socket."""

import os
import pwd
import re
import shutil
import signal
import socket
import stat
from pathlib import Path

import pytest

from documents import snippet
from rig import wait_for
from rig.daemon import RELEASE, spfgate
from rig.milter import open_socket
from rig.mta import free_port
from rig.namespace import ACCOUNTS, run
from rig.policy import PolicyClient, read_action, request

STRICT = {"mail_from": {"softfail": "reject"}}


def refuses_connections(spec):
    try:
        open_socket(spec).close()
    except (ConnectionError, FileNotFoundError):
        return True
    return False


def test_a_bad_configuration_stops_start_up(tmp):
    (tmp / "list").write_text("192.0.2.1\n\nbanana\n")
    (tmp / "bad").write_text(
        'dry_run = yes;\n\nsocket = "8899";\ntrusted_networks = "file:list";\n'
    )
    for words in ["serve"], ["config", "check"], ["check", "192.0.2.1", "a.example"]:
        done = spfgate(*words, "-c", tmp / "bad")
        assert done.returncode == 78
        assert [line.split()[0] for line in done.stderr.splitlines()] == [
            f"{tmp}/bad:1:",
            f"{tmp}/bad:3:",
            f"{tmp}/list:3:",
        ]


def test_a_configuration_that_is_no_file(tmp):
    os.mkfifo(tmp / "pipe")
    for path, cause in (tmp / "gone", "No such file"), (tmp, "directory"), (tmp / "pipe", "pipe"):
        done = spfgate("serve", "-c", path)
        assert done.returncode == 78 and str(path) in done.stderr and cause in done.stderr


@pytest.mark.private
def test_root_is_given_up(serve, tmp):
    os.chown(tmp, ACCOUNTS["spfgate"], -1)
    daemon = serve(
        {"program": RELEASE},
        user="",
        socket=f"unix:{tmp}/m",
        socket_group="postfix",
        socket_mode="0620",
        pid_file=tmp / "pid",
        log={"to": tmp / "log"},
        control_socket=tmp / "made/control",
    )
    ids = [
        line.split()[1:]
        for line in Path(f"/proc/{daemon.process.pid}/status").read_text().splitlines()
        if line.startswith(("Uid", "Gid", "Groups"))
    ]
    assert {int(number) for line in ids for number in line} == {pwd.getpwnam("spfgate").pw_uid}
    assert [
        (stat.S_IMODE(each.st_mode), each.st_uid, each.st_gid)
        for each in ((tmp / "m").stat(), (tmp / "made/control").stat())
    ] == [
        (0o620, ACCOUNTS["spfgate"], ACCOUNTS["postfix"]),
        (0o660, ACCOUNTS["spfgate"], ACCOUNTS["spfgate"]),
    ]
    assert (tmp / "pid").read_text() == f"{daemon.process.pid}\n"
    assert daemon.command("reload").stdout == "configuration reloaded\n"
    daemon.stop()
    assert not any((tmp / name).exists() for name in ("m", "pid", "made/control"))


@pytest.mark.parametrize("transport", ["unix", "inet"])
def test_a_stale_socket_is_replaced_and_a_live_one_is_not(serve, prepare, tmp, transport):
    spec = f"unix:{tmp}/m" if transport == "unix" else f"inet:{free_port()}@127.0.0.1"
    daemon = serve(socket=spec)
    second = prepare(socket=spec).command("serve")
    assert second.returncode == 69 and "running already" in second.stderr
    with daemon.session() as milter:
        assert milter.message("<u@pass.example>").result == "pass"
        daemon.process.kill()
        daemon.process.wait()
    assert daemon.start().send("<u@pass.example>").result == "pass"


def test_a_file_in_the_place_of_the_socket_is_kept(prepare, tmp):
    (tmp / "precious").write_text("data")
    assert prepare(socket=f"unix:{tmp}/precious").command("serve").returncode == 69
    assert (tmp / "precious").read_text() == "data"


@pytest.mark.parametrize("transport", ["unix", "inet"])
def test_open_connections_finish_while_a_successor_starts(serve, dns, tmp, using, transport):
    spec = f"unix:{tmp}/m" if transport == "unix" else f"inet:{free_port()}@127.0.0.1"
    daemon = serve(socket=spec, limits={"drain": 600})
    with daemon.session() as milter:
        assert milter.mail("<u@pass.example>") is None
        daemon.process.terminate()
        wait_for(lambda: refuses_connections(spec))
        successor = serve(socket=spec)
        assert milter.finish().result == "pass"
        assert milter.message("<u@none.example>").result == "none"
    assert daemon.process.wait(30) == 0
    assert successor.send("<u@pass.example>").result == "pass"


@pytest.mark.parametrize("drain, signals", [(0.2, 1), (600, 2)])
def test_the_drain_ends_at_its_deadline_or_a_second_signal(serve, drain, signals):
    daemon = serve(limits={"drain": drain, "time": 600}, dns={"timeout": 600})
    with daemon.session() as milter:
        milter.begin_mail("<u@a.silent.example>")
        for _ in range(signals):
            daemon.process.terminate()
            daemon.wait_for_log("stopping")
        assert daemon.process.wait(30) == 0


def test_each_message_that_the_drain_cuts_off_is_logged(serve, using, tmp):
    spec = f"unix:{tmp}/policy"
    daemon = serve(
        dns={"timeout": 600},
        limits={"time": 600, "drain": 0},
        policy={"mail_from": {"temperror": "accept"}},
        postfix_policy={"socket": spec},
    )
    waiting, pausing, asking = using(daemon.session()), using(daemon.session()), PolicyClient(spec)
    waiting.begin_mail("<u@a.silent.example>")
    assert pausing.mail("<u@pass.example>") is None
    using(asking).socket.sendall(request("u@b.silent.example"))
    wait_for(lambda: daemon.status()["dns"]["waiting"] == 2)
    daemon.stop()
    assert waiting.verdict()[:4] == read_action(asking.stream)[:4] == "451 "
    assert sorted(re.findall(r"from=(\S+) .* outcome=(\w+)", daemon.log())) == [
        ("u@a.silent.example", "refused"),
        ("u@b.silent.example", "refused"),
        ("u@pass.example", "abandoned"),
    ]


def test_a_reload_keeps_the_cache_and_each_transaction_its_settings(serve, dns):
    daemon = serve()
    with daemon.session() as milter:
        assert milter.mail("<u@softfail.example>") is None
        daemon.configure(policy=STRICT, hostname="new.example.org")
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for_log("configuration reloaded")
        assert "receiver=mx.example.org" in milter.finish().spf
        assert milter.message("<u@softfail.example>").result == "550 5.7.23"
    assert dns.asked() == ["TXT softfail.example"]


def test_a_connection_that_shows_no_recipients_does_not_take_up_recipient_rules(serve):
    daemon = serve()
    with daemon.session() as milter:
        daemon.configure(rules=[{"recipient": "postmaster@", "policy": "accept"}])
        assert daemon.command("reload").returncode == 0
        assert milter.mail("<u@fail.example>").startswith("550")
    assert daemon.send("<u@fail.example>", recipients=["<postmaster@example.org>"]).result == "fail"


@pytest.mark.parametrize("damage", ['@include "/"\n', "/* open\n", "dry_run = yes;\n"])
def test_a_broken_file_leaves_the_old_one_serving(serve, damage):
    daemon = serve(policy=STRICT)
    daemon.config.write_text(daemon.config.read_text() + damage)
    done = daemon.command("reload")
    assert done.returncode == 78 and f"{daemon.config}:" in done.stderr
    daemon.wait_for_log(done.stderr.splitlines()[0].partition(": error")[0])
    assert daemon.send("<u@softfail.example>").result == "550 5.7.23"
    assert daemon.status()["reload"]["error"] == done.stderr.splitlines()[0]


@pytest.mark.parametrize("damage", ["dry_run true\n", 'hostname = "mx\n', "};\n", "tag = {\n"])
def test_the_daemon_stays_reachable_behind_a_syntax_error(serve, damage):
    daemon = serve()
    daemon.config.write_text(damage + daemon.config.read_text())
    assert daemon.command("status").returncode == 0


def test_a_setting_that_needs_a_restart_says_so(serve):
    daemon = serve()
    daemon.configure(socket="inet:1@127.0.0.1", policy=STRICT)
    assert 'socket = "inet:1@127.0.0.1" needs a restart' in daemon.command("reload").stdout
    assert daemon.send("<u@softfail.example>").result == "550 5.7.23"


def test_sighup_reopens_the_log(serve, tmp):
    daemon = serve(log={"to": tmp / "log"})
    (tmp / "log").rename(tmp / "log.1")
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: (tmp / "log").exists() and "reloaded" in (tmp / "log").read_text())
    daemon.send("<u@pass.example>")
    wait_for(lambda: "result=pass" in (tmp / "log").read_text())


@pytest.mark.private("logrotate")
def test_logrotate_leaves_a_half_finished_edit_alone(serve, tmp):
    shutil.chown(tmp, "spfgate", "spfgate")
    log, rules = tmp / "spfgate.log", tmp / "rules"
    daemon = serve(log={"to": log}, user="spfgate")
    rules.write_text(snippet("logrotate/spfgate").replace("/var/log/spfgate", str(tmp)))
    wait_for(lambda: "is listening" in log.read_text())
    daemon.configure(policy="accept")
    run("logrotate", "--force", "--state", "/dev/null", rules)
    assert daemon.send("<u@fail.example>").reply
    wait_for(lambda: log.exists() and "u@fail.example" in log.read_text())
    assert "is listening" in (tmp / "spfgate.log.1").read_text()


def test_rapid_sighups_lose_no_message(serve):
    daemon = serve()
    for _ in range(100):
        with daemon.session() as milter:
            milter.begin_mail("<u@pass.example>")
            for _ in range(20):
                daemon.process.send_signal(signal.SIGHUP)
            assert milter.verdict() is None and milter.finish().result == "pass"


def test_flush_forgets_a_domain_and_the_names_below_it(serve, dns):
    daemon, senders = serve(), ["<u@pass.example>", "<u@a.pass.example>", "<u@none.example>"]
    for words, asked_again in ((), 3), (("PASS.example.",), 2), (("ass.example",), 0):
        for sender in senders:
            daemon.send(sender)
        dns.queries.clear()
        assert f"flushed {asked_again} " in daemon.command("flush", *words).stdout
        for sender in senders:
            daemon.send(sender)
        assert len(dns.queries) == asked_again
    assert daemon.command("flush", "").returncode == 64


def test_status_counts(serve, dns, using):
    daemon = serve(rules=[{"name": "mine", "sender": "v@", "policy": "accept"}])
    silent = using(socket.socket(socket.AF_UNIX))
    silent.connect(str(daemon.base["control_socket"]))
    for sender in "<u@pass.example>", "<u@fail.example>", "<v@fail.example>":
        daemon.send(sender)
    daemon.command("reload")
    status = daemon.status()
    assert status["messages"] == {"accepted": 2, "refused": 1, "abandoned": 0}
    assert (status["results"]["mail_from"]["fail"], status["results"]["helo"]["none"]) == (2, 3)
    assert (status["actions"]["mail_from"]["reject"], status["rules"]) == (1, {"mine": 1})
    assert [status["cache"][key] for key in ("entries", "hits", "misses")] == [2, 1, 2]
    assert [status["dns"]["servers"][0][key] for key in ("address", "queries")] == [dns.address, 2]
    text = daemon.command("status").stdout
    assert "2 accepted, 1 refused" in text and max(map(len, text.splitlines())) <= 80


@pytest.mark.private("prometheus")
def test_metrics_pass_promtool(serve, tmp):
    daemon = serve(metrics_file=tmp / "spfgate.prom", rules=[{"name": 'a"\\b', "policy": "accept"}])
    daemon.send("<u@fail.example>")
    (tmp / "asked.prom").write_text(daemon.command("status", "--prometheus").stdout)
    daemon.stop()
    for path in tmp / "asked.prom", tmp / "spfgate.prom":
        run("sh", "-c", f"promtool check metrics < {path}")
        assert {
            'spfgate_results_total{identity="mail_from",result="fail"} 1',
            'spfgate_rule_hits_total{rule="a\\"\\\\b"} 1',
            'spfgate_check_duration_seconds_bucket{le="+Inf"} 1',
        } <= set(path.read_text().splitlines())


@pytest.mark.parametrize("command", ["status", "flush", "reload"])
def test_without_a_daemon_the_socket_is_named(prepare, command):
    daemon = prepare()
    done = daemon.command(command)
    assert done.returncode == 69 and "not running" in done.stderr
    assert str(daemon.base["control_socket"]) in done.stderr
