"""Eight doubles as one value inside kernels.

Numba's own vectoriser gives up on loops this short. LLVM maps these explicit vectors onto whatever the CPU has
(AVX-512, AVX2, NEON), and nothing is reordered, so a result does not depend on where a function was inlined.
Memory is addressed in rows of eight doubles. Its bounds are checked only with PRICER_BOUNDS_CHECK=1.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from pricing.numerics import checked_memory
from pricing.numerics.jit import BOUNDS_CHECK

WIDTH = 8

# For annotations: these exist only in compiled code.
Lanes = Any
Memory = Any

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_BITS = ir.VectorType(ir.IntType(1), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


class _MaskType(types.Type):
    pass


_lanes, _mask = _LanesType("Lanes"), _MaskType("Mask")
_memory = checked_memory.CHECKED if BOUNDS_CHECK else types.CPointer(types.float64)
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _DOUBLES))
register_model(_MaskType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _BITS))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, WIDTH), order))


def _widened(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments with each plain number copied to every lane."""
    values = []
    for kind, value in zip(signature.args, arguments, strict=True):
        if isinstance(kind, types.Number):
            number = context.cast(builder, value, kind, types.float64)
            value = _shuffle(builder, builder.insert_element(_DOUBLES(ir.Undefined), number, _INDEX(0)), [0] * WIDTH)
        values.append(value)
    return values


def _call(builder: Any, name: str, *values: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), values)


def _define(target: Callable[..., Any], result: Any, emit: Callable[..., Any], *forms: tuple[Any, ...]) -> None:
    """Teaches Numba an operator on lanes. `emit(builder, *values)` writes its instructions."""

    def typer(a: Any, b: Any = None) -> Any:
        return result if {a, b} & {_lanes, _mask} else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_widened(context, builder, signature, arguments))

    type_callable(target)(lambda context: typer)
    for form in forms:
        lower_builtin(target, *form)(lower)


def _function(result: Any, emit: Callable[..., Any]) -> Any:
    """A kernel function of lanes, masks or plain numbers."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return emit(builder, *_widened(context, builder, signature, arguments))

    typers = {
        1: lambda _, a: (result(a), lower),
        2: lambda _, a, b: (result(a, b), lower),
        3: lambda _, a, b, c: (result(a, b, c), lower),
    }
    return intrinsic(typers[emit.__code__.co_argcount - 1])


def _comparison(symbol: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


def _total(builder: Any, vector: Any) -> Any:
    for distance in (4, 2, 1):
        vector = builder.fadd(vector, _shuffle(builder, vector, [lane ^ distance for lane in range(WIDTH)]))
    return builder.extract_element(vector, _INDEX(0))


def _folded(distance: int) -> Any:
    """One round of `total` for two vectors at once. Lanes with the bit `distance` set get the second's sums."""
    own = [lane + WIDTH * bool(lane & distance) for lane in range(WIDTH)]
    orders = [ir.Constant(ir.VectorType(_INDEX, WIDTH), [lane ^ bit for lane in own]) for bit in (0, distance)]
    return _function(_lanes, lambda builder, a, b: builder.fadd(*(builder.shuffle_vector(a, b, o) for o in orders)))


def _largest(builder: Any, vector: Any) -> Any:
    for distance in (4, 2, 1):
        other = _shuffle(builder, vector, [lane ^ distance for lane in range(WIDTH)])
        vector = builder.select(builder.fcmp_ordered(">", other, vector), other, vector)
    return builder.extract_element(vector, _INDEX(0))


def _bits(builder: Any, mask: Any) -> Any:
    return builder.bitcast(mask, ir.IntType(WIDTH))


def _on_bits(emit: Callable[[Any, Any], Any]) -> Any:
    return _function(_lanes, lambda builder, a: builder.bitcast(emit(builder, builder.bitcast(a, _INTEGERS)), _DOUBLES))


def _each(integer: int) -> Any:
    return ir.Constant(_INTEGERS, [integer] * WIDTH)


_PAIRS = ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType))
for _name, _emit in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (_name, f"i{_name}"):
        _define(getattr(operator, _operator), _lanes, getattr(ir.IRBuilder, _emit), *_PAIRS)
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _name), _mask, _comparison(_symbol), *_PAIRS)
_define(operator.and_, _mask, ir.IRBuilder.and_, (_MaskType, _MaskType))
_define(operator.neg, _lanes, ir.IRBuilder.fneg, (_LanesType,))
_define(abs, _lanes, lambda builder, a: _call(builder, "fabs", a), (_LanesType,))

splat = _function(_lanes, lambda builder, a: a)
sqrt = _function(_lanes, lambda builder, a: _call(builder, "sqrt", a))
floor = _function(_lanes, lambda builder, a: _call(builder, "floor", a))
fma = _function(_lanes, lambda builder, a, b, c: _call(builder, "fmuladd", a, b, c))
where = _function(_lanes, lambda builder, mask, a, b: builder.select(mask, a, b))
# Both keep a NaN in their first argument.
at_least = _function(_lanes, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", b, a), b, a))
at_most = _function(_lanes, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", b, a), b, a))
total = _function(types.float64, _total)
fold_4, fold_2, fold_1 = map(_folded, (4, 2, 1))
largest = _function(types.float64, _largest)
some = _function(types.boolean, lambda builder, m: builder.icmp_unsigned("!=", _bits(builder, m), ir.IntType(WIDTH)(0)))
every = _function(types.boolean, lambda builder, m: builder.icmp_signed("==", _bits(builder, m), ir.IntType(WIDTH)(-1)))

# The parts of an IEEE double, for exp and log.
low_bits_as_exponent = _on_bits(lambda builder, bits: builder.shl(bits, _each(52)))
exponent_plus_2_to_52 = _on_bits(lambda builder, bits: builder.or_(builder.lshr(bits, _each(52)), _each(0x433 << 52)))
mantissa = _on_bits(lambda builder, bits: builder.or_(builder.and_(bits, _each(2**52 - 1)), _each(1023 << 52)))


@intrinsic
def lane(_: Any, vector: Any, index: Any) -> Any:
    return types.float64(_lanes, types.intp), lambda context, builder, signature, values: builder.extract_element(
        *values
    )


@intrinsic(prefer_literal=True)
def lanes_from(_: Any, row: Any, following: Any, first: Any) -> Any:
    """For stencils: eight lanes of two consecutive rows, from a constant one on."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        order = list(range(first.literal_value, first.literal_value + WIDTH))
        return builder.shuffle_vector(*arguments[:2], ir.Constant(ir.VectorType(_INDEX, WIDTH), order))

    return (_lanes(_lanes, _lanes, first), lower) if isinstance(first, types.IntegerLiteral) else None


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """Σ coefficients[i]·x^i for a tuple of numbers, by Estrin's scheme, which keeps dependency chains short."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = cgutils.unpack_tuple(builder, arguments[1])
        power, terms = arguments[0], _widened(context, builder, _lanes(*coefficients), numbers)
        while len(terms) > 1:
            pairs = [
                _call(builder, "fmuladd", high, power, low) for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            power, terms = builder.fmul(power, power), pairs + terms[2 * len(pairs) :]
        return terms[0]

    return _lanes(x, coefficients), lower


def _at_row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind, (start, row) = signature.args[0], arguments[:2]
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, start)
        start = checked_memory.pointer_to(context, builder, array.data, array.nitems) if BOUNDS_CHECK else array.data
    doubles = builder.mul(row, row.type(WIDTH))
    return checked_memory.advanced(builder, start, doubles) if BOUNDS_CHECK else builder.gep(start, [doubles])


def _row_address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    start = _at_row(context, builder, signature, arguments)
    return checked_memory.address(context, builder, start, WIDTH) if BOUNDS_CHECK else start


@intrinsic
def from_row(_: Any, memory: Any, row: Any) -> Any:
    """The memory of a contiguous array, or of other memory, from a row on. Indexing it gives single doubles."""
    return _memory(memory, types.intp), _at_row


@intrinsic
def load(_: Any, memory: Any, row: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _row_address(context, builder, signature, arguments)
        return builder.load(builder.bitcast(address, _DOUBLES.as_pointer()), align=8)

    return _lanes(memory, types.intp), lower


@intrinsic
def load_at(_: Any, memory: Any, index: Any) -> Any:
    """Eight doubles from any index on, not only from the start of a row."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start, index = arguments
        if BOUNDS_CHECK:
            address = checked_memory.address(context, builder, checked_memory.advanced(builder, start, index), WIDTH)
        else:
            address = builder.gep(start, [index])
        return builder.load(builder.bitcast(address, _DOUBLES.as_pointer()), align=8)

    return _lanes(_memory, types.intp), lower


@intrinsic
def store(_: Any, memory: Any, row: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = _row_address(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(address, _DOUBLES.as_pointer()), align=8)

    return types.void(memory, types.intp, _lanes), lower


@intrinsic(prefer_literal=True)
def scratch(_: Any, rows: Any) -> Any:
    """Uninitialised memory on the stack of the calling function, for a constant number of rows."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        size = rows.literal_value * WIDTH
        block = cgutils.alloca_once(builder, ir.DoubleType(), size=size)
        block.align = 8 * WIDTH
        return checked_memory.pointer_to(context, builder, block, cgutils.intp_t(size)) if BOUNDS_CHECK else block

    return (_memory(rows), lower) if isinstance(rows, types.IntegerLiteral) else None
