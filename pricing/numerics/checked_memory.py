"""What `simd.Memory` is under PRICER_BOUNDS_CHECK=1: a pointer that knows the block it points into.

Any access outside that block, an array or a `scratch`, raises IndexError. Without the variable none of this is
compiled into a kernel.
"""

import operator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable


class _CheckedType(types.Type):
    pass


CHECKED = _CheckedType("CheckedMemory")
# The block's first double, and in doubles, the pointer's place in the block and the block's size.
_FIELDS = [("block", types.CPointer(types.float64)), ("offset", types.intp), ("size", types.intp)]
register_model(_CheckedType)(lambda manager, kind: models.StructModel(manager, kind, _FIELDS))


def pointer_to(context: Any, builder: Any, block: Any, size: Any) -> Any:
    """To the start of a block of `size` doubles."""
    return context.make_tuple(builder, CHECKED, [block, size.type(0), size])


def advanced(builder: Any, pointer: Any, doubles: Any) -> Any:
    return builder.insert_value(pointer, builder.add(builder.extract_value(pointer, 1), doubles), 1)


def address(context: Any, builder: Any, pointer: Any, count: int) -> Any:
    """The plain address, once `count` doubles from there are known to lie in the block."""
    block, offset, size = cgutils.unpack_tuple(builder, pointer, len(_FIELDS))
    is_before = builder.icmp_signed("<", offset, offset.type(0))
    is_past = builder.icmp_signed(">", offset, builder.sub(size, size.type(count)))
    with builder.if_then(builder.or_(is_before, is_past), likely=False):
        context.call_conv.return_user_exc(builder, IndexError, ("raw memory access is out of bounds",))
    return builder.gep(block, [offset])


def _item_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    return address(context, builder, advanced(builder, arguments[0], index), 1)


@type_callable(operator.getitem)
def _type_get(_: Any) -> Any:
    return lambda memory, index: types.float64 if memory == CHECKED else None


@type_callable(operator.setitem)
def _type_set(_: Any) -> Any:
    return lambda memory, index, value: types.none if memory == CHECKED else None


@lower_builtin(operator.getitem, _CheckedType, types.Integer)
def _get(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_item_address(context, builder, signature, arguments))


@lower_builtin(operator.setitem, _CheckedType, types.Integer, types.Any)
def _set(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = context.cast(builder, arguments[2], signature.args[2], types.float64)
    builder.store(value, _item_address(context, builder, signature, arguments))
    return context.get_dummy_value()
