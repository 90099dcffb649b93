"""A forward quantity against time, constant between knots and after the last: a rate, a yield or a volatility."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import NamedTuple


class TermStructure(NamedTuple):
    """`forwards[i]` applies from `starts[i]` years until the next start. The first start is 0."""

    starts: tuple[float, ...]
    forwards: tuple[float, ...]

    @classmethod
    def flat(cls, level: float) -> "TermStructure":
        return tuple.__new__(cls, ((0.0,), (level,)))  # The named constructor takes twice as long.

    @classmethod
    def of_pieces(cls, pieces: Iterable[tuple[float, float]]) -> "TermStructure":
        """From (start, forward) pairs in order. Equal neighbours merge, so a flat curve has one piece."""
        starts: list[float] = []
        forwards: list[float] = []
        for start, forward in pieces:
            if not forwards or forward != forwards[-1]:
                starts.append(start)
                forwards.append(forward)
        return cls(tuple(starts), tuple(forwards))

    @property
    def is_flat(self) -> bool:
        return len(self.starts) == 1

    def forward(self, time: float) -> float:
        """The level that applies just after `time`."""
        return self.forwards[max(bisect_right(self.starts, time) - 1, 0)]

    def integral(self, time: float, since: float = 0.0) -> float:
        """For rates, minus the logarithm of the discount factor from `since` to `time`."""
        total = 0.0
        for start, end, forward in zip(self.starts, (*self.starts[1:], time), self.forwards, strict=True):
            if start < time and end > since:
                total += forward * (min(end, time) - max(start, since))
        return total

    def average(self, time: float) -> float:
        """For rates, the zero rate to `time`."""
        return self.forwards[0] if len(self.starts) == 1 or time <= self.starts[1] else self.integral(time) / time

    def until(self, time: float) -> "TermStructure":
        """Only the pieces that begin before `time`."""
        count = max(bisect_left(self.starts, time), 1)
        return self if count == len(self.starts) else TermStructure(self.starts[:count], self.forwards[:count])

    def after(self, elapsed: float) -> "TermStructure":
        """The same forwards seen `elapsed` years from now; a negative value looks from the past."""
        first = max(bisect_right(self.starts, elapsed) - 1, 0)
        return TermStructure((0.0, *(start - elapsed for start in self.starts[first + 1 :])), self.forwards[first:])

    def shifted(self, change: float) -> "TermStructure":
        return TermStructure(self.starts, tuple(forward + change for forward in self.forwards))

    def scaled(self, factor: float) -> "TermStructure":
        return TermStructure(self.starts, tuple(forward * factor for forward in self.forwards))

    def squared(self) -> "TermStructure":
        return TermStructure(self.starts, tuple(forward * forward for forward in self.forwards))
