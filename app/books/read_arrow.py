"""Reads an Arrow stream or file."""

import pyarrow as pa

from app.books.sheet import ReadOptions, Sheet, check_size
from app.config import Settings
from app.problems import Problem, too_large


def read_arrow(body: bytes | bytearray, options: ReadOptions, limits: Settings) -> Sheet:
    try:
        if body.startswith(b"ARROW1"):
            reader = pa.ipc.open_file(pa.py_buffer(body))
            source = map(reader.get_batch, range(reader.num_record_batches))
        else:
            source = reader = pa.ipc.open_stream(pa.py_buffer(body))
        batches, rows, size = [], 0, 0
        for batch in source:
            rows += batch.num_rows
            check_size(rows, batch.num_columns, limits)
            batch.validate(full=True)
            size += batch.nbytes + sum(map(_repeated_bytes, batch.columns))
            if size > limits.max_unpacked_bytes:
                raise too_large("the table, unpacked,", limits.max_unpacked_bytes, "bytes", "MAX_UNPACKED_BYTES")
            batches.append(batch)
        table = pa.Table.from_batches(batches, reader.schema)
        return Sheet(list(table.column_names), list(table.columns))
    except (pa.ArrowException, OSError, UnicodeError, MemoryError):
        raise Problem(
            "malformed_body", "body", "is not a whole, valid Arrow stream; write it with pyarrow.ipc.new_stream"
        ) from None


def _repeated_bytes(column: pa.Array) -> int:
    """About how much a dictionary column grows when its values are written out."""
    if not pa.types.is_dictionary(column.type):
        return 0
    return int(len(column) * column.dictionary.nbytes // max(len(column.dictionary), 1))
