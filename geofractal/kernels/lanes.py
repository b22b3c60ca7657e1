"""Thirty-two neighbouring cells as one value inside a kernel, with arithmetic and comparisons lane by lane.

The compiler vectorises a plain loop only along one long run, and adds up its lanes at the end of every run. With
these, a sum stays in its register across short runs and scattered cells. LLVM fits them to any processor.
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
_FEATURES = getattr(config, "CPU_FEATURES", None)
HAS_WIDE_REGISTERS = "+avx512bw" in (get_host_cpu_features() if _FEATURES is None else _FEATURES)
"""With AVX-512 a mask is free, and 32 floats take few of the registers. Other processors need to be spared both."""
_INDEX = ir.IntType(32)
_WIDER: dict[types.Type, types.Type] = {types.uint8: types.int16, types.float32: types.float64}

Lanes = Any
"""A value that exists only inside a kernel."""

Typed = tuple[Any, Callable[..., ir.Value]]
"""What numba asks of an intrinsic: its signature, and the function that writes its code."""


def _needs_compiler(*_: object) -> Any:
    raise GeofractalError("The fast sums exist only as compiled code. Unset NUMBA_DISABLE_JIT.")


def intrinsic(function: Callable[..., Any]) -> Callable[..., Any]:
    """Callers of what this gives leave out the first parameter, which its own annotations do not say."""
    is_disabled = getattr(config, "DISABLE_JIT", False)
    return _needs_compiler if is_disabled else extending.intrinsic(prefer_literal=True)(function)


class _Lanes(types.Type):
    def __init__(self, element: types.Type, width: int = LANES) -> None:
        self.element, self.width = element, width
        super().__init__(f"Lanes({element}, {width})")


_MASK = _Lanes(types.boolean)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(
            manager, lanes, ir.VectorType(manager.lookup(lanes.element).get_value_type(), lanes.width)
        )


def _as_lanes(
    context: Any, builder: ir.IRBuilder, value: ir.Value, given: types.Type, lanes: _Lanes
) -> ir.Value:
    """A plain number goes into every lane."""
    if isinstance(given, _Lanes):
        return value
    empty = ir.Constant(context.get_value_type(lanes), None)
    first = builder.insert_element(empty, context.cast(builder, value, given, lanes.element), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, LANES), None))


def _address(
    context: Any, builder: ir.IRBuilder, array: types.Array, values: ir.Value, index: ir.Value
) -> ir.Value:
    first = builder.gep(context.make_array(array)(context, builder, values).data, [index])
    return builder.bitcast(first, context.get_value_type(_Lanes(array.dtype)).as_pointer())


def _call(builder: ir.IRBuilder, name: str, value: ir.Value) -> ir.Value:
    kind = ir.FunctionType(value.type, [value.type])
    full_name = f"llvm.{name}.v{value.type.count}{value.type.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), [value])


def _as_real(builder: ir.IRBuilder, value: ir.Value) -> ir.Value:
    is_whole = isinstance(value.type.element, ir.IntType)
    return builder.sitofp(value, ir.VectorType(ir.FloatType(), LANES)) if is_whole else value


def _real(lanes: _Lanes) -> _Lanes:
    return lanes if isinstance(lanes.element, types.Float) else _Lanes(types.float32)


def _pick(builder: ir.IRBuilder, value: ir.Value, lanes: range) -> ir.Value:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, len(lanes)), list(lanes)))


@intrinsic
def load(_: Any, array: types.Array, index: types.Integer) -> Typed:
    """From a flat array, which must reach ``LANES`` past the index. Nothing checks that.

    Bytes widen to int16 and float32 to float64, so that their differences are exact.
    """
    lanes = _Lanes(_WIDER.get(array.dtype, array.dtype))

    def write(context: Any, builder: ir.IRBuilder, _: Any, given: list[ir.Value]) -> ir.Value:
        value = builder.load(_address(context, builder, array, *given), align=1)
        widen = builder.zext if isinstance(array.dtype, types.Integer) else builder.fpext
        return value if lanes.element == array.dtype else widen(value, context.get_value_type(lanes))

    return lanes(array, types.intp), write


@intrinsic
def store(_: Any, array: types.Array, index: types.Integer, lanes: _Lanes) -> Typed:
    def write(context: Any, builder: ir.IRBuilder, _: Any, given: list[ir.Value]) -> ir.Value:
        builder.store(given[2], _address(context, builder, array, *given[:2]), align=1)
        return context.get_dummy_value()

    return types.none(array, types.intp, _Lanes(array.dtype)), write


@intrinsic
def zeros_like(_: Any, lanes: _Lanes) -> Typed:
    return lanes(lanes), lambda context, *_: ir.Constant(context.get_value_type(lanes), None)


@intrinsic
def bits_of(_: Any, mask: _Lanes) -> Typed:
    def write(context: Any, builder: ir.IRBuilder, _: Any, given: list[ir.Value]) -> ir.Value:
        return builder.zext(builder.bitcast(given[0], ir.IntType(LANES)), ir.IntType(64))

    return types.int64(_MASK), write


@intrinsic
def count(_: Any, bits: types.Integer) -> Typed:
    return types.int64(types.int64), lambda _, builder, __, given: builder.ctpop(given[0])


@intrinsic
def first_unset(_: Any, bits: types.Integer) -> Typed:
    def write(context: Any, builder: ir.IRBuilder, _: Any, given: list[ir.Value]) -> ir.Value:
        return builder.cttz(builder.not_(given[0]), ir.IntType(1)(0))

    return types.int64(types.int64), write


@intrinsic
def kept(_: Any, lanes: _Lanes, bits: types.Integer, zeros: types.Type) -> Typed:
    """The lanes whose bit is set, and 0 in the others. The lowest bit is the first lane."""

    def write(context: Any, builder: ir.IRBuilder, _: Any, given: list[ir.Value]) -> ir.Value:
        values, members, before = given[0], given[1], builder.block
        mask = builder.bitcast(members, context.get_value_type(_MASK))
        if HAS_WIDE_REGISTERS:
            return builder.select(mask, values, _as_lanes(context, builder, given[2], zeros, lanes))
        with builder.if_then(builder.icmp_signed("!=", members, _INDEX(-1))):
            # An empty instruction, or the compiler would do away with the branch and mask whole packs too.
            builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
            some, within = builder.select(mask, values, ir.Constant(values.type, None)), builder.block
        chosen = builder.phi(values.type)
        chosen.add_incoming(values, before)
        chosen.add_incoming(some, within)
        return chosen

    return lanes(lanes, types.uint32, zeros), write


@intrinsic
def folded(_: Any, lanes: _Lanes) -> Typed:
    """With the same total, in so few lanes that running sums of them stay in registers."""
    width = 8 if lanes.element == types.float64 and not HAS_WIDE_REGISTERS else lanes.width

    def write(context: Any, builder: ir.IRBuilder, _: Any, given: list[ir.Value]) -> ir.Value:
        parts = [_pick(builder, given[0], range(at, at + width)) for at in range(0, lanes.width, width)]
        return reduce(partial(builder.fadd, flags=["contract"]), parts)

    return _Lanes(lanes.element, width)(lanes), write


@intrinsic
def total(_: Any, lanes: _Lanes) -> Typed:
    """As float64. Whole numbers are added up as int32, and must fit it."""
    is_real = isinstance(lanes.element, types.Float)

    def write(context: Any, builder: ir.IRBuilder, _: Any, given: list[ir.Value]) -> ir.Value:
        wide, width = ir.VectorType(ir.DoubleType() if is_real else _INDEX, lanes.width), lanes.width
        widen, add = (builder.fpext, builder.fadd) if is_real else (builder.sext, builder.add)
        left = given[0] if given[0].type == wide else widen(given[0], wide)
        while width := width // 2:
            left = add(_pick(builder, left, range(width)), _pick(builder, left, range(width, 2 * width)))
        whole = builder.extract_element(left, _INDEX(0))
        return whole if is_real else builder.sitofp(whole, ir.DoubleType())

    return types.float64(lanes), write


@intrinsic
def real(_: Any, lanes: _Lanes) -> Typed:
    """Whole numbers as float32."""
    return _real(lanes)(lanes), lambda _, builder, __, given: _as_real(builder, given[0])


@intrinsic
def magnitude(_: Any, lanes: _Lanes) -> Typed:
    return _real(lanes)(lanes), lambda _, builder, __, given: _call(
        builder, "fabs", _as_real(builder, given[0])
    )


@intrinsic
def power(_: Any, lanes: _Lanes, halves: types.IntegerLiteral) -> Typed:
    """The magnitudes to the power ``halves`` / 2, which must be a constant. It serves only to be summed.

    The squares of whole numbers come added in pairs, for which processors have a single instruction.
    """
    times = halves.literal_value

    def in_pairs(context: Any, builder: ir.IRBuilder, _: Any, given: list[ir.Value]) -> ir.Value:
        wide = builder.sext(given[0], ir.VectorType(_INDEX, LANES))
        squares = builder.mul(wide, wide)
        return builder.add(*(_pick(builder, squares, range(first, LANES, 2)) for first in (0, 1)))

    def by_products(context: Any, builder: ir.IRBuilder, _: Any, given: list[ir.Value]) -> ir.Value:
        size = _as_real(builder, given[0])
        size = _call(builder, "fabs", size) if times % 4 else size
        product = _call(builder, "sqrt", size) if times % 2 else size
        for _ in range((times - 1) // 2):
            product = builder.fmul(product, size, flags=["contract"])
        return product

    if (lanes.element, times) == (types.int16, 4):
        return _Lanes(types.int32, LANES // 2)(lanes, halves), in_pairs
    return _real(lanes)(lanes, halves), by_products


def _define(
    operations: list[Callable[..., Any]], emit: Callable[..., ir.Value], compares: bool = False
) -> None:
    """The left operand is lanes, and the right one the same or a plain number."""

    def result(left: types.Type, right: types.Type) -> _Lanes | None:
        return (_MASK if compares else left) if isinstance(left, _Lanes) else None

    def write(context: Any, builder: ir.IRBuilder, signature: Any, given: list[ir.Value]) -> ir.Value:
        left, right = signature.args
        second = _as_lanes(context, builder, given[1], right, left)
        return emit(builder, isinstance(left.element, types.Float), given[0], second)

    for operation in operations:
        type_callable(operation)(lambda _: result)
        lower_builtin(operation, _Lanes, types.Any)(write)


def _arithmetic(name: str) -> Callable[..., ir.Value]:
    def emit(builder: ir.IRBuilder, is_real: bool, a: ir.Value, b: ir.Value) -> ir.Value:
        return (
            getattr(builder, f"f{name}")(a, b, flags=["contract"])
            if is_real
            else getattr(builder, name)(a, b)
        )

    return emit


def _comparison(sign: str) -> Callable[..., ir.Value]:
    return lambda builder, is_real, a, b: (builder.fcmp_ordered if is_real else builder.icmp_signed)(
        sign, a, b
    )


_define([operator.add, operator.iadd], _arithmetic("add"))
_define([operator.sub], _arithmetic("sub"))
_define([operator.mul], _arithmetic("mul"))
_define([operator.eq], _comparison("=="), compares=True)
_define([operator.gt], _comparison(">"), compares=True)
