"""Lanes that straddle two rows of memory, for stencils."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pricing.numerics.simd import WIDTH


def _joined(first_lane: int) -> Any:
    """Eight consecutive lanes out of two rows side by side."""
    order = ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), list(range(first_lane, first_lane + WIDTH)))
    return intrinsic(lambda _, a, b: (a(a, b), lambda context, builder, _, rows: builder.shuffle_vector(*rows, order)))


left_neighbours = _joined(WIDTH - 1)
"""Of the second of two consecutive rows."""
right_neighbours = _joined(1)
"""Of the first of two consecutive rows."""


@intrinsic
def load_at(_: Any, memory: Any, index: Any) -> Any:
    from pricing.numerics.simd import _lanes

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.gep(arguments[0], [arguments[1]])
        return builder.load(builder.bitcast(address, ir.VectorType(ir.DoubleType(), WIDTH).as_pointer()), align=8)

    return _lanes(memory, types.intp), lower
