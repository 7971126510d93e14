"""The types and the LLVM instructions behind `lanes`, through Numba's extension interface. Importing registers them."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from kwcdf_cli.numerics import lanes
from kwcdf_cli.numerics.lanes import LANES
from kwcdf_cli.numerics.roots import ONE_BITS

_DOUBLE, _INT32, _INT64 = ir.DoubleType(), ir.IntType(32), ir.IntType(64)
_VECTOR, _BITS = ir.VectorType(_DOUBLE, LANES), ir.VectorType(ir.IntType(1), LANES)


def _new_type(name: str, held_as: ir.Type) -> Any:
    kind: Any = type(name, (types.Type,), {"__module__": __name__})
    globals()[name] = kind  # Numba's cache pickles types by name.
    register_model(kind)(lambda manager, own: models.PrimitiveModel(manager, own, held_as))
    return kind(name)


_LANES, _MASK = _new_type("LanesType", _VECTOR), _new_type("MaskType", _BITS)
_TABLE = _new_type("TableType", ir.LiteralStructType([_DOUBLE.as_pointer(), _INT64]))


def _filled(builder: Any, value: Any) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, LANES)(ir.Undefined), value, _INT32(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))


def _vectors(context: Any, builder: Any, kinds: Any, values: Any) -> list[Any]:
    """A plain number goes into every lane."""
    return [
        _filled(builder, context.cast(builder, value, kind, types.float64)) if isinstance(kind, types.Number) else value
        for kind, value in zip(kinds, values, strict=True)
    ]


def _declare(function: Callable, result_of: Callable[..., Any]) -> None:
    type_callable(function)(lambda context: result_of)


def _define(function: Callable, given: list[Any], result: Any, emit: Callable[..., Any]) -> None:
    """A function of vectors. Any argument of `Lanes` may be a number instead, so long as one is a vector."""

    def result_for(*kinds: Any) -> Any:
        fits = (kind == own or (own == _LANES and isinstance(kind, types.Number)) for kind, own in zip(kinds, given))  # noqa: B905
        return result if all(fits) and (_LANES in kinds or _MASK in kinds) else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *_vectors(context, builder, signature.args, values))

    # Numba reads the count of arguments from the function's own signature.
    typers: list[Callable] = [
        lambda a: result_for(a),
        lambda a, b: result_for(a, b),
        lambda a, b, c: result_for(a, b, c),
    ]
    _declare(function, typers[len(given) - 1])
    choices: list[tuple] = [()]
    for own in given:
        choices = [(*kinds, kind) for kinds in choices for kind in ([own, types.Number] if own == _LANES else [own])]
    for kinds in choices:
        if any(kind is not types.Number for kind in kinds):
            lower_builtin(function, *kinds)(lower)


def _library(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64"), values)

    return emit


def _instruction(name: str, *first: Any) -> Callable[..., Any]:
    return lambda builder, *values: getattr(builder, name)(*first, *values)


def _picked(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _rough_inverse_cube_root(builder: Any, x: Any) -> Any:
    wide, narrow = ir.VectorType(_INT64, LANES), ir.VectorType(_INT32, LANES)
    upper = builder.trunc(builder.lshr(builder.bitcast(x, wide), wide([32] * LANES)), narrow)
    guess = builder.sub(narrow([ONE_BITS * 4 // 3] * LANES), builder.udiv(upper, narrow([3] * LANES)))
    return builder.bitcast(builder.shl(builder.zext(guess, wide), wide([32] * LANES)), _VECTOR)


def _anywhere(builder: Any, mask: Any) -> Any:
    return builder.icmp_unsigned("!=", builder.bitcast(mask, ir.IntType(LANES)), ir.IntType(LANES)(0))


for _word, _name in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _prefix in ("", "i"):
        _define(getattr(operator, _prefix + _word), [_LANES, _LANES], _LANES, _instruction(_name))
for _word, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _define(getattr(operator, _word), [_LANES, _LANES], _MASK, _instruction("fcmp_ordered", _sign))
_define(operator.and_, [_MASK, _MASK], _MASK, _instruction("and_"))
_define(operator.or_, [_MASK, _MASK], _MASK, _instruction("or_"))
_define(operator.invert, [_MASK], _MASK, lambda builder, mask: builder.xor(mask, _BITS([1] * LANES)))
_define(operator.neg, [_LANES], _LANES, _instruction("fneg"))
_define(abs, [_LANES], _LANES, _library("fabs"))
_define(lanes.sqrt, [_LANES], _LANES, _library("sqrt"))
_define(lanes.power, [_LANES, _LANES], _LANES, _library("pow"))
_define(lanes.ceil, [_LANES], _LANES, _library("ceil"))
_define(lanes.copysign, [_LANES, _LANES], _LANES, _library("copysign"))
_define(lanes.larger, [_LANES, _LANES], _LANES, _picked(">"))
_define(lanes.smaller, [_LANES, _LANES], _LANES, _picked("<"))
_define(lanes.where, [_MASK, _LANES, _LANES], _LANES, _instruction("select"))
_define(lanes.anywhere, [_MASK], types.boolean, _anywhere)
_define(lanes.rough_inverse_cube_root, [_LANES], _LANES, _rough_inverse_cube_root)

_declare(lanes.spread, lambda value: _LANES)
_declare(lanes.lane_of, lambda x, lane: types.float64)
_declare(lanes.table, lambda space: _TABLE)
_declare(lanes.gather, lambda rows, row, column: _LANES if rows.layout == "C" else None)
_declare(operator.getitem, lambda own, index: (_LANES if len(index) == 2 else types.float64) if own == _TABLE else None)
_declare(operator.setitem, lambda own, index, value: types.none if own == _TABLE else None)


@lower_builtin(lanes.spread, types.Number)
def _spread(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return _vectors(context, builder, signature.args, values)[0]


@lower_builtin(lanes.lane_of, _LANES, types.Integer)
def _lane_of(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


@lower_builtin(lanes.table, types.Array)
def _table(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, values[0])
    own = builder.insert_value(context.get_value_type(_TABLE)(ir.Undefined), array.data, 0)
    return builder.insert_value(own, builder.extract_value(array.shape, 1), 1)


@lower_builtin(lanes.gather, types.Array, _LANES, types.Integer)
def _gather(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, found = context.make_array(signature.args[0])(context, builder, values[0]), _VECTOR(ir.Undefined)
    rows, width = builder.fptosi(values[1], ir.VectorType(_INT64, LANES)), builder.extract_value(array.shape, 1)
    for lane in map(_INT32, range(LANES)):
        place = builder.add(builder.mul(builder.extract_element(rows, lane), width), values[2])
        found = builder.insert_element(found, builder.load(builder.gep(array.data, [place])), lane)
    return found


def _address(builder: Any, own: Any, index: Any) -> Any:
    """Returns the address of a vector or, given a lane too, of one number."""
    item, row, *lane = cgutils.unpack_tuple(builder, index)
    vector = builder.add(builder.mul(row, builder.extract_value(own, 1)), item)
    first = builder.gep(builder.extract_value(own, 0), [builder.mul(vector, _INT64(LANES))])
    return builder.gep(first, lane) if lane else builder.bitcast(first, _VECTOR.as_pointer())


@lower_builtin(operator.getitem, _TABLE, types.BaseTuple)
def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(builder, *values), align=8)


@lower_builtin(operator.setitem, _TABLE, types.BaseTuple, types.Any)
def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    if len(signature.args[1]) == 2:
        (value,) = _vectors(context, builder, signature.args[2:], values[2:])
    else:
        value = context.cast(builder, values[2], signature.args[2], types.float64)
    builder.store(value, _address(builder, *values[:2]), align=8)
    return context.get_dummy_value()
