"""Picks, from a file that may hold several, the rows of one underlying at one time."""

import unicodedata
from collections.abc import Iterable
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricing.errors import InvalidRequest, quoted
from pricing.tables.cells.columns import Distinct, date_microseconds
from pricing.tables.cells.dates import day_of, in_new_york

Rows = NDArray[np.bool_]
_MOST_LISTED = 30


def _listed(values: Iterable[Any]) -> str:
    texts = [value.isoformat() if isinstance(value, date) else quoted(value) for value in sorted(values)]
    more = f" and {len(texts) - _MOST_LISTED:,} more, up to {texts[-1]}" if len(texts) > _MOST_LISTED else ""
    return ", ".join(texts[:_MOST_LISTED]) + more


def values_in(column: Distinct, rows: Rows) -> list[Any]:
    return [column.values[code] for code in np.unique(column.codes[rows]).tolist()]


def ticker(cell: Any) -> str:
    return unicodedata.normalize("NFKC", str(cell)).strip().upper().lstrip("$^")


def pick_underlying(tickers: Distinct, wanted: str | None) -> tuple[Rows, str | None]:
    """Rows that name no underlying are kept only where the file has just one."""
    tickers = tickers.read(ticker)
    names = set(tickers.values) - {None}
    if wanted is not None and names and ticker(wanted) not in names:
        raise InvalidRequest("underlying", f"{quoted(wanted)} is not in the file, which has {_listed(names)}")
    if len(names) <= 1:
        return np.ones(len(tickers.codes), np.bool_), next(iter(names), wanted)
    if wanted is None:
        raise InvalidRequest("underlying", f"is needed to pick one of the file's {_listed(names)}")
    return tickers.each(lambda name: name == ticker(wanted), np.bool_), ticker(wanted)


def pick_day(stamps: Distinct, rows: Rows, wanted: date | None) -> Rows:
    """`wanted` need not be the file's day if it has only one, since a default beats the file."""
    days = stamps.read(lambda stamp: day_of(stamp) if isinstance(stamp, date) else None)
    found = set(values_in(days, rows)) - {None}
    if len(found) <= 1:
        return rows
    if wanted is None or day_of(wanted) not in found:
        fault = "is needed to pick" if wanted is None else f"{wanted.isoformat()} must be"
        raise InvalidRequest("valuation_date", f"{fault} one of the file's quote dates: {_listed(found)}")
    return rows & days.each(lambda day: day == day_of(wanted), np.bool_)


def pick_time(stamps: Distinct, rows: Rows, wanted: date | None, has_repeats: bool) -> tuple[Rows, date | None]:
    """Several times are snapshots if contracts repeat. Otherwise each is a quote's, and the last is the chain's."""
    stamps = stamps.read(lambda stamp: in_new_york(stamp) if isinstance(stamp, date) else None)
    found = set(values_in(stamps, rows)) - {None}
    times = {stamp for stamp in found if isinstance(stamp, datetime)}
    if len(times) <= 1 or not has_repeats:
        return rows, max(found, key=date_microseconds, default=None)
    if wanted not in times:
        fault = "is needed, as a date-time, to pick" if not isinstance(wanted, datetime) else "must be"
        raise InvalidRequest("valuation_date", f"{fault} one of the file's quote times: {_listed(times)}")
    return rows & stamps.each(lambda stamp: stamp == wanted, np.bool_), wanted
