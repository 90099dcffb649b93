"""Picks, from a file that may hold several, the rows of one underlying at one time."""

from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricing.dates.exchange import NEW_YORK
from pricing.errors import InvalidRequest, listed, quoted
from pricing.tables.cells.columns import Distinct, date_microseconds
from pricing.tables.cells.roots import INDEX_ROOTS, ticker, ticker_key, underlying_of
from pricing.tables.recognition.layout import Layout, names_in

Rows = NDArray[np.bool_]


def values_in(column: Distinct, rows: Rows) -> list[Any]:
    return [column.values[code] for code in np.unique(column.codes[rows]).tolist()]


def pick_underlying(layout: Layout, wanted: str | None) -> tuple[Rows, str | None]:
    """`wanted` may also be one root of an index. Rows that name no underlying are kept if the file has just one."""
    titled, tickers = layout.title.get("underlying"), layout.underlyings
    everywhere = np.ones(len(layout.sheet), np.bool_)
    names = names_in(tickers) or ([ticker(titled)] if titled else [])
    if wanted is not None:
        for own in filter(None, (tickers, layout.roots or layout.named_underlyings)):
            if found := [name for name in names_in(own) if ticker_key(name) == ticker_key(wanted)]:
                rows = own.each(found.__contains__, np.bool_) if len(names_in(own)) > 1 else everywhere
                return rows, underlying_of(found[0]) if found[0] in INDEX_ROOTS else found[0]
        if names and ticker_key(wanted) != ticker_key(titled or ""):
            raise InvalidRequest("underlying", f"{quoted(wanted)} is not in the file, which has {listed(names)}")
    # A title with the spot speaks for every root below it, since one stock once had several. The checks warn of it.
    if len(names) > 1 and (layout.named_underlyings or "spot" not in layout.title):
        raise InvalidRequest("underlying", f"is needed to pick one of the file's {listed(names)}")
    if titled and not layout.named_underlyings and (len(names) > 1 or "spot" in layout.title):
        return everywhere, ticker(titled)
    return everywhere, min(names, key=len, default=wanted)


def pick_day(stamps: Distinct, rows: Rows, wanted: date | None) -> Rows:
    """`wanted` need not be the file's day if it has only one, since a default beats the file."""
    days = stamps.read(lambda stamp: NEW_YORK.day_of(stamp) if isinstance(stamp, date) else None)
    found = set(values_in(days, rows)) - {None}
    if len(found) <= 1:
        return rows
    if wanted is None or NEW_YORK.day_of(wanted) not in found:
        fault = "is needed to pick" if wanted is None else f"{wanted.isoformat()} must be"
        raise InvalidRequest("valuation_date", f"{fault} one of the file's quote dates: {listed(found)}")
    return rows & days.each(lambda day: day == NEW_YORK.day_of(wanted), np.bool_)


def pick_time(stamps: Distinct, rows: Rows, wanted: date | None, has_repeats: bool) -> tuple[Rows, date | None]:
    """Several times are snapshots if contracts repeat. Otherwise each is a quote's, and the last is the chain's."""
    stamps = stamps.read(lambda stamp: NEW_YORK.local(stamp) if isinstance(stamp, date) else None)
    found = set(values_in(stamps, rows)) - {None}
    times = {stamp for stamp in found if isinstance(stamp, datetime)}
    if len(times) <= 1 or not has_repeats:
        return rows, max(found, key=date_microseconds, default=None)
    if wanted not in times:
        fault = "is needed, as a date-time, to pick" if not isinstance(wanted, datetime) else "must be"
        raise InvalidRequest("valuation_date", f"{fault} one of the file's quote times: {listed(times)}")
    return rows & stamps.each(lambda stamp: stamp == wanted, np.bool_), wanted
