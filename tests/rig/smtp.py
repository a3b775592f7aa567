"""An SMTP client that sends exactly what it is told, and a server that keeps what it gets."""

import contextlib
import re
import socket
import socketserver

from rig import as_bytes
from rig.namespace import run


class Client:
    """Replies are text with lines joined by LF, or empty once the connection is gone."""

    def __init__(self, client_ip, port):
        v6 = ":" in client_ip
        run("ip", "address", "replace", client_ip, "dev", "lo", *["nodad"] * v6)
        self.socket = socket.create_connection(
            ("::1" if v6 else "127.0.0.1", port), 60, (client_ip, 0)
        )
        self.stream = self.socket.makefile("rb")
        self.greeting = self.reply()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.command("QUIT")
        self.stream.close()
        self.socket.close()

    def reply(self):
        lines = [self.stream.readline()]
        while lines[-1][3:4] == b"-":
            lines.append(self.stream.readline())
        return b"\n".join(line.rstrip(b"\r\n") for line in lines).decode(errors="replace")

    def command(self, line):
        try:
            self.socket.sendall(as_bytes(line) + b"\r\n")
            return self.reply()
        except ConnectionError:
            return ""

    def content(self, message):
        text = re.sub(rb"\r?\n", b"\r\n", as_bytes(message)).removesuffix(b"\r\n")
        return self.command(re.sub(rb"(?m)^\.", b"..", text) + b"\r\n.")


class Sink(socketserver.StreamRequestHandler):
    """Appends (recipients, message) to server.inbox."""

    def handle(self):
        with contextlib.suppress(ConnectionError):  # the MTA may be stopped mid-session
            self._converse()

    def _read_message(self):
        lines = []
        while (line := self.rfile.readline()) not in (b".\r\n", b""):
            lines.append(line.removeprefix(b"."))
        return b"".join(lines).decode(errors="replace")

    def _converse(self):
        recipients = []
        self.wfile.write(b"220 sink.invalid ESMTP\r\n")
        for line in self.rfile:
            verb, answer = line[:4].upper(), b"250 ok"
            if verb == b"EHLO":
                answer = b"250-sink.invalid\r\n250-8BITMIME\r\n250 SMTPUTF8"
            elif verb == b"QUIT":
                answer = b"221 bye"
            elif verb == b"RCPT":
                recipients.append(re.search(rb"<(.*?)>", line)[1].decode())
            elif verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                self.server.inbox.append((recipients, self._read_message()))
                recipients = []
            self.wfile.write(answer + b"\r\n")
