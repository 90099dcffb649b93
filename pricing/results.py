"""What the library answers. `Value` is a float for one contract and an array for many."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from datetime import date
from typing import Any, Generic, Literal, NamedTuple, TypeVar

import numpy as np

Value = TypeVar("Value")
Units = Literal["raw", "desk"]
# Marks a figure that is None, and left out of JSON, unless it was asked for.
ON_REQUEST = {"on_request": True}


class Caution(NamedTuple):
    """A warning that comes with an answer."""

    code: str
    message: str


def worded(cautions: Iterable[Caution]) -> str:
    """For a table's cell."""
    return " | ".join(f"{code}: {message}" for code, message in cautions)


class CacheUse(NamedTuple):
    """The parameter hash of the exercise boundary, and whether the cache held it."""

    key: str
    hit: bool


class Table(NamedTuple):
    arrow: Any
    index: Any = None
    """That of the pandas frame which it answers, with an entry for each row."""


class Tabular:
    """An answer that can be had as the table that the service would send."""

    __slots__ = ()

    def to_arrow(self) -> Any:
        return self._as_table().arrow

    def to_pandas(self) -> Any:
        """Needs pandas. The index of a frame that was given is kept."""
        arrow, index = self._as_table()
        frame = arrow.to_pandas()
        if index is not None:
            frame = frame.drop(columns=[name for name in index.names if name in frame]).set_axis(index)
        return frame

    def _as_table(self) -> Table:
        table: Table = self.table  # type: ignore[attr-defined]
        return table


@dataclass(slots=True, kw_only=True)
class Answer:
    method: str
    settings: dict[str, Any]
    warnings: list[Caution]
    details: dict[str, Any]
    cache: CacheUse | None = field(default=None, compare=False, repr=False)


@dataclass(slots=True, kw_only=True)
class Figures(Answer, Tabular):
    """Of one contract, of arrays or of a table's rows."""

    figures: tuple[str, ...] | None = field(default=None, compare=False, repr=False)
    """Those that were asked for, if not all. The others are None."""
    table: Table | None = field(default=None, compare=False, repr=False)

    def _as_table(self) -> Table:
        """Without a table as input, it has the figures alone, a row for each element."""
        if self.table:
            return self.table
        import pyarrow as pa

        others = {"units", "bumps", *(own.name for own in fields(Figures))}
        figures = {own.name: getattr(self, own.name) for own in fields(self) if own.name not in others}
        asked = [own.name for own in fields(self) if own.metadata == ON_REQUEST and figures[own.name] is None]
        columns = {name: np.ravel(np.nan if own is None else own) for name, own in figures.items() if name not in asked}
        columns = {name: columns.get(name, np.full(1, np.nan)) for name in self.figures} if self.figures else columns
        rows, is_many = range(max(map(len, columns.values()))), "refusals" in self.details
        warnings, errors = (self.details["warnings"], self.details["refusals"]) if is_many else ({0: self.warnings}, {})
        texts = {
            "method": [None if row in errors else self.method for row in rows],
            "warnings": [worded(warnings.get(row, ())) or None for row in rows],
            "error": [f"{errors[row].code}: {errors[row]}" if row in errors else None for row in rows],
        }
        arrays = {name: pa.array(own, from_pandas=True) for name, own in columns.items()}
        return Table(pa.table(arrays | {name: pa.array(own, pa.string()) for name, own in texts.items()}))


@dataclass(slots=True, kw_only=True)
class Valuation(Figures, Generic[Value]):
    price: Value
    european_price: Value
    early_exercise_premium: Value
    intrinsic_value: Value
    exercise_now: Any
    """A bool, or an array of them."""
    critical_price: Value | None
    """Today's. None where there is none, or NaN in an array."""


@dataclass(slots=True, kw_only=True)
class Greeks(Figures, Generic[Value]):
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
class ImpliedVolatility(Figures, Generic[Value]):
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
    expiry_date: date | None = None
    """Where it came as one."""
    root: str | None = None


@dataclass(slots=True, kw_only=True)
class Chain(Tabular):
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
    all_inside_spread: float | None = None
    """The same share among all two-sided quotes."""
    dividends: list[dict[str, Any]] = field(default_factory=list)
    events: list[dict[str, Any]] = field(default_factory=list)
    """Both as used, in order of time, each with `is_fitted` and a `standard_error`."""
    surface: dict[str, Any] | None = None
    """With an arbitrage-free smile: the keywords that make a whole contract of a type, strike and expiry."""
    calendar_shortfall: dict[str, Any] | None = None
    """With a surface: the most by which an option was found to be worth less at the next expiry, and which it is."""
    underlying: str | None = None
    valuation_date: date | None = None
    columns: dict[str, str] = field(default_factory=dict)
    """For a table: each field's column, or how it was worked out."""
    table: Table | None = field(default=None, compare=False, repr=False)


@dataclass(slots=True, kw_only=True)
class Risk(Tabular):
    """Each part is as the service writes it in JSON. The table holds the positions."""

    warnings: list[Caution]
    """The first says so if any sum lacks a position."""
    total: dict[str, Any]
    underlyings: list[dict[str, Any]]
    tonight: dict[str, list[dict[str, Any]]]
    margin_rule: str
    scenarios: dict[str, Any]
    units: Units
    columns: dict[str, str]
    positions: list[dict[str, Any]]
    table: Table | None = field(default=None, compare=False, repr=False)
