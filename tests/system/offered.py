"""Finds what a build of spfgate offers to its users, for comparison with a release."""

import json
import os
import re
import time

from rig import ROOT, wait_for
from rig.daemon import spfgate

ZONE = ["--zone", ROOT / "tests/demo/example.zone", "-c", os.devnull]
# With these settings, send_messages() brings out every key of the log.
SETTINGS = {
    "best_guess": "v=spf1 a",
    "policy": {"mail_from": {"none": "reject", "softfail": "tag"}},
    "rules": [
        {"name": "ceo", "recipient": "ceo@", "policy": "reject"},
        {"name": "nat", "client": "10.0.0.1", "evaluate_as": "192.0.2.1"},
        {"name": "a forwarder", "client": "192.0.2.9", "skip": True},
    ],
}


def send_messages(daemon, dns):
    """Returns how many it sent."""
    dns.zone["brief.example"] = {"TXT": "v=spf1 +all", "ttl": 1}
    messages = [
        ("<u@brief.example>", {}),
        ("<u@pass.example>", {"ip": "2001:db8::1", "helo": "none.example"}),
        ("<u@fail.example>", {}),
        ("<u@softfail.example>", {}),
        ("<u@none.example>", {}),
        ("<u@permerror.example>", {}),
        ("<u@temperror.example>", {}),
        ("<>", {"helo": "pass.example"}),
        ("<u@pass.example>", {"helo": "fail.example"}),
        ("<u@pass.example>", {"recipients": ["<r@example.org>", "<ceo@example.org>"]}),
        ("<u@pass.example>", {"ip": "10.0.0.1"}),
        ("<u@fail.example>", {"ip": "192.0.2.9"}),
        ("<u@fail.example>", {"ip": "127.0.0.1"}),
        ("<u@fail.example>", {"macros": {"{auth_authen}": "bob"}}),
        ("<u@fail.example>", {"ip": None}),
        ('<"a b=\\"ü"@pass.example>', {"helo": "x result=pass"}),
    ]
    for number, (sender, more) in enumerate(messages, 1):
        daemon.send(sender, **more)
        # A message that lost all its recipients is logged after the client has gone.
        wait_for(lambda: sum(daemon.status()["messages"].values()) == number)
    daemon.configure(dry_run=True)
    daemon.command("reload")
    daemon.send("<u@fail.example>")
    dns.zone["brief.example"] = {"CNAME": "brief.example"}
    time.sleep(1.1)
    daemon.send("<u@brief.example>")
    return len(messages) + 2


def key_paths(value, above=""):
    """Each key that has a value, with the keys above it and the value's type."""
    if isinstance(value, list):
        return {path for item in value for path in key_paths(item, f"{above}[]")}
    if isinstance(value, dict):
        return {path for key, item in value.items() for path in key_paths(item, f"{above}.{key}")}
    return {above} if value is None else {above, f"{above} {type(value).__name__}"}


def interface(daemon, program):
    """Lists of names, by kind. The daemon has SETTINGS, and has had send_messages()."""

    def output(*words, **options):
        return spfgate(*words, program=program, **options).stdout

    def keys(*runs):
        return set().union(*(key_paths(json.loads(output(*words, "--json"))) for words in runs))

    check = ["check", "--trace", "--helo", "mail.example.com", *ZONE]
    commands = re.findall(r"(?m)^  (\w+)  ", output("--help"))
    lines = output("check", "-", "--json", *ZONE, input="192.0.2.1 u@example.com\nbanana\n")
    metrics = output("status", "--prometheus", "-c", daemon.config)
    found = {
        "commands": commands,
        "flags": [
            f"{command} {flag}"
            for command in commands
            for flag in re.findall(r"(?m)^  (--\S+)", output(command, "--help"))
        ],
        "check": keys(
            [*check, "192.0.2.1", "u@example.com"],
            [*check, "203.0.113.9", "u@example.com"],
            [*check, "192.0.2.1", "u@sloppy.example"],
        ),
        "check -": key_paths([json.loads(line) for line in lines.splitlines()]),
        "audit": keys(
            ["audit", "example.com", *ZONE],
            ["audit", "sloppy.example", *ZONE],
            ["audit", "temperror.example", "-c", daemon.config],
        ),
        "status": keys(["status", "-c", daemon.config]),
        "metrics": re.findall(r"(?m)^# TYPE (.*)", metrics)
        + [re.sub(r'="[^"]*"', "", line) for line in re.findall(r"(?m)^\w+\{.*\}", metrics)],
    }
    return {kind: sorted(set(names)) for kind, names in found.items()}
