"""Reads a Parquet file. A few kilobytes can stand for gigabytes, so it is measured first."""

from collections.abc import Iterator
from itertools import accumulate

import pyarrow as pa
import pyarrow.parquet as pq

from app.books.read_arrow import DAMAGED, as_sheet, check_unpacked, repeated_bytes
from app.books.sheet import ReadOptions, Sheet, check_size
from app.config import Settings
from app.problems import Problem

_VALUE_BYTES = 8


def read_parquet(body: bytes | bytearray, options: ReadOptions, limits: Settings) -> Sheet:
    data = pa.py_buffer(body)
    try:
        file = pq.ParquetFile(data, pre_buffer=False, page_checksum_verification=True)
        groups = [file.metadata.row_group(group) for group in range(file.num_row_groups)]
        check_size(sum(group.num_rows for group in groups), len(file.schema_arrow), limits)
        for size in accumulate(_unpacked_sizes(data, file.metadata, limits)):
            check_unpacked(size, limits)
        tables = [file.read_row_group(group, use_threads=False) for group in range(len(groups))]
        table = pa.concat_tables(tables) if tables else file.schema_arrow.empty_table()
        table.validate(full=True)
        return as_sheet(table)
    except DAMAGED:
        message = "is not a whole, valid Parquet file; write it again, without encryption"
        raise Problem("malformed_body", "body", message) from None


def _unpacked_sizes(data: pa.Buffer, metadata: pq.FileMetaData, limits: Settings) -> Iterator[int]:
    """What the footer tells comes first; text is opened only if all that is within the limit."""
    texts = []
    for group in range(metadata.num_row_groups):
        for index in range(metadata.num_columns):
            chunk = metadata.row_group(group).column(index)
            width = max(metadata.schema.column(index).length or 0, _VALUE_BYTES)
            yield max(chunk.total_uncompressed_size, chunk.num_values * width, 0)
            if chunk.physical_type == "BYTE_ARRAY":
                texts.append((group, index, chunk))
    for group, index, chunk in texts:
        yield from _repeated_text(data, metadata, group, index, chunk, limits)


def _repeated_text(
    data: pa.Buffer, metadata: pq.FileMetaData, group: int, index: int, chunk: pq.ColumnChunkMetaData, limits: Settings
) -> Iterator[int]:
    """Text that is stored once and repeated, by a dictionary or as the start of the next value."""
    shares_starts = "DELTA_BYTE_ARRAY" in chunk.encodings
    if not (shares_starts or any("DICTIONARY" in encoding for encoding in chunk.encodings)):
        return
    # Such encodings cannot be read as a dictionary, so they are read a few rows at a time.
    is_delta = shares_starts or "DELTA_LENGTH_BYTE_ARRAY" in chunk.encodings
    rows = max(limits.max_unpacked_bytes // max(chunk.total_uncompressed_size, 1), 1) if is_delta else chunk.num_values
    file = pq.ParquetFile(data, metadata=metadata, read_dictionary=None if is_delta else [index], pre_buffer=False)
    for batch in file.reader.iter_batches(max(rows, 1), [group], [index], use_threads=False):
        yield batch.nbytes if is_delta else repeated_bytes(batch.column(0))
