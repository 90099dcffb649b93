"""Richardson extrapolation of values whose error is a power series in 1/n."""

import math
from collections.abc import Sequence
from fractions import Fraction


def richardson_weights(counts: Sequence[int]) -> list[float]:
    """The weight of the value at each n in `counts`."""
    return [float(math.prod(Fraction(j, j - k) for k in counts if k != j)) for j in counts]


def amplification(counts: Sequence[int]) -> float:
    """The factor by which extrapolation can multiply errors in its values."""
    return sum(map(abs, richardson_weights(counts)))


def richardson(counts: Sequence[int], values: Sequence[float]) -> float:
    return math.fsum(weight * value for weight, value in zip(richardson_weights(counts), values, strict=True))
