"""`make demo`: a throw-away Postfix and spfgate, one genuine message and one forged."""

import sys
import tempfile
from pathlib import Path

from rig import ROOT, namespace
from rig.daemon import RELEASE, Daemon
from rig.mta import Postfix

ZONE = ROOT / "tests/demo/example.zone"


def show(workdir):
    lines = (ROOT / "contrib/postfix/main.cf").read_text()
    settings = {"socket": "inet:8893@127.0.0.1"}
    with Daemon(workdir / "spfgate", settings, RELEASE, ["--zone", ZONE]) as daemon, Postfix(
        workdir / "postfix", lines
    ) as postfix:
        print('example.com publishes "v=spf1 mx include:_spf.example.net -all".')
        print("\n1. Its own server, 192.0.2.1, sends as user@example.com. The message arrives:\n")
        genuine = postfix.send("192.0.2.1", "<user@example.com>", helo="mail.example.com")
        print("\n".join(genuine.headers[:3]))
        print("\n2. A stranger, 203.0.113.9, sends as user@example.com. Postfix replies:\n")
        forged = postfix.send("203.0.113.9", "<user@example.com>", helo="stranger.example")
        print(forged.reply)
        daemon.transactions(2)
        print("\nspfgate's log:\n\n" + daemon.log(), end="")
    return genuine.state == "delivered" and forged.state == "refused"


def main():
    with tempfile.TemporaryDirectory(prefix="spfgate-") as name:
        Path(name).chmod(0o755)
        if not namespace.enter(name):
            return f"The demo {namespace.HOW_TO_RUN}."
        return 0 if show(Path(name)) else "The demo did not go as it should."


if __name__ == "__main__":
    sys.exit(main())
