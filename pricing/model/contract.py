"""The contract that engines price: immutable, with every time in years from today."""

import math
from typing import Literal, NamedTuple

from pricing.model.term_structure import RateCurve

OptionType = Literal["put", "call"]
Style = Literal["american", "european", "bermudan", "perpetual"]


class Dividend(NamedTuple):
    time: float
    amount: float


class Put(NamedTuple):
    """A put on flat rates, in the order kernels take it: S, K, T, r, q, σ."""

    spot: float
    strike: float
    expiry: float
    rate: float
    dividend_yield: float
    volatility: float


class Contract(NamedTuple):
    """An option and its market. `pricing.model.validation.make_contract` builds and validates one.

    Copies made for bumps may lie slightly outside the accepted ranges.
    """

    type: OptionType
    style: Style
    spot: float
    strike: float
    expiry: float
    """Infinite for a perpetual option."""
    volatility: float
    rate: float
    """With a curve, the zero rate to expiry."""
    dividend_yield: float
    rate_curve: RateCurve | None = None
    """None when the rate is flat until expiry."""
    holds_carry: bool = False
    """The yield was given as a cost of carry, so it moves with the rate."""
    dividends: tuple[Dividend, ...] = ()
    """Sorted, distinct ex-dates in (0, expiry], with amounts above zero."""
    exercise_times: tuple[float, ...] = ()
    """Bermudan only: sorted, distinct, and ending at expiry. May begin with 0."""

    @property
    def sign(self) -> float:
        """1 for a call, -1 for a put."""
        return 1.0 if self.type == "call" else -1.0

    @property
    def intrinsic_value(self) -> float:
        return max(0.0, self.sign * (self.spot - self.strike))

    @property
    def may_exercise_now(self) -> bool:
        if self.style == "bermudan":
            return self.exercise_times[0] == 0
        return self.style != "european" or self.expiry == 0

    @property
    def rates(self) -> RateCurve:
        """The rate as a curve, flat or not."""
        return self.rate_curve or RateCurve.flat(self.rate)

    @property
    def yields(self) -> RateCurve:
        """The yield as a curve. It is flat unless a cost of carry ties it to a rate curve."""
        if self.rate_curve and self.holds_carry:
            return self.rate_curve.shifted(self.dividend_yield - self.rate)
        return RateCurve.flat(self.dividend_yield)

    @property
    def has_two_boundaries(self) -> bool:
        """Whether flat rates make the exercise region a band: a put with yield < rate < 0, or its mirror."""
        put = self.as_put()
        return put.dividend_yield < put.rate < 0

    def as_put(self) -> Put:
        """The put of equal value, by call(S, K, r, q) = put(K, S, q, r). Holds without cash dividends."""
        if self.type == "put":
            return Put(self.spot, self.strike, self.expiry, self.rate, self.dividend_yield, self.volatility)
        return Put(self.strike, self.spot, self.expiry, self.dividend_yield, self.rate, self.volatility)

    def normalised(self) -> "Contract":
        """The contract on strike 1 that has this one's critical-price curve. Only cash dividends keep the spot."""
        kind, style, spot, strike, expiry, volatility, rate, dividend_yield, curve, carry, dividends, times = self
        if dividends:
            dividends = tuple(Dividend(time, amount / strike) for time, amount in dividends)
        spot = spot / strike if dividends else 1.0
        carry = carry and curve is not None
        return Contract(
            kind, style, spot, 1.0, expiry, volatility, rate, dividend_yield, curve, carry, dividends, times
        )

    def with_rates(self, curve: RateCurve) -> "Contract":
        """This contract on another rate curve; a cost of carry is held."""
        curve = curve.until(self.expiry)
        is_flat = len(set(curve.forwards)) == 1
        rate = curve.forwards[0] if is_flat or math.isinf(self.expiry) else curve.integral(self.expiry) / self.expiry
        dividend_yield = rate - (self.rate - self.dividend_yield) if self.holds_carry else self.dividend_yield
        return self._replace(rate=rate, dividend_yield=dividend_yield, rate_curve=None if is_flat else curve)

    def after(self, elapsed: float) -> "Contract":
        """The contract `elapsed` years on, at the same spot. The right to exercise now stays with today."""
        later = self._replace(
            expiry=self.expiry - elapsed,
            dividends=tuple(Dividend(time - elapsed, amount) for time, amount in self.dividends if time > elapsed),
            exercise_times=tuple(
                time and time - elapsed for time in self.exercise_times if time == 0 or time >= elapsed
            ),
        )
        return later.with_rates(self.rate_curve.after(elapsed)) if self.rate_curve else later
