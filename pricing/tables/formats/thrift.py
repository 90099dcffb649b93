"""Reads the integers out of Thrift's compact protocol, in which Parquet writes its footer and page headers."""

from typing import Any

_BOOLEANS, _BYTE, _INTEGERS, _DOUBLE, _BINARY, _LISTS, _STRUCT = (1, 2), 3, (4, 5, 6), 7, 8, (9, 10), 12
_LONG_LIST = 15
# Arrow's reader cuts a field's number to 16 bits, so a larger one could stand in for a size.
_FIELD_NUMBERS = range(-(2**15), 2**15)

Struct = dict[int, Any]
"""By field number. Values other than integers, lists and structs are None."""


class ThriftReader:
    """Damaged data raises ValueError, IndexError or RecursionError."""

    def __init__(self, data: memoryview, place: int = 0) -> None:
        self._data, self.place = data, place

    def struct(self) -> Struct:
        fields: Struct = {}
        number = 0
        while byte := self._byte():
            step, kind = divmod(byte, 16)
            number = number + step if step else self._signed()
            if number in fields or number not in _FIELD_NUMBERS:
                raise ValueError
            fields[number] = None if kind in _BOOLEANS else self._value(kind)
        return fields

    def _value(self, kind: int) -> Any:
        if kind in _INTEGERS:
            return self._signed()
        if kind == _STRUCT:
            return self.struct()
        if kind in _LISTS:
            count, inner = divmod(self._byte(), 16)
            count = self._unsigned() if count == _LONG_LIST else count
            return [self._value(inner) for _ in range(count)]
        if kind not in (*_BOOLEANS, _BYTE, _DOUBLE, _BINARY):
            raise ValueError
        length = self._unsigned() if kind == _BINARY else 8 if kind == _DOUBLE else 1
        self.place += length
        if self.place > len(self._data):
            raise IndexError
        return None

    def _byte(self) -> int:
        self.place += 1
        return self._data[self.place - 1]

    def _unsigned(self) -> int:
        value = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            value |= (byte & 0x7F) << shift
            if byte < 0x80:
                return value
        raise ValueError

    def _signed(self) -> int:
        value = self._unsigned()
        return (value >> 1) ^ -(value & 1)
