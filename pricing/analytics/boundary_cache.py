"""A bounded, thread-safe cache of exercise boundaries, keyed by a stable hash."""

import hashlib
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import lru_cache

import orjson

from pricing.engines import degenerate
from pricing.engines.base import Engine
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import ExerciseBoundary

_ENTRY_BYTES = 1500  # The key, the boundary object and their bookkeeping.


def boundary_key(engine: Engine, normalised: Contract) -> str:
    """The same on every process and machine for the same method, settings and parameters."""
    # The whole value is written out, so a field added to the contract or the market cannot be overlooked.
    terms = orjson.dumps(normalised, default=tuple, option=orjson.OPT_SERIALIZE_NUMPY)
    return hashlib.blake2b(_engine_text(engine) + terms, digest_size=16).hexdigest()


@lru_cache(maxsize=256)
def _engine_text(engine: Engine) -> bytes:
    return f"{engine.name}{sorted(engine.settings.items())}".encode()


class BoundaryCache:
    """Drops the least recently used boundaries once it holds more than `capacity` bytes. Zero turns it off."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.nbytes = 0
        self._entries: OrderedDict[str, tuple[ExerciseBoundary, int]] = OrderedDict()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def fetch(self, key: str, solve: Callable[[], ExerciseBoundary]) -> tuple[ExerciseBoundary, bool]:
        """The boundary, and whether it was held. Solving runs outside the lock, so a slow one delays nobody."""
        with self._lock:
            if held := self._entries.get(key):
                self._entries.move_to_end(key)
                return held[0], True
        boundary = solve()
        size = boundary.nbytes + _ENTRY_BYTES
        with self._lock:
            if size <= self.capacity and key not in self._entries:
                self._entries[key] = boundary, size
                self.nbytes += size
            while self.nbytes > self.capacity:
                self.nbytes -= self._entries.popitem(last=False)[1][1]
        return boundary, False

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.nbytes = 0


BOUNDARIES = BoundaryCache(64 * 2**20)


class BoundarySource:
    """One contract's boundary, fetched when first called for. Pass no cache to solve afresh."""

    __slots__ = ("_boundary", "_cache", "_contract", "_engine", "hit", "key")

    def __init__(self, engine: Engine, contract: Contract, cache: BoundaryCache | None = BOUNDARIES) -> None:
        self._engine = engine.for_unit_strike(contract.strike)
        self._contract = contract.normalised()
        self._cache = cache
        self._boundary: ExerciseBoundary | None = None
        self.key = "" if cache is None else boundary_key(self._engine, self._contract)
        self.hit = False

    def __call__(self) -> ExerciseBoundary:
        if self._boundary is None:
            if self._cache is None:
                self._boundary = self._solve()
            else:
                self._boundary, self.hit = self._cache.fetch(self.key, self._solve)
        return self._boundary

    def _solve(self) -> ExerciseBoundary:
        if degenerate.limit_of(self._contract):
            return degenerate.LimitBoundary(self._contract)
        return self._engine.solve(self._contract)
