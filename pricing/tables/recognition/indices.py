"""Gives options on an index the style and the settlement that their roots stand for."""

from datetime import date
from typing import Any, NamedTuple

import numpy as np

from pricing.batch.grouping import combined, first_places
from pricing.dates.exchange import NEW_YORK
from pricing.errors import listed
from pricing.results import Caution
from pricing.tables.cells.columns import Distinct
from pricing.tables.cells.roots import INDEX_ROOTS, IndexRoot, usual_root
from pricing.tables.recognition.layout import Layout, names_in

_NO_INDEX = IndexRoot("", style="")


class IndexTerms(NamedTuple):
    """For each row."""

    roots: Distinct
    """None where it is no index's."""

    def each(self, name: str) -> np.ndarray:
        """A field of `IndexRoot`; the style is empty for other underlyings."""
        return self.roots.each(lambda root: getattr(INDEX_ROOTS.get(root, _NO_INDEX), name), object)


def index_terms(layout: Layout, expiries: Distinct, underlying: str | None = None) -> IndexTerms | None:
    """None if no row is on an index. `underlying` stands in where the rows name none."""
    everywhere = Distinct([underlying], np.zeros(len(layout.sheet), np.int64))
    names = layout.roots or layout.named_underlyings or everywhere
    if INDEX_ROOTS.keys().isdisjoint(names.values):
        return None
    roots = names.read(lambda name: name if name in INDEX_ROOTS else None)
    if layout.roots:
        return IndexTerms(roots)
    codes, count = combined([roots.codes, expiries.codes], len(layout.sheet))
    pairs = (
        (roots.values[roots.codes[row]], expiries.values[expiries.codes[row]]) for row in first_places(codes, count)
    )
    usual = [root and usual_root(root, NEW_YORK.day_of(day) if isinstance(day, date) else None) for root, day in pairs]
    terms = IndexTerms(Distinct(usual, codes))
    is_assumed = terms.each("settles_at_open").astype(bool) & ~terms.each("is_on_futures").astype(bool)
    is_assumed &= expiries.each(lambda expiry: type(expiry) is date, np.bool_)
    message = (
        "the file names the index but not the root, so this monthly option was taken to settle at the open; "
        "if it is a weekly, give its root or symbol"
    )
    layout.sheet.warn_rows(is_assumed, Caution("assumed_settlement", message))
    return terms


def settled(terms: IndexTerms, expiries: Distinct) -> Distinct:
    """The expiries, with the time of the open in place of each plain date that settles then."""
    at_open = terms.each("settles_at_open").astype(bool)
    opens = [_open(own) if type(own) is date and own.year in NEW_YORK.years else own for own in expiries.values]
    values = [*expiries.values, *opens]
    code_of = {value: code for code, value in enumerate(dict.fromkeys(values))}
    codes = np.array([code_of[value] for value in values], np.int64)[expiries.codes + at_open * len(opens)]
    return Distinct(list(code_of), codes)


def _open(day: date) -> Any:
    return NEW_YORK.local(NEW_YORK.open_of(day))


def warn_of_whole_days(layout: Layout, terms: IndexTerms, expiries: Distinct) -> None:
    is_day = expiries.each(lambda expiry: type(expiry) is date, np.bool_)
    if (at_open := terms.each("settles_at_open").astype(bool) & is_day).any():
        message = (
            f"{listed(names_in(terms.roots, at_open))} settles at the open, but with no calendar it was priced to the "
            "end of its day; set calendar to XNYS"
        )
        layout.sheet.warn_rows(at_open, Caution("settles_at_open", message))
