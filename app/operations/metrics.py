"""Prometheus metrics. With PROMETHEUS_MULTIPROC_DIR set, any worker reports the sum of all."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest, multiprocess

from pricing.results import CacheUse

SHARED_FOLDER = "PROMETHEUS_MULTIPROC_DIR"
_BUCKETS = (1e-4, 2.5e-4, 5e-4, 1e-3, 2.5e-3, 5e-3, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 2.5, 10, 60)


@cache
def _child(metric: Any, *labels: Any) -> Any:
    """`labels()` costs more than the count itself. Label values come from fixed sets, so this stays small."""
    return metric.labels(*labels)


def _forget_dead_workers(folder: Path) -> None:
    """A worker that was killed could not take back its gauges. Its counts stay."""
    if os.name != "posix":  # On Windows signal 0 is Ctrl-C.
        return
    for path in folder.glob("gauge_livesum_*.db"):
        worker = int(path.stem.rpartition("_")[2])
        with suppress(OSError):  # Another worker may be at the same task.
            try:
                os.kill(worker, 0)
            except ProcessLookupError:
                multiprocess.mark_process_dead(worker)


class Metrics:
    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()
        self._seconds = Histogram(
            "pricer_request_seconds",
            "Latency by route and pricing method.",
            ["route", "method"],
            registry=registry,
            buckets=_BUCKETS,
        )
        self._requests = Counter(
            "pricer_requests", "Requests by route and status.", ["route", "status"], registry=registry
        )
        self._contracts = Counter(
            "pricer_contracts_priced", "Contracts answered, book rows included.", ["route"], registry=registry
        )
        self._refusals = Counter("pricer_refusals", "Refused requests and book rows.", ["code"], registry=registry)
        self._hits = Counter("pricer_cache_hits", "Curves found in the cache.", registry=registry)
        self._misses = Counter("pricer_cache_misses", "Curves that had to be solved.", registry=registry)
        self.queue_depth = Gauge(
            "pricer_queue_depth", "Requests waiting.", ["lane"], registry=registry, multiprocess_mode="livesum"
        )
        self.busy_threads = Gauge(
            "pricer_busy_threads", "Requests running.", ["lane"], registry=registry, multiprocess_mode="livesum"
        )

    def finished(self, route: str, method: str, status: int, seconds: float) -> None:
        _child(self._seconds, route, method).observe(seconds)
        _child(self._requests, route, status).inc()

    def priced(self, route: str, contracts: int, cache_use: CacheUse | None = None) -> None:
        _child(self._contracts, route).inc(contracts)
        if cache_use:
            (self._hits if cache_use.hit else self._misses).inc()

    def refused(self, code: str, count: int = 1) -> None:
        _child(self._refusals, code).inc(count)

    def exposition(self) -> bytes:
        if SHARED_FOLDER not in os.environ:
            return generate_latest(self._registry)
        _forget_dead_workers(Path(os.environ[SHARED_FOLDER]))
        registry = CollectorRegistry()
        multiprocess.MultiProcessCollector(registry)
        return generate_latest(registry)

    def close(self) -> None:
        if SHARED_FOLDER in os.environ:
            multiprocess.mark_process_dead(os.getpid())
