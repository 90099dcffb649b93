"""A bounded, thread-safe cache of critical-price curves, keyed by a stable hash."""

import hashlib
import struct
import threading
from collections import OrderedDict
from collections.abc import Callable
from functools import lru_cache

from pricing.engines import degenerate
from pricing.engines.base import Engine
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import Curve

_ENTRY_BYTES = 1500  # The key, the curve object and their bookkeeping.
_FLAT_TERMS = struct.Struct("<5d")


def curve_key(engine: Engine, normalised: Contract) -> str:
    """The same on every process and machine for the same method, settings and parameters."""
    text = _engine_text(engine) + normalised.type + normalised.style
    if normalised.rate_curve or normalised.dividends or normalised.exercise_times:
        text += repr(normalised[8:])
    return hashlib.blake2b(
        text.encode() + _FLAT_TERMS.pack(normalised.spot, *normalised[4:8]), digest_size=16
    ).hexdigest()


@lru_cache(maxsize=256)
def _engine_text(engine: Engine) -> str:
    return f"{engine.name}{sorted(engine.settings.items())}"


class CurveCache:
    """Drops the least recently used curves once it holds more than `capacity` bytes. Zero turns it off."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.nbytes = 0
        self._entries: OrderedDict[str, tuple[Curve, int]] = OrderedDict()
        self._lock = threading.Lock()

    def __len__(self) -> int:
        return len(self._entries)

    def fetch(self, key: str, solve: Callable[[], Curve]) -> tuple[Curve, bool]:
        """The curve, and whether it was held. Solving runs outside the lock, so a slow one delays nobody."""
        with self._lock:
            if held := self._entries.get(key):
                self._entries.move_to_end(key)
                return held[0], True
        curve = solve()
        size = curve.nbytes + _ENTRY_BYTES
        with self._lock:
            if size <= self.capacity and key not in self._entries:
                self._entries[key] = curve, size
                self.nbytes += size
            while self.nbytes > self.capacity:
                self.nbytes -= self._entries.popitem(last=False)[1][1]
        return curve, False

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()
            self.nbytes = 0


CURVES = CurveCache(64 * 2**20)


class CurveSource:
    """One contract's curve, fetched when first called for. Pass no cache to solve afresh."""

    __slots__ = ("_cache", "_contract", "_curve", "_engine", "hit", "key")

    def __init__(self, engine: Engine, contract: Contract, cache: CurveCache | None = CURVES) -> None:
        self._engine = engine.for_unit_strike(contract.strike)
        self._contract = contract.normalised()
        self._cache = cache
        self._curve: Curve | None = None
        self.key = "" if cache is None else curve_key(self._engine, self._contract)
        self.hit = False

    def __call__(self) -> Curve:
        if self._curve is None:
            if self._cache is None:
                self._curve = self._solve()
            else:
                self._curve, self.hit = self._cache.fetch(self.key, self._solve)
        return self._curve

    def _solve(self) -> Curve:
        if degenerate.limit_of(self._contract):
            return degenerate.LimitCurve(self._contract)
        return self._engine.solve(self._contract)
