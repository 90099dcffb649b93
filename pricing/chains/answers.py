"""A chain's answer, as JSON or as a table of its quotes."""

import dataclasses
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa

from pricing.batch.outcome import Outcome, Refusal, RowWarnings
from pricing.books.results import with_results
from pricing.chains.defaults import QUOTE_FIGURES, ChainDefaults
from pricing.chains.reading import QuoteTable
from pricing.numerics import Array
from pricing.requests.encoding import numbers_as_json, to_json
from pricing.results import Chain, ChainExpiry
from pricing.tables.formats.writers import Tick
from pricing.tables.sheet import Column, Sheet, text_column

_ROWS_PER_PART = 2000
# Those of the defaults that a price depends on, and that the fit leaves alone.
_MARKET_FIELDS = {"rate", "cost_of_carry", "dividend_model", "day_count", "style", "settings"}
_TIMES = ("time", "earliest", "latest")
_EXPIRY_COLUMNS = {
    "years": "expiry",
    "dividend_yield": "dividend_yield",
    "forward": "forward",
    "forward_volatility": "volatility",
    "inside_spread": "inside_spread",
    "exercise_calls_up_to": "exercise_calls_up_to",
    "exercise_puts_from": "exercise_puts_from",
}


@dataclass
class AnsweredChain:
    quotes: QuoteTable
    defaults: ChainDefaults
    years: Array
    """Each quote's time to expiry."""
    expiry_at: dict[float, float | date]
    """Each of those as it was given."""
    chain: Chain
    ids: list[Any] | None = None
    _market: dict[str, Any] = dataclasses.field(default_factory=dict)
    """The contract fields that all expiries share."""

    def restate_times(self, as_given: dict[str, dict[float, Any]]) -> None:
        """Gives the chain's dividends, events and surface their dates back. `as_given` has them by field and years."""
        chain, defaults = self.chain, self.defaults

        def dated(field: str, point: dict[str, Any]) -> dict[str, Any]:
            times = {name: as_given[field].get(point[name], point[name]) for name in _TIMES if name in point}
            return point | {name: _stated(time) for name, time in times.items()}

        used = chain.expiries[0].market if chain.expiries else {}
        self._market = {
            "valuation_date": _stated(self.quotes.valuation_date),
            "calendar": defaults.calendar or ("none" if self.quotes.valuation_date and chain.surface else None),
            **{name: _stated(value) for name, value in defaults if name in _MARKET_FIELDS & defaults.model_fields_set},
            **{field: [dated(field, point) for point in used[field]] for field in as_given if field in used},
        }
        chain.dividends = [dated("dividends", point) for point in chain.dividends]
        chain.events = [dated("events", point) for point in chain.events]
        if chain.calendar_shortfall:
            chain.calendar_shortfall["expiry"] = _stated(self.expiry_at[chain.calendar_shortfall["expiry"]])
        if chain.surface:
            fitted = {name: chain.surface[name] for name in ("spot", "dividend_yield", "volatility_surface")}
            chain.surface = {name: value for name, value in (self._market | fitted).items() if value is not None}

    def as_json(self, tick: Tick) -> list[bytes]:
        chain, quotes = self.chain, self.quotes
        head = {
            "underlying": quotes.underlying and quotes.underlying.encode(errors="backslashreplace").decode(),
            "valuation_date": quotes.valuation_date,
            "spot": chain.spot,
            "implied_spot": chain.implied_spot,
            "inside_spread": chain.inside_spread,
            "all_inside_spread": chain.all_inside_spread,
            "units": self.defaults.units,
            "columns": quotes.read_as,
            "warnings": chain.warnings,
            "dividends": chain.dividends,
            "events": chain.events,
            "expiries": list(map(self._expiry, chain.expiries)),
            **(
                {"surface": chain.surface, "calendar_shortfall": chain.calendar_shortfall}
                if self.defaults.smile == "arbitrage_free"
                else {}
            ),
        }
        parts = []
        for rows in self._json_quotes():
            tick()
            parts += [b",", rows]
        return [to_json(head)[:-1], b',"quotes":[', *parts[1:], b"]}"]

    def outcome(self) -> Outcome:
        """As a book's, with each quote's figures and those of its expiry."""
        chain, count = self.chain, len(self.quotes)
        times = np.array([expiry.expiry for expiry in chain.expiries])
        places = np.where(np.isin(self.years, times), np.searchsorted(times, self.years), -1)
        spots = np.array([*(own.market["spot"] for own in chain.expiries), chain.implied_spot])
        figures = {**chain.quotes, "implied_spot": spots[places]}
        for column, name in _EXPIRY_COLUMNS.items():
            figures[column] = np.array([*(getattr(own, name) for own in chain.expiries), None], float)[places]
        refusals = {row: Refusal.of(error) for row, error in chain.quote_errors.items()}
        assert isinstance(chain.quote_warnings, RowWarnings)
        return Outcome(figures, [], np.full(count, -1, np.int32), chain.quote_warnings, refusals=refusals)

    def as_sheet(self, outcome: Outcome) -> Sheet:
        """The quotes, their figures, and then the file's other columns."""
        quotes, contracts = self.quotes, self._contracts()
        # The cells of a row that could not be read are kept, or they would be lost.
        sheet, shown = quotes.sheet, () if quotes.faults else quotes.columns.values()
        kept = [place for place in range(len(sheet.names)) if place not in shown]
        # The contract's columns go in as figures, so that a file's column of the same name is renamed.
        figures = {
            name: np.full(len(quotes), np.nan) if own.dtype == object else own for name, own in contracts.items()
        }
        sheet = replace(sheet, cautions=self.chain.warnings, row_cautions={})
        if not sheet.columns:
            sheet = replace(sheet, names=[""], columns=[pa.chunked_array([pa.nulls(len(quotes))])])
        unasked = QUOTE_FIGURES if self.defaults.figures else ()
        whole = with_results(sheet, replace(outcome, figures=figures | outcome.figures), unasked)
        results = dict(zip(whole.names[len(sheet.names) :], whole.columns[len(sheet.names) :], strict=True))
        del results["method"]
        results["type"] = text_column(contracts["type"])
        results["expiry"] = _expiry_column(contracts["expiry"].tolist())
        if "exercise_today" in self.chain.quotes:
            results["exercise_today"] = results["exercise_today"].cast(pa.bool_())
        if quotes.roots and "root" not in map(str.lower, sheet.names):
            results["root"] = text_column(self._roots)
        return replace(
            whole,
            names=[*results, *(whole.names[place] for place in kept)],
            columns=[*results.values(), *(whole.columns[place] for place in kept)],
            mixed={new: sheet.mixed[old] for new, old in enumerate(kept, len(results)) if old in sheet.mixed},
        )

    def root_of(self, years: float) -> str | None:
        return min(filter(None, set(self._roots[self.years == years].tolist())), key=len, default=None)

    @cached_property
    def _roots(self) -> np.ndarray:
        roots = self.quotes.roots
        return np.array(roots.values, object)[roots.codes] if roots else np.full(len(self.quotes), None)

    def _contracts(self) -> dict[str, np.ndarray]:
        quotes = self.quotes
        is_read = np.ones(len(quotes), np.bool_)
        is_read[list(quotes.faults)] = False
        return {
            "type": np.where(is_read, np.array(["put", "call"], object)[quotes.is_call.astype(int)], np.array(None)),
            "strike": quotes.strike,
            "expiry": np.array(quotes.expiry.values, object)[quotes.expiry.codes],
            "bid": quotes.bid,
            "ask": quotes.ask,
        }

    def _expiry(self, own: ChainExpiry) -> dict[str, Any]:
        expiry = self.expiry_at[own.expiry]
        market = {
            "spot": own.market["spot"],
            "expiry": expiry,
            **self._market,
            "dividend_yield": own.market.get("dividend_yield"),
        }
        return {
            "expiry": expiry,
            "years": own.expiry,
            **{name: getattr(own, name) for name in own.__slots__ if name not in ("expiry", "expiry_date", "market")},
            "market": {name: value for name, value in market.items() if value is not None},
        }

    def _json_quotes(self) -> Iterator[bytes]:
        """Column by column into one template, which is several times as quick as an object for each quote."""
        chain, quotes, roots, count = self.chain, self.quotes, self.quotes.roots, len(self.quotes)
        assert isinstance(chain.quote_warnings, RowWarnings)
        columns = self._contracts() | {"root": np.full(count, b"null", object)} | chain.quotes
        columns |= {
            "type": _json_cells([None, "put", "call"], (columns["type"] == "put") + 2 * (columns["type"] == "call")),
            "expiry": _json_cells(quotes.expiry.values, quotes.expiry.codes),
            "warnings": _json_cells(chain.quote_warnings.lists, chain.quote_warnings.codes),
            "error": np.full(count, b"null", object),
        }
        if roots:
            columns["root"] = _json_cells(roots.values, roots.codes)
        for place, error in chain.quote_errors.items():
            columns["error"][place] = to_json({"code": error.code, "detail": str(error), "field": error.field})
        if (choices := columns.get("exercise_today")) is not None:
            columns["exercise_today"] = _json_cells([False, True, None], np.nan_to_num(choices, nan=2).astype(int))
        if self.ids:
            columns = {"id": _json_cells(self.ids, np.arange(count))} | columns
        template = b"{%b}" % b",".join(b'"%b":%%b' % name.encode() for name in columns)
        for start in range(0, count, _ROWS_PER_PART):
            parts = (column[start : start + _ROWS_PER_PART] for column in columns.values())
            cells = [part.tolist() if part.dtype == object else numbers_as_json(part) for part in parts]
            yield b",".join(map(template.__mod__, zip(*cells, strict=True)))


def _json_cells(values: Iterable[Any], codes: np.ndarray) -> np.ndarray:
    return np.array(list(map(to_json, values)), object)[codes]


def _stated(value: Any) -> Any:
    """A validated field as a request would write it."""
    if isinstance(value, list):
        return [{name: _stated(part) for name, part in point if part is not None} for point in value]
    return value.isoformat() if isinstance(value, date) else value


def _expiry_column(expiries: list[Any]) -> Column:
    kinds = set(map(type, expiries)) - {type(None)}
    if len(kinds) == 1 and datetime not in kinds:
        return pa.chunked_array([pa.array(expiries)])
    texts = (own.isoformat() if isinstance(own, date) else None if own is None else str(own) for own in expiries)
    return text_column(texts)
