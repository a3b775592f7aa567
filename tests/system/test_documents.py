"""The README, the manual and the shipped configurations say what is true."""

import os
import re
import shlex

import pytest

from documents import manual_blocks, readme_blocks, settings_in, snippet
from rig import ROOT
from rig.daemon import spfgate

EXAMPLES = readme_blocks("spfgate") + [
    block for block in manual_blocks() if re.match(r"\w+ = .*[;{(]\n", block)
]
SETTINGS_PAGE = (ROOT / "man/spfgate.conf.5").read_text()
DOMAINS_PAGE = (ROOT / "man/spfgate-domains.7").read_text()


def shown_settings(config):
    return settings_in(spfgate("config", "show", "-c", config).stdout)


def test_the_manual_has_every_setting_with_its_default_and_no_other():
    actual = {
        re.sub(r"^replies\.fail", "replies.RESULT", name): value
        for name, value in shown_settings(os.devnull).items()
        if not re.match(r"policy\.|replies\.(?!fail)", name)
    }
    documented = dict(re.findall(r"(?m)^\.It Ic (\S+)(?: No = (.*))?$", SETTINGS_PAGE))
    assert documented.pop("policy") == ""

    def words(value):
        return re.findall(r'[^\s",\[\]]+', re.sub(r"\b(Qq|Qo|Qc|Bq)\b", "", value))

    assert {name: words(value) for name, value in documented.items()} == {
        name: words(value) for name, value in actual.items()
    }


def test_the_manual_has_every_part_of_a_rule_and_no_other(tmp):
    (tmp / "conf").write_text("rules = ({ zzzzzz = 1; });")
    known = re.split(
        r", | or ", spfgate("config", "check", "-c", tmp / "conf").stderr.split("use ")[1].strip()
    )
    documented = re.findall(
        r"(?m)^\.(?:It )?Cm (\w+)(?: , (\w+))?", SETTINGS_PAGE.split(".Sh RULES")[1]
    )
    assert {name for pair in documented for name in pair if name} == set(known)


@pytest.mark.parametrize(
    "command", "serve check audit addresses flatten report replay doctor status".split()
)
def test_the_manual_has_every_option(command):
    page = (ROOT / "man/spfgate.8").read_text() + DOMAINS_PAGE
    options = re.findall(r"(?m)^  -(-\S+)", spfgate(command, "--help").stdout)
    assert options and all(re.search(rf"(Fl|\|) {option}\b", page) for option in options)


def test_the_manual_explains_every_code_of_the_audit():
    source = "".join(path.read_text() for path in (ROOT / "src/tools/domain").glob("*.c"))
    codes = set(re.findall(r'(?:A_WARNING|AN_ERROR)\(\s*"([\w-]+)"', source))
    assert len(codes) > 20 and codes <= set(re.findall(r"(?m)^\.It (\S+)$", DOMAINS_PAGE))


def test_the_manual_explains_every_code_of_doctor_and_no_other():
    source = "".join(path.read_text() for path in (ROOT / "src/tools/doctor").rglob("*.c"))
    codes = re.findall(r'(?:SEVERITY_\w+,|severity,|code =|need\)\{)\s*"([a-z-]+)"', source)
    section = (ROOT / "man/spfgate.8").read_text().split(".Ss doctor\n")[1].split("\n.Ss ")[0]
    assert set(codes) == set(re.findall(r"(?m)^\.It Cm (\S+)$", section))


def test_all_but_four_examples_in_the_manual_are_configurations():
    """test_domains_page.py runs the samples of spfgate-domains(7)."""
    tested = EXAMPLES + manual_blocks("spfgate-domains.7")
    assert [block.split()[0][:12] for block in manual_blocks() if block not in tested] == [
        "smtpd_milter",
        "smtpd_recipi",
        "INPUT_MAIL_F",
        "Authenticati",
    ]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda text: text.split()[0])
def test_examples_load_when_added_to_the_shipped_file(tmp, example):
    (tmp / "conf").write_text((ROOT / "conf/spfgate.conf").read_text() + example)
    done = spfgate("config", "check", "-c", tmp / "conf")
    assert done.returncode == 0 and all("no directory" in line for line in done.stderr.splitlines())


def test_the_lines_for_the_mtas_are_the_same_everywhere():
    for language, path in ("postfix", "postfix/main.cf"), ("sendmail", "sendmail/sendmail.mc"):
        lines = readme_blocks(language)[0]
        assert lines in manual_blocks() and snippet(path).endswith(lines)


def test_the_output_in_the_readme_is_real():
    command, _, output = readme_blocks("console")[0].partition("\n")
    assert spfgate(*shlex.split(command)[2:], "-c", os.devnull, cwd=ROOT).stdout == output


def test_the_shipped_file_changes_only_what_it_means_to():
    shipped, defaults = shown_settings(ROOT / "conf/spfgate.conf"), shown_settings(os.devnull)
    assert [name for name in shipped if shipped[name] != defaults[name]] == [
        "control_socket",
        "private_clients",
        "tag.spare_signed",
    ]


@pytest.mark.parametrize(
    "profile, refused",
    [
        ("spfgate", ["fail", "temperror"]),
        ("observe", []),
        ("dmarc", ["temperror"]),
        ("strict", ["fail", "softfail", "temperror", "permerror"]),
    ],
)
def test_profiles(prepare, using, profile, refused):
    path, daemon = ROOT / f"conf/{profile}.conf", prepare()
    assert spfgate("config", "check", "-c", path).stderr == ""
    daemon.config.write_text(
        daemon.config.read_text() + re.sub(r"(?m)^\w*socket = .*", "", path.read_text())
    )
    using(daemon)
    assert [
        result
        for result in ("pass", "fail", "softfail", "neutral", "none", "temperror", "permerror")
        if daemon.send(f"<u@{result}.example>").reply
    ] == refused
