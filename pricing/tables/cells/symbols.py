"""Option symbols, which spell out a contract: SPY220711C00290000, XYZ 02/09/2024 735.00 C and the like."""

import re
from collections.abc import Callable
from datetime import date
from typing import NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from pricing.tables.cells.columns import Distinct
from pricing.tables.cells.dates import date_order, full_year, read_date
from pricing.tables.sheet import Column

_ROOT = r"(?P<root>[A-Z][A-Z0-9./]{0,7}?)"
_TYPE = r"(?P<type>CALL|PUT|C|P)"
_STRIKE = r"\$?(?P<strike>\d{1,8}(?:\.\d{1,6})?|\.\d{1,6})"
_SPELLED = r"(?P<date>\d\d?/\d\d?/\d{2,4}|\d{4}-?\d\d-?\d\d|\d\d? ?[A-Z]{3} ?\d{2,4}|[A-Z]{3} ?\d\d?[ ,']+\d{2,4})"
_BEFORE_SPELLED = rf"^[$^]?{_ROOT}(?: US)?[ |-]+{_SPELLED}[ |-]+"


def _year_first(text: str, order: str | None) -> date:
    return date(full_year(text[:2]), int(text[2:4]), int(text[4:]))


def _month_first(text: str, order: str | None) -> date:
    return _year_first(text[4:] + text[:4], order)


def _month_letter(text: str, order: str | None) -> date:
    """A to L are the months of calls, and M to X those of puts."""
    return date(full_year(text[:2]), (ord(text[4]) - ord("A")) % 12 + 1, int(text[2:4]))


def _spelled(text: str, order: str | None) -> date:
    """US brokers write these, month first."""
    return read_date(text.replace("'", " "), order or "mdy")


def _letter_first(text: str, order: str | None) -> date:
    return _month_letter(text[3:] + text[1:3] + text[0], order)


class _Form(NamedTuple):
    pattern: str
    read_date: Callable[[str, str | None], date]
    per_unit: float = 1.0


_FORMS = (
    _Form(rf"^(?:O:|[.$^-])?{_ROOT} *(?P<date>\d{{6}})(?P<type>[CP])(?P<strike>\d{{8}})$", _year_first, 1000.0),
    _Form(rf"^[.-]?{_ROOT} *(?P<date>\d{{6}})(?P<type>[CP]){_STRIKE}$", _year_first),
    _Form(rf"^{_ROOT}_(?P<date>\d{{6}})(?P<type>[CP]){_STRIKE}$", _month_first),
    _Form(rf"{_BEFORE_SPELLED}{_STRIKE}[ -]*{_TYPE}$", _spelled),
    _Form(rf"{_BEFORE_SPELLED}{_TYPE} *{_STRIKE}(?: EQUITY| INDEX)?$", _spelled),
    _Form(rf"^{_ROOT} +(?P<date>\d{{6}}) (?P<type>[CP]) {_STRIKE}$", _year_first),
    _Form(rf"^{_TYPE} +{_ROOT} +{_STRIKE} EXP (?P<date>\d\d[-/]\d\d[-/]\d{{2,4}})$", _spelled),
    # The letter before the strike gives its number of decimals.
    *(
        _Form(rf"^{_ROOT}#(?P<date>[A-X]\d{{4}}){letter}(?P<strike>\d{{6}})$", _letter_first, 10.0**decimals)
        for decimals, letter in enumerate("ABCDE", 1)
    ),
    _Form(rf"(?:^|\(){_ROOT}(?P<date>\d{{4}}[A-X]){_STRIKE}(?:-\w+)?\)?$", _month_letter),
)
_ANY_FORM = re.compile("|".join(re.sub(r"\?P<\w+>", "?:", form.pattern) for form in _FORMS), re.ASCII)


class Symbols(NamedTuple):
    """Null where a cell is no symbol."""

    root: Column
    type: Column
    strike: Column
    expiry: Column


def is_symbol(cell: object) -> bool:
    return isinstance(cell, str) and len(cell) < 60 and bool(_ANY_FORM.search(cell.strip().upper()))


def read_symbols(column: Column, order: str | None) -> Symbols:
    texts = pc.ascii_upper(pc.utf8_trim_whitespace(column.cast(pa.string())))
    found = _read_form(texts, _FORMS[0], order)
    for form in _FORMS[1:]:
        if not found.expiry.null_count:
            break
        if pc.any(pc.match_substring_regex(texts, form.pattern)).as_py():
            found = Symbols(*map(pc.coalesce, found, _read_form(texts, form, order)))
    return found


def _read_form(texts: Column, form: _Form, order: str | None) -> Symbols:
    parts = pc.extract_regex(texts, form.pattern)
    spellings = Distinct.of(pc.struct_field(parts, "date"))
    order = order or date_order(spellings.values)
    dates = spellings.read(lambda text: form.read_date(text, order))
    days = pa.array([day if isinstance(day, date) else None for day in dates.values], pa.date32()).take(dates.codes)
    parts = pc.if_else(pc.is_valid(days), parts, None)
    if "<type>" not in form.pattern:
        is_call = pc.match_substring_regex(pc.struct_field(parts, "date"), "[A-L]")
    else:
        is_call = pc.starts_with(pc.struct_field(parts, "type"), "C")
    strikes = pc.divide(pc.struct_field(parts, "strike").cast(pa.float64()), form.per_unit)
    return Symbols(
        pc.struct_field(parts, "root"), pc.if_else(is_call, "call", "put"), strikes, pa.chunked_array([days])
    )
