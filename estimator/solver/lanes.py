"""`Lanes`: a Numba type that holds one number for each of `WIDTH` trajectories, as an LLVM vector.

With it the kernel reads like scalar code and is certain to be vectorised. Lanes never mix and no operation is fused or
reordered, so a trajectory does not depend on its neighbours or on the processor's vector width.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

WIDTH = 32

Lanes = Any  # for annotations: the type exists only in compiled code
intrinsic: Any = extending.intrinsic  # callers omit an intrinsic's first argument, which Numba's own types forget

_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_TWO_TO_52 = 0x4330000000000000  # the bits of 2.0**52, whose low bits count whole numbers


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, _DOUBLES)


def _as_vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """The arguments as vectors; a scalar is repeated in every lane."""

    def repeat(scalar: Any) -> Any:
        first = builder.insert_element(_DOUBLES(ir.Undefined), scalar, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return [
        value if kind == _LANES else repeat(context.cast(builder, value, kind, types.float64))
        for kind, value in zip(kinds, values, strict=True)
    ]


def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    row = context.cast(builder, args[1], signature.args[1], types.int64)
    return builder.bitcast(builder.gep(data, [builder.mul(row, row.type(WIDTH))]), _DOUBLES.as_pointer())


@intrinsic
def get(typing: Any, array: Any, row: Any) -> Any:
    """Row `row` of a C-ordered array of shape (rows, WIDTH)."""
    return _LANES(array, row), lambda *call: call[1].load(_row(*call), align=8)


@intrinsic
def put(typing: Any, array: Any, row: Any, value: Any) -> Any:
    """Store lanes, or one number in every lane, in a row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        (vector,) = _as_vectors(context, builder, signature.args[2:], args[2:])
        builder.store(vector, _row(context, builder, signature, args), align=8)

    return types.none(array, row, value), emit


def _lanewise(emit: Callable[..., Any], *kinds: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *_as_vectors(context, builder, signature.args, args))

    return _LANES(*kinds), generate


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a: _lanewise(emit, a))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda typing, a, b: _lanewise(emit, a, b))


def _llvm(name: str) -> Callable[[Any, Any], Any]:
    def emit(builder: Any, vector: Any) -> Any:
        module, symbol = builder.module, f"llvm.{name}.v{WIDTH}f64"
        function = module.globals.get(symbol) or ir.Function(module, ir.FunctionType(_DOUBLES, [_DOUBLES]), symbol)
        return builder.call(function, [vector])

    return emit


def _overload(symbol: Any, instruction: str) -> None:
    _, generate = _lanewise(lambda builder, a, b: getattr(builder, instruction)(a, b))
    type_callable(symbol)(lambda typing: lambda a, b: _LANES if _LANES in (a, b) else None)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Number), (types.Number, _LanesType)):
        lower_builtin(symbol, *kinds)(generate)


for _symbol, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _overload(getattr(operator, _symbol), _instruction)


def _power_of_two(builder: Any, whole: Any) -> Any:
    biased = builder.bitcast(builder.fadd(whole, _DOUBLES(2.0**52 + 1023)), _INTEGERS)
    return builder.bitcast(builder.shl(biased, _INTEGERS(52)), _DOUBLES)


def _binary_exponent(builder: Any, positive: Any) -> Any:
    field = builder.lshr(builder.bitcast(positive, _INTEGERS), _INTEGERS(52))
    return builder.fsub(builder.bitcast(builder.or_(field, _INTEGERS(_TWO_TO_52)), _DOUBLES), _DOUBLES(2.0**52 + 1023))


broadcast = _unary(lambda builder, a: a)
fabs = _unary(_llvm("fabs"))
sqrt = _unary(_llvm("sqrt"))
power_of_two = _unary(_power_of_two)
binary_exponent = _unary(_binary_exponent)
# Both give their first argument where either is NaN.
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), b, a))
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), b, a))


@intrinsic
def if_positive(typing: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where `test` is above zero, and `otherwise` in the rest, NaN included."""

    def emit(builder: Any, test: Any, then: Any, otherwise: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", test, _DOUBLES(0.0)), then, otherwise)

    return _lanewise(emit, test, then, otherwise)
