"""A real dashboard on a free port of the loopback address."""

import os
import socket
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import pytest

# The command, in a process where reaching for any other machine fails and is noted.
_WATCHED = """
import sys

def watch(event, arguments):
    target = {"socket.connect": 1, "socket.sendto": 1, "socket.getaddrinfo": 0, "socket.gethostbyname": 0}.get(event)
    if target is not None:
        host = arguments[target][0] if isinstance(arguments[target], tuple) else arguments[target]
        if host not in ("127.0.0.1", "::1", "localhost"):
            print("LEFT LOOPBACK", host, file=sys.stderr, flush=True)
            raise OSError("blocked by the test")

sys.addaudithook(watch)
from estimator.cli import main
main()
"""


@dataclass(frozen=True)
class Server:
    process: subprocess.Popen
    port: int
    log: Path

    @property
    def url(self):
        return f"http://127.0.0.1:{self.port}"


@pytest.fixture
def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@pytest.fixture
def serve(tmp_path, free_port):
    """`serve(*options)` starts the dashboard on the test's database. It must end without a traceback."""
    log, started = tmp_path / "dashboard.log", []

    def start(*options):
        command = [sys.executable, "-c", _WATCHED, "dashboard", "--port", str(free_port), *options]
        with log.open("w") as errors:
            settings = {"cwd": tmp_path, "env": os.environ | {"OMP_NUM_THREADS": "1"}, "start_new_session": True}
            started.append(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True, **settings))
        server = Server(started[-1], free_port, log)
        assert server.url in server.process.stdout.readline(), log.read_text()
        return server

    yield start
    for process in started:
        process.terminate()
        process.communicate(timeout=60)
        assert "Traceback" not in log.read_text()
        assert "LEFT LOOPBACK" not in log.read_text()
