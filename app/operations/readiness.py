"""Compiles the default method in the background at start-up, then has the others compiled out of the way."""

import os
import subprocess
import sys
import threading
from pathlib import Path

from uvicorn.config import STARTUP_FAILURE

import pricing
from app.operations.logs import LOGGER
from pricing.api.hosting import BOUNDARIES, cache_root, warmup

# A separate process shares neither the interpreter lock nor the compiler's. It fills the disk cache for all workers.
_PRECOMPILE = """
import os, sys
sys.path.insert(0, sys.argv[1])
parent = os.getppid()
if hasattr(os, "nice"):
    import fcntl
    os.nice(19)
    lock = open(os.path.join(sys.argv[2], "precompile.lock"), "w")
    fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
from pricing.api.hosting import warmup
warmup.run(warmup.other_methods(), lambda: os.getppid() != parent)
"""


class Readiness:
    def __init__(self, precompile: bool) -> None:
        self.is_ready = False
        self._precompile = precompile
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._warm, name="warm-up")

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        self._thread.join()

    def _warm(self) -> None:
        try:
            warmup.run(warmup.default_method(), self._stopping.is_set)
        except Exception as error:
            LOGGER.exception("cannot start: the default method does not compile (%s: %s)", type(error).__name__, error)
            # A signal would pass for an orderly stop. With this status, uvicorn does not start the worker again.
            os._exit(STARTUP_FAILURE)
        BOUNDARIES.clear()
        if self._stopping.is_set():
            return
        self.is_ready = True
        LOGGER.info("ready")
        folder = cache_root()
        if folder is None:
            LOGGER.warning("no folder can hold compiled code, so every start compiles; set PRICER_KERNEL_CACHE")
        elif self._precompile:
            self._compile_the_rest(folder)

    def _compile_the_rest(self, folder: Path) -> None:
        command = [sys.executable, "-P", "-c", _PRECOMPILE, str(Path(pricing.__file__).parents[1]), str(folder)]
        with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                if self._stopping.wait(0.2):
                    process.terminate()
                    return
