"""`Lanes`: a value of WIDTH floats that kernels compute on all at once.

numba vectorises a short loop only behind checks that cost more than the loop. This type is an LLVM vector
instead, which becomes whatever vector instructions the processor has. Arithmetic and the functions here work
lane by lane, and a plain number stands for itself in every lane. It exists inside kernels only.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 32

Lanes = Any
_Emit = Callable[..., Any]  # (builder, *operands) -> LLVM value

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_BITS = ir.IntType(WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="transship.Lanes")


class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


register_model(_LanesType)(_LanesModel)
_LANES = _LanesType()


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    first = builder.insert_element(
        _VECTOR(None), context.cast(builder, value, kind, types.float64), ir.IntType(32)(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))


def _vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    return [_vector(context, builder, *pair) for pair in zip(values, signature.args, strict=True)]


def _lanewise(emit: _Emit, arity: int, result: Any = _LANES) -> Any:
    """A function for kernels, of 1 to 4 arguments."""

    def typed(*kinds: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return emit(builder, *_vectors(context, builder, signature, values))

        return result(*kinds), generate

    fixed = {
        1: lambda _, a: typed(a),
        2: lambda _, a, b: typed(a, b),
        3: lambda _, a, b, c: typed(a, b, c),
        4: lambda _, a, b, c, d: typed(a, b, c, d),
    }
    return intrinsic(fixed[arity])


def _llvm(name: str) -> _Emit:
    def emit(builder: Any, *operands: Any) -> Any:
        shape = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
        return builder.call(
            cgutils.get_or_insert_function(builder.module, shape, f"llvm.{name}.v{WIDTH}f64"), operands
        )

    return emit


def _if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _count_less(builder: Any, a: Any, b: Any) -> Any:
    return builder.zext(
        builder.ctpop(builder.bitcast(builder.fcmp_ordered("<", a, b), _BITS)), ir.IntType(64)
    )


def _folded(combine: _Emit) -> _Emit:
    """Combine the two halves until one lane is left. The order is fixed, and so are the bits."""

    def emit(builder: Any, lanes: Any) -> Any:
        while half := lanes.type.count // 2:
            places = ir.VectorType(ir.IntType(32), half)
            halves = (places(list(range(first, first + half))) for first in (0, half))
            lanes = combine(builder, *(builder.shuffle_vector(lanes, lanes, part) for part in halves))
        return builder.extract_element(lanes, ir.IntType(32)(0))

    return emit


spread = _lanewise(lambda _, a: a, 1)
sqrt = _lanewise(_llvm("sqrt"), 1)
absolute = _lanewise(_llvm("fabs"), 1)
power = _lanewise(_llvm("pow"), 2)
copysign = _lanewise(_llvm("copysign"), 2)
fma = _lanewise(_llvm("fma"), 3)  # a·b + c, rounded once
minimum = _lanewise(lambda builder, a, b: _if_less(builder, a, b, a, b), 2)
maximum = _lanewise(lambda builder, a, b: _if_less(builder, a, b, b, a), 2)
if_less = _lanewise(_if_less, 4)  # (a, b, then, otherwise)
count_less = _lanewise(_count_less, 2, types.int64)  # the number of lanes in which a < b
sum_of = _lanewise(_folded(lambda builder, a, b: builder.fadd(a, b)), 1, types.float64)
least_of = _lanewise(_folded(lambda builder, a, b: _if_less(builder, a, b, a, b)), 1, types.float64)


def _define(operation: Any, instruction: str) -> None:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*_vectors(context, builder, signature, values))

    type_callable(operation)(lambda _: lambda a, b: _LANES if _LANES in (a, b) else None)
    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        lower_builtin(operation, *kinds)(generate)


for _name in ("add", "sub", "mul", "truediv"):
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _name), "f" + _name.removeprefix("true"))


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, stride: int) -> Any:
    data = context.make_array(kind)(context, builder, array).data
    first = builder.gep(data, [builder.mul(index, index.type(stride))])
    return builder.bitcast(first, ir.VectorType(context.get_data_type(kind.dtype), WIDTH).as_pointer())


def _accessors(stride: int) -> tuple[Any, Any]:
    def read(_: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            lanes = builder.load(
                _pointer(context, builder, signature.args[0], values[0], values[1], stride), align=1
            )
            return lanes if lanes.type == _VECTOR else builder.fpext(lanes, _VECTOR)

        return _LANES(array, types.int64), generate

    def write(_: Any, array: Any, index: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            builder.store(
                values[2],
                _pointer(context, builder, signature.args[0], values[0], values[1], stride),
                align=1,
            )

        return types.void(array, types.int64, _LANES), generate

    return intrinsic(read), intrinsic(write)


# All take a C-contiguous float64 array, or float32 for loading.
load, store = _accessors(WIDTH)  # by the row, in an array of WIDTH columns
load_at, store_at = _accessors(1)  # by the flat index of the first lane


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load `array[index]` into the cache. An index out of range does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0]).data
        place = builder.gep(data, [context.cast(builder, values[1], index, types.int64)])
        word, byte = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(place, byte), word(0), word(3), word(1)])

    return types.void(array, index), generate
