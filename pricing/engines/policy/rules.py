"""Exercise rules: a boundary as knots, between which its logarithm is linear in time."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricing.errors import UnsupportedContract
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import ExerciseBoundary
from pricing.numerics import Array
from pricing.results import Caution

# A level that no path reaches. It is finite so that it can be interpolated.
NEVER = -1e6
# A method's boundary is followed along this many straight pieces, which costs under 1e-6 of the strike.
_PIECES = 400
# Between two ex-dates it gets its share of those, and at least this many.
_LEAST_PIECES = 24
# Times closer than this share of the expiry are one date.
SAME_DATE = 1e-9
_NEAR_EDGE_ONLY = Caution(
    "further_region", "the dividends split the exercise region; the policy exercises anywhere beyond its nearest edge"
)


class Rule(NamedTuple):
    """The equal put (`Contract.as_put`) is exercised at or below the boundary. Knots at one time make a jump."""

    times: Array
    """Shares of the time to expiry that have passed, rising from 0 to 1."""
    levels: Array
    """The logarithm of the put's critical price on strike 1."""

    def at(self, times: Array) -> Array:
        """At a jump, the highest level."""
        levels = np.interp(times, self.times, self.levels)
        firsts, ends = (np.searchsorted(self.times, times + slack) for slack in (-SAME_DATE, SAME_DATE))
        for index in np.flatnonzero(ends > firsts):
            levels[index] = self.levels[firsts[index] : ends[index]].max()
        return levels


def crowded_at_ends(pieces: int) -> Array:
    """Shares from 0 to 1 that suit a function with a square root at either end."""
    return np.sin(np.linspace(0.0, 0.5 * np.pi, pieces + 1)) ** 2


def boundary_knots(contract: Contract) -> int:
    """About how many times `rule_of_boundary` reads."""
    return len(contract.exercise_times) or _PIECES + 1 + _LEAST_PIECES * len(
        contract.dividends + contract.market.events
    )


def rule_of_boundary(contract: Contract, boundary: ExerciseBoundary) -> tuple[Rule, tuple[Caution, ...]]:
    """The rule that follows a method's boundary, and the boundary's warnings."""
    is_bermudan = contract.style == "bermudan"
    times, read_at = (_dates(contract), _dates(contract)) if is_bermudan else _samples(contract)
    edges = boundary.at(contract.expiry * (1.0 - read_at))
    warnings = edges.warnings
    if edges.far is not None and np.any((edges.far > 0) & np.isfinite(edges.far)):
        if contract.has_two_boundaries or not contract.dividends:
            message = "exercise has two boundaries here, and a policy follows only one; give your own as `boundary`"
            raise UnsupportedContract("rate", message)
        warnings = (*warnings, _NEAR_EDGE_ONLY)
    levels = _levels(contract, edges.near, 1.0)
    return (_on_dates(times, levels) if is_bermudan else _once_allowed(contract, _joined(times, levels))), warnings


def _samples(contract: Contract) -> tuple[Array, Array]:
    """The knots' times, and the times at which to read the boundary for them.

    The boundary jumps at an ex-date, an event and a first exercise date. Each gets three knots: the level leading up
    to it, the one at that instant, and the one that follows.
    """
    dates = {contract.earliest_exercise, *(one.time for one in contract.dividends + contract.market.events)} - {0.0}
    if not dates:
        return crowded_at_ends(_PIECES), crowded_at_ends(_PIECES)
    times, read_at = [np.zeros(1)], [np.zeros(1)]
    for start, end in pairwise(sorted({0.0, 1.0, *(date / contract.expiry for date in dates)})):
        pieces = max(math.ceil(_PIECES * (end - start)), _LEAST_PIECES)
        inner = start + (end - start) * crowded_at_ends(pieces)[1:-1]
        times.append(np.concatenate([[start], inner, [end, end]]))
        read_at.append(np.concatenate([inner[:1] if start else [0.0], inner, [inner[-1], end]]))
    return np.concatenate(times), np.concatenate(read_at)


def _once_allowed(contract: Contract, rule: Rule) -> Rule:
    """Without exercise before the contract's first exercise date."""
    if not contract.earliest_exercise:
        return rule
    first = contract.earliest_exercise / contract.expiry
    later = rule.times >= first - SAME_DATE
    is_knot = rule.times[later][0] <= first + SAME_DATE
    start, level = (rule.times[later][0], NEVER) if is_knot else (first, rule.at(np.array([first]))[0])
    return Rule(np.append([0.0, start, start], rule.times[later]), np.append([NEVER, NEVER, level], rule.levels[later]))


def rule_of_points(contract: Contract, times_to_expiry: Array, critical_prices: Array) -> Rule:
    """NaN bars exercise from the point before it to the point after. The first and last points extend flat."""
    # Points at one time keep their place in the list, whichever way it runs.
    backwards = slice(None, None, -1 if times_to_expiry[0] < times_to_expiry[-1] else 1)
    times = 1.0 - times_to_expiry[backwards] / contract.expiry
    order = np.argsort(times, kind="stable")
    levels = _levels(contract, critical_prices[backwards][order], contract.strike)
    rule = _joined(np.concatenate([[0.0], times[order], [1.0]]), np.pad(levels, 1, mode="edge"))
    if contract.style == "bermudan":
        return _on_dates(_dates(contract), rule.at(_dates(contract)))
    return _once_allowed(contract, rule)


def _dates(contract: Contract) -> Array:
    return np.array(contract.exercise_times) / contract.expiry


def _levels(contract: Contract, critical_prices: Array, strike: float) -> Array:
    is_given = (critical_prices > 0) & np.isfinite(critical_prices)
    return np.where(is_given, -contract.sign * np.log(np.where(is_given, critical_prices, strike) / strike), NEVER)


def _on_dates(dates: Array, levels: Array) -> Rule:
    alone = np.column_stack([np.full_like(levels, NEVER), levels]).ravel()
    times = np.repeat(dates, 2)
    times[0] = 0.0
    return _joined(times, alone)


def _joined(times: Array, levels: Array) -> Rule:
    """Joins the points, with a jump down to `NEVER` on any side where the neighbour has no level."""
    is_gap = levels == NEVER
    before = np.where(np.append(False, is_gap[:-1]), NEVER, levels)
    after = np.where(np.append(is_gap[1:], False), NEVER, levels)
    times, levels = np.repeat(times, 3), np.column_stack([before, levels, after]).ravel()
    is_new = np.append(True, (np.diff(times) != 0) | (np.diff(levels) != 0))
    return Rule(times[is_new], levels[is_new])
