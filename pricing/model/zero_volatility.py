"""Options without volatility: the spot's path is known, so the holder picks the best moment on it."""

import math
from collections.abc import Iterator

import numpy as np

from pricing.model.contract import Contract
from pricing.model.periods import periods_of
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
    if elapsed < contract.earliest_exercise - slack:
        return math.nan, math.nan
    # An American is asked just before the day's dividend; a Bermudan, or a first exercise date, just after it.
    is_before_dividend = not is_bermudan and elapsed > contract.earliest_exercise + slack
    due = [paid for paid in contract.dividends if is_before_dividend and abs(paid.time - elapsed) <= slack]
    cash, kept = sum(paid.amount for paid in due), math.prod(1.0 - paid.proportion for paid in due)
    rest = contract.after(elapsed + slack) if time_to_expiry > 2 * slack else None
    escrow = (rest.market.escrow() if rest else 0.0) + (cash if contract.market.dividend_model == "escrowed" else 0.0)
    rate, dividend_yield = (curve.forward(elapsed) for curve in (contract.market.rates, contract.market.yields))

    def pays(spots: Array) -> np.ndarray:
        spots = np.maximum(spots, escrow)
        payoff = contract.sign * (spots - contract.strike)
        # The gain from waiting an instant is lost in rounding, so compare the interest with the yield instead.
        flow = contract.sign * (dividend_yield * (spots - escrow) - rate * contract.strike)
        beats_instant = contract.type == "call" if due else is_bermudan or flow > 0
        later = _best_later(rest, np.maximum(spots * kept - cash, 0.0)) if rest else 0.0
        # Taking the escrow off the spot and adding it back can cost a last digit.
        return beats_instant & (payoff >= later * (1 - 1e-14) - (1e-15 * spots if escrow else 0.0))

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
    periods = periods_of(contract)
    if not periods:
        return
    discount, volatile = 1.0, np.maximum(spots - periods[0].escrow, 0.0)
    for period, escrow_after in zip(periods, [*(later.escrow for later in periods[1:]), 0.0], strict=True):
        r, q, span = period.rate, period.dividend_yield, period.end - period.start
        if period.is_american and r * q > 0 and r != q:
            # The discounted payoff turns where qX = rK, with X the spot less the escrow.
            with np.errstate(divide="ignore", over="ignore"):
                wait = np.clip(np.log(r / q * contract.strike / volatile) / (r - q), 0.0, span)
            escrow = period.escrow and period.escrow * np.exp(r * wait)
            yield discount * np.exp(-r * wait), volatile * np.exp((r - q) * wait) + escrow
        discount, volatile = discount * math.exp(-r * span), volatile * math.exp((r - q) * span)
        if period.drop or period.proportion or period.escrow:
            if period.is_american:
                yield discount, volatile + period.escrow * math.exp(r * span)
            volatile = np.maximum(volatile * (1.0 - period.proportion) - period.drop, 0.0)
        if period.ends_on_exercise_date:
            yield discount, volatile + escrow_after
