"""Runs a sandbox for a test."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]
RUEDA = os.environ.get("RUEDA", str(REPOSITORY / "target/debug/rueda"))


class Venue:
    def __init__(self, *init_flags):
        self.folder = tempfile.TemporaryDirectory()
        self.dir = Path(self.folder.name) / "venue"
        self.run("init", "--sandbox", *init_flags)

    def run(self, command, *arguments):
        return subprocess.run([RUEDA, command, self.dir, *arguments], check=True, capture_output=True, text=True).stdout

    def start(self):
        self.process = subprocess.Popen([RUEDA, "up", self.dir], stdout=subprocess.PIPE)
        assert self.process.stdout.readline().startswith(b"ready")
        self.endpoints = json.loads((self.dir / "endpoints.json").read_text())

    def kill(self):
        self.process.kill()
        self.process.communicate()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.communicate()
        self.folder.cleanup()


def address(text):
    host, port = text.rsplit(":", 1)
    return host, int(port)


def wait_for(probe):
    deadline = time.monotonic() + 60
    while not probe():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)
