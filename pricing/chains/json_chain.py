"""A chain whose quotes name their fields: JSON, `{"defaults": {...}, "quotes": [...]}`, or the library's arrays."""

import json
import math
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import orjson

from pricing.books.json_book import is_id
from pricing.chains.defaults import ChainDefaults
from pricing.chains.reading import QuoteTable
from pricing.dates.iso import parse_time
from pricing.errors import InvalidRequest, field_name, quoted, suggestion
from pricing.model.ranges import checked
from pricing.model.validation import option_type
from pricing.numerics import Array
from pricing.results import Caution
from pricing.tables.cells.columns import Distinct
from pricing.tables.limits import Limits
from pricing.tables.sheet import MOST_COLUMNS, Sheet, check_size, text_column

_PARTS = ("defaults", "quotes", "fit", "figures")
_FIELDS = ("type", "strike", "expiry", "bid", "ask")
_UNREAD = (False, math.nan, None, math.nan, math.nan)


class QuoteArrays(NamedTuple):
    is_call: np.ndarray
    strike: Array
    expiry: Distinct
    bid: Array
    ask: Array
    faults: dict[int, InvalidRequest]
    sheet: Sheet

    def table(self, defaults: ChainDefaults) -> QuoteTable:
        if defaults.spot is None:
            raise InvalidRequest("spot", "is required: give the underlying's price in defaults")
        stated: dict[str, Any] = {name: getattr(defaults, name) for name in ("spot", "valuation_date", "underlying")}
        return QuoteTable(
            **self._asdict(),
            **stated,
            has_spread=True,
            last_trade=None,
            quote_time=None,
            read_as={},
            columns={},
            roots=None,
            terms={},
        )


def of_arrays(expiries: Distinct, **given: Any) -> QuoteArrays:
    """From the library's type, strike, bid and ask, which broadcast together with the codes of `expiries`."""
    arrays = {"expiry": expiries.codes}
    for name, value in given.items():
        try:
            array = np.asarray(value)
            if value is None or array.dtype.kind in "mM":
                raise TypeError
            arrays[name] = array.astype(str if name == "type" else np.float64)
        except (ValueError, TypeError, OverflowError):
            raise InvalidRequest(
                name, "must be an array, of numbers for all but type, unless a table is given"
            ) from None
    try:
        columns = dict(zip(arrays, (array.ravel() for array in np.broadcast_arrays(*arrays.values())), strict=True))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InvalidRequest("strike", f"the shapes do not broadcast together: {shapes}") from None
    words, codes = np.unique(columns["type"], return_inverse=True)
    types = Distinct(words.tolist(), codes).read(option_type)
    is_faulty = types.each(lambda name: isinstance(name, InvalidRequest), np.bool_) if len(codes) else codes
    faults = {row: types.values[codes[row]] for row in np.flatnonzero(is_faulty).tolist()}
    is_call = np.array([name == "call" for name in types.values], np.bool_)[codes]
    expiry = Distinct(expiries.values, columns["expiry"])
    return QuoteArrays(is_call, columns["strike"], expiry, columns["bid"], columns["ask"], faults, Sheet([], []))


def unpacked(payload: Any) -> tuple[list[Any], dict[str, Any]]:
    """The quotes and the defaults, neither checked yet."""
    if not isinstance(payload, dict):
        raise InvalidRequest("body", f'must be an object such as {{"quotes": [...]}}; got {quoted(payload)}')
    for name in payload.keys() - set(_PARTS):
        mend = "move it into defaults" if name in ChainDefaults.model_fields else suggestion(name, _PARTS)
        raise InvalidRequest(field_name(name), f"is not part of a chain; {mend}")
    quotes, defaults = payload.get("quotes"), payload.get("defaults")
    if not (isinstance(quotes, list) and quotes):
        raise InvalidRequest("quotes", f"must be a list of at least one object with {', '.join(_FIELDS)}")
    if not isinstance(defaults, dict | None):
        raise InvalidRequest("defaults", f'must be an object such as {{"rate": 0.05}}; got {quoted(defaults)}')
    given = {name: value for name, value in (defaults or {}).items() if value is not None}
    for name in ("fit", "figures"):
        if payload.get(name) is not None and given.setdefault(name, payload[name]) != payload[name]:
            raise InvalidRequest(name, "is given twice; keep one")
    return quotes, given


def read_quotes(entries: list[Any], defaults: ChainDefaults, limits: Limits) -> QuoteTable:
    """Members beside the five that make a quote become the sheet's columns, as a table's other columns do."""
    objects = [entry if type(entry) is dict else {} for entry in entries]
    others = [name for name in dict.fromkeys(name for entry in objects for name in entry) if name not in _FIELDS]
    check_size(len(entries), min(len(others), MOST_COLUMNS) + len(_FIELDS), limits)
    rows: list[tuple[Any, ...]] = []
    faults = {}
    for row, entry in enumerate(entries):
        try:
            rows.append(_quote(entry, defaults))
        except InvalidRequest as error:
            rows.append(_UNREAD)
            faults[row] = error.with_traceback(None)
    is_call, strikes, expiries, bids, asks = zip(*rows, strict=True)
    code_of = {expiry: code for code, expiry in enumerate(dict.fromkeys(expiries))}
    names = [*_FIELDS, *others] if faults else others
    sheet = Sheet(
        list(map(field_name, names)), [text_column(_text(own.get(name)) for own in objects) for name in names]
    )
    if unread := [quoted(name) for name in others if name != "id"]:
        message = f"a quote gives only {', '.join(_FIELDS)}; these were not used: {', '.join(unread[:8])}"
        sheet.cautions.append(Caution("unused_fields", message))
    expiry = Distinct(list(code_of), np.array([code_of[expiry] for expiry in expiries]))
    return QuoteArrays(
        np.array(is_call), np.array(strikes), expiry, np.array(bids), np.array(asks), faults, sheet
    ).table(defaults)


def ids_of(entries: list[Any]) -> list[Any] | None:
    """Each quote's `id` as it was sent, if any has one."""
    ids = [entry.get("id") if type(entry) is dict else None for entry in entries]
    if all(own is None for own in ids):
        return None
    return [orjson.Fragment(json.dumps(own)) if is_id(own) else None for own in ids]


def _quote(entry: Any, defaults: ChainDefaults) -> tuple[bool, float, float | date, float, float]:
    if type(entry) is not dict:
        raise InvalidRequest("quote", f"must be a JSON object; got {quoted(entry)}")
    kind, expiry = entry.get("type"), entry.get("expiry")
    if expiry is None:
        expiry = defaults.expiry
    bid, ask = (math.nan if entry.get(side) is None else checked("price", entry[side], side) for side in ("bid", "ask"))
    return (
        option_type(defaults.type if kind is None else kind) == "call",
        checked("strike", entry.get("strike")),
        _dated(expiry)
        if isinstance(expiry, str)
        else expiry
        if isinstance(expiry, date)
        else checked("expiry", expiry),
        bid,
        ask,
    )


def _dated(text: str) -> float | date:
    try:
        return parse_time(text)
    except ValueError as error:
        raise InvalidRequest("expiry", str(error)) from None


def _text(cell: Any) -> str | None:
    if cell is None:
        return None
    return cell.encode(errors="backslashreplace").decode() if isinstance(cell, str) else json.dumps(cell)
