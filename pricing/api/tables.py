"""The front door's calls on tables. They take the service's own way in and out, so that the two agree."""

from collections.abc import Iterable, Mapping
from datetime import datetime, time
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from pricing.api.arguments import as_json, clock_of
from pricing.batch.broadcast import gathered
from pricing.batch.chunks import thread_pool
from pricing.batch.tasks import Task
from pricing.books.pipeline import OpenBook, Opened, Opener, PricedBook
from pricing.chains.json_chain import QuoteArrays, of_arrays
from pricing.chains.pipeline import OpenChain
from pricing.dates.python_times import as_time, distinct_times
from pricing.errors import InvalidRequest
from pricing.positions.pipeline import OpenRisk
from pricing.results import Chain, Risk, Table
from pricing.tables.cells.columns import Distinct
from pricing.tables.formats.kinds import Format, format_of
from pricing.tables.frames import opened
from pricing.tables.limits import Limits

_QUOTE_FIELDS = ("type", "strike", "expiry", "bid", "ask")


def book(task: Task, table: Any, keywords: Mapping[str, Any], on_error: str, threads: int | None) -> Any:
    open_book, priced, answer_table = _answered(partial(OpenBook, task), table, keywords, threads)
    assert priced.sheet is not None
    for row, cautions in priced.sheet.row_cautions.items():
        priced.outcome.warnings.add(row, cautions)
    answer = gathered(open_book.book, priced.outcome, (priced.rows,), keywords, on_error)
    answer.warnings[:0], answer.details["columns"], answer.table = priced.cautions, priced.read_as, answer_table
    return answer


def chain(table: Any, keywords: dict[str, Any], threads: int | None) -> Chain:
    if table is None:
        table = _quote_arrays({name: keywords.pop(name, None) for name in _QUOTE_FIELDS}, keywords)
    open_chain, _, answer_table = _answered(OpenChain, table, keywords, threads)
    open_chain.chain.table = answer_table
    return open_chain.chain


def risk(table: Any, positions: Any, markets: Any, keywords: dict[str, Any], threads: int | None) -> Risk:
    def stated(fields: Any) -> Any:
        return as_json({"day_count": keywords.get("day_count"), **fields}) if isinstance(fields, Mapping) else fields

    if (table is None) == (positions is None):
        raise InvalidRequest("positions", "give either a table or positions")
    table = positions if table is None else table
    if isinstance(markets, Mapping):
        markets = {name: stated(market) for name, market in markets.items()}
    is_table = isinstance(table, str | bytes | Mapping) or hasattr(table, "__arrow_c_stream__")
    if isinstance(table, Iterable) and not (is_table or hasattr(table, "columns")):
        days = clock_of({"day_count": keywords.get("day_count")}).days_per_year
        table = {"positions": [as_json(_filled(own), days) if isinstance(own, Mapping) else own for own in table]}
    elif isinstance(table, Mapping):
        table = dict(table)
    open_risk, _, answer_table = _answered(OpenRisk, table, keywords | {"markets": markets}, threads)
    open_risk.risk.table = answer_table
    return open_risk.risk


def _filled(record: Mapping[str, Any]) -> dict[str, Any]:
    """A frame's records hold NaN or NaT where a cell is blank."""
    return {name: own for name, own in record.items() if not (isinstance(own, float | datetime) and own != own)}


def _answered(
    opener: Opener[Opened], table: Any, keywords: Mapping[str, Any], threads: int | None
) -> tuple[Opened, PricedBook, Table]:
    days = clock_of({"day_count": keywords.get("day_count")}).days_per_year
    body, index = table, None
    if not (isinstance(table, QuoteArrays) or (opener is OpenRisk and type(table) is dict)):
        body, index = opened(table, lambda field, cell: as_json({field: cell}, days).get(field))
    kind = format_of(body) if isinstance(body, bytes) else Format.ARROW
    open_file = opener(body, kind, Format.ARROW, as_json(keywords), Limits())
    with thread_pool(threads) as pool:
        priced = open_file.price(pool, lambda rows: None)
    sheet = priced.sheet
    assert sheet is not None
    arrow = pa.Table.from_arrays(sheet.columns, sheet.names)
    return open_file, priced, Table(arrow, None if index is None else index.take(sheet.lines))


def _quote_arrays(given: dict[str, Any], keywords: Mapping[str, Any]) -> QuoteArrays:
    expiry, days = given.pop("expiry"), clock_of(keywords).days_per_year
    if expiry is None:
        raise InvalidRequest("expiry", "is required, unless a table is given")
    if distinct := distinct_times(expiry):
        times, codes = [as_time(own, "expiry", days) for own in distinct[0]], distinct[1]
    else:
        try:
            years, codes = np.unique(np.asarray(expiry, np.float64), return_inverse=True)
        except (ValueError, TypeError):
            raise InvalidRequest("expiry", "must be an array of years or dates") from None
        times = years.tolist()
    # As in a table, midnight in any zone names its day.
    times = [own.date() if isinstance(own, datetime) and own.time() == time() else own for own in times]
    return of_arrays(Distinct(times, codes), **given)
