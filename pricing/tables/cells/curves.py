"""Reads the volatility curves that few rows share, all at once. A cell of any unusual form is left unread."""

from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc

from pricing.batch.grouping import first_places
from pricing.dates.iso import parse_moment
from pricing.engines.columns import Flags
from pricing.engines.own_curves import runs
from pricing.model.market_validation import MOST_DATES
from pricing.numerics import Array, Indices
from pricing.tables.cells.columns import Distinct, as_json_value
from pricing.tables.sheet import UNREADABLE, Column, is_text

VOLATILITY_FIELDS = ("volatility", "volatility_shape")
# Stating a group takes about as long as copying this many points to its rows.
_POINTS_PER_GROUP = 512
# Fewer curves than this are quicker to state one by one.
_LEAST_CURVES = 4


class CurveCells(NamedTuple):
    """The points of the curves in `rows`, curve after curve."""

    rows: Indices
    counts: Indices
    years: Array
    levels: Array
    """Each NaN where a point has no such number."""
    dates: Distinct
    """A date where a point's time is one."""

    def flags(self, size: int) -> Flags:
        is_read = np.zeros(size, np.bool_)
        is_read[self.rows] = True
        return is_read

    def as_one(self, codes: Indices) -> Indices:
        """The column's codes, with one for all these rows that no other row has."""
        merged = codes + 1
        merged[self.rows] = 0
        return merged


class _Points(NamedTuple):
    """Of each different cell. One that is no list has none."""

    counts: Indices
    years: Array
    levels: Array
    dates: Distinct


def curves_in_json(column: Distinct) -> CurveCells | None:
    if len(column.values) < _LEAST_CURVES:
        return None
    return _by_row(_json_points(column.values), column.codes)


def curves_in_table(column: Column, codes: Indices) -> CurveCells | None:
    """From JSON text or Arrow lists. Cells with one code are equal."""
    is_used = np.bincount(codes) > 0
    if (count := int(is_used.sum())) < _LEAST_CURVES:
        return None
    codes = (np.cumsum(is_used) - 1)[codes]
    try:
        cells = column.take(first_places(codes, count))
        if is_text(cells):
            return _by_row(_json_points(list(map(_parsed, cells.to_pylist()))), codes)
        points = _arrow_points(cells.combine_chunks())
    except UNREADABLE:
        return None
    return points and _by_row(points, codes)


def _by_row(points: _Points, codes: Indices) -> CurveCells | None:
    counts, years, levels, dates = points
    is_dated = dates.each(lambda time: time is not None and not isinstance(time, ValueError), np.bool_)
    is_odd = np.isnan(levels) | (np.isnan(years) & ~is_dated)
    is_read = np.bincount(np.repeat(np.arange(len(counts)), counts)[is_odd], minlength=len(counts)) == 0
    copies = np.bincount(codes, minlength=len(counts)) - 1
    is_read &= (counts > 0) & (counts <= MOST_DATES) & (copies * counts <= _POINTS_PER_GROUP)
    if np.count_nonzero(is_read) < _LEAST_CURVES:
        return None
    rows = np.flatnonzero(is_read[codes])
    cells = codes[rows]
    own = runs((np.cumsum(counts) - counts)[cells], counts[cells])[0]
    return CurveCells(rows, counts[cells], years[own], levels[own], Distinct(dates.values, dates.codes[own]))


def _parsed(text: str | None) -> Any:
    try:
        return text and orjson.loads(text)
    except ValueError:
        return None


def _json_points(cells: list[Any]) -> _Points:
    curves = [cell if type(cell) is list else () for cell in cells]
    points = list(chain.from_iterable(curves))
    if not ({dict}.issuperset(map(type, points)) and {2}.issuperset(map(len, points))):
        points = [point if type(point) is dict and len(point) == 2 else {} for point in points]
    times, levels = (list(map(dict.get, points, repeat(name))) for name in ("time", "volatility"))
    dates = Distinct([None], np.zeros(len(times), np.int64))
    if str in set(map(type, times)):
        texts = [time if type(time) is str else None for time in times]
        places = {text: place for place, text in enumerate(dict.fromkeys(texts))}
        dates = Distinct(list(places), np.fromiter(map(places.__getitem__, texts), np.int64)).read(parse_moment)
    return _Points(np.fromiter(map(len, curves), np.int64), _floats(times), _floats(levels), dates)


def _floats(cells: list[Any]) -> Array:
    if not {float}.issuperset(map(type, cells)):
        cells = [cell if type(cell) in (int, float) and abs(cell) < 1e300 else np.nan for cell in cells]
    return np.fromiter(cells, np.float64, len(cells))


def _arrow_points(cells: pa.Array) -> _Points | None:
    if not (pa.types.is_list(cells.type) or pa.types.is_large_list(cells.type)):
        return None
    points = pc.list_flatten(cells)
    if not pa.types.is_struct(points.type) or sorted(member.name for member in points.type) != ["time", "volatility"]:
        return None
    times, levels = (pc.struct_field(points, name) for name in ("time", "volatility"))
    dates = Distinct([None], np.zeros(len(times), np.int64))
    if len(times) and not _is_number(times):
        dates = Distinct.of(pa.chunked_array([times])).read(lambda time: parse_moment(as_json_value(time)))
    counts = pc.fill_null(pc.list_value_length(cells), 0).to_numpy().astype(np.int64)
    return _Points(counts, _arrow_floats(times), _arrow_floats(levels), dates)


def _is_number(array: pa.Array) -> bool:
    return bool(pa.types.is_floating(array.type) or pa.types.is_integer(array.type))


def _arrow_floats(array: pa.Array) -> Array:
    if not _is_number(array):
        return np.full(len(array), np.nan)
    return np.asarray(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
