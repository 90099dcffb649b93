"""A book, and the one way to make one from arrays, JSON or a table.

A source hands over the number columns, and codes for all else that its rows say. Rows that agree on all else form
a group, which is stated once as a single contract is, with stand-ins for the numbers. So every rule and every field
of a single contract holds in a book, without being listed here.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pricing.analytics.greeks import ORDER, UNITS
from pricing.batch.figures import order_for
from pricing.batch.grouping import combined, first_places, same_code
from pricing.batch.surfaces import SurfaceView
from pricing.batch.tasks import Job, Task
from pricing.engines.columns import PLAIN_MARKET, Columns, Flags, split_market
from pricing.errors import PricingError
from pricing.model.market import Market
from pricing.model.ranges import RANGES, checked
from pricing.numerics import Array, Indices
from pricing.results import Caution

ALONE = -1
"""In place of a row's request: the columns do not state the row, so it goes down the single-contract path."""

# Every row has these. The longest expiry keeps the whole market, and no dividends can use up the largest spot.
_OPTION_STAND_INS = {"type": "put", "spot": RANGES["spot"].high, "strike": 1.0, "expiry": RANGES["expiry"].high}
# A row may have these as numbers. Each leaves the group's market as it is when the row's own number is applied.
_LEVEL_STAND_INS = {"rate": 0.0, "dividend_yield": 0.0, "cost_of_carry": 0.0, "volatility": 1.0, "price": 0.0}
OPTION_NUMBERS = ("spot", "strike", "expiry")
LEVELS = tuple(_LEVEL_STAND_INS)
_FEW_ROWS = 1000

# What the columns and a `Request` carry. Any other field that is set sends the group down the single-contract path.
_CARRIED = {
    *("contract", "engine", "price", "units", "days_per_year", "cautions", "order", "surface"),
    *("type", "style", "spot", "strike", "expiry", "market", "earliest_exercise"),
}


class Request(NamedTuple):
    """How rows are to be answered, as against what they are."""

    method: str = "auto"
    settings: Mapping[str, Any] | None = None
    units: str = "raw"
    days_per_year: float = 365.0
    order: int = 1
    is_quoted: bool = False
    """The rows give a price in place of a volatility."""


@dataclass(frozen=True)
class Book:
    task: Task
    columns: Columns
    """NaN marks a missing or unreadable number."""
    markets: Sequence[Market]
    requests: Sequence[Request]
    request: Indices
    """Each row's place among `requests`, or ALONE."""
    job: Callable[[int], Job]
    """States one row in full, or refuses it."""
    cautions: Sequence[tuple[Caution, Indices]] = ()
    """Warnings about how rows were stated, each with its rows."""
    figures: tuple[str, ...] | None = None
    """Those wanted, if not all."""

    def __len__(self) -> int:
        return len(self.request)

    def narrowed(self, figures: tuple[str, ...] | None) -> "Book":
        if figures is None:
            return self
        order, job = order_for(figures), self.job
        requests = [request._replace(order=order) for request in self.requests]
        return replace(self, figures=figures, requests=requests, job=lambda row: job(row)._replace(order=order))

    @cached_property
    def extents(self) -> dict[str, tuple[float, float]]:
        """The least and greatest of each of these columns, or NaN. They spare most books any test row by row."""
        names = (*OPTION_NUMBERS, "rate", "dividend_yield", "volatility")
        columns = {name: getattr(self.columns, name) for name in names}
        if len(self) <= _FEW_ROWS:  # Copying them costs less than ten more calls.
            table = np.array(list(columns.values()))
            ends = zip(table.min(1, initial=np.inf).tolist(), table.max(1, initial=-np.inf).tolist(), strict=True)
            return dict(zip(names, ends, strict=True))
        return {name: (column.min(initial=np.inf), column.max(initial=-np.inf)) for name, column in columns.items()}


class Statement(NamedTuple):
    """A group as one contract. Its job was made for `auto`, since the method depends on each row's expiry."""

    job: Job
    method: str
    settings: Mapping[str, Any] | None


class Groups:
    """Rows that differ only in their type and their numbers."""

    def __init__(self, levels: Mapping[str, Array], others: Iterable[np.ndarray], rows: int) -> None:
        """`levels` holds any of `LEVELS`, NaN where a row has no such number. `others` are codes for all else."""
        self.levels = levels
        self._has = {name: ~np.isnan(column) for name, column in levels.items()}
        self.codes, count = combined([*self._has.values(), *others], rows)
        self.firsts: list[int] = first_places(self.codes, count).tolist()

    def stand_ins(self, row: int) -> dict[str, Any]:
        """The fields to replace in this row, so that it states its whole group."""
        return _OPTION_STAND_INS | {name: _LEVEL_STAND_INS[name] for name, has in self._has.items() if has[row]}

    def own(self, name: str, elsewhere: Any) -> Any:
        if name not in self.levels:
            return elsewhere
        return self.levels[name] if self._has[name].all() else np.where(self._has[name], self.levels[name], elsewhere)


class _Shared(NamedTuple):
    """What a group gives each of its rows."""

    request: int = ALONE
    market: int = 0
    is_american: bool = True
    holds_carry: bool = False
    rate: float = 0.0
    dividend_yield: float = 0.0
    volatility: float = 1.0
    price: float = math.nan
    earliest_exercise: float = 0.0


def make_book(
    task: Task,
    is_call: Flags,
    numbers: Mapping[str, Array],
    groups: Groups,
    statements: Sequence[Statement | None],
    job: Callable[[int], Job],
    cautions: Sequence[tuple[Caution, Indices]] = (),
) -> Book:
    """`numbers` holds `OPTION_NUMBERS`, the expiry in years. A group that was refused has no statement."""
    markets: dict[Market, int] = {}
    requests: dict[str, tuple[int, Request]] = {}
    shared = [_shared(statement, markets, requests) for statement in statements] or [_Shared()]
    by_group = dict(zip(_Shared._fields, zip(*shared, strict=True), strict=True))

    def by_row(name: str) -> Any:
        """One value if all groups agree."""
        values = by_group[name]
        return values[0] if len(set(values)) == 1 else np.array(values)[groups.codes]

    def column(values: Any) -> np.ndarray:
        if isinstance(values, np.ndarray) and values.ndim:
            return values
        # Zeros that are only read take no memory.
        return np.full(len(is_call), values) if values else np.zeros(len(is_call), np.result_type(values))

    def plus(own: Any, group: Any) -> Any:
        return own + group if isinstance(group, np.ndarray) or group else own

    rate, carry = groups.own("rate", 0.0), groups.own("cost_of_carry", 0.0)
    # The yield is the rate less the cost of carry. The group's yield already has its own share of both.
    holds_carry = by_row("holds_carry")
    own_yield = groups.own("dividend_yield", 0.0)
    if holds_carry is not False:
        own_yield = np.where(holds_carry, rate - carry, own_yield)
    columns = Columns(
        is_call,
        column(by_row("is_american")),
        numbers["spot"],
        numbers["strike"],
        numbers["expiry"],
        column(plus(rate, by_row("rate"))),
        column(plus(own_yield, by_row("dividend_yield"))),
        column(groups.own("volatility", by_row("volatility"))),
        column(groups.own("price", by_row("price"))),
        column(by_row("earliest_exercise")),
        column(by_row("market")),
    )
    if views := {place: own.job.surface for place, own in enumerate(statements) if own and own.job.surface}:
        columns, cautions = _from_surfaces(columns, groups, views, cautions)
    request = by_row("request")
    request = request if isinstance(request, np.ndarray) else same_code(request, len(is_call))
    if "cost_of_carry" in groups.levels:
        request = np.where(is_within("cost_of_carry", carry), request, ALONE)
    if holds_carry is not False or "dividend_yield" in groups.levels:
        # One number has a narrower range than a curve, and from here on a flat curve looks the same.
        stated = own_yield
        if holds_carry is not False:
            first_yields = np.array([market.yields.forwards[0] for market in markets])
            stated = np.where(holds_carry, columns.dividend_yield + first_yields[columns.market], own_yield)
        if not np.all(is_in_range := is_within("dividend_yield", stated)):
            request = np.where(is_in_range, request, ALONE)
    listed = [request for _, request in requests.values()]
    return Book(task, columns.read_only(), list(markets) or [PLAIN_MARKET], listed, request, job, cautions)


def _from_surfaces(
    columns: Columns, groups: Groups, views: Mapping[int, SurfaceView], cautions: Sequence[tuple[Caution, Indices]]
) -> tuple[Columns, Sequence[tuple[Caution, Indices]]]:
    """`views` are by group."""
    codes = {view: code for code, view in enumerate(dict.fromkeys(views.values()))}
    by_row = np.array([codes[views[group]] if group in views else -1 for group in range(len(groups.firsts))])[
        groups.codes
    ]
    volatility, found = np.array(columns.volatility), list(cautions)
    for view, code in codes.items():
        rows = np.flatnonzero(by_row == code)
        volatility[rows], own = view.read(columns.strike[rows], columns.expiry[rows])
        found += [(caution, rows[applies]) for caution, applies in own if applies.any()]
    return columns._replace(volatility=volatility), found


def is_within(kind: str, column: Array) -> Any:
    low, high, _ = RANGES[kind]
    return (column >= low) & (column <= high)


def _shared(
    statement: Statement | None, markets: dict[Market, int], requests: dict[str, tuple[int, Request]]
) -> _Shared:
    if statement is None:
        return _Shared()
    job, method, settings = statement
    contract = job.contract
    if contract.style not in ("american", "european") or not (_is_carried(job) and _is_carried(contract)):
        return _Shared()
    try:
        units, order = UNITS.parse("units", job.units), ORDER.parse("order", job.order)
        price = math.nan if job.price is None else checked("price", job.price)
    except PricingError:
        return _Shared()
    request = Request(method, settings, units, job.days_per_year, order, job.price is not None)
    market, rate, dividend_yield, volatility = split_market(contract.market)
    return _Shared(
        requests.setdefault(repr(request), (len(requests), request))[0],
        markets.setdefault(market, len(markets)),
        contract.style == "american",
        market.holds_carry,
        rate,
        dividend_yield,
        volatility,
        price,
        contract.earliest_exercise,
    )


def _is_carried(stated: Any) -> bool:
    usual = stated._field_defaults
    return all(
        name in usual and getattr(stated, name) == usual[name] for name in stated._fields if name not in _CARRIED
    )
