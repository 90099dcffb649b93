"""The limit on a book's computing, held against the time that it really takes, since an estimate can miss."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar

from numba.core import event

from pricing.errors import TooMuchWork

Result = TypeVar("Result")

# Work that was admitted on its estimate may run this far past the limit, since estimates are rough.
GRACE = 1.25


class _Compiling(threading.local):
    depth = 0
    seconds = 0.0


class _CompilerClock(event.Listener):
    """A kernel's first use compiles it, which is no part of the book's work."""

    thread = _Compiling()

    def on_start(self, _: Any) -> None:
        if not self.thread.depth:
            self.thread.seconds -= time.thread_time()
        self.thread.depth += 1

    def on_end(self, _: Any) -> None:
        self.thread.depth -= 1
        if not self.thread.depth:
            self.thread.seconds += time.thread_time()


event.register("numba:compile", _CompilerClock())


def _computed() -> float:
    return time.thread_time() - _CompilerClock.thread.seconds


class Budget:
    """Counts processor time on every thread, so a busy server refuses no more than an idle one."""

    def __init__(self, most_seconds: float, field: str = "options", subject: str = "the book") -> None:
        self.most_seconds, self.field, self.subject = most_seconds, field, subject
        self._spent, self._lock = 0.0, threading.Lock()

    def spend_on(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Refuses to begin `work` once the budget is used up."""
        if self._spent > GRACE * self.most_seconds:
            raise TooMuchWork(
                self.field,
                f"{self.subject} was stopped after {self._spent:.3g} s of computing, more than was estimated, and "
                f"the limit is {self.most_seconds:g} s; send fewer rows at a time",
            )
        began = _computed()
        result = work(*arguments)
        spent = _computed() - began
        with self._lock:
            self._spent += spent
        return result
