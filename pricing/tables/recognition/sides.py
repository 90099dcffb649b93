"""Turns a table with blocks of quotes side by side, usually calls beside puts, into one with a row for each option."""

from collections import defaultdict
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricing.errors import InvalidRequest, quoted
from pricing.tables.cells.samples import Sample, rough_number
from pricing.tables.cells.symbols import read_symbols
from pricing.tables.recognition.headers import REPEAT, loosely, role_of, side_of
from pricing.tables.sheet import UNREADABLE, Column, Sheet, cell_text, plain, rows_of, text_column

_QUOTE_ROLES = ("ask", "bid", "price")
_CALL_FIRST, _PUT_FIRST = ("call", "put"), ("put", "call")
_MOST_BLOCKS = 24


class Stack(NamedTuple):
    """Columns, one of each block, that become one."""

    name: str
    columns: tuple[int, ...]


class Blocks(NamedTuple):
    stacks: list[Stack]
    sides: tuple[str | None, ...]
    """Each block's `call` or `put`; None where its rows say."""

    def has(self, role: str) -> bool:
        return any(role_of(stack.name) == role and len(set(stack.columns)) == len(self.sides) for stack in self.stacks)


def with_whole_header(sheet: Sheet) -> Sheet:
    """A header may take two rows, with `Calls`, `Strike` and `Puts` above `Bid` and `Ask`."""
    if not len(sheet):
        return sheet
    if _bare_sides(sheet.names):
        try:
            below = [cell if isinstance(cell := column[0].as_py(), str) else "" for column in sheet.columns]
        except UNREADABLE:
            return sheet
        if sum(role_of(cell) in _QUOTE_ROLES for cell in below) > 1:
            names = [own if own.strip() else above for own, above in zip(below, sheet.names, strict=True)]
            return replace(rows_of(sheet, np.arange(1, len(sheet))), names=names, title=[*sheet.title, sheet.names])
    if sheet.title and len(sheet.title[-1]) == len(sheet.names) and _bare_sides(sheet.title[-1]):
        pairs = zip(sheet.names, sheet.title[-1], strict=True)
        return replace(sheet, names=[own if own.strip() or side_of(above) else above for own, above in pairs])
    return sheet


def _bare_sides(cells: list[str]) -> tuple[str, ...]:
    return tuple(side[0] for cell in cells if (side := side_of(cell)) and side[1].lower() in ("", "option", "options"))


def find_blocks(sheet: Sheet) -> Blocks | None:
    """None unless quotes are among the columns that stand more than once."""
    marked = _marked_stacks(sheet)
    blocks = _repeated_blocks(sheet, marked)
    if blocks is None and any(role_of(stack.name) in _QUOTE_ROLES for stack in marked):
        blocks = Blocks(marked, _CALL_FIRST)
    if blocks is None:
        return None
    stacked = {index for stack in blocks.stacks for index in stack.columns}
    has_own_type = any(
        role_of(name) == "type" and Sample(sheet.columns[index]).holds_words("c", "p", "call", "put")
        for index, name in enumerate(sheet.names)
        if index not in stacked
    )
    return None if has_own_type else blocks


def _marked_stacks(sheet: Sheet) -> list[Stack]:
    """As `C_BID` and `P_BID`, the call's first. Bare `Calls` and `Puts` hold symbols, expiries or prices."""
    sides: dict[str, dict[str, tuple[int, str]]] = defaultdict(dict)
    for index, name in enumerate(sheet.names):
        if side := side_of(name):
            sides[loosely(side[1])].setdefault(side[0], (index, side[1]))
    stacks = []
    for both in (both for both in sides.values() if len(both) == 2):
        (call, name), (put, _) = both["call"], both["put"]
        if not name:
            sample = Sample(sheet.columns[call])
            name = "expiry" if sample.holds_dates else "price" if sample.numbers else "symbol"
        stacks.append(Stack(name, (call, put)))
    return stacks


def _repeated_blocks(sheet: Sheet, marked: list[Stack]) -> Blocks | None:
    """As `Bid` and `Bid` again."""
    places = defaultdict(list)
    for index, name in enumerate(sheet.names):
        if word := loosely(REPEAT.sub("", name.strip())):
            places[word].append(index)
    repeats = [(REPEAT.sub("", sheet.names[own[0]].strip()), own) for own in places.values() if len(own) > 1]
    quotes = [Stack(name, tuple(own)) for role in _QUOTE_ROLES for name, own in repeats if role_of(name) == role]
    if not quotes or (count := len(quotes[0].columns)) > _MOST_BLOCKS:
        return None
    stacks = [Stack(name, tuple(sorted(columns))) for name, columns in marked if count == 2]
    # Neighbouring blocks may share a column, as a call and its put share their strike.
    stacks += [
        Stack(name, tuple(own[block * len(own) // count] for block in range(count)))
        for name, own in repeats
        if count % len(own) == 0
    ]
    if (blocks := Blocks(stacks, (None,) * count)).has("type"):
        return blocks
    sides = _sides_by_symbols(sheet, stacks) or _sides_by_words(sheet, marked, count)
    sides = sides or _sides_by_prices(sheet, stacks, quotes[0])
    if sides == _PUT_FIRST:
        return Blocks([Stack(name, columns[::-1]) for name, columns in stacks], _CALL_FIRST)
    return Blocks(stacks, sides) if sides else None


def _sides_by_symbols(sheet: Sheet, stacks: list[Stack]) -> tuple[str | None, ...]:
    for _, columns in stacks:
        samples = [Sample(sheet.columns[index]) for index in columns]
        if len(set(columns)) == len(columns) and all(sample.holds_symbols for sample in samples):
            types = [read_symbols(text_column(map(str, sample.cells)), None).type.drop_null() for sample in samples]
            sides = tuple(own[0].as_py() if len(pc.unique(own)) == 1 else None for own in types)
            return sides if all(sides) else (None,) * len(sides)
    return ()


def _sides_by_words(sheet: Sheet, marked: list[Stack], count: int) -> tuple[str, ...]:
    if marked and count == 2:
        return _CALL_FIRST if marked[0].columns[0] < marked[0].columns[1] else _PUT_FIRST
    for words in map(_bare_sides, reversed(sheet.title)):
        # A word may stand over each column of its block.
        if words and len(words) % count == 0 and (len(words) == count or len(set(words)) == 2):
            return words[:: len(words) // count]
        if count == len(set(words)) == 2:
            return tuple(dict.fromkeys(words))
    return ()


def _sides_by_prices(sheet: Sheet, stacks: list[Stack], quote: Stack) -> tuple[str, ...]:
    """Calls fall as the strike rises, and puts rise. Nothing if the columns are not quotes of different options."""
    roles = [role_of(REPEAT.sub("", name)) for name in sheet.names]
    if "strike" not in roles or "type" in roles:
        return ()
    shared = (roles.index("strike"),) * len(quote.columns)
    own_strikes = next((stack.columns for stack in stacks if role_of(stack.name) == "strike"), shared)
    strikes, prices = (
        np.array([list(map(rough_number, Sample(sheet.columns[index]).by_row)) for index in columns], float)
        for columns in (own_strikes, quote.columns)
    )
    expiries = [stack.columns for stack in stacks if role_of(stack.name) in ("expiry", "days")]
    is_one_expiry = all(sheet.columns[own[0]].equals(sheet.columns[own[-1]]) for own in expiries)
    if len(prices) == 2 and is_one_expiry and np.array_equal(strikes[0], strikes[1], equal_nan=True):
        # Whatever the expiry, a call less its put falls. The checks of the reading find two blocks of one side.
        prices = prices - prices[::-1]
    slopes = list(map(_trend, strikes, prices))
    if all(slopes):
        return tuple("call" if slope < 0 else "put" for slope in slopes)
    if role_of(quote.name) == "price":
        return ()
    message = (
        f"has {len(slopes)} columns {quoted(quote.name)}, and nothing shows which is the calls'; "
        "name them call_bid, put_bid and so on"
    )
    raise InvalidRequest("body", message)


def _trend(strikes: np.ndarray, prices: np.ndarray) -> float:
    is_known = np.isfinite(strikes + prices)
    strikes, prices = strikes[is_known], prices[is_known]
    return float(((strikes - strikes.mean()) * prices).sum()) if len(set(strikes)) > 1 else 0.0


def stacked(sheet: Sheet, blocks: Blocks) -> tuple[Sheet, list[tuple[str, ...]]]:
    """Each line's blocks in turn, and for each column the file's headers that went into it."""
    rows, count = len(sheet), len(blocks.sides)
    order = (np.arange(rows)[:, None] + rows * np.arange(count)).ravel()
    first_of = {min(stack.columns): stack for stack in blocks.stacks}
    later = {index for stack in blocks.stacks for index in stack.columns} - first_of.keys()
    result = replace(
        sheet,
        names=[],
        columns=[],
        mixed={},
        lines=None if sheet.lines is None else np.repeat(sheet.lines, count),
        faults={count * row + block: own for row, own in sheet.faults.items() for block in range(count)},
        row_cautions={
            count * row + block: list(own) for row, own in sheet.row_cautions.items() for block in range(count)
        },
    )
    origins: list[tuple[str, ...]] = []
    if all(blocks.sides):
        result.names.append("type")
        result.columns.append(pa.chunked_array([pa.array(blocks.sides).take(np.tile(np.arange(count), rows))]))
        origins.append(())
    try:
        for index in (index for index in range(len(sheet.names)) if index not in later):
            name, columns = first_of.get(index, (sheet.names[index], (index,) * count))
            column, cells = _interleaved(sheet, columns, order)
            if cells is not None:
                result.mixed[len(result.names)] = cells
            result.names.append(name)
            result.columns.append(column)
            origins.append(tuple(sheet.names[own] for own in dict.fromkeys(columns)))
    except UNREADABLE:
        raise InvalidRequest("body", "has a column that is not text, numbers or dates") from None
    return result, origins


def _interleaved(sheet: Sheet, indices: tuple[int, ...], order: np.ndarray) -> tuple[Column, list[Any] | None]:
    """With its cells, if they are of several kinds."""
    parts = [plain(sheet.columns[index]) for index in indices]
    kinds = {part.type for part in parts}
    if len(kinds) > 1 and all(pa.types.is_integer(kind) or kind == pa.float64() for kind in kinds):
        parts, kinds = [part.cast(pa.float64(), safe=False) for part in parts], {pa.float64()}
    if len(kinds) == 1 and sheet.mixed.keys().isdisjoint(indices):
        return pa.chunked_array([chunk for part in parts for chunk in part.chunks], parts[0].type).take(order), None
    blocks = (sheet.mixed.get(index) or part.to_pylist() for index, part in zip(indices, parts, strict=True))
    cells = [cell for row in zip(*blocks, strict=True) for cell in row]
    return text_column(map(cell_text, cells)), cells
