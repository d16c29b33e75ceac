"""The three inner loops that no compiler vectorises by itself, in LLVM's portable vector types.

Only the conditional append of `scan` depends on the processor: with AVX-512 it is one instruction, and
elsewhere a branch-free run of stores. Rows that are scanned, copied or appended to need `LANES` spare entries.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
SLOT, OFFSETS = 3, 4  # rows of a particle list, after x, y and z
_INT, _FLOAT = ir.IntType(32), ir.FloatType()
_INTS, _FLOATS = ir.VectorType(_INT, LANES), ir.VectorType(_FLOAT, LANES)


class _Emitter:
    """Shorthand over LLVM's instruction builder, for one intrinsic's arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.arguments = list(zip(signature.args, arguments, strict=True))

    def spread(self, scalar: Any, lanes: int = LANES) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
        one = self.builder.insert_element(empty, scalar, _INT(0))
        return self.builder.shuffle_vector(one, empty, ir.Constant(ir.VectorType(_INT, lanes), [0] * lanes))

    def call(self, name: str, *values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), values)

    def dot(self, left: Any, right: Any) -> Any:
        total = self.builder.fmul(left[0], right[0])
        for x, y in zip(left[1:], right[1:], strict=True):
            total = self.call(f"llvm.fmuladd.v{LANES}f32", x, y, total)
        return total

    def address(self, argument: int, *index: Any) -> Any:
        kind, value = self.arguments[argument]
        array = self.context.make_array(kind)(self.context, self.builder, value)
        indices = [cgutils.intp_t(i) if isinstance(i, int) else i for i in index]
        return cgutils.get_item_pointer(self.context, self.builder, kind, array, indices)

    def load(self, kind: Any, address: Any) -> Any:
        return self.builder.load(self.builder.bitcast(address, kind.as_pointer()), align=4)

    def store(self, value: Any, address: Any) -> None:
        self.builder.store(value, self.builder.bitcast(address, value.type.as_pointer()), align=4)

    def append(self, values: Any, mask: Any, address: Any) -> None:
        builder = self.builder
        if "+avx512f" in self.context.codegen().magic_tuple()[2]:
            self.store(self.call(f"llvm.x86.avx512.mask.compress.v{LANES}i32", values, values, mask), address)
            return
        bits = self.bits(mask)
        for lane in range(LANES):
            builder.store(builder.extract_element(values, _INT(lane)), address)
            address = builder.gep(address, [builder.and_(builder.lshr(bits, bits.type(lane)), bits.type(1))])

    def bits(self, mask: Any) -> Any:
        return self.builder.zext(self.builder.bitcast(mask, ir.IntType(LANES)), cgutils.intp_t)


def _make_scan(others: str, second: str | None = None) -> Any:
    def scan(
        _: Any, near: Any, first: Any, end: Any, own: Any, kind: Any, filled: Any, probe: Any, metric: Any, found: Any
    ) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            emit = _Emitter(context, builder, signature, arguments)
            _, first, end, own, kind, filled, probe, metric, _ = arguments
            xx, xy, xz, yy, yz, zz, limit, scale, shift = map(emit.spread, cgutils.unpack_tuple(builder, metric))

            def row(index: Any) -> Any:
                return emit.load(_INTS, emit.address(0, index, first))

            a, b, c = (
                builder.sitofp(builder.sub(row(axis), emit.spread(x)), _FLOATS)
                for axis, x in enumerate(cgutils.unpack_tuple(builder, probe))
            )
            apart = emit.dot([a, b, c], [xx, xy, xz]), emit.dot([b, c], [yy, yz]), emit.dot([c], [zz])
            r2 = emit.dot(apart, apart)
            lowest, ends, selves = (emit.spread(builder.trunc(value, _INT)) for value in (first, end, own))
            index = builder.add(lowest, ir.Constant(_INTS, list(range(LANES))))
            mask = builder.and_(builder.icmp_signed("<", index, ends), builder.icmp_signed(others, index, selves))
            mask = builder.and_(mask, builder.fcmp_ordered("<", r2, limit))
            place = emit.call(f"llvm.fmuladd.v{LANES}f32", emit.call(f"llvm.sqrt.v{LANES}f32", r2), scale, shift)
            step = builder.fptosi(place, _INTS)
            entry = builder.add(step, row(builder.add(kind, kind.type(OFFSETS))))
            emit.append(entry, mask, emit.address(8, 0, filled))
            if second == "slot":
                emit.append(row(SLOT), mask, emit.address(8, 1, filled))
            elif second == "fraction":
                fraction = builder.bitcast(builder.fsub(place, builder.sitofp(step, _FLOATS)), _INTS)
                emit.append(fraction, mask, emit.address(8, 1, filled))
            return builder.add(filled, builder.ctpop(emit.bits(mask)))

        return types.intp(near, *[types.intp] * 5, probe, metric, found), generate

    scan.__name__ = f"scan_{'all' if others == '!=' else 'later'}_{second}"
    return intrinsic(scan)


# Each tests entries `first` to `first + LANES` of the list `near`, short of `end`, against its entry `own`,
# which is of type `kind` and is put at `probe`. For those in range it appends the table entry to `found[0]`,
# and it returns the new length. `metric` is described in `cells`.
scan_all: Any = _make_scan("!=")
scan_later: Any = _make_scan(">")  # only entries after `own`, like the two below
scan_with_slots: Any = _make_scan(">", "slot")  # `found[1]` gets the neighbour's slot
scan_with_fractions: Any = _make_scan(">", "fraction")  # `found[1]` gets the bits of the place within the step


def _copy_lanes(_: Any, source: Any, destination: Any, row: Any, origin: Any, goal: Any) -> Any:
    """Copy `LANES` entries of one row."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = _Emitter(context, builder, signature, arguments)
        row, origin, goal = arguments[2:]
        emit.store(emit.load(_INTS, emit.address(0, row, origin)), emit.address(1, row, goal))

    return types.none(source, destination, *[types.intp] * 3), generate


def _push_pairs(_: Any, points: Any, pushes: Any, table: Any, found: Any, filled: Any, slot: Any) -> Any:
    """Add ``table[entry]`` times the separation to each neighbour's push, and take the sum from ``slot``'s.

    ``points`` and ``pushes`` have shape (N, 4), so that one short vector holds a particle's three axes.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = _Emitter(context, builder, signature, arguments)
        filled, slot = arguments[4:]
        ints, floats = ir.VectorType(_INT, 4), ir.VectorType(_FLOAT, 4)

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
push_pairs: Any = intrinsic(_push_pairs)
