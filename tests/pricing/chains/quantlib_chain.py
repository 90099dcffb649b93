"""Chains priced by QuantLib from a known borrow curve and smile. Every time is a whole number of days."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
import QuantLib as ql

TODAY = ql.Date(4, 1, 2027)
DAY_COUNT = ql.Actual365Fixed()


def smile(strike, days):
    moneyness = math.log(strike / 100)
    return 0.25 + 0.02 * days / 365 - 0.2 * moneyness + 0.4 * moneyness**2


class World(NamedTuple):
    rate: float
    borrow: dict[int, float]
    """The forward borrow cost up to each day; the last goes on."""
    dividends: dict[int, float]
    style: str = "american"
    least_steps: int = 100
    extra_volatility: float = 0.0

    def average_borrow(self, days):
        return -math.log(self._borrow_curve(0).discount(TODAY + days)) * 365 / days

    def value(self, kind, strike, days, spot=100.0, elapsed=0):
        """`elapsed` days on, just after that day's drop."""
        today = ql.Settings.instance().evaluationDate = TODAY + elapsed
        volatility = ql.BlackConstantVol(
            today, ql.NullCalendar(), smile(strike, days) + self.extra_volatility, DAY_COUNT
        )
        process = ql.BlackScholesMertonProcess(
            ql.QuoteHandle(ql.SimpleQuote(spot)),
            ql.YieldTermStructureHandle(self._borrow_curve(elapsed)),
            ql.YieldTermStructureHandle(ql.FlatForward(today, self.rate, DAY_COUNT)),
            ql.BlackVolTermStructureHandle(volatility),
        )
        paid = [ql.FixedDividend(cash, TODAY + day) for day, cash in self.dividends.items() if elapsed < day <= days]
        payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
        end = TODAY + days
        exercise = ql.AmericanExercise(today, end) if self.style == "american" else ql.EuropeanExercise(end)
        option = ql.VanillaOption(payoff, exercise)
        option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, max(days, self.least_steps), 300))
        return option.NPV()

    def chain(self, strikes, expiries, spot=100.0):
        """The arguments of `pricing.chain`, with spreads of two cents about the true prices."""
        rows = [(kind, strike, days) for days, strike, kind in product(expiries, strikes, ("call", "put"))]
        kinds, strike, days = map(np.array, zip(*rows, strict=True))
        prices = np.array([self.value(*row, spot) for row in rows])
        return {
            "type": kinds,
            "strike": strike,
            "expiry": days / 365,
            "bid": np.maximum(prices - 0.01, 0),
            "ask": prices + 0.01,
            "spot": spot,
            "rate": self.rate,
            "dividends": [(day / 365, cash) for day, cash in self.dividends.items()],
        }

    def _borrow_curve(self, elapsed):
        pieces = {day: level for day, level in self.borrow.items() if day > elapsed}
        levels = list(pieces.values())
        dates = [TODAY + day for day in (elapsed, *pieces, 4000)]
        return ql.ForwardCurve(dates, [levels[0], *levels, levels[-1]], DAY_COUNT)
