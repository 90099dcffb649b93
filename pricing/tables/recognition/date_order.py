"""Whether a download writes the day or the month first, as far as the file shows."""

from datetime import date
from functools import partial
from typing import Any

import numpy as np

from pricing.dates.exchange import NEW_YORK
from pricing.tables.cells.columns import Distinct
from pricing.tables.cells.dates import date_order, read_date, read_stamp
from pricing.tables.cells.samples import Sample
from pricing.tables.recognition.choice import Recognition
from pricing.tables.recognition.headers import role_of
from pricing.tables.sheet import Column

_ORDERS = ("mdy", "dmy")


def shown_order(recognition: Recognition, expiries: Column | None, of_symbols: Column | None) -> str | None:
    """Any of the file's dates may show it, or the symbols may give the same days as the expiry column."""
    samples = list(zip(map(role_of, recognition.sheet.names), recognition.samples, strict=False))
    dated = [sample for role, sample in samples if role in ("expiry", "valuation_date", "last_trade")]
    order = date_order(cell for sample in dated for cell in sample.cells)
    if order or expiries is None:
        return order
    spelled = Sample(expiries).by_row
    if of_symbols is not None and (order := _by_symbols(spelled, Sample(of_symbols).by_row)):
        return order
    quoted_on = next((sample.by_row for role, sample in samples if role == "valuation_date"), None)
    return None if quoted_on is None else _by_quote_dates(spelled, quoted_on)


def _by_symbols(expiries: list[Any], days: list[date | None]) -> str | None:
    agreements = {}
    for order in _ORDERS:
        read = Distinct(expiries, np.arange(0)).read(partial(read_date, order=order)).values
        # Symbols once gave the Saturday after the last trading day.
        agreements[order] = sum(
            type(own) is date and day is not None and abs((own - day).days) <= 1
            for own, day in zip(read, days, strict=True)
        )
    return max(agreements, key=agreements.__getitem__) if len(set(agreements.values())) > 1 else None


def _by_quote_dates(expiries: list[Any], quoted_on: list[Any]) -> str | None:
    """The one order, if any, in which no option is quoted after it has expired."""
    orders = []
    for order in _ORDERS:
        read = (Distinct(own, np.arange(0)).read(partial(read_stamp, order=order)) for own in (quoted_on, expiries))
        rows = zip(*(own.values for own in read), strict=True)
        pairs = [pair for pair in rows if all(isinstance(own, date) for own in pair)]
        if pairs and all(NEW_YORK.day_of(today) <= NEW_YORK.day_of(expiry) for today, expiry in pairs):
            orders.append(order)
    return orders[0] if len(orders) == 1 else None
