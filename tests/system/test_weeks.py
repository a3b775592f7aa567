"""The advice of report is put in force, on weeks of mail whose truth is known.

SPFGATE_WEEKS=100 tries that many weeks. With pytest -s, each week prints its figures.
"""

import collections
import os
import re
import time

import pytest

from rig.daemon import RELEASE, fields
from weeks import WEEK, Week

STOPPING = ("reject", "defer", "quarantine")


def log_of(daemon, messages):
    """Sends the messages, and returns the daemon's line for each of them, in their order."""
    start = len(daemon.log())
    for message in messages:
        message.send_to(daemon)
    daemon.stop()
    # Two threads may log out of order, so each line is found again by its envelope.
    lines = collections.defaultdict(list)
    for line in daemon.log()[start:].splitlines():
        found = fields(line)
        lines[found.get("relay", found.get("client")), found.get("from"), found.get("rcpt")] += [
            line
        ]
    return [lines[each.client.address, each.sender, each.recipient].pop(0) for each in messages]


def pasted_settings(screen):
    """Returns the text that a postmaster copies from the screen into spfgate.conf."""
    rules = re.search(r"(?s)Suggested rules[^\n]*\n(.*?)\nResults", screen)
    relay = re.search(r"(?m)^ +(relay = .*)", screen)
    return f"rules = (\n{rules[1] if rules else ''});\n{relay[1] if relay else ''}\n"


@pytest.mark.parametrize("seed", range(int(os.environ.get("SPFGATE_WEEKS", 6))))
def test_the_advice_rescues_wanted_mail_and_admits_little_spam(prepare, dns, using, seed):
    week = Week(seed)
    dns.zone.update(week.zone)
    daemon = using(prepare({"program": RELEASE}, dry_run=True))
    lines = log_of(daemon, week.messages)
    start = time.time() - WEEK
    log = "".join(
        time.strftime("time=%FT%T.000Z ", time.gmtime(start + message.second)) + line + "\n"
        for message, line in zip(week.messages, lines)
    )
    screen = daemon.command("report", input=log).stdout
    assert not re.search(r"# and \d+ more, which --top", screen), screen
    assert max(map(len, screen.splitlines())) <= 80, screen

    stopped = [m for m, line in zip(week.messages, lines) if fields(line)["action"] in STOPPING]
    daemon.config.write_text(daemon.config.read_text() + pasted_settings(screen))
    assert daemon.command("config", "check").stderr == ""
    actions = [fields(line)["action"] for line in log_of(daemon.start(), stopped)]
    wanted = sum(message.is_wanted for message in stopped)
    spam = len(stopped) - wanted
    lost, admitted = collections.Counter(), collections.Counter()
    for message, action in zip(stopped, actions):
        if message.is_wanted and action != "accept":
            lost[message.kind] += 1
        # Spam that fails behind a listed relay is tagged, since a refusal would cause backscatter.
        if not message.is_wanted and action not in STOPPING + ("tag",) * bool(message.origin):
            admitted[message.kind] += 1
    print(f"\nweek {seed}: {wanted} wanted, lost {dict(lost)}; {spam} spam, in {dict(admitted)}")
    assert lost.total() <= 0.15 * wanted and admitted.total() <= 0.02 * spam, screen

    said = re.search(r"The policy stops ([\d,]+) messages, of which ([\d,]+) look", screen)
    direct = sum(message.is_wanted and not message.origin for message in stopped)
    assert int(said[1].replace(",", "")) == len(stopped)
    assert int(said[2].replace(",", "")) == pytest.approx(direct, rel=0.15)
