"""Starts that fail, workers that are killed and clients that stall, on real processes."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress

import pytest

from benchmarks.server import ROOT, SERVE, running
from tests.app.test_operations import metric, wait_until

# Workers run the main script's top level too.
BROKEN_COMPILER = """
import sys
from app.cli import main
from pricing.api import warmup
def fail():
    raise RuntimeError("no code for this CPU")
warmup.default_method = lambda: [fail]
if __name__ == "__main__":
    sys.exit(main())
"""
IMPATIENT = (
    "import sys, app.cli, app.operations.connection as connection; connection._CHECK_SECONDS = 0.2; "
    "connection._SILENT_CHECKS = 3; sys.exit(app.cli.main())"
)


def post(stack, server, body, length=None):
    connection = stack.enter_context(socket.create_connection(("127.0.0.1", server.port), timeout=60))
    head = b"POST /price/batch HTTP/1.1\r\nHost: desk\r\nContent-Length: %d\r\n\r\n" % (length or len(body))
    connection.sendall(head + body)
    return connection


def failed_start(command):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    run = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, timeout=120)
    assert run.returncode > 0
    return next(json.loads(line)["message"] for line in run.stderr.splitlines() if '"level":"error"' in line)


@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_start_that_cannot_compile_fails_and_names_the_cause(tmp_path, workers):
    (tmp_path / "broken.py").write_text(BROKEN_COMPILER)
    command = [sys.executable, tmp_path / "broken.py", "serve", "--port", "0", "--workers", workers]
    assert "no code for this CPU" in failed_start(command)


def test_a_start_on_a_port_in_use_fails_and_names_the_cause():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "in use" in failed_start([*SERVE, "--port", str(taken.getsockname()[1]), "--workers", "2"])


def test_stalled_clients_hold_neither_memory_nor_a_shutdown():
    book = b"note,type,spot,strike,expiry,rate,volatility\n" + (b"x" * 1000 + b",put,100,100,1,0.05,0.2\n") * 20_000
    with running([sys.executable, "-c", IMPATIENT, "serve"]) as server, ExitStack() as stack:
        with suppress(ConnectionResetError):
            assert post(stack, server, b"type,", 1000).recv(1) == b""
        assert post(stack, server, book).recv(12) == b"HTTP/1.1 200"  # The rest is never read.
        post(stack, server, b"type,", 1000)
        trickle = post(stack, server, b"type,", 10**6)
        server.send("/healthz")
        server.process.terminate()

        def has_stopped():
            with suppress(OSError):
                trickle.send(b" ")
            return server.process.poll() is not None

        wait_until(has_stopped)
        log = server.log.read_text()
    assert (server.process.returncode, log.count("upload had stalled"), log.count("download had stalled")) == (0, 3, 1)


def test_a_killed_workers_gauges_go_and_its_counts_stay(tmp_path, monkeypatch):
    monkeypatch.setenv("PROMETHEUS_MULTIPROC_DIR", str(tmp_path))
    start = "import os; from app.operations.metrics import Metrics; m = Metrics(); m.queue_depth.labels('book').set"
    killed = subprocess.run(
        [sys.executable, "-c", f"{start}(5); m.priced('/price', 7); os.kill(os.getpid(), 9)"], cwd=ROOT
    )
    text = subprocess.check_output(
        [sys.executable, "-c", f"{start}(2); print(m.exposition().decode())"], cwd=ROOT, text=True
    )
    assert killed.returncode == -signal.SIGKILL
    assert (metric(text, "pricer_queue_depth"), metric(text, "pricer_contracts_priced_total")) == (2, 7)
