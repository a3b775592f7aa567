"""What a release offered, and what its users stored, still works: see tests/compat/."""

import json
import os

import pytest

import offered
import offered_1_1
from documents import settings_in
from rig import ROOT
from rig.daemon import ASAN, fields, spfgate

COMPAT = ROOT / "tests/compat"
RELEASE_1, RELEASE_1_1 = COMPAT / "1", offered_1_1.FOLDER
VARYING = {"time", "id", "ms", "queries"}


def short_name(path):
    return str(path.relative_to(COMPAT))


@pytest.mark.parametrize("shown", sorted(COMPAT.glob("*/*.shown")), ids=short_name)
def test_a_configuration_keeps_its_meaning(shown):
    def now(path):
        done = spfgate("config", "show", "-c", path)
        assert done.returncode == 0, done.stderr
        return settings_in(done.stdout.replace(f"{shown.parent}/", ""))

    then, defaults = settings_in(shown.read_text()), now(os.devnull)
    added = {name: value for name, value in defaults.items() if name not in then}
    original = os.devnull if shown.stem == "defaults" else shown.with_suffix(".conf")
    assert now(original) == now(shown) == {**then, **added}


def test_one_configuration_changes_every_setting():
    changed, defaults = (
        settings_in((RELEASE_1 / f"{name}.shown").read_text())
        for name in ("everything", "defaults")
    )
    assert [name for name in defaults if changed[name] == defaults[name]] == []


def test_another_configuration_changes_every_setting_that_1_1_added():
    first, defaults, changed = (
        settings_in((COMPAT / f"{name}.shown").read_text())
        for name in ("1/defaults", "1.1.1/defaults", "1.1.1/added")
    )
    added = set(defaults) - set(first)
    assert added and [name for name in added if changed[name] == defaults[name]] == []


@pytest.mark.parametrize(
    "setting, text, header, value",
    [
        ("subject", "[SPF{explanation}]", "Subject", "[SPF] hi"),
        ("header", "X-Why: SPF{Explanation}", "X-Why", "SPF"),
    ],
)
def test_a_tag_with_the_explanation_loads_with_a_warning(serve, setting, text, header, value):
    daemon = serve(policy="tag", tag={setting: text})
    checked = daemon.command("config", "check")
    assert checked.returncode == 0 and f"warning: tag.{setting}: {{explanation}}" in checked.stderr
    assert daemon.send("<u@explained.example>").values(header) == [value]


@pytest.mark.parametrize(
    "condition, matches, others",
    [
        (
            'client = "file:{}/networks.list"',
            ["10.9.9.9", "172.16.0.1", "192.168.255.1", "fd12::1", "203.0.113.128"],
            ["172.16.0.2", "203.0.113.127", "fc00::1"],
        ),
        (
            'sender = "file:{}/senders.list"',
            "u@a.fail.example u@x.below.example u@b.fail.example bob@c.fail.example "
            "carol@c.fail.example alice@x.example u#1@d.fail.example u@xn--bcher-kva.example "
            "<>".split(),
            ["u@below.example", "u@c.fail.example", "u@d.fail.example"],
        ),
    ],
    ids=["networks", "senders"],
)
def test_a_list_file_keeps_its_meaning(tmp, condition, matches, others):
    (tmp / "conf").write_text(f"rules = ({{ {condition.format(RELEASE_1)}; skip = true; }});")
    form = "{} u@example.com\n" if condition.startswith("client") else "192.0.2.1 {}\n"
    answers = spfgate(
        *["check", "-", "-c", tmp / "conf", *offered.ZONE[:2]],
        input="".join(map(form.format, matches + others)),
    ).stdout.splitlines()
    assert ["rule=" in line for line in answers] == [True] * len(matches) + [False] * len(others)


def message_lines(text, log_format):
    parse = json.loads if log_format == "json" else fields
    return [parse(line) for line in text.splitlines() if "queue_id" in line]


@pytest.mark.parametrize("log_format", ["text", "json"])
@pytest.mark.parametrize("release", [RELEASE_1, RELEASE_1_1], ids=short_name)
def test_the_log_keeps_its_keys_their_order_and_their_values(
    prepare, using, dns, tmp, release, log_format
):
    settings = offered.SETTINGS if release == RELEASE_1 else offered_1_1.settings(tmp)
    daemon = using(prepare(**settings, log={"to": tmp / "log", "format": log_format}))
    count = (offered if release == RELEASE_1 else offered_1_1).send_messages(daemon, dns)
    daemon.stop()
    then = message_lines((release / f"{log_format}.log").read_text(), log_format)
    now = message_lines((tmp / "log").read_text(), log_format)
    assert len(then) == len(now) == count
    for old, new in zip(then, now):
        assert [key for key in new if key in old] == list(old)
        assert all(new[key] == value for key, value in old.items() if key not in VARYING), new


@pytest.mark.parametrize("log", sorted(COMPAT.glob("*/*.log")), ids=short_name)
def test_a_stored_log_is_read_whole(log):
    then = json.loads((RELEASE_1_1 / "totals.json").read_text())[short_name(log)]
    assert then["messages"] > 0 and offered_1_1.totals(log, ASAN) == then


@pytest.mark.parametrize("release", [RELEASE_1, RELEASE_1_1], ids=short_name)
def test_every_command_flag_json_key_and_metric_is_still_there(serve, dns, release):
    daemon = serve(**offered.SETTINGS)
    offered.send_messages(daemon, dns)
    now = offered.interface(daemon, ASAN)
    for kind, names in json.loads((release / "interface.json").read_text()).items():
        assert names and set(names) - set(now[kind]) == set(), kind


def test_the_commands_of_1_1_keep_their_exit_status_json_keys_and_output(serve, dns, tmp):
    daemon = serve(**offered_1_1.settings(tmp))
    offered_1_1.send_messages(daemon, dns)
    now = offered_1_1.commands(daemon, ASAN)
    for name, then in json.loads((RELEASE_1_1 / "commands.json").read_text()).items():
        assert now[name]["status"] == then["status"], name
        assert now[name].get("output") == then.get("output"), name
        assert set(then.get("keys", [])) - set(now[name].get("keys", [])) == set(), name
