"""Small calls that between them compile every kernel, or load it from disk."""

import contextlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pricing import api
from pricing.batch.ladders import ladder_prices
from pricing.engines.columns import one_row
from pricing.engines.registry import METHODS
from pricing.errors import PricingError
from pricing.model.lognormals import lognormal_prices
from pricing.model.validation import make_contract

_TERMS: dict[str, Any] = {"type": "put", "spot": 100.0, "strike": 100.0, "expiry": 0.25, "rate": 0.03}
_PUT: dict[str, Any] = {**_TERMS, "volatility": 0.3}
_CALLS_ON_A_CURVE: dict[str, Any] = {"type": ["call"], "rate": [(0.1, 0.02), (1.0, 0.03)]}
_BERMUDAN: dict[str, Any] = {"style": "bermudan", "exercise_times": [0.0, 0.1]}
_STYLES: dict[str, dict[str, Any]] = {
    "bermudan": _BERMUDAN,
    "european": {"style": "european"},
    "perpetual": {"style": "perpetual", "expiry": None},
}


def default_method() -> Iterator[Callable[[], object]]:
    """What `auto` needs for flat American and European contracts, alone or in books."""
    for function in (api.price, api.greeks, api.boundary):
        yield partial(function, **_PUT)
    for style in ("american", "european"):
        yield partial(api.greeks, **_PUT, style=style, order=2)
        yield partial(api.implied_volatility, **_TERMS, style=style, price=6.0)
    yield partial(api.greeks, **_PUT, style="european")
    yield partial(api.greeks, **_TERMS, price=[6.0, 6.0], style=["american", "european"], threads=1)


def other_methods() -> Iterator[Callable[[], object]]:
    """Everything else, beginning with what `auto` may choose."""
    dividends = [(0.1, 1.0)]
    for extra in ({"dividends": dividends}, _BERMUDAN, {"rate": -0.01, "dividend_yield": -0.04}):
        yield partial(api.greeks, **_PUT | extra)
        yield partial(api.boundary, **_PUT | extra)
    yield partial(api.greeks, **_PUT, dividends=dividends, method="finite_difference")
    yield partial(api.price, **_PUT | _CALLS_ON_A_CURVE, threads=1)
    yield partial(api.implied_volatility, **_TERMS, dividends=dividends, price=6.0)
    yield partial(api.greeks, **_TERMS, dividends=dividends, price=[6.0], order=2, threads=1)
    yield partial(ladder_prices, *one_row(make_contract(**_PUT, dividends=dividends)), np.array([[90.0, 110.0]]))
    yield partial(lognormal_prices, np.zeros(1), np.zeros(1), np.ones(1))
    for name, method in METHODS.items():
        terms: dict[str, Any] = {**_PUT, **_STYLES.get(method.styles[0], {}), "method": name}
        variants = method.settings_schema()["properties"].items()
        for settings in [{}, *({key: value} for key, schema in variants for value in schema.get("enum", ()))]:
            for kind in (terms, terms | {"type": "call", "dividend_yield": 0.01}):
                yield partial(api.price, **kind, settings=settings)
        yield partial(api.boundary, **terms, points=3)
    yield partial(api.policy_value, **_PUT)
    yield partial(api.policy_value, **_PUT, dividends=dividends, boundary=([0.0], [85.0]))
    yield partial(api.policy_value, **_PUT, evaluator="monte_carlo", paths=1000)


def run(calls: Iterator[Callable[[], object]], is_stopped: Callable[[], bool] = lambda: False) -> None:
    for call in calls:
        if is_stopped():
            return
        with contextlib.suppress(PricingError):  # Not every method takes every sample.
            call()


def compile_everything() -> None:
    run(default_method())
    run(other_methods())
