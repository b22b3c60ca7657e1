"""Lanes: a SIMD vector of 32 neighbouring cells, which a kernel handles as one value.

``load(z, i)`` gives ``z[i : i + 32]`` as one value, in which each cell is a *lane*. The operators +, -, *, == and >
work lane by lane, as in NumPy. A comparison gives a mask, which ``bits_of`` turns into an integer with one bit per
lane. Kernels combine such bit masks with & and ~, and apply them with ``masked``. For example,
``total(masked(load(z, i), bits_of(load(labels, i) == 3), 0))`` sums those of the 32 cells that have label 3.

The compiler vectorises a plain loop only along one long run of cells, and adds up its lanes at the end of every run.
With explicit lanes, a sum stays in its register across short runs and scattered cells. LLVM fits the vectors to any
processor.

The operations are numba intrinsics. Each function below runs at compile time, and receives the *types* of its arguments
after a first parameter that callers leave out. It returns a signature, and a function that writes the LLVM code. Its
docstring says what the operation does in a kernel.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

from geofractal.errors import GeofractalError

LANES = 32
"""The number of cells in a vector, and so in a pack."""
_FEATURES = getattr(config, "CPU_FEATURES", None)
HAS_WIDE_REGISTERS = "+avx512bw" in (get_host_cpu_features() if _FEATURES is None else _FEATURES)
"""Whether the processor has AVX-512, on which masking is free and 32 floats take few of the registers.

On other processors, ``masked`` skips the mask where it can, and ``folded`` shortens the running sums.
"""
_INDEX = ir.IntType(32)
_WIDER: dict[types.Type, types.Type] = {types.uint8: types.int16, types.float32: types.float64}
"""The type to which ``load`` widens a stored type."""

Lanes = Any
"""A vector of cells. Such a value exists only inside a kernel."""

Typed = tuple[Any, Callable[..., ir.Value]]
"""The result that numba requires of an intrinsic: its signature, and the function that writes its code."""


def _needs_compiler(*_: object) -> Any:
    raise GeofractalError("The fast sums exist only as compiled code. Unset NUMBA_DISABLE_JIT.")


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Turn ``function`` into a numba intrinsic, or into a clear error if numba is switched off.

    The result is annotated to take any arguments, because callers leave out the first parameter of ``function``.
    """
    is_disabled = getattr(config, "DISABLE_JIT", False)
    return _needs_compiler if is_disabled else extending.intrinsic(prefer_literal=True)(function)


class _Lanes(types.Type):
    """The numba type of a vector of ``width`` elements."""

    def __init__(self, element: types.Type, width: int = LANES) -> None:
        self.element = element
        self.width = width
        super().__init__(f"Lanes({element}, {width})")


_MASK = _Lanes(types.boolean)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    """The data model that tells numba to hold ``_Lanes`` as an LLVM vector."""

    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


def _as_lanes(
    context: Any, builder: ir.IRBuilder, value: ir.Value, value_type: types.Type, lanes: _Lanes
) -> ir.Value:
    """Return ``value`` as a vector. A scalar is copied into every lane."""
    if isinstance(value_type, _Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(empty, context.cast(builder, value, value_type, lanes.element), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, LANES), None))


def _address(
    context: Any, builder: ir.IRBuilder, array: types.Array, values: ir.Value, index: ir.Value
) -> ir.Value:
    """Return a pointer to the vector that starts at ``values[index]``."""
    first = builder.gep(context.make_array(array)(context, builder, values).data, [index])
    return builder.bitcast(first, context.get_value_type(_Lanes(array.dtype)).as_pointer())


def _call(builder: ir.IRBuilder, name: str, value: ir.Value) -> ir.Value:
    """Call the LLVM function ``name``, such as fabs or sqrt, on a vector of floats."""
    kind = ir.FunctionType(value.type, [value.type])
    full_name = f"llvm.{name}.v{value.type.count}{value.type.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [value])


def _as_real(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    """Convert a vector of integers to float32, and leave a vector of floats as it is."""
    is_whole = isinstance(value.type.element, ir.IntType)
    return builder.sitofp(value, ir.VectorType(ir.FloatType(), LANES)) if is_whole else value


def _real_type(lanes: _Lanes) -> _Lanes:
    """Return the type of the vector that ``_as_real`` gives."""
    return lanes if isinstance(lanes.element, types.Float) else _Lanes(types.float32)


def _pick(builder: ir.IRBuilder, value: ir.Value, lanes: range) -> ir.Value:
    """Return a shorter vector that holds the given ``lanes`` of ``value``."""
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes)))


@intrinsic
def load(_: Any, array: types.Array, index: types.Integer) -> Typed:
    """Return the ``LANES`` cells of a flat array that start at ``index``. Nothing checks that the array is long enough.

    Bytes widen to int16 and float32 to float64, so that their differences are exact.
    """
    lanes = _Lanes(_WIDER.get(array.dtype, array.dtype))

    def write(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        value = builder.load(_address(context, builder, array, *args), align=1)
        widen = builder.zext if isinstance(array.dtype, types.Integer) else builder.fpext
        return value if lanes.element == array.dtype else widen(value, context.get_value_type(lanes))

    return lanes(array, types.intp), write


@intrinsic
def store(_: Any, array: types.Array, index: types.Integer, lanes: _Lanes) -> Typed:
    """Write the lanes to a flat array of the same type, starting at ``index``."""

    def write(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        builder.store(args[2], _address(context, builder, array, *args[:2]), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, _Lanes(array.dtype)), write


@intrinsic
def zeros_like(_: Any, lanes: _Lanes) -> Typed:
    return lanes(lanes), lambda context, *_: ir.Constant(context.get_value_type(lanes), None)


@intrinsic
def bits_of(_: Any, mask: _Lanes) -> Typed:
    """Return a comparison's result as an integer with one bit per lane. The lowest bit is the first lane."""

    def write(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        return builder.zext(builder.bitcast(args[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_MASK), write


@intrinsic
def count_bits(_: Any, bits: types.Integer) -> Typed:
    """Return the number of set bits."""
    return types.int64(types.int64), lambda _, builder, __, args: builder.ctpop(args[0])


@intrinsic
def first_unset(_: Any, bits: types.Integer) -> Typed:
    """Return the position of the lowest bit that is 0."""

    def write(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        return builder.cttz(builder.not_(args[0]), ir.IntType(1)(0))

    return types.int64(types.int64), write


@intrinsic
def masked(_: Any, lanes: _Lanes, bits: types.Integer, zeros: types.Type) -> Typed:
    """Return the lanes whose bit is set, with 0 in the others. The lowest bit is the first lane.

    ``zeros`` is the number 0, or a vector of zeros.
    """

    def write(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        """Emit the instructions that apply the mask, in the form that suits the processor's registers."""
        values, members = args[:2]
        entry = builder.block
        mask = builder.bitcast(members, context.get_value_type(_MASK))
        if HAS_WIDE_REGISTERS:
            return builder.select(mask, values, _as_lanes(context, builder, args[2], zeros, lanes))
        with builder.if_then(builder.icmp_signed("!=", members, _INDEX(-1))):
            # Without this empty instruction, the compiler would remove the branch, and mask full packs too.
            builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
            selected = builder.select(mask, values, ir.Constant(values.type, None))
            branch = builder.block
        chosen = builder.phi(values.type)
        chosen.add_incoming(values, entry)
        chosen.add_incoming(selected, branch)
        return chosen

    return lanes(lanes, types.uint32, zeros), write


@intrinsic
def folded(_: Any, lanes: _Lanes) -> Typed:
    """Return a vector with the same total, short enough for running sums to stay in registers.

    Only float64 on a processor without AVX-512 is shortened, to 8 lanes.
    """
    width = 8 if lanes.element == types.float64 and not HAS_WIDE_REGISTERS else lanes.width

    def write(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        parts = [_pick(builder, args[0], range(at, at + width)) for at in range(0, lanes.width, width)]
        return reduce(partial(builder.fadd, flags=["contract"]), parts)

    return _Lanes(lanes.element, width)(lanes), write


@intrinsic
def total(_: Any, lanes: _Lanes) -> Typed:
    """Return the sum of the lanes as float64. Integers are added up as int32, so their sum must fit that type."""
    is_real = isinstance(lanes.element, types.Float)

    def write(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        width = lanes.width
        wide = ir.VectorType(ir.DoubleType() if is_real else _INDEX, width)
        widen, add = (builder.fpext, builder.fadd) if is_real else (builder.sext, builder.add)
        sums = args[0] if args[0].type == wide else widen(args[0], wide)
        while width > 1:
            width //= 2
            sums = add(_pick(builder, sums, range(width)), _pick(builder, sums, range(width, 2 * width)))
        scalar = builder.extract_element(sums, _INDEX(0))
        return scalar if is_real else builder.sitofp(scalar, ir.DoubleType())

    return types.float64(lanes), write


@intrinsic
def real(_: Any, lanes: _Lanes) -> Typed:
    """Return integer lanes as float32, and float lanes as they are."""
    return _real_type(lanes)(lanes), lambda _, builder, __, args: _as_real(builder, args[0])


@intrinsic
def magnitude(_: Any, lanes: _Lanes) -> Typed:
    """Return the absolute value of each lane, as a float."""

    def write(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        return _call(builder, "fabs", _as_real(builder, args[0]))

    return _real_type(lanes)(lanes), write


@intrinsic
def power(_: Any, lanes: _Lanes, halves: types.IntegerLiteral) -> Typed:
    """Return the absolute values to the power ``halves`` / 2, where ``halves`` is a compile-time constant.

    Use the result only for summing. The squares of int16 come added in pairs, in half as many lanes, because processors
    have a single instruction for that.
    """
    times = halves.literal_value

    def in_pairs(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        wide = builder.sext(args[0], ir.VectorType(_INDEX, LANES))
        squares = builder.mul(wide, wide)
        return builder.add(*(_pick(builder, squares, range(first, LANES, 2)) for first in (0, 1)))

    def by_products(context: Any, builder: ir.IRBuilder, _: Any, args: list[ir.Value]) -> ir.Value:
        size = _as_real(builder, args[0])
        size = _call(builder, "fabs", size) if times % 4 else size
        product = _call(builder, "sqrt", size) if times % 2 else size
        for _ in range((times - 1) // 2):
            product = builder.fmul(product, size, flags=["contract"])
        return product

    if (lanes.element, times) == (types.int16, 4):
        return _Lanes(types.int32, LANES // 2)(lanes, halves), in_pairs
    return _real_type(lanes)(lanes, halves), by_products


def _define(
    operations: list[Callable[..., Any]], emit: Callable[..., ir.Value], compares: bool = False
) -> None:
    """Define binary operators whose left operand is lanes, and whose right operand is lanes or a scalar.

    ``emit`` writes the instruction. With ``compares``, the result is a mask.
    """

    def result(left: types.Type, right: types.Type) -> _Lanes | None:
        if not isinstance(left, _Lanes):
            return None
        return _MASK if compares else left

    def write(context: Any, builder: ir.IRBuilder, signature: Any, args: list[ir.Value]) -> ir.Value:
        left, right = signature.args
        second = _as_lanes(context, builder, args[1], right, left)
        return emit(builder, isinstance(left.element, types.Float), args[0], second)

    for operation in operations:
        type_callable(operation)(lambda _: result)
        lower_builtin(operation, _Lanes, types.Any)(write)


def _arithmetic(name: str) -> Callable[..., ir.Value]:
    def emit(builder: ir.IRBuilder, is_real: bool, a: ir.Value, b: ir.Value) -> ir.Value:
        if is_real:
            return getattr(builder, f"f{name}")(a, b, flags=["contract"])
        return getattr(builder, name)(a, b)

    return emit


def _comparison(sign: str) -> Callable[..., ir.Value]:
    def emit(builder: ir.IRBuilder, is_real: bool, a: ir.Value, b: ir.Value) -> ir.Value:
        return builder.fcmp_ordered(sign, a, b) if is_real else builder.icmp_signed(sign, a, b)

    return emit


_define([operator.add, operator.iadd], _arithmetic("add"))
_define([operator.sub], _arithmetic("sub"))
_define([operator.mul], _arithmetic("mul"))
_define([operator.eq], _comparison("=="), compares=True)
_define([operator.gt], _comparison(">"), compares=True)
