"""The accepted range of each number in a contract."""

import math
from numbers import Real
from typing import NamedTuple

import numpy as np

from pricing.errors import InvalidRequest, quoted


class Range(NamedTuple):
    low: float
    high: float
    rule: str


# Wide enough for any currency, narrow enough that a century of growth cannot overflow.
_AMOUNT = Range(1e-100, 1e100, "an amount above zero, from 1e-100 to 1e100")
_RATE = Range(-1.0, 1.0, "a continuously compounded decimal from -1 to 1 (write 5% as 0.05)")

RANGES = {
    "spot": _AMOUNT,
    "strike": _AMOUNT,
    "expiry": Range(0.0, 100.0, "from 0 to 100 years after the valuation date"),
    "volatility": Range(0.0, 10.0, "a decimal per year from 0 to 10 (write 25% as 0.25)"),
    "rate": _RATE,
    "dividend_yield": _RATE,
    # A stock that is hard to borrow can cost several times its price a year. One number keeps the narrow range, which
    # catches percentages.
    "yield_point": Range(-10.0, 10.0, "a continuously compounded decimal from -10 to 10 (write 5% as 0.05)"),
    "cost_of_carry": Range(-2.0, 2.0, "a decimal from -2 to 2, the rate minus the yield (write 5% as 0.05)"),
    "price": Range(0.0, 1e150, "an amount from 0 to 1e150"),
    "amount": Range(0.0, _AMOUNT.high, "a cash amount from 0 to 1e100"),
    "proportion": Range(0.0, math.nextafter(1.0, 0.0), "a share of the spot from 0 to below 1 (write 2% as 0.02)"),
    "move": Range(0.0, 2.0, "a standard deviation of the log spot from 0 to 2 (write 8% as 0.08)"),
    "time": Range(-1000.0, 1000.0, "within 1000 years of the valuation date"),
}

# Past these a value is priced, but with a warning that it looks like a percentage.
PERCENT_LIKE = {"volatility": 3.0, "rate": 0.5, "dividend_yield": 0.5}

# Rounding, as a share of the larger of strike and price. Prices this close are the same price.
ROUNDING = 1e-12
# Randomness adds less than 0.4·σ√T of the spot, so below this σ√T it is lost in rounding.
LEAST_TOTAL_VOLATILITY = 1e-12

# Each passes for a whole number.
_NO_NUMBERS = (bool, np.timedelta64)


def checked(kind: str, value: object, field: str | None = None) -> float:
    """`value` as a float within `RANGES[kind]`, or a refusal that names `field` (by default `kind`)."""
    low, high, rule = RANGES[kind]
    if type(value) is float and low <= value <= high:
        return value + 0.0  # Minus zero would get its own cache key.
    if isinstance(value, Real) and not isinstance(value, _NO_NUMBERS) and not value < low and value <= high:
        return float(value) + 0.0
    if value is None:
        raise InvalidRequest(field or kind, f"is required: give {rule}")
    raise InvalidRequest(field or kind, f"must be {rule}; got {quoted(value)}")
