"""Splits what the pairs say of each forward into an error in the spot and a yield curve.

An expiry's gap is the logarithm of its quoted forward over that of the given market: the spot's error, which is the
same for all, less the extra yield accumulated by then. The forwards alone cannot tell the two apart, so the forward
yield is taken to wander like a Brownian motion. That makes the gaps a Gaussian process, and its scales are those under
which the gaps are likeliest (Rasmussen and Williams 2006, sections 2.2 and 5.4). One choice is that the spot is right.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from pricing.chains.jumps import Smooth
from pricing.chains.steps import Gaps, Step
from pricing.numerics import Array

# Standard deviations of the spot's relative error, each with the logarithm of its odds against a spot that is right.
_SPOT_ERRORS = {0.0: 0.0, 2e-3: -1.5, 2e-2: -4.5, 0.2: -6.0}
# Standard deviations of today's extra yield, with their odds: a borrow of several hundred percent is rarer still than
# a spot that is far off.
_YIELD_LEVELS = {0.02: 0.0, 0.1: 0.0, 1.0: 0.0, 5.0: -7.0}
# And of the yield's change in a year.
_YIELD_CHANGES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
# A borrow cost is often steep at first. That part is of the level's size and fades over these years.
_SHORT_END = 0.25
# The prior standard deviation of a step, over its estimated size: wide, so that the quotes alone size it.
_STEP_DEVIATION = 3.0


class Scales(NamedTuple):
    """Every choice of the standard deviations, each an array that broadcasts over matrices."""

    spot_errors: Array
    levels: Array
    changes: Array
    odds: Array

    @classmethod
    def of(cls, fits_spot: bool) -> "Scales":
        spot_errors = _SPOT_ERRORS if fits_spot else (0.0,)
        # A borrow above 100% changes faster in proportion.
        choices = [
            (error, level, change * max(level, 1.0), _SPOT_ERRORS[error] + _YIELD_LEVELS[level])
            for error, level, change in product(spot_errors, _YIELD_LEVELS, _YIELD_CHANGES)
        ]
        *deviations, odds = np.array(choices).T
        return cls._make([*(own[:, None, None] for own in deviations), odds])

    def covariances(self, times: Array, steps: list[Step]) -> Array:
        """Of the gaps, without their noise."""
        return self.spot_errors**2 + _covariance(times, times, self.levels, self.changes, steps)

    def split(
        self, choice: int, weights: Array, times: Array, steps: list[Step], expiries: Array
    ) -> tuple[float, Array]:
        """The logarithm of the implied spot over the given one, and the extra yield accumulated to each expiry."""
        spot_error, level, change = (own.item(choice) for own in self[:3])
        # Past the last fitted expiry its average yield goes on, not its last forward yield, which is far less certain.
        accumulated = -_covariance(np.minimum(expiries, times[-1]), times, level, change, steps) @ weights
        return spot_error**2 * weights.sum().item(), accumulated * np.maximum(expiries / times[-1], 1.0)


def split(gaps: Gaps, steps: list[Step], expiries: Array, fits_spot: bool) -> tuple[float, Array]:
    """As `Scales.split`, under the likeliest scales."""
    scales = Scales.of(fits_spot)
    covariances = scales.covariances(gaps.times, steps)
    np.einsum("cii->ci", covariances)[:] += gaps.errors**2
    return scales.split(*Smooth(covariances, scales.odds).likeliest(gaps.values), gaps.times, steps, expiries)


def _covariance(first: Array, second: Array, level: Array | float, change: Array | float, steps: list[Step]) -> Array:
    """Of the extra yield accumulated to two times."""
    earlier, later = np.minimum.outer(first, second), np.maximum.outer(first, second)
    stepped = np.zeros_like(earlier)
    for start, end, share in steps:
        ramps = [np.clip((times - start) / (end - start), 0.0, 1.0) for times in (first, second)]
        stepped += (_STEP_DEVIATION * share) ** 2 * np.outer(ramps[0], ramps[1])
    short_end = _SHORT_END**2 * np.expm1(-earlier / _SHORT_END) * np.expm1(-later / _SHORT_END)
    return level**2 * (earlier * later + short_end) + change**2 * (earlier**2 * (3 * later - earlier) / 6) + stepped
