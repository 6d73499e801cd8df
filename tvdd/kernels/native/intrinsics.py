"""What `lanes` means to numba: a vector type, and the LLVM instructions for each of its functions."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from tvdd.kernels import lanes
from tvdd.kernels.lanes import LANES


class LanesType(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


MASK = LanesType(types.boolean)
_FUSE = ("contract",)


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: LanesType) -> Any:
    """Convert lanes of floats to another precision, or repeat a scalar in every lane."""
    vector = context.get_value_type(wanted)
    if given == wanted:
        return value
    if isinstance(given, LanesType):
        return (builder.fpext if wanted.dtype == types.float64 else builder.fptrunc)(value, vector)
    scalar = context.cast(builder, value, given, wanted.dtype)
    first = builder.insert_element(vector(None), scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _widest(*kinds: Any) -> LanesType | None:
    """The most precise lanes among the operands. Scalars adapt to it, so literals never force doubles."""
    vectors = [kind for kind in kinds if isinstance(kind, LanesType)]
    return max(vectors, key=lambda kind: getattr(kind.dtype, "bitwidth", 1), default=None)


def _call(builder: Any, name: str, value: Any, *flags: str) -> Any:
    suffix = f"v{LANES}{value.type.element.intrinsic_name}"
    signature = ir.FunctionType(value.type, [value.type])
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{suffix}")
    return builder.call(function, [value], fastmath=flags)


def _define(functions: list[Any], emit: Callable[..., Any], result: LanesType | None = None) -> None:
    """Make binary functions work lane by lane."""

    def typer(left: Any, right: Any) -> LanesType | None:
        return _widest(left, right) and (result or _widest(left, right))

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wanted: Any = _widest(*signature.args)
        pairs = zip(arguments, signature.args, strict=True)
        return emit(builder, *(_spread(context, builder, value, kind, wanted) for value, kind in pairs))

    for function in functions:
        type_callable(function)(lambda _: typer)
        for kinds in [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]:
            lower_builtin(function, *kinds)(lower)


_define([operator.add, operator.iadd], lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_define([operator.sub, operator.isub], lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define([operator.mul, operator.imul], lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_define([operator.truediv], lambda builder, a, b: builder.fdiv(a, b))
_define([operator.and_], lambda builder, a, b: builder.and_(a, b))
_define([operator.gt], lambda builder, a, b: builder.fcmp_ordered(">", a, b), MASK)
_define([operator.lt], lambda builder, a, b: builder.fcmp_ordered("<", a, b), MASK)
_define([lanes.maximum], lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define([lanes.minimum], lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _unary(function: Any, emit: Callable[[Any, Any], Any]) -> None:
    type_callable(function)(lambda _: lambda value: value)
    lower_builtin(function, LanesType)(lambda context, builder, signature, arguments: emit(builder, arguments[0]))


def _reciprocal_root(builder: Any, value: Any) -> Any:
    return builder.fdiv(value.type([1.0] * LANES), _call(builder, "sqrt", value, "fast"), flags=("fast",))


_unary(lanes.sqrt, lambda builder, value: _call(builder, "sqrt", value))
_unary(lanes.log, lambda builder, value: _call(builder, "log", value))
_unary(lanes.absolute, lambda builder, value: _call(builder, "fabs", value))
_unary(lanes.rsqrt, _reciprocal_root)


def _lowers(function: Any, typer: Callable[..., Any]) -> Any:
    """Decorate the code generator of a function. `typer` gives the result's type from those of the arguments."""
    type_callable(function)(lambda _: typer)
    return lower_builtin(function, types.VarArg(types.Any))


@_lowers(lanes.where, lambda mask, chosen, otherwise: _widest(chosen, otherwise))
def _where(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    values = [_spread(context, builder, arguments[i], signature.args[i], signature.return_type) for i in (1, 2)]
    return builder.select(arguments[0], *values)


@_lowers(lanes.every, lambda mask: types.boolean)
def _every(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    bits = builder.bitcast(arguments[0], ir.IntType(LANES))
    return builder.icmp_signed("==", bits, bits.type(-1))


@_lowers(lanes.like, lambda array, value: LanesType(array.dtype))
def _like(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _spread(context, builder, arguments[1], signature.args[1], signature.return_type)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where the lanes at (array, row, column) lie."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    row, column = (context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2))
    start = builder.gep(array.data, [builder.mul(row, builder.extract_value(array.shape, 1))])
    vector = context.get_value_type(LanesType(kind.dtype))
    return builder.bitcast(builder.gep(start, [column]), vector.as_pointer())


@_lowers(lanes.load, lambda array, row, column: LanesType(array.dtype))
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=1)


@_lowers(lanes.store, lambda array, row, column, value: types.none)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    value = _spread(context, builder, arguments[3], signature.args[3], LanesType(signature.args[0].dtype))
    builder.store(value, _address(context, builder, signature, arguments), align=1)
    return context.get_dummy_value()


@_lowers(lanes.has, lambda flags, bit: MASK)
def _has(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    bit = _spread(context, builder, arguments[1], signature.args[1], signature.args[0])
    return builder.icmp_unsigned("!=", builder.and_(arguments[0], bit), bit.type(None))
