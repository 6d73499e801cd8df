"""A numba type for LANES neighbouring samples, with arithmetic on all of them at once.

Kernels written with it read like scalar code, are vectorised whatever their inner loops over axes and
channels do, and treat every sample alike, so a result does not depend on where an array was cut.
LLVM maps the type to the registers that the processor has. Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

LANES = 32

# An intrinsic's definition takes a typing context that its callers do not pass.
intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic

Lanes = Any
"""In annotations: a value of the numba type below, or a scalar that stands for LANES equal values."""


class LanesType(types.Type):
    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"Lanes({dtype})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), LANES))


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
    lanes = [kind for kind in kinds if isinstance(kind, LanesType)]
    return max(lanes, key=lambda kind: getattr(kind.dtype, "bitwidth", 1), default=None)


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


def maximum(left: Lanes, right: Lanes) -> Lanes:
    """The larger value in each lane. For kernels only."""


def minimum(left: Lanes, right: Lanes) -> Lanes:
    """The smaller value in each lane. For kernels only."""


_define([operator.add, operator.iadd], lambda builder, a, b: builder.fadd(a, b, flags=_FUSE))
_define([operator.sub, operator.isub], lambda builder, a, b: builder.fsub(a, b, flags=_FUSE))
_define([operator.mul, operator.imul], lambda builder, a, b: builder.fmul(a, b, flags=_FUSE))
_define([operator.truediv], lambda builder, a, b: builder.fdiv(a, b))
_define([operator.and_], lambda builder, a, b: builder.and_(a, b))
_define([operator.gt], lambda builder, a, b: builder.fcmp_ordered(">", a, b), MASK)
_define([operator.lt], lambda builder, a, b: builder.fcmp_ordered("<", a, b), MASK)
_define([maximum], lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define([minimum], lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _unary(emit: Callable[[Any, Any], Any]) -> Any:
    def function(_: Any, lanes: Any) -> Any:
        return lanes(lanes), lambda context, builder, signature, arguments: emit(builder, arguments[0])

    return intrinsic(function)


def _reciprocal_root(builder: Any, value: Any) -> Any:
    return builder.fdiv(value.type([1.0] * LANES), _call(builder, "sqrt", value, "fast"), flags=("fast",))


sqrt = _unary(lambda builder, value: _call(builder, "sqrt", value))
log = _unary(lambda builder, value: _call(builder, "log", value))
absolute = _unary(lambda builder, value: _call(builder, "fabs", value))
rsqrt = _unary(_reciprocal_root)
"""1/√x for positive x, to within a few units in the last place."""


@intrinsic
def where(_: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    wanted: Any = _widest(chosen, otherwise)

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [_spread(context, builder, arguments[i], signature.args[i], wanted) for i in (1, 2)]
        return builder.select(arguments[0], *values)

    return wanted(mask, chosen, otherwise), lower


@intrinsic
def like(_: Any, array: Any, value: Any) -> Any:
    """A scalar or lanes, as lanes of an array's type."""
    wanted = LanesType(array.dtype)
    return wanted(array, value), lambda context, builder, _, given: _spread(context, builder, given[1], value, wanted)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Where the lanes at (array, row, column) lie."""
    kind = signature.args[0]
    array = context.make_array(kind)(context, builder, arguments[0])
    row, column = (context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2))
    start = builder.gep(array.data, [builder.mul(row, builder.extract_value(array.shape, 1))])
    vector = context.get_value_type(LanesType(kind.dtype))
    return builder.bitcast(builder.gep(start, [column]), vector.as_pointer())


@intrinsic
def load(_: Any, array: Any, row: Any, column: Any) -> Any:
    """``array[row, column : column + LANES]``, of a C-contiguous matrix."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=1)

    return LanesType(array.dtype)(array, row, column), lower


@intrinsic
def store(_: Any, array: Any, row: Any, column: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _spread(context, builder, arguments[3], value, LanesType(array.dtype))
        builder.store(lanes, _address(context, builder, signature, arguments), align=1)

    return types.void(array, row, column, value), lower


@intrinsic
def has(_: Any, flags: Any, bit: Any) -> Any:
    """Which lanes of bytes have that bit set."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        selected = builder.and_(arguments[0], _spread(context, builder, arguments[1], bit, flags))
        return builder.icmp_unsigned("!=", selected, selected.type(None))

    return MASK(flags, bit), lower
