"""Splits what the pairs say of each forward into an error in the spot and a yield curve.

An expiry's gap is the logarithm of its quoted forward over that of the given market: the spot's error, which is the
same for all, less the extra yield accumulated by then. The forwards alone cannot tell the two apart, so the forward
yield is taken to wander like a Brownian motion. That makes the gaps a Gaussian process, and its scales are those under
which the gaps are likeliest (Rasmussen and Williams 2006, sections 2.2 and 5.4). One choice is that the spot is right.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from pricing.numerics import Array

# Standard deviations of the spot's relative error, each with the logarithm of its odds against a spot that is right.
_SPOT_ERRORS = {0.0: 0.0, 2e-3: -1.5, 2e-2: -4.5, 0.2: -6.0}
# Standard deviations of today's extra yield, and of the yield's change in a year.
_YIELD_LEVELS = (0.02, 0.1, 1.0)
_YIELD_CHANGES = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
# A borrow cost is often steep at first. That part is of the level's size and fades over these years.
_SHORT_END = 0.25

# A step stands out if it is this share of the spot, this many standard errors, and this much as a yield.
_LEAST_STEP, _LEAST_STEP_ERRORS, _LEAST_STEP_YIELD = 1e-3, 4.0, 0.015


class Gaps(NamedTuple):
    """For the expiries that have enough pairs, in order."""

    times: Array
    values: Array
    errors: Array


class Step(NamedTuple):
    """A fall of the forward between two expiries that the yield around them does not explain, as a dividend would."""

    start: float
    end: float
    share: float
    """Of the spot. Negative for a rise."""


def steps_in(gaps: Gaps, from_spot: bool) -> list[Step]:
    """`from_spot` takes the spot as right, so that a step before the first expiry shows too."""
    times, values, errors = (np.append(0.0, column) for column in gaps)
    spans = np.diff(times)
    yields = -np.diff(values) / spans
    steps = []
    for index, span in enumerate(spans.tolist()):
        around = [other for other in range(index - 2, index + 3) if other != index and 0 <= other < len(spans)]
        if len(around) < 2 or not (index or from_spot):
            continue
        excess = yields[index] - np.median(yields[around])
        if 0 < index < len(spans) - 1:
            beside = yields[[index - 1, index + 1]]
            margin = (np.sign(excess) * (yields[index] - beside)).min() - 1.5 * np.ptp(beside)
        else:
            # With neighbours on one side only, a sloping curve must not pass for a step.
            margin = abs(excess) - 4 * np.ptp(yields[around]) * max(span / spans[around].mean(), 1.0)
        least = max(_LEAST_STEP, _LEAST_STEP_ERRORS * np.hypot(*errors[index : index + 2]), _LEAST_STEP_YIELD * span)
        if abs(excess) * span > least and margin * span > 0.5 * least:
            steps.append(Step(times.item(index), times.item(index + 1), float(excess * span)))
    return steps


def split(gaps: Gaps, steps: list[Step], expiries: Array, fits_spot: bool) -> tuple[float, Array]:
    """The logarithm of the implied spot over the given one, and the extra yield accumulated to each of `expiries`."""
    noise = np.diag(gaps.errors**2)
    scales = list(product(_SPOT_ERRORS if fits_spot else (0.0,), _YIELD_LEVELS, _YIELD_CHANGES))
    spot_errors, levels, changes = np.array(scales).T[:, :, None, None]
    covariances = spot_errors**2 + _covariance(gaps.times, gaps.times, levels, changes, steps) + noise
    weights = np.linalg.solve(covariances, gaps.values)
    likelihoods = -0.5 * (weights @ gaps.values + np.linalg.slogdet(covariances)[1])
    best = int(np.argmax(likelihoods + [_SPOT_ERRORS[own[0]] for own in scales]))
    spot_error, level, change = scales[best]
    # Past the last fitted expiry its average yield goes on, not its last forward yield, which is far less certain.
    within = np.minimum(expiries, gaps.times[-1])
    accumulated = -_covariance(within, gaps.times, level, change, steps) @ weights[best]
    return spot_error**2 * weights[best].sum().item(), accumulated * np.maximum(expiries / gaps.times[-1], 1.0)


def _covariance(first: Array, second: Array, level: Array | float, change: Array | float, steps: list[Step]) -> Array:
    """Of the extra yield accumulated to two times."""
    earlier, later = np.minimum.outer(first, second), np.maximum.outer(first, second)
    stepped = np.zeros_like(earlier)
    for start, end, share in steps:
        ramps = [np.clip((times - start) / (end - start), 0.0, 1.0) for times in (first, second)]
        stepped += (3 * share) ** 2 * np.outer(ramps[0], ramps[1])
    short_end = _SHORT_END**2 * np.expm1(-earlier / _SHORT_END) * np.expm1(-later / _SHORT_END)
    return level**2 * (earlier * later + short_end) + change**2 * earlier**2 * (3 * later - earlier) / 6 + stepped
