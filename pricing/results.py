"""What the library answers. `Value` is a float for one contract and an array for many."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeVar

Value = TypeVar("Value")
Units = Literal["raw", "desk"]
# Marks a figure that is None, and left out of JSON, unless it was asked for.
ON_REQUEST = {"on_request": True}


class Caution(NamedTuple):
    """A warning that comes with an answer."""

    code: str
    message: str


class CacheUse(NamedTuple):
    """The parameter hash of the exercise boundary, and whether the cache held it."""

    key: str
    hit: bool


@dataclass(slots=True, kw_only=True)
class Answer:
    method: str
    settings: dict[str, Any]
    warnings: list[Caution]
    details: dict[str, Any]
    cache: CacheUse | None = field(default=None, compare=False, repr=False)


@dataclass(slots=True, kw_only=True)
class Valuation(Answer, Generic[Value]):
    price: Value
    european_price: Value
    early_exercise_premium: Value
    intrinsic_value: Value
    exercise_now: Any
    """A bool, or an array of them."""
    critical_price: Value | None
    """Today's. None where there is none, or NaN in an array."""


@dataclass(slots=True, kw_only=True)
class Greeks(Answer, Generic[Value]):
    price: Value
    delta: Value
    gamma: Value
    vega: Value
    theta: Value
    rho: Value
    dividend_rho: Value | None
    """None for a method that takes no yield."""
    units: Units
    bumps: dict[str, float]
    """The absolute steps taken in spot, volatility, time, rate and dividend_yield. Empty for arrays."""
    volatility: Value | None = field(default=None, metadata=ON_REQUEST)
    """To expiry, where it was implied from a quoted price."""
    vanna: Value | None = field(default=None, metadata=ON_REQUEST)
    """With `order` 2: delta by volatility."""
    volga: Value | None = field(default=None, metadata=ON_REQUEST)
    """With `order` 2: vega by volatility."""
    charm: Value | None = field(default=None, metadata=ON_REQUEST)
    """With `order` 2: delta as calendar time passes."""


@dataclass(slots=True, kw_only=True)
class Boundary(Answer):
    times_to_expiry: list[float]
    critical_prices: list[float | None]
    second_critical_prices: list[float | None]
    perpetual_critical_price: float | None


@dataclass(slots=True, kw_only=True)
class ImpliedVolatility(Answer, Generic[Value]):
    volatility: Value
    vega: Value


@dataclass(slots=True, kw_only=True)
class PolicyValue(Answer):
    value: float
    standard_error: float
    optimal_price: float
    european_price: float
    loss: float
    premium_captured: float | None
    """None where there is no premium to capture."""


@dataclass(slots=True, kw_only=True)
class MethodOutcome:
    """One method's line in a comparison: its figures, or its refusal as `code` and `reason`."""

    method: str
    price: float | None = None
    error: float | None = None
    seconds: float | None = None
    code: str | None = None
    reason: str | None = None
    warnings: list[Caution] = field(default_factory=list)


@dataclass(slots=True, kw_only=True)
class Comparison(Answer):
    """`method` and `settings` are those of the reference."""

    reference_price: float
    results: list[MethodOutcome]


@dataclass(slots=True, kw_only=True)
class ChainExpiry:
    expiry: float
    dividend_yield: float
    """Averaged to expiry."""
    is_fitted: bool
    """Whether its own calls and puts set that yield, or its future."""
    forward: float
    volatility: float | None
    """At the forward."""
    inside_spread: float | None
    exercise_calls_up_to: float | None
    exercise_puts_from: float | None
    market: dict[str, Any]
    """With a quote's type, strike and volatility, the arguments of `price` that give its model price."""


@dataclass(slots=True, kw_only=True)
class Chain:
    spot: float
    implied_spot: float
    """The one that every figure uses; but options on futures use their expiry's `forward`."""
    inside_spread: float | None
    """The share of in-the-money quotes, among strikes bid on both sides, whose model price lies within the spread."""
    expiries: list[ChainExpiry]
    quotes: dict[str, Any]
    """An array for each figure, in the quotes' order, with NaN where there is none. `exercise_today` is 0 or 1."""
    warnings: list[Caution]
    quote_warnings: Mapping[int, list[Caution]]
    """By index, for each quote that has any."""
    quote_errors: dict[int, Any]
    """A `PricingError` for each quote that has no model price or no Greeks."""
