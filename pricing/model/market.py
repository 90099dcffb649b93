"""The market as one immutable value. Times are years from today; rates and volatilities are decimals per year."""

import math
from collections.abc import Iterator
from typing import Literal, NamedTuple

from pricing.model.events import Event, Past
from pricing.model.term_structure import TermStructure

DividendModel = Literal["spot", "escrowed"]


class Dividend(NamedTuple):
    """At `time` the spot S becomes S·(1 − proportion) − amount, not below zero."""

    time: float
    amount: float
    proportion: float = 0.0


class Feature(NamedTuple):
    """Something beyond flat rates and one volatility, which an engine must declare before it is given it."""

    name: str
    """The class attribute by which an engine declares it."""
    field: str
    """The request field that brings it in."""
    description: str


CASH_DIVIDENDS = Feature("cash_dividends", "dividends", "cash dividends")
PROPORTIONAL_DIVIDENDS = Feature("proportional_dividends", "dividends", "proportional dividends")
ESCROWED_DIVIDENDS = Feature("escrowed_dividends", "dividend_model", "escrowed dividends")
EVENTS = Feature("events", "events", "events")
_CURVES = {
    "rates": Feature("rate_curves", "rate", "a rate curve"),
    "yields": Feature("yield_curves", "dividend_yield", "a yield curve"),
    "volatilities": Feature("volatility_curves", "volatility", "a volatility curve"),
}
_DESCRIBED = {*_CURVES, "dividends", "dividend_model", "holds_carry", "events", "past"}
_NO_PAST = Past()


class Market(NamedTuple):
    """All that a price needs beside the option and today's spot, on which no exercise boundary depends."""

    rates: TermStructure
    yields: TermStructure
    volatilities: TermStructure
    """Forward volatilities: the square roots of forward variance."""
    dividends: tuple[Dividend, ...] = ()
    """Sorted, on distinct ex-dates after today, each with an amount or a proportion above zero."""
    dividend_model: DividendModel = "spot"
    holds_carry: bool = False
    """The yield was given as a cost of carry, so it moves with the rate."""
    events: tuple[Event, ...] = ()
    """Sorted, at distinct times after today, and unscaled. With any, `volatilities` is flat and includes them, so
    only a contract, which has an expiry, can say when its variance accrues."""
    past: Past = _NO_PAST

    def discount(self, start: float, end: float) -> float:
        """What one unit of cash at `end` is worth at `start`."""
        return math.exp(-self.rates.integral(end, start))

    def carry(self, start: float, end: float) -> float:
        """The logarithm of the forward's growth from rate less yield. Discrete dividends are left out."""
        return self.rates.integral(end, start) - self.yields.integral(end, start)

    def variance(self, start: float, end: float) -> float:
        """Of the logarithm of the spot."""
        return self.volatilities.squared().integral(end, start)

    def volatility(self, time: float) -> float:
        """The one volatility that gives the same variance up to `time`."""
        curve = self.volatilities
        if len(curve.starts) == 1 or time <= curve.starts[1]:
            return curve.forwards[0]
        return math.sqrt(self.variance(0.0, time) / time)

    def escrow(self, time: float = 0.0) -> float:
        """The part of the spot just after `time` that has no volatility: in the escrowed model, the cash to come."""
        if self.dividend_model != "escrowed":
            return 0.0
        return sum(paid.amount * self.discount(time, paid.time) for paid in self.dividends if paid.time > time)

    @property
    def knots(self) -> tuple[float, ...]:
        """Today, and each time at which a forward rate, yield or volatility changes, or an event falls."""
        starts = {*self.rates.starts, *self.yields.starts, *self.volatilities.starts}
        return tuple(sorted(starts.union(event.time for event in self.events)))

    @property
    def is_flat(self) -> bool:
        """Whether it has no feature."""
        pieces = len(self.rates.starts) + len(self.yields.starts) + len(self.volatilities.starts)
        if self.dividends or self.events or pieces > len(_CURVES):
            return False
        return len(self) == len(_DESCRIBED) or not any(self.features())

    def features(self) -> Iterator[tuple[Feature, float]]:
        """Each feature, with the shortest expiry that it affects.

        A field that is not described here counts as a feature of its own whenever it is set. No engine declares
        that, so a new field is refused, alone or in a book, until some engine prices it.
        """
        if self.dividends:
            if cash := [paid.time for paid in self.dividends if paid.amount]:
                yield CASH_DIVIDENDS, cash[0]
            if proportional := [paid.time for paid in self.dividends if paid.proportion]:
                yield PROPORTIONAL_DIVIDENDS, proportional[0]
            if cash and self.dividend_model == "escrowed":
                yield ESCROWED_DIVIDENDS, cash[0]
        if self.events:
            yield EVENTS, self.events[0].time
        for name, feature in _CURVES.items():
            if len(starts := getattr(self, name).starts) > 1:
                yield feature, math.nextafter(starts[1], math.inf)
        if len(self) > len(_DESCRIBED):
            for name, value in self._asdict().items():
                if name not in _DESCRIBED and value != self._field_defaults.get(name):
                    yield Feature(name, name, name.replace("_", " ")), 0.0

    def until(self, expiry: float) -> "Market":
        """Without what comes after `expiry`, so that markets that give the same prices are equal."""
        dividends = tuple(paid for paid in self.dividends if paid.time <= expiry)
        events = self.events and tuple(event for event in self.events if event.time <= expiry)
        return self._replace(
            rates=self.rates.until(expiry),
            yields=self.yields.until(expiry),
            volatilities=self.volatilities.until(expiry),
            dividends=dividends,
            dividend_model=self.dividend_model if any(paid.amount for paid in dividends) else "spot",
            events=events,
            past=self.past if events else _NO_PAST,
        )

    def after(self, elapsed: float) -> "Market":
        """The market `elapsed` years on, with every forward quantity kept on its date."""
        return self._replace(
            rates=self.rates.after(elapsed),
            yields=self.yields.after(elapsed),
            volatilities=self.volatilities.after(elapsed),
            dividends=tuple(paid._replace(time=paid.time - elapsed) for paid in self.dividends if paid.time > elapsed),
            events=tuple(Event(time - elapsed, move) for time, move in self.events if time > elapsed),
        )

    def aged(self, elapsed: float) -> "Market":
        """`after`, for an option that is held meanwhile: its moves stay scaled as they are today."""
        later = self.after(elapsed)
        if not self.events:
            return later
        spent = sum(move * move for time, move in self.events if time <= elapsed)
        past = Past(self.past.years + elapsed, self.past.variance + spent)
        return later._replace(past=past if later.events else _NO_PAST)

    def in_units_of(self, strike: float) -> "Market":
        """With every amount of money divided by `strike`, and nothing that only Greeks need."""
        if not (self.dividends or self.holds_carry):
            return self
        dividends = tuple(Dividend(time, amount / strike, proportion) for time, amount, proportion in self.dividends)
        return self._replace(dividends=dividends, holds_carry=False)
