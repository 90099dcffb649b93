"""A real server on a free loopback port, for benchmarks and tests."""

import http.client
import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).parents[1]
SERVE = (sys.executable, "-m", "app", "serve")
_BUFFER = bytearray(2**20)


@dataclass
class Server:
    process: subprocess.Popen[bytes]
    port: int
    log: Path

    @property
    def url(self) -> str:
        return f"http://127.0.0.1:{self.port}"

    def send(self, path: str, body: bytes | None = None, headers: Mapping[str, str] | None = None) -> tuple[int, bytes]:
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=300)
        try:
            connection.request("GET" if body is None else "POST", path, body, dict(headers or {}))
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def post_books(self, path: str, *bodies: bytes) -> None:
        """On one connection. Answers go into one reused buffer, so that the client's own allocation is not timed."""
        with closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            for body in bodies:
                connection.request("POST", path, body)
                response = connection.getresponse()
                assert (response.status, response.headers["X-Failed-Rows"]) == (200, "0")
                while response.readinto(_BUFFER):
                    pass

    def megabytes(self, kind: str = "VmRSS") -> float:
        """Resident memory now, or with `VmHWM` its peak. Linux only."""
        return int(re.findall(rf"{kind}:\s*(\d+)", Path(f"/proc/{self.process.pid}/status").read_text())[0]) / 1024


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


@contextmanager
def running(
    command: Sequence[str] = SERVE, *, ready_path: str = "/readyz", root: Path = ROOT, **settings: object
) -> Iterator[Server]:
    """`command` gets `--port` and runs in `root`; `settings` become PRICER_ variables."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith("PRICER_") or name == "PRICER_KERNEL_CACHE"
    }
    environment |= {f"PRICER_{name.upper()}": str(value) for name, value in ({"precompile": False} | settings).items()}
    port = free_port()
    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("wb") as log:
        process = subprocess.Popen([*command, "--port", str(port)], cwd=root, env=environment, stdout=log, stderr=log)
        server = Server(process, port, Path(log.name))
        try:
            _wait_for(server, ready_path)
            yield server
        finally:
            process.terminate()
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()


def _wait_for(server: Server, path: str) -> None:
    deadline = time.monotonic() + 180
    while server.process.poll() is None and time.monotonic() < deadline:
        with suppress(OSError):
            if server.send(path)[0] == 200:
                return
        time.sleep(0.03)
    raise RuntimeError(f"the server did not become ready:\n{server.log.read_text()[-3000:]}")
