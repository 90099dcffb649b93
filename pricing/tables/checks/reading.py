"""A reading, which is a hypothesis: what each row was taken to be. And what a check of it may find."""

from collections.abc import Callable, Collection
from datetime import date, datetime
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from pricing.dates.exchange import NEW_YORK
from pricing.dates.iso import parse_time
from pricing.engines.columns import Flags
from pricing.errors import quoted
from pricing.model.validation import TYPE_NAMES
from pricing.numerics import Array, Indices
from pricing.tables.cells.columns import Cells
from pricing.tables.recognition.layout import Layout

# A whole file is misread alike, so this many rows show it. A desk's own book names its fields, and gets the fewer.
_MOST_OF_A_DOWNLOAD, _MOST_OF_A_BOOK = 100_000, 2000
_SIGNS = {"call": 1.0, "put": -1.0}


class Finding(NamedTuple):
    """Two things in a file that disagree."""

    code: str
    field: str
    message: str
    """Names both, and the mend."""
    is_certain: bool = False
    """Otherwise the misread is only likely, and earns a warning."""
    rows: Flags | None = None
    """None for the file as a whole."""


class Prices(NamedTuple):
    """Rows that have a quote. NaN marks what is not known, and a lone price is both bid and ask."""

    sign: Array
    """1 for a call and −1 for a put."""
    strike: Array
    spot: Array
    years: Array
    bid: Array
    ask: Array
    group: Indices
    """Equal for options of one underlying, time and expiry."""
    source: Callable[[str], str]
    """How a message names where a field came from."""
    is_market: bool = True
    """Quotes of one market must fit together, where a desk's own prices need not."""
    fits_forwards: bool = True
    """They will be fitted to the quotes, as in a chain, and not taken from the spot."""

    @property
    def mid(self) -> Array:
        return 0.5 * (self.bid + self.ask)

    def pairs(self) -> tuple[Indices, Indices]:
        """The call and the put of each strike that is bid on both sides, in order of group and strike."""
        order = np.lexsort((self.sign, self.strike, self.group))
        puts, calls = order[:-1], order[1:]
        is_pair = (self.group[puts] == self.group[calls]) & (self.strike[puts] == self.strike[calls])
        is_pair &= (self.sign[puts] < self.sign[calls]) & (self.bid[puts] > 0) & (self.bid[calls] > 0)
        return calls[is_pair], puts[is_pair]

    def forwards(self) -> Array:
        """Roughly, from the pair nearest the money of each row's group. The spot where that has none."""
        calls, puts = self.pairs()
        gaps = self.mid[calls] - self.mid[puts]
        order, by_group = np.argsort(-np.abs(gaps)), np.full(self.group.max() + 1, np.nan)
        by_group[self.group[calls][order]] = (self.strike[calls] + gaps)[order]
        return np.where(by_group[self.group] > 0, by_group[self.group], self.spot)


class Reading:
    """Each column has an entry for every row of the sheet, with defaults filled in, and is made when it is asked for.

    Dates are ordinal days in New York. `rows` are those that will be used.
    """

    def __init__(
        self,
        layout: Layout,
        cells: Cells,
        defaults: dict[str, Any],
        rows: Flags | None = None,
        spread: tuple[Array, Array] | None = None,
        overridden: Collection[str] = (),
    ) -> None:
        """`spread` holds the bids and asks, where the price is their mid. Defaults beat the file in `overridden`."""
        self._spread, self._overridden = spread, overridden
        self.layout, self._cells, self._defaults, self._size = layout, cells, defaults, len(layout.sheet)
        self._is_market = layout.is_quotes or "symbol" in layout.chosen
        self.rows = np.ones(self._size, np.bool_) if rows is None else rows

    def source(self, field: str) -> str:
        """For a message."""
        layout = self.layout
        if field in ("price", "bid", "ask") and not layout.has(field):
            if field == "price" and layout.has("ask"):
                return f"{self.source('bid')} and {self.source('ask')}"
            field = "price"
        if not layout.is_read(field) or field in self._overridden:
            return f"the default {field}"
        source = layout.source(field)
        return source if source.startswith("the ") else quoted(source)

    def is_own(self, field: str) -> bool:
        """Whether the rows give it."""
        return field in self._cells.numbers or field in self._cells.distinct

    def takes_default(self, field: str) -> Flags:
        return self.rows & ~self._cells.is_filled(field, self._size) & (self._defaults.get(field) is not None)

    @property
    def is_on_futures(self) -> bool:
        return self._defaults.get("cost_of_carry") is not None or self.is_own("cost_of_carry")

    @property
    def has_dividends(self) -> bool:
        return bool(self._defaults.get("dividends")) or self.layout.has("dividends")

    @property
    def carry(self) -> tuple[Array, Array]:
        """The rate, and how fast the forward grows. A curve counts as zero."""
        rate, paid, growth = map(self.number, ("rate", "dividend_yield", "cost_of_carry"))
        rate = np.nan_to_num(rate)
        return rate, np.where(np.isnan(growth), rate - np.nan_to_num(paid), growth)

    def number(self, field: str) -> Array:
        return self._cells.number(field, self._defaults.get(field), self._size)

    @cached_property
    def sign(self) -> Array:
        return self._each("type", lambda word: _SIGNS.get(TYPE_NAMES.get(str(word).strip().lower(), ""), np.nan))

    @cached_property
    def expiry_day(self) -> Array:
        return np.where(np.isnan(self.number("expiry")), self._each("expiry", _day), np.nan)

    @cached_property
    def today(self) -> Array:
        return self._each("valuation_date", _day)

    @cached_property
    def years(self) -> Array:
        """Roughly."""
        days = self.expiry_day - self.today + self._each("expiry", _past_the_close)
        return np.where(
            np.isnan(days), self.number("expiry"), (days - self._each("valuation_date", _past_the_close)) / 365
        )

    @cached_property
    def quoted_rows(self) -> Indices:
        """Those in `prices`."""
        if not (self._spread or self.is_own("price")):
            return np.arange(0)
        most = _MOST_OF_A_DOWNLOAD if self._is_market else _MOST_OF_A_BOOK
        is_usable = self.rows[:most] & (self._sides[1][:most] > 0) & (self.number("strike")[:most] > 0)
        # A crossed quote is a book's fault, and evidence too.
        is_usable[[row for row, own in self.layout.sheet.faults.items() if row < most and own.field != "row"]] = False
        return np.flatnonzero(is_usable & ~np.isnan(self.sign[:most]))

    @cached_property
    def prices(self) -> Prices:
        rows, underlyings = self.quoted_rows, self.layout.underlyings
        spot, years = self.number("spot")[rows], self.years[rows]
        # A download's spot may tick from row to row.
        keys: list[np.ndarray] = [np.nan_to_num(self.today[rows]), np.nan_to_num(self.expiry_day[rows], nan=0.0)]
        keys.append(np.where(keys[1] > 0, 0.0, np.nan_to_num(years)))
        keys.append(underlyings.codes[rows] if underlyings and self._is_market else np.nan_to_num(spot))
        group = np.zeros(len(rows), np.int64)
        for key in keys:
            if len(key) and key.min() != key.max():
                group = np.unique(group * len(key) + np.unique(key, return_inverse=True)[1], return_inverse=True)[1]
        bid, ask = (side[rows] for side in self._sides)
        strike = self.number("strike")[rows]
        kinds = self._is_market, self.layout.is_chain
        return Prices(self.sign[rows], strike, spot, years, bid, ask, group, self.source, *kinds)

    @property
    def _sides(self) -> tuple[Array, Array]:
        return self._spread or (self.number("price"), self.number("price"))

    def _each(self, field: str, function: Callable[[Any], float]) -> Array:
        default = self._defaults.get(field)
        if field != "type" and isinstance(default, str):
            default = parse_time(default)
        if column := self._cells.distinct.get(field):
            return column.each(lambda value: function(default if value is None else value), np.float64)
        return np.full(self._size, function(default))


def _day(moment: Any) -> float:
    return NEW_YORK.day_of(moment).toordinal() if isinstance(moment, date) else np.nan


def _past_the_close(moment: Any) -> float:
    """In days. A plain date means its close."""
    local = NEW_YORK.local(moment)
    return (local.hour + local.minute / 60 - NEW_YORK.closes.hour) / 24 if isinstance(local, datetime) else 0.0
