"""Holds the type, strike, expiry and underlying that were read to what symbols and descriptions say."""

import re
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
from pricing.tables.recognition.headers import HINTS, hint_word
from pricing.tables.recognition.layout import names_in
from pricing.tables.sheet import Column, is_text, plain

# A symbol gives a strike to three decimals, and a column may round it to two.
_STRIKE_ROUNDING = 0.0051
# Years may be counted in trading days, from another hour.
_YEARS_SLACK, _YEARS_SHARE = 5 / 365, 0.05
_EPOCH = date(1970, 1, 1).toordinal()
_SATURDAY = 6
_DESCRIPTION = re.compile(r"(?i)(?=.*\d).*\b(call|put)\b")


def against_symbols(reading: Reading) -> Iterator[Finding]:
    layout = reading.layout
    if layout.strikes_sides is not None:
        differs = _signs(layout.strikes_sides) == -reading.sign
        yield _disagreement(reading, "type", f"the letter in {reading.source('strike')}", differs, "")
    if not layout.spelled_contracts:
        yield from _against_descriptions(reading)
    for header, (cells, symbols) in layout.spelled_contracts.items():
        witness = f"the symbol in {quoted(header)}"
        # Under another header, a desk may keep the option that this one hedges or was rolled from.
        is_own = "symbol" in layout.chosen or hint_word(header) in HINTS["symbol"]
        strikes = symbols.strike.to_numpy()
        differences = {
            "type": _signs(symbols.type) == -reading.sign,
            "strike": np.abs(strikes - reading.number("strike")) > _STRIKE_ROUNDING + 1e-6 * strikes,
            "expiry": _is_another_day(reading, cells, symbols),
        }
        for field, differs in differences.items():
            mend = f", or take it from the symbols with --column {field}= and no default"
            mend = mend if is_own else ", or if those are other options, ignore them with --column symbol="
            finding = _disagreement(reading, field, witness, differs, mend)
            yield finding._replace(is_certain=is_own or not reading.is_own(field))
        years = (_days(symbols.expiry) - reading.today) / 365
        is_far = np.abs(reading.number("expiry") - years) > _YEARS_SLACK + _YEARS_SHARE * years
        yield _disagreement(reading, "expiry", witness, is_far, " and valuation_date")._replace(is_certain=False)


def _against_descriptions(reading: Reading) -> Iterator[Finding]:
    """One that spells no known symbol may still name the side."""
    layout, recognition = reading.layout, reading.layout.recognition
    for index in recognition.unread():
        if recognition.words[index] not in HINTS["symbol"] or not is_text(cells := plain(layout.sheet.columns[index])):
            continue
        if recognition.samples[index].mostly(lambda cell: _DESCRIPTION.match(cell[:200])):
            call, put = (flags(pc.match_substring_regex(cells, rf"(?i)\b{side}\b")) for side in ("call", "put"))
            differs, witness = 1.0 * put - call == reading.sign, f"the words in {quoted(layout.header(index))}"
            finding = _disagreement(reading, "type", witness, differs, ", or add a column of calls and puts")
            yield finding._replace(is_certain=not reading.is_own("type"))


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
    layout = reading.layout
    if (roots := layout.roots or (layout.is_quotes and layout.named_underlyings)) and not reading.is_on_futures:
        is_changed = roots.each(is_adjusted, np.bool_)
        message = (
            f"{'is' if layout.roots else 'may be'} of an adjusted contract ({listed(names_in(roots, is_changed), 3)}), "
            "which does not deliver the plain underlying; price it without its symbol, on the worth of what it delivers"
        )
        # Outside the US, a stock's own ticker may end in a digit.
        yield Finding("adjusted_contract", "symbol", message, bool(layout.roots), is_changed)


def underlyings(reading: Reading) -> Iterator[Finding]:
    layout = reading.layout
    if layout.named_underlyings and layout.roots:
        named, roots = layout.named_underlyings, layout.roots
        for pair in np.unique((named.codes.astype(np.int64) * len(roots.values) + roots.codes)[reading.rows]).tolist():
            name, root = named.values[pair // len(roots.values)], roots.values[pair % len(roots.values)]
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
