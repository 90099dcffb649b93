"""The library's answers for scalars or NumPy arrays, which broadcast against each other."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pricing.analytics.greeks import ORDER, UNITS
from pricing.analytics.quoted_contract import stated_contract
from pricing.batch.book import LEVELS, OPTION_NUMBERS, Book, Groups, Statement, make_book
from pricing.batch.chunks import thread_pool
from pricing.batch.evaluate import Plan
from pricing.batch.figures import chosen_figures, order_for
from pricing.batch.outcome import Outcome
from pricing.batch.tasks import ALL_GREEKS, Job, Task, greeks_figures
from pricing.engines.registry import engine_for
from pricing.engines.settings import choice
from pricing.errors import InvalidRequest, PricingError
from pricing.model.validation import STYLE_NAMES, TYPE_NAMES, make_contract
from pricing.results import Caution

_NUMBERS = ("spot", "strike", "expiry", "rate", "dividend_yield", "cost_of_carry", "volatility", "price")
_BROADCAST, _SCALARS = ("type", "style", *_NUMBERS), {float, int, str, type(None)}
_CURVES = ("volatility", "dividend_yield")
_ON_ERROR = choice("raise", "nan")
_REFUSALS = {kind.code: kind for kind in PricingError.__subclasses__()}


def answer(
    task: Task,
    terms: Mapping[str, Any],
    on_error: str,
    threads: int | None,
    cautions: Sequence[tuple[Caution, Any]] = (),
    figures: Any = None,
) -> Any:
    """`terms` are the contract's, with the method, its settings and what the task adds.

    `cautions` are about how they were stated, each with the elements that it applies to.
    """
    unusual = [name for name in _BROADCAST if type(terms.get(name)) not in _SCALARS]
    arrays = {name: _array(name, terms[name]) for name in unusual if _is_array(terms[name])}
    on_error = _ON_ERROR.parse("on_error", on_error)
    if figures is not None:
        figures = chosen_figures(figures, task.choices)
        terms = {**terms, "order": order_for(figures)} if task is ALL_GREEKS else terms
    if not arrays:
        alone = task.run(_job(task, terms))
        if cautions:
            alone.warnings += [caution for caution, applies in cautions if applies]
        return _narrowed(task, alone, figures) if figures else alone
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InvalidRequest(next(iter(arrays)), f"the shapes do not broadcast together: {shapes}") from None
    arrays = {name: np.broadcast_to(array, shape).ravel() for name, array in arrays.items()}
    book = _book(task, terms, arrays, math.prod(shape)).narrowed(figures)
    with thread_pool(threads) as pool:
        outcome = Plan(book).evaluate(pool=pool)
    for caution, applies in cautions:
        is_warned = np.broadcast_to(applies, shape).ravel().copy()
        is_warned[list(outcome.refusals)] = False
        outcome.warnings.add_to_all(np.flatnonzero(is_warned), caution)
    if task is ALL_GREEKS and not figures:
        outcome.include(greeks_figures(ORDER.parse("order", terms["order"]), terms["price"] is not None))
    return gathered(book, outcome, shape, terms, on_error)


def _narrowed(task: Task, alone: Any, figures: tuple[str, ...]) -> Any:
    return replace(alone, figures=figures, **{name: None for name in task.choices if name not in figures})


def _is_array(value: object) -> bool:
    """A list of pairs or mappings is one rate curve, not an array."""
    if isinstance(value, list | tuple):
        return not (value and isinstance(value[0], dict | tuple | Mapping))
    return hasattr(value, "__array__") and not isinstance(value, np.generic)


def _array(name: str, value: Any) -> np.ndarray:
    try:
        array = np.asarray(value, dtype=str if name in ("type", "style") else None)
    except ValueError:
        raise InvalidRequest(name, "must be a rectangular array") from None
    if name in _NUMBERS and array.dtype.kind not in "fiu":
        raise InvalidRequest(name, f"must hold numbers; got an array of {array.dtype}")
    may_be_curve = array.ndim > 1 if name == "rate" else name in _CURVES and array.shape[1:] == (2,)
    if may_be_curve and isinstance(value, list | tuple):
        level = "volatility" if name == "volatility" else "rate"
        message = f"nested lists are ambiguous; write a curve as (time, {level}) tuples, or pass an ndarray"
        raise InvalidRequest(name, message)
    return array


def _job(task: Task, terms: Mapping[str, Any]) -> Job:
    rest = dict(terms)
    method, settings = rest.pop("method"), rest.pop("settings")
    extras: dict[str, Any] = {
        name: rest.pop(name) for name in ("units", "bumps", "order", "days_per_year") if name in rest
    }
    surface = rest.pop("volatility_surface", None)
    contract = stated_contract(**rest) if "price" in rest else make_contract(**rest)
    if surface:
        contract, extras["cautions"] = surface.applied(contract)
    return Job(contract, engine_for(contract, method, settings), rest.get("price"), surface=surface, **extras)


def _book(task: Task, terms: Mapping[str, Any], arrays: Mapping[str, np.ndarray], size: int) -> Book:
    def numbers(name: str) -> np.ndarray:
        if name in arrays:
            return arrays[name].astype(np.float64, copy=False)
        value: Any = terms[name]
        is_number = isinstance(value, float | np.integer | np.floating) or (type(value) is int and abs(value) < 1e300)
        return np.full(size, value if is_number else math.nan, np.float64)

    def named(name: str, names: Mapping[str, str], *wanted: str) -> list[np.ndarray]:
        given = arrays.get(name, np.array([str(terms[name])]))
        matches = {word: given == word for word in wanted}
        for other in set(given[~np.logical_or.reduce(list(matches.values()))].tolist()):
            if (word := names.get(other.strip().lower())) in matches:
                matches[word] |= given == other
        return [np.broadcast_to(flags, size) for flags in matches.values()]

    def row_terms(row: int) -> dict[str, Any]:
        return {**terms, **{name: array.item(row) for name, array in arrays.items()}}

    def stated(row: int) -> Statement | None:
        try:
            job = _job(task, row_terms(row) | groups.stand_ins(row) | {"method": "auto", "settings": None})
        except PricingError:
            return None
        return Statement(job, terms["method"], terms["settings"]) if is_call[row] or is_put[row] else None

    is_call, is_put = named("type", TYPE_NAMES, "call", "put")
    styles = named("style", STYLE_NAMES, "american", "european") if "style" in arrays else []
    groups = Groups({name: numbers(name) for name in LEVELS if name in arrays}, [is_call | is_put, *styles], size)
    option = {name: numbers(name) for name in OPTION_NUMBERS}
    statements = list(map(stated, groups.firsts))
    return make_book(task, is_call, option, groups, statements, lambda row: _job(task, row_terms(row)))


def gathered(book: Book, outcome: Outcome, shape: tuple[int, ...], terms: Mapping[str, Any], on_error: str) -> Any:
    """The library's answer for many rows, or else the first refusal."""
    if outcome.refusals and _ON_ERROR.parse("on_error", on_error) == "raise":
        row = min(outcome.refusals)
        code, field, message, facts = outcome.refusals[row]
        raise _REFUSALS[code](
            field, f"{message} (at index {', '.join(map(str, np.unravel_index(row, shape)))})", **facts
        )
    figures: dict[str, Any] = {name: column.reshape(shape) for name, column in outcome.figures.items()}
    if "exercise_now" in figures:
        figures["exercise_now"] = figures["exercise_now"] == 1
    if book.task is ALL_GREEKS:
        figures.update(units=UNITS.parse("units", terms.get("units", "raw")), bumps={})
    names, codes = outcome.method_codes()
    warnings = dict(outcome.warnings)
    refusals = {row: _REFUSALS[code](*text, **facts) for row, (code, *text, facts) in sorted(outcome.refusals.items())}
    first_of_each_kind = {caution.code: caution for row in reversed(warnings) for caution in warnings[row]}
    return book.task.answer(
        **dict.fromkeys(book.task.figures) | figures,
        figures=book.figures,
        method=", ".join(names),
        settings=book.job(int(np.argmax(codes >= 0))).engine.settings
        if len(names) == 1 and (codes >= 0).any()
        else dict(terms.get("settings") or {}),
        warnings=list(first_of_each_kind.values()),
        details={"refusals": refusals, "warnings": warnings},
    )
