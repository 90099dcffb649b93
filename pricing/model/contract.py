"""The contract that engines price: immutable, with every time in years from today."""

import math
from typing import Any, Literal, NamedTuple

from pricing.model.events import split_variance
from pricing.model.market import Dividend, Feature, Market
from pricing.model.term_structure import TermStructure

OptionType = Literal["put", "call"]
Style = Literal["american", "european", "bermudan", "perpetual"]

EARLIEST_EXERCISE = Feature("earliest_exercise", "earliest_exercise", "a first exercise date")


def is_exercised_in_a_band(is_call: Any, rate: Any, dividend_yield: Any) -> Any:
    """On flat rates: a put with yield < rate < 0, or its mirror. For one contract or arrays."""
    return (rate < 0) & (dividend_yield < 0) & (rate != dividend_yield) & ((rate < dividend_yield) == is_call)


class Put(NamedTuple):
    """A put on flat rates, in the order kernels take it: S, K, T, r, q, σ."""

    spot: float
    strike: float
    expiry: float
    rate: float
    dividend_yield: float
    volatility: float


class Contract(NamedTuple):
    """An option, today's spot and the market. `pricing.model.validation.make_contract` builds and validates one.

    Copies made for bumps may lie slightly outside the accepted ranges.
    """

    type: OptionType
    style: Style
    spot: float
    strike: float
    expiry: float
    """Infinite for a perpetual option."""
    market: Market
    """Holds nothing that comes after expiry."""
    exercise_times: tuple[float, ...] = ()
    """Bermudan only: sorted, distinct, and ending at expiry. May begin with 0."""
    earliest_exercise: float = 0.0
    """American only: from 0 to expiry."""

    @property
    def sign(self) -> float:
        """1 for a call, -1 for a put."""
        return 1.0 if self.type == "call" else -1.0

    @property
    def intrinsic_value(self) -> float:
        return max(0.0, self.spot - self.strike if self.type == "call" else self.strike - self.spot)

    @property
    def may_exercise_now(self) -> bool:
        if self.style == "bermudan":
            return self.exercise_times[0] == 0
        return (self.style != "european" and not self.earliest_exercise) or self.expiry == 0

    @property
    def rate(self) -> float:
        """The zero rate to expiry."""
        return self.market.rates.average(self.expiry)

    @property
    def dividend_yield(self) -> float:
        """Averaged to expiry."""
        return self.market.yields.average(self.expiry)

    @property
    def volatility(self) -> float:
        """To expiry, events included."""
        return self.market.volatility(self.expiry)

    @property
    def dividends(self) -> tuple[Dividend, ...]:
        return self.market.dividends

    def split_variance(self) -> tuple[float, float]:
        """With events: the factor on each move², 1 unless they are scaled, and the variance per year between them."""
        of_events = sum(move * move for _, move in self.market.events)
        factor, rate = split_variance(self.volatility, self.expiry, of_events, *self.market.past)
        return float(factor), float(rate)

    @property
    def features(self) -> list[Feature]:
        """What an engine must declare to be given this contract."""
        features = [] if self.market.is_flat else [feature for feature, _ in self.market.features()]
        return [*features, EARLIEST_EXERCISE] if self.earliest_exercise else features

    @property
    def is_flat(self) -> bool:
        """Whether one rate, one yield and one volatility say all there is to say."""
        return self.market.is_flat and not self.earliest_exercise

    @property
    def has_two_boundaries(self) -> bool:
        return bool(is_exercised_in_a_band(self.type == "call", self.rate, self.dividend_yield))

    def as_put(self) -> Put:
        """The put of equal value, by call(S, K, r, q) = put(K, S, q, r), on averages. Leaves dividends out."""
        expiry, market = self.expiry, self.market
        rate, dividend_yield = market.rates.average(expiry), market.yields.average(expiry)
        # Here and below, the named constructor would take twice as long.
        if self.type == "put":
            return tuple.__new__(Put, (self.spot, self.strike, expiry, rate, dividend_yield, market.volatility(expiry)))
        return tuple.__new__(Put, (self.strike, self.spot, expiry, dividend_yield, rate, market.volatility(expiry)))

    def as_european(self) -> "Contract":
        return self._replace(style="european", exercise_times=(), earliest_exercise=0.0)

    def normalised(self) -> "Contract":
        """The contract on strike 1 and spot 1 that has this one's exercise boundary."""
        kind, style, _, strike, expiry, market, *rest = self
        return tuple.__new__(Contract, (kind, style, 1.0, 1.0, expiry, market.in_units_of(strike), *rest))

    def with_volatility(self, volatility: float) -> "Contract":
        """With this volatility to expiry. A curve is scaled as a whole, and events keep their moves."""
        curve, present = self.market.volatilities, self.volatility
        keeps_shape = not curve.is_flat and volatility and present
        curve = curve.scaled(volatility / present) if keeps_shape else TermStructure.flat(volatility)
        return self._replace(market=self.market._replace(volatilities=curve))

    def with_rate_shift(self, change: float) -> "Contract":
        """With the whole rate curve moved, and the yield too if a cost of carry ties it to the rate."""
        moved = self._replace(market=self.market._replace(rates=self.market.rates.shifted(change)))
        return moved.with_yield_shift(change) if self.market.holds_carry else moved

    def with_yield_shift(self, change: float) -> "Contract":
        return self._replace(market=self.market._replace(yields=self.market.yields.shifted(change)))

    def after(self, elapsed: float) -> "Contract":
        """The contract `elapsed` years on, at the same spot. The right to exercise now stays with today."""
        market, left = self.market.aged(elapsed), self.expiry - elapsed
        if self.market.events and left > 0:
            factor, rate = self.split_variance()
            rate += factor * sum(move * move for _, move in market.events) / left
            market = market._replace(volatilities=TermStructure.flat(math.sqrt(rate)))
        return self._replace(
            expiry=left,
            market=market,
            exercise_times=tuple(
                time and time - elapsed for time in self.exercise_times if time == 0 or time >= elapsed
            ),
            earliest_exercise=self.earliest_exercise and max(self.earliest_exercise - elapsed, 0.0),
        )
