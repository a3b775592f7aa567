"""A scripted name server on loopback.

A zone maps names to their records:

    {"example.com": {"TXT": "v=spf1 mx -all", "MX": [(10, "mx.example.com")], "ttl": 60},
     "*.example.net": {"A": ["192.0.2.1", "192.0.2.2"]}}

A TXT record is text, or a tuple of strings. TIMEOUT in place of records, or of a name's whole
entry, is never answered.
"""

import contextlib
import dataclasses
import socket
import struct
import threading

from rig import as_bytes, wait_for

TYPES = {
    "A": 1,
    "NS": 2,
    "CNAME": 5,
    "SOA": 6,
    "PTR": 12,
    "MX": 15,
    "TXT": 16,
    "AAAA": 28,
    "SPF": 99,
}
TYPE_NAMES = {number: name for name, number in TYPES.items()}
NOERROR, FORMERR, SERVFAIL, NXDOMAIN, REFUSED = 0, 1, 2, 3, 5
TRUNCATED = 0x200
TIMEOUT = "TIMEOUT"


def wire_name(name):
    return (
        b"".join(bytes([len(label)]) + label for label in as_bytes(name).split(b".") if label)
        + b"\0"
    )


def rdata(kind, value):
    if kind in ("A", "AAAA"):
        return socket.inet_pton(socket.AF_INET if kind == "A" else socket.AF_INET6, value)
    if kind == "MX":
        return struct.pack("!H", value[0]) + wire_name(value[1])
    if kind == "SOA":
        return b"\0\0" + struct.pack("!5I", 1, 1, 1, 1, value)
    if kind not in ("TXT", "SPF"):
        return wire_name(value)
    strings = map(as_bytes, value if isinstance(value, tuple) else [value])
    pieces = [text[at : at + 255] for text in strings for at in range(0, len(text) or 1, 255)]
    return b"".join(bytes([len(piece)]) + piece for piece in pieces)


def record(name, kind, value, ttl=300):
    data = rdata(kind, value)
    return wire_name(name) + struct.pack("!HHIH", TYPES[kind], 1, ttl, len(data)) + data


def resolve(zone, name, kind):
    """(rcode, [(owner, type, value, ttl)]) with the CNAME chain; rcode None for silence."""
    chain = []
    while name not in [owner for owner, *_ in chain]:
        entry = zone.get(name, zone.get("*." + name.partition(".")[2]))
        if entry is None:
            return NXDOMAIN, chain
        values = entry if entry == TIMEOUT else entry.get(kind, [])
        if values == TIMEOUT:
            return None, []
        ttl = entry.get("ttl", 300)
        if "CNAME" not in entry:
            values = values if isinstance(values, list) else [values]
            return NOERROR, chain + [(name, kind, value, ttl) for value in values]
        chain.append((name, "CNAME", entry["CNAME"], ttl))
        name = entry["CNAME"].lower().rstrip(".")
    return NOERROR, chain


@dataclasses.dataclass
class Query:
    id: int
    name: str
    type: str
    edns: bool
    peer: tuple
    tcp: socket.socket  # None over UDP
    udp: socket.socket

    def packet(self, answers=(), authority=(), flags=0, id=None, name=None):
        """A reply; `flags` includes the rcode."""
        return (
            struct.pack(
                "!6H",
                self.id if id is None else id,
                0x8180 | flags,
                1,
                len(answers),
                len(authority),
                0,
            )
            + wire_name(name or self.name)
            + struct.pack("!HH", TYPES[self.type], 1)
            + b"".join(answers)
            + b"".join(authority)
        )

    def send(self, packet):
        with contextlib.suppress(OSError):
            if self.tcp:
                self.tcp.sendall(struct.pack("!H", len(packet)) + packet)
            else:
                self.udp.sendto(packet, self.peer)


class NameServer:
    """Calls `script(query)` for each query; by default that is answer()."""

    def __init__(self, zone, host="127.0.0.1", port=0, tcp=True):
        self.zone, self.script = zone, self.answer
        self.queries, self.held, self.negative_ttl = [], [], 300
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        while True:
            self._sockets = [socket.socket(family, socket.SOCK_DGRAM)]
            self._sockets[0].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
            self._sockets[0].bind((host, port))
            self.port = self._sockets[0].getsockname()[1]
            try:
                if tcp:
                    self._sockets.append(socket.create_server((host, self.port), family=family))
                break
            except OSError:  # that number is taken for TCP
                self._sockets[0].close()
                if port:
                    raise
        self.address = f"[{host}]:{self.port}" if ":" in host else f"{host}:{self.port}"
        self._threads = [
            threading.Thread(target=loop, daemon=True)
            for loop in (self._serve_udp, self._serve_tcp)[: len(self._sockets)]
        ]
        for thread in self._threads:
            thread.start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in self._sockets:
            with contextlib.suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
        for thread in self._threads:
            thread.join()
        for each in self._sockets:
            each.close()

    def asked(self):
        return [f"{query.type} {query.name}" for query in self.queries]

    def reply_to(self, query):
        """The right reply, or None for silence."""
        rcode, found = resolve(self.zone, query.name, query.type)
        if rcode is None:
            return None
        absent = not found or found[-1][1] != query.type
        soa = [record("", "SOA", self.negative_ttl, self.negative_ttl)] * absent
        packet = query.packet([record(*each) for each in found], soa, rcode)
        fits = query.tcp or len(packet) <= (1232 if query.edns else 512)
        return packet if fits else query.packet(flags=TRUNCATED)

    def answer(self, query):
        if packet := self.reply_to(query):
            query.send(packet)

    def answer_after(self, seconds, is_lost=lambda: False):
        """A script for a resolver that takes so long, and may lose its replies over UDP."""

        def script(query):
            if query.tcp or not is_lost():
                threading.Timer(seconds, self.answer, [query]).start()

        return script

    def hold(self, query):
        """A script that keeps queries until release()."""
        self.held.append(query)

    def release(self):
        wait_for(lambda: self.held, "a query to release")
        held, self.held = self.held, []
        for query in held:
            self.answer(query)

    def _handle(self, packet, peer, connection):
        labels, at = [], 12
        while packet[at]:
            labels.append(packet[at + 1 : at + 1 + packet[at]])
            at += 1 + packet[at]
        name = b".".join(labels).decode(errors="surrogateescape").lower()
        query = Query(
            int.from_bytes(packet[:2], "big"),
            name,
            TYPE_NAMES[packet[at + 2]],
            packet[11] > 0,
            peer,
            connection,
            self._sockets[0],
        )
        self.queries.append(query)
        self.script(query)

    def _serve_udp(self):
        while (received := self._sockets[0].recvfrom(1024))[0]:
            self._handle(*received, None)

    def _serve_tcp(self):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(
                    target=self._converse, args=self._sockets[1].accept(), daemon=True
                ).start()

    def _converse(self, connection, peer):
        with contextlib.suppress(OSError), connection, connection.makefile("rb") as stream:
            while packet := stream.read(int.from_bytes(stream.read(2), "big")):
                self._handle(packet, peer, connection)
