"""An option's life, split at every date on which something happens or changes."""

import math
from typing import NamedTuple

from pricing.model.contract import Contract
from pricing.model.market import Dividend

_NO_DIVIDEND = Dividend(0.0, 0.0)


class Period(NamedTuple):
    """A stretch with constant forward terms and no date inside it.

    The volatile part of the spot, X = spot − escrow, is lognormal through it, and at its end becomes
    X·(1 − proportion) − drop, not below zero. In the spot model the escrow is zero.
    """

    start: float
    end: float
    rate: float
    dividend_yield: float
    volatility: float
    escrow: float
    """At the start. It grows at the rate."""
    is_american: bool
    """Exercise is allowed throughout, up to the moment before the dividend."""
    proportion: float
    drop: float
    ends_on_exercise_date: bool
    """Exercise is allowed at the end, after the dividend."""


def periods_of(contract: Contract) -> list[Period]:
    """From today to expiry."""
    market, expiry = contract.market, contract.expiry
    dividends = {paid.time: paid for paid in market.dividends}
    exercise_dates = {*contract.exercise_times, expiry}
    american_from = contract.earliest_exercise if contract.style == "american" else math.inf
    is_escrowed = market.dividend_model == "escrowed"
    periods, end, escrow = [], expiry, 0.0
    for start in sorted({*market.knots, *dividends, *exercise_dates, contract.earliest_exercise}, reverse=True):
        if 0 <= start < expiry:
            r, q, sigma = market.rates.forward(start), market.yields.forward(start), market.volatilities.forward(start)
            _, drop, proportion = dividends.get(end, _NO_DIVIDEND)
            if is_escrowed:
                # The cash comes out of the escrow. The proportion is of the whole spot, and X bears all of it.
                escrow += drop
                drop = proportion * escrow
                escrow *= math.exp(-r * (end - start))
            is_date = end >= american_from or end in exercise_dates
            periods.append(Period(start, end, r, q, sigma, escrow, start >= american_from, proportion, drop, is_date))
            end = start
    return periods[::-1]
