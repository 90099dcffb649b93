"""The library's front door. Rates, yields and volatility are decimals per year.

A time is years, a duration, ISO text, a `date`, a `datetime` with its zone, or a NumPy or pandas date. A table is a
path, a pandas or polars frame, or anything with Arrow's stream interface. Keywords are then its defaults and reading
options.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypedDict, Unpack

from numpy.typing import ArrayLike

from pricing.analytics import compare as comparison
from pricing.analytics import policy_value as policy
from pricing.analytics.boundary import trace
from pricing.analytics.price import value
from pricing.api.arguments import InYears, in_years, times_left
from pricing.batch import broadcast
from pricing.batch.surfaces import STAND_IN, view_for
from pricing.batch.tasks import ALL_GREEKS, PRICE, VOLATILITY, Task
from pricing.engines.base import Engine
from pricing.engines.registry import engine_for
from pricing.errors import InvalidRequest, suggestion
from pricing.model.contract import Contract
from pricing.model.validation import make_contract, spot_for_boundary
from pricing.results import (
    Answer,
    Boundary,
    Chain,
    Comparison,
    Greeks,
    ImpliedVolatility,
    PolicyValue,
    Risk,
    Units,
    Valuation,
)

OnError = Literal["raise", "nan"]
Time = Any
Points = Any
"""(time, level) tuples, or mappings as in JSON."""


class MarketTerms(TypedDict, total=False):
    spot: ArrayLike
    rate: ArrayLike | Points
    dividend_yield: ArrayLike | Points | None
    cost_of_carry: ArrayLike | None
    dividends: Points | None
    """(ex-date, amount) or (ex-date, amount, proportion)."""
    dividend_model: str
    valuation_date: Time
    calendar: str | None
    day_count: str
    style: ArrayLike
    settings: Mapping[str, Any] | None


class Terms(MarketTerms, total=False):
    """A contract without its volatility. `price`, `greeks` and `implied_volatility` take arrays where shown."""

    type: ArrayLike
    strike: ArrayLike
    expiry: ArrayLike | Time
    events: Points | None
    """(time, move), such as earnings. `volatility` includes them."""
    exercise_times: Sequence[Time] | None
    earliest_exercise: Time
    volatility_surface: Mapping[str, Any] | None
    method: str


class ReadingOptions(TypedDict, total=False):
    columns: Mapping[str, str | None]
    date_order: Literal["dmy", "mdy"]
    decimal_mark: Literal["point", "comma"]
    encoding: str
    sheet: str


class BookTerms(Terms, ReadingOptions, total=False):
    pass


class ChainTerms(MarketTerms, ReadingOptions, total=False):
    type: ArrayLike
    strike: ArrayLike
    expiry: ArrayLike | Time
    bid: ArrayLike
    ask: ArrayLike
    """NaN marks a missing bid or ask."""
    underlying: str
    smile: Literal["quotes", "arbitrage_free"]
    fit: Literal["spot_and_carry", "carry", "none"]
    last_chance: float | None
    """The years until today's last chance to exercise. With no date, it is an ex-date within a day, or else now."""
    units: Units
    order: int
    figures: Sequence[str] | None


_DEFAULTS: dict[str, Any] = dict.fromkeys(Terms.__annotations__) | {
    "style": "american",
    "dividend_model": "spot",
    "method": "auto",
}
_REQUIRED = {"type", "spot", "strike", "expiry", "rate"}
_FLAT, _SCALARS = {*_REQUIRED, "dividend_yield", "cost_of_carry", "style"}, {float, int, str}


def price(
    table: Any = None,
    /,
    *,
    volatility: ArrayLike | Points | None = None,
    figures: Sequence[str] | None = None,
    on_error: OnError | None = None,
    threads: int | None = None,
    **terms: Unpack[BookTerms],
) -> Valuation[Any]:
    """The price, its parts and today's critical price.

    With arrays or a table the figures are arrays, computed on `threads` threads (by default every core). A refused
    element of an array raises, and a table's row gives NaN, with its error in `details["refusals"]` by flat index.
    `on_error` chooses either for both. `figures` names those wanted; the others are None, which can save time.
    """
    if table is figures is on_error is None and _is_plain(terms, volatility):
        # Looking for dates, arrays and surfaces would take a fifth of such a call.
        contract = make_contract(volatility=volatility, **terms)  # type: ignore[arg-type, misc]
        return value(contract, engine_for(contract))
    return _answer(PRICE, table, terms, {"volatility": volatility}, figures, on_error, threads)


def greeks(
    table: Any = None,
    /,
    *,
    volatility: ArrayLike | Points | None = None,
    price: ArrayLike | None = None,
    volatility_shape: Points | None = None,
    order: Literal[1, 2] | None = None,
    units: Units | None = None,
    bumps: Mapping[str, float] | None = None,
    figures: Sequence[str] | None = None,
    on_error: OnError | None = None,
    threads: int | None = None,
    **terms: Unpack[BookTerms],
) -> Greeks[Any]:
    """Central differences: per 1.00 and per year, or in `desk` units per point and per day. Otherwise as `price`.

    A quoted `price` stands in place of `volatility`, which is then implied and returned. `order` 2 adds vanna,
    volga and charm.
    """
    own = {"volatility": volatility, "price": price, "volatility_shape": volatility_shape, "bumps": bumps}
    if table is None:
        order, units = 1 if order is None else order, "raw" if units is None else units
    return _answer(ALL_GREEKS, table, terms, own | {"order": order, "units": units}, figures, on_error, threads)


def implied_volatility(
    table: Any = None,
    /,
    *,
    price: ArrayLike | None = None,
    volatility_shape: Points | None = None,
    figures: Sequence[str] | None = None,
    on_error: OnError | None = None,
    threads: int | None = None,
    **terms: Unpack[BookTerms],
) -> ImpliedVolatility[Any]:
    """The volatility to expiry at which the method gives `price`, and vega there. Otherwise as `price`.

    `volatility_shape` is a volatility curve, which is scaled by one factor to fit.
    """
    if table is None and price is None:
        raise InvalidRequest("price", "is required, unless a table is given")
    return _answer(
        VOLATILITY, table, terms, {"price": price, "volatility_shape": volatility_shape}, figures, on_error, threads
    )


def boundary(
    *,
    volatility: float | Points = None,
    times_to_expiry: Sequence[Time] | None = None,
    points: int | None = None,
    **terms: Unpack[Terms],
) -> Boundary:
    """Critical prices against time to expiry. They do not depend on `spot`, which may be left out."""
    contract, engine, stated = _stated(terms, volatility=volatility, spot=spot_for_boundary(terms.get("spot")))
    if times_to_expiry is not None:
        times_to_expiry = times_left(times_to_expiry, "times_to_expiry", contract.expiry, stated.clock)
    return _warned(trace(contract, engine, times_to_expiry, points), stated)


def compare(
    *, volatility: float | Points = None, methods: Sequence[str] | None = None, **terms: Unpack[Terms]
) -> Comparison:
    """Each method's price, error and time. `method` and `settings` set one of them; the rest use defaults."""
    contract, engine, stated = _stated(terms, volatility=volatility)
    is_chosen = terms.get("method", "auto") != "auto" or bool(terms.get("settings"))
    return _warned(comparison.compare(contract, methods, engine if is_chosen else None), stated)


def policy_value(
    *,
    volatility: float | Points = None,
    boundary: tuple[Sequence[Time], Sequence[float | None]] | None = None,
    evaluator: str = "pde",
    paths: int | None = None,
    time_step: float | None = None,
    seed: int | None = None,
    **terms: Unpack[Terms],
) -> PolicyValue:
    """What following the method's boundary earns, or `boundary`: times to expiry and critical prices."""
    contract, engine, stated = _stated(terms, volatility=volatility)
    if isinstance(boundary, tuple | list) and len(boundary) == 2:
        boundary = times_left(boundary[0], "boundary.times_to_expiry", contract.expiry, stated.clock), boundary[1]
    answer = policy.policy_value(
        contract, engine, boundary=boundary, evaluator=evaluator, paths=paths, time_step=time_step, seed=seed
    )
    return _warned(answer, stated)


def chain(table: Any = None, /, *, threads: int | None = None, **terms: Unpack[ChainTerms]) -> Chain:
    """The carry, volatilities, Greeks and exercise list of one underlying's quotes: a table, or arrays.

    A bad quote raises nothing: see `quote_errors` and `quote_warnings`.
    """
    from pricing.api import tables  # Arrow and pydantic take a while to import, and arrays of contracts need neither.

    return tables.chain(table, dict(terms), threads)


def risk(
    table: Any = None,
    /,
    *,
    positions: Sequence[Mapping[str, Any]] | None = None,
    defaults: Mapping[str, Any] | None = None,
    markets: Mapping[str, Mapping[str, Any]] | None = None,
    scenarios: Mapping[str, Any] | None = None,
    threads: int | None = None,
    **terms: Any,
) -> Risk:
    """Greeks, scenarios, margin and tonight's list of a broker's export, or of `positions` written as in JSON.

    `markets` maps each underlying to contract fields. Other keywords are defaults, and beat those in `defaults`. A bad
    row raises nothing: it has its `error`, and the sums that lack it say so.
    """
    from pricing.api import tables

    return tables.risk(table, positions, markets, {**(defaults or {}), **terms, "scenarios": scenarios}, threads)


def _is_plain(terms: Mapping[str, Any], volatility: object) -> bool:
    """Whether it is one flat contract with its expiry in years, left to `auto`."""
    return (
        _REQUIRED <= terms.keys() <= _FLAT
        and type(terms["expiry"]) is not str
        and _SCALARS.issuperset(map(type, (volatility, *terms.values())))
    )


def _answer(
    task: Task,
    table: Any,
    terms: Mapping[str, Any],
    own: dict[str, Any],
    figures: Any,
    on_error: str | None,
    threads: int | None,
) -> Any:
    if table is not None:
        from pricing.api import tables

        given = {name: term for name, term in {**terms, **own, "figures": figures}.items() if term is not None}
        return tables.book(task, table, given, on_error or "nan", threads)
    filled, clock, cautions = _in_years(terms, own)
    filled["days_per_year"] = clock.days_per_year
    return broadcast.answer(task, filled, "raise" if on_error is None else on_error, threads, cautions, figures)


def _in_years(terms: Mapping[str, Any], own: dict[str, Any]) -> InYears:
    filled = {**_DEFAULTS, **terms}
    if len(filled) > len(_DEFAULTS):
        name = next(name for name in terms if name not in _DEFAULTS)
        is_of_tables = name in ReadingOptions.__annotations__
        mend = "it applies only to a table" if is_of_tables else suggestion(name, _DEFAULTS)
        raise InvalidRequest(name, f"is not an argument here; {mend}")
    filled |= own
    stated = in_years(filled)
    if filled["volatility_surface"] is not None:
        from pricing.requests.surface_format import surface_of

        filled["volatility_surface"] = view_for(surface_of(filled["volatility_surface"]), filled, stated.clock)
        if filled["volatility_surface"]:
            filled["volatility"] = STAND_IN
    return stated


def _stated(terms: Terms, **own: Any) -> tuple[Contract, Engine, InYears]:
    stated = _in_years(terms, own)
    method, settings = stated.terms.pop("method"), stated.terms.pop("settings")
    surface, contract = stated.terms.pop("volatility_surface"), make_contract(**stated.terms)
    if surface:
        contract, cautions = surface.applied(contract)
        stated.cautions.extend((caution, True) for caution in cautions)
    return contract, engine_for(contract, method, settings), stated


def _warned(answer: Answer, stated: InYears) -> Any:
    answer.warnings += [caution for caution, applies in stated.cautions if applies]
    return answer
