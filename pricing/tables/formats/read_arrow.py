"""Reads an Arrow stream or file."""

import struct
from itertools import accumulate

import pyarrow as pa

from pricing.errors import MalformedBody, PricingError
from pricing.tables.formats.arrow_sizes import check_unpacked, unpacked_sizes, written_bytes
from pricing.tables.limits import Limits
from pricing.tables.recognition.headers import read_header
from pricing.tables.sheet import Column, ReadOptions, Sheet, check_size

DAMAGED = (pa.ArrowException, OSError, ValueError, MemoryError, EOFError, OverflowError, IndexError, struct.error)
"""What reading a damaged file can raise."""

_LISTS = (pa.ListType, pa.LargeListType, pa.FixedSizeListType)


def read_arrow(body: bytes | bytearray, options: ReadOptions, limits: Limits) -> Sheet:
    data, is_file = pa.py_buffer(body), body.startswith(b"ARROW1")
    try:
        for size in accumulate(unpacked_sizes(data, is_file)):
            check_unpacked(size, limits)
        if is_file:
            reader = pa.ipc.open_file(data)
            source = map(reader.get_batch, range(reader.num_record_batches))
        else:
            source = reader = pa.ipc.open_stream(data)
        batches, rows, size = [], 0, 0
        for batch in source:
            rows += batch.num_rows
            check_size(rows, batch.num_columns, limits)
            batch.validate()
            for column in batch.columns:
                size += written_bytes(column, limits)
                check_unpacked(size, limits)
            # Only now, since this reads shared text once for each use.
            batch.validate(full=True)
            batches.append(batch)
        return as_sheet(pa.Table.from_batches(batches, reader.schema))
    except PricingError:
        raise
    except DAMAGED:
        form = "file" if is_file else "stream"
        raise MalformedBody(
            "body", f"is not a whole, valid Arrow {form}; write it with pyarrow.ipc.new_{form}"
        ) from None


def as_sheet(table: pa.Table) -> Sheet:
    return Sheet(list(table.column_names), list(map(_listed_decimals_as_floats, table.column_names, table.columns)))


def _listed_decimals_as_floats(name: str, column: Column) -> Column:
    """Databases keep money as decimals, and a contract's lists hold floats. Other columns stay as they came."""
    if not isinstance(column.type, _LISTS) or not read_header(name):
        return column
    as_text = _with_decimals_as(pa.string(), column.type)
    if as_text == column.type:
        return column
    # Through their digits, which gives the nearest float.
    return column.cast(as_text).cast(_with_decimals_as(pa.float64(), column.type))


def _with_decimals_as(new: pa.DataType, kind: pa.DataType) -> pa.DataType:
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(_with_decimals_as(new, field.type)) for field in kind])
    if isinstance(kind, _LISTS):
        inner = _with_decimals_as(new, kind.value_type)
        return kind if inner == kind.value_type else pa.list_(inner)
    return new if pa.types.is_decimal(kind) else kind
