"""A number type for compiled code that holds one value for each of `LANES` designs.

Arithmetic on `Lanes` reads like arithmetic on floats, and becomes vector instructions on any
processor. Comparisons give a mask, for `where` and `any_lane`. Plain numbers are broadcast, and
single precision is widened where it meets double.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model
from numpy.typing import DTypeLike, NDArray

LANES = 16
Lanes: TypeAlias = Any
"""Exists in compiled code only."""

_CACHE_LINE = 64
_INTEGERS = ir.VectorType(ir.IntType(32), LANES)
_FUSE = ("contract",)


def lane_array(*shape: int, dtype: DTypeLike = np.float32) -> NDArray[Any]:
    """Zeros with a last axis of lanes, aligned so that no row straddles two cache lines."""
    size = math.prod(shape) * LANES * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, dtype=np.uint8)
    offset = -memory.ctypes.data % _CACHE_LINE
    return memory[offset : offset + size].view(dtype).reshape(*shape, LANES)


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Lanes({dtype})")


class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, LANES))


register_model(_Vector)(_VectorModel)
_SINGLES, _DOUBLES, _MASK = map(_Vector, (types.float32, types.float64, types.boolean))


def _common(*kinds: Any) -> _Vector:
    return next((kind for kind in (_DOUBLES, _MASK) if kind in kinds), _SINGLES)


def _convert(context: Any, builder: Any, value: Any, kind: Any, target: _Vector) -> Any:
    vector = context.get_value_type(target)
    if not isinstance(kind, _Vector):
        scalar = context.cast(builder, value, kind, target.dtype)
        first = builder.insert_element(vector(ir.Undefined), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, _INTEGERS(None))
    if kind == target:
        return value
    return builder.fpext(value, vector) if target == _DOUBLES else builder.fptrunc(value, vector)


def _define(function: Any, emit: Callable[..., Any], arity: int = 2, result: Any = None) -> None:
    """Teach Numba an operator or built-in function for lanes."""

    def signature(_: Any, kinds: tuple[Any, ...], __: Any) -> Any:
        applies = len(kinds) == arity and any(isinstance(kind, _Vector) for kind in kinds)
        return (result or _common(*kinds))(*kinds) if applies else None

    def lower(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        convert = partial(_convert, context, builder, target=_common(*typed.args))
        return emit(builder, *map(convert, values, typed.args))

    infer_global(function)(type("Template", (AbstractTemplate,), {"generic": signature}))
    mixed = [(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)]
    for kinds in mixed if arity == 2 else [(_Vector,)]:
        lower_builtin(function, *kinds)(lower)


def _call(builder: Any, name: str, value: Any) -> Any:
    bits = 32 if value.type.element == ir.FloatType() else 64
    kind = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f{bits}")
    return builder.call(function, [value])


def _compare(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(sign, a, b)


def _pick(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.select(_compare(sign, builder, a, b), a, b)


for _functions, _instruction in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv,), ir.IRBuilder.fdiv),
):
    for _function in _functions:
        _define(_function, partial(_instruction, flags=_FUSE))
for _function in operator.and_, operator.iand:
    _define(_function, ir.IRBuilder.and_)
for _function in operator.or_, operator.ior:
    _define(_function, ir.IRBuilder.or_)
_define(operator.neg, ir.IRBuilder.fneg, arity=1)
for _function, _sign in (
    (operator.lt, "<"),
    (operator.le, "<="),
    (operator.eq, "=="),
    (operator.ne, "!="),
    (operator.ge, ">="),
    (operator.gt, ">"),
):
    _define(_function, partial(_compare, _sign), result=_MASK)
_define(operator.invert, ir.IRBuilder.not_, arity=1)
_define(min, partial(_pick, "<"))
_define(max, partial(_pick, ">"))
_define(abs, lambda builder, value: _call(builder, "fabs", value), arity=1)
_define(math.sqrt, lambda builder, value: _call(builder, "sqrt", value), arity=1)
_define(math.floor, lambda builder, value: _call(builder, "floor", value), arity=1)


def _primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    function: Callable[..., Any] = intrinsic(definition)
    return function


def _row(context: Any, builder: Any, typed: Any, values: Any) -> Any:
    array, index = typed.args[:2]
    data = context.make_array(array)(context, builder, values[0]).data
    rows = builder.bitcast(data, context.get_value_type(_Vector(array.dtype)).as_pointer())
    return builder.gep(rows, [context.cast(builder, values[1], index, types.intp)])


@_primitive
def load(_: Any, array: Any, row: Any) -> Any:
    """Row `row` of a contiguous array, taken as rows of `LANES` numbers."""

    def emit(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        return builder.load(_row(context, builder, typed, values), align=4)

    return _Vector(array.dtype)(array, row), emit


@_primitive
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        converted = _convert(context, builder, values[2], value, _Vector(array.dtype))
        builder.store(converted, _row(context, builder, typed, values), align=4)

    return types.none(array, row, value), emit


@_primitive
def store_where(_: Any, mask: Any, array: Any, row: Any, value: Any) -> Any:
    """Change only some lanes of a row."""

    def emit(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        place = _row(context, builder, types.none(array, row), values[1:])
        converted = _convert(context, builder, values[3], value, _Vector(array.dtype))
        kept = builder.load(place, align=4)
        builder.store(builder.select(values[0], converted, kept), place, align=4)

    return types.none(mask, array, row, value), emit


def _conversion(target: _Vector) -> Callable[..., Any]:
    def definition(_: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, typed: Any, values: Any) -> Any:
            return _convert(context, builder, values[0], value, target)

        return target(value), emit

    return _primitive(definition)


singles = _conversion(_SINGLES)
doubles = _conversion(_DOUBLES)
all_lanes = _conversion(_MASK)
"""A mask that is one truth value throughout."""


@_primitive
def where(_: Any, mask: Any, yes: Any, no: Any) -> Any:
    def emit(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        convert = partial(_convert, context, builder, target=typed.return_type)
        return builder.select(values[0], convert(values[1], yes), convert(values[2], no))

    return _common(yes, no)(mask, yes, no), emit


@_primitive
def any_lane(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        bits = builder.bitcast(values[0], ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(mask), emit


@_primitive
def total(_: Any, value: Any) -> Any:
    """The sum over the lanes."""

    def emit(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        vector, half = values[0], LANES
        while half := half // 2:
            turned = _INTEGERS([(lane + half) % LANES for lane in range(LANES)])
            vector = builder.fadd(vector, builder.shuffle_vector(vector, vector, turned))
        return builder.extract_element(vector, ir.IntType(32)(0))

    return value.dtype(value), emit


def _fitted(builder: Any, x: Any, function: Any, degree: int, span: tuple[float, float]) -> Any:
    """A polynomial in x that follows `function` over `span` to single precision."""
    fit = np.polynomial.Chebyshev.interpolate(function, degree, domain=span)
    *lower, highest = fit.convert(kind=np.polynomial.Polynomial).coef.tolist()
    value = x.type([highest] * LANES)
    for coefficient in reversed(lower):
        product = builder.fmul(value, x, flags=_FUSE)
        value = builder.fadd(product, x.type([coefficient] * LANES), flags=_FUSE)
    return value


def _integers(value: int) -> Any:
    return _INTEGERS([value] * LANES)


@_primitive
def log2(_: Any, value: Any) -> Any:
    """Of positive singles: the exponent, plus a polynomial in a mantissa between √½ and √2."""

    def emit(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        floats, bits = values[0].type, builder.bitcast(values[0], _INTEGERS)
        root_half = int(np.float32(math.sqrt(0.5)).view(np.int32))
        exponent = builder.ashr(builder.sub(bits, _integers(root_half)), _integers(23))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, _integers(23))), floats)
        x = builder.fsub(mantissa, floats([1.0] * LANES))
        fraction = _fitted(builder, x, lambda x: np.log2(1 + x), 7, (-0.293, 0.415))
        return builder.fadd(builder.sitofp(exponent, floats), fraction)

    return _SINGLES(_SINGLES), emit


@_primitive
def exp2(_: Any, value: Any) -> Any:
    """Of singles within ±126: a polynomial in the fraction, with the rest added to its exponent."""

    def emit(context: Any, builder: Any, typed: Any, values: Any) -> Any:
        # Adding 1.5 · 2²³ rounds to a whole number, and leaves it in the lowest bits.
        rounder = values[0].type([1.5 * 2**23] * LANES)
        shifted = builder.fadd(values[0], rounder)
        x = builder.fsub(values[0], builder.fsub(shifted, rounder))
        power = builder.bitcast(_fitted(builder, x, np.exp2, 5, (-0.5, 0.5)), _INTEGERS)
        whole = builder.shl(builder.bitcast(shifted, _INTEGERS), _integers(23))
        return builder.bitcast(builder.add(power, whole), x.type)

    return _SINGLES(_SINGLES), emit
