"""A JSON book: `{"defaults": {...}, "options": [...]}` in, and `{"results": [...]}` out."""

import json
import marshal
import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
import pyarrow as pa

from pricing.batch.book import LEVELS, OPTION_NUMBERS
from pricing.batch.figures import chosen_figures
from pricing.batch.grouping import same_code
from pricing.batch.outcome import Outcome
from pricing.batch.tasks import Task
from pricing.books.json_answer import NO_ID, json_answer
from pricing.books.stating import Rows, book_of
from pricing.dates.iso import parse_moment
from pricing.errors import InvalidRequest, field_name, quoted, suggestion
from pricing.numerics import Array
from pricing.requests.defaults import check_defaults, with_defaults
from pricing.requests.jobs import REQUEST_OF
from pricing.tables.cells.columns import Distinct
from pricing.tables.cells.curves import VOLATILITY_FIELDS, curves_in_json
from pricing.tables.limits import Limits
from pricing.tables.sheet import Sheet, cell_text, check_size, text_column

_PARTS = ("defaults", "options", "figures")
_NUMBER_TYPES = {int, float}
# Stands for a field that an option leaves out, which is not the same as null.
_ABSENT = ...
# The last version of marshal whose bytes depend on the value alone.
_WITHOUT_REFERENCES = 2
_WORD_TYPES = {str, type(None), type(_ABSENT)}


class JsonBook:
    """Reads the options field by field, in loops that the interpreter runs without calling back into Python."""

    def __init__(self, task: Task, payload: Any, query: dict[str, Any], limits: Limits) -> None:
        self._task = task
        self._options, self._defaults, self.figures = _unpacked(task, payload, query)
        check_size(len(self._options), 1, limits)
        self._ids: list[Any] | None = None
        self.book = book_of(task, self._rows(), limits.max_book_seconds)

    def _rows(self) -> Rows:
        options, defaults = self._options, self._defaults
        is_readable = np.ones(len(options), np.bool_)
        if not {dict}.issuperset(map(type, options)):
            is_readable &= [type(option) is dict for option in options]
            options = [option if type(option) is dict else {} for option in options]
        given, known = set().union(*options), {"id", *REQUEST_OF[self._task.name].model_fields}
        if not known.issuperset(given):
            is_readable &= list(map(known.issuperset, options))

        def cells(name: str, absent: Any) -> list[Any]:
            return list(map(dict.get, options, repeat(name), repeat(absent)))

        def words(name: str) -> Distinct:
            if name in given:
                return _distinct(cells(name, defaults.get(name)))
            return Distinct([defaults.get(name)], same_code(0, len(options)))

        if "id" in given:
            self._ids = cells("id", NO_ID)
            if not {str, int, type(None), type(NO_ID)}.issuperset(map(type, self._ids)):
                is_readable &= [one is NO_ID or is_id(one) for one in self._ids]
                self._ids = [one if is_id(one) else NO_ID for one in self._ids]
        numbers, rest = {}, {}
        for name in OPTION_NUMBERS:
            if name in given:
                numbers[name], rest[name] = _numbers(cells(name, defaults.get(name)))
            else:
                numbers[name], rest[name] = np.repeat(_numbers([defaults.get(name)])[0], len(options)), words(name)
        levels, others, curves = {}, [], {}
        for name in given & known - {*OPTION_NUMBERS, "id", "type", "valuation_date"}:
            coded = _by_identity if name in VOLATILITY_FIELDS else _distinct
            if name in LEVELS:
                levels[name], column = _numbers(cells(name, _ABSENT), coded)
            else:
                column = coded(cells(name, _ABSENT))
            if name in VOLATILITY_FIELDS and (read := curves_in_json(column)):
                curves[name] = read
            others.append(curves[name].as_one(column.codes) if name in curves else column.codes)
        expiries, todays = rest["expiry"].read(parse_moment), words("valuation_date").read(parse_moment)
        # Not a method of this object, which the book would then keep in a cycle until the collector next ran.
        fields = partial(_fields, self._options, defaults)
        return Rows(words("type"), numbers, levels, expiries, todays, others, is_readable, fields, curves)

    def answer(self, outcome: Outcome, figures: tuple[str, ...] | None) -> list[bytes]:
        return json_answer(self._task, outcome, self._ids, figures)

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


def _unpacked(
    task: Task, payload: Any, query: dict[str, Any]
) -> tuple[list[Any], dict[str, Any], tuple[str, ...] | None]:
    """The options, their defaults and the figures wanted, which may stand among the defaults or beside them."""
    if not isinstance(payload, dict):
        raise InvalidRequest("body", f'must be an object such as {{"options": [...]}}; got {quoted(payload)}')
    for name in payload.keys() - set(_PARTS):
        raise InvalidRequest(field_name(name), f"is not part of a book; {suggestion(name, _PARTS)}")
    options, defaults = payload.get("options"), payload.get("defaults")
    if not isinstance(options, list):
        raise InvalidRequest("options", f"must be a list of contracts; got {quoted(options)}")
    if not isinstance(defaults, dict | None):
        raise InvalidRequest("defaults", f"must be an object of contract fields; got {quoted(defaults)}")
    defaults = dict(defaults or {})
    figures = chosen_figures(payload.get("figures"), task.choices)
    among = chosen_figures(defaults.pop("figures", None), task.choices, "defaults.figures")
    if figures and among and figures != among:
        raise InvalidRequest("figures", "is given twice; keep one")
    check_defaults(task, defaults, "defaults.")
    return options, with_defaults(defaults, query), figures or among


def is_id(value: Any) -> bool:
    return value is None or type(value) in (str, int) or (type(value) is float and math.isfinite(value))


def _fields(options: list[Any], defaults: dict[str, Any], row: int) -> dict[str, Any]:
    option = options[row]
    if type(option) is not dict:
        raise InvalidRequest("option", f"must be a JSON object; got {quoted(option)}")
    fields = with_defaults(option, defaults)
    if not is_id(fields.pop("id", None)):
        raise InvalidRequest("id", f"must be a string or a number; got {quoted(option['id'])}")
    return fields


def _text(cell: Any) -> str | None:
    text = json.dumps(cell) if isinstance(cell, list | dict) else cell_text(cell)
    return text and text.encode(errors="backslashreplace").decode()


def _numbers(cells: list[Any], coded: Callable[[list[Any]], Distinct] | None = None) -> tuple[Array, Distinct]:
    """The cells that are numbers, with NaN elsewhere; and the other cells, with `_ABSENT` elsewhere."""
    kinds, coded = set(map(type, cells)), coded or _distinct
    if kinds.isdisjoint(_NUMBER_TYPES):
        return np.full(len(cells), np.nan), coded(cells)
    if kinds <= _NUMBER_TYPES:
        with suppress(OverflowError):
            numbers = np.fromiter(cells, np.float64, len(cells)) + 0.0
            if not np.count_nonzero(np.isnan(numbers)):
                return numbers, Distinct([_ABSENT], same_code(0, len(cells)))
    own = [cell if type(cell) in _NUMBER_TYPES and abs(cell) < 1e300 else None for cell in cells]
    rest = [cell if number is None else _ABSENT for cell, number in zip(cells, own, strict=True)]
    return np.array(own, np.float64) + 0.0, coded(rest)


def _by_identity(cells: list[Any]) -> Distinct:
    """For curves that are read in bulk, which is quicker than finding those that are equal."""
    if not {list, type(None), type(_ABSENT)}.issuperset(map(type, cells)):
        return _distinct(cells)
    _, firsts, codes = np.unique(np.fromiter(map(id, cells), np.int64), return_index=True, return_inverse=True)
    return Distinct(list(map(cells.__getitem__, firsts.tolist())), codes)


def _distinct(cells: list[Any]) -> Distinct:
    if _WORD_TYPES.issuperset(map(type, cells)):
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        return Distinct(list(places), np.fromiter(map(places.__getitem__, cells), np.int64, len(cells)))
    # Python takes 1, 1.0 and true for one key, and a list for none. Their bytes tell them apart; a shared list is
    # turned to bytes once.
    identities = list(map(id, cells))
    objects = dict(zip(identities, cells, strict=True))
    keys = list(map(marshal.dumps, objects.values(), repeat(_WITHOUT_REFERENCES)))
    values = dict(zip(keys, objects.values(), strict=True))
    places = {key: place for place, key in enumerate(values)}
    place_of = dict(zip(objects, map(places.__getitem__, keys), strict=True))
    return Distinct(list(values.values()), np.fromiter(map(place_of.__getitem__, identities), np.int64, len(cells)))
