"""A chain from its bytes to its answer, for the route and the command line alike."""

from collections.abc import Callable
from concurrent.futures import Executor
from datetime import date
from typing import Any

import numpy as np
import pyarrow.compute as pc

from pricing.books.pipeline import Body, PricedBook, read_content
from pricing.chains import timing
from pricing.chains.analysis import ChainJob, ChainMarket, ChainRequest
from pricing.chains.answers import AnsweredChain
from pricing.chains.defaults import ChainDefaults
from pricing.chains.json_chain import QuoteArrays, ids_of, read_quotes, unpacked
from pricing.chains.quotes import Quotes
from pricing.chains.reading import QuoteTable, read_chain
from pricing.dates.clock import Clock
from pricing.errors import quoted
from pricing.numerics import Array
from pricing.requests.jobs import in_years
from pricing.requests.validation import validated
from pricing.results import Chain
from pricing.tables.checks.prices import against_arbitrage
from pricing.tables.checks.reading import Prices
from pricing.tables.checks.stage import report
from pricing.tables.formats import writers
from pricing.tables.formats.kinds import Format
from pricing.tables.limits import Limits
from pricing.tables.parameters import Parameters, read_parameters
from pricing.tables.sheet import Sheet, check_size, is_text

_FIGURES = 25


class OpenChain:
    """A chain that has been read and checked, and is within the limits."""

    chain: Chain
    """The library's answer, once it is priced."""

    def __init__(
        self,
        body: Body,
        kind: Format,
        answer_kind: Format,
        parameters: Parameters,
        limits: Limits,
    ) -> None:
        """`parameters` are the defaults and the `ReadOptions`."""
        self._answer_kind, self._limits = answer_kind, limits
        given, options = read_parameters(parameters)
        self._ids = None
        content = read_content(body, kind, options, limits, "quotes")
        last_chance = given.pop("last_chance", None) if isinstance(parameters, dict) else None
        if isinstance(content, QuoteArrays):
            defaults = validated(ChainDefaults, given)
            quotes = content.table(defaults)
        elif not isinstance(content, Sheet):
            entries, own = unpacked(content)
            defaults = validated(ChainDefaults, given | own)
            quotes, self._ids = read_quotes(entries, defaults, limits), ids_of(entries)
        else:
            validated(ChainDefaults, given)
            quotes = read_chain(content, given, options)
            defaults = validated(ChainDefaults, quotes.terms | given)
            check_size(len(quotes), len(quotes.sheet.names), limits)
        writers.check_fits(answer_kind, len(quotes))
        self._quotes, self._defaults = quotes, defaults

        clock = Clock(quotes.valuation_date, defaults.day_count, defaults.calendar)
        self._years, errors = timing.years_to_expiry(quotes, clock)
        if not isinstance(content, Sheet):
            _check_prices(quotes, self._years)
        # Of two dates that mean one close, such as a Friday and its Saturday, the first in the file names it.
        times, firsts = np.unique(self._years, return_index=True)
        expiries = (quotes.expiry.values[code] for code in quotes.expiry.codes[firsts].tolist())
        self._expiry_at = dict(zip(times.tolist(), expiries, strict=True))
        market = {name: in_years(clock, getattr(defaults, name), name) for name in ChainMarket._fields}
        self._times_as_given = {
            field: {own["time"]: point.time for own, point in zip(market[field], points, strict=True)}
            if isinstance(points := getattr(defaults, field), list)
            else {}
            for field in ("dividends", "events")
        }
        self._job = ChainJob(
            Quotes(
                quotes.is_call, quotes.strike, self._years, quotes.bid, quotes.ask, errors, timing.stale_quotes(quotes)
            ),
            ChainMarket(**market)._replace(spot=quotes.spot),
            ChainRequest(
                last_chance=last_chance, clock=clock, **defaults.model_dump(include=set(ChainRequest._fields))
            ),
        )
        ex_dates = self._times_as_given["dividends"].values()
        found = clock.cautions(True, defaults.style == "american", np.nanmax(self._years, initial=0), False, ex_dates)
        self._cautions = [caution for caution, applies in found if applies]
        self.rows = self._job.steps
        """About how many `price` will report as progress."""
        writing = writers.writing_seconds(answer_kind, len(quotes), len(quotes.sheet.names) + _FIGURES)
        self.seconds = self._job.seconds(limits.max_book_seconds) + writing

    def expiry_name(self, years: float) -> str:
        expiry = self._expiry_at[years]
        return expiry.isoformat() if isinstance(expiry, date) else f"{years:.6g} years"

    def price(self, pool: Executor | None, on_progress: Callable[[int], object]) -> PricedBook:
        quotes, kind = self._quotes, self._answer_kind
        chain = self.chain = self._job.run(pool, on_progress, self._limits.max_book_seconds, self.expiry_name)
        chain.warnings += [*quotes.sheet.cautions, *self._cautions]
        self._times_as_given["dividends"] |= self._job.implied_dates
        answered = AnsweredChain(quotes, self._defaults, self._years, self._expiry_at, chain, self._ids)
        answered.restate_times(self._times_as_given)
        outcome = answered.outcome()
        for row, cautions in quotes.sheet.row_cautions.items():
            outcome.warnings.add(row, cautions)
        chain.underlying, chain.valuation_date, chain.columns = quotes.underlying, quotes.valuation_date, quotes.read_as
        for own in chain.expiries:
            expiry = self._expiry_at[own.expiry]
            own.expiry_date, own.root = expiry if isinstance(expiry, date) else None, answered.root_of(own.expiry)
        sheet = None
        if kind is Format.JSON:
            parts: Any = answered.as_json(lambda: on_progress(0))
        else:
            sheet = answered.as_sheet(outcome)
            parts = writers.write_table(sheet, kind, lambda: on_progress(0), _has_decimal_commas(quotes.sheet))
        return PricedBook(parts, len(quotes), outcome, chain.warnings, quotes.read_as, sheet)


def _check_prices(quotes: QuoteTable, years: Array) -> None:
    """Quotes in JSON name their fields, so a breach is only warned of."""
    rows = np.flatnonzero((quotes.ask > 0) & (years > 0))
    sign, spot = np.where(quotes.is_call, 1.0, -1.0), np.full(len(quotes), quotes.spot)
    columns = (sign, quotes.strike, spot, years, quotes.bid, quotes.ask, quotes.expiry.codes)
    for finding in against_arbitrage(Prices._make([*(own[rows] for own in columns), quoted, False, True])):
        report(finding, quotes.sheet)


def _has_decimal_commas(sheet: Sheet) -> bool:
    """The file's own columns pass through as text, and the figures beside them must be written alike."""
    columns = filter(is_text, sheet.columns) if sheet.is_text else ()
    return any(pc.any(pc.match_substring_regex(column, r"^\s*\d+,\d\d?\s*$")).as_py() for column in columns)
