"""Starts uvicorn with the service's settings."""

import ipaddress
import os
import signal
import sys
import tempfile
from contextlib import ExitStack
from typing import Any

import uvicorn
from uvicorn.config import STARTUP_FAILURE
from uvicorn.supervisors import Multiprocess

from app.config import PREFIX, load_settings
from app.operations.connection import Connection
from app.operations.logs import LOGGER, configure_logging

# Longer than a proxy keeps an idle connection, so that the proxy is the one to close it.
_KEEP_ALIVE_SECONDS = 75


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _run_workers(app: str, **options: Any) -> None:
    """As `uvicorn.run`, which exits with 0 when a worker could not start."""
    config = uvicorn.Config(app, **options)
    supervisor = Multiprocess(config, sockets=[config.bind_socket()])
    supervisor.run()
    if any(worker.exitcode == STARTUP_FAILURE for worker in supervisor.processes):
        sys.exit(STARTUP_FAILURE)


def serve(flags: dict[str, Any]) -> None:
    # Through the environment, because each worker reads its own settings.
    os.environ.update({f"{PREFIX}{name.upper()}": str(value) for name, value in flags.items()})
    settings = load_settings()
    configure_logging(settings.log_level)
    if not (settings.api_keys or is_loopback(settings.host)):
        LOGGER.warning(
            "listening on %s with no API keys: anyone who can reach it can use it; set PRICER_API_KEYS", settings.host
        )
    # Uvicorn raises the signal again once requests have finished; an orderly stop should exit with 0.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with ExitStack() as stack:
        # Set before prometheus_client is imported, which is when it chooses where to count.
        if settings.workers > 1 and "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="american-options-metrics-"))
            os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
        run = uvicorn.run if settings.workers == 1 else _run_workers
        run(
            "app.main:app",
            host=settings.host,
            port=settings.port,
            workers=settings.workers,
            log_config=None,
            access_log=False,
            server_header=False,
            proxy_headers=False,
            http=Connection,
            ws="none",
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_worker_healthcheck=30,
        )
