"""What a Parquet file will unpack to. A few kilobytes can stand for gigabytes.

Sizes come from each page's header, which the reader goes by whatever the footer says. The footer too is read here,
since pyarrow's `RowGroupMetaData.column` ends the process on a damaged one. Field numbers are parquet.thrift's.
"""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa
import pyarrow.parquet as pq

from pricing.errors import too_large
from pricing.tables.formats.arrow_sizes import written_bytes
from pricing.tables.formats.thrift import Struct, ThriftReader
from pricing.tables.limits import Limits

_ROW_GROUPS, _GROUP_COLUMNS, _CHUNK_METADATA = 4, 1, 3
_ENCODINGS, _CHUNK_VALUES, _FIRST_DATA_PAGE, _FIRST_DICTIONARY_PAGE = 2, 5, 9, 11
_PAGE_KIND, _UNPACKED_BYTES, _PACKED_BYTES, _PAGE_VALUES = 1, 2, 3, 1
_DICTIONARY_PAGE = 2
_OWN_HEADER = {0: 5, _DICTIONARY_PAGE: 7, 3: 8}
"""The field that describes each kind of page: data, dictionary, and data in its second version."""
_DELTA_ENCODINGS = {6, 7}

_VALUE_BYTES = 8
_MOST_FOOTER_BYTES = 2**24
# So that the limit also bounds the number of pages.
_LEAST_PAGE_BYTES = 256


def unpacked_sizes(data: pa.Buffer, limits: Limits) -> Iterator[int]:
    """The sizes of the file's parts. Text is opened last, so stop asking once the sum passes the limit."""
    content, texts = memoryview(data).cast("B"), []
    footer = _footer(content)
    # Without the writer's Arrow types, since an extension type keeps text from being read as a dictionary.
    metadata = pq.read_metadata(pa.BufferReader(footer.replace(b"ARROW:schema", b"ARROW:hidden")))
    open_file = partial(pq.ParquetFile, data, metadata=metadata, pre_buffer=False, arrow_extensions_enabled=False)
    for group, index, chunk in _chunks(footer):
        column, size = metadata.schema.column(index), 0
        for page_bytes, values in _pages(content, chunk):
            size += page_bytes
            yield max(page_bytes, values * max(column.length or 0, _VALUE_BYTES), _LEAST_PAGE_BYTES)
        if column.physical_type == "BYTE_ARRAY" and size:
            texts.append((group, index, chunk, size))
    # Text may be stored once and repeated: by a dictionary, or as the start of the next value.
    for group, index, chunk, size in texts:
        # Delta encodings cannot be read as a dictionary, so they are read as many rows at a time as surely fit.
        is_delta = not _DELTA_ENCODINGS.isdisjoint(chunk[_ENCODINGS])
        rows = min(limits.max_unpacked_bytes // size, chunk[_CHUNK_VALUES]) if is_delta else chunk[_CHUNK_VALUES]
        file = open_file(read_dictionary=None if is_delta else [index])
        for batch in file.reader.iter_batches(max(rows, 1), [group], [index], use_threads=False):
            yield written_bytes(batch.column(0), limits)


def _footer(content: memoryview) -> bytes:
    length = int.from_bytes(content[-8:-4], "little")
    if length > _MOST_FOOTER_BYTES:
        raise too_large("the Parquet file's footer", _MOST_FOOTER_BYTES, "bytes")
    return bytes(content[-8 - length :])


def _chunks(footer: bytes) -> Iterator[tuple[int, int, Struct]]:
    """Each column of each row group."""
    for group, fields in enumerate(ThriftReader(memoryview(footer)[:-8]).struct()[_ROW_GROUPS]):
        for index, chunk in enumerate(fields[_GROUP_COLUMNS]):
            yield group, index, chunk[_CHUNK_METADATA]


def _pages(content: memoryview, chunk: Struct) -> Iterator[tuple[int, int]]:
    """Each page's bytes, unpacked, and its number of values."""
    start = chunk[_FIRST_DATA_PAGE]
    if 0 < chunk.get(_FIRST_DICTIONARY_PAGE, 0) < start:
        start = chunk[_FIRST_DICTIONARY_PAGE]
    reader, values_left = ThriftReader(content, start), chunk[_CHUNK_VALUES]
    while values_left > 0:
        header = reader.struct()
        kind = header[_PAGE_KIND]
        values = header[_OWN_HEADER[kind]][_PAGE_VALUES] if kind in _OWN_HEADER else 0
        if min(header[_UNPACKED_BYTES], header[_PACKED_BYTES], values) < 0:
            raise ValueError
        yield header[_UNPACKED_BYTES], values
        reader.place += header[_PACKED_BYTES]
        values_left -= values * (kind != _DICTIONARY_PAGE)
