"""The library's answers for scalars or NumPy arrays, which broadcast against each other."""

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from pricing.analytics.greeks import ORDER, UNITS
from pricing.analytics.quoted_contract import stated_contract
from pricing.batch.cores import available_cores
from pricing.batch.evaluate import GENERAL, Book, Outcome, evaluate, kernel_level
from pricing.batch.tasks import ALL_GREEKS, PRICE, VOLATILITY, Job, Task, greeks_figures
from pricing.engines.registry import engine_for
from pricing.engines.settings import choice, count
from pricing.engines.spectral.rows import Columns
from pricing.errors import InvalidRequest, PricingError
from pricing.model.validation import STYLE_NAMES, TYPE_NAMES
from pricing.results import Answer, Greeks, ImpliedVolatility, Valuation

_NUMBERS = ("spot", "strike", "expiry", "rate", "dividend_yield", "cost_of_carry", "volatility", "price")
_ANSWERS: dict[str, Any] = {PRICE.name: Valuation, ALL_GREEKS.name: Greeks, VOLATILITY.name: ImpliedVolatility}
_REFUSALS = {kind.code: kind for kind in PricingError.__subclasses__()}


def answer(task: Task, terms: Mapping[str, Any], on_error: str, threads: int | None) -> Any:
    """`terms` are the contract's, with the method, its settings and what the task adds."""
    arrays = {name: _array(name, terms[name]) for name in ("type", "style", *_NUMBERS) if _is_array(terms.get(name))}
    on_error = choice("raise", "nan").parse("on_error", on_error)
    if not arrays:
        return task.run(_job(task, terms))
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InvalidRequest(next(iter(arrays)), f"the shapes do not broadcast together: {shapes}") from None
    arrays = {name: np.broadcast_to(array, shape).ravel() for name, array in arrays.items()}
    book = _book(task, terms, arrays, math.prod(shape))
    threads = available_cores() if threads is None else count(1, 1024).parse("threads", threads)
    with ThreadPoolExecutor(threads) as pool:
        outcome = evaluate(book, pool=pool if threads > 1 else None, in_full=bool(_on_request(task, terms)))
    if outcome.refusals and on_error == "raise":
        row = min(outcome.refusals)
        code, field, message, facts = outcome.refusals[row]
        raise _REFUSALS[code](
            field, f"{message} (at index {', '.join(map(str, np.unravel_index(row, shape)))})", **facts
        )
    return _gathered(book, outcome, shape, terms)


def _is_array(value: object) -> bool:
    """A list of pairs or mappings is one rate curve, not an array."""
    if isinstance(value, list | tuple):
        return not (value and isinstance(value[0], tuple | Mapping))
    return hasattr(value, "__array__") and not isinstance(value, np.generic)


def _array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value, dtype=str if name in ("type", "style") else None)
    except ValueError:
        raise InvalidRequest(name, "must be a rectangular array") from None
    if name in _NUMBERS and array.dtype.kind not in "fiu":
        raise InvalidRequest(name, f"must hold numbers; got an array of {array.dtype}")
    if name == "rate" and isinstance(value, list | tuple) and array.ndim > 1:
        raise InvalidRequest(
            name, "nested lists are ambiguous; write a curve as (time, rate) tuples, or pass an ndarray"
        )
    return array


def _job(task: Task, terms: Mapping[str, Any]) -> Job:
    rest = dict(terms)
    method, settings = rest.pop("method"), rest.pop("settings")
    extras = {name: rest.pop(name) for name in ("units", "bumps", "order") if name in rest}
    contract = stated_contract(**rest)
    return Job(contract, engine_for(contract, method, settings), rest.get("price"), **extras)


def _on_request(task: Task, terms: Mapping[str, Any]) -> list[str]:
    if task is not ALL_GREEKS:
        return []
    figures = greeks_figures(ORDER.parse("order", terms["order"]), terms["price"] is not None)
    return [name for name in figures if name not in task.figures]


def _book(task: Task, terms: Mapping[str, Any], arrays: Mapping[str, np.ndarray], size: int) -> Book:
    def numbers(name: str, missing: float = math.nan) -> np.ndarray:
        if name in arrays:
            return arrays[name].astype(np.float64)
        value = missing if terms.get(name) is None else terms[name]
        is_number = isinstance(value, int | float | np.integer | np.floating) and not isinstance(value, bool)
        return np.full(size, value if is_number else math.nan, np.float64)

    def named(name: str, names: Mapping[str, str], wanted: str) -> np.ndarray:
        given = arrays.get(name, np.array([str(terms[name])]))
        matches = given == wanted
        for other in set(given[~np.isin(given, list(set(names.values())))].tolist()):
            if names.get(other.strip().lower()) == wanted:
                matches |= given == other
        return np.broadcast_to(matches, size).copy()

    is_call, is_american = named("type", TYPE_NAMES, "call"), named("style", STYLE_NAMES, "american")
    levels = np.full(size, GENERAL, np.int8)
    holds_carry = terms["cost_of_carry"] is not None
    is_flat = all(terms.get(name) is None for name in ("dividends", "exercise_times", "earliest_exercise", "bumps"))
    is_flat &= terms.get("volatility_shape") is None and not _on_request(task, terms)
    if is_flat and not (holds_carry and terms["dividend_yield"] is not None):
        levels[is_american] = kernel_level(terms["method"], terms["settings"], "american")
        levels[named("style", STYLE_NAMES, "european")] = kernel_level(terms["method"], terms["settings"], "european")
        levels[~(is_call | named("type", TYPE_NAMES, "put"))] = GENERAL
    rate = numbers("rate")
    yields = rate - numbers("cost_of_carry") if holds_carry else numbers("dividend_yield", 0.0)
    last = numbers("price" if task is VOLATILITY else "volatility")
    return Book(
        task,
        Columns(is_call, is_american, numbers("spot"), numbers("strike"), numbers("expiry"), rate, yields, last),
        levels,
        np.full(size, holds_carry),
        lambda row: _job(task, {**terms, **{name: array.item(row) for name, array in arrays.items()}}),
        is_desk=UNITS.parse("units", terms.get("units", "raw")) == "desk",
    )


def _gathered(book: Book, outcome: Outcome, shape: tuple[int, ...], terms: Mapping[str, Any]) -> Answer:
    figures: dict[str, Any] = {name: column.reshape(shape) for name, column in outcome.figures.items()}
    for name in _on_request(book.task, terms):
        figures[name] = np.full(shape, np.nan)
        figures[name].flat[list(outcome.answers)] = [getattr(row, name) for row in outcome.answers.values()]
    if book.task is PRICE:
        figures["exercise_now"] = figures["exercise_now"] == 1
    if book.task is ALL_GREEKS:
        figures.update(units="desk" if book.is_desk else "raw", bumps={})
    names, codes = outcome.method_codes(book)
    used = [name for code, name in enumerate(names) if (codes == code).any()]
    refusals = {row: _REFUSALS[code](*text, **facts) for row, (code, *text, facts) in sorted(outcome.refusals.items())}
    first_of_each_kind = {
        caution.code: caution for row in sorted(outcome.warnings)[::-1] for caution in outcome.warnings[row]
    }
    return _ANSWERS[book.task.name](
        **figures,
        method=", ".join(used),
        settings=book.job(int(np.argmax(codes >= 0))).engine.settings
        if len(used) == 1
        else dict(terms["settings"] or {}),
        warnings=list(first_of_each_kind.values()),
        details={"refusals": refusals, "warnings": outcome.warnings},
    )
