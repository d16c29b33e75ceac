"""The pairs' inner loops, in LLVM's portable vector types.

Rows that are scanned, copied or appended to need `LANES` spare entries.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .emitter import FLOAT, INT, Emitter

LANES = 16
SLOT, OFFSETS = 3, 4  # rows of a particle list, after x, y and z
NEIGHBOUR, PLACE = 1, 2  # rows of a list of pairs, after their table entries
_INTS, _FLOATS = ir.VectorType(INT, LANES), ir.VectorType(FLOAT, LANES)


def _make_scan(others: str, squares: bool = False) -> Any:
    def scan(
        _: Any, near: Any, first: Any, end: Any, own: Any, kind: Any, filled: Any, probe: Any, metric: Any, found: Any
    ) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            emit = Emitter(context, builder, signature, arguments)
            _, first, end, own, kind, filled, probe, metric, _ = arguments

            def spread(scalar: Any) -> Any:
                return emit.spread(scalar, LANES)

            xx, xy, xz, yy, yz, zz, limit, scale, shift = map(spread, cgutils.unpack_tuple(builder, metric))

            def row(index: Any) -> Any:
                return emit.load(_INTS, emit.address(0, index, first))

            a, b, c = (
                builder.sitofp(builder.sub(row(axis), spread(x)), _FLOATS)
                for axis, x in enumerate(cgutils.unpack_tuple(builder, probe))
            )
            apart = emit.dot([a, b, c], [xx, xy, xz]), emit.dot([b, c], [yy, yz]), emit.dot([c], [zz])
            r2 = emit.dot(apart, apart)
            lowest, ends, selves = (spread(builder.trunc(value, INT)) for value in (first, end, own))
            index = builder.add(lowest, ir.Constant(_INTS, list(range(LANES))))
            mask = builder.and_(builder.icmp_signed("<", index, ends), builder.icmp_signed(others, index, selves))
            mask = builder.and_(mask, builder.fcmp_ordered("<", r2, limit))
            if squares:
                emit.append(row(SLOT), mask, emit.address(8, NEIGHBOUR, filled))
                emit.append(builder.bitcast(r2, _INTS), mask, emit.address(8, PLACE, filled))
            else:
                step = builder.fptosi(emit.fma(emit.call(f"llvm.sqrt.v{LANES}f32", r2), scale, shift), _INTS)
                entry = builder.add(step, row(builder.add(kind, kind.type(OFFSETS))))
                emit.append(entry, mask, emit.address(8, 0, filled))
            return builder.add(filled, builder.ctpop(emit.bits(mask)))

        return types.intp(near, *[types.intp] * 5, probe, metric, found), generate

    scan.__name__ = f"scan_{'all' if others == '!=' else 'later'}_{squares}"
    return intrinsic(scan)


# Each tests entries `first` to `first + LANES` of the list `near`, short of `end`, against its entry `own`,
# which is of type `kind` and is put at `probe`. For those in range it appends the table entry to `found[0]`,
# and it returns the new length. `metric` is a `cells.Metric`.
scan_all: Any = _make_scan("!=")
# This one tests only entries after `own`. It appends the neighbour's slot to `found[NEIGHBOUR]`, and the bits of r² to
# `found[PLACE]`. Most entries are out of range, so the root and the table entry are left to `cells.find_entries`.
scan_squares: Any = _make_scan(">", squares=True)


def _copy_lanes(_: Any, source: Any, destination: Any, row: Any, origin: Any, goal: Any) -> Any:
    """Copy `LANES` entries of one row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = Emitter(context, builder, signature, arguments)
        row, origin, goal = arguments[2:]
        emit.store(emit.load(_INTS, emit.address(0, row, origin)), emit.address(1, row, goal))

    return types.none(source, destination, *[types.intp] * 3), generate


def _to_steps(_: Any, found: Any, first: Any, metric: Any) -> Any:
    """Turn `LANES` values of r² in ``found[PLACE]`` into r in steps, and put their whole parts into ``found[0]``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit, (_, first, metric) = Emitter(context, builder, signature, arguments), arguments
        scale, shift = (emit.spread(scalar, LANES) for scalar in cgutils.unpack_tuple(builder, metric)[-2:])
        squares = emit.load(_FLOATS, emit.address(0, PLACE, first))
        places = emit.fma(emit.call(f"llvm.sqrt.v{LANES}f32", squares), scale, shift)
        emit.store(places, emit.address(0, PLACE, first))
        emit.store(builder.fptosi(places, _INTS), emit.address(0, 0, first))

    return types.none(found, types.intp, metric), generate


def _push_pairs(_: Any, points: Any, pushes: Any, table: Any, found: Any, filled: Any, slot: Any) -> Any:
    """Add ``table[entry]`` times the separation to each neighbour's push, and take the sum from ``slot``'s.

    ``points`` and ``pushes`` have shape (N, 4), so that one short vector holds a particle's three axes.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = Emitter(context, builder, signature, arguments)
        filled, slot = arguments[4:]
        ints, floats = ir.VectorType(INT, 4), ir.VectorType(FLOAT, 4)

        def quartet(argument: int, index: Any) -> Any:
            return builder.gep(emit.address(argument, 0, 0), [builder.mul(index, index.type(4))])

        here = emit.load(ints, quartet(0, slot))
        total = cgutils.alloca_once_value(builder, emit.load(floats, quartet(1, slot)))
        with cgutils.for_range(builder, filled) as loop:
            entry, other = (builder.zext(builder.load(emit.address(3, row, loop.index)), slot.type) for row in (0, 1))
            apart = builder.sitofp(builder.sub(emit.load(ints, quartet(0, other)), here), floats)
            push = builder.fmul(apart, emit.spread(builder.load(emit.address(2, entry)), 4))
            emit.store(builder.fadd(emit.load(floats, quartet(1, other)), push), quartet(1, other))
            builder.store(builder.fsub(builder.load(total), push), total)
        emit.store(builder.load(total), quartet(1, slot))

    return types.none(points, pushes, table, found, types.intp, types.intp), generate


copy_lanes: Any = intrinsic(_copy_lanes)
to_steps: Any = intrinsic(_to_steps)
push_pairs: Any = intrinsic(_push_pairs)
