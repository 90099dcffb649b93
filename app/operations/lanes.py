"""Where work runs. Each kind has its own bounded threads, so heavy work never stands in front of light work."""

import asyncio
import contextlib
import os
import sys
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from numba.core import event
from starlette.requests import ClientDisconnect, Request

from app.config import Settings
from app.operations.metrics import Metrics
from app.problems import overloaded

Result = TypeVar("Result")

INLINE_SECONDS = 3e-4
LIGHT_SECONDS = 0.03
_LIGHT_QUEUE = 256
# Any nicer, and on a busy machine a thread that holds the interpreter would be starved, and the event loop with it.
_NICENESS = 15


class _WouldCompile(BaseException):
    """Not an Exception, so that nothing between Numba and the lane mistakes it for a failure."""


class _CompilerGuard(event.Listener):
    """Numba has one compiler lock for the whole process, so a thread that must stay quick may not wait for it."""

    thread = threading.local()

    def on_start(self, _: Any) -> None:
        if getattr(self.thread, "must_not_compile", False):
            raise _WouldCompile

    def on_end(self, _: Any) -> None:
        pass


event.register("numba:compiler_lock", _CompilerGuard())


def _without_compiling(work: Callable[[], Result]) -> Result:
    _CompilerGuard.thread.must_not_compile = True
    try:
        return work()
    finally:
        _CompilerGuard.thread.must_not_compile = False


def _threads(name: str, count: int, is_background: bool = True) -> ThreadPoolExecutor:
    return ThreadPoolExecutor(count, name, _yield_to_the_event_loop if is_background else None)


def _yield_to_the_event_loop() -> None:
    if sys.platform == "linux":  # Elsewhere the priority belongs to the whole process.
        with contextlib.suppress(OSError):
            thread = threading.get_native_id()
            os.setpriority(os.PRIO_PROCESS, thread, os.getpriority(os.PRIO_PROCESS, os.getpid()) + _NICENESS)
            # A thread that wakes to ask for the interpreter would otherwise take the core of the one that holds it.
            os.sched_setscheduler(thread, os.SCHED_BATCH, os.sched_param(0))


class Lane:
    """A pool that refuses work once its queue is full. Use it from the event loop only."""

    def __init__(self, name: str, threads: int, queue: int, metrics: Metrics, is_background: bool = True) -> None:
        self.name = name
        self.pool = _threads(name, threads, is_background)
        self._threads, self._room, self._held = threads, threads + queue, 0
        self._depth, self._busy = metrics.queue_depth.labels(name), metrics.busy_threads.labels(name)

    async def run(
        self, work: Callable[[], Result], request: Request | None = None, gone: threading.Event | None = None
    ) -> Result:
        """If `request`'s client leaves, work that has not begun is dropped and `gone` is set for work that has."""
        if self._held >= self._room:
            raise overloaded(f"the queue for {self.name} work is full")
        future = self.pool.submit(work)
        result = asyncio.wrap_future(future)
        self._count(1)
        try:
            if request is None:
                return await result
            leaving: asyncio.Future[Any] = asyncio.ensure_future(
                request.receive()
            )  # The body has been read, so only a disconnect is left.
            await asyncio.wait([result, leaving], return_when=asyncio.FIRST_COMPLETED)
            leaving.cancel()
            if not result.done():
                if gone:
                    gone.set()
                if future.cancel():
                    raise ClientDisconnect
            return await result
        finally:
            self._count(-1)

    def _count(self, change: int) -> None:
        self._held += change
        self._busy.set(min(self._held, self._threads))
        self._depth.set(max(self._held - self._threads, 0))


class Lanes:
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        threads = settings.threads_per_worker
        self.light = Lane("light", threads, _LIGHT_QUEUE, metrics, is_background=False)
        self.light_books = Lane("light_book", threads, _LIGHT_QUEUE, metrics)
        self.compiling = Lane("compiling", 4, _LIGHT_QUEUE, metrics)
        self.heavy = Lane("heavy", threads, settings.max_queue, metrics)
        self.books = Lane("book", threads, settings.max_queue, metrics)
        self.rows = _threads("rows", threads)
        """Shared by the books in progress for their chunks of rows."""

    async def run(self, work: Callable[[], Result], seconds: float, request: Request) -> Result:
        """Runs repeatable `work` where its estimated `seconds` belong."""
        if seconds > LIGHT_SECONDS:
            return await self.heavy.run(work, request)
        try:
            if seconds <= INLINE_SECONDS:
                return _without_compiling(work)
            return await self.light.run(lambda: _without_compiling(work))
        except _WouldCompile:
            return await self.compiling.run(work, request)

    async def run_light_book(self, work: Callable[[], Result], request: Request, gone: threading.Event) -> Result:
        """Runs repeatable `work` apart from single contracts, which would wait for every book in the queue."""
        try:
            return await self.light_books.run(lambda: _without_compiling(work), request, gone)
        except _WouldCompile:
            return await self.compiling.run(work, request, gone)

    def close(self) -> None:
        lanes = self.light, self.light_books, self.compiling, self.heavy, self.books
        for pool in (*(lane.pool for lane in lanes), self.rows):
            pool.shutdown(cancel_futures=True)
