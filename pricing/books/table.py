"""A sheet read as a book's contracts: which column is which field, and what its cells say."""

from collections import Counter
from datetime import date, datetime
from typing import Any

import numpy as np

from pricing.batch.tasks import VOLATILITY, Task
from pricing.books.index_options import apply_roots, choose_calendar
from pricing.dates.exchange import NEW_YORK
from pricing.errors import quoted
from pricing.model.ranges import RANGES
from pricing.numerics import Array
from pricing.requests.jobs import REQUEST_OF
from pricing.results import Caution
from pricing.tables.cells.columns import Cells
from pricing.tables.cells.samples import Sample
from pricing.tables.checks.doubts import beaten_defaults, doubt_scale, doubt_units, refuse_another_header
from pricing.tables.checks.prices import prefer_unit_price
from pricing.tables.checks.reading import Reading
from pricing.tables.checks.stage import check
from pricing.tables.recognition.choice import settle
from pricing.tables.recognition.headers import read_header
from pricing.tables.recognition.layout import Layout, as_column, has_calendar
from pricing.tables.recognition.suggestions import unread_cautions
from pricing.tables.sheet import Fault, ReadOptions, Sheet

_ZERO_BID = Caution("zero_bid", "nobody bids, so the mid is half the ask and says little about the option's worth")
_NO_MID = Fault("row", "lacks a bid or an ask that can be read, so it has no mid; give both, or a price")
_CROSSED = Fault("row", "has a bid above its ask, so no mid; mend the quote, or give a price")


class Table:
    """`cells` holds every field that the rows give. `defaults` are the user's, with what a title adds to them.

    `fields` has those that were read straight from a column: its place in `sheet`, and whether it is in percent.
    `read_as` tells the user where each field came from.
    """

    def __init__(self, task: Task, sheet: Sheet, defaults: dict[str, Any], options: ReadOptions) -> None:
        model_fields = self._known = REQUEST_OF[task.name].model_fields
        self.defaults = dict(defaults)
        layout = self._layout = Layout(
            sheet, model_fields, options, may_stack=self._wants_both_sides(task, sheet, options)
        )
        self.sheet, self._recognition = layout.sheet, layout.recognition
        self._mark: str | None = None
        self._spread: tuple[Array, Array] | None = None
        layout.find_contracts(defaults)
        has_own_calendar = choose_calendar(layout, self.defaults)
        quoted_by = self._choose_volatility_or_price(task)
        self._leave_vendors_yield(quoted_by)
        self._find_market()
        apply_roots(layout, self.defaults, has_own_calendar)
        required = [name for name, field in model_fields.items() if field.is_required()]
        required = [name for name in required if name not in ("volatility", "price")]
        required += [quoted_by] * (quoted_by == "price" or "volatility_surface" not in defaults)
        if not layout.has("style") and self.defaults.get("style", "").lower() != "perpetual":
            required.append("expiry")
        layout.refuse_missing([name for name in required if not layout.has(name) and name not in self.defaults])

        read = [field for field in {**layout.chosen, **layout.derived} if field.partition(".")[0] in model_fields]
        self.fields = {field: layout.place(field) for field in read if field not in layout.derived}
        self.cells: Cells = layout.cells(read)
        self.cells.mark = self.cells.mark or self._mark
        self.read_as = layout.read_as([*read, *(field for field in self.defaults if field not in defaults)])
        refuse_another_header(self.sheet, self.cells, options)
        check(Reading(layout, self.cells, self.defaults, spread=self._spread))
        self._warn(defaults, {field: self.read_as[field] for field in read}, quoted_by)

    def _wants_both_sides(self, task: Task, sheet: Sheet, options: ReadOptions) -> bool:
        """Unless the type is given for all rows, and so is what they are quoted by."""
        if "type" not in self.defaults:
            return True
        named = {field for field, name in options.columns.items() if name} | self.defaults.keys()
        headed = Counter(header.field for header in map(read_header, sheet.names) if header)
        named |= {field for field, count in headed.items() if count == 1}
        return "price" in self._known and not named & {"price", "bid", "price" if task is VOLATILITY else "volatility"}

    def _choose_volatility_or_price(self, task: Task) -> str:
        """Which of the two the rows are quoted by. A volatility comes first, unless it is a vendor's."""
        layout, chosen, given = self._layout, self._layout.chosen, self._recognition.given
        takes_price = "price" in self._known
        if "volatility" in chosen and "volatility" not in given and self._is_vendors("volatility"):
            has_own_price = takes_price and "price" in chosen
            if layout.is_stacked:
                del chosen["volatility"]
            elif "volatility" in self.defaults or (takes_price and not has_own_price):
                self._recognition.pass_through("volatility", "a vendor's volatility comes from another model")
            else:
                name = quoted(layout.source("volatility"))
                message = (
                    f"column {name} may be a vendor's, from another model; "
                    f"if it is the one to price with, {settle('volatility')}"
                )
                layout.warn("vendor_column", message)
        if given.get("price") is not None and given.get("volatility") is None:
            chosen.pop("volatility", None)
            self.defaults.pop("volatility", None)
        has_volatility = layout.has("volatility") or "volatility" in self.defaults
        if task is not VOLATILITY and (has_volatility or not takes_price):
            chosen.pop("price", None)
            return "volatility"
        if layout.is_open("price") and "price" not in self.defaults:
            self._find_price()
        prefer_unit_price(layout)
        layout.drop_settled_mark()
        return "price" if task is VOLATILITY or layout.has("price") or "price" in self.defaults else "volatility"

    def _is_vendors(self, field: str) -> bool:
        """Among downloaded quotes, and not under this service's own name for it."""
        layout = self._layout
        is_own_name = layout.source(field).lower().replace(" ", "_") == field
        is_own_name &= not self._recognition.samples[layout.chosen[field]].middle > RANGES[field].high
        return layout.is_quotes and self._recognition.is_vendors and not is_own_name

    def _find_price(self) -> None:
        layout = self._layout
        if self._recognition.has_spread:
            self._recognition.choose_by_hint("bid", "ask")
            self._take_mids()
        elif layout.is_quotes or self._recognition.is_vendors or "symbol" in layout.chosen:
            layout.find_lone_price()

    def _take_mids(self) -> None:
        layout, sheet = self._layout, self.sheet
        layout.blank_missing_quotes()
        cells = layout.cells(("bid", "ask"))
        self._mark = cells.mark
        bid, ask = (cells.number(side, None, len(sheet)) for side in ("bid", "ask"))
        self._spread = bid, ask
        has_mid = (bid >= 0) & (ask >= bid) & (ask > 0)
        sheet.fault_rows((bid > ask) & (ask > 0), _CROSSED)
        sheet.fault_rows(~has_mid, _NO_MID)
        sheet.warn_rows(has_mid & (bid == 0), _ZERO_BID)
        source = f"the mid of {layout.source('bid')} and {layout.source('ask')}"
        mids = np.where(has_mid, (bid + ask) / 2, np.nan)
        # So that the answer shows 18.2, not 18.200000000000003.
        mids = np.where((mids > 1e-3) & (mids < 1e6), np.round(np.minimum(mids, 1e6), 9), mids)
        layout.derive("price", as_column(mids), source, "mid")

    def _leave_vendors_yield(self, quoted_by: str) -> None:
        """Vendors give it as a decimal, in percent or in cash, and beside dividends it would count them twice."""
        layout = self._layout
        if "dividend_yield" not in layout.chosen or "dividend_yield" in self._recognition.given:
            return
        often_in_percent = layout.source("dividend_yield") == "dividendYield"
        is_download = layout.is_stacked or (quoted_by == "price" and "price" in layout.derived)
        if (often_in_percent and (layout.is_quotes or self._recognition.is_vendors)) or (
            is_download and self._is_vendors("dividend_yield")
        ):
            self._recognition.pass_through("dividend_yield", "a vendor's yield may be in percent")
        elif often_in_percent:
            message = (
                "column 'dividendYield' was read as a decimal, though downloads give it in percent; "
                f"if it is, put % in its header, and if not, {settle('dividend_yield')}"
            )
            layout.warn("looks_like_percentage", message)

    def _find_market(self) -> None:
        """The spot, the rate and the date, where downloads keep them."""
        layout, recognition, defaults = self._layout, self._recognition, self.defaults
        is_market_data = layout.is_quotes or "symbol" in layout.chosen
        beats_defaults = layout.is_quotes and self._is_download()
        if beats_defaults or "spot" not in defaults:
            layout.find_spot()
        if "rate" not in defaults:
            recognition.choose_by_hint("rate")
        # In a desk's own book, a date is as likely the day of the trade.
        if (
            layout.is_quotes
            and layout.is_open("valuation_date")
            and (beats_defaults or "valuation_date" not in defaults)
        ):
            recognition.choose_by_hint("valuation_date")
        layout.read_midnights_as_days(defaults)
        if not is_market_data:
            self._choose_years_if_undated()
            return
        if layout.is_quotes and layout.has("valuation_date") and not self._has_timed_expiry():
            stamps = layout.stamps("valuation_date")
            if Sample(layout.column("valuation_date")).mostly(lambda cell: ":" in str(cell)) or any(
                isinstance(stamp, datetime) for stamp in stamps.values
            ):
                layout.restate("valuation_date", stamps.read(self._as_valuation))
        for field in ("spot", "valuation_date", "expiry"):
            if layout.is_open(field) and field not in defaults and (fact := layout.from_title(field)) is not None:
                fact = (
                    fact
                    if field == "spot"
                    else NEW_YORK.day_of(fact)
                    if field == "expiry"
                    else self._as_valuation(fact)
                )
                defaults[field] = fact if field == "spot" else fact.isoformat()
        self._choose_years_if_undated()
        layout.rescale_strikes(None if layout.has("spot") else defaults.get("spot"))

    def _is_download(self) -> bool:
        """Not a desk's own book, whose headers name its fields and whose other columns never displace a default."""
        layout = self._layout
        fields = filter(layout.has, ("type", "strike", "expiry", "price"))
        return layout.is_stacked or any(
            field in layout.derived or not read_header(layout.source(field)) for field in fields
        )

    def _has_timed_expiry(self) -> bool:
        layout = self._layout
        return layout.has("expiry") and any(isinstance(own, datetime) for own in layout.stamps("expiry").values)

    def _as_valuation(self, stamp: Any) -> Any:
        """Without a calendar, a time cannot stand beside plain expiry dates."""
        if not isinstance(stamp, date):
            return stamp
        return NEW_YORK.local(stamp) if has_calendar(self.defaults) else NEW_YORK.day_of(stamp)

    def _choose_years_if_undated(self) -> None:
        """Of an expiry given twice, the date, unless there is no day to count it from."""
        layout, years = self._layout, self._recognition.years
        if not years:
            return
        names = [layout.source("expiry"), self.sheet.names[years[0]]]
        if not layout.has("valuation_date") and "valuation_date" not in self.defaults and len(years) == 1:
            layout.use("expiry", years[0])
            names.reverse()
        message = (
            f"the expiry is given twice, and was read from {quoted(names[0])}; "
            f"for {quoted(names[1])}, {settle('expiry')}"
        )
        layout.warn("expiry_given_twice", message)

    def _warn(self, defaults: dict[str, Any], headers: dict[str, str], quoted_by: str) -> None:
        layout, sheet = self._layout, self.sheet
        sheet.cautions += beaten_defaults(self.cells, len(sheet), defaults, headers)
        unused = "price" if quoted_by == "volatility" else "volatility"
        fields = [field for field in (*self._known, "settings.accuracy") if layout.is_open(field) and field != unused]
        if layout.is_quotes:
            fields = [field for field in fields if field == "type" or field not in self.defaults]
        sheet.cautions += unread_cautions(self._recognition, fields)
        if self._recognition.volume is not None and "volatility" in defaults and not layout.is_quotes:
            name = quoted(sheet.names[self._recognition.volume])
            layout.warn("unread_column", f"column {name} holds whole numbers, so it was passed through as volume")
        doubt_scale(sheet, self.cells, self.defaults)
        doubt_units(sheet, self.cells, headers)
