"""Turns a table with calls beside puts into one with a row for each option."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from pricing.errors import InvalidRequest, quoted
from pricing.tables.cells.samples import Sample, rough_number
from pricing.tables.recognition.headers import REPEAT, loosely, role_of, side_of
from pricing.tables.sheet import UNREADABLE, Column, Sheet, cell_text, plain, text_column

_QUOTE_ROLES = ("ask", "bid", "price")


class Pair(NamedTuple):
    name: str
    """Of the one column that the two become."""
    call: int
    put: int


def find_pairs(sheet: Sheet) -> list[Pair]:
    """The columns that stand once for calls and once for puts; none unless quotes are among them."""
    marked, repeated = _marked_pairs(sheet), _repeated_pairs(sheet.names)
    quotes = [pair for role in _QUOTE_ROLES for pair in repeated if role_of(pair.name) == role]
    if quotes and any(role_of(pair.name) == "type" for pair in repeated):
        pairs = marked + repeated
    elif quotes and (calls_first := _calls_come_first(sheet, marked, quotes[0])) is not None:
        pairs = marked + [pair if calls_first else Pair(pair.name, pair.put, pair.call) for pair in repeated]
    elif any(role_of(pair.name) in _QUOTE_ROLES for pair in marked):
        pairs = marked
    else:
        return []
    paired = {index for pair in pairs for index in pair[1:]}
    has_own_type = any(
        role_of(name) == "type" and Sample(sheet.columns[index]).holds_words("c", "p", "call", "put")
        for index, name in enumerate(sheet.names)
        if index not in paired
    )
    return [] if has_own_type else pairs


def _marked_pairs(sheet: Sheet) -> list[Pair]:
    """As `C_BID` and `P_BID`. Bare `Calls` and `Puts` hold symbols, expiries or prices."""
    sides: dict[str, dict[str, tuple[int, str]]] = defaultdict(dict)
    for index, name in enumerate(sheet.names):
        if side := side_of(name):
            sides[loosely(side[1])].setdefault(side[0], (index, side[1]))
    pairs = []
    for both in (both for both in sides.values() if len(both) == 2):
        (call, name), (put, _) = both["call"], both["put"]
        if not name:
            sample = Sample(sheet.columns[call])
            name = "expiry" if sample.holds_dates else "price" if sample.numbers else "symbol"
        pairs.append(Pair(name, call, put))
    return pairs


def _repeated_pairs(names: list[str]) -> list[Pair]:
    """As `Bid` and `Bid` again, with the left one as the call's."""
    places = defaultdict(list)
    for index, name in enumerate(names):
        if word := loosely(REPEAT.sub("", name.strip())):
            places[word].append(index)
    return [Pair(REPEAT.sub("", names[both[0]].strip()), *both) for both in places.values() if len(both) == 2]


def _calls_come_first(sheet: Sheet, marked: list[Pair], quote: Pair) -> bool | None:
    """By the headers, by a line above them, or by prices. None if the two columns are no call and put."""
    if marked:
        return marked[0].call < marked[0].put
    for cells in reversed(sheet.title):
        words = [side[0] for cell in cells if (side := side_of(cell)) and not side[1]]
        if len(set(words)) == 2:
            return words[0] == "call"
    roles = [role_of(REPEAT.sub("", name)) for name in sheet.names]
    if "strike" not in roles or "type" in roles:
        return None
    # Whatever the expiry, a call less its put falls as the strike rises.
    samples = (Sample(sheet.columns[index]).by_row for index in (roles.index("strike"), quote.call, quote.put))
    rows = np.array([list(map(rough_number, cells)) for cells in samples], float)
    strikes, left, right = rows[:, np.isfinite(rows).all(axis=0)]
    slope = ((strikes - strikes.mean()) * (left - right)).sum() if len(set(strikes)) > 1 else 0.0
    if slope:
        return bool(slope < 0)
    if role_of(quote.name) == "price":
        return None
    message = (
        f"has two columns {quoted(quote.name)}, and nothing shows which is the calls'; "
        "name them call_bid, put_bid and so on"
    )
    raise InvalidRequest("body", message)


def stacked(sheet: Sheet, pairs: list[Pair]) -> tuple[Sheet, list[tuple[str, ...]]]:
    """Each row's call and then its put, and for each column the file's headers that went into it."""
    rows = len(sheet)
    twice = np.repeat(np.arange(rows), 2)
    first_of = {min(pair.call, pair.put): pair for pair in pairs}
    seconds = {max(pair.call, pair.put) for pair in pairs}
    result = replace(
        sheet,
        names=[],
        columns=[],
        mixed={},
        faults={2 * row + side: fault for row, fault in sheet.faults.items() for side in (0, 1)},
        row_cautions={2 * row + side: list(own) for row, own in sheet.row_cautions.items() for side in (0, 1)},
    )
    origins: list[tuple[str, ...]] = []
    if not any(role_of(pair.name) == "type" for pair in pairs):
        result.names.append("type")
        result.columns.append(pa.chunked_array([pa.array(["call", "put"]).take(np.tile([0, 1], rows))]))
        origins.append(())
    try:
        for index in (index for index in range(len(sheet.names)) if index not in seconds):
            name, call, put = first_of.get(index, (sheet.names[index], index, index))
            column, cells = _interleaved(sheet, call, put, twice + np.tile([0, rows], rows))
            if cells is not None:
                result.mixed[len(result.names)] = cells
            result.names.append(name)
            result.columns.append(column)
            origins.append(tuple(sheet.names[own] for own in dict.fromkeys((call, put))))
    except UNREADABLE:
        raise InvalidRequest("body", "has a column that is not text, numbers or dates") from None
    return result, origins


def _interleaved(sheet: Sheet, call: int, put: int, order: np.ndarray) -> tuple[Column, list[Any] | None]:
    """With its cells, if they are of several kinds."""
    both = [plain(sheet.columns[index]) for index in (call, put)]
    if both[0].type != both[1].type and all(pa.types.is_integer(own.type) or own.type == pa.float64() for own in both):
        both = [own.cast(pa.float64(), safe=False) for own in both]
    if both[0].type == both[1].type and not sheet.mixed.keys() & {call, put}:
        return pa.chunked_array(both[0].chunks + both[1].chunks, both[0].type).take(order), None
    sides = (sheet.mixed.get(index) or own.to_pylist() for index, own in zip((call, put), both, strict=True))
    cells = [cell for row in zip(*sides, strict=True) for cell in row]
    return text_column(map(cell_text, cells)), cells
