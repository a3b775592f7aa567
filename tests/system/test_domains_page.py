"""spfgate-domains(7) says what audit, addresses and flatten really print."""

import json
import os
import re
import shlex

import pytest

from documents import manual_blocks
from rig import ROOT
from rig.daemon import ASAN, spfgate

PAGE = (ROOT / "man/spfgate-domains.7").read_text()
SAMPLES = manual_blocks("spfgate-domains.7")
SOURCE = "v=spf1 mx include:a.example include:b.example -all"
PROVIDERS = """
example.com. MX 10 mx.example.com.
mx.example.com. A 192.0.2.25
a.example. TXT "v=spf1 include:1.a.example include:2.a.example include:3.a.example ~all"
1.a.example. TXT "v=spf1 ip4:198.51.100.0/27 include:4.a.example ~all"
2.a.example. TXT "v=spf1 ip4:198.51.100.64/27 ~all"
3.a.example. TXT "v=spf1 ip4:198.51.100.128/27 ~all"
4.a.example. TXT "v=spf1 ip4:198.51.100.192/27 ~all"
b.example. TXT "v=spf1 include:1.b.example include:2.b.example include:3.b.example ~all"
1.b.example. TXT "v=spf1 ip4:203.0.113.0/27 include:4.b.example ~all"
2.b.example. TXT "v=spf1 ip4:203.0.113.32/27 ~all"
3.b.example. TXT "v=spf1 ip4:203.0.113.64/27 ~all"
4.b.example. TXT "v=spf1 ip4:203.0.113.96/27 ~all"
"""


MOVED = PROVIDERS.replace("113.96/27", "113.128/27")
GROWN = PROVIDERS.replace("100.192/27", "100.192/27 include:b.example")


def output_of(command, providers_later, tmp):
    """What the command prints for a reader, who has DNS in the place of the zone file."""
    options = ["--zone", str(tmp / "zone"), "--config", os.devnull]
    (tmp / "zone").write_text(f'{PROVIDERS}example.com. TXT "{SOURCE}"\n')
    if "--compare" in command:
        published = spfgate("flatten", "example.com", "--minimal", *options).stdout
        (tmp / "zone").write_text(providers_later + published)
    done = spfgate(*shlex.split(command.replace("$source", SOURCE))[2:], *options)
    printed = (done.stdout + done.stderr).replace(" " + shlex.join(options), "")
    return printed.replace(os.path.realpath(ASAN), "/usr/local/sbin/spfgate")


def test_the_samples_are_real(tmp):
    assert [sample.split()[2] for sample in SAMPLES] == ["audit"] + ["flatten"] * 3
    for sample, providers_later in zip(SAMPLES, [None, None, MOVED, GROWN]):
        command, _, output = sample.partition("\n")
        assert output_of(command, providers_later, tmp) == output


def test_each_code_has_one_entry_and_each_entry_is_a_code():
    source = "".join(path.read_text() for path in (ROOT / "src/tools/domain").glob("*.c"))
    codes = re.findall(r'(?:(?:A_WARNING|AN_ERROR)\(|SEVERITY_\w+,)\s*"([\w-]+)"', source)
    assert sorted(set(codes)) == sorted(re.findall(r"(?m)^\.It ([a-z]\S+)$", PAGE))


def test_the_lists_of_json_keys_are_the_real_ones(prepare):
    documented = {
        title: set(re.findall(r"(?m)^\.It Cm (\w+)$", items))
        for title, items in re.findall(r"(?ms)^\.Ss Keys of an? (.*?)\n(.*?)^\.El", PAGE)
    }
    daemon = prepare()
    record = "v=spf1 include:pass.example include:temperror.example ?all"
    audit = json.loads(daemon.command("audit", "a.example", "--json", "--record", record).stdout)
    target = audit["terms"][0]["target"]
    assert documented == {
        "audit": set(audit) - set(target),
        "record": set(target),
        "term": set(audit["terms"][0]),
        "set of addresses": set(audit["lost"]),
        "finding": set(audit["findings"][0]),
        "DNS failure": set(audit["dns_failures"][0]),
        "unreadable name": set(
            json.loads(daemon.command("audit", "-", "--json", input="a..b\n").stdout)
        ),
    }
    assert set(target) < set(audit) and set(audit["void_lookups"]) == {"ipv4", "ipv6"}


@pytest.mark.parametrize("command", ["addresses", "flatten"])
def test_only_audit_has_json(prepare, command):
    assert prepare().command(command, "pass.example", "--json").returncode == 64


@pytest.mark.parametrize(
    "term, is_wide",
    [("ip4:64.0.0.0/12", False), ("ip4:64.0.0.0/11", True)]
    + [("ip6:2a00::/29", False), ("ip6:2a00::/28", True)],
)
def test_the_bounds_of_a_wide_range(prepare, term, is_wide):
    daemon, words = prepare(), ("a.example", "--record", f"v=spf1 {term} -all")
    assert ("wide-range" in daemon.command("audit", *words, "--json").stdout) == is_wide
    assert (daemon.command("addresses", *words).returncode == 1) == is_wide
    assert "wider than /12, or wider than /29 in IPv6" in PAGE
