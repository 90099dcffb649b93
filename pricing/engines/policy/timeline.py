"""A course with what a plain one leaves out: dividends, and a variance that does not grow evenly with time."""

import math
from typing import NamedTuple

import numpy as np

from pricing.engines.policy.course import course_of, integrals
from pricing.engines.policy.rules import NEVER, SAME_DATE, Rule, crowded_at_ends
from pricing.model.contract import Contract
from pricing.model.term_structure import TermStructure
from pricing.numerics import Array
from pricing.numerics.jit import kernel

# What is left, on strike 1, of a stock that a dividend wipes out. It stands for zero, which has no logarithm.
_WIPED_OUT = 1e-100
# The median path keeps this share of itself at an ex-date, so that it stays among the paths that survive.
_LEAST_MEDIAN_KEPT = 0.01
_STEPS_PER_MOVE = 12


class Timeline(NamedTuple):
    """Like `Course`, a put on strike 1 whose log spot is `medians` plus a Brownian motion in `variances`.

    A step that ends on a knot with a dividend takes no time: there the spot drops, as `after_drop` says. The steps
    of an event's move have variance but take no time, and nobody exercises in them.
    """

    times: Array
    levels: Array
    medians: Array
    log_discounts: Array
    variances: Array
    """Of the log spot, from today."""
    amounts: Array
    """The cash dividend on strike 1."""
    proportions: Array
    sign: float
    """The contract's. A call's spot over its strike is the reciprocal of its put's."""

    def subdivided(self, parts: Array | int) -> "Timeline":
        """With each step that takes time or variance cut into equal `parts`."""
        is_cut = (np.diff(self.times) > 0) | (np.diff(self.variances) > 0)
        ends = np.append(0, np.cumsum(np.where(is_cut, parts, 1))).astype(np.int64)
        places = np.arange(ends[-1] + 1)
        times, levels, medians, log_discounts, variances = (
            np.interp(places, ends, column)
            for column in (self.times, self.levels, self.medians, self.log_discounts, self.variances)
        )
        amounts, proportions = np.zeros((2, len(places)))
        amounts[ends], proportions[ends] = self.amounts, self.proportions
        return Timeline(times, levels, medians, log_discounts, variances, amounts, proportions, self.sign)


def timeline_of(contract: Contract, rule: Rule, more_times: Array) -> Timeline:
    """For a contract before its expiry. It also has knots at `more_times`, which are shares of the time to expiry."""
    expiry, market = contract.expiry, contract.market
    course = course_of(contract, rule)
    course = course.with_knots(course.places(more_times))
    factor, forwards = 1.0, market.volatilities.squared()
    if market.events:
        factor, between = contract.split_variance()
        forwards = TermStructure.flat(between)
    variances = np.maximum.accumulate(integrals(forwards, expiry, course.times))
    medians = course.medians + 0.5 * (course.total_vol**2 * course.times - variances)
    unpaid = np.zeros_like(variances)
    knots = np.array([course.times, course.levels, medians, course.log_discounts, variances, unpaid, unpaid])
    timeline = Timeline._make((*knots, contract.sign))
    for paid in contract.dividends:
        drops_first = contract.style == "bermudan" or paid.time <= contract.earliest_exercise
        timeline = _with_drop(timeline, paid.time / expiry, paid.amount / contract.strike, paid.proportion, drops_first)
    for time, move in market.events:
        timeline = _with_move(timeline, time / expiry, factor * move * move)
    return timeline


def _with_move(timeline: Timeline, time: float, variance: float) -> Timeline:
    """After the first of the knots at that time, or after a drop there. The rule's later knots see the moved spot."""
    first, end = np.searchsorted(timeline.times, [time - SAME_DATE, time + SAME_DATE]).tolist()
    drops = np.flatnonzero((timeline.amounts + timeline.proportions)[first:end])
    before = first + int(drops.max(initial=0))
    added = variance * np.append(crowded_at_ends(_STEPS_PER_MOVE), 1.0)
    new, knots = slice(before + 1, before + 1 + len(added)), np.array(timeline[:-1])
    moved = Timeline._make((*np.insert(knots, [new.start] * len(added), knots[:, [before]], axis=1), timeline.sign))
    moved.amounts[new] = moved.proportions[new] = 0.0
    moved.levels[before if len(drops) else new.start : new.stop] = NEVER
    moved.levels[new.stop - 1] = timeline.levels[min(before + 1, end - 1)]
    added = np.pad(added, (new.start, len(moved.times) - new.stop), mode="edge")
    return moved._replace(variances=moved.variances + added, medians=moved.medians - 0.5 * added)


def _with_drop(timeline: Timeline, time: float, amount: float, proportion: float, drops_first: bool) -> Timeline:
    """Of the rule's knots on an ex-date, the last comes after the drop and the others before it.

    A Bermudan date and a first exercise date see only the spot after the drop, so there it comes first.
    """
    knots = np.array(timeline[:-1])
    first, end = np.searchsorted(timeline.times, time - SAME_DATE), np.searchsorted(timeline.times, time + SAME_DATE)
    if first == end:
        share = (time - timeline.times[first - 1]) / (timeline.times[first] - timeline.times[first - 1])
        between = knots[:, first - 1] + share * (knots[:, first] - knots[:, first - 1])
        between[-2:] = 0.0
        knots, end = np.insert(knots, first, between, axis=1), end + 1
    is_last_day = end == knots.shape[1]
    before = first if drops_first else max(end - (1 if is_last_day else 2), first)
    timeline = Timeline._make((*np.insert(knots, before + 1, knots[:, before], axis=1), timeline.sign))
    drop = before + 1
    timeline.levels[drop] = timeline.levels[min(drop + 1, end)]
    timeline.amounts[drop], timeline.proportions[drop] = amount, proportion
    spot = math.exp(min(max(-timeline.sign * timeline.medians[drop], -700.0), 700.0))
    kept = max(1.0 - proportion - amount / spot, _LEAST_MEDIAN_KEPT * (1.0 - proportion))
    timeline.medians[drop:] -= timeline.sign * math.log(kept)
    return timeline


@kernel
def after_drop(timeline: Timeline, knot: int, walk: float) -> tuple[float, float]:
    """From the log spot's distance from its median before a dividend: that distance after it, and a weight.

    A call runs as a put with the stock for money, so its value shrinks by the share of the stock that is left.
    """
    sign = timeline.sign
    spot = math.exp(min(max(-sign * (timeline.medians[knot - 1] + walk), -700.0), 700.0))
    left = max(spot * (1.0 - timeline.proportions[knot]) - timeline.amounts[knot], _WIPED_OUT)
    return -sign * math.log(left) - timeline.medians[knot], min(left / spot, 1.0) if sign > 0.0 else 1.0
