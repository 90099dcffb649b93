"""Cells that can be read, but that the rest of the table, or a default, makes doubtful."""

from functools import partial
from operator import ne
from typing import Any

import numpy as np

from pricing.errors import InvalidRequest, quoted
from pricing.model.ranges import PERCENT_LIKE
from pricing.results import Caution
from pricing.tables.cells.columns import Cells
from pricing.tables.recognition.headers import header_score, read_header, role_of
from pricing.tables.sheet import ReadOptions, Sheet, is_text

_MOST_HEADERS = 500
# Pence against pounds is a hundred.
_FAR = 50
_FAR_STRIKE = Caution(
    "strike_scale",
    f"the strike is over {_FAR} times the spot and was priced as it stands; "
    "check that it is not in thousandths or cents",
)
_FAR_SPOT = Caution(
    "strike_scale",
    f"the spot is over {_FAR} times most strikes and was priced as it stands; check that both are in one unit",
)
_DISPLACES = {"dividend_yield": "cost_of_carry", "cost_of_carry": "dividend_yield"}


def doubt_scale(sheet: Sheet, cells: Cells, defaults: dict[str, Any]) -> None:
    spot, strike = (
        cells.number(field, defaults.get(field), len(sheet) if field in cells.numbers else 1)
        for field in ("spot", "strike")
    )
    if not len(sheet):
        return
    if np.max([strike.max(), spot.max()]) / _FAR <= min(strike.min(), spot.min()):
        return
    with np.errstate(all="ignore"):
        ratios = np.broadcast_to(strike / spot, len(sheet))
    sheet.warn_rows((ratios > _FAR) & np.isfinite(ratios), _FAR_STRIKE)
    # Listed strikes do go this low, so it takes most of the table.
    if 2 * np.count_nonzero(is_low := ratios < 1 / _FAR) > len(sheet):
        sheet.warn_rows(is_low & (ratios > 0), _FAR_SPOT)


def doubt_units(sheet: Sheet, cells: Cells, headers: dict[str, str]) -> None:
    """A cell that seems to be in other units than the rest of its column."""
    for field, numbers in cells.numbers.items():
        name = quoted(headers.get(field, field))
        if numbers.may_be_decimal is not None:
            message = (
                f"{field} was read as a percentage, as {name} says, but is small enough to be a decimal; "
                "put % in the cell if it is right"
            )
            sheet.warn_rows(numbers.may_be_decimal & ~numbers.is_bad, Caution("looks_like_decimal", message))
        elif field in PERCENT_LIKE and np.fmax.reduce(numbers.values, initial=0) > PERCENT_LIKE[field]:
            sizes = np.abs(numbers.values)
            is_small = (sizes > 0) & (sizes <= PERCENT_LIKE[field])
            if np.count_nonzero(sizes > PERCENT_LIKE[field]) > np.count_nonzero(is_small):
                message = (
                    f"{field} was priced as a decimal, but most of column {name} looks like percentages; "
                    "if so, put % in its header"
                )
                sheet.warn_rows(is_small, Caution("looks_like_percentage", message))


def beaten_defaults(cells: Cells, rows: int, defaults: dict[str, Any], headers: dict[str, str]) -> list[Caution]:
    cautions = []
    for field, header in headers.items():
        group, dot, inner = field.partition(".")
        default = (defaults.get(group) or {}).get(inner) if dot else defaults.get(field)
        beaten = field if default is not None else _DISPLACES.get(field)
        if default is None and defaults.get(beaten or "") is None:
            continue
        differs = cells.is_filled(field, rows)
        if field in cells.numbers and type(default) in (int, float):
            differs = differs & (cells.numbers[field].values != default)
        elif field in cells.distinct:
            words = cells.distinct[field].read(lambda value: str(value).lower())
            differs = differs & words.each(partial(ne, str(default).strip().lower()), np.bool_)
        if count := np.count_nonzero(differs):
            message = (
                f"the default {beaten} was not used in {count:,} of {rows:,} rows, "
                f"which have their own in {quoted(header)}; "
                f"to use it in all, give {field} no header in columns, or --column {field}="
            )
            cautions.append(Caution("default_overridden", message))
    return cautions


def refuse_another_header(sheet: Sheet, cells: Cells, options: ReadOptions) -> None:
    """Rows under a second header would be read by the first one's order. A mere repeat is just a bad row."""
    bad = [numbers.is_bad for field, numbers in cells.numbers.items() if field != "expiry" and numbers.is_bad.any()]
    if not bad:
        return
    texts = {index: column for index, column in enumerate(sheet.columns) if is_text(column)}
    counts = np.sum(bad, axis=0)
    for row in np.flatnonzero(counts >= min(counts.max(), 2))[:_MOST_HEADERS].tolist():
        own = {index: column[row].as_py() or "" for index, column in texts.items()}
        differs = any(
            (read_header(cell) or role_of(cell)) != (read_header(sheet.names[index]) or role_of(sheet.names[index]))
            for index, cell in own.items()
        )
        if differs and header_score(own.values(), options) > 1:
            message = f"row {row + 1} is a second header with other columns; send each table on its own"
            raise InvalidRequest("body", message)
