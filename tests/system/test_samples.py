"""The samples of output in the README and in spfgate-setup(7) are what the programs print."""

import os
import re

import pytest

from documents import manual_blocks, manual_sample, readme_blocks
from rig import ROOT, standins
from rig.daemon import spfgate
from rig.mta import Postfix


def test_the_report_and_its_pasted_suggestions():
    words = "report", ROOT / "tests/demo/week.log", "-c", os.devnull
    shown = spfgate(*words, env={**os.environ, "TZ": "UTC"}).stdout
    assert manual_sample("report") == shown[: shown.index("\nResults")]
    assert all(part in shown for part in readme_blocks("report")[0].split("...\n"))
    relay = re.search(r"relay = .*\n", shown)[0]
    rule = re.search(r"(?s)  { name.*?},\n", shown)[0]
    assert f"{relay}rules = (\n{rule});\n" in manual_blocks()


@pytest.mark.private("postfix")
def test_doctor(serve, using, dns, tmp):
    using(standins.listening(8891, standins.Silent))
    postfix = using(Postfix(tmp / "postfix", "smtpd_milters = inet:127.0.0.1:8891"))
    daemon = serve(socket="inet:8893@127.0.0.1", dry_run=True)
    shown = daemon.command("doctor", "--postfix", postfix.config_dir).stdout
    # A real host has its files in the default places, and its resolver on the default port.
    shown = re.sub(r" -c \S+", "", shown).replace(dns.address, "127.0.0.1:53")
    assert manual_sample("doctor") == shown
