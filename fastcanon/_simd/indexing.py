"""Indexing arrays by integers, and counting through ranges, in few instructions.

Numba copies an array or a range to the stack at each use and leaves LLVM to undo that, which is
most of the code that a kernel gives it. These functions mean the same, and work on the values.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

_INDEX = ir.IntType(64)


def field(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    return builder.extract_value(value, context.data_model_manager[kind].get_field_position(name))


def packed(builder: Any, layout: Any, parts: Any) -> Any:
    whole = ir.Constant(layout, ir.Undefined)
    for position, part in enumerate(parts):
        whole = builder.insert_value(whole, part, position)
    return whole


def indexed_axes(array: Any, index: Any) -> int:
    """How many leading axes of a C-contiguous array the index fixes; 0 if it is any other kind of indexing."""
    kinds = index if isinstance(index, types.BaseTuple) else [index]
    is_plain = isinstance(array, types.Array) and array.layout == "C"
    return len(kinds) if is_plain and all(isinstance(kind, types.Integer) for kind in kinds) else 0


def address(context: Any, builder: Any, kind: Any, array: Any, index_kind: Any, index: Any) -> Any:
    """Of the first element that the index selects. A negative index counts from the end."""
    is_tuple = isinstance(index_kind, types.BaseTuple)
    kinds, indices = (index_kind, cgutils.unpack_tuple(builder, index)) if is_tuple else ([index_kind], [index])
    shape = field(context, builder, kind, array, "shape")
    offset = None
    for axis in range(kind.ndim):
        length = builder.extract_value(shape, axis)
        if offset is not None:
            offset = builder.mul(offset, length)
        if axis < len(indices):
            position = context.cast(builder, indices[axis], kinds[axis], types.intp)
            if kinds[axis].signed:
                from_end = builder.icmp_signed("<", position, _INDEX(0))
                position = builder.add(position, builder.select(from_end, length, _INDEX(0)))
            offset = position if offset is None else builder.add(offset, position)
    return builder.gep(field(context, builder, kind, array, "data"), [offset])


def view(context: Any, builder: Any, kind: Any, array: Any, view_kind: Any, data: Any) -> Any:
    """The last axes of an array, starting at `data`."""
    model = context.data_model_manager[view_kind]
    parts = {name: field(context, builder, kind, array, name) for name in ("meminfo", "parent", "itemsize")}
    kept = {}
    for name in ("shape", "strides"):
        whole = field(context, builder, kind, array, name)
        kept[name] = [builder.extract_value(whole, axis) for axis in range(kind.ndim - view_kind.ndim, kind.ndim)]
        parts[name] = packed(builder, ir.ArrayType(_INDEX, view_kind.ndim), kept[name])
    count, *lengths = kept["shape"]
    for length in lengths:
        count = builder.mul(count, length, flags=["nsw"])
    parts |= {"data": data, "nitems": count}
    in_order = [parts[name] for name in sorted(parts, key=model.get_field_position)]
    return packed(builder, model.get_value_type(), in_order)


def make_range(context: Any, builder: Any, bounds: list[Any]) -> Any:
    start, stop = (_INDEX(0), bounds[0]) if len(bounds) == 1 else bounds[:2]
    step = bounds[2] if len(bounds) == 3 else _INDEX(1)
    if not (isinstance(step, ir.Constant) and step.constant):
        with cgutils.if_unlikely(builder, builder.icmp_signed("==", step, _INDEX(0))):
            context.call_conv.return_user_exc(builder, ValueError, ("range() arg 3 must not be zero",))
    return packed(builder, context.get_value_type(types.range_state64_type), [start, stop, step])


def start_counting(context: Any, builder: Any, span: Any) -> Any:
    """An iterator over a range, for `count_on` only: it has a counter, the stop and the step."""
    start, stop, step = (builder.extract_value(span, position) for position in range(3))
    counter = cgutils.alloca_once_value(builder, start)
    return packed(builder, context.get_value_type(types.range_iter64_type), [counter, stop, step])


def count_on(context: Any, builder: Any, iterator: Any, pair_kind: Any) -> Any:
    """The next number, and whether it is still in the range."""
    counter, stop, step = (builder.extract_value(iterator, position) for position in range(3))
    number = builder.load(counter)
    builder.store(builder.add(number, step, flags=["nsw"]), counter)
    below, above = (builder.icmp_signed(relation, number, stop) for relation in "<>")
    within = builder.select(builder.icmp_signed(">", step, _INDEX(0)), below, above)
    return packed(builder, context.get_value_type(pair_kind), [number, within])
