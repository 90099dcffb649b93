"""Splits an option's life into stages, each with constant terms, no date inside it and a mesh of its own."""

import math

import numpy as np

from pricing.model.contract import Contract
from pricing.model.periods import Period, periods_of
from pricing.numerics import Array

# A table of stages is a C-ordered float64 array with a row for each stage, from today to expiry. Its first ten
# columns are the fields of `Period`, with money on strike 1 and flags as 0 or 1.
START, END, RATE, YIELD, VOLATILITY, ESCROW, IS_AMERICAN, PROPORTION, DROP, EXERCISE_DATE = range(10)
GRADING = 10  # Step k of n, counted back from the stage's end, reaches the share (k/n)^grading of it.
STEPS = 11  # Time steps on the coarsest level.

# Today's critical price depends most on the last steps before today, so it needs more cuts than a price does.
FINE_CUTS = 3
# Cuts and meshes are planned as if no forward volatility were under this share of the volatility to expiry.
# Otherwise a quiet start would get a mesh so fine that rounding swamps gamma.
LEAST_VOLATILITY_SHARE = 0.03

# The figures below set the cost of reaching a tolerance, not the accuracy, which refinement controls.
# From cut to cut the variance since today falls by this ratio, and so the mesh spacing by its square root.
_CUT_RATIO = 6.0
_MOST_CUTS = 16
_STEPS_PER_LIFE = 6.0
# BDF2 needs one Euler step to start.
_LEAST_STEPS = 2
# The boundary leaves a kink like the square root of time. Steps that start small restore second-order convergence.
_GRADING_AT_KINK = 1.7

# One stage of a period: the share of the period at which it ends, its grading and its steps.
_Part = tuple[float, float, int]


def stages_of(contract: Contract, like: Contract | None = None, least_cuts: int = 1, shortest: float = 0.0) -> Array:
    """The table for a contract. With `like`, a near neighbour, it has that one's cuts and step counts.

    An American's first period is cut at least `least_cuts` times, but into no stage under `shortest` years.
    """
    periods = periods_of(contract)
    pattern = periods if like is None else periods_of(like)
    if like is None or len(pattern) != len(periods):
        like, pattern = contract, periods
    strike, rows = contract.strike, list[float]()
    for period, parts in zip(periods, _plan(like, pattern, least_cuts, shortest), strict=True):
        start, end, r, q, sigma, escrow, is_american, proportion, drop, is_date = period
        escrow /= strike
        for share, grading, steps in parts[:-1]:
            cut = period.start + share * (end - period.start)
            rows += (start, cut, r, q, sigma, escrow, is_american, 0.0, 0.0, 0.0, grading, steps)
            start, escrow = cut, escrow and escrow * math.exp(r * (cut - start))
        rows += (start, end, r, q, sigma, escrow, is_american, proportion, drop / strike, is_date, *parts[-1][1:])
    return np.array(rows, dtype=np.float64).reshape(-1, STEPS + 1)


def _plan(contract: Contract, periods: list[Period], least_cuts: int, shortest: float) -> list[list[_Part]]:
    """Each period's stages.

    They are planned on the variance clock, which runs at (forward volatility / volatility to expiry)² and so is the
    calendar when volatility is flat. An earnings day then gets the cuts and steps that its variance needs.
    """
    volatility, expiry, is_call = contract.volatility, contract.expiry, contract.type == "call"
    plan, clock = [], 0.0
    for index, period in enumerate(periods, 1):
        start, end, r, q, sigma = period.start, period.end, period.rate, period.dividend_yield, period.volatility
        speed = max(sigma / volatility, LEAST_VOLATILITY_SHARE) ** 2
        opening, clock = clock, clock + speed * (end - start)
        if not sigma:
            cuts = 0
        elif start > 0:
            cuts = _cuts(clock / (2.0 * opening))
        else:
            cuts = _cuts_before_today(period, speed * volatility**2, least_cuts, shortest)
        # Seen from expiry, a kink comes from the payoff, from exercise for a dividend, or from a leap in volatility.
        is_exercised_call = is_call and period.is_american and q > min(r, 0.0)
        has_kink = (
            index == len(periods)
            or (is_exercised_call and (period.drop > 0 or period.proportion > 0 or period.escrow > 0))
            or periods[index].volatility < 0.5 * sigma
        )
        parts, reached, fastest_rate = [], opening, max(abs(r), abs(q))
        for cut in range(cuts, 0, -1):
            before, reached = reached, clock * _CUT_RATIO**-cut
            steps = _steps(before, reached, expiry, fastest_rate * (reached - before) / speed)
            parts.append(((reached - opening) / (clock - opening), 1.0, steps))
        steps = _steps(reached, clock, expiry, fastest_rate * (clock - reached) / speed)
        if speed < 1.0 and not cuts:
            # Discounting changes the payoff with calendar time, even where there is little variance.
            steps = max(steps, _steps(start, end, expiry, fastest_rate * (end - start)))
        plan.append([*parts, (1.0, _GRADING_AT_KINK if has_kink else 1.0, steps)])
    return plan


def _cuts(ratio: float) -> int:
    """How many cuts fit into a period whose end is `ratio` times as far from today as its earliest cut may be."""
    return min(int(math.log(ratio, _CUT_RATIO)), _MOST_CUTS) if ratio > 1.0 else 0


def _cuts_before_today(first: Period, variance_rate: float, least_cuts: int, shortest: float) -> int:
    """Cuts close in on today, where the mesh must resolve an exercise boundary that may lie beside the spot."""
    if not first.is_american:
        return 0
    r, q, end = first.rate, first.dividend_yield, first.end
    # Beside the boundary the value settles within the time that drift takes to outrun diffusion, 1/pace years.
    pace = max((r - q) ** 2 / variance_rate, abs(r), abs(q), variance_rate / 4)
    return _cuts(end / max(end / max(_CUT_RATIO ** (least_cuts + 0.5), 4.0 * pace * end), shortest))


def _steps(start: float, end: float, expiry: float, rate_integral: float) -> int:
    """More for a stage that holds much of the variance up to its end, and for one over which the payoff moves far."""
    share = math.sqrt((end - start) / end) * (end / expiry) ** 0.2
    return max(round(_STEPS_PER_LIFE * share * math.sqrt(1.0 + min(rate_integral, 8.0))), _LEAST_STEPS)
