"""What Arrow data will unpack to. It may be compressed, and many rows may share one value.

pyarrow unpacks a batch before it tells its size, so that is read from the headers.
They are FlatBuffers; the field numbers are those of the Arrow format's Message.fbs and File.fbs.
"""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pricing.errors import too_large
from pricing.tables.limits import Limits

_MESSAGE_HEADER, _DICTIONARY_DATA, _BATCH_BUFFERS, _BATCH_COMPRESSION = 2, 1, 2, 3
_FOOTER_DICTIONARIES, _FOOTER_BATCHES = 2, 3
_BUFFER, _BLOCK = struct.Struct("<qq"), struct.Struct("<qi4xq")
_OLD_COMPRESSION = b"ARROW:experimental_compression"

_OFFSET_TYPES = {pa.string(): "<u4", pa.binary(): "<u4", pa.large_string(): "<u8", pa.large_binary(): "<u8"}
_VIEWS = (pa.string_view(), pa.binary_view())
_OFFSET_BYTES = 4
# The least that a value counts for when values are measured one by one, since that takes memory too.
_MEASURING_BYTES = 16


class _FlatTable:
    def __init__(self, data: bytes, pointer: int = 0) -> None:
        self._data = data
        self._start = pointer + self._read("<I", pointer)

    def _read(self, layout: str, place: int) -> int:
        return int(struct.unpack_from(layout, self._data, place)[0])

    def place(self, field: int) -> int:
        """0 if the field is absent."""
        index, slot = self._start - self._read("<i", self._start), 4 + 2 * field
        offset = self._read("<H", index + slot) if slot < self._read("<H", index) else 0
        return offset and self._start + offset

    def table(self, field: int) -> "_FlatTable":
        return _FlatTable(self._data, self.place(field))

    def structs(self, field: int, layout: struct.Struct) -> Iterator[tuple[Any, ...]]:
        if place := self.place(field):
            start = place + self._read("<I", place) + 4
            yield from layout.iter_unpack(self._data[start : start + self._read("<I", start - 4) * layout.size])


def unpacked_sizes(data: pa.Buffer, is_file: bool) -> Iterator[int]:
    """The bytes that each compressed buffer will take. Damaged headers raise `struct.error` or an Arrow error."""
    for message in _file_messages(data) if is_file else pa.ipc.MessageReader.open_stream(data):
        if message.type not in ("record batch", "dictionary"):
            continue
        metadata = message.metadata.to_pybytes()
        batch = _FlatTable(metadata).table(_MESSAGE_HEADER)
        if message.type == "dictionary":
            batch = batch.table(_DICTIONARY_DATA)
        if batch.place(_BATCH_COMPRESSION) or _OLD_COMPRESSION in metadata:
            for offset, length in batch.structs(_BATCH_BUFFERS, _BUFFER):
                if length:  # It opens with its unpacked length, or with -1 if it was left as it is.
                    yield max(struct.unpack_from("<q", message.body or b"", offset)[0], 0)


def _file_messages(data: pa.Buffer) -> Iterator[pa.ipc.Message]:
    end = len(data) - len(b"ARROW1") - 4
    (length,) = struct.unpack_from("<I", data, end)
    footer = _FlatTable(bytes(memoryview(data)[end - length : end]))
    for field in (_FOOTER_DICTIONARIES, _FOOTER_BATCHES):
        for offset, _, _ in footer.structs(field, _BLOCK):
            yield pa.ipc.read_message(data.slice(offset))


def check_unpacked(size: float, limits: Limits) -> None:
    if size > limits.max_unpacked_bytes:
        raise too_large("the table, unpacked,", limits.max_unpacked_bytes, "bytes", "MAX_UNPACKED_BYTES")


def written_bytes(column: pa.Array, limits: Limits) -> int:
    """About the column's size once each row has its own copy of what it shares. Its offsets need not be valid."""
    if pa.types.is_primitive(column.type):
        return len(column) * _width(column.type)
    return int(_value_bytes(column, limits).sum())


def _width(kind: pa.DataType) -> int:
    return 1 if pa.types.is_null(kind) else max(int(kind.bit_width) // 8, 1)


def _value_bytes(column: pa.Array, limits: Limits) -> NDArray[np.float64]:
    """Each value's size. Every level is held to the limit, so the sums are exact."""
    check_unpacked(len(column) * _MEASURING_BYTES, limits)
    sizes = np.maximum(_measured(column, limits), 1.0) if len(column) else np.zeros(0)
    check_unpacked(sizes.sum(), limits)
    return sizes


def _measured(column: pa.Array, limits: Limits) -> Any:
    kind, first, count = column.type, column.offset, len(column)

    def own(buffer: int, layout: str, step: int = 1, extra: int = 0) -> NDArray[Any]:
        """One of the column's buffers, from its first row."""
        return np.frombuffer(column.buffers()[buffer], layout, (first + count + extra) * step)[first * step :: step]

    if isinstance(kind, pa.BaseExtensionType):
        return _measured(column.storage, limits)
    if kind in _OFFSET_TYPES:
        return np.diff(own(1, _OFFSET_TYPES[kind], extra=1)) + float(_OFFSET_BYTES)
    if kind in _VIEWS:  # A view is four words, of which the first is its length. That of a null means nothing.
        return own(1, "<u4", step=4) * column.is_valid().to_numpy(zero_copy_only=False) + float(_OFFSET_BYTES)
    if pa.types.is_dictionary(kind):
        sizes = pa.array(_value_bytes(column.dictionary, limits))
        return sizes.take(column.indices).fill_null(_OFFSET_BYTES).to_numpy()
    if pa.types.is_run_end_encoded(kind):
        runs = np.searchsorted(column.run_ends.to_numpy(), np.arange(first, first + count), "right")
        return _value_bytes(column.values, limits)[runs]
    if pa.types.is_struct(kind) or (pa.types.is_union(kind) and kind.mode == "sparse"):
        return sum((_value_bytes(column.field(index), limits) for index in range(kind.num_fields)), np.zeros(count))
    if pa.types.is_union(kind):
        total, codes, places = np.zeros(count), own(1, "i1"), own(2, "<u4")
        for index, code in enumerate(kind.type_codes):
            total[codes == code] = _value_bytes(column.field(index), limits)[places[codes == code]]
        return total
    if not kind.num_fields:
        return np.full(count, _width(kind))
    # What is left is a list or a map.
    before = np.append(0, _value_bytes(column.values, limits).cumsum())
    if pa.types.is_fixed_size_list(kind):
        return np.diff(before[np.arange(first, first + count + 1) * kind.list_size])
    layout = "<i8" if pa.types.is_large_list(kind) or pa.types.is_large_list_view(kind) else "<i4"
    if pa.types.is_list_view(kind) or pa.types.is_large_list_view(kind):
        return before[own(1, layout) + own(2, layout)] - before[own(1, layout)] + _OFFSET_BYTES
    return np.diff(before[own(1, layout, extra=1)]) + _OFFSET_BYTES
