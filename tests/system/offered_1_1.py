"""Finds what a build offers of all that release 1.1 added. offered.py has that of release 1.0."""

import json
import os

from offered import ZONE, key_paths
from rig import ROOT, wait_for
from rig.daemon import spfgate
from rig.policy import PolicyClient

FOLDER = ROOT / "tests/compat/1.1.1"
RELAY = "203.0.113.25"


def settings(directory):
    """With these, send_messages() brings out every key and most reasons that 1.1 added."""
    return {
        "hostname": "mx.example.org",
        "postfix_policy": {"socket": f"unix:{directory}/policy"},
        "relay": {"networks": RELAY},
        "private_clients": "defer",
        "recover_permerror": True,
        "policy": {"mail_from": {"wide_pass": "tag", "permerror": "reject"}},
        "limits": {"header_edits": 1},
        "rules": [
            {"name": "ceo", "recipient": "ceo@", "policy": {"mail_from": {"softfail": "tag"}}}
        ],
    }


def send_messages(daemon, dns):
    """Returns how many it sent."""
    dns.zone["wide.example"] = {"TXT": "v=spf1 +all"}
    dns.zone["long.example"] = {"TXT": "v=spf1" + " a" * 11 + " -all", "A": "198.51.100.1"}
    dns.zone["void.example"] = {"TXT": "v=spf1 a a a ip4:192.0.2.1 -all"}
    hop = ("Received", "from h.example (h.example [192.0.2.1]) by relay.example with ESMTP")
    forged = ("Authentication-Results", "mx.example.org; spf=pass")
    messages = [
        ("<u@pass.example>", {"name": "mail.pass.example"}),
        ("<u@softfail.example>", {"recipients": ["<r@example.org>", "<ceo@example.org>"]}),
        ("<u@fail.example>", {"macros": {"{auth_authen}": "bob"}}),
        ("<u@fail.example>", {"ip": RELAY, "headers": [hop]}),
        ("<u@fail.example>", {"ip": RELAY}),
        ("<u@fail.example>", {"ip": "10.0.0.1"}),
        ("<u@wide.example>", {}),
        ("<u@long.example>", {}),
        ("<u@void.example>", {}),
        ("<u@permerror.example>", {}),
        ("<" + "u" * 9000 + "@pass.example>", {}),
        ("<u@pass.example>", {"headers": [forged] * 2}),
    ]
    for number, (sender, more) in enumerate(messages, 1):
        daemon.send(sender, **more)
        # A message that lost all its recipients is logged after the client has gone.
        wait_for(lambda: sum(daemon.status()["messages"].values()) == number)
    with PolicyClient(daemon.base["postfix_policy"]["socket"]) as client:
        client.ask("u@fail.example", queue_id="POLICY1")
    wait_for(lambda: sum(daemon.status()["messages"].values()) == len(messages) + 1)
    return len(messages) + 1


def runs(daemon):
    """Command lines by name. Between them they give each JSON key and each exit status."""
    config, week = ["-c", daemon.config], FOLDER / "week.log"
    record = ["--record", "v=spf1 ip4:192.0.2.1 -all"]
    return {
        "report": ["report", week, "--json", *config],
        "report, no such file": ["report", FOLDER / "absent", *config],
        "report, bad time": ["report", week, "--since", "banana", *config],
        "replay, changes": ["replay", week, FOLDER / "text.log", "--json", *ZONE],
        "replay, no change": ["replay", os.devnull, "--json", *ZONE],
        "doctor, an error": ["doctor", "--sendmail", os.devnull, "--json", *config],
        "doctor, no such file": ["doctor", "--sendmail", FOLDER / "absent", *config],
        "addresses": ["addresses", "example.com", *ZONE],
        "addresses, postscreen": ["addresses", "example.com", "--format", "postscreen", *ZONE],
        "addresses, no record": ["addresses", "absent.example", *ZONE],
        "addresses, DNS fails": ["addresses", "temperror.example", *config],
        "flatten": ["flatten", "example.com", *ZONE],
        "flatten, broken": ["flatten", "sloppy.example", *ZONE],
        "flatten, differs": ["flatten", "example.com", "--compare", *record, *ZONE],
        "flatten, DNS fails": ["flatten", "temperror.example", *config],
        "audit, an error": ["audit", "sloppy.example", "--json", *ZONE],
        "audit, several": ["audit", "example.com", "sloppy.example", *ZONE],
        "check, recovered": ["check", "192.0.2.1", "u@void.example", "--trace", "--json", *config],
        "check, a relay": ["check", RELAY, "u@pass.example", "--json", *config],
        "config import": ["config", "import", FOLDER / "policyd-spf.source"],
        "config import, not such a file": ["config", "import", FOLDER / "spfgate.conf"],
        "serve, socket in use": ["serve", *config],
        "serve, bad socket": ["serve", "--socket", "banana", *config],
        "serve, bad option": ["serve", "--banana"],
        "serve, bad zone": ["serve", "--zone", FOLDER / "absent", *config],
        "serve, no such file": ["serve", "-c", FOLDER / "absent"],
        "serve, set the group": ["serve", "--set-group", *config],
    }


def commands(daemon, program):
    """For each of runs(): the exit status, and the JSON keys or the lines that programs read."""
    found = {}
    for name, words in runs(daemon).items():
        done = spfgate(*words, program=program)
        found[name] = {"status": done.returncode}
        if "--json" in words:
            found[name]["keys"] = sorted(key_paths(json.loads(done.stdout)))
        elif name in ("addresses", "addresses, postscreen", "flatten"):
            found[name]["output"] = done.stdout
    return found


def totals(log, program):
    """What report counts in a log. Its advice may improve from release to release."""
    report = json.loads(spfgate("report", log, "--json", "-c", os.devnull, program=program).stdout)
    return {key: report[key] for key in ("messages", "damaged", "actions", "results", "rules")}
