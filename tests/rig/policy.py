"""Postfix's side of the policy delegation protocol."""

import contextlib
import itertools

from rig import as_bytes
from rig.milter import open_socket

_instances = itertools.count()


def request(sender, **changes):
    attributes = {
        "request": "smtpd_access_policy",
        "protocol_state": "RCPT",
        "client_address": "192.0.2.1",
        "client_name": "unknown",
        "helo_name": "[192.0.2.1]",
        "sender": sender,
        "recipient": "r@example.org",
        "instance": next(_instances),
        **changes,
    }
    return as_bytes("".join(f"{name}={value}\n" for name, value in attributes.items()) + "\n")


def read_action(stream):
    """None if the connection was closed."""
    line = stream.readline().decode()
    if not line:
        return None
    assert line.startswith("action=") and stream.readline() == b"\n", line
    return line.removeprefix("action=").rstrip("\n")


class PolicyClient(contextlib.ExitStack):
    def __init__(self, spec):
        super().__init__()
        self.socket = self.enter_context(open_socket(spec))
        self.stream = self.enter_context(self.socket.makefile("rb"))

    def exchange(self, data):
        with contextlib.suppress(ConnectionError):
            self.socket.sendall(data)
            return read_action(self.stream)

    def ask(self, sender, **changes):
        return self.exchange(request(sender, **changes))
