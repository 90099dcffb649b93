"""Where a book or a chain keeps each field: in a column, an option symbol, a heading or the title."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import cached_property, partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricing.dates.exchange import NEW_YORK
from pricing.dates.iso import DAYS_PER_YEAR
from pricing.errors import InvalidRequest, listed, quoted
from pricing.numerics import Array
from pricing.results import Caution
from pricing.tables.cells.columns import Cells, Distinct, in_microseconds
from pricing.tables.cells.dates import date_order, read_stamp
from pricing.tables.cells.numbers import flags
from pricing.tables.cells.roots import INDEX_ROOTS, ticker, underlying_of
from pricing.tables.cells.samples import Sample, without_placeholders
from pricing.tables.cells.symbols import Symbols, read_symbols
from pricing.tables.recognition.choice import Recognition, settle
from pricing.tables.recognition.date_order import shown_order
from pricing.tables.recognition.headers import HINTS, RATE_FIELDS, loosely, role_of, says_percent
from pricing.tables.recognition.notes import without_notes
from pricing.tables.recognition.sides import Blocks, find_blocks, stacked, with_whole_header
from pricing.tables.recognition.suggestions import could_hold, lookalikes
from pricing.tables.recognition.title import read_title
from pricing.tables.sheet import UNREADABLE, Column, Fault, ReadOptions, Sheet, is_text, plain

_CONTRACT = ("type", "strike", "expiry")
# The middle strike over the spot, when strikes are in thousandths.
_THOUSANDTHS = (200, 5000)
_MIDS = HINTS["price"][: HINTS["price"].index("last")]
_MOST_SHOWN = 60
_ZONED_MIDNIGHT = re.compile(r"[T ]00:00(:00(\.0+)?)?(Z|[+-]\d\d)")
_STRIKE_AND_SIDE = r"(?i)^\s*(?P<strike>[$]?[\d.,]+) ?(?P<side>[CP]|call|put)\s*$"
# A futures exchange's settlement price, as in 13.25s.
_SETTLED = r"^(\s*[\d.,]*\d)s\s*$"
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
        self.options, self.is_chain = options, is_chain
        self.derived: dict[str, Column] = {}
        self._sources: dict[str, str] = {}
        self._shown_at: dict[str, int] = {}
        self.strikes_sides: Column | None = None
        """The types that letters after the strikes give."""
        sheet = with_whole_header(sheet)
        blocks = find_blocks(sheet) if may_stack and not options.columns.get("type") else None
        roles = {*map(role_of, sheet.names), *(field for field, name in options.columns.items() if name)}
        # A desk's book may carry quotes too, and no row of a book is ever dropped.
        is_download = is_chain or bool(blocks) or ({"bid", "ask"} <= roles and "rate" not in roles)
        self._headings: dict[str, Column] = {}
        # Calls and their puts share headings. Other blocks are tables of their own, of any length.
        has_own_rows = bool(blocks and blocks.has("strike") and blocks.sides != ("call", "put"))
        if is_download and not has_own_rows:
            sheet, self._headings = without_notes(sheet, options.date_order)
        self._origins: list[tuple[str, ...]] = [(name,) for name in sheet.names]
        self.sheet, self.is_stacked = self._stack(sheet, blocks) if blocks else sheet, bool(blocks)
        sheet = self.sheet
        self.recognition = Recognition(sheet, self._origins, fields, options.columns)
        self.chosen = self.recognition.chosen
        self.is_quotes = is_chain or self.is_stacked or self.recognition.has_spread

    def _stack(self, sheet: Sheet, blocks: Blocks) -> Sheet:
        count = len(blocks.sides)
        lines = np.repeat(np.arange(len(sheet)), count)
        self._headings = {field: column.take(lines) for field, column in self._headings.items()}
        sheet, self._origins = stacked(sheet, blocks)
        own: dict[str, Column] = {}
        if blocks.has("strike") and not self._headings:
            sheet, own = without_notes(sheet, self.options.date_order, count, int(all(blocks.sides)))
            self._headings = own
        is_told_apart = own or any(map(blocks.has, ("expiry", "days", "symbol", "underlying")))
        if all(blocks.sides) and len(set(blocks.sides)) < count and not is_told_apart:
            message = (
                f"has several blocks of {max(blocks.sides, key=blocks.sides.count)}s side by side, and nothing in "
                "them tells their contracts apart; give each block an expiry column, or send each on its own"
            )
            raise InvalidRequest("body", message)
        return sheet

    def has(self, field: str) -> bool:
        return field in self.chosen or field in self.derived

    def is_read(self, field: str) -> bool:
        """From the rows or from the title."""
        return field in self.chosen or field in self._sources

    def is_open(self, field: str) -> bool:
        """It has no source yet, and `columns` does not leave it to the defaults."""
        return not self.has(field) and field not in self.recognition.given

    def column(self, field: str) -> Column:
        return self.derived[field] if field in self.derived else plain(self.sheet.columns[self.chosen[field]])

    def source(self, field: str) -> str:
        """The file's headers, or how the field was worked out."""
        if field in self._sources:
            return self._sources[field]
        return self.header(self.chosen[field])

    def header(self, index: int) -> str:
        headers = dict.fromkeys(name.strip()[:_MOST_SHOWN] for name in self._origins[index])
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
        self._part_strikes_from_sides()
        for field in filter(self.is_open, _CONTRACT):
            if field == "type" and self.strikes_sides is not None:
                self.derive(field, self.strikes_sides, f"the letter in {self.source('strike')}", field)
            elif "symbol" in self.chosen:
                self.derive(field, getattr(self.symbols, field), f"the symbol in {self.source('symbol')}", field)
            elif field in self._headings:
                self.derive(field, self._headings[field], "the headings", field)
        if self.is_quotes and self.is_open("expiry") and "expiry" not in defaults:
            recognition.choose_by_hint("days")
            if "days" in self.chosen:
                self.chosen["expiry"] = self.chosen.pop("days")
        if self.is_quotes:
            expiries = self.column("expiry") if self.has("expiry") else None
            spelled = self.symbols.expiry if {"symbol", "expiry"} <= self.chosen.keys() else None
            order = self.options.date_order or shown_order(recognition, expiries, spelled)
            self.options = self.options.model_copy(update={"date_order": order})
        if "symbol" in self.chosen and self.derived:
            self._fault_other_symbols()
        for field in _CONTRACT:
            # `columns` left it to the defaults, which lack it.
            if not self.has(field) and field not in defaults and recognition.symbol_columns:
                recognition.choose_symbol()
                self.derive(field, getattr(self.symbols, field), f"the symbol in {self.source('symbol')}", field)
        self._read_expiry(DAYS_PER_YEAR.get(str(defaults.get("day_count")).strip().lower(), 365.0))

    def _part_strikes_from_sides(self) -> None:
        """As in `60.00C`."""
        if "strike" not in self.chosen or not is_text(column := self.column("strike")):
            return
        if self.recognition.samples[self.chosen["strike"]].holds(_STRIKE_AND_SIDE):
            parts = pc.extract_regex(column, _STRIKE_AND_SIDE)
            is_call = pc.starts_with(pc.ascii_upper(pc.struct_field(parts, "side")), "C")
            self.strikes_sides = pc.if_else(is_call, "call", "put")
            self.derive("strike", pc.coalesce(pc.struct_field(parts, "strike"), column), self.source("strike"))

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

    @cached_property
    def spelled_contracts(self) -> dict[str, tuple[Column, Symbols]]:
        """By header, the cells of each column of symbols or descriptions and what they say, whether used or not."""
        indices = sorted(self.recognition.symbol_columns, key=lambda index: index != self.chosen.get("symbol"))
        named = [own for own in indices if self.recognition.words[own] in HINTS["symbol"]]
        indices = [own for own in indices if own in named or own == self.chosen.get("symbol") or not named]
        found = {}
        for index in indices[:2]:
            column = plain(self.sheet.columns[index])
            if index == self.chosen.get("symbol"):
                found[self.header(index)] = column, self.symbols
            elif is_text(column):
                found[self.header(index)] = column, read_symbols(column, self.options.date_order)
        return found

    @cached_property
    def roots(self) -> Distinct | None:
        """Each option's, where symbols or a column give them."""
        if self.spelled_contracts:
            return Distinct.of(next(iter(self.spelled_contracts.values()))[1].root)
        return self._tickers("root")

    @cached_property
    def named_underlyings(self) -> Distinct | None:
        """As a column has them, which may be by an index option's root."""
        return self._tickers("underlying")

    @cached_property
    def underlyings(self) -> Distinct | None:
        if self.named_underlyings:
            return self.named_underlyings.read(lambda name: underlying_of(name) if name in INDEX_ROOTS else name)
        return self.roots and self.roots.read(underlying_of)

    def _tickers(self, role: str) -> Distinct | None:
        index = self.chosen[role] if role in self.chosen else next(iter(self.recognition.hinted(role)), None)
        if role not in self.derived and index is None:
            return None
        try:
            column = self.derived[role] if index is None or role in self.derived else plain(self.sheet.columns[index])
            return Distinct.of(column).read(ticker)
        except UNREADABLE:
            raise InvalidRequest(f"columns.{role}", "names a column that is not text") from None

    def _fault_other_symbols(self) -> None:
        is_filled = flags(pc.not_equal(pc.utf8_trim_whitespace(self.column("symbol").cast(pa.string())), ""))
        message = f"{quoted(self.source('symbol'))} holds no option symbol here; write one such as XYZ270319C00100000"
        self.sheet.fault_rows(is_filled & flags(pc.is_null(self.symbols.expiry)), Fault("row", message))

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
                self._doubt_evenings(stamps)

    def _doubt_evenings(self, stamps: Distinct) -> None:
        """Midnight in Europe, once it has been turned into UTC, is the evening before in New York."""
        for stamp in stamps.values:
            if isinstance(stamp, datetime) and stamp.tzinfo and not (stamp.minute or stamp.second):
                hour = stamp.astimezone(NEW_YORK.zone).hour
                if hour > _EXPIRY_HOURS[1].hour and stamp.utcoffset() == timedelta():
                    message = (
                        f"the expiry {stamp.isoformat()} was read as its day in New York, {NEW_YORK.day_of(stamp)}, "
                        "but may be the next day's midnight elsewhere; write expiries as plain dates"
                    )
                    return self.warn("assumed_time_zone", message)

    def read_midnights_as_days(self, defaults: dict[str, Any]) -> None:
        """In a desk's book, where an expiry's time of day is priced as it stands unless every one is a midnight."""
        if "expiry" not in self.chosen or "expiry" in self.derived:
            return
        sample = self.recognition.samples[self.chosen["expiry"]]
        if not sample.mostly(lambda cell: _ZONED_MIDNIGHT.search(str(cell)[:80])):
            return
        dated = {field: self.stamps(field) for field in ("expiry", "valuation_date") if self.has(field)}
        is_timed = {field: any(isinstance(own, datetime) for own in dated[field].values) for field in dated}
        today_is_timed = is_timed.get("valuation_date", len(str(defaults.get("valuation_date"))) > len("2027-03-19"))
        if is_timed["expiry"]:
            return
        if today_is_timed and not has_calendar(defaults):
            message = (
                "every expiry is a midnight, and was priced as that instant; for each day's close, set calendar to XNYS"
            )
            return self.warn("expiry_at_midnight", message)
        for field in dated:
            if not is_timed[field]:
                self.restate(field, dated[field])

    def _is_iso_moment(self, sample: Sample) -> bool:
        """A desk's own date-times, to be priced as they stand."""
        is_written_so = "valuation_date" in self.chosen and sample.mostly(
            lambda cell: "T" in str(cell) or getattr(cell, "tzinfo", None)
        )
        times = [own for own in self.stamps("expiry").values if isinstance(own, datetime)] if is_written_so else []
        return any(map(_is_in_expiry_hours, times)) if self.is_chain else bool(times)

    def stamps(self, field: str | int) -> Distinct:
        """Of a field, or of the column at an index: dates, and times with or without a zone, or else errors."""
        try:
            column = self.column(field) if isinstance(field, str) else plain(self.sheet.columns[field])
            cells = Distinct.of(in_microseconds(column))
        except UNREADABLE:
            name = self.source(field) if isinstance(field, str) else self.header(field)
            raise InvalidRequest(
                field if isinstance(field, str) else "body", f"column {quoted(name)} holds no dates"
            ) from None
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

    def numbers(self, role: str | int) -> Array:
        """Of a role, or of the column at an index. NaN where a cell is blank or no number."""
        index = role if isinstance(role, int) else None if role in self.derived else self.chosen[role]
        column = self.derived[str(role)] if index is None else plain(self.sheet.columns[index])
        view = replace(self.sheet, columns=[column], mixed={})
        if index in self.sheet.mixed:
            view.mixed[0] = self.sheet.mixed[index]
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

    def drop_settled_mark(self) -> None:
        if "price" in self.chosen and self.recognition.samples[self.chosen["price"]].holds(_SETTLED):
            self.derive(
                "price", pc.replace_substring_regex(self.column("price"), _SETTLED, r"\1"), self.source("price")
            )

    def blank_missing_quotes(self) -> None:
        """Marks such as `--` and `N/A` mean that there is no quote."""
        for role in filter(self.has, ("bid", "ask", "price")):
            column = self.column(role)
            blanked = column if self.chosen.get(role) in self.sheet.mixed else without_placeholders(column)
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
            if rest := self.title.pop(f"beside_{field}", None):
                message = f"in the title, {quoted(rest)} was not read; if it is part of {field}, give that as a default"
                self.warn("unread_text", message)
        return fact

    def read_as(self, fields: Iterable[str]) -> dict[str, str]:
        return {field: self.source(field) for field in filter(self.is_read, fields)}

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
            as_default = "give it as a default for all rows, or "
            if self.is_chain and field in ("strike", "bid", "ask"):
                as_default = ""
            elif field == "spot" and not self.is_chain and len(names_in(self.underlyings)) > 1:
                as_default = f"{listed(names_in(self.underlyings))} each need their own, so add one, or "
            faults.append((field, f"has no column; {as_default}{settle(field)}{hint}"))
        raise InvalidRequest(*faults[0], more=faults[1:])


def has_calendar(defaults: dict[str, Any]) -> bool:
    return str(defaults.get("calendar", "none")).strip().lower() != "none"


def _expiry_day(stamp: Any) -> Any:
    return NEW_YORK.day_of(stamp) if isinstance(stamp, date) else stamp


def _is_in_expiry_hours(stamp: Any) -> bool:
    local = NEW_YORK.local(stamp)
    return isinstance(local, datetime) and _EXPIRY_HOURS[0] <= local.time() <= _EXPIRY_HOURS[1]


def as_column(values: Array) -> Column:
    return pa.chunked_array([pa.array(values, from_pandas=True)])


def names_in(tickers: Distinct | None, rows: Any = slice(None)) -> list[str]:
    codes = np.flatnonzero(np.bincount(tickers.codes[rows])).tolist() if tickers else []
    return sorted({tickers.values[code] for code in codes if tickers} - {None})
