"""The inner loops of single moves, in LLVM's portable vector types.

Rows that are scanned, copied or appended to need `LANES` spare entries.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .emitter import FLOAT, INT, Emitter

LANES = 16
OFFSETS = 3  # the first row of a particle list after x, y and z. Each type has one, of its pairs' first table entries
_INTS, _FLOATS = ir.VectorType(INT, LANES), ir.VectorType(FLOAT, LANES)


def _scan_all(
    _: Any, near: Any, first: Any, end: Any, own: Any, kind: Any, filled: Any, probe: Any, metric: Any, found: Any
) -> Any:
    """Test `LANES` entries of the list ``near`` from ``first``, short of ``end``, against its entry ``own``.

    That one is of type ``kind``, and is put at ``probe``. The table entries of those in range are appended to
    ``found[0]``, whose new length is returned. ``metric`` is a `cells.Metric`.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit = Emitter(context, builder, signature, arguments)
        _, first, end, own, kind, filled, probe, metric, _ = arguments

        def spread(scalar: Any) -> Any:
            return emit.spread(scalar, LANES)

        def row(index: Any) -> Any:
            return emit.load(_INTS, emit.address(0, index, first))

        xx, xy, xz, yy, yz, zz, limit, scale, shift = map(spread, cgutils.unpack_tuple(builder, metric))
        a, b, c = (
            builder.sitofp(builder.sub(row(axis), spread(x)), _FLOATS)
            for axis, x in enumerate(cgutils.unpack_tuple(builder, probe))
        )
        apart = emit.dot([a, b, c], [xx, xy, xz]), emit.dot([b, c], [yy, yz]), emit.dot([c], [zz])
        r2 = emit.dot(apart, apart)
        lowest, ends, selves = (spread(builder.trunc(value, INT)) for value in (first, end, own))
        index = builder.add(lowest, ir.Constant(_INTS, list(range(LANES))))
        mask = builder.and_(builder.icmp_signed("<", index, ends), builder.icmp_signed("!=", index, selves))
        mask = builder.and_(mask, builder.fcmp_ordered("<", r2, limit))
        step = builder.fptosi(emit.fma(emit.call(f"llvm.sqrt.v{LANES}f32", r2), scale, shift), _INTS)
        entry = builder.add(step, row(builder.add(kind, kind.type(OFFSETS))))
        emit.append(entry, mask, emit.address(8, 0, filled))
        return builder.add(filled, builder.ctpop(emit.bits(mask)))

    return types.intp(near, *[types.intp] * 5, probe, metric, found), generate


def _copy_lanes(_: Any, source: Any, destination: Any, row: Any, origin: Any, goal: Any) -> Any:
    """Copy `LANES` entries of one row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = Emitter(context, builder, signature, arguments)
        row, origin, goal = arguments[2:]
        lanes = ir.VectorType(context.get_value_type(source.dtype), LANES)
        emit.store(emit.load(lanes, emit.address(0, row, origin)), emit.address(1, row, goal))

    return types.none(source, destination, *[types.intp] * 3), generate


scan_all: Any = intrinsic(_scan_all)
copy_lanes: Any = intrinsic(_copy_lanes)
