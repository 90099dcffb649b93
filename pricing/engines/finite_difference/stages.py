"""Cuts an option's life into stages, each with constant rates, no date inside it and a mesh of its own."""

import math
from collections.abc import Iterator

import numpy as np

from pricing.model.contract import Contract
from pricing.numerics import Array

# The columns of a table of stages, which run forward in time.
START, END, RATE, YIELD = 0, 1, 2, 3
DROP = 4  # The cash dividend at the stage's end.
EXERCISE_DATE = 5  # 1 if the stage ends at expiry or on a Bermudan date.
GRADING = 6  # Step k of n, counted back from the stage's end, reaches the share (k/n)^grading of it.
STEPS = 7  # Time steps on the coarsest level.

# Today's edge is shaped in the last moments of the roll back, so it needs more cuts than a price does.
FINE_CUTS = 3

_CUT_RATIO = 6.0
_MOST_CUTS = 16
_STEPS_PER_LIFE = 6.0
_LEAST_STEPS = 2
# The boundary leaves a kink like a square root, so steps start small at expiry and at a call's ex-dates.
_GRADING_AT_KINK = 1.7

# The first six columns, for a whole stretch between the contract's own dates.
_Period = tuple[float, float, float, float, float, float]


def stages_of(contract: Contract, like: Contract | None = None, least_cuts: int = 1, shortest: float = 0.0) -> Array:
    """The table for a contract. With `like`, a near neighbour, it has that one's cuts and step counts.

    An American's first period is cut at least `least_cuts` times, but into no stage under `shortest` years.
    """
    periods = list(_periods(contract))
    model = periods if like is None else list(_periods(like))
    if like is None or len(model) != len(periods):
        like, model = contract, periods
    rows = []
    for (start, end, r, q, *dates), pattern in zip(periods, model, strict=True):
        for shrink, grading, steps in _divided(like, pattern, least_cuts, shortest):
            rows.append((start, end * shrink, r, q, *(dates if shrink == 1 else (0.0, 0.0)), grading, steps))
            start = end * shrink
    return np.array(rows)


def _divided(
    contract: Contract, period: _Period, least_cuts: int, shortest: float
) -> Iterator[tuple[float, float, int]]:
    """Each stage's end as a share of the period's, its grading and its steps."""
    start, end, r, q, drop, _ = period
    cuts = _cuts(contract, start, end, r, q, least_cuts, shortest)
    is_exercised_call = contract.type == "call" and contract.style == "american" and q > min(r, 0.0)
    has_kink = end == contract.expiry or (drop > 0 and is_exercised_call)
    for cut in range(cuts, -1, -1):
        shrink = _CUT_RATIO**-cut
        grading = _GRADING_AT_KINK if has_kink and cut == 0 else 1.0
        yield shrink, grading, _steps(start, end * shrink, contract.expiry, max(abs(r), abs(q)))
        start = end * shrink


def _periods(contract: Contract) -> Iterator[_Period]:
    rates, yields = contract.market.rates, contract.market.yields
    drops = {paid.time: paid.amount for paid in contract.dividends}
    allowed = {*contract.exercise_times, contract.expiry}
    start = 0.0
    for end in sorted({*contract.market.knots, *drops, *allowed}):
        if 0 < end <= contract.expiry:
            drop = drops.get(end, 0.0) / contract.strike
            yield start, end, rates.forward(start), yields.forward(start), drop, float(end in allowed)
            start = end


def _cuts(contract: Contract, start: float, end: float, r: float, q: float, least_cuts: int, shortest: float) -> int:
    """Cuts close in on today, where the mesh must resolve whatever lies beside the spot."""
    if start > 0:
        earliest = 2.0 * start
    elif contract.style == "american":
        # Beside the boundary the value settles within the time that drift takes to outrun diffusion.
        variance = contract.volatility**2
        pace = max((r - q) ** 2 / variance, abs(r), abs(q), variance / 4)
        earliest = max(end / max(_CUT_RATIO ** (least_cuts + 0.5), 4.0 * pace * end), shortest)
    else:
        return 0
    return min(max(int(math.log(end / earliest, _CUT_RATIO)), 0), _MOST_CUTS)


def _steps(start: float, end: float, expiry: float, fastest_rate: float) -> int:
    share = math.sqrt((end - start) / end) * (end / expiry) ** 0.2
    growth = math.sqrt(1.0 + min(fastest_rate * (end - start), 8.0))
    return max(round(_STEPS_PER_LIFE * share * growth), _LEAST_STEPS)
