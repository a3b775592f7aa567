"""Whatever the sender, the HELO name and DNS say, what we write keeps its form."""

import json
import random
import re

import authres
import pytest

from rig import wait_for
from rig.daemon import fields

PIECES = [
    *'";=()\\@<>%,: \t\r\n\x01\x7f[]./',
    "ü",
    "\udcff",
    "\u2028",
    "a",
    "b.example",
    "%s%n",
    "x" * 300,
    "identity=helo",
    "; spf=pass",
    " result=pass ",
    "\r\nX-Evil: 1",
]
ATOM = r"[\w!#$%&'*+/?^`{|}~-]+"
VALUE = rf'(?:{ATOM}(?:\.{ATOM})*|"[^"\\]*")'
LOG_KEYS = [
    "id",
    "queue_id",
    "client",
    "helo",
    "from",
    "helo_result",
    "result",
    "mechanism",
    "action",
    "rule",
    "queries",
    "ms",
    "outcome",
]
ROUNDS = 300


def noise(rng):
    return "".join(rng.choices(PIECES, k=rng.randrange(8)))


def send_noise(rng, number, daemon, dns):
    domain = f"d{number}.example"
    dns.zone[domain] = {
        "TXT": rng.choice(
            [
                "v=spf1 " + noise(rng),
                f"v=spf1 exists:{noise(rng)}%{{l}}.pass.example ~all",
                "v=spf1 include:%{l}.%{h}",
                f"v=spf1 -all exp=why.{domain}",
                "v=spf1 a:%{l=}=;(.any.example",
            ]
        )
    }
    dns.zone[f"why.{domain}"] = {"TXT": rng.choice([noise(rng), "%{s} %{h} %{L} 100%%"])}
    sender = rng.choice(
        [
            f"<{noise(rng)}@{domain}>",
            f'<"{noise(rng)}"@{domain}>',
            f"<u@{noise(rng)}>",
            f"<a=b@{domain}>",
            "<>",
        ]
    )
    return daemon.send(sender, helo=noise(rng), macros={"{mail_addr}": sender[1:-1]})


def require_received_spf(value, identity):
    head, pairs = re.fullmatch(r"(\w+ \([^();=\\]*\))\s+(.*)", value, re.S).groups()
    assert all(re.fullmatch(rf"[\w-]+={VALUE}", pair.strip()) for pair in pairs.split(";")), value
    keys = re.findall(r"([\w-]*)=", value)
    assert [key for key in keys if key not in ("mechanism", "problem")] == [
        "receiver",
        "client-ip",
        "helo",
        "envelope-from",
        "identity",
    ]
    assert len(keys) <= 6 and value.endswith(f"identity={identity}")
    return head.split()[0]


def require_headers(outcome):
    assert {name for name, _ in outcome.headers} - {"X-Tag"} == {
        "Authentication-Results",
        "Received-SPF",
        "Subject",
    }
    for name, value in outcome.headers:
        assert all(re.fullmatch(r"[ -~]{0,998}", line) for line in f"{name}: {value}".split("\n\t"))
    for identity, results, received in zip(
        ["mailfrom", "helo"],
        outcome.values("Authentication-Results"),
        outcome.values("Received-SPF"),
    ):
        parsed = authres.AuthenticationResultsHeader.parse("Authentication-Results: " + results)
        assert parsed.authserv_id == "mx.example.org" and len(parsed.results) == 1
        assert parsed.results[0].result == require_received_spf(received, identity)
        assert [(each.type, each.name) for each in parsed.results[0].properties] == [
            ("smtp", identity)
        ]


@pytest.mark.parametrize("seed, log_format", [(1, "text"), (2, "text"), (3, "json")])
def test_headers_replies_and_log_lines_keep_their_form(serve, dns, seed, log_format):
    dns.zone["*.any.example"] = {"A": "192.0.2.1"}
    daemon = serve(
        headers={"include_helo": True, "include_local_part": seed == 2},
        policy={"helo": "tag"},
        tag={"subject": "{sender}", "header": "X-Tag: {helo} {problem}"},
        log={"format": log_format, "level": "debug"},
    )
    rng = random.Random(seed)
    outcomes = [send_noise(rng, number, daemon, dns) for number in range(ROUNDS)]
    for outcome in outcomes:
        if outcome.reply:
            assert re.fullmatch(r"[45]\d\d [45]\.\d\.\d+ [ -~]{1,400}", outcome.reply)
        else:
            require_headers(outcome)
    assert {"550 5.7.23", "permerror", "softfail", "none"} <= {each.result for each in outcomes}
    assert sum(bool(each.values("X-Tag")) for each in outcomes) > ROUNDS / 2

    wait_for(lambda: daemon.log().count("queue_id") == ROUNDS)
    for line in daemon.log().split("\n")[:-1]:
        assert re.fullmatch(r"[ -~]{1,2048}", line)
        keys = list(json.loads(line) if log_format == "json" else fields(line))
        if "queue_id" in keys:
            assert [key for key in keys if key not in ("problem", "identity", "rcpt")] == LOG_KEYS
        if line.startswith("id="):
            assert [word.partition("=")[0] for word in line.split(" ") if "=" in word] == keys
