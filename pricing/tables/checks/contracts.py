"""Holds the type, strike, expiry and underlying that were read to what symbols and descriptions say."""

from collections.abc import Iterator
from datetime import date

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pricing.errors import listed, quoted
from pricing.numerics import Array
from pricing.tables.cells.columns import Distinct
from pricing.tables.cells.numbers import flags
from pricing.tables.cells.roots import INDEX_ROOTS, is_adjusted, ticker_key, underlying_of
from pricing.tables.cells.symbols import Symbols
from pricing.tables.checks.reading import Finding, Reading
from pricing.tables.recognition.layout import names_in
from pricing.tables.sheet import Column

# A symbol gives a strike to three decimals, and a column may round it to two.
_STRIKE_ROUNDING = 0.0051
# Years may be counted in trading days, from another hour.
_YEARS_SLACK, _YEARS_SHARE = 5 / 365, 0.05
_EPOCH = date(1970, 1, 1).toordinal()
_SATURDAY = 6


def against_symbols(reading: Reading) -> Iterator[Finding]:
    layout = reading.layout
    if layout.strikes_sides is not None:
        differs = _signs(layout.strikes_sides) == -reading.sign
        yield _disagreement(reading, "type", f"the letter in {reading.source('strike')}", differs, "")
    for header, (cells, symbols) in layout.spelled_contracts.items():
        witness = f"the symbol in {quoted(header)}"
        strikes = symbols.strike.to_numpy()
        differences = {
            "type": _signs(symbols.type) == -reading.sign,
            "strike": np.abs(strikes - reading.number("strike")) > _STRIKE_ROUNDING + 1e-6 * strikes,
            "expiry": _is_another_day(reading, cells, symbols),
        }
        for field, differs in differences.items():
            mend = f", or take it from the symbols with --column {field}= and no default"
            yield _disagreement(reading, field, witness, differs, mend)
        years = (_days(symbols.expiry) - reading.today) / 365
        is_far = np.abs(reading.number("expiry") - years) > _YEARS_SLACK + _YEARS_SHARE * years
        yield _disagreement(reading, "expiry", witness, is_far, " and valuation_date")._replace(is_certain=False)


def _disagreement(reading: Reading, field: str, witness: str, differs: np.ndarray, mend: str) -> Finding:
    message = f"the {field} from {reading.source(field)} disagrees with {witness}; correct the wrong one{mend}"
    return Finding("symbol_differs", field, message, True, differs)


def _signs(types: Column) -> Array:
    return np.asarray(pc.if_else(pc.equal(types, "call"), 1.0, -1.0).to_numpy())


def _days(dates: Column) -> Array:
    return np.asarray(dates.cast(pa.int32()).to_numpy() + float(_EPOCH))


def _is_another_day(reading: Reading, cells: Column, symbols: Symbols) -> np.ndarray:
    spelled, read = _days(symbols.expiry), reading.expiry_day
    if not (differs := np.abs(spelled - read) > 0).any():
        return differs
    # An expiry was once dated on the Saturday after its last trade, which a holiday could bring forward.
    differs &= ~((np.maximum(spelled, read) % 7 == _SATURDAY) & (np.abs(spelled - read) <= 2))
    # One that settles at the open last trades on the day before.
    at_open = Distinct.of(symbols.root).each(
        lambda root: root in INDEX_ROOTS and INDEX_ROOTS[root].settles_at_open, bool
    )
    differs &= ~(at_open & (spelled - read == 1))
    # A description such as 05/03/2027 may be written day first.
    swapped = Distinct.of(symbols.expiry).read(lambda day: date(day.year, day.day, day.month).toordinal())
    is_swapped = swapped.each(lambda day: day if isinstance(day, int) else np.nan, np.float64) == read
    return np.asarray(differs & ~(is_swapped & flags(pc.match_substring_regex(cells, r"\d/\d"))))


def adjusted_contracts(reading: Reading) -> Iterator[Finding]:
    """The roots of options on futures end in digits of their own."""
    if (roots := reading.layout.roots) and not reading.is_on_futures:
        is_changed = roots.each(is_adjusted, np.bool_)
        message = (
            f"is of an adjusted contract ({listed(names_in(roots, is_changed), 3)}), which does not deliver the plain "
            "underlying; price it without its symbol, on the worth of what it delivers"
        )
        yield Finding("adjusted_contract", "symbol", message, True, is_changed)


def underlyings(reading: Reading) -> Iterator[Finding]:
    layout = reading.layout
    if layout.named_underlyings and layout.roots:
        pairs = np.unique(np.stack([layout.named_underlyings.codes, layout.roots.codes])[:, reading.rows], axis=1)
        for name, root in ((layout.named_underlyings.values[i], layout.roots.values[j]) for i, j in pairs.T.tolist()):
            if name and root and not (reading.is_on_futures or _is_root_of(root, name)):
                message = f"options on {quoted(name)} have the root {quoted(root)}; check that they are its own"
                yield Finding("underlying_differs", "underlying", message)
                return
    if (shares := reading.takes_default("spot")).any() and len(names := names_in(layout.underlyings, shares)) > 1:
        message = (
            f"options on {listed(names, 8)} are all priced on one spot; "
            "give each row its own in a spot column, or send each underlying on its own"
        )
        yield Finding("several_underlyings", "spot", message)


def _is_root_of(root: str, name: str) -> bool:
    own, other = ticker_key(underlying_of(root)), ticker_key(underlying_of(name))
    return own.startswith(other) or other.startswith(own)
