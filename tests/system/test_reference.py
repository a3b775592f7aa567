"""Each list in spfgate(8) has all that the programs offer, and nothing else."""

import json
import re

import pytest

import offered_1_1
from documents import manual_entries, manual_sample
from rig import ROOT
from rig.daemon import fields

MAILLOG = ROOT / "src/lib/maillog"
# The manual has one entry for the keys that stand for results, actions and the like.
PLACEHOLDERS = {
    r"^(results|actions)\.(helo|mail_from)": r"\1.IDENTITY",
    r"^(results(\.IDENTITY)?)\.[a-z]+$": r"\1.RESULT",
    r"^(actions(\.IDENTITY)?)\.[a-z]+$": r"\1.ACTION",
    r"^rules\..*": "rules.NAME",
    r"^messages\..*": "messages.OUTCOME",
    r"^not_compared\..*": "not_compared.FACT",
    r"^helo_check\.": "",
    r"^recovery_trace\[": "trace[",
}


def entries(heading):
    return manual_entries("spfgate.8", heading)


def paths_in(value, path=""):
    """Returns the path of each key, and of each object and list above it."""
    if isinstance(value, list):
        return {path}.union(*(paths_in(item, path + "[]") for item in value)) - {path + "[]"}
    if isinstance(value, dict):
        below = (paths_in(item, f"{path}.{key}".lstrip(".")) for key, item in value.items())
        return {path}.union(*below) - {""}
    return {path}


def innermost(paths):
    return {
        path for path in paths if not any(o.startswith((path + ".", path + "[")) for o in paths)
    }


def assert_keys_are_listed(command, outputs):
    found = set().union(*(paths_in(json.loads(output)) for output in outputs))
    for pattern, placeholder in PLACEHOLDERS.items():
        found = {re.sub(pattern, placeholder, path) for path in found}
    assert innermost(found) == set(entries(f"Keys of {command}"))


@pytest.fixture
def busy_daemon(prepare, using, dns):
    daemon = prepare()
    daemon.configure(**offered_1_1.settings(daemon.directory))
    daemon.base.update(offered_1_1.settings(daemon.directory))
    offered_1_1.send_messages(using(daemon), dns)
    return daemon


def test_the_keys_of_status(busy_daemon):
    assert_keys_are_listed("status", [busy_daemon.command("status", "--json").stdout])


def test_the_keys_of_check(busy_daemon):
    lines = "192.0.2.1 u@void.example pass.example\n192.0.2.1 u@fail.example\nbad\n"
    outputs = busy_daemon.command("check", "-", "--json", "--trace", input=lines).stdout
    assert_keys_are_listed("check", outputs.splitlines())


def test_the_keys_of_report_and_replay(busy_daemon):
    words = ROOT / "tests/compat/1.1.1/week.log", ROOT / "tests/demo/week.log", busy_daemon.stderr
    busy_daemon.configure(relay={"networks": []})
    for command in "report", "replay":
        assert_keys_are_listed(command, [busy_daemon.command(command, *words, "--json").stdout])


def test_the_keys_of_doctor(prepare):
    assert_keys_are_listed("doctor", [prepare().command("doctor", "--json").stdout])


def test_the_metrics_and_their_labels(busy_daemon):
    found = set()
    for name, labels in re.findall(
        r"(?m)^(spfgate_\w+)(\S*)", busy_daemon.command("status", "--prometheus").stdout
    ):
        if not name.endswith(("_sum", "_count")):
            labels = ",".join(re.findall(r"(\w+)=", labels))
            found.add(name.removesuffix("_bucket") + (f"{{{labels}}}" if labels else ""))
    assert sorted(found) == sorted(entries("METRICS"))


def test_the_keys_of_the_log():
    keys = re.findall(r'\[KEY_\w+\] =\s*"(\w+)"', (MAILLOG / "keys.c").read_text())
    listed = entries("Keys in every line") + entries("Keys that appear only when they apply")
    assert len(keys) > 20 and sorted(listed) == sorted(keys)


def test_the_reasons_of_the_log():
    source = (MAILLOG / "reason.c").read_text()
    reasons = re.findall(r'\[REASON_\w+\] =\s*\{"(\w*)"', source)
    assert len(reasons) == source.count("[REASON_") > 10
    assert sorted(entries("Reasons")) == sorted(set(reasons) - {""})


def test_the_sample_log_line(serve):
    daemon = serve({"words": ["--zone", ROOT / "tests/demo/example.zone"]})
    daemon.send("<user@example.com>", "203.0.113.9", "mail.example.net")
    real, sample = daemon.transactions()[0], fields(manual_sample("log line"))
    assert list(sample) == list(real) == entries("Keys in every line")
    assert len(sample["id"]) == len(real["id"])
    assert sample == {**real, **{key: sample[key] for key in ("id", "queries", "ms")}}


def test_the_kinds_of_source():
    names = (ROOT / "src/tools/log/advice.c").read_text().split("source_kind_names")[1]
    assert sorted(entries("report")) == sorted(re.findall(r'"(\w+)"', names.split("}")[0]))


def test_the_environment():
    source = "".join(path.read_text() for path in (ROOT / "src").rglob("*.c"))
    read = set(re.findall(r'(?:getenv|number_from)\("(\w+)"', source))
    # The C library reads TZ.
    assert "localtime_r" in source and sorted(entries("ENVIRONMENT")) == sorted(read | {"TZ"})


def test_the_systemd_units():
    units = {path.name for path in (ROOT / "systemd").iterdir() if path.suffix != ".sysusers"}
    assert {name for name in entries("FILES") if "/" not in name} == units
