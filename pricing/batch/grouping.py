"""Rows that share a value, as small whole-number codes."""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from struct import pack

import numpy as np

from pricing.numerics import Indices

# Up to this many codes, a pass over the rows for each is quicker than a sort.
_FEW = 4
# Up to this many rows, lists are quicker than arrays.
_FEW_ROWS = 32


@lru_cache(maxsize=64)
def same_code(code: int, rows: int) -> Indices:
    """A read-only column of one code, which takes no memory and which `combined` need not read."""
    return np.ndarray(rows, np.int64, pack("q", code), strides=0)


def _varies(column: np.ndarray) -> bool:
    if not column.strides[0]:
        return False
    if column.dtype == np.bool_:
        return 0 < int(np.count_nonzero(column)) < len(column)
    return bool(column[0] != column[-1] or np.count_nonzero(column != column[0]))


def combined(columns: Iterable[np.ndarray], rows: int) -> tuple[Indices, int]:
    """A code from 0 for each different combination of the columns' own codes or flags, and how many there are."""
    codes, count = same_code(0, rows), min(rows, 1)
    if rows <= _FEW_ROWS:
        keys = list(zip(*[column.tolist() for column in columns], strict=True))
        if len(kinds := sorted(set(keys))) > 1:
            return np.array(list(map(kinds.index, keys)), np.int64), len(kinds)
        return codes, count
    for column in filter(_varies, columns):
        most = int(column.max())
        codes, count = (codes * (most + 1) + column if count > 1 else column.astype(np.int64)), count * (most + 1)
        if count > rows + 1024:
            distinct, codes = np.unique(codes, return_inverse=True)
            count = len(distinct)
    if count > 1 and not (is_used := np.bincount(codes, minlength=count) > 0).all():
        return (np.cumsum(is_used) - 1)[codes], int(is_used.sum())
    return codes, count


def first_places(codes: Indices, count: int) -> Indices:
    """Where each of the codes from `combined` first occurs."""
    if len(codes) <= _FEW_ROWS:
        return np.array(list(map(codes.tolist().index, range(count))), np.int64)
    firsts = np.full(count, 0 if count == 1 else len(codes), np.int64)
    if count > 1:
        np.minimum.at(firsts, codes, np.arange(len(codes)))
    return firsts


def split(rows: Indices, columns: Iterable[np.ndarray]) -> Iterator[Indices]:
    """`rows`, in order, in one part for each combination in `columns`, which have an entry for each of `rows`."""
    codes, count = combined(columns, len(rows))
    if count == 1:
        yield rows
    elif count <= _FEW:
        yield from (rows[codes == code] for code in range(count))
    else:
        order = np.argsort(codes.astype(np.min_scalar_type(count)), kind="stable")
        yield from np.split(rows[order], np.cumsum(np.bincount(codes))[:-1])


def of_rows(column: np.ndarray, rows: Indices) -> np.ndarray:
    """`column[rows]` for ascending distinct `rows`, without a copy if they are all there are."""
    return column if len(rows) == len(column) else column[rows]
