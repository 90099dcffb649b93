"""Chooses each field's column: by the `columns` option, then by header and values."""

import math
import re
from collections.abc import Collection
from functools import cached_property
from typing import Any

from pricing.errors import InvalidRequest, field_name, quoted, suggestion
from pricing.model.validation import TYPE_NAMES
from pricing.results import Caution
from pricing.tables.cells.samples import Sample, rough_number
from pricing.tables.recognition.headers import HINTS, REPEAT, hint_word, loosely, read_header, snapshot_of
from pricing.tables.sheet import Sheet

QUOTE_ROLES = ("bid", "ask", "symbol", "underlying", "root", "last_trade")
"""What a column may be beside a field of the request."""
TYPE_WORDS = (*TYPE_NAMES, "calls", "puts")
_VENDORS_FIGURE = re.compile(r"^(open(int|interest)|oi|volume|delta|iv|impl(ied)?vol(atility)?|lastprice|lastsale)$")
_TICKER = re.compile(r"\s*[$^_./]?[A-Za-z][\w./ -]{0,11}(?i: equity| index)?\s*")
# Tried after every name in `HINTS`.
_LOOSE_HINTS = {
    "spot": re.compile(
        r"(current|last|close|closing)?(underlying|underlier|undl?|stock|spot)"
        r"(last|close|closing|mid|mark|ref)?(price|px|prc)?(usd)?"
    ),
    "expiry": re.compile(r"(option|contract)?(exp|expir|expiry|expire|expiration|maturity)(date|dt|day|datetime|ts)?"),
    "valuation_date": re.compile(
        r"(quote|snap|snapshot|data|asof|obs|observation|download|fetch|scrape|retriev|collect|market|trading)"
        r"(ed|d|ion|al)?(date|time|datetime|timestamp|ts|dt|at|day)(utc|et)?"
    ),
}
# A desk's own column may bear one of these names, and then passes through.
_TOLD_BY_VALUES = ("order", "calendar", "events")


def settle(field: str) -> str:
    """How a message names the option that chooses a column."""
    return f"name the column with columns or --column {field}=HEADER"


class Recognition:
    """`chosen` has each role's column. `origins` has the file's headers behind each column."""

    def __init__(
        self,
        sheet: Sheet,
        origins: list[tuple[str, ...]],
        fields: Collection[str],
        given: dict[str, str | None],
    ) -> None:
        self.sheet, self._origins, self._fields = sheet, origins, fields
        self.samples = [Sample(column) for column in sheet.columns]
        self.words = list(map(hint_word, sheet.names))
        self.given = {field: self._named(field, name) for field, name in given.items()}
        self.chosen = {field: index for field, index in self.given.items() if index is not None}
        self.volume: int | None = None
        """A column headed `Vol` that holds no volatilities."""
        self.years: list[int] = []
        """Columns that give in years an expiry that was read as a date."""
        self._snapshot = self._snapshot_to_read()
        self.has_spread = all(role in self.chosen or self.hinted(role) for role in ("bid", "ask"))
        self._choose_by_header()

    def _named(self, field: str, name: str | None) -> int | None:
        group, dot, _ = field.partition(".")
        if field not in QUOTE_ROLES and (group not in self._fields or bool(dot) != (group in ("settings", "bumps"))):
            mend = suggestion(field, [*(own for own in self._fields if own not in ("settings", "bumps")), *QUOTE_ROLES])
            raise InvalidRequest(f"columns.{field_name(field)}", f"is not a field here; {mend}")
        if not name or not name.strip():
            return None
        headers = [(own, *origins) for own, origins in zip(self.sheet.names, self._origins, strict=True)]
        found = [index for index, own in enumerate(headers) if name in own]
        found = found or [index for index, own in enumerate(headers) if loosely(name) in map(loosely, own)]
        if len(found) == 1:
            return found[0]
        shown = ", ".join(quoted(own) for own in self.sheet.names[:30])
        fault = "heads several columns; rename one" if found else f"is not a header; the file has {shown}"
        raise InvalidRequest(f"columns.{field_name(field)}", f"{quoted(name)} {fault}")

    def _snapshot_to_read(self) -> str | None:
        """Of quotes taken at several times of day, the close, unless `columns` names another."""
        named = [snapshot_of(self.sheet.names[index]) for index in self.chosen.values()]
        bids = [snapshot_of(name) for name, word in zip(self.sheet.names, self.words, strict=True) if word == "bid"]
        return max(filter(None, named), default=None) or max(filter(None, bids), default=None)

    def _choose_by_header(self) -> None:
        candidates: dict[str, list[int]] = {}
        for index in self.unread():
            header = read_header(self.sheet.names[index])
            if header and header.field not in self.given and header.field.partition(".")[0] in self._fields:
                candidates.setdefault(header.field, []).append(index)
        if "strike" in candidates:
            self.chosen["strike"] = candidates["strike"][0]
        for field, indices in candidates.items():
            if indices := self._narrowed(field, indices):
                if len(indices) > 1:
                    both = " and ".join(quoted(self.sheet.names[index]) for index in indices[:2])
                    message = f"is given by two columns, {both}; remove one, or {settle(field)}"
                    raise InvalidRequest(field, message)
                self.chosen[field] = indices[0]

    def _narrowed(self, field: str, indices: list[int]) -> list[int]:
        """Without the columns whose values show them to be something else."""
        if field == "volatility":
            self.volume = next((index for index in indices if self._is_volume(index, len(indices) > 1)), None)
            if self.volume is None and self._may_be_volume(indices[0]):
                name = quoted(self.sheet.names[indices[0]])
                message = f"column {name} was read as volatility, but holds only 0 and 1, and may be volume"
                self.sheet.cautions.append(Caution("looks_like_volume", message))
            return [index for index in indices if index != self.volume]
        if field in _TOLD_BY_VALUES:
            return [index for index in indices if self.fits(field, index) or not self.samples[index].cells]
        if field == "spot" and self.has_spread and self._are_alike(indices):
            return indices[:1]
        if field == "price" and self.has_spread:
            return [index for index in indices if not self._is_underlyings_price(index)]
        if field == "type":
            # `Type` may be the account's or the security's. Where nothing else gives the side, each row says so.
            fitting = [index for index in indices if self.fits(field, index) or not len(self.sheet)]
            return fitting if fitting or self.has_spread or self.symbol_columns else indices
        if field == "expiry" and len(indices) > 1:
            dated = [index for index in indices if self.samples[index].holds_dates]
            if dated and self._are_alike(dated):
                self.years = [index for index in indices if index not in dated]
                return dated[:1]
        return indices

    def _are_alike(self, indices: list[int]) -> bool:
        return all(self.sheet.columns[index].equals(self.sheet.columns[indices[0]]) for index in indices[1:])

    def _is_volume(self, index: int, has_rival: bool) -> bool:
        sample = self.samples[index]
        if self.words[index] != "vol" or not (sample.holds_counts or (self.has_spread and not sample.cells)):
            return False
        # Where every value is past any volatility, each row's own error says to write 25% as 0.25.
        return has_rival or self.has_spread or (max(sample.numbers) > 1 and min(sample.numbers) <= 10)

    def _may_be_volume(self, index: int) -> bool:
        sample = self.samples[index]
        return self.words[index] == "vol" and sample.holds_counts and set(sample.numbers) <= {0, 1}

    def _is_underlyings_price(self, index: int) -> bool:
        asks = [self.chosen["ask"]] if "ask" in self.chosen else self.hinted("ask")
        sample = self.samples[index]
        return self.fits("spot", index) and len(set(sample.numbers)) < len(set(self.samples[asks[0]].numbers)) / 2

    def unread(self) -> list[int]:
        taken = set(self.chosen.values())
        return [index for index in range(len(self.words)) if index not in taken]

    @property
    def is_vendors(self) -> bool:
        """It has the figures that come with market data."""
        return self.volume is not None or any(map(_VENDORS_FIGURE.match, self.words))

    def hinted(self, role: str) -> list[int]:
        if role in self.given:
            return []
        names = HINTS[role] + ["price"] * (role == "spot" and self.has_spread)
        found = [
            index
            for index in self.unread()
            if (
                self.words[index] in names or (role in _LOOSE_HINTS and _LOOSE_HINTS[role].fullmatch(self.words[index]))
            )
            and snapshot_of(self.sheet.names[index]) in (None, self._snapshot)
            and (self.words[index] != "price" or self._is_underlyings_price(index))
            and self.fits(role, index)
        ]
        return sorted(found, key=lambda index: [*names, self.words[index]].index(self.words[index]))

    def choose_by_hint(self, *roles: str) -> None:
        """For roles that have no column yet, one that bears a download's name for it and whose values fit."""
        for role in roles:
            if role not in self.chosen and (found := self.hinted(role)):
                names = [REPEAT.sub("", self.sheet.names[index]) for index in found[:2]]
                if names[1:] == names[:1] and not self.sheet.columns[found[0]].equals(self.sheet.columns[found[1]]):
                    message = f"is given by two columns headed {quoted(names[0])}; rename or remove one"
                    raise InvalidRequest(role, message)
                self.chosen[role] = found[0]

    def choose_symbol(self) -> None:
        if self.symbol_columns:
            self.choose_by_hint("symbol")
            self.chosen.setdefault("symbol", self.symbol_columns[0])

    @cached_property
    def symbol_columns(self) -> list[int]:
        """Those that spell out contracts, unless `columns` names one or none."""
        if "symbol" in self.given:
            return [index for index in (self.given["symbol"],) if index is not None]
        return [index for index in self.unread() if self.samples[index].holds_symbols]

    def pass_through(self, field: str, reason: str) -> None:
        name = quoted(self.sheet.names[self.chosen.pop(field)])
        self.sheet.cautions.append(
            Caution("unread_column", f"column {name} was passed through unread: {reason}; to use it, {settle(field)}")
        )

    def fits(self, role: str, index: int) -> bool:
        """Whether a column's values could be this role's."""
        sample = self.samples[index]
        if role in _WORDS:
            return sample.holds_words(*_WORDS[role]) and (role != "order" or set(sample.numbers) <= {1, 2})
        if role in ("expiry", "earliest_exercise"):
            return sample.holds_dates or (role == "earliest_exercise" and 0 <= sample.middle <= 100)
        if role in ("valuation_date", "last_trade"):
            return sample.holds_dates
        if role == "symbol":
            return sample.holds_symbols
        if role in ("underlying", "root"):
            return sample.mostly(_is_ticker) and not sample.holds_symbols
        if role in ("dividends", "events", "exercise_times", "volatility_shape"):
            return sample.holds_lists
        if role in ("bid", "ask"):
            return bool(sample.numbers) or not sample.cells
        strike = self.samples[self.chosen["strike"]].middle if "strike" in self.chosen else math.nan
        if role in ("spot", "spot_bid", "spot_ask"):
            # Strikes may be in thousandths.
            is_near = any(0.2 * sample.middle <= strike / scale <= 5 * sample.middle for scale in (1, 1000))
            return sample.middle > 0 and (is_near or math.isnan(strike))
        if role == "price":
            return sample.middle >= 0 and not sample.middle > 0.8 * strike
        low, high = _USUAL.get(role, (math.nan, math.nan))
        return low <= sample.middle <= high and not (role == "volatility" and sample.holds_counts)


def _is_ticker(cell: Any) -> bool:
    return isinstance(cell, str) and bool(_TICKER.fullmatch(cell)) and rough_number(cell) is None


_WORDS = {
    "type": TYPE_WORDS,
    "style": ("american", "european", "bermudan", "perpetual", "a", "e", "am", "eu"),
    "day_count": ("act/365", "act/360"),
    "units": ("raw", "desk"),
    "settings.accuracy": ("fast", "standard", "high"),
    "order": ("1", "2", "1.0", "2.0"),
    "calendar": ("xnys", "none"),
    "dividend_model": ("spot", "escrowed"),
}
# Where the middle value of such a column lies.
_USUAL = {
    "strike": (1e-9, math.inf),
    "days": (0, 5000),
    "years": (0, 100),
    "volatility": (0.001, 3),
    "rate": (-0.2, 0.5),
    "dividend_yield": (-0.5, 0.5),
    "cost_of_carry": (-0.5, 0.5),
}
