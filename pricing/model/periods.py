"""An option's life, split at every date on which something happens or changes."""

import math
from typing import NamedTuple

from pricing.model.contract import Contract
from pricing.model.market import Dividend

_NO_DIVIDEND = Dividend(0.0, 0.0)
_EVENT_SPAN = 1e-6
"""As a share of the expiry."""


class Period(NamedTuple):
    """A stretch with constant forward terms and no date inside it.

    The volatile part of the spot, X = spot − escrow, is lognormal through it, and at its end becomes
    X·(1 − proportion) − drop, not below zero. In the spot model the escrow is zero.

    An event is a brief period with variance but no rates, which takes no time from the one that follows.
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
    rates, yields, volatilities = (
        dict(zip(*curve, strict=True)) for curve in (market.rates, market.yields, market.volatilities)
    )
    moves = dict(market.events)
    if moves:
        factor, between = contract.split_variance()
        volatilities = {0.0: math.sqrt(between)}
    periods, start, r, q, sigma = [], 0.0, 0.0, 0.0, 0.0
    dates = {*rates, *yields, *volatilities, *dividends, *moves, *exercise_dates, contract.earliest_exercise}
    for end in sorted(dates):
        if 0 < end <= expiry:
            r, q, sigma = rates.get(start, r), yields.get(start, q), volatilities.get(start, sigma)
            _, cash, proportion = dividends.get(end, _NO_DIVIDEND)
            is_date = end >= american_from or end in exercise_dates
            periods.append(Period(start, end, r, q, sigma, 0.0, start >= american_from, proportion, cash, is_date))
            if end in moves:
                until = end + _EVENT_SPAN * expiry
                jump = moves[end] * math.sqrt(factor / (until - end))
                periods[-1] = periods[-1]._replace(ends_on_exercise_date=False)
                periods.append(Period(end, until, 0.0, 0.0, jump, 0.0, False, 0.0, 0.0, is_date))
            start = end
    return _escrowed(periods) if market.dividend_model == "escrowed" else periods


def _escrowed(periods: list[Period]) -> list[Period]:
    """The cash comes out of the escrow. A proportion is of the whole spot, escrow included, and X bears all of it."""
    backwards, escrow = [], 0.0
    for period in reversed(periods):
        before_dividend = escrow + period.drop
        escrow = before_dividend * math.exp(-period.rate * (period.end - period.start))
        backwards.append(period._replace(escrow=escrow, drop=period.proportion * before_dividend))
    return backwards[::-1]
