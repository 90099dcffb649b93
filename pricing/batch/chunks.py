"""A book's work in short pieces, so that threads finish together, progress shows and a book can be stopped."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from itertools import chain, islice

import numpy as np

from pricing.batch.cores import available_cores
from pricing.engines.settings import count
from pricing.numerics import Array, Indices

Progress = Callable[[int], object]

# Each chunk costs tens of microseconds under the interpreter lock, so none is made shorter than need be.
_SHORTEST, _LONGEST_SHARED, _LONGEST_ALONE = 0.002, 0.02, 0.1
_CHUNKS_TO_SHARE = 32
_CHUNKS_AHEAD = 64


@contextmanager
def thread_pool(threads: int | None) -> Iterator[Executor | None]:
    """By default a thread for each core. One thread needs no pool."""
    threads = available_cores() if threads is None else count(1, 1024).parse("threads", threads)
    with ThreadPoolExecutor(threads) as pool:
        yield pool if threads > 1 else None


def chunk_seconds(total_seconds: float, pool: Executor | None) -> float:
    return _LONGEST_ALONE if pool is None else min(max(total_seconds / _CHUNKS_TO_SHARE, _SHORTEST), _LONGEST_SHARED)


def cut(rows: Indices, seconds: Array | float, seconds_per_chunk: float) -> list[Indices]:
    """`seconds` is each row's, or one for all."""
    if isinstance(seconds, np.ndarray):
        elapsed = np.cumsum(seconds)
        ends = np.searchsorted(elapsed, np.arange(seconds_per_chunk, elapsed[-1], seconds_per_chunk))
        return np.split(rows, np.unique(ends[ends > 0]))
    size = 1 + int(seconds_per_chunk / max(float(seconds), 1e-9))
    return [rows[start : start + size] for start in range(0, len(rows), size)]


def run_chunks(chunks: Iterable[Callable[[], int]], pool: Executor | None, on_progress: Progress) -> None:
    """Each chunk returns how many rows it did. Only a few wait at a time, so books that share a pool take turns."""
    remaining = iter(chunks)
    first_two = list(islice(remaining, 2))
    waiting: deque[Future[int]] = deque()
    try:
        for chunk in chain(first_two, remaining):
            if pool is None or len(first_two) == 1:
                on_progress(chunk())
                continue
            waiting.append(pool.submit(chunk))
            if len(waiting) >= _CHUNKS_AHEAD:
                on_progress(waiting.popleft().result())
        while waiting:
            on_progress(waiting.popleft().result())
    finally:
        for future in waiting:
            future.cancel()
