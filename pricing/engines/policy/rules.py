"""Exercise rules: a boundary as knots, between which its logarithm is linear in time."""

from typing import NamedTuple

import numpy as np

from pricing.errors import UnsupportedContract
from pricing.model.contract import Contract
from pricing.model.exercise_boundary import ExerciseBoundary
from pricing.numerics import Array
from pricing.results import Caution

# A level that no path reaches. It is finite so that it can be interpolated.
NEVER = -1e6
# A method's curve is followed along this many straight pieces, which costs under 1e-6 of the strike.
CURVE_PIECES = 400
# Times closer than this share of the expiry are one date.
_SAME_DATE = 1e-9


class Rule(NamedTuple):
    """The equal put (`Contract.as_put`) is exercised at or below the boundary. Knots at one time make a jump."""

    times: Array
    """Shares of the time to expiry that have passed, rising from 0 to 1."""
    levels: Array
    """The logarithm of the put's critical price on strike 1."""

    def at(self, times: Array) -> Array:
        """At a jump, the highest level."""
        levels = np.interp(times, self.times, self.levels)
        firsts, ends = (np.searchsorted(self.times, times + slack) for slack in (-_SAME_DATE, _SAME_DATE))
        for index in np.flatnonzero(ends > firsts):
            levels[index] = self.levels[firsts[index] : ends[index]].max()
        return levels


def crowded_at_ends(pieces: int) -> Array:
    """Shares from 0 to 1 that suit a function with a square root at either end."""
    return np.sin(np.linspace(0.0, 0.5 * np.pi, pieces + 1)) ** 2


def rule_of_curve(contract: Contract, curve: ExerciseBoundary) -> tuple[Rule, tuple[Caution, ...]]:
    """The rule that follows a method's curve, and the curve's warnings."""
    times = _dates(contract) if contract.style == "bermudan" else crowded_at_ends(CURVE_PIECES)
    edges = curve.at(contract.expiry * (1.0 - times))
    if edges.far is not None and np.any((edges.far > 0) & np.isfinite(edges.far)):
        message = "exercise has two boundaries here, and a policy follows only one; give your own as `boundary`"
        raise UnsupportedContract("rate", message)
    levels = _levels(contract, edges.near, 1.0)
    return (_on_dates(times, levels) if contract.style == "bermudan" else _joined(times, levels)), edges.warnings


def rule_of_points(contract: Contract, times_to_expiry: Array, critical_prices: Array) -> Rule:
    """NaN bars exercise from the point before it to the point after. The first and last points extend flat."""
    # Points at one time keep their place in the list, whichever way it runs.
    backwards = slice(None, None, -1 if times_to_expiry[0] < times_to_expiry[-1] else 1)
    times = 1.0 - times_to_expiry[backwards] / contract.expiry
    order = np.argsort(times, kind="stable")
    levels = _levels(contract, critical_prices[backwards][order], contract.strike)
    rule = _joined(np.concatenate([[0.0], times[order], [1.0]]), np.pad(levels, 1, mode="edge"))
    return _on_dates(_dates(contract), rule.at(_dates(contract))) if contract.style == "bermudan" else rule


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
