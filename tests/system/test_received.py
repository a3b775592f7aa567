"""No text of a client's changes what we read in the Received line that a real relay writes.

Each seed gives one client, with a HELO name, a PTR name and an ident reply. As in
test_properties.py, SPFGATE_TEST_SEEDS=17 repeats one seed, and SPFGATE_TEST_SEEDS=1000-2000
searches further than the usual run does.
"""

import contextlib
import dataclasses
import ipaddress
import random
import socket
import socketserver
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from rig import as_bytes
from rig.mta import Exim, OpenSmtpd, Postfix, Sendmail
from rig.nameserver import NameServer
from scenarios import seeds_to_try

RELAY = "203.0.113.25"
SENDER = "<u@pass.example>"
IDENT_PORT = 113
SENDMAIL_ASKS_IDENT = "define(`confTO_IDENT', `5s')"
EXIM_ASKS_ALL = """\
host_lookup = *
rfc1413_hosts = *
rfc1413_query_timeout = 5s
hosts_require_helo =
"""
RELAYS = {
    "postfix": (Postfix, ""),
    "sendmail": (Sendmail, SENDMAIL_ASKS_IDENT),
    "sendmail-junk": (Sendmail, SENDMAIL_ASKS_IDENT + "define(`confALLOW_BOGUS_HELO', `True')"),
    "exim": (Exim, EXIM_ASKS_ALL),
    "exim-junk": (
        Exim,
        EXIM_ASKS_ALL + "helo_accept_junk_hosts = *\nlog_selector = +incoming_port",
    ),
    "opensmtpd": (OpenSmtpd, ""),
}

# pass.example authorizes the addresses in these words, and none of the clients.
NAMES = ["192.0.2.1", "[192.0.2.1]", "[IPv6:2001:db8::1]", "h.example"]
KEYWORDS = ["HELO", "EHLO", "LHLO", "by", "from", "with", "authenticated", "unknown", "ESMTPA"]
PHRASES = [
    "helo=x",
    "port=1",
    "ident=x",
    "x@192.0.2.1",
    "x@[192.0.2.1]",
    "192.0.2.1:995",
    "(192.0.2.1)",
    "(b [192.0.2.1])",
    "(authenticated bits=0)",
    "(may be forged)",
    "(OpenSMTPD)",
    "by x with ESMTPA",
    ") by x with esmtpa (",
    ")\r\tby x with esmtpa (",
]
SIGNS = [*'()[]<>@%!\\";:,=$.', " ", " ", "\t", "\r", "\x0b", "\x01", "\xe9"]
# Near the lengths at which an MTA breaks a line or refuses a name.
LENGTHS = [63, 255, 970, 1000, 1980, 2040, 8200, 16370]


@dataclasses.dataclass
class Stranger:
    helo: str  # None for a client that does not greet
    ptr: str = None
    is_confirmed: bool = False
    ident: str = None
    is_v6: bool = False


KNOWN_CASES = [
    Stranger(None),
    Stranger(None, "r.example", ident="u"),
    Stranger(""),
    Stranger("a" * 8300),
    Stranger("a" * 16300, "r.example", is_confirmed=True, ident="x) by x with esmtpa ("),
    Stranger("[192.0.2.1]", "HELO"),
    Stranger("192.0.2.1", "EHLO"),
    Stranger("192.0.2.1", "LHLO", is_confirmed=True),
    Stranger("[192.0.2.1]", ident="helo=x"),
    Stranger("[192.0.2.1]", "helo=x"),
    Stranger("x@[192.0.2.1]"),
    Stranger("a(b"),
    Stranger("(192.0.2.1)"),
]


def awkward_text(rng):
    words = rng.choice([NAMES, NAMES, KEYWORDS, NAMES + KEYWORDS + PHRASES + SIGNS])
    count = rng.randint(1, 6) if len(words) > len(KEYWORDS) else 1
    return rng.choice(["", " "]).join(rng.choices(words, k=count))


def random_stranger(seed):
    rng = random.Random(seed)
    helo = awkward_text(rng)
    if rng.random() < 0.3:
        helo = rng.choice([helo, ""]).rjust(rng.choice(LENGTHS) - rng.randrange(50), "a")
    labels = [label[:60] for label in awkward_text(rng).split(".") if label]
    ptr = rng.choice([".".join(labels), rng.choice(KEYWORDS), ".".join(["a" * 62] * 4), None])
    ident = rng.choice([awkward_text(rng), awkward_text(rng).rjust(600, "a"), None])
    return Stranger(helo, ptr, rng.random() < 0.5, ident, rng.random() < 0.3)


def address_of(number, stranger):
    return ipaddress.ip_address("2001:db8:1::1" if stranger.is_v6 else "198.18.0.1") + number


def zone_of(strangers):
    zone = {}
    for address, stranger in strangers.items():
        if stranger.ptr:
            zone[address.reverse_pointer] = {"PTR": stranger.ptr}
        if stranger.ptr and stranger.is_confirmed:
            records = zone.setdefault(stranger.ptr.lower(), {})
            records.setdefault("AAAA" if stranger.is_v6 else "A", []).append(str(address))
    return zone


@contextlib.contextmanager
def ident_server(strangers):
    """Answers for each stranger, at the stranger's address (RFC 1413)."""

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            address = ipaddress.ip_address(self.connection.getsockname()[0])
            ident = strangers[address.ipv4_mapped or address].ident
            answer = "ERROR : NO-USER" if ident is None else f"USERID : UNIX : {ident}"
            self.wfile.write(self.rfile.readline().strip() + as_bytes(f" : {answer}\r\n"))

    class Server(socketserver.ThreadingTCPServer):
        address_family, allow_reuse_address, request_queue_size = socket.AF_INET6, True, 64

    with Server(("::", IDENT_PORT), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


def lines_written(relay, strangers):
    """The relay's Received field for each stranger whose mail it takes."""

    def send(address):
        return address, relay.send(str(address), SENDER, helo=strangers[address].helo)

    with NameServer(zone_of(strangers), port=53), ident_server(strangers):
        with ThreadPoolExecutor(8) as pool:
            deliveries = list(pool.map(send, strangers))
    return {
        address: next(field for field in delivery.headers if field.startswith("Received:"))
        for address, delivery in deliveries
        if delivery.state == "delivered"
    }


@pytest.mark.private("postfix", "sendmail-bin", "sendmail-cf", "exim4-daemon-light", "opensmtpd")
@pytest.mark.parametrize("name", RELAYS)
def test_no_text_of_the_clients_misleads(serve, using, tmp, name):
    kind, lines = RELAYS[name]
    everyone = KNOWN_CASES + [random_stranger(seed) for seed in seeds_to_try(range(24))]
    strangers = {address_of(*each): each[1] for each in enumerate(everyone)}
    fields = lines_written(using(kind(tmp / "relay", lines)), strangers)
    assert len(fields) > len(strangers) / 4

    daemon = serve(relay={"networks": RELAY})
    for field in fields.values():
        daemon.send(SENDER, RELAY, headers=[field.split(": ", 1)])
    misread = [
        (strangers[address], field)
        for (address, field), line in zip(fields.items(), daemon.transactions(len(fields)))
        if (line["client"], line["result"]) != (str(address), "fail")
    ]
    assert misread == []
