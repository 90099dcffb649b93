"""Reads columns of numbers as people write them: 20%, 1,250.5, 1.250,5, $100, (0.01)."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pricing.errors import quoted
from pricing.numerics import Array
from pricing.tables.recognition.headers import RATE_FIELDS
from pricing.tables.sheet import Column, is_text

_SAMPLE_ROWS = 2000
# What a decimal is usually below, and what it may reach, once it has been divided by 100 in error.
_DECIMAL_LIKE = {"volatility": (0.01, 0.03), "rate": (0.002, 0.002)}
_CURRENCY = r"[$€£¥]|USD|EUR|GBP|CHF|JPY"
_SPACES = r"[ \x{a0}\x{202f}\x{2009}'’]"


def _grammar(mark: str, group: str) -> str:
    whole = (
        rf"(\d+|[1-9]\d{{0,2}}({group}\d{{3}})+|[1-9]\d{{0,2}}({_SPACES}\d{{3}})+|[1-9]\d?({group}\d\d)+{group}\d{{3}})"
    )
    return rf"^[+-]?({whole}({mark}\d*)?|{mark}\d+)([eE][+-]?\d{{1,3}}|%)?$"


_GRAMMARS = {"point": _grammar(r"\.", ","), "comma": _grammar(",", r"\.")}


class Mark(NamedTuple):
    name: str
    is_certain: bool
    """If not, a cell that reads both ways, such as 1,250, is refused."""


class Numbers(NamedTuple):
    values: Array
    """NaN where the cell is blank or unreadable."""
    is_bad: NDArray[np.bool_]
    mark: Mark
    unit_is_unclear: bool = False
    may_be_decimal: NDArray[np.bool_] | None = None
    """Under a header in percent, the cells that would also make sense as decimals."""

    def joined(self, other: "Numbers") -> "Numbers":
        """With the same column's other cells."""
        doubts = [own.may_be_decimal for own in (self, other) if own.may_be_decimal is not None]
        return Numbers(
            np.where(np.isnan(other.values), self.values, other.values),
            self.is_bad | other.is_bad,
            self.mark,
            self.unit_is_unclear or other.unit_is_unclear,
            np.any(doubts, axis=0) if doubts else None,
        )

    def fault(self, cell: Any) -> str:
        """Why an unreadable cell is so."""
        fits = [mark for mark in _GRAMMARS if isinstance(cell, str) and _matches(_tidy(pa.array([cell])), mark)[0]]
        if self.unit_is_unclear and (fits or isinstance(cell, float | int)):
            return (
                f"{quoted(cell)} is ambiguous: the header says percent, but most values look like decimals; "
                "put % in the cells, or take it out of the header"
            )
        if len(fits) == 2 and not self.mark.is_certain:
            return f"{quoted(cell)} is ambiguous: its separator may mark decimals or thousands; set decimal_mark"
        if fits and self.mark.name not in fits:
            return f"{quoted(cell)} does not use the decimal {self.mark.name} that the other numbers do; rewrite it"
        return f"{quoted(cell)} is not a number for this column; write one such as 0.25, or leave the cell empty"


def _tidy(texts: Column) -> Column:
    texts = pc.utf8_trim_whitespace(texts)
    if pc.any(pc.match_substring_regex(texts, r"[^\d.,%+-]")).as_py():
        # Only these, since normalising would also turn 10² into 102.
        is_full_width = pc.match_substring_regex(texts, r"^[.,%+-]*[\x{ff01}-\x{ff19}][\x{ff01}-\x{ff19}.,%+-]*$")
        if pc.any(is_full_width).as_py():
            texts = pc.if_else(is_full_width, pc.utf8_normalize(texts, "NFKC"), texts)
        texts = pc.replace_substring_regex(texts, rf"^'|{_SPACES}*({_CURRENCY}){_SPACES}*", "")
        texts = pc.replace_substring_regex(texts, rf"{_SPACES}+%$", "%")
        texts = pc.replace_substring_regex(texts, r"^(?:\(([^()]*)\)$|[−–])", r"-\1")
    return texts


def flags(column: Column) -> NDArray[np.bool_]:
    return np.asarray(pc.fill_null(column, False).to_numpy(zero_copy_only=False), np.bool_)


def _matches(texts: Column, mark: str) -> NDArray[np.bool_]:
    return flags(pc.match_substring_regex(texts, _GRAMMARS[mark]))


def decimal_mark(columns: Iterable[Column]) -> str | None:
    """The mark that most cells prove, such as 0,25 or 1,250.5; None if none proves either."""
    texts = [column for column in columns if is_text(column)]
    for rows in (_SAMPLE_ROWS, None):
        votes = 0
        for column in texts:
            tidy = _tidy(column.slice(0, rows))
            votes += int(_matches(tidy, "point").sum()) - int(_matches(tidy, "comma").sum())
        if votes or all(len(column) <= _SAMPLE_ROWS for column in texts):
            break
    return "point" if votes > 0 else "comma" if votes < 0 else None


def read_numbers(column: Column, mark: Mark, field: str, in_percent: bool) -> Numbers:
    """`in_percent` says that the header states percent, so a plain 20 is 0.2."""
    if column.type == pa.float64() and not (column.null_count or in_percent):
        values = column.to_numpy()
        return Numbers(values, np.isnan(values), mark)
    if is_text(column):
        values, is_filled, has_sign = _from_text(column, mark, in_percent)
        if field not in RATE_FIELDS:
            values[has_sign] = np.nan
    else:
        is_filled, has_sign = flags(pc.is_valid(column)), np.False_
        is_number = (
            pa.types.is_floating(column.type) or pa.types.is_integer(column.type) or pa.types.is_decimal(column.type)
        )
        if not is_number:
            return Numbers(np.full(len(column), np.nan), is_filled, mark)
        if column.type != pa.float64() and not pa.types.is_integer(column.type):
            column = column.cast(pa.string())  # Through its shortest digits, so a single-precision 0.2 stays 0.2.
        values = column.cast(pa.float64(), safe=False).to_numpy() / (100.0 if in_percent else 1.0)
    unit_is_unclear, may_be_decimal = False, None
    if in_percent:
        # A spreadsheet's 20% is 0.2 underneath, and often saved so: small values under a percent header may be either.
        usual, most = _DECIMAL_LIKE["volatility" if field == "volatility" else "rate"]
        sizes = np.where(is_filled & ~has_sign & (values != 0), np.abs(values), np.nan)
        unit_is_unclear = bool(0 < (sizes > 0).sum() <= 2 * (sizes <= usual).sum())
        may_be_decimal = sizes <= most
        if unit_is_unclear:
            values[may_be_decimal] = np.nan
    is_bad = is_filled & ~np.isfinite(values)
    values[is_bad] = np.nan
    return Numbers(values, is_bad, mark, unit_is_unclear, may_be_decimal)


def _from_text(column: Column, mark: Mark, in_percent: bool) -> tuple[Array, NDArray[np.bool_], Any]:
    """The values, which cells are filled, and which carry a percent sign."""
    if mark == ("point", True) and not in_percent:
        try:
            return np.array(column.cast(pa.float64()).to_numpy()), flags(pc.is_valid(column)), np.False_
        except pa.ArrowInvalid:
            pass
    texts = _tidy(column)
    is_valid = _matches(texts, mark.name)
    if not mark.is_certain:
        reads_both_ways = _matches(texts, "point") & _matches(texts, "comma")
        is_valid &= ~(reads_both_ways & flags(pc.match_substring_regex(texts, "[.,]")))
    digits = pc.if_else(pa.array(is_valid), texts, None)
    digits = pc.replace_substring_regex(digits, rf"{_SPACES}|\{'.' if mark.name == 'comma' else ','}", "")
    has_sign = flags(pc.ends_with(digits, "%"))
    if in_percent:
        digits = pc.replace_substring_regex(digits, r"^([^eE%]*)$", r"\1%")
    # As an exponent, so that 20.1% is the very double that 0.201 is.
    digits = pc.replace_substring(pc.replace_substring(digits, ",", "."), "%", "e-2")
    values = np.array(digits.cast(pa.float64()).to_numpy())
    if in_percent:
        values[flags(pc.match_substring_regex(texts, "[eE]"))] /= 100.0
    return values, flags(pc.not_equal(pc.utf8_trim_whitespace(column), "")), has_sign
