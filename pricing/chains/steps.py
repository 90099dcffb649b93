"""Finds where the quoted forwards step down or up against the given market, as at a dividend that it has wrong."""

import math
from typing import NamedTuple

import numpy as np

from pricing.numerics import Array

# A step stands out if it is this share of the spot, this many standard errors, and this much as a yield.
_LEAST_SHARE, _LEAST_ERRORS, _LEAST_YIELD = 1e-3, 6.0, 0.015
# Calls are exercised before an ex-date, so the expiries just after it show only part of the step.
_MOST_INTERVALS, _LONGEST_SPREAD = 3, 0.2
# Of two overlapping steps, the one over more intervals must be larger by this factor for each.
_FAVOUR_NARROW = 1.15
# A stretch beside a step is at least this share of its length, so that their yields are about equally precise.
_LEAST_STRETCH = 0.7
# A step must exceed this multiple of the difference between the two stretches' yields. With both on one side their
# yield is extrapolated, and a sloping curve passes for a step more easily.
_INTERPOLATION_MARGIN, _EXTRAPOLATION_MARGIN = 2.0, 5.0
# What is left of it must still be this share of the least step.
_LEAST_REMAINDER = 0.5


class Gaps(NamedTuple):
    """For the expiries that have enough pairs, in order: the logarithm of the quoted forward over the given one."""

    times: Array
    values: Array
    errors: Array


class Step(NamedTuple):
    """A fall of the forward between two expiries that the yield on either side does not explain."""

    start: float
    end: float
    share: float
    """Of the spot. Negative for a rise."""


def steps_in(gaps: Gaps, from_spot: bool) -> list[Step]:
    """`from_spot` takes the spot as right, so that a step before the first expiry shows too."""
    usual = -gaps.values.item(-1) / gaps.times.item(-1)
    gaps = Gaps(*(np.append(0.0, column) for column in gaps))
    times, found = gaps.times.tolist(), []
    for first in range(0 if from_spot else 1, len(times) - 1):
        for last in range(first + 1, min(first + _MOST_INTERVALS + 1, len(times))):
            is_narrow = last == first + 1 or times[last] - times[first] <= _LONGEST_SPREAD
            if is_narrow and (share := _step_between(gaps, first, last, usual)):
                found.append((abs(share) / _FAVOUR_NARROW ** (last - first), Step(times[first], times[last], share)))
    steps: list[Step] = []
    for _, step in sorted(found, reverse=True):
        if all(step.end <= other.start or other.end <= step.start for other in steps):
            steps.append(step)
    return sorted(steps)


def _step_between(gaps: Gaps, first: int, last: int, usual: float) -> float:
    """Its share of the spot, or 0 if it does not stand out from two stretches beside it, about as long as itself."""
    times, values, errors = gaps
    span, end = times.item(last) - times.item(first), len(times) - 1

    def before(index: int) -> int:
        # The spot may be wrong, so a stretch begins at it only where no expiry will do.
        start = int(times.searchsorted(times[index] - _LEAST_STRETCH * span, "right")) - 1
        return max(min(max(start, 1), index - 1), 0)

    def after(index: int) -> int:
        return min(max(int(times.searchsorted(times[index] + _LEAST_STRETCH * span)), index + 1), end)

    def yield_over(start: int, stop: int) -> float:
        return (values.item(start) - values.item(stop)) / (times.item(stop) - times.item(start))

    if first == 0:
        beside, margin = [(last, after(last)), (after(last), after(after(last)))], _EXTRAPOLATION_MARGIN
    elif last == end:
        beside, margin = [(before(first), first), (before(before(first)), before(first))], _EXTRAPOLATION_MARGIN
    else:
        beside, margin = [(before(first), first), (last, after(last))], _INTERPOLATION_MARGIN
    if any(start == stop for start, stop in beside):
        return 0.0
    one, other = (yield_over(*stretch) for stretch in beside)
    own = yield_over(first, last)
    excess = own - 0.5 * (one + other)
    # An expiry that is out of line tilts the stretch beside it too, so the step must also stand out from the chain's.
    least = max(_LEAST_SHARE, _LEAST_ERRORS * math.hypot(errors[first], errors[last]), _LEAST_YIELD * span)
    is_large = min(abs(excess), math.copysign(1.0, excess) * (own - usual)) * span > least
    is_sharp = (abs(excess) - margin * abs(one - other)) * span > _LEAST_REMAINDER * least
    # The stretch before is the better measure of its size, since a dividend alters early exercise in those after.
    return (own - one if first > 1 else excess) * span if is_large and is_sharp else 0.0
