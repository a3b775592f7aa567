"""Runs spfgate doctor, and follows its cures as the manual tells a postmaster to."""

import json
import os
import re
import subprocess
from pathlib import Path

from rig import BUILD, wait_for
from rig.daemon import merged
from rig.mta import Postfix


def examine(daemon, *words):
    done = daemon.command("doctor", "--json", *words)
    assert done.stdout, done.stderr
    report = json.loads(done.stdout)
    assert done.returncode == any(each["severity"] == "error" for each in report["findings"])
    return report


def findings(daemon, *words):
    return examine(daemon, *words)["findings"]


def codes_of(found):
    return [each["code"] for each in found]


def codes(daemon, *words):
    return codes_of(findings(daemon, *words))


def lines_of(found):
    """The lines to paste. The first line of a cure is prose."""
    return [line for each in found for line in each["cure"].splitlines()[1:]]


def settings_of(line):
    as_json = re.sub(r"(\w+) = ", r'"\1": ', line).replace(";", ",")
    return json.loads(re.sub(r", *}", "}", "{" + as_json + "}"))


def is_running(daemon):
    return hasattr(daemon, "process") and daemon.process.poll() is None


def stop(daemon):
    if is_running(daemon):
        daemon.stop()


def children_of(process):
    return set(Path(f"/proc/{process.pid}/task/{process.pid}/children").read_text().split())


def shell(line, postfix=None, **options):
    """A running Postfix lends its view of /dev, so that its commands log where it does."""
    view = ["nsenter", "-m", "-t", str(postfix.process.pid)] if postfix and postfix.process else []
    environment = {**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"}
    done = subprocess.run(
        [*view, "/bin/sh", "-c", line], env=environment, capture_output=True, text=True, **options
    )
    assert done.returncode == 0, (line, done.stderr)


def run_for_postfix(line, postfix: Postfix):
    workers = children_of(postfix.process) if line.endswith(" reload") else set()
    shell(line, postfix)
    postfix.backdate()
    wait_for(lambda: not workers or not workers & children_of(postfix.process), "the reload")


def paste(found, daemon, postfix=None):
    """No systemd runs here, so this function restarts the daemon in its place."""
    for line in lines_of(found):
        if line.endswith((";", "},")):
            if rule := re.fullmatch(r"(?:rules = \( )?{(.*)}(?:,| \);)", line):
                daemon.base["rules"] = [settings_of(rule[1]), *daemon.base.get("rules", [])]
            else:
                daemon.base = merged(daemon.base, settings_of(line))
            daemon.configure()
        elif line.endswith("systemctl restart spfgate"):
            stop(daemon)
            daemon.start()
        elif line.startswith(("postconf", "postfix")):
            run_for_postfix(line, postfix)
        elif not line.startswith("journalctl"):
            shell(line)


def paste_into_mc(found, text):
    """Returns the lines of a sendmail.mc after the cures. A line is added, or replaces its like."""
    for each in found:
        for line in lines_of([each]):
            if "DAEMON_OPTIONS" in line:
                like = re.search(r"Name=[\w-]+,", line)[0]
            else:
                like = re.search(r"(MAIL_FILTER|define)\(`.*?'", line)[0]
            old = next((old for old in text.splitlines() if like in old), None)
            if old not in (None, line):
                assert re.search("[Rr]eplace|in the place of", each["cure"]), each
            text = text.replace(old, line) if old else f"{text}{line}\n"
    return text
