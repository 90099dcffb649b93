"""A book's results as JSON, each exactly as the single route writes it, with no Python loop over rows in columns.

Rows that differ only in their numbers share a template, which the single route's own encoder writes.
"""

import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import orjson

from pricing.analytics.greeks import BUMPS
from pricing.batch.book import Request
from pricing.batch.grouping import combined, first_places
from pricing.batch.outcome import Outcome, Refusal
from pricing.batch.tasks import ALL_GREEKS, Task, greeks_figures
from pricing.engines.base import Engine
from pricing.requests.encoding import as_dict, numbers_as_json, to_json
from pricing.results import Answer, Caution

NO_ID = object()
_ROWS_PER_PART = 2000
# JSON holds neither a raw NUL, which marks a number's place in a template, nor a raw newline, which parts the rows.
_MARK, _BREAK = b"\0", b"\n"
_SECOND_CRITICAL_PRICE = "second_critical_price"


def json_answer(
    task: Task, outcome: Outcome, ids: Sequence[Any] | None, figures: tuple[str, ...] | None
) -> list[bytes]:
    """In parts, so that no one call holds the interpreter for long. `ids` has NO_ID for a row without one."""
    writer, parts = _Writer(task, outcome, figures), []
    for start in range(0, len(outcome.form), _ROWS_PER_PART):
        rows = slice(start, start + _ROWS_PER_PART)
        parts += [b",", writer.part(rows, ids and ids[rows])]
    return [b'{"results":[', *parts[1:], b"]}"]


class _Writer:
    def __init__(self, task: Task, outcome: Outcome, figures: tuple[str, ...] | None) -> None:
        self._task, self._outcome, self._figures = task, outcome, figures
        self._numbers = dict(outcome.figures)
        is_in_columns = outcome.form >= 0
        # What decides a row's template, beside its form and warnings.
        self._flags = {}
        if "exercise_now" in self._numbers:
            self._flags["exercise_now"] = self._numbers.pop("exercise_now") == 1
        for name, steps in outcome.steps.items():
            self._numbers[f"bumps.{name}"], self._flags[f"bumps.{name}"] = steps, is_in_columns & (steps > 0)
        if (second := outcome.second_critical_prices) is not None:
            self._numbers[_SECOND_CRITICAL_PRICE], self._flags[_SECOND_CRITICAL_PRICE] = second, ~np.isnan(second)
        shapes = [outcome.form + 1, outcome.warnings.codes * is_in_columns, *self._flags.values()]
        self._codes, count = combined(shapes, len(is_in_columns))
        self._templates = np.empty(count, object)
        self._slots = np.full((count, len(self._numbers)), -1, np.int8)
        """Each template's numbers in order, as places in `_numbers`."""
        for code, row in enumerate(first_places(self._codes, count).tolist()):
            template, slots = _template(self._shape(row)) if is_in_columns[row] else (b"", ())
            self._templates[code], self._slots[code, : len(slots)] = template, slots

    def _shape(self, row: int) -> "_Shape":
        outcome = self._outcome
        engine, request, details = outcome.forms[outcome.form[row]]
        return _Shape(
            self._task,
            engine,
            request._replace(settings=None),
            tuple(details.items()),
            outcome.warnings.lists[outcome.warnings.codes[row]],
            self._figures,
            tuple(self._numbers),
            tuple((name, bool(flags[row])) for name, flags in self._flags.items()),
        )

    def part(self, rows: slice, ids: Sequence[Any] | None) -> bytes:
        outcome, codes = self._outcome, self._codes[rows]
        slots = self._slots[codes]
        table, is_open = np.array([column[rows] for column in self._numbers.values()]), slots >= 0
        texts = numbers_as_json(table[slots[is_open], is_open.nonzero()[0]]) if self._numbers else []
        apart = np.flatnonzero(outcome.form[rows] < 0).tolist()
        if not (apart or ids):
            return (b"},".join(self._templates[codes].tolist()) + b"}") % tuple(texts)
        results = (_BREAK.join(self._templates[codes].tolist()) % tuple(texts)).split(_BREAK)
        for place in apart:
            refusal = outcome.refusals.get(rows.start + place)
            result = (
                _error(refusal) if refusal else _members(self._task, outcome.answers[rows.start + place], self._figures)
            )
            results[place] = to_json(result)[:-1]
        if not ids:
            return b"},".join(results) + b"}"
        pieces = [b""] * (2 * len(results))
        pieces[::2], pieces[1::2] = results, _endings(ids)
        return b"".join(pieces)[:-1]


class _Shape(NamedTuple):
    """All that a row's answer says beside its numbers."""

    task: Task
    engine: Engine
    request: Request
    details: tuple[tuple[str, str], ...]
    warnings: tuple[Caution, ...]
    figures: tuple[str, ...] | None
    numbers: tuple[str, ...]
    flags: tuple[tuple[str, bool], ...]


@lru_cache(maxsize=256)
def _template(shape: _Shape) -> tuple[bytes, tuple[int, ...]]:
    """The answer without its closing brace, and the place in `shape.numbers` of each number that it leaves open."""
    task, engine, request = shape.task, shape.engine, shape.request
    is_set, details = dict(shape.flags), dict[str, Any](shape.details)

    def mark(name: str) -> Any:
        return orjson.Fragment(b"%b%d%b" % (_MARK, shape.numbers.index(name), _MARK))

    names = greeks_figures(request.order, request.is_quoted) if task is ALL_GREEKS else task.figures
    own: dict[str, Any] = dict.fromkeys(task.figures)
    own |= {name: is_set[name] if name in is_set else mark(name) for name in shape.figures or names}
    if task is ALL_GREEKS:
        bumps = {name: mark(f"bumps.{name}") for name in BUMPS if is_set.get(f"bumps.{name}")}
        own.update(units=request.units, bumps=bumps)
    if is_set.get(_SECOND_CRITICAL_PRICE):
        details[_SECOND_CRITICAL_PRICE] = mark(_SECOND_CRITICAL_PRICE)
    answer = task.answer(
        **own, method=engine.name, settings=engine.settings, warnings=[*shape.warnings], details=details
    )
    pieces = to_json(_members(task, answer, shape.figures))[:-1].replace(b"%", b"%%").split(_MARK)
    return b"%b".join(pieces[::2]), tuple(map(int, pieces[1::2]))


def _members(task: Task, answer: Answer, figures: tuple[str, ...] | None) -> dict[str, Any]:
    members = as_dict(answer)
    if not figures:
        return members
    if "critical_price" not in figures:
        members["details"] = {name: own for name, own in answer.details.items() if name != _SECOND_CRITICAL_PRICE}
    rest = {name: own for name, own in members.items() if name not in (*task.choices, "bumps")}
    return {name: members.get(name) for name in figures} | rest


def _error(refusal: Refusal) -> dict[str, Any]:
    code, field, message, facts = refusal
    return {"error": {"code": code, "detail": f"{field}: {message}", "field": field, **facts}}


def _endings(ids: Sequence[Any]) -> list[bytes]:
    """What closes each row and leads to the next."""
    try:
        lines = orjson.dumps(ids, option=orjson.OPT_INDENT_2).removeprefix(b"[\n  ").removesuffix(b"\n]")
    except TypeError:  # A row without an id, a lone surrogate, or an integer past 64 bits.
        return [b"}," if one is NO_ID else b',"id":%b},' % json.dumps(one).encode() for one in ids]
    return (b',"id":' + lines.replace(b",\n  ", b'},\n,"id":') + b"},").split(_BREAK)
