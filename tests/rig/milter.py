"""The MTA's side of the milter protocol."""

import dataclasses
import re
import socket
import struct

from rig import as_bytes

# Protocol flags, by command: the step is not wanted, and it gets no reply.
SKIP = {
    b"C": 0x1,
    b"H": 0x2,
    b"M": 0x4,
    b"R": 0x8,
    b"B": 0x10,
    b"L": 0x20,
    b"N": 0x40,
    b"U": 0x100,
    b"T": 0x200,
}
NO_REPLY = {
    b"C": 0x1000,
    b"H": 0x2000,
    b"M": 0x4000,
    b"R": 0x8000,
    b"T": 0x10000,
    b"L": 0x80,
    b"N": 0x40000,
    b"B": 0x80000,
}
# By command: the number of its stage in a request for macros, and the MTA's own choice for it.
MACRO_STAGES = {
    b"C": (0, "j {daemon_name}"),
    b"M": (2, "i {auth_authen} {mail_addr} {mail_mailer}"),
    b"R": (3, "i {rcpt_addr}"),
    b"E": (5, "i"),
}


# Go on, a refusal with its text, and a defer without text.
VERDICTS = (b"c", b"y", b"t")


def open_socket(spec):
    kind, _, rest = spec.partition(":")
    if kind != "unix":
        port, _, host = rest.partition("@")
        connection = socket.create_connection((host, int(port)), 60)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return connection
    connection = socket.socket(socket.AF_UNIX)
    try:
        connection.connect(rest)
    except OSError:
        connection.close()
        raise
    connection.settimeout(60)
    return connection


def strings(*texts):
    return b"".join(as_bytes(text) + b"\0" for text in texts)


def packet(command, *texts):
    data = command + strings(*texts)
    return struct.pack("!I", len(data)) + data


@dataclasses.dataclass
class Outcome:
    reply: str = None  # the refusal, as the client would see it
    headers: list = dataclasses.field(default_factory=list)  # (name, value), after the edits
    recipients: list = dataclasses.field(default_factory=list)  # those left at the end
    refused: dict = dataclasses.field(default_factory=dict)  # recipient: reply
    held: str = None

    def values(self, name):
        return [value for key, value in self.headers if key.lower() == name.lower()]

    @property
    def spf(self):
        """The top Received-SPF, unfolded."""
        return re.sub(r"\n\t", " ", self.values("Received-SPF")[0])

    @property
    def result(self):
        """The refusal's codes, else the result in the headers, else "unchecked"."""
        if self.reply:
            return " ".join(self.reply.split()[:2])
        return self.spf.split()[0] if self.values("Received-SPF") else "unchecked"


class Milter:
    """One connection. Commands return the refusal, or None to go on."""

    def __init__(self, spec, offered_steps=0x1FFFFF, offered_actions=0x1FF):
        self.socket = open_socket(spec)
        self.stream = self.socket.makefile("rb")
        self.send(b"O", struct.pack("!3I", 6, offered_actions, offered_steps))
        data = self.receive()[1]
        _, self.actions, self.steps = struct.unpack("!3I", data[:12])
        self.macro_lists = {
            stage[0]: names.decode()
            for stage, names in re.findall(rb"(?s)\0\0\0(.)([^\0]*)\0", data[12:])
        }
        self.wanted_macros = " ".join(self.macro_lists.values()).split()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stream.close()
        self.socket.close()

    def send(self, command, data=b""):
        self.socket.sendall(struct.pack("!I", len(data) + 1) + command + data)

    def receive(self):
        packet = self.stream.read(int.from_bytes(self.stream.read(4), "big"))
        if not packet:
            raise ConnectionError("the milter closed the connection")
        return packet[:1], packet[1:]

    def verdict(self, packet=None):
        command, data = packet or self.receive()
        assert command in VERDICTS, command
        if command == b"t":
            return "451 4.7.1 (in the MTA's own words)"
        if command == b"c":
            return None
        text = data.rstrip(b"\0").decode("ascii")
        assert "%" not in text.replace("%%", ""), "an MTA would eat a lone percent sign"
        return text.replace("%%", "%")

    def macros(self, command, macros):
        """Sends those that the milter has asked for at this stage, as an MTA does."""
        wanted = self.macro_lists.get(*MACRO_STAGES[command]).split()
        pairs = [text for pair in macros.items() if pair[0] in wanted for text in pair]
        self.send(b"D", command + strings(*pairs))

    def step(self, command, data=b""):
        if self.steps & SKIP[command]:
            return None
        self.send(command, data)
        return None if self.steps & NO_REPLY[command] else self.verdict()

    def connect(self, ip, name=None, macros=None):
        self.macros(b"C", {"j": "mx.example.org", **(macros or {})})
        place = b"U" if ip is None else (b"6" if ":" in ip else b"4") + b"\x30\x39" + strings(ip)
        return self.step(b"C", strings(name or f"[{ip}]") + place)

    def helo(self, name):
        return self.step(b"H", strings(name))

    def begin_mail(self, sender, macros=None):
        """Send MAIL without waiting; verdict() reads the reply."""
        self.macros(b"M", macros or {})
        self.send(b"M", strings(sender))

    def mail(self, sender, macros=None):
        self.begin_mail(sender, macros)
        return self.verdict()

    def finish(self, recipients=("<r@example.org>",), headers=(("Subject", "hi"),)):
        """All that follows an accepted MAIL."""
        outcome = Outcome(headers=list(headers))
        for recipient in recipients:
            if refusal := self.step(b"R", strings(recipient)):
                outcome.refused[recipient] = refusal
            else:
                outcome.recipients.append(recipient)
        if not outcome.recipients:
            self.send(b"A")
            return dataclasses.replace(outcome, reply=refusal)
        return self.content(outcome)

    def content(self, outcome):
        """From DATA to the end, with the headers of `outcome`."""
        self.step(b"T")
        for header in outcome.headers:
            self.step(b"L", strings(*header))
        return self.end(outcome)

    def end(self, outcome):
        """What follows the headers."""
        self.step(b"N")
        self.macros(b"E", {"i": "QUEUE1"})
        self.send(b"E")
        positions = None
        while (packet := self.receive())[0] not in VERDICTS:
            positions = self._apply(outcome, *packet, positions)
        outcome.headers = [header for header in outcome.headers if header]
        return dataclasses.replace(outcome, reply=self.verdict(packet))

    @staticmethod
    def _apply(outcome, command, data, positions):
        """Edit as Postfix does. `positions` lists where each name stands, or is None."""
        indexed = command in (b"i", b"m")
        index = int.from_bytes(data[:4], "big")
        texts = data[4 * indexed : -1].decode(errors="surrogateescape").split("\0")
        if command == b"m":
            if positions is None:
                positions = {}
                for at, header in enumerate(outcome.headers):
                    positions.setdefault(header and header[0].lower(), []).append(at)
            places = positions[texts[0].lower()]
            outcome.headers[places[index - 1]] = tuple(texts) if texts[1] else None
            if not texts[1]:
                del places[index - 1]
            return positions
        if command in (b"i", b"h"):
            outcome.headers.insert(index if indexed else len(outcome.headers), tuple(texts))
        elif command == b"+":
            outcome.recipients.append(texts[0])
        elif command == b"-":
            outcome.recipients.remove(texts[0])
        else:
            assert command == b"q", command
            outcome.held = texts[0]
        return None

    def message(self, sender, macros=None, **content):
        refusal = self.mail(sender, macros)
        return Outcome(reply=refusal) if refusal else self.finish(**content)
