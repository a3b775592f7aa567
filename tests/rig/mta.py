"""Throw-away MTAs, for use after namespace.enter().

Each takes the lines that a postmaster would add to its configuration. Mail for example.org is
accepted and relayed to a sink in this process. Every directory above the working directory must
be searchable by other users.
"""

import dataclasses
import os
import re
import shutil
import signal
import socket
import socketserver
import subprocess
import threading
from pathlib import Path

from rig import wait_for
from rig.namespace import HOSTNAME, RESOLV_CONF, run
from rig.smtp import Client, Sink

# Gives the MTA a /dev that has our log socket.
WRAPPER = """set -e
for node in null zero random urandom; do mount -n --bind /dev/$node "$1/$node"; done
mount -n --rbind "$1" /dev
shift
exec "$@"
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def is_listening(port, sockets=1):
    return run("ss", "-Hltn", f"sport = :{port}").count("\n") >= sockets


@dataclasses.dataclass
class Delivery:
    state: str  # refused, delivered or held
    reply: str  # the last one
    rcpt_replies: list = dataclasses.field(default_factory=list)
    queue_id: str = None
    recipients: list = None
    message: str = ""

    @property
    def headers(self):
        """Whole fields, top first, with their folds as LF."""
        return re.split(r"\n(?![ \t])", self.message.replace("\r\n", "\n").split("\n\n")[0])


class Syslog(socketserver.BaseRequestHandler):
    def handle(self):
        with open(self.server.log_file, "ab") as log:
            log.write(self.request[0].rstrip(b"\0\n") + b"\n")


class Mta:
    def __init__(self, workdir, lines):
        self.workdir, self.lines = Path(workdir), lines
        self.queue_dir = self.workdir / "queue"
        self.queue_dir.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.inbox, self._servers, self.process = [], [], None

    def __enter__(self):
        if [name for _, name in socket.if_nameindex()] != ["lo"]:
            raise RuntimeError("not in a private network namespace")
        try:
            self._start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        if self.process and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGTERM)
            self.process.wait(10)
        for server in self._servers:
            server.shutdown()
            server.server_close()

    def _serve(self, server):
        server.daemon_threads, server.inbox = True, self.inbox
        server.log_file = self.workdir / "log"
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        self._servers.append(server)
        return server

    def _start(self):
        dev = self.workdir / "dev"
        dev.mkdir()
        for node in ("null", "zero", "random", "urandom"):
            (dev / node).touch()
        self._serve(socketserver.UnixDatagramServer(str(dev / "log"), Syslog))
        (dev / "log").chmod(0o666)
        sink = self._serve(socketserver.ThreadingTCPServer(("127.0.0.1", 0), Sink))
        argv = self.configure(sink.server_address[1])
        with open(self.workdir / "log", "ab") as log:
            self.process = subprocess.Popen(
                ["unshare", "-m", "sh", "-c", WRAPPER, "sh", dev, *argv],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        wait_for(lambda: is_listening(self.port, 2) or self.process.poll() is not None, "the MTA")
        assert self.process.poll() is None, self.log()

    def log(self):
        return (self.workdir / "log").read_text(errors="replace")

    def send(
        self,
        client_ip,
        sender,
        recipients=("<r@example.org>",),
        message="Subject: hi\n\nbody\n",
        helo="client.example",
        port=None,
        logs_in=False,
    ):
        """One transaction, up to the first refusal. Addresses go out verbatim.

        With `helo` None, the client does not greet.
        """
        with Client(client_ip, port or self.port) as smtp:
            reply = smtp.greeting
            greeting = [] if helo is None else [f"EHLO {helo}"]
            login = ["AUTH PLAIN AGJvYgBzZWNyZXQ="] if logs_in else []
            for command in (*greeting, *login, f"MAIL FROM:{sender}"):
                reply = smtp.command(command) if reply.startswith("2") else reply
            if not reply.startswith("2"):
                return Delivery("refused", reply)
            rcpt_replies = [smtp.command(f"RCPT TO:{each}") for each in recipients]
            reply = min(rcpt_replies)
            reply = smtp.command("DATA") if reply.startswith("2") else reply
            reply = smtp.content(message) if reply.startswith("3") else reply
        if not reply.startswith("2"):
            return Delivery("refused", reply, rcpt_replies)
        queue_id = re.search(self.QUEUE_ID, reply)[1]
        state, *content = wait_for(lambda: self._find(queue_id), f"message {queue_id}")
        return Delivery(state, reply, rcpt_replies, queue_id, *content)

    def _find(self, queue_id):
        if held := self._held(queue_id):
            return "held", None, held
        # The MTA names the queue id in its Received field.
        return next(
            (("delivered", *mail) for mail in reversed(self.inbox) if queue_id in mail[1]), None
        )


class Postfix(Mta):
    """Chrooted as in Debian's master.cf, so a unix socket must lie below queue_dir."""

    QUEUE_ID = r"queued as (\w+)"

    def __init__(self, workdir, lines, services=""):
        super().__init__(workdir, lines)
        self.services, self.config_dir = services, self.workdir / "etc"

    def _main_cf(self, sink_port):
        return f"""\
compatibility_level = 3.6
queue_directory = {self.queue_dir}
data_directory = {self.queue_dir}/data
myhostname = {HOSTNAME}
mydestination = $myhostname
mynetworks = 127.0.0.0/8 [::1]/128
inet_interfaces = 127.0.0.1 [::1]
inet_protocols = all
alias_maps =
local_recipient_maps =
relay_domains = example.org
relayhost = [127.0.0.1]:{sink_port}
smtp_dns_support_level = disabled
{self.lines}
"""

    def _master_cf(self):
        stock = Path("/usr/share/postfix/master.cf.dist").read_text()
        listeners = "\n".join(rf"{host}:{self.port}\1" for host in ("127.0.0.1", "[::1]"))
        return re.sub(r"(?m)^smtp( +inet .*)", listeners, stock) + self.services

    def backdate(self):
        """Postfix waits a second or two before it reads a fresh file."""
        for name in "main.cf", "master.cf":
            os.utime(self.config_dir / name, (1, 1))

    def configure(self, sink_port):
        self.config_dir.mkdir()
        for name, text in (("main.cf", self._main_cf(sink_port)), ("master.cf", self._master_cf())):
            (self.config_dir / name).write_text(text)
        self.backdate()
        for name in (
            "active bounce corrupt data defer deferred flush hold incoming maildrop "
            "private public saved trace"
        ).split():
            (self.queue_dir / name).mkdir()
            shutil.chown(self.queue_dir / name, "postfix", "postdrop")
        (self.queue_dir / "pid").mkdir()
        (self.queue_dir / "etc").mkdir()
        (self.queue_dir / "etc/resolv.conf").write_text(RESOLV_CONF)
        return ["/usr/lib/postfix/sbin/master", "-c", self.config_dir]

    def _held(self, queue_id):
        path = self.queue_dir / "hold" / queue_id
        return path.exists() and run("postcat", "-c", self.config_dir, "-hb", path)


class Sendmail(Mta):
    QUEUE_ID = r"^250 2\.0\.0 (\w+) Message accepted"
    CF = "/usr/share/sendmail/cf"

    def __init__(self, workdir, lines):
        super().__init__(workdir, lines)
        self.listeners = f"""\
DAEMON_OPTIONS(`Family=inet, Name=MTA-v4, Addr=127.0.0.1, Port={self.port}')dnl
DAEMON_OPTIONS(`Family=inet6, Name=MTA-v6, Addr=::1, Port={self.port}')dnl
"""

    def configure(self, sink_port):
        source, config = self.workdir / "sendmail.mc", self.workdir / "sendmail.cf"
        source.write_text(
            f"""\
include(`{self.CF}/m4/cf.m4')dnl
OSTYPE(`linux')dnl
define(`confDOMAIN_NAME', `{HOSTNAME}')dnl
define(`QUEUE_DIR', `{self.queue_dir}')dnl
define(`confPID_FILE', `{self.workdir}/pid')dnl
define(`confDEF_USER_ID', `mail:mail')dnl
define(`confDONT_PROBE_INTERFACES', `True')dnl
define(`confTO_IDENT', `0')dnl
define(`confDONT_BLAME_SENDMAIL', `TrustStickyBit')dnl
define(`confQUEUE_LA', `999')define(`confREFUSE_LA', `999')dnl
undefine(`ALIAS_FILE')undefine(`STATUS_FILE')dnl
define(`SMART_HOST', `relay:[127.0.0.1]')dnl
define(`RELAY_MAILER_ARGS', `TCP $h {sink_port}')dnl
FEATURE(`no_default_msa')FEATURE(`nocanonify')dnl
FEATURE(`accept_unresolvable_domains')dnl
RELAY_DOMAIN(`example.org')dnl
{self.listeners}{self.lines}
MAILER(`smtp')dnl
"""
        )
        config.write_text(run("m4", f"-D_CF_DIR_={self.CF}/", "-D_NO_MAKEINFO_", source))
        return ["/usr/libexec/sendmail/sendmail", "-C", config, "-bD"]

    def _held(self, queue_id):
        control = self.queue_dir / f"hf{queue_id}"
        if not control.exists():
            return None
        # Fields marked ?P? are written at final delivery only.
        fields = re.findall(
            r"(?m)^H(?!\?P\?)(?:\?.*?\?)?(.*\n(?:[ \t].*\n)*)", control.read_text(errors="replace")
        )
        return "".join(fields) + "\n" + (self.queue_dir / f"df{queue_id}").read_text()


class Exim(Mta):
    """Without milters; it serves as a relay whose Received lines are real."""

    QUEUE_ID = r"id=(\S+)"

    def configure(self, sink_port):
        config = self.workdir / "exim.conf"
        config.write_text(
            f"""\
primary_hostname = {HOSTNAME}
spool_directory = {self.queue_dir}
log_file_path = syslog
local_interfaces = <; 127.0.0.1 ; ::1
daemon_smtp_ports = {self.port}
tls_advertise_hosts =
keep_environment =
deliver_drop_privilege
acl_smtp_rcpt = accept
{self.lines}
begin routers
sink:
  driver = manualroute
  route_list = * 127.0.0.1::{sink_port}
  self = send
  transport = smtp
begin transports
smtp:
  driver = smtp
  message_linelength_limit = 1M
"""
        )
        shutil.chown(self.queue_dir, "Debian-exim", "Debian-exim")
        return ["exim4", "-C", config, "-bdf"]

    def _held(self, queue_id):
        return None


class OpenSmtpd(Mta):
    """Like Exim, it serves as a relay."""

    QUEUE_ID = r"^250 2\.0\.0 (\w+) Message accepted"
    # Its directories are compiled in, so it gets empty ones in its own mount namespace.
    START = """set -e
for directory in /var/spool /var/lib /run; do mount -n -t tmpfs -o mode=755 tmpfs $directory; done
mkdir -p /var/lib/opensmtpd/empty
exec smtpd -d -f "$1"
"""

    def configure(self, sink_port):
        config = self.workdir / "smtpd.conf"
        config.write_text(
            f"""\
listen on 127.0.0.1 port {self.port} hostname {HOSTNAME}
listen on ::1 port {self.port} hostname {HOSTNAME}
action sink relay host smtp+notls://127.0.0.1:{sink_port}
match from any for domain example.org action sink
{self.lines}
"""
        )
        return ["sh", "-c", self.START, "sh", config]

    def _held(self, queue_id):
        return None
