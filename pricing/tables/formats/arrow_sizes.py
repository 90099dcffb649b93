"""What compressed Arrow data will unpack to, read from its headers. pyarrow unpacks a batch before it tells.

The headers are FlatBuffers; the field numbers are those of the Arrow format's Message.fbs and File.fbs.
"""

import struct
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

_MESSAGE_HEADER, _DICTIONARY_DATA, _BATCH_BUFFERS, _BATCH_COMPRESSION = 2, 1, 2, 3
_FOOTER_DICTIONARIES, _FOOTER_BATCHES = 2, 3
_BUFFER, _BLOCK = struct.Struct("<qq"), struct.Struct("<qi4xq")
_OLD_COMPRESSION = b"ARROW:experimental_compression"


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
