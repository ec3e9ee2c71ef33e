"""Moving tuples of `Lanes` to and from arrays (rows, WIDTH). No bounds are checked."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from hpcmlmc_solvers.dg.lanes import LANES, VECTOR, WIDTH, add, as_vector, intrinsic, multiply


@intrinsic(prefer_literal=True)
def scratch_rows(typing: Any, count: Any) -> Any:
    """Rows on the stack, for `load` and `store` within the calling function.

    They also align the stack, without which spilled registers would straddle cache lines.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            rows = builder.alloca(ir.ArrayType(VECTOR, count.literal_value))
        rows.align = 64
        return builder.bitcast(rows, VECTOR.element.as_pointer())

    return types.CPointer(types.float64)(count), emit


def _loader(constant: bool) -> Any:
    @intrinsic(prefer_literal=True)
    def load(typing: Any, array: Any, row: Any, count: Any, stride: Any) -> Any:
        if not isinstance(count, types.IntegerLiteral):
            return None
        result = types.UniTuple(LANES, count.literal_value)

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            data = _data(context, builder, array, values[0])
            rows = _rows(builder, data, values[1], result.count, values[3])
            items = [builder.load(row, align=8) for row in rows]
            for item in items if constant else ():
                item.set_metadata("invariant.load", builder.module.add_metadata([]))
            return cgutils.pack_array(builder, items)

        return result(array, types.intp, count, types.intp), emit

    return load


load = _loader(constant=False)
"""`(array, row, count, stride)`: `count` rows, `stride` apart; `count` is known when compiling."""

load_constant = _loader(constant=True)
"""The same for an array that no kernel writes, so that the load can move out of loops."""


@intrinsic
def store(typing: Any, array: Any, row: Any, stride: Any, items: Any) -> Any:
    """Write `items` to rows that are `stride` apart."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data = _data(context, builder, array, values[0])
        rows = _rows(builder, data, values[1], len(items), values[2])
        for row, item in zip(rows, cgutils.unpack_tuple(builder, values[3]), strict=True):
            builder.store(item, row, align=8)

    return types.void(array, types.intp, types.intp, types.UniTuple(LANES, len(items))), emit


@intrinsic(prefer_literal=True)
def prefetch(typing: Any, array: Any, row: Any, count: Any) -> Any:
    """Start to bring `count` rows into the second-level cache. They need not exist."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        data, flag = _data(context, builder, array, values[0]), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [data.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        start = builder.gep(data, [builder.mul(values[1], _index(WIDTH))])
        for line in range(0, count.literal_value * WIDTH, 8):
            builder.call(function, [builder.gep(start, [_index(line)]), flag(0), flag(2), flag(1)])

    return types.void(array, types.intp, count), emit


@intrinsic
def add_scaled(typing: Any, items: Any, factor: Any, others: Any) -> Any:
    """items + factor * others, item by item."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scale = as_vector(context, builder, values[1], factor)
        first, second = (cgutils.unpack_tuple(builder, values[k]) for k in (0, 2))
        scaled = (multiply(builder, scale, item) for item in second)
        sums = [add(builder, a, b) for a, b in zip(first, scaled, strict=True)]
        return cgutils.pack_array(builder, sums)

    return items(items, factor, items), emit


@intrinsic
def scaled(typing: Any, factor: Any, items: Any) -> Any:
    """factor * items, item by item."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        scale = as_vector(context, builder, values[0], factor)
        unpacked = cgutils.unpack_tuple(builder, values[1])
        return cgutils.pack_array(builder, [multiply(builder, scale, item) for item in unpacked])

    return items(factor, items), emit


@intrinsic(prefer_literal=True)
def gather(typing: Any, array: Any, table: Any, entry: Any, count: Any) -> Any:
    """`count` consecutive rows, which each lane takes from a place of its own.

    `table[entry]` holds WIDTH positions in the flattened array, then a flag that says whether they
    are consecutive, in which case whole rows are moved.
    """
    if not isinstance(count, types.IntegerLiteral):
        return None
    result = types.UniTuple(LANES, count.literal_value)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place, consecutive = _lookup(context, builder, signature, values)
        items = [cgutils.alloca_once(builder, VECTOR) for _ in range(result.count)]
        with builder.if_else(consecutive) as (whole, lane_by_lane):
            with whole:
                for k, item in enumerate(items):
                    row = builder.bitcast(place(0, k), VECTOR.as_pointer())
                    builder.store(builder.load(row, align=8), item)
            with lane_by_lane:
                for k, item in enumerate(items):
                    vector = VECTOR(None)
                    for lane in range(WIDTH):
                        number = builder.load(place(lane, k))
                        vector = builder.insert_element(vector, number, _index(lane))
                    builder.store(vector, item)
        return cgutils.pack_array(builder, [builder.load(item) for item in items])

    return result(array, table, types.intp, count), emit


@intrinsic
def scatter(typing: Any, array: Any, table: Any, entry: Any, items: Any) -> Any:
    """The inverse of `gather`."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        place, consecutive = _lookup(context, builder, signature, values)
        vectors = cgutils.unpack_tuple(builder, values[3])
        with builder.if_else(consecutive) as (whole, lane_by_lane):
            with whole:
                for k, vector in enumerate(vectors):
                    row = builder.bitcast(place(0, k), VECTOR.as_pointer())
                    builder.store(vector, row, align=8)
            with lane_by_lane:
                for lane in range(WIDTH):
                    for k, vector in enumerate(vectors):
                        builder.store(builder.extract_element(vector, _index(lane)), place(lane, k))

    return types.void(array, table, types.intp, types.UniTuple(LANES, len(items))), emit


_index = ir.IntType(64)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    if isinstance(kind, types.CPointer):
        return array
    return context.make_array(kind)(context, builder, array).data


def _rows(builder: Any, data: Any, first: Any, count: int, stride: Any) -> list[Any]:
    start = builder.gep(builder.bitcast(data, VECTOR.as_pointer()), [first], inbounds=True)
    offsets = (builder.mul(stride, _index(k)) for k in range(count))
    return [builder.gep(start, [offset], inbounds=True) for offset in offsets]


def _lookup(context: Any, builder: Any, signature: Any, values: Any) -> tuple[Any, Any]:
    """The address of a lane's k-th row as a function of (lane, k), and the table's flag."""
    data, table = (_data(context, builder, signature.args[k], values[k]) for k in (0, 1))
    entry = builder.gep(table, [builder.mul(values[2], _index(WIDTH + 1))])
    *positions, flag = (builder.load(builder.gep(entry, [_index(k)])) for k in range(WIDTH + 1))

    def place(lane: int, k: int) -> Any:
        return builder.gep(builder.gep(data, [positions[lane]]), [_index(k * WIDTH)])

    return place, builder.icmp_signed("!=", flag, flag.type(0))
