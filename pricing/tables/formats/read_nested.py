"""Reads the nested JSON of a broker's API as a table: a row for each object that quotes an option."""

import json
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import pyarrow as pa

from pricing.tables.cells.dates import read_date
from pricing.tables.cells.symbols import is_symbol
from pricing.tables.limits import Limits
from pricing.tables.recognition.headers import role_of, side_of
from pricing.tables.sheet import Column, Sheet, check_size, text_column

# What an enclosing object may say for the quotes within it. Its rate, volatility and prices are the vendor's own.
_INHERITED = ("underlying", "spot", "valuation_date", "expiry", "strike", "type")
_MOST_DEPTH = 12
Row = dict[str, Any]

_role = lru_cache(4096)(role_of)


def nested_quotes(payload: Any, own_list: str, limits: Limits) -> Sheet | None:
    """None for a request in our own form, which has `defaults` or the list `own_list`, and for one with no quotes."""
    if isinstance(payload, dict) and ("defaults" in payload or isinstance(payload.get(own_list), list)):
        return None
    rows: list[Row] = []
    names: dict[str, None] = {}
    for row in _quotes(payload, {}, 0):
        rows.append(row)
        names.update(dict.fromkeys(row))
        check_size(len(rows), len(names), limits)
    if not rows:
        return None
    return Sheet(list(map(_text, names)), [_column([row.get(name) for row in rows]) for name in names])


def _quotes(node: Any, inherited: Row, depth: int) -> Iterator[Row]:
    if depth > _MOST_DEPTH:
        return
    if isinstance(node, list):
        for member in node:
            yield from _quotes(member, inherited, depth + 1)
    elif isinstance(node, dict):
        own = _flat(node)
        roles = {_role(name) for name in own}
        if roles & {"bid", "ask", "price"}:
            row = own | {name: value for name, value in inherited.items() if _role(name) not in roles}
            if "strike" in roles or any(map(is_symbol, row.values())) or {"strike", "type"} <= {*map(_role, row)}:
                yield row
                return
        shared = {name: value for name, value in own.items() if _role(name) in _INHERITED}
        roles = set(map(_role, shared))
        shared |= {name: value for name, value in inherited.items() if _role(name) not in roles}
        for key, member in node.items():
            if isinstance(member, list | dict):
                yield from _quotes(member, shared | _said_by(key), depth + 1)


def _flat(node: dict[str, Any]) -> Row:
    """With the members of the objects directly within it, under dotted names."""
    row = {name: value for name, value in node.items() if not isinstance(value, list | dict)}
    for name, inner in node.items():
        if isinstance(inner, dict):
            row |= {f"{name}.{key}": value for key, value in inner.items() if not isinstance(value, list | dict)}
    return row


def _said_by(key: str) -> Row:
    """A key such as `calls`, `CE`, `putExpDateMap`, `2027-03-19:5` or an option's symbol."""
    if is_symbol(key):
        return {"option_symbol": key}
    if side := side_of(key) or side_of(f"{key} side"):
        return {"type": side[0]}
    try:
        return {"expiry": read_date(key.partition(":")[0], None).isoformat()} if not key.isdigit() else {}
    except ValueError:
        return {}


def _column(cells: list[Any]) -> Column:
    # Python's own JSON, and some brokers', writes a missing number as NaN.
    cells = [None if cell != cell or cell == "NaN" else cell for cell in cells]
    kinds = set(map(type, cells)) - {type(None)}
    if kinds <= {int, float} and all(cell is None or abs(cell) < 2**63 for cell in cells):
        if kinds == {int}:
            return pa.chunked_array([cells], pa.int64())
        return pa.chunked_array([[cell if cell is None else float(cell) for cell in cells]], pa.float64())
    return pa.chunked_array([cells], pa.bool_()) if kinds == {bool} else text_column(map(_text, cells))


def _text(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell.encode(errors="backslashreplace").decode()
    return cell if cell is None else json.dumps(cell)
