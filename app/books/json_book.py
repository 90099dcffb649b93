"""A JSON book: `{"defaults": {...}, "options": [...]}` in, and `{"results": [...]}` out."""

import json
import math
from functools import cache
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from app.books.rows import Kind, check_defaults, job_for, kind_of, with_defaults
from app.books.sheet import Sheet, cell_text, check_size, text_column
from app.config import Settings
from app.encoding import as_dict, from_json, to_json
from app.schemas.dates import parse_moment, parse_time, years
from app.schemas.jobs import REQUEST_OF
from pricing.analytics.greeks import BUMPS
from pricing.batch.evaluate import GENERAL, Book, Outcome
from pricing.batch.tasks import ALL_GREEKS, PRICE, VOLATILITY, Job, Task
from pricing.engines.spectral.plan import LEVEL_OF
from pricing.engines.spectral.rows import Columns
from pricing.errors import InvalidRequest, field_name, quoted, suggestion
from pricing.model.validation import TYPE_NAMES

_NUMBER_TYPES = {int, float}
_SETTINGS = {level: {"accuracy": name} for name, level in LEVEL_OF.items()}
_ROWS_PER_PART = 2000


def parse_book(body: bytes | bytearray) -> Any:
    """Quickly if it is plain JSON. The careful reader words the faults, and keeps long integer ids whole."""
    try:
        payload = orjson.loads(body)
        options = payload["options"]
        # A field given twice would be dropped silently; every name is followed by a colon.
        members = sum(map(len, options)) + len(payload) + len(payload.get("defaults") or ())
        is_plain = body.count(b":") <= members and not any(type(option.get("id")) is float for option in options)
    except (ValueError, LookupError, TypeError, AttributeError):
        is_plain = False
    return payload if is_plain else from_json(body)


class JsonBook:
    def __init__(self, task: Task, payload: Any, query: dict[str, Any], limits: Settings) -> None:
        self._task = task
        self._options, self._defaults = _unpacked(task, payload, query)
        check_size(len(self._options), 1, limits)
        rows = [self._defaults | option if type(option) is dict else {} for option in self._options]
        kinds = self._kinds(rows)
        levels = np.array([kind.level for kind in kinds], np.int8)
        days_per_year = np.array([kind.days_per_year for kind in kinds])
        types = [row.get("type") for row in rows]
        types = [TYPE_NAMES.get(name) or TYPE_NAMES.get(name.lower()) if type(name) is str else None for name in types]
        levels[np.array([name is None for name in types], np.bool_)] = GENERAL

        rate, yields = _numbers(rows, "rate"), _numbers(rows, "dividend_yield", 0.0)
        holds_carry = np.array([row.get("cost_of_carry") is not None for row in rows], np.bool_)
        if holds_carry.any():
            has_both = np.array([row.get("dividend_yield") is not None for row in rows])
            yields = np.where(holds_carry, np.where(has_both, np.nan, rate - _numbers(rows, "cost_of_carry")), yields)
        columns = Columns(
            np.array([name == "call" for name in types], np.bool_),
            np.array([kind.is_american for kind in kinds], np.bool_),
            _numbers(rows, "spot"),
            _numbers(rows, "strike"),
            _years(rows),
            rate,
            yields,
            _numbers(rows, "price" if task is VOLATILITY else "volatility"),
        )
        is_desk = np.array([kind.is_desk for kind in kinds], np.bool_)
        self.book = Book(task, columns, levels, holds_carry, self._job, is_desk, days_per_year)

    def _kinds(self, rows: list[dict[str, Any]]) -> list[Kind]:
        """Rows that state more than numbers are merged with care, in place."""
        known = {"id", *REQUEST_OF[self._task.name].model_fields}
        plain = known & {"id", "type", "spot", "strike", "expiry", "valuation_date", "rate", "volatility", "price"}
        plain |= {"dividend_yield", "cost_of_carry"} - {
            other
            for field, other in (("dividend_yield", "cost_of_carry"), ("cost_of_carry", "dividend_yield"))
            if field in self._defaults
        }
        usual = kind_of(self._defaults)
        kinds = []
        for index, option in enumerate(self._options):
            if type(option) is not dict or not _is_id(option.get("id")):
                kinds.append(Kind())
            elif plain.issuperset(option):
                kinds.append(usual)
            else:
                rows[index] = with_defaults(option, self._defaults)
                kinds.append(kind_of(rows[index]) if known.issuperset(option) else Kind())
        return kinds

    def _job(self, row: int) -> Job:
        option = self._options[row]
        if type(option) is not dict:
            raise InvalidRequest("option", f"must be a JSON object; got {quoted(option)}")
        fields = with_defaults(option, self._defaults)
        if not _is_id(fields.pop("id", None)):
            raise InvalidRequest("id", f"must be a string or a number; got {quoted(option['id'])}")
        return job_for(self._task, fields)

    def answer(self, outcome: Outcome) -> list[bytes]:
        """In parts, so that no one call holds the interpreter for long."""
        parts = []
        for start in range(0, len(self._options), _ROWS_PER_PART):
            results = self._kernel_results(outcome, slice(start, start + _ROWS_PER_PART))
            for row, option in enumerate(self._options[start : start + _ROWS_PER_PART], start):
                if refusal := outcome.refusals.get(row):
                    error = {
                        "code": refusal.code,
                        "detail": f"{refusal.field}: {refusal.message}",
                        "field": refusal.field,
                    }
                    results[row - start] = {"error": error | dict(refusal.facts)}
                elif row in outcome.answers:
                    results[row - start] = as_dict(outcome.answers[row])
                elif row in outcome.warnings:
                    results[row - start]["warnings"] = outcome.warnings[row]
                if type(option) is dict and "id" in option and _is_id(option["id"]):
                    results[row - start]["id"] = _encodable(option["id"])
            parts += [b",", to_json(results)[1:-1]]
        return [b'{"results":[', *parts[1:], b"]}"]

    def _kernel_results(self, outcome: Outcome, rows: slice) -> list[dict[str, Any]]:
        """Each row as the single route would answer, had the kernels taken it."""
        task, book = self._task, self.book
        columns: dict[str, Any] = {name: column[rows].tolist() for name, column in outcome.figures.items()}
        if task is PRICE:
            columns["exercise_now"] = (outcome.figures["exercise_now"][rows] == 1).tolist()
        if task is ALL_GREEKS:
            assert outcome.steps is not None
            columns["units"] = np.where(np.asarray(book.is_desk)[rows], "desk", "raw").tolist()
            steps = outcome.steps[:, rows].T.tolist()
            columns["bumps"] = [dict(zip(BUMPS, sizes, strict=True)) if sizes[0] else {} for sizes in steps]
        is_american = book.columns.is_american[rows].tolist()
        columns["method"] = ["spectral" if flag else "black_scholes" for flag in is_american]
        levels = book.levels[rows].tolist()
        columns["settings"] = [
            _SETTINGS.get(level) if flag else {} for flag, level in zip(is_american, levels, strict=True)
        ]
        columns["warnings"] = [()] * len(levels)
        details: tuple[dict[str, str], ...] = ({}, {} if task is VOLATILITY else {"limit": "never_exercised"})
        columns["details"] = [details[flag] for flag in book.is_never_exercised[rows].tolist()]
        return [dict(zip(columns, values, strict=True)) for values in zip(*columns.values(), strict=True)]

    def as_sheet(self) -> Sheet:
        """The options as a table, for an answer in another format."""
        options = [option if type(option) is dict else {} for option in self._options]
        known = ["id", *REQUEST_OF[self._task.name].model_fields]
        names = [name for name in known if any(name in option for option in options)] or ["id"]
        columns = []
        for name in names:
            cells = [option.get(name) for option in options]
            if all(cell is None or type(cell) is float or (type(cell) is int and abs(cell) < 2**53) for cell in cells):
                columns.append(pa.chunked_array([cells], pa.float64()))
            else:
                columns.append(text_column(_text(cell) for cell in cells))
        return Sheet(names, columns)


def _unpacked(task: Task, payload: Any, query: dict[str, Any]) -> tuple[list[Any], dict[str, Any]]:
    if not isinstance(payload, dict):
        raise InvalidRequest("body", f'must be an object such as {{"options": [...]}}; got {quoted(payload)}')
    for name in payload.keys() - {"defaults", "options"}:
        raise InvalidRequest(field_name(name), f"is not part of a book; {suggestion(name, ['defaults', 'options'])}")
    options, defaults = payload.get("options"), payload.get("defaults")
    if not isinstance(options, list):
        raise InvalidRequest("options", f"must be a list of contracts; got {quoted(options)}")
    if not isinstance(defaults, dict | None):
        raise InvalidRequest("defaults", f"must be an object of contract fields; got {quoted(defaults)}")
    check_defaults(task, defaults or {}, "defaults.")
    return options, with_defaults(defaults or {}, query)


def _is_id(value: Any) -> bool:
    return value is None or type(value) in (str, int) or (type(value) is float and math.isfinite(value))


def _encodable(value: Any) -> Any:
    """orjson writes neither lone surrogates nor integers past 64 bits."""
    if (type(value) is str and not value.isascii()) or (type(value) is int and abs(value) >= 2**63):
        return orjson.Fragment(json.dumps(value))
    return value


def _text(cell: Any) -> str | None:
    text = json.dumps(cell) if isinstance(cell, list | dict) else cell_text(cell)
    return text and text.encode(errors="backslashreplace").decode()


def _floats(cells: list[Any]) -> np.ndarray:
    if _NUMBER_TYPES.issuperset(map(type, cells)):
        try:
            return np.array(cells, np.float64) + 0.0
        except OverflowError:
            pass
    return (
        np.array(
            [cell if type(cell) in _NUMBER_TYPES and abs(cell) < 1e300 else math.nan for cell in cells], np.float64
        )
        + 0.0
    )


def _numbers(rows: list[dict[str, Any]], field: str, missing: float | None = None) -> np.ndarray:
    return _floats([missing if (cell := row.get(field)) is None else cell for row in rows])


def _years(rows: list[dict[str, Any]]) -> np.ndarray:
    @cache
    def dated(expiry: Any, today: Any, day_count: Any) -> float:
        return years(parse_time(expiry), "expiry", None if today is None else parse_moment(today), day_count)

    cells = [row.get("expiry") for row in rows]
    for index, row in enumerate(rows):
        if "valuation_date" in row:
            try:
                time = dated(
                    cells[index] if type(cells[index]) is str else 0.0,
                    row["valuation_date"],
                    row.get("day_count", "act/365"),
                )
                cells[index] = time if type(cells[index]) is str else cells[index]
            except (ValueError, TypeError, KeyError):
                cells[index] = None
    return _floats(cells)
