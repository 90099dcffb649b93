"""Options without volatility: the spot's path is known, so the holder picks the best moment on it."""

import math
from collections.abc import Iterator

import numpy as np

from pricing.model.contract import Contract
from pricing.numerics import Array

_SPOTS = np.exp(np.concatenate([[0.0], np.geomspace(1e-9, 230.0, 400)]))


def value(contract: Contract) -> float:
    later = float(_best_later(contract, np.array([contract.spot]))[0])
    return max(later, contract.intrinsic_value) if contract.may_exercise_now else later


def edges(contract: Contract, time_to_expiry: float) -> tuple[float, float]:
    """The near and far edge of the exercise region, NaN where there is none."""
    elapsed = contract.expiry - time_to_expiry
    slack = 1e-12 * contract.expiry
    is_bermudan = contract.style == "bermudan"
    if is_bermudan and not any(abs(time - elapsed) <= slack for time in contract.exercise_times):
        return math.nan, math.nan
    # An American is asked just before the day's drop, and a Bermudan just after it.
    drop = 0.0 if is_bermudan else sum(amount for time, amount, _ in contract.dividends if abs(time - elapsed) <= slack)
    rest = contract.after(elapsed + slack) if time_to_expiry > 2 * slack else None
    rate, dividend_yield = (curve.forward(elapsed) for curve in (contract.market.rates, contract.market.yields))

    def pays(spots: Array) -> np.ndarray:
        payoff = contract.sign * (spots - contract.strike)
        # Waiting an instant is too slight to see in values, so it is tested on the flows.
        flow = contract.sign * (dividend_yield * spots - rate * contract.strike)
        beats_instant = contract.type == "call" if drop else is_bermudan or flow > 0
        later = _best_later(rest, np.maximum(spots - drop, 0.0)) if rest else 0.0
        return beats_instant & (payoff >= later * (1 - 1e-14))

    def border(outside: float, inside: float) -> float:
        for _ in range(7):
            spots = np.linspace(outside, inside, 129)
            first = max(int(np.argmax(pays(spots))), 1)
            outside, inside = spots[first - 1], spots[first]
        return float(inside)

    spots = _SPOTS**contract.sign
    found = np.flatnonzero(pays(spots[1:])) + 1
    if not len(found):
        return math.nan, math.nan
    # Dividends can split the region; this is the part nearest the strike.
    first, last = found[0], found[found - found[0] == np.arange(len(found))][-1]
    near = 1.0 if first == 1 else border(spots[first - 1], spots[first])
    return near, math.nan if last == len(spots) - 1 else border(spots[last + 1], spots[last])


def _best_later(contract: Contract, spots: Array) -> Array:
    best = np.zeros_like(spots)
    for discount, later_spots in _candidates(contract, spots):
        best = np.maximum(best, discount * contract.sign * (later_spots - contract.strike))
    return best


def _candidates(contract: Contract, spots: Array) -> Iterator[tuple[float | Array, Array]]:
    """The discount factor and the spot at each moment after now that could be the best one."""
    rates, yields = contract.market.rates, contract.market.yields
    drops = {paid.time: paid.amount for paid in contract.dividends}
    allowed = {*contract.exercise_times, contract.expiry}
    is_american = contract.style == "american"
    now, discount = 0.0, 1.0
    for time in sorted({*contract.market.knots, *drops, *allowed} - {0.0}):
        r, q, span = rates.forward(now), yields.forward(now), time - now
        if is_american and r * q > 0 and r != q:
            # The discounted payoff turns where qS = rK.
            with np.errstate(divide="ignore", over="ignore"):
                wait = np.clip(np.log(r / q * contract.strike / spots) / (r - q), 0.0, span)
            yield discount * np.exp(-r * wait), spots * np.exp((r - q) * wait)
        now, discount, spots = time, discount * math.exp(-r * span), spots * math.exp((r - q) * span)
        if time in drops:
            if is_american:
                yield discount, spots
            spots = np.maximum(spots - drops[time], 0.0)
        if is_american or time in allowed:
            yield discount, spots
