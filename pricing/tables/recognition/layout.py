"""Where a book or a chain keeps each field: in a column, an option symbol, a heading or the title."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date, datetime, time
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricing.dates.iso import DAYS_PER_YEAR
from pricing.errors import InvalidRequest, quoted
from pricing.numerics import Array
from pricing.results import Caution
from pricing.tables.cells.columns import Cells, Distinct, in_microseconds
from pricing.tables.cells.dates import date_order, day_of, in_new_york, read_date, read_stamp
from pricing.tables.cells.numbers import flags
from pricing.tables.cells.samples import NO_VALUE, Sample
from pricing.tables.cells.symbols import Symbols, read_symbols
from pricing.tables.recognition.choice import Recognition, settle
from pricing.tables.recognition.headers import HINTS, RATE_FIELDS, loosely, role_of, says_percent
from pricing.tables.recognition.notes import without_notes
from pricing.tables.recognition.sides import find_pairs, stacked
from pricing.tables.recognition.suggestions import could_hold, lookalikes
from pricing.tables.recognition.title import read_title
from pricing.tables.sheet import UNREADABLE, Column, ReadOptions, Sheet, is_text, plain

_CONTRACT = ("type", "strike", "expiry")
# The middle strike over the spot, when strikes are in thousandths.
_THOUSANDTHS = (200, 5000)
_MIDS = HINTS["price"][: HINTS["price"].index("last")]
_MOST_SHOWN = 60
# In New York. An expiry stamped outside these hours only names its day.
_EXPIRY_HOURS = (time(9), time(17, 30))


class Layout:
    """`sheet` has one row for each option, and columns for what symbols or headings gave.

    A field is in `chosen`, which gives its column, or in `derived`, which gives its values and takes precedence.
    """

    def __init__(
        self,
        sheet: Sheet,
        fields: Collection[str],
        options: ReadOptions,
        *,
        may_stack: bool = True,
        is_chain: bool = False,
    ) -> None:
        self.options, self._is_chain = options, is_chain
        self.derived: dict[str, Column] = {}
        self._sources: dict[str, str] = {}
        self._shown_at: dict[str, int] = {}
        pairs = find_pairs(sheet) if may_stack and not options.columns.get("type") else []
        roles = {*map(role_of, sheet.names), *(field for field, name in options.columns.items() if name)}
        # A desk's book may carry quotes too, and no row of a book is ever dropped.
        is_download = is_chain or bool(pairs) or ({"bid", "ask"} <= roles and "rate" not in roles)
        self._headings: dict[str, Column] = {}
        if is_download:
            sheet, self._headings = without_notes(sheet, options.date_order)
        self._origins: list[tuple[str, ...]] = [(name,) for name in sheet.names]
        if pairs:
            twice = np.repeat(np.arange(len(sheet)), 2)
            self._headings = {field: column.take(twice) for field, column in self._headings.items()}
            sheet, self._origins = stacked(sheet, pairs)
        self.sheet, self.is_stacked = sheet, bool(pairs)
        self.recognition = Recognition(sheet, self._origins, fields, options.columns)
        self.chosen = self.recognition.chosen
        self.is_quotes = is_chain or self.is_stacked or self.recognition.has_spread

    def has(self, field: str) -> bool:
        return field in self.chosen or field in self.derived

    def is_open(self, field: str) -> bool:
        """It has no source yet, and `columns` does not leave it to the defaults."""
        return not self.has(field) and field not in self.recognition.given

    def column(self, field: str) -> Column:
        return self.derived[field] if field in self.derived else plain(self.sheet.columns[self.chosen[field]])

    def source(self, field: str) -> str:
        """The file's headers, or how the field was worked out."""
        if field in self._sources:
            return self._sources[field]
        headers = dict.fromkeys(name.strip()[:_MOST_SHOWN] for name in self._origins[self.chosen[field]])
        return "/".join(headers) or "the side of the table"

    def derive(self, field: str, column: Column, source: str, shown_as: str | None = None) -> None:
        """With `shown_as`, the values also become a column of the answer."""
        self.derived[field], self._sources[field] = column, source
        if shown_as:
            while shown_as in map(loosely, self.sheet.names) or shown_as in self.sheet.names:
                shown_as = f"read_{shown_as}"
            self._shown_at[field] = len(self.sheet.names)
            self.sheet.names.append(shown_as)
            self.sheet.columns.append(column)

    def shown_at(self, field: str) -> int:
        """Its column in `sheet`."""
        return self._shown_at[field] if field in self._shown_at else self.chosen[field]

    def use(self, field: str, index: int) -> None:
        self.chosen[field] = index
        self.derived.pop(field, None)
        self._sources.pop(field, None)

    def warn(self, code: str, message: str) -> None:
        self.sheet.cautions.append(Caution(code, message))

    def cells(self, fields: Iterable[str]) -> Cells:
        view = replace(self.sheet, columns=list(self.sheet.columns))
        places = {}
        for field in filter(self.has, fields):
            if field in self.derived:
                places[field] = len(view.columns), False
                view.columns.append(self.derived[field])
            else:
                places[field] = self.place(field)
        return Cells(view, places, self.options)

    def place(self, field: str) -> tuple[int, bool]:
        """Its column, and whether that is in percent."""
        index = self.chosen[field]
        return index, field in RATE_FIELDS and says_percent(self.sheet.names[index])

    def find_contracts(self, defaults: dict[str, Any]) -> None:
        """Looks further for the type, strike and expiry, where no header names them outright."""
        recognition = self.recognition
        recognition.choose_by_hint(*(field for field in _CONTRACT if self.is_quotes or field not in defaults))
        if self.is_quotes and "expiry" in self.chosen and "expiry" not in recognition.given:
            self._prefer_dates()
        if self.is_quotes or any(map(self.is_open, _CONTRACT)):
            recognition.choose_symbol()
        for field in filter(self.is_open, _CONTRACT):
            if "symbol" in self.chosen:
                self.derive(field, getattr(self.symbols, field), f"the symbol in {self.source('symbol')}", field)
            elif field in self._headings:
                self.derive(field, self._headings[field], "the headings", field)
        if self.is_quotes and self.is_open("expiry") and "expiry" not in defaults:
            recognition.choose_by_hint("days")
            if "days" in self.chosen:
                self.chosen["expiry"] = self.chosen.pop("days")
        if self.is_quotes:
            self.options = self.options.model_copy(update={"date_order": self._date_order()})
        if "symbol" in self.chosen and self.derived:
            self._fault_other_symbols()
        self._read_expiry(DAYS_PER_YEAR.get(str(defaults.get("day_count")).strip().lower(), 365.0))

    def _prefer_dates(self) -> None:
        """To years, and to a day with no year such as `Mar 19`, wherever the file has them."""
        recognition, index = self.recognition, self.chosen["expiry"]
        if recognition.samples[index].holds_dates:
            return
        del self.chosen["expiry"]
        recognition.choose_by_hint("expiry")
        recognition.choose_symbol()
        if not (self.has("expiry") or "symbol" in self.chosen or "expiry" in self._headings):
            self.chosen["expiry"] = index
        elif recognition.samples[index].numbers:
            recognition.years.append(index)

    @cached_property
    def symbols(self) -> Symbols:
        try:
            return read_symbols(self.column("symbol"), self.options.date_order)
        except UNREADABLE:
            raise InvalidRequest("columns.symbol", "names a column that is not text") from None

    def _date_order(self) -> str | None:
        """Any of the file's dates may show it, or a symbol may give the same day as the expiry column."""
        samples = self.recognition.samples
        roles = ("expiry", "valuation_date", "last_trade")
        dated = [sample for name, sample in zip(self.sheet.names, samples, strict=False) if role_of(name) in roles]
        order = self.options.date_order or date_order(cell for sample in dated for cell in sample.cells)
        return order or self._order_by_symbols() or self._order_by_expiries()

    def _order_by_expiries(self) -> str | None:
        """The one order, if any, in which no option is quoted after it has expired."""
        samples = zip(self.sheet.names, self.recognition.samples, strict=False)
        spelled = next((own.by_row for name, own in samples if role_of(name) == "valuation_date"), None)
        if spelled is None or not self.has("expiry"):
            return None
        orders = []
        for order in ("mdy", "dmy"):
            quoted_on, expiries = (
                Distinct(cells, np.arange(0)).read(partial(read_stamp, order=order)).values
                for cells in (spelled, Sample(self.column("expiry")).by_row)
            )
            pairs = [
                pair for pair in zip(quoted_on, expiries, strict=True) if all(isinstance(own, date) for own in pair)
            ]
            if pairs and all(day_of(today) <= day_of(expiry) for today, expiry in pairs):
                orders.append(order)
        return orders[0] if len(orders) == 1 else None

    def _order_by_symbols(self) -> str | None:
        if not {"symbol", "expiry"} <= self.chosen.keys():
            return None
        samples = self.recognition.samples
        spelled, days = samples[self.chosen["expiry"]].by_row, Sample(self.symbols.expiry).by_row
        agreements = {}
        for order in ("mdy", "dmy"):
            read = Distinct(spelled, np.arange(0)).read(partial(read_date, order=order)).values
            # Symbols once gave the Saturday after the last trading day.
            agreements[order] = sum(
                type(own) is date and day is not None and abs((own - day).days) <= 1
                for own, day in zip(read, days, strict=True)
            )
        return max(agreements, key=agreements.__getitem__) if len(set(agreements.values())) > 1 else None

    def _fault_other_symbols(self) -> None:
        is_filled = flags(pc.not_equal(pc.utf8_trim_whitespace(self.column("symbol").cast(pa.string())), ""))
        rows = np.flatnonzero(is_filled & flags(pc.is_null(self.symbols.expiry))).tolist()
        fault = f"{quoted(self.source('symbol'))} holds no option symbol here; write one such as XYZ270319C00100000"
        self.sheet.faults = dict.fromkeys(rows, fault) | self.sheet.faults

    def _read_expiry(self, days_per_year: float) -> None:
        if "expiry" not in self.chosen:
            return
        index = self.chosen["expiry"]
        sample, word = self.recognition.samples[index], self.recognition.words[index]
        if (word in HINTS["days"] or "days" in word) and not sample.holds_dates:
            years = self.numbers("expiry") / days_per_year
            self.derive("expiry", as_column(years), f"{self.source('expiry')}, as calendar days")
        elif self.is_quotes and sample.holds_dates and not self._is_iso_moment(sample):
            # A download's expiry is a day, whatever time of day it is stamped with.
            has_clock = sample.mostly(lambda cell: ":" in str(cell))
            stamps = self.stamps("expiry")
            if (
                has_clock
                or any(isinstance(own, datetime) for own in stamps.values)
                or not is_text(self.column("expiry"))
            ):
                self.restate("expiry", stamps.read(_expiry_day))

    def _is_iso_moment(self, sample: Sample) -> bool:
        """A desk's own date-times, to be priced as they stand."""
        is_written_so = "valuation_date" in self.chosen and sample.mostly(
            lambda cell: "T" in str(cell) or getattr(cell, "tzinfo", None)
        )
        return is_written_so and (not self._is_chain or any(map(_is_in_expiry_hours, self.stamps("expiry").values)))

    def stamps(self, field: str) -> Distinct:
        """Dates, and times with or without a zone. A cell that is neither gives its error."""
        try:
            cells = Distinct.of(in_microseconds(self.column(field)))
        except UNREADABLE:
            raise InvalidRequest(field, f"column {quoted(self.source(field))} holds no dates") from None
        return cells.read(partial(read_stamp, order=self.options.date_order or date_order(cells.values)))

    def restate(self, field: str, stamps: Distinct) -> None:
        """As ISO text. A cell that could not be read stays as it is, and gets its error later."""
        cells = Distinct.of(in_microseconds(self.column(field))).values
        texts = [
            stamp.isoformat() if isinstance(stamp, date) else cell and str(cell)
            for stamp, cell in zip(stamps.values, cells, strict=True)
        ]
        column = pa.array([text or None for text in texts], pa.string()).take(stamps.codes)
        self.derive(field, pa.chunked_array([column]), self.source(field))

    def numbers(self, role: str) -> Array:
        """NaN where a cell is blank or no number."""
        column = self.column(role)
        view = replace(self.sheet, columns=[column], mixed={})
        if role not in self.derived and self.chosen[role] in self.sheet.mixed:
            view.mixed[0] = self.sheet.mixed[self.chosen[role]]
        cells = Cells(view, {"price": (0, False)}, self.options)
        if cells.numbers["price"].is_bad.any() and not cells.mark:
            # 130,000 alone is ambiguous, and the quotes may show the decimal mark.
            options = self.options.model_copy(update={"decimal_mark": self._quoted_mark()})
            cells = Cells(view, {"price": (0, False)}, options)
        return cells.number("price", None, len(column))

    def _quoted_mark(self) -> str | None:
        roles = map(role_of, self.sheet.names)
        quotes = [index for index, role in enumerate(roles) if role in ("bid", "ask", "price")]
        places = {field: (index, False) for field, index in zip(("bid", "ask"), quotes, strict=False)}
        return Cells(self.sheet, places, self.options).mark

    def find_spot(self) -> None:
        self.recognition.choose_by_hint("spot")
        if self.is_open("spot"):
            self.recognition.choose_by_hint("spot_bid", "spot_ask")
            if {"spot_bid", "spot_ask"} <= self.chosen.keys():
                mids = (self.numbers("spot_bid") + self.numbers("spot_ask")) / 2
                source = f"the mid of {self.source('spot_bid')} and {self.source('spot_ask')}"
                self.derive("spot", as_column(mids), source)

    def find_lone_price(self) -> None:
        if self.is_open("price"):
            self.recognition.choose_by_hint("price")
            if self.has("price") and self.recognition.words[self.chosen["price"]] not in _MIDS:
                message = (
                    f"with no bid and ask, the price is {quoted(self.source('price'))}, "
                    "which may be older than the spot"
                )
                self.warn("last_price", message)

    def blank_missing_quotes(self) -> None:
        """Marks such as `--` and `N/A` mean that there is no quote."""
        for role in filter(self.has, ("bid", "ask", "price")):
            column = self.column(role)
            if is_text(column) and self.chosen.get(role) not in self.sheet.mixed:
                blanked = pc.if_else(pc.match_substring_regex(column, NO_VALUE), None, column)
            elif pa.types.is_floating(column.type):
                blanked = pc.if_else(pc.is_nan(column), None, column)
            else:
                continue
            if blanked.null_count > column.null_count:
                self.derive(role, blanked, self.source(role))

    def rescale_strikes(self, spot: Any) -> None:
        """Some vendors list strikes in thousandths. Without `spot`, the spot's column is the measure."""
        if self.has("spot") and spot is None:
            spot = Sample(self.column("spot")).middle
        if not self.has("strike") or not isinstance(spot, int | float) or not spot > 0:
            return
        if not _THOUSANDTHS[0] <= Sample(self.column("strike")).middle / spot <= _THOUSANDTHS[1]:
            return
        # The sample takes a comma before three digits for a thousands mark.
        strikes = self.numbers("strike")
        if np.count_nonzero(strikes >= _THOUSANDTHS[0] * spot) > np.count_nonzero(strikes < _THOUSANDTHS[0] * spot):
            source = self.source("strike")
            self.derive("strike", as_column(strikes / 1000), f"{source}, in thousandths", "strike")
            self.warn(
                "strike_in_thousandths",
                f"the strikes in {quoted(source)} are about 1000 times the spot, and were read as thousandths",
            )

    @cached_property
    def title(self) -> dict[str, Any]:
        facts = read_title(self.sheet.title, self.options.date_order)
        return {field: fact for field, fact in facts.items() if field not in self.recognition.given}

    def from_title(self, field: str) -> Any:
        """None if the title does not say."""
        fact = self.title.get(field)
        if isinstance(fact, ValueError):
            raise InvalidRequest(field, f"in the title, {fact}; or give {field} as a default")
        if fact is not None:
            self._sources[field] = "the title"
        return fact

    def read_as(self, fields: Iterable[str]) -> dict[str, str]:
        return {field: self.source(field) for field in fields if field in self.chosen or field in self._sources}

    def refuse_missing(self, missing: list[str]) -> None:
        """With the columns that could be each field."""
        if not missing:
            return
        names, recognition = self.sheet.names, self.recognition
        fitting = lookalikes(recognition, missing)
        faults = []
        for field in missing:
            offers = [quoted(names[index]) for index, own in fitting.items() if own == field][:3]
            unread = ", ".join(quoted(names[index]) for index in could_hold(recognition, field)[:8])
            hint = f" (it may be {' or '.join(offers)})" if offers else f" (columns not read: {unread})" * bool(unread)
            if field == "volatility" and recognition.volume is not None:
                hint = f" ({quoted(names[recognition.volume])} holds whole numbers, so it is volume or in percent)"
            as_default = (
                "" if self._is_chain and field in ("strike", "bid", "ask") else "give it as a default for all rows, or "
            )
            faults.append((field, f"has no column; {as_default}{settle(field)}{hint}"))
        raise InvalidRequest(*faults[0], more=faults[1:])


def _expiry_day(stamp: Any) -> Any:
    """Midnight names its own day in any zone."""
    if isinstance(stamp, datetime):
        return stamp.date() if stamp.time() == time() else day_of(stamp)
    return stamp


def _is_in_expiry_hours(stamp: Any) -> bool:
    local = in_new_york(stamp)
    return isinstance(local, datetime) and _EXPIRY_HOURS[0] <= local.time() <= _EXPIRY_HOURS[1]


def as_column(values: Array) -> Column:
    return pa.chunked_array([pa.array(values, from_pandas=True)])
