"""Gives a book's options on an index the calendar, style and expiry time that their roots stand for."""

from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricing.dates.iso import parse_time
from pricing.results import Caution
from pricing.tables.cells.columns import Cells, Distinct
from pricing.tables.cells.roots import INDEX_ROOTS
from pricing.tables.cells.samples import Sample
from pricing.tables.recognition.indices import IndexTerms, index_terms, settled, warn_of_whole_days
from pricing.tables.recognition.layout import Layout, has_calendar, names_in
from pricing.tables.sheet import Column


def choose_calendar(layout: Layout, defaults: dict[str, Any]) -> bool:
    """Whether it chose one. Whole days cannot tell settlement at the open from settlement at the close."""
    roots = layout.roots or layout.named_underlyings
    if not roots or "calendar" in defaults or layout.has("calendar") or not layout.has("expiry"):
        return False
    at_open = any(name in INDEX_ROOTS and INDEX_ROOTS[name].settles_at_open for name in names_in(roots))
    if not at_open or not Sample(layout.column("expiry")).holds_dates:
        return False
    if (is_index := roots.each(INDEX_ROOTS.__contains__, np.bool_)).all() or layout.is_quotes:
        defaults["calendar"] = "XNYS"
    else:
        # A desk's other rows keep the price that they have without these.
        layout.derive("calendar", _as_text(np.where(is_index, "XNYS", "none")), "the root")
    return True


def apply_roots(layout: Layout, defaults: dict[str, Any], has_own_calendar: bool) -> None:
    if INDEX_ROOTS.keys().isdisjoint(names_in(layout.roots or layout.named_underlyings)):
        return
    cells, size = layout.cells(["expiry", "style"]), len(layout.sheet)
    expiries = cells.distinct.get("expiry") or Distinct([None], np.zeros(size, np.int64))
    if not layout.has("expiry") and isinstance(defaults.get("expiry"), str):
        expiries = Distinct([parse_time(defaults["expiry"])], expiries.codes)
    terms = index_terms(layout, expiries)
    assert terms is not None
    _fill_styles(layout, terms, cells, str(defaults.get("style", "")))
    if not layout.has("cost_of_carry") and not layout.has("dividend_yield") and defaults.get("cost_of_carry") is None:
        message = "these options are on a future for each expiry; give that as the spot, with cost_of_carry 0"
        layout.sheet.warn_rows(terms.each("is_on_futures").astype(bool), Caution("on_futures", message))
    if not (has_own_calendar or has_calendar(defaults)):
        warn_of_whole_days(layout, terms, expiries)
    elif terms.each("settles_at_open").any():
        ends = settled(terms, expiries).each(lambda end: end.isoformat() if isinstance(end, date) else None, object)
        column = _as_text(ends)
        if layout.has("expiry"):
            column = pc.coalesce(column, layout.column("expiry").cast(pa.string()))
        layout.derive("expiry", column, layout.source("expiry") if layout.has("expiry") else "the root")


def _fill_styles(layout: Layout, terms: IndexTerms, cells: Cells, default: str) -> None:
    size = len(layout.sheet)
    own, stated = terms.each("style"), np.full(size, default.strip().lower(), object)
    if "style" in cells.distinct:
        in_rows = cells.distinct["style"].each(lambda style: str(style).lower(), object)
        stated = np.where(cells.is_filled("style", size), in_rows, stated)
    message = "the style that was given is not that of this index's options, and was used; leave it out for theirs"
    layout.sheet.warn_rows((own != "") & (stated != "") & (stated != own), Caution("style_differs", message))
    if (is_open := (stated == "") & (own != "")).any():
        layout.derive("style", _as_text(np.where(is_open, own, stated)), "the root")


def _as_text(cells: np.ndarray) -> Column:
    return pa.chunked_array([pa.array(cells, pa.string())])
