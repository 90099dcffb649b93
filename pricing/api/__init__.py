"""The library's front door. Times are years; rates, yields and volatility are decimals per year."""

from collections.abc import ItemsView, Iterator, KeysView, Mapping, Sequence, ValuesView
from typing import Any, Literal, Required, TypedDict, Unpack

from numpy.typing import ArrayLike

from pricing.analytics import compare as comparison
from pricing.analytics import policy_value as policy
from pricing.analytics.boundary import trace
from pricing.batch import broadcast
from pricing.batch.chunks import thread_pool
from pricing.batch.tasks import ALL_GREEKS, PRICE, VOLATILITY
from pricing.chains.analysis import ChainJob, ChainMarket, ChainRequest, FitName
from pricing.chains.quotes import quotes_of
from pricing.engines.base import Engine
from pricing.engines.registry import engine_for
from pricing.errors import InvalidRequest, suggestion
from pricing.model.contract import Contract
from pricing.model.market_validation import Points, listed
from pricing.model.validation import make_contract, spot_for_boundary
from pricing.results import Boundary, Chain, Comparison, Greeks, ImpliedVolatility, PolicyValue, Units, Valuation

OnError = Literal["raise", "nan"]


class Terms(TypedDict, total=False):
    """A contract without its volatility. `price`, `greeks` and `implied_volatility` take arrays where shown."""

    type: Required[ArrayLike]
    style: ArrayLike
    spot: ArrayLike
    strike: Required[ArrayLike]
    expiry: ArrayLike | None
    rate: Required[ArrayLike | Points]
    """A zero curve is a list of (time, rate) tuples."""
    dividend_yield: ArrayLike | Points | None
    cost_of_carry: ArrayLike | None
    dividends: Points | None
    """(ex-date, amount) or (ex-date, amount, proportion) tuples."""
    dividend_model: str
    exercise_times: Sequence[float] | None
    earliest_exercise: float | None
    method: str
    settings: Mapping[str, Any] | None


_DEFAULTS: dict[str, Any] = dict.fromkeys(Terms.__annotations__) | {
    "style": "american",
    "dividend_model": "spot",
    "method": "auto",
}
_LISTS = ("volatility", "volatility_shape", "rate", "dividend_yield", "dividends", "exercise_times")


def price(
    *, volatility: ArrayLike | Points, on_error: OnError = "raise", threads: int | None = None, **terms: Unpack[Terms]
) -> Valuation[Any]:
    """The price, its parts and today's critical price.

    With arrays the figures are arrays, computed on `threads` threads (by default every core). A refused element
    raises, or with `on_error="nan"` gives NaN and its error in `details["refusals"]`, by flat index.
    """
    return broadcast.answer(PRICE, _filled(terms, volatility=volatility), on_error, threads)


def greeks(
    *,
    volatility: ArrayLike | Points | None = None,
    price: ArrayLike | None = None,
    volatility_shape: Points | None = None,
    order: Literal[1, 2] = 1,
    units: Units = "raw",
    bumps: Mapping[str, float] | None = None,
    on_error: OnError = "raise",
    threads: int | None = None,
    **terms: Unpack[Terms],
) -> Greeks[Any]:
    """Central differences: per 1.00 and per year, or in `desk` units per point and per day. Arrays as in `price`.

    A quoted `price` stands in place of `volatility`, which is then implied and returned. `order` 2 adds vanna,
    volga and charm.
    """
    stated = {"volatility": volatility, "price": price, "volatility_shape": volatility_shape}
    return broadcast.answer(
        ALL_GREEKS, _filled(terms, **stated, order=order, units=units, bumps=bumps), on_error, threads
    )


def implied_volatility(
    *,
    price: ArrayLike,
    volatility_shape: Points | None = None,
    on_error: OnError = "raise",
    threads: int | None = None,
    **terms: Unpack[Terms],
) -> ImpliedVolatility[Any]:
    """The volatility to expiry at which the method gives `price`, and vega there. Arrays as in `price`.

    `volatility_shape` is a volatility curve, which is scaled by one factor to fit.
    """
    stated = _filled(terms, price=price, volatility_shape=volatility_shape)
    return broadcast.answer(VOLATILITY, stated, on_error, threads)


def boundary(
    *,
    volatility: float | Points,
    times_to_expiry: Sequence[float] | None = None,
    points: int | None = None,
    **terms: Unpack[Terms],
) -> Boundary:
    """Critical prices against time to expiry. They do not depend on `spot`, which may be left out."""
    spot = spot_for_boundary(terms.get("spot"))
    return trace(
        *_stated(terms, volatility=volatility, spot=spot), _rereadable("times_to_expiry", times_to_expiry), points
    )


def compare(*, volatility: float | Points, methods: Sequence[str] | None = None, **terms: Unpack[Terms]) -> Comparison:
    """Each method's price, error and time. `method` and `settings` set one of them; the rest use defaults."""
    contract, engine = _stated(terms, volatility=volatility)
    is_chosen = terms.get("method", "auto") != "auto" or bool(terms.get("settings"))
    return comparison.compare(contract, methods, engine if is_chosen else None)


def policy_value(
    *,
    volatility: float | Points,
    boundary: tuple[Sequence[float], Sequence[float | None]] | None = None,
    evaluator: str = "pde",
    paths: int | None = None,
    time_step: float | None = None,
    seed: int | None = None,
    **terms: Unpack[Terms],
) -> PolicyValue:
    """What following the method's boundary earns, or `boundary`: times to expiry and critical prices."""
    contract, engine = _stated(terms, volatility=volatility)
    return policy.policy_value(
        contract, engine, boundary=boundary, evaluator=evaluator, paths=paths, time_step=time_step, seed=seed
    )


def chain(
    *,
    type: ArrayLike,
    strike: ArrayLike,
    expiry: ArrayLike,
    bid: ArrayLike,
    ask: ArrayLike,
    spot: float,
    rate: float | Points,
    dividend_yield: float | Points | None = None,
    cost_of_carry: float | None = None,
    dividends: Points | None = None,
    dividend_model: str = "spot",
    style: Literal["american", "european"] = "american",
    fit: FitName = "spot_and_carry",
    last_chance: float | None = None,
    units: Units = "raw",
    order: int = 1,
    settings: Mapping[str, Any] | None = None,
    threads: int | None = None,
) -> Chain:
    """The carry, volatilities, Greeks and exercise list of one underlying's quotes. NaN marks a missing bid or ask.

    `last_chance` is the years until today's last chance to exercise; a dividend up to then is tonight's. By default it
    is an ex-date within a day, or else now. A bad quote raises nothing: see `quote_errors` and `quote_warnings`.

    `cost_of_carry=0` is for options on futures: each expiry has its own underlying, fitted, which is its `forward`.
    """
    job = ChainJob(
        quotes_of(type=type, strike=strike, expiry=expiry, bid=bid, ask=ask),
        ChainMarket(spot, rate, dividend_yield, cost_of_carry, dividends, dividend_model),
        ChainRequest(style, fit, last_chance, units, order, settings),
    )
    with thread_pool(threads) as pool:
        return job.run(pool)


def _filled(terms: Terms, **extras: Any) -> dict[str, Any]:
    filled = {**_DEFAULTS, **terms}
    if len(filled) > len(_DEFAULTS):
        name = next(name for name in terms if name not in _DEFAULTS)
        raise InvalidRequest(name, f"is not an argument here; {suggestion(name, _DEFAULTS)}")
    filled |= extras
    for name in _LISTS:
        if (given := filled.get(name)) is not None and type(given) not in (float, list):
            filled[name] = _rereadable(name, given)
    return filled


def _rereadable(name: str, given: Any) -> Any:
    """An iterator, or a view such as a dictionary's items, as a list: every row of an array reads it anew."""
    return (
        listed(name, iter(given)) if isinstance(given, Iterator | ItemsView | KeysView | ValuesView | range) else given
    )


def _stated(terms: Terms, **extras: Any) -> tuple[Contract, Engine]:
    filled = _filled(terms, **extras)
    method, settings = filled.pop("method"), filled.pop("settings")
    contract = make_contract(**filled)
    return contract, engine_for(contract, method, settings)
