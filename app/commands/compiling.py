"""Tells the person at the terminal why a first run is slow."""

import sys
from typing import Any

from numba.core import event

from pricing.api.hosting import cache_root


class _Notice(event.Listener):
    is_said = False

    def on_start(self, _: Any) -> None:
        if not self.is_said:
            self.is_said, folder = True, cache_root()
            later = f"later runs load it from {folder}" if folder else "set PRICER_KERNEL_CACHE to keep it"
            print(f"compiling code for this machine, which can take minutes; {later}", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


def announce_compiling() -> None:
    """One line on standard error, if anything is compiled from now on. Loading compiled code is silent."""
    event.register("numba:compile", _Notice())
