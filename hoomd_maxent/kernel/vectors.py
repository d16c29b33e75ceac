"""The inner loops of single moves, in LLVM's portable vector types.

Rows that are scanned, copied or appended to need a `BATCH` of spare entries.
"""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .compilation import inlined
from .emitter import FLOAT, INT, Emitter

LANES = 16
# Entries that are all tested before any is appended. Some processors make every load wait for earlier stores.
BATCH = 32
OFFSETS = 3  # the first row of a particle list after x, y and z. Each type has one, of its pairs' first table entries


def _scan_all(
    _: Any, near: Any, first: Any, wanted: Any, kind: Any, filled: Any, probe: Any, metric: Any, found: Any
) -> Any:
    """Test a `BATCH` of the list ``near`` from ``first`` against a particle of type ``kind`` at ``probe``.

    The table entries of those that are in range, and have their bit in ``wanted``, are appended to ``found[0]``. Its
    new length is returned. ``metric`` is a `cells.Metric`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = Emitter(context, builder, signature, arguments)
        _, first, wanted, kind, filled, probe, metric, _ = arguments
        ints, floats = ir.VectorType(INT, emit.width), ir.VectorType(FLOAT, emit.width)
        *box, limit, scale, shift = (emit.spread(x, emit.width) for x in cgutils.unpack_tuple(builder, metric))
        here = [emit.spread(x, emit.width) for x in cgutils.unpack_tuple(builder, probe)]
        tested = []
        for lane in range(0, BATCH, emit.width):
            start, bits = builder.add(first, first.type(lane)), builder.lshr(wanted, wanted.type(lane))
            there = [emit.load(ints, emit.address(0, axis, start)) for axis in range(3)]
            apart = [builder.sitofp(builder.sub(*ends), floats) for ends in zip(there, here, strict=True)]
            space = emit.in_space(apart, box)
            r2 = emit.dot(space, space)
            kept = builder.and_(emit.bits(builder.fcmp_ordered("<", r2, limit)), bits)
            step = builder.fptosi(emit.fma(emit.call(f"llvm.sqrt.v{emit.width}f32", r2), scale, shift), ints)
            offset = emit.load(ints, emit.address(0, builder.add(kind, kind.type(OFFSETS)), start))
            tested.append((builder.add(step, offset), kept))
        for entries, kept in tested:
            emit.append(entries, kept, emit.address(7, 0, filled))
            filled = builder.add(filled, builder.ctpop(kept))
        return filled

    return types.intp(near, *[types.intp] * 4, probe, metric, found), generate


def _pick_close(_: Any, near: Any, first: Any, wanted: Any, filled: Any, centre: Any, halves: Any, found: Any) -> Any:
    """Test a `BATCH` of the list ``near`` from ``first`` against a brick about ``centre``.

    The places of those that are inside, and have their bit in ``wanted``, are appended to ``found[0]``. Its new length
    is returned.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = Emitter(context, builder, signature, arguments)
        _, first, wanted, filled, centre, halves, _ = arguments
        ints, lowest = ir.VectorType(INT, emit.width), INT(-(2**31))
        sides = list(zip(cgutils.unpack_tuple(builder, centre), cgutils.unpack_tuple(builder, halves), strict=True))
        passed = wanted.type(0)
        for lane in range(0, BATCH, emit.width):
            start, inside = builder.add(first, first.type(lane)), []
            for axis, (middle, half) in enumerate(sides):
                # Shift the brick's lower face to the lowest integer, and one comparison with the upper face is enough.
                shift = emit.spread(builder.sub(lowest, builder.sub(middle, half)), emit.width)
                upper_face = emit.spread(builder.add(lowest, builder.add(half, half)), emit.width)
                shifted = builder.add(emit.load(ints, emit.address(0, axis, start)), shift)
                inside.append(builder.icmp_signed("<", shifted, upper_face))
            passed = builder.or_(passed, builder.shl(emit.bits(reduce(builder.and_, inside)), passed.type(lane)))
        kept = builder.and_(passed, wanted)
        emit.append_places(first, kept, BATCH, emit.address(6, 0, filled))
        return builder.add(filled, builder.ctpop(kept))

    return types.intp(near, *[types.intp] * 3, centre, halves, found), generate


def _copy_lanes(_: Any, source: Any, destination: Any, row: Any, origin: Any, goal: Any) -> Any:
    """Copy `LANES` entries of one row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = Emitter(context, builder, signature, arguments)
        row, origin, goal = arguments[2:]
        lanes = ir.VectorType(context.get_value_type(source.dtype), LANES)
        emit.store(emit.load(lanes, emit.address(0, row, origin)), emit.address(1, row, goal))

    return types.none(source, destination, *[types.intp] * 3), generate


scan_all: Any = intrinsic(_scan_all)
pick_close: Any = intrinsic(_pick_close)
copy_lanes: Any = intrinsic(_copy_lanes)


@inlined
def others_in_batch(first: int, end: int, own: int) -> int:
    """Return a bit for each of a `BATCH` of entries from ``first`` that lies short of ``end``, and is not ``own``."""
    listed = (1 << min(end - first, BATCH)) - 1
    return listed & ~(1 << own - first) if first <= own < first + BATCH else listed
