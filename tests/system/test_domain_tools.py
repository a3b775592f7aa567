"""audit of many domains, addresses, flatten and zone files, as a domain's owner runs them."""

import json
import os

import pytest

from rig.daemon import spfgate
from rig.namespace import run

ZONE = """$TTL 3600
good.example. TXT "v=spf1 -ip4:198.51.1.0/26 include:p1.example.net exists:%{l}.good.example -all"
open.example. TXT "v=spf1 +all"
wide.example. TXT "v=spf1 ip4:64.0.0.0/4 -all"
dead.example. TXT "v=spf1 include:gone.example ip4:192.0.2.1 -all"
""" + "".join(
    f'p{n}.example.net. TXT "v=spf1 ip4:198.51.{n}.0/25 ~all"\n' for n in range(1, 60)
)
LONG = (
    "v=spf1 -ip4:198.51.2.1 "
    + " ".join(f"include:p{n}.example.net" for n in range(1, 41))
    + " ~all"
)


@pytest.fixture
def tool(tmp):
    def call(*words, more="", **options):
        (tmp / "zone").write_text(ZONE + more)
        return spfgate(*words, "--zone", tmp / "zone", "-c", os.devnull, **options)

    return call


def test_many_domains_come_worst_first(tool):
    done = tool("audit", "-", input="p1.example.net\ndead.example\n")
    assert [line.split()[0] for line in done.stdout.splitlines()[:2]] == [
        "dead.example",
        "p1.example.net",
    ]
    assert done.returncode == 1 and "gone.example has no SPF record" in done.stdout
    assert tool("audit", "p1.example.net", "p2.example.net").returncode == 0


def test_the_audit_shows_the_damage_and_a_way_out(tool):
    done = tool("audit", "long.example", "--record", LONG, "--json")
    audit = json.loads(done.stdout)
    assert (audit["passes"]["ipv4"], audit["lost"]["ipv4"]) == (10 * 128 - 1, 30 * 128)
    assert "spfgate flatten" in done.stdout and "long-string" in done.stdout


def test_ten_mx_hosts_are_allowed(tool):
    more = 'ten.example. TXT "v=spf1 mx -all"\n' + "".join(
        f"ten.example. MX 10 m{n}.ten.example.\nm{n}.ten.example. A 192.0.2.{n}\n"
        for n in range(10)
    )
    assert tool("audit", "ten.example", more=more).returncode == 0


def test_addresses_load_as_a_list(tool, tmp):
    done = tool("addresses", "good.example", "p2.example.net")
    assert done.stdout == "198.51.1.64/26\n198.51.2.0/25\n" and "exists:%{l}" in done.stderr
    (tmp / "list").write_text(done.stdout)
    (tmp / "conf").write_text(f'trusted_networks = "file:{tmp}/list";')
    assert spfgate("config", "check", "-c", tmp / "conf").returncode == 0


@pytest.mark.private("postfix")
def test_postmap_reads_the_table(tool, tmp):
    (tmp / "table").write_text(tool("addresses", "good.example", "--format", "postscreen").stdout)
    (tmp / "main.cf").touch()
    os.utime(tmp / "main.cf", (1, 1))
    lookup = f"printf '198.51.1.1\\n198.51.1.65\\n' | postmap -c {tmp} -q - cidr:{tmp}/table"
    assert run("sh", "-c", lookup) == "198.51.1.65\tpermit\n"


@pytest.mark.parametrize("domain", ["open.example", "wide.example"])
def test_addresses_refuses_too_many_unless_forced(tool, domain):
    done = tool("addresses", "good.example", domain)
    assert (done.returncode, done.stdout) == (1, "")
    assert tool("addresses", domain, "--force").stdout


@pytest.mark.parametrize("command", ["addresses", "flatten"])
def test_a_dns_failure_prints_nothing(prepare, command):
    record = "v=spf1 ip4:192.0.2.1 include:temperror.example -all"
    done = prepare().command(command, "a.example", "--record", record)
    assert (done.returncode, done.stdout) == (75, "")


def test_flatten_publish_and_compare(tool):
    done = tool("flatten", "long.example", "--record", LONG, "--keep", "p3.example.net")
    lines = done.stdout.splitlines()
    assert len(lines) > 1 and lines[-1].startswith("long.example. ") and "40 before" in done.stderr
    assert "include:p3.example.net" in done.stdout
    assert tool("audit", "long.example", more=done.stdout).returncode == 0
    for client, result in (
        ("198.51.2.1", "fail"),
        ("198.51.40.1", "pass"),
        ("192.0.2.1", "softfail"),
    ):
        assert tool("check", client, "u@long.example", more=done.stdout).stdout.split()[0] == result
    compare = "flatten", "long.example", "--compare", "--record"
    assert tool(*compare, LONG, more=done.stdout).returncode == 0
    moved = tool(*compare, LONG.replace("p40", "p41"), more=done.stdout)
    assert (
        moved.returncode == 1
        and "198.51.40.0/25" in moved.stdout
        and "198.51.41.0/25" in moved.stdout
    )


@pytest.mark.parametrize("terms", ["ip6:::ffff:0:0/96", "-ip6:::fffe:0:0/96 ip6:::fffe:0:0/95"])
def test_mapped_addresses_do_not_come_out_as_all_of_ipv4(tool, terms):
    done = tool("addresses", "a.example", "--record", f"v=spf1 {terms} -all")
    assert (done.returncode, done.stdout) == (0, "")


@pytest.mark.parametrize("command", ["addresses", "audit"])
def test_an_exclusion_by_sender_is_pointed_out(tool, command):
    done = tool(command, "a.example", "--record", "v=spf1 -exists:%{i}.b.example ip4:192.0.2.1")
    assert "for some senders" in done.stdout + done.stderr


@pytest.mark.parametrize("last, status", [("8.EXAMPLE", 0), *((f"{n}.test", 1) for n in range(5))])
def test_compare_sees_each_term_that_depends_on_the_sender(tool, last, status):
    record = "v=spf1 " + " ".join(f"mx:%{{h}}.{n}.example" for n in range(9))
    words = "a.example", "--compare", "--record", record.replace("8.example", last)
    assert tool("flatten", *words, more=f'a.example. TXT "{record}"\n').returncode == status


def test_flatten_drops_an_explanation_that_a_redirect_drops(tool):
    done = tool("flatten", "a.example", "--record", "v=spf1 exp=e.example redirect=p1.example.net")
    assert done.stdout.endswith('"v=spf1 ip4:198.51.1.0/25 ~all"\n')


BIND_ZONE = r"""$ttl 1h
@ IN SOA ns.example.net. root.example.net. ( 1 8h 2h ; a comment
    1w 1d )
  NS ns.example.net.
@ IN 300 TXT "v=spf1 a:h2.%{d} a:x.old.%{d} a:g00a.sub.%{d}" " a:esc.%{d} -all"
@ 300 in txt "v=spf1 a:h2.%{d} a:x.old.%{d} a:g00a.sub.%{d}" " a:esc.%{d} -all"
$generate 1-3 h$ A 192.0.2.$
old DNAME new
odd TXT "\#"
x.new A 192.0.2.10
\101sc A 192.0.2.30
$ORIGIN sub
$GENERATE 8-12/2 g${0,3,x} A 192.0.2.${10}
"""


@pytest.mark.private("bind9-utils")
def test_a_zone_means_what_it_means_to_bind(tmp):
    (tmp / "ours").write_text(BIND_ZONE)
    run("named-compilezone", "-i", "none", "-o", tmp / "theirs", "example.com", tmp / "ours")
    ours, theirs = (
        spfgate("addresses", "example.com", "--zone", tmp / name, "-c", os.devnull).stdout.split()
        for name in ("ours", "theirs")
    )
    assert ours == theirs == [f"192.0.2.{n}/32" for n in (2, 10, 20, 30)]
