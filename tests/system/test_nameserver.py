"""--nameserver, for each command that takes it."""

import pytest

from rig.nameserver import NameServer

LOGGED = (
    "id=a queue_id=- client=192.0.2.9 helo=pass.example from=u@fail.example "
    "result=fail action=reject rule=- outcome=refused\n"
)
COMMANDS = [
    (["check", "192.0.2.9", "u@fail.example"], "pass"),
    (["replay"], "accept"),
    (["audit", "fail.example"], "ip4:192.0.2.9"),
    (["addresses", "fail.example"], "192.0.2.9/32"),
    (["flatten", "fail.example"], "ip4:192.0.2.9"),
]


@pytest.mark.parametrize("words, expected", COMMANDS, ids=[words[0] for words, _ in COMMANDS])
def test_it_takes_the_place_of_the_configured_servers(prepare, dns, using, words, expected):
    other = using(NameServer({"fail.example": {"TXT": "v=spf1 ip4:192.0.2.9 -all"}}))
    done = prepare().command(*words, "--nameserver", other.address, input=LOGGED)
    assert expected in done.stdout and "TXT fail.example" in other.asked() and not dns.queries


@pytest.mark.parametrize("address", ["", "ns.example", "127.0.0.1:0", "127.0.0.1:65536", "[::1"])
@pytest.mark.parametrize("words", [words for words, _ in COMMANDS], ids=lambda words: words[0])
def test_a_bad_address_is_named(prepare, dns, words, address):
    done = prepare().command(*words, "--nameserver", address, input=LOGGED)
    assert (done.returncode, done.stdout, dns.queries) == (64, "", [])
    assert f'--nameserver: "{address}" is not an IP address' in done.stderr


def test_it_cannot_be_given_with_a_zone(prepare, dns):
    done = prepare().command("audit", "a.example", "--nameserver", dns.address, "--zone", "zone")
    assert done.returncode == 64 and "either --zone or --nameserver" in done.stderr
