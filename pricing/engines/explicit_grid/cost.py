"""What the kernels cost and whether they are likely to answer, from the inputs alone, for a contract or columns."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pricing.engines.columns import Columns, Question
from pricing.engines.event_schedule import EventSchedule
from pricing.engines.explicit_grid.price import MOST_DIVIDENDS
from pricing.engines.explicit_grid.timeline import (
    LEAST_TOTAL_VOLATILITY,
    MOST_DISCOUNTING,
    MOST_DRIFT,
    MOST_PERIODS,
    MOST_TOTAL_VOLATILITY,
)
from pricing.engines.own_curves import shared_markets, shared_places
from pricing.engines.packed_curves import CURVES_PER_MARKET, averages, packed_curves
from pricing.model.contract import Contract
from pricing.model.market import Market
from pricing.model.ranges import RANGES
from pricing.numerics import Indices

# More years than any expiry, so that one sorted array holds every market's dates, market after market.
_YEARS_PER_MARKET = 2.0 * RANGES["expiry"].high
# At `standard`, in seconds: for a roll-back, for each dividend in it, for its time steps at unit difficulty, and for
# each knot of a curve. These and the factors below are tuned.
_BASE, _PER_DIVIDEND, _STEPS, _PER_KNOT = 1.0e-6, 1.6e-6, 5e-5, 2.5e-7
_INTEREST_POWER = 0.6
_BY_ACCURACY = {"fast": 0.65, "standard": 1.0, "high": 3.0}
_ROLL_BACKS = {Question(): 2.2, Question(is_implied=True): 3.2, Question(order=1): 9.0, Question(order=2): 11.0}


class Outline(NamedTuple):
    """Numbers for one contract, or arrays for columns. Rates are averages to expiry."""

    is_american: Any
    earned: Any
    """On what exercise receives: the rate for a put, the yield for a call."""
    given_up: Any
    expiry: Any
    total_volatility: Any
    dividends: Any
    """How many, with each event counted as one."""
    paid: Any
    """Their cash, as a share of the spot."""
    knots: Any
    """About how many its curves have before expiry."""


def outline_of(contract: Contract) -> Outline:
    _, _, expiry, earned, given_up, volatility = contract.as_put()
    paid = sum(dividend.amount for dividend in contract.dividends) / contract.spot
    is_american = contract.style == "american"
    dates = len(contract.dividends) + len(contract.market.events)
    market = contract.market
    knots = sum(len(curve.starts) - 1 for curve in (market.rates, market.yields, market.volatilities))
    return Outline(is_american, earned, given_up, expiry, volatility * expiry**0.5, dates, paid, knots)


class ColumnOutlines:
    def __init__(self, markets: Sequence[Market]) -> None:
        self._markets, self._curves, self._events = markets, packed_curves(markets), EventSchedule(markets)
        # Each market's today and ex-dates, with the count and the cash of its dividends by each.
        schedule = []
        for index, market in enumerate(shared_markets(markets)):
            cash = 0.0
            schedule.append((index * _YEARS_PER_MARKET, 0, cash))
            for count, dividend in enumerate(market.dividends, 1):
                if dividend.time <= RANGES["expiry"].high:
                    cash += dividend.amount
                    schedule.append((index * _YEARS_PER_MARKET + dividend.time, count, cash))
        self._dates, self._counts, self._cash = np.array(schedule).T.copy()
        first, end, starts, _ = self._curves
        self._knots = (end - first - 1).reshape(-1, CURVES_PER_MARKET).sum(axis=1)
        self._last_knot = starts[end - 1].reshape(-1, CURVES_PER_MARKET).max(axis=1)

    def of(self, columns: Columns, rows: Indices) -> Outline:
        rate, dividend_yield, volatility = averages(self._curves, columns, rows)
        is_call, expiry = columns.is_call[rows], columns.expiry[rows]
        market = shared_places(self._markets, columns.market[rows])
        last = np.searchsorted(self._dates, market * _YEARS_PER_MARKET + expiry, side="right") - 1
        earned, given_up = np.where(is_call, dividend_yield, rate), np.where(is_call, rate, dividend_yield)
        paid = self._cash[last] / columns.spot[rows]
        total_volatility = volatility * np.sqrt(expiry)
        dates = self._counts[last] + self._events.counts(columns, rows) if self._events else self._counts[last]
        own = columns.market[rows]
        knots = self._knots[own] * expiry / np.maximum(self._last_knot[own], expiry)
        return Outline(columns.is_american[rows], earned, given_up, expiry, total_volatility, dates, paid, knots)


def is_usual(outline: Outline) -> Any:
    """The kernels' domain as averages show it. They decide for themselves; this only spares the attempt."""
    _, earned, given_up, expiry, total_volatility, dividends, paid, _ = outline
    return (
        (total_volatility >= LEAST_TOTAL_VOLATILITY)
        & (total_volatility <= MOST_TOTAL_VOLATILITY)
        & (abs(earned - given_up) * expiry <= MOST_DRIFT * total_volatility)
        & (abs(earned) * expiry <= MOST_DISCOUNTING)
        & (abs(given_up) * expiry <= MOST_DISCOUNTING)
        & (dividends < MOST_PERIODS)
        & (paid < MOST_DIVIDENDS)
    )


def seconds_for(outline: Outline, question: Question, accuracy: str) -> Any:
    """Of one core. Time steps grow with the interest that exercise earns over the life."""
    interest = outline.is_american * (outline.earned > 0) * abs(outline.earned) * outline.expiry
    each = _BASE + _PER_DIVIDEND * outline.dividends + _PER_KNOT * outline.knots + _STEPS * interest**_INTEREST_POWER
    return each * _ROLL_BACKS[question] * _BY_ACCURACY[accuracy]
