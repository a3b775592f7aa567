"""The open-spf test suite and the field cases: against the bare evaluator, and again through the
running daemon with real DNS packets."""

import subprocess

import pytest
import yaml

from rig import CHECKED, ROOT
from rig.daemon import Daemon
from rig.nameserver import NXDOMAIN, TIMEOUT, TYPES, NameServer, rdata, resolve
from rig.policy import PolicyClient

SUITES = [ROOT.parent / "shared/suites/rfc7208-tests.yml", ROOT / "tests/suites/field-cases.yml"]


class SuiteZone(dict):
    def get(self, name, default=None):
        return super().get(name, TIMEOUT if name.startswith("error.") else default)


def convert_value(kind, value):
    if kind not in ("TXT", "SPF"):
        return value
    return tuple(text.encode("latin-1") for text in (value if isinstance(value, list) else [value]))


def convert_entry(items):
    entry = {}
    for kind, value in (pair for item in items if item != TIMEOUT for pair in item.items()):
        if value == TIMEOUT or kind == "CNAME":
            entry[kind] = value
        else:
            entry.setdefault(kind, []).extend(
                [] if value == "NONE" else [convert_value(kind, value)]
            )
    entry.setdefault("TXT", entry.get("SPF", []))
    if TIMEOUT in items:
        entry.update({kind: TIMEOUT for kind in TYPES if kind != "CNAME" and not entry.get(kind)})
    return entry


def load_cases():
    for path in SUITES:
        if not path.exists():
            yield pytest.param(
                None,
                None,
                id=path.stem,
                marks=pytest.mark.skip(f"the outside suite is not at {path}"),
            )
            continue
        for section in yaml.safe_load_all(path.read_text()):
            zone = SuiteZone(
                {
                    name.lower().rstrip("."): convert_entry(items)
                    for name, items in section["zonedata"].items()
                }
            )
            yield from (
                pytest.param(case, zone, id=name) for name, case in section["tests"].items()
            )


each_case = pytest.mark.parametrize("case, zone", list(load_cases()))


def require(case, result, explanation):
    assert result == (case["result"][0] if isinstance(case["result"], list) else case["result"])
    if "explanation" in case:
        assert (explanation or "DEFAULT") == case["explanation"]


def answer_line(zone, kind, name):
    rcode, found = resolve(zone, name, kind)
    looped = found and found[-1][1] == "CNAME" and found[-1][2].lower().rstrip(".") == found[-1][0]
    if rcode is None or looped:
        return "timeout"
    data = [f"x{rdata(kind, value).hex()}" for _, own_kind, value, _ in found if own_kind == kind]
    return " ".join(["nxdomain" if rcode == NXDOMAIN else "records", *data])


@each_case
def test_evaluator(case, zone):
    with subprocess.Popen(
        [CHECKED / "evaluate", case["host"], case["mailfrom"], case["helo"]],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as evaluator:
        while (words := evaluator.stdout.readline().rstrip("\n").split(" ", 2))[0] != "result":
            line = answer_line(zone, words[0], bytes.fromhex(words[1][1:]).decode())
            print(line, file=evaluator.stdin, flush=True)
    assert evaluator.returncode == 0
    require(case, *words[1:])


@pytest.fixture(scope="module")
def served(pytestconfig):
    with NameServer({}) as dns, Daemon(
        pytestconfig.workdir / "suites",
        {
            "dns": {"servers": dns.address, "timeout": 1},
            "check_helo": False,
            "postfix_policy": {"socket": f"unix:{pytestconfig.workdir}/policy"},
            "policy": {"mail_from": {"temperror": "accept"}},
            "replies": {"fail": {"text": "fail|{explanation}"}},
        },
    ) as daemon:
        yield daemon, dns


@each_case
@pytest.mark.parametrize("front_end", ["milter", "policy"])
def test_daemon(case, zone, served, front_end):
    daemon, dns = served
    if dns.zone is not zone:
        dns.zone = zone
        assert daemon.command("flush").returncode == 0
    # The suite allows either result for two identical records. In a reply, they count once.
    if case["result"] == ["permerror", "fail"] and "identical" in case["description"]:
        case = {**case, "result": "fail"}
    if front_end == "milter":
        outcome = daemon.send(f"<{case['mailfrom']}>", case["host"], case["helo"])
        refusal, result = outcome.reply, outcome.reply or outcome.result
    else:
        with PolicyClient(daemon.base["postfix_policy"]["socket"]) as client:
            action = client.ask(
                case["mailfrom"], client_address=case["host"], helo_name=case["helo"]
            )
        refusal, result = action.startswith("5") and action, action.split()[2]
    require(case, *(refusal.split(" ", 2)[2].split("|") if refusal else (result, "")))
