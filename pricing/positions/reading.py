"""Reads a broker's export as positions. Its options go through the reader and the checks that books and chains do."""

import re
from dataclasses import replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from pricing.books.index_options import apply_roots
from pricing.dates.exchange import NEW_YORK
from pricing.dates.iso import parse_moment
from pricing.errors import InvalidRequest, listed, quoted
from pricing.positions.export import CASH, NOTE, OPTION, OTHER, STOCK, Export
from pricing.positions.position import USUAL_MULTIPLIER, Position, position_of
from pricing.positions.request import RiskRequest
from pricing.requests.contracts import GreeksRequest
from pricing.requests.validation import set_field
from pricing.results import Caution
from pricing.tables.cells.columns import Distinct
from pricing.tables.cells.dates import date_order, read_stamp
from pricing.tables.cells.roots import ticker_key
from pricing.tables.cells.symbols import is_symbol
from pricing.tables.checks.reading import Reading
from pricing.tables.checks.stage import check, report
from pricing.tables.recognition.choice import Recognition
from pricing.tables.recognition.headers import POSITION_HINTS, hint_word
from pricing.tables.recognition.layout import Layout, as_column
from pricing.tables.recognition.title import read_title
from pricing.tables.sheet import Fault, ReadOptions, Sheet, rows_of, text_column

_CONTRACT = ("type", "strike", "expiry", "style", "spot", "volatility")
_SHARED_ROLES = ("symbol", "underlying", "root")
_MINI_MULTIPLIER = 10.0
_DATED_NOTE = re.compile(r"download|as of|generated", re.I)
# A statement is as of its period's end.
_START_OF_PERIOD = re.compile(r"since \S+ through|\w+ \d\d?, \d{4} - (?=\w+ \d\d?, \d{4})")
_TIME_FIRST = re.compile(r"(\d\d?:\d\d [AP]M ET), (\S+)")
# Schwab, thinkorswim and Merrill write the month first.
_MONTH_FIRST = re.compile(r"\bET\b|(Position|Account) Statement for|COB Date")
_NOT_VALUED = Fault(
    "type", "is not an option on a stock or index, a stock, a fund or cash with a quantity, so it is not valued"
)
_NO_CONTRACT = Fault(
    "symbol", "gives no type, strike and expiry that can be read; write one such as XYZ270319C00100000"
)


class Portfolio(NamedTuple):
    positions: list[Position]
    cautions: list[Caution]
    read_as: dict[str, str]
    valuation_date: date | None = None
    """The file's."""
    lines: np.ndarray | None = None
    """Each position's place in a frame whose index is kept."""


def read_export(sheet: Sheet, request: RiskRequest, options: ReadOptions) -> Portfolio:
    # A vendor's yield or rate is not the market's. Only our own name for such a field counts.
    fields = {*_CONTRACT, *(name for name in sheet.names if name in GreeksRequest.model_fields)} - {"price", "units"}
    fields -= {"valuation_date", "order"}
    origins: list[tuple[str, ...]] = [(name,) for name in sheet.names]
    fields |= GreeksRequest.model_fields.keys() & options.columns.keys() - {"price", "valuation_date"}
    named = POSITION_HINTS.keys() & options.columns.keys()
    export = Export(sheet, Recognition(sheet, origins, fields | named | {"quantity"}, options.columns), options)
    today = _valuation_date(export, request.defaults.get("valuation_date"), options)
    rows = np.flatnonzero(export.kinds == OPTION)
    spelled = [export.spell_out(row, today and NEW_YORK.day_of(today)) for row in rows.tolist()]
    layout = _layout(export, rows, spelled, fields, options)

    multiplier = np.where(export.kinds == OPTION, request.defaults.get("multiplier") or USUAL_MULTIPLIER, 1.0)
    if layout.roots:
        multiplier[rows[layout.roots.each(lambda root: bool(root) and root.endswith("7"), np.bool_)]] = _MINI_MULTIPLIER
    multiplier = np.where(export.number["multiplier"] > 0, export.number["multiplier"], multiplier)
    for finding in export.settle_sizes(multiplier):
        report(finding, sheet)
    sheet.faults |= dict.fromkeys(np.flatnonzero(export.kinds == OTHER).tolist(), _NOT_VALUED)

    contracts = dict(zip(rows.tolist(), _contracts(layout, export, rows, request, today), strict=True))
    kept, ids = np.flatnonzero(export.kinds != NOTE), export.texts("id")
    positions = []
    for row in kept.tolist():
        entry, error, warnings = contracts.get(row) or (_holding(export, row), None, [])
        labels = {"id": ids[row], "account": export.accounts[row], "symbol": export.names[row]}
        sizes = {"quantity": export.number["quantity"].item(row), "multiplier": multiplier.item(row)}
        sizes = {name: size for name, size in sizes.items() if size == size}
        position = position_of(sizes | entry | {name: text for name, text in labels.items() if text}, {})
        if row in sheet.faults and export.kinds[row] != CASH:
            error = InvalidRequest(*sheet.faults[row])
        position.error = error or position.error
        position.warnings = [*sheet.row_cautions.get(row, ()), *warnings] if export.kinds[row] != CASH else []
        positions.append(position)
    if not positions:
        raise InvalidRequest("body", "has a header but no positions")
    read_as = {role: export.header(role) for role in export.columns} | layout.read_as(_CONTRACT[:4])
    cautions = [*dict.fromkeys([*sheet.cautions, *layout.sheet.cautions]), *_of_currencies(export, kept)]
    return Portfolio(positions, cautions, read_as, today, None if sheet.lines is None else sheet.lines[kept])


def _layout(export: Export, rows: np.ndarray, spelled: list[str], fields: set[str], options: ReadOptions) -> Layout:
    """Of the options alone."""
    own = rows_of(export.sheet, rows)
    own = replace(
        own, names=list(own.names), columns=list(own.columns), faults={}, row_cautions={}, cautions=[], title=[]
    )
    own.columns[export.columns["symbol"]] = text_column(spelled)
    # An export's delta is the whole position's, and its bid and ask have been read.
    own.names = ["" if hint_word(name) in ("delta", "bid", "ask") else name for name in own.names]
    columns = {role: name for role, name in options.columns.items() if role in fields or role in _SHARED_ROLES}
    if not all(map(is_symbol, spelled[:1])):
        columns.pop("symbol", None)
    layout = Layout(own, {*fields, *columns}, options.model_copy(update={"columns": columns}), may_stack=False)
    layout.recognition.choose_symbol()
    layout.find_contracts({})
    return layout


def _contracts(
    layout: Layout, export: Export, rows: np.ndarray, request: RiskRequest, today: date | None
) -> list[tuple[dict[str, Any], InvalidRequest | None, list[Caution]]]:
    """Each option's entry, with its fault and its warnings."""
    sheet, prices = layout.sheet, export.number["price"][rows]
    if not all(map(layout.has, _CONTRACT[:3])):
        sheet.fault_rows(np.ones(len(rows), np.bool_), _NO_CONTRACT)
    if not layout.has("spot"):
        layout.recognition.choose_by_hint("spot")
        if layout.has("spot") and layout.chosen["spot"] in export.columns.values():
            del layout.chosen["spot"]
    if layout.has("volatility") and not (
        layout.source("volatility") == "volatility" or "volatility" in layout.recognition.given
    ):
        del layout.chosen["volatility"]  # A broker's, from another model.
    apply_roots(layout, {"calendar": request.defaults.get("calendar", "XNYS")}, False)
    read = [
        field for field in {**layout.chosen, **layout.derived} if field.partition(".")[0] in GreeksRequest.model_fields
    ]
    names = layout.underlyings or Distinct([None], np.zeros(len(rows), np.int64))
    has_own_spot = layout.has("spot")
    if not has_own_spot:
        spots = _spots(export, request)
        by_row = names.each(lambda name: spots.get(ticker_key(name or ""), np.nan), np.float64)
        layout.derive("spot", as_column(by_row), "the stock's line or its market")
    layout.derive("price", as_column(prices), "the marks")
    cells = layout.cells({*read, "spot", "price"})
    if len(rows):
        given = request.defaults.get("valuation_date")
        check(Reading(layout, cells, {"valuation_date": given or today, "rate": request.defaults.get("rate")}))
    found = []
    for place in range(len(rows)):
        entry: dict[str, Any] = {}
        error = None
        try:
            for name, value in cells.row(place).items():
                set_field(entry, name, value)
        except InvalidRequest as fault:
            error = fault.with_traceback(None)
        for name in ["spot"] * (not has_own_spot) + ["price"] * ("volatility" in entry):
            entry.pop(name, None)
        entry["underlying"] = names.values[names.codes[place]] or request.defaults.get("underlying")
        found.append((entry, error, sheet.row_cautions.get(place, [])))
    return found


def _holding(export: Export, row: int) -> dict[str, Any]:
    """The entry of a line that is no option."""
    value = export.number["value"].item(row)
    if export.kinds[row] == CASH:
        amount = next((own for own in (value, export.number["quantity"].item(row)) if own == own), 0.0)
        return {"type": "cash", "quantity": amount, "multiplier": 1.0}
    if export.kinds[row] != STOCK:
        return {}
    prices = {name: own for name in ("price", "spot") if (own := export.number[name].item(row)) > 0}
    return {"type": "stock", "underlying": export.underlying_of_stock(row), **prices}


def _spots(export: Export, request: RiskRequest) -> dict[str, float]:
    """For the checks, by `ticker_key`."""
    rows = np.flatnonzero(export.kinds == STOCK).tolist()
    spots = {ticker_key(export.underlying_of_stock(row)): export.number["price"].item(row) for row in rows}
    return spots | {key: market["spot"] for key, (_, market) in request.markets.items() if "spot" in market}


def _valuation_date(export: Export, given: str | None, options: ReadOptions) -> date | None:
    """The file's own, from a column, the title or a footer; or else the one that was given."""
    sheet, wanted = export.sheet, parse_moment(given) if given else None
    texts = [
        text for text, kind in zip(export.texts("valuation_date"), export.kinds, strict=True) if text and kind != NOTE
    ]
    title = [*sheet.title, *([text] for text in export.texts(0) if _DATED_NOTE.search(text))]
    title = [[_TIME_FIRST.sub(r"\2 \1", _START_OF_PERIOD.sub("", cell[:200])) for cell in cells] for cells in title]
    order = options.date_order or date_order(texts) or ("mdy" if _MONTH_FIRST.search(f"{title}{sheet.names}") else None)
    if texts:
        stamps = Distinct(list(dict.fromkeys(texts)), np.arange(0)).read(lambda text: read_stamp(text, order)).values
        days = {NEW_YORK.day_of(stamp) for stamp in stamps if isinstance(stamp, date)}
        if len(days) > 1:
            message = f"column {quoted(export.header('valuation_date'))} has {listed(days)}; send one day's positions"
            raise InvalidRequest("valuation_date", message)
        stated = stamps[-1]
    else:
        stated = read_title(title, order).get("valuation_date")
    if isinstance(stated, ValueError) and not wanted:
        raise InvalidRequest("valuation_date", f"in the file, {stated}; or give valuation_date as a default")
    if not isinstance(stated, date):
        return wanted
    if wanted and NEW_YORK.day_of(wanted) != NEW_YORK.day_of(stated):
        message = f"valuation_date {given} was used, though the file says {NEW_YORK.day_of(stated)}"
        sheet.cautions.append(Caution("file_overridden", message))
    elif not wanted and NEW_YORK.local(stated) is not stated and not getattr(stated, "tzinfo", None):
        message = (
            "the file's time has no zone and was read as New York's; if it is not, give valuation_date with its offset"
        )
        sheet.cautions.append(Caution("assumed_time_zone", message))
    return NEW_YORK.local(stated)


def _of_currencies(export: Export, rows: np.ndarray) -> list[Caution]:
    texts = export.texts("currency")
    currencies = {texts[row] for row in rows.tolist() if texts[row] and export.kinds[row] != CASH}
    message = f"the positions are in {listed(currencies)}, and the total adds them unconverted; send each on its own"
    return [Caution("several_currencies", message)] if len(currencies) > 1 else []
