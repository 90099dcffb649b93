"""Reads a downloaded table as one underlying's quotes at one time.

The file gives only the contracts, their quotes, the spot and the time. Its volatilities, Greeks and counts of days are
evidence for the checks, and pass through with its rates and yields.
"""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pricing.chains.selection import Rows, pick_day, pick_time, pick_underlying, values_in
from pricing.dates.exchange import NEW_YORK
from pricing.dates.iso import parse_moment, parse_time
from pricing.errors import InvalidRequest, quoted
from pricing.model.ranges import checked
from pricing.model.validation import TYPE_NAMES, option_type
from pricing.numerics import Array
from pricing.tables.cells.columns import Cells, Distinct, date_microseconds
from pricing.tables.checks.doubts import refuse_another_header
from pricing.tables.checks.prices import prefer_unit_price
from pricing.tables.checks.reading import Reading
from pricing.tables.checks.stage import check
from pricing.tables.recognition.indices import IndexTerms, index_terms, settled, warn_of_whole_days
from pricing.tables.recognition.layout import Layout, has_calendar
from pricing.tables.sheet import Fault, ReadOptions, Sheet, rows_of

_FIELDS = ("type", "strike", "expiry", "spot", "valuation_date", "price", "style")
_ROLES = (*_FIELDS, "bid", "ask", "symbol", "underlying", "root", "last_trade")
# A spot that differs more than this share between rows was not taken at one time.
_SPOT_DRIFT = 0.005


@dataclass
class QuoteTable:
    """One row for each quote, in the file's order; where calls stood beside puts, each call and then its put."""

    sheet: Sheet
    """The file's columns for these rows. `sheet.cautions` are about the whole file, `sheet.row_cautions` about rows."""
    is_call: NDArray[np.bool_]
    strike: Array
    expiry: Distinct
    """`expiry.values[expiry.codes[row]]` is a `date`, a `datetime` with an offset, or years. None only with a fault."""
    bid: Array
    ask: Array
    """NaN where there is none. Zero and crossed quotes are left as they came. A lone price is both bid and ask."""
    has_spread: bool
    """False if the file gave a lone price in place of bid and ask."""
    last_trade: Distinct | None
    """Each option's last trade, if the file says: a `date`, a `datetime` with an offset, or None."""
    quote_time: Distinct | None
    """Likewise, when each quote was taken."""
    faults: dict[int, InvalidRequest]
    """The rows that could not be read, whose other entries here mean nothing."""
    spot: float
    valuation_date: date | None
    """A `datetime` with an offset if a time is known. None only if every expiry is in years."""
    underlying: str | None
    read_as: dict[str, str]
    """For each field that the file gave, its header, or how it was worked out."""
    columns: dict[str, int]
    """The place in `sheet` of the type, strike, expiry, bid and ask, so that an answer need not repeat them."""
    roots: Distinct | None
    terms: dict[str, Any]
    """The defaults that the file settles and the user left open: `style`, and `cost_of_carry` for VIX."""

    def __len__(self) -> int:
        return len(self.strike)


def read_chain(sheet: Sheet, defaults: dict[str, Any], options: ReadOptions) -> QuoteTable:
    """`defaults` are as the user wrote them, and beat the file. Only these are looked at:

    `spot`; `valuation_date` and `underlying`, which also pick among several; `type` and `expiry`, which only fill gaps.
    """
    layout = Layout(sheet, _FIELDS, options, is_chain=True)
    given = {field: _default(field, defaults[field]) for field in _READ_DEFAULT if defaults.get(field) is not None}
    _find_columns(layout, given)
    rows, underlying = pick_underlying(layout, given.get("underlying"))
    stamps = layout.stamps("valuation_date") if layout.has("valuation_date") else None
    if stamps:
        rows = pick_day(stamps, rows, given.get("valuation_date"))
    layout.rescale_strikes(given.get("spot") or _file_spot(layout, rows))

    quote_roles = ("bid", "ask") if layout.has("bid") and layout.has("ask") else ("price",)
    cells = layout.cells(("type", "strike", "expiry", *quote_roles))
    if cells.lists:
        raise InvalidRequest(cells.lists[0], "has a column of lists; a chain has one value in each cell")
    refuse_another_header(layout.sheet, cells, options)
    count = len(layout.sheet)
    types = _with_default(cells, "type", given, count).read(lambda word: TYPE_NAMES.get(str(word).strip().lower()))
    is_call, strike = types.each(lambda name: name == "call", np.bool_), cells.number("strike", None, count)
    expiry = _expiries(cells, given, count)
    is_sound = types.each(bool, np.bool_) & (strike > 0) & expiry.each(lambda own: own is not None, np.bool_)
    for role in quote_roles:
        is_sound &= ~cells.numbers[role].is_bad & ~(cells.numbers[role].values < 0)
    terms: dict[str, Any] = {}
    on_index = index_terms(layout, expiry, underlying)
    if on_index and on_index.each("is_on_futures")[rows].any() and not {"dividend_yield", "dividends"} & {*defaults}:
        terms["cost_of_carry"] = 0.0
    terms |= _style(layout, on_index, rows, defaults.get("style"))
    days = [stamp for stamp in values_in(stamps, rows) if isinstance(stamp, date)] if stamps else []
    today = max(map(NEW_YORK.local, days), key=date_microseconds, default=layout.title.get("valuation_date"))
    stated = {"spot": _file_spot(layout, rows), "valuation_date": today}
    for field in stated.keys() & layout.title.keys() - given.keys():
        if not layout.has(field):
            layout.from_title(field)
    spread = cells.numbers[quote_roles[0]].values, cells.numbers[quote_roles[-1]].values
    check(Reading(layout, cells, stated | terms | defaults | given, rows, spread, given.keys() & stated.keys()))
    is_sound[list(layout.sheet.faults)] = False
    if on_index and has_calendar({"calendar": "XNYS"} | defaults):
        expiry = settled(on_index, expiry)
    elif on_index:
        warn_of_whole_days(layout, on_index, expiry)

    def repeats(among: Rows) -> int:
        contracts = np.stack([is_call, strike, expiry.codes])[:, among & is_sound]
        return int((np.diff(contracts[:, np.lexsort(contracts)]) == 0).all(axis=0).sum())

    taken = None
    if stamps:
        rows, taken = pick_time(stamps, rows, given.get("valuation_date"), 4 * repeats(rows) > rows.sum())
    if not rows.any():
        raise InvalidRequest("body", "has a header but no quotes")
    if repeated := repeats(rows):
        layout.warn("repeated_quotes", f"{repeated:,} quotes repeat an earlier one's type, strike and expiry")
    valuation_date = _valuation_date(layout, given.get("valuation_date"), taken, stamps, values_in(expiry, rows))
    spot = _spot(layout, given.get("spot"), rows, strike[rows & is_sound])

    kept = np.flatnonzero(rows)
    faults = {place: _fault(cells, int(kept[place]), given) for place in np.flatnonzero(~is_sound[kept]).tolist()}
    bid, ask = (cells.numbers[role].values[kept] for role in (quote_roles[0], quote_roles[-1]))
    unused = {"style", *({"bid", "ask", "price"} - {*quote_roles}), *({"spot"} & given.keys())}
    roots = layout.roots or (on_index.roots if on_index else None)
    return QuoteTable(
        rows_of(layout.sheet, kept),
        is_call[kept],
        strike[kept],
        Distinct(*_used(expiry, kept)),
        bid,
        ask,
        len(quote_roles) == 2,
        _times(layout.stamps("last_trade"), kept) if layout.has("last_trade") else None,
        _times(stamps, kept) if stamps else None,
        faults,
        spot,
        valuation_date,
        underlying,
        layout.read_as(role for role in _ROLES if role not in unused),
        {field: layout.shown_at(field) for field in ("type", "strike", "expiry", "bid", "ask") if layout.has(field)},
        roots and Distinct(*_used(roots, kept)),
        terms,
    )


def _expiry_default(value: Any) -> float | date:
    time = parse_time(value)
    return time if isinstance(time, date) else checked("expiry", time)


_READ_DEFAULT: dict[str, Any] = {
    "spot": lambda value: checked("spot", value),
    "valuation_date": parse_moment,
    "underlying": str,
    "type": option_type,
    "expiry": _expiry_default,
}


def _default(field: str, value: Any) -> Any:
    try:
        return _READ_DEFAULT[field](value.isoformat() if isinstance(value, date) else value)
    except InvalidRequest:
        raise
    except ValueError as error:
        raise InvalidRequest(field, str(error)) from None


def _find_columns(layout: Layout, given: dict[str, Any]) -> None:
    """Adds to `given` an expiry that only the title states."""
    recognition = layout.recognition
    layout.find_contracts(given)
    if recognition.has_spread and recognition.given.get("price") is None:
        recognition.choose_by_hint("bid", "ask")
    else:
        layout.find_lone_price()
        prefer_unit_price(layout)
        layout.drop_settled_mark()
    layout.blank_missing_quotes()
    layout.find_spot()
    recognition.choose_by_hint("valuation_date", "last_trade", "underlying", "root", "style")
    if layout.is_open("expiry") and "expiry" not in given and (expiry := layout.from_title("expiry")):
        given["expiry"] = NEW_YORK.day_of(expiry)
    is_undated = not (layout.has("valuation_date") or "valuation_date" in given or "valuation_date" in layout.title)
    if is_undated and len(recognition.years) == 1:
        layout.use("expiry", recognition.years[0])
    missing = [field for field in ("type", "strike", "expiry") if not layout.has(field) and field not in given]
    if not layout.has("price") and not (layout.has("bid") and layout.has("ask")):
        recognition.choose_by_hint("bid", "ask")
        missing += [side for side in ("bid", "ask") if not layout.has(side)]
    if not (layout.has("spot") or "spot" in given or "spot" in layout.title):
        missing.append("spot")
    layout.refuse_missing(missing)


def _with_default(cells: Cells, field: str, given: dict[str, Any], count: int) -> Distinct:
    column = cells.distinct.get(field) or Distinct([None], np.zeros(count, np.int64))
    return Distinct([given.get(field) if value is None else value for value in column.values], column.codes)


def _expiries(cells: Cells, given: dict[str, Any], count: int) -> Distinct:
    """Each different expiry once, however it was spelled."""
    dates = _with_default(cells, "expiry", given, count)
    years = cells.number("expiry", None, count)
    found, places = np.unique(years, return_inverse=True)
    values = [
        *(None if isinstance(value, ValueError) else value for value in dates.values),
        *(value if 0 <= value <= 100 else None for value in found.tolist()),
    ]
    code_of = {value: code for code, value in enumerate(dict.fromkeys(values))}
    codes = np.where(np.isnan(years), dates.codes, len(dates.values) + places)
    return Distinct(list(code_of), np.array([code_of[value] for value in values], np.int64)[codes])


def _used(column: Distinct, kept: np.ndarray) -> tuple[list[Any], np.ndarray]:
    used, codes = np.unique(column.codes[kept], return_inverse=True)
    return [column.values[code] for code in used.tolist()], codes


def _times(stamps: Distinct, kept: np.ndarray) -> Distinct:
    return Distinct(*_used(stamps, kept)).read(lambda own: NEW_YORK.local(own) if isinstance(own, date) else None)


def _fault(cells: Cells, row: int, given: dict[str, Any]) -> InvalidRequest:
    """Why a row that is not sound is so."""
    try:
        fields = given | cells.row(row)
        option_type(fields.get("type"))
        checked("strike", fields.get("strike"))
        for role in fields.keys() & {"bid", "ask", "price"}:
            checked("price", fields[role], role)
        checked("expiry", fields.get("expiry"))
    except InvalidRequest as error:
        return error.with_traceback(None)
    return InvalidRequest("row", "cannot be read")


def _style(layout: Layout, on_index: IndexTerms | None, rows: Rows, wanted: Any) -> dict[str, str]:
    """As a column or the roots give it. A chain has one, so the rows of another are at fault."""
    styles = on_index.each("style") if on_index else np.full(len(rows), "", object)
    if layout.has("style"):
        own = layout.cells(["style"]).distinct["style"].each(lambda style: str(style).lower(), object)
        styles = np.where(np.isin(own, ("american", "european")), own, styles)
    counts = {style: np.count_nonzero(rows & (styles == style)) for style in ("american", "european")}
    if not any(counts.values()):
        return {}
    usual = max(counts, key=counts.__getitem__)
    chosen = str(wanted or usual).strip().lower()
    if all(counts.values()):
        message = f"is not {chosen}, as the rest of this chain is; for these quotes, send the file with the other style"
        layout.sheet.fault_rows(rows & (styles != chosen) & (styles != ""), Fault("style", message))
    elif chosen != usual:
        code = "european_quotes" if usual == "european" else "file_overridden"
        layout.warn(code, f"style {chosen} was used, though the file's options are {usual}; leave it out for theirs")
    return {"style": usual}


def _valuation_date(
    layout: Layout, wanted: date | None, taken: date | None, stamps: Distinct | None, expiries: list[Any]
) -> date | None:
    if wanted is not None:
        stated = taken or layout.title.get("valuation_date")
        if isinstance(stated, date) and NEW_YORK.day_of(stated) != NEW_YORK.day_of(wanted):
            layout.warn(
                "file_overridden",
                f"valuation_date {wanted.isoformat()} was used, though the file says {NEW_YORK.day_of(stated)}",
            )
        return wanted
    stated = taken or layout.from_title("valuation_date")
    if stated is None and any(isinstance(expiry, date) for expiry in expiries):
        unread = [own for own in stamps.values if isinstance(own, ValueError)] if stamps else []
        trades = layout.stamps("last_trade").values if layout.has("last_trade") else []
        latest = max((NEW_YORK.day_of(own) for own in trades if isinstance(own, date)), default=None)
        hint = f" (the last trade in it is of {latest})" if latest else ""
        message = f"is not in the file{hint}; give it as a default, or name its column with columns"
        raise InvalidRequest("valuation_date", str(unread[0]) if unread else message)
    own = [stated] if taken is None else stamps.values if stamps else []
    if isinstance(stated, datetime) and any(isinstance(stamp, datetime) and not stamp.tzinfo for stamp in own):
        layout.warn(
            "assumed_time_zone",
            "the file's time has no zone and was read as New York's; if it is not, give valuation_date with its offset",
        )
    return stated and NEW_YORK.local(stated)


def _file_spot(layout: Layout, rows: Rows) -> float | None:
    spots = _spots(layout, rows)
    return float(np.median(spots)) if len(spots) else layout.title.get("spot")


def _spots(layout: Layout, rows: Rows) -> Array:
    spots = layout.numbers("spot")[rows] if layout.has("spot") else np.empty(0)
    return spots[spots > 0]


def _spot(layout: Layout, wanted: float | None, rows: Rows, strikes: Array) -> float:
    spots, stated = _spots(layout, rows), _file_spot(layout, rows)
    spot = wanted or stated
    if spot is None:
        raise InvalidRequest("spot", f"column {quoted(layout.source('spot'))} holds no price; give it as a default")
    if wanted and stated and abs(wanted / stated - 1) > _SPOT_DRIFT:
        layout.warn("file_overridden", f"spot {wanted:g} was used, though the file says {stated:g}")
    elif wanted is None and len(spots) and np.ptp(spots) > _SPOT_DRIFT * spot:
        message = (
            f"the file's spot runs from {spots.min():g} to {spots.max():g}, and the middle one, {spot:g}, was used; "
            "give spot to choose"
        )
        layout.warn("spot_varies", message)
    if len(strikes) and not strikes.min() / 3 <= spot <= 3 * strikes.max():
        message = (
            f"the spot, {spot:g}, is far from the strikes, {strikes.min():g} to {strikes.max():g}; "
            "check that both are in one unit"
        )
        layout.warn("strike_scale", message)
    return spot
