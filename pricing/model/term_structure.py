"""Zero-rate curves with forward rates constant between points and after the last."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from pricing.errors import InvalidRequest
from pricing.model.ranges import checked


@dataclass(frozen=True, slots=True)
class RateCurve:
    """`forwards[i]` applies from `starts[i]` years until the next start. The first start is 0."""

    starts: tuple[float, ...]
    forwards: tuple[float, ...]

    @classmethod
    def flat(cls, rate: float) -> "RateCurve":
        return cls((0.0,), (rate,))

    @classmethod
    def from_zero_rates(cls, points: Iterable[tuple[float, float]]) -> "RateCurve":
        """From (years, continuously compounded zero rate) pairs in any order."""
        zeros: dict[float, float] = {}
        for index, (time, rate) in enumerate(points):
            time = checked("time", time, f"rate.{index}.time")
            rate = checked("rate", rate, f"rate.{index}.rate")
            if time < 0:
                raise InvalidRequest(f"rate.{index}.time", "lies before the valuation date; remove this point")
            if zeros.setdefault(time, rate) != rate:
                raise InvalidRequest(f"rate.{index}.time", "repeats a time with another rate; keep one of the two")
        if not zeros:
            raise InvalidRequest("rate", "the curve is empty; give at least one time and rate, or a single number")
        if len(set(zeros.values())) == 1:
            return cls.flat(next(iter(zeros.values())))
        knots = sorted({0.0: 0.0, **zeros}.items())
        forwards = tuple(r1 + (r1 - r0) * t0 / (t1 - t0) for (t0, r0), (t1, r1) in pairwise(knots))
        for (time, _), forward in zip(knots, forwards, strict=False):
            if not abs(forward) <= _LARGEST_FORWARD:
                raise InvalidRequest(
                    "rate",
                    f"the curve implies a forward rate of {forward:.3g} after {time:.6g} years, "
                    f"beyond ±{_LARGEST_FORWARD:g}; check the zero rates around that time",
                )
        return cls(tuple(time for time, _ in knots[:-1]), forwards)

    def forward(self, time: float) -> float:
        """The rate that applies just after `time`."""
        return self.forwards[max(bisect_right(self.starts, time) - 1, 0)]

    def integral(self, time: float) -> float:
        """Minus the logarithm of the discount factor to `time`."""
        ends = (*self.starts[1:], time)
        pieces = zip(self.starts, ends, self.forwards, strict=True)
        return sum(forward * (min(end, time) - start) for start, end, forward in pieces if start < time)

    def until(self, time: float) -> "RateCurve":
        """Only the pieces that begin before `time`."""
        count = max(sum(start < time for start in self.starts), 1)
        return RateCurve(self.starts[:count], self.forwards[:count])

    def shifted(self, change: float) -> "RateCurve":
        return RateCurve(self.starts, tuple(forward + change for forward in self.forwards))

    def after(self, elapsed: float) -> "RateCurve":
        """The same forward rates seen `elapsed` years from now; a negative value looks from the past."""
        first = max(bisect_right(self.starts, elapsed) - 1, 0)
        return RateCurve((0.0, *(start - elapsed for start in self.starts[first + 1 :])), self.forwards[first:])


_LARGEST_FORWARD = 5.0
