"""Runs spfgate, and writes its configuration."""

import json
import os
import re
import subprocess
from pathlib import Path

from rig import BUILD, CHECKED, wait_for
from rig.milter import Milter

RELEASE, ASAN, TSAN = BUILD / "spfgate", CHECKED / "spfgate", BUILD / "tsan/spfgate"


def config_value(value):
    if isinstance(value, dict):
        return "{\n" + config_text(value) + "}"
    if isinstance(value, list):
        return "(" + ", ".join(map(config_value, value)) + ")"
    return json.dumps(str(value) if isinstance(value, Path) else value, ensure_ascii=False)


def config_text(settings):
    return "".join(f"{name} = {config_value(value)};\n" for name, value in settings.items())


def merged(base, changes):
    both = {
        name: merged(base[name], value)
        for name, value in changes.items()
        if isinstance(value, dict) and isinstance(base.get(name), dict)
    }
    return {**base, **changes, **both}


def spfgate(*words, program=ASAN, **options):
    done = subprocess.run(
        [program, *map(str, words)], capture_output=True, text=True, timeout=120, **options
    )
    assert "Sanitizer" not in done.stderr and "runtime error" not in done.stderr, done.stderr
    return done


def fields(line):
    return {
        key: quoted or bare for key, quoted, bare in re.findall(r'(\w+)=(?:"(.*?)"|(\S*))', line)
    }


class Daemon:
    """A daemon with its files in `directory`. Unless told otherwise it stays the calling user."""

    def __init__(self, directory, settings, program=ASAN, words=(), wrapper=(), **popen_options):
        self.directory = Path(directory)
        self.directory.mkdir(exist_ok=True)
        self.config, self.stderr = self.directory / "spfgate.conf", self.directory / "stderr"
        self.base = merged(
            {
                "socket": f"unix:{self.directory}/milter",
                "control_socket": self.directory / "control",
                "user": "root" if os.geteuid() == 0 else "",
            },
            settings,
        )
        self.socket = self.base["socket"]
        self._argv = [*wrapper, program, "serve", "-c", self.config, *words]
        self._popen_options = popen_options
        self.configure()

    def configure(self, **changes):
        draft = self.directory / "draft"
        draft.write_text(config_text(merged(self.base, changes)))
        draft.replace(self.config)

    def launch(self):
        with open(self.stderr, "a") as stderr:
            self.process = subprocess.Popen(self._argv, **{"stderr": stderr, **self._popen_options})

    def start(self):
        def is_ready():
            assert self.process.poll() is None, self.log()
            return self.command("status", program=RELEASE).returncode == 0

        self.launch()
        wait_for(is_ready, "the daemon to start")
        return self

    def stop(self):
        """Require a clean exit, which under a sanitizer also means no finding."""
        self.process.terminate()
        try:
            assert self.process.wait(30) == 0 and "Sanitizer" not in self.log(), self.log()[-5000:]
        finally:
            self.process.kill()

    __enter__ = start

    def __exit__(self, *_):
        if self.process.returncode is None:
            self.stop()

    def command(self, *words, **options):
        return spfgate(*words, "-c", self.config, **options)

    def status(self):
        return json.loads(self.command("status", "--json", program=RELEASE).stdout)

    def log(self):
        return self.stderr.read_text()

    def wait_for_log(self, text):
        wait_for(lambda: text in self.log(), f"{text!r} in the log")

    def transactions(self, count=1):
        """The fields of all transaction lines, once there are that many."""

        def lines():
            found = [fields(line) for line in self.log().splitlines() if line.startswith("id=")]
            return found if len(found) >= count else None

        return wait_for(lines, f"{count} log lines")

    def session(self, ip="192.0.2.1", helo="[192.0.2.1]", name=None, connect_macros=None):
        milter = Milter(self.socket)
        assert milter.connect(ip, name, connect_macros) is None
        assert helo is None or milter.helo(helo) is None
        return milter

    def send(
        self, sender, ip="192.0.2.1", helo="[192.0.2.1]", name=None, connect_macros=None, **message
    ):
        with self.session(ip, helo, name, connect_macros) as milter:
            return milter.message(sender, **message)
