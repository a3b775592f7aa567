"""Small servers in the place of programs that a mail site runs beside its MTA. All on loopback."""

import contextlib
import socketserver
import threading

from rig.smtp import Client


@contextlib.contextmanager
def listening(port, handler):
    class Server(socketserver.ThreadingTCPServer):
        allow_reuse_address = daemon_threads = True

    with Server(("127.0.0.1", port), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield
        finally:
            server.shutdown()


class Handler(socketserver.StreamRequestHandler):
    def handle(self):
        with contextlib.suppress(ConnectionError):  # the MTA may be stopped mid-session
            self.converse()

    def say(self, text):
        self.wfile.write(text.encode())


class ContentFilter(Handler):
    """Like amavis, it adds a field and hands each message back on the next port."""

    def converse(self):
        with Client("127.0.0.1", self.server.server_address[1] + 1) as mta:
            self.reply(mta.greeting)
            for line in self.rfile:
                if self.reply(mta.command(line.rstrip())).startswith("354"):
                    lines = iter(self.rfile.readline, b".\r\n")
                    self.reply(mta.content(b"X-Virus-Scanned: yes\r\n" + b"".join(lines)))

    def reply(self, text):
        self.say(text.replace("\n", "\r\n") + "\r\n")
        return text


class PolicyService(Handler):
    """Like postgrey with a client that it knows, it adds a field."""

    def converse(self):
        for line in self.rfile:
            if line == b"\n":
                self.say("action=PREPEND X-Greylist: known\n\n")


class Logins(Handler):
    """Speaks Dovecot's protocol for SASL, and accepts any password."""

    def converse(self):
        self.say("VERSION\t1\t2\nMECH\tPLAIN\tplaintext\nSPID\t1\nCUID\t1\nDONE\n")
        for line in self.rfile:
            if line.startswith(b"AUTH\t"):
                self.say(f"OK\t{int(line.split()[1])}\tuser=bob\n")


class Silent(Handler):
    """It holds a port, and hangs up at once."""

    def converse(self):
        return
