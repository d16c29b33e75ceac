"""Vector scans: test sixteen particles at once, and append those in range to dense lists.

No compiler vectorises a loop that appends conditionally, so these two are written in LLVM's portable
vector types. With AVX-512 the append is one instruction; elsewhere it is a branch-free run of stores.
Arrays that are read or appended to need `LANES` spare entries.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
_INT, _FLOAT = ir.IntType(32), ir.FloatType()
_INTS, _FLOATS = ir.VectorType(_INT, LANES), ir.VectorType(_FLOAT, LANES)


class _Scan:
    """Emits the part that both scans share: separations from a probe, and who is in range."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.arguments = list(zip(signature.args, arguments, strict=True))
        first, end, skip, self.filled = arguments[1:5]
        self.first = first
        probe = cgutils.unpack_tuple(builder, arguments[5])
        xx, xy, xz, yy, yz, zz, limit = map(self.spread, cgutils.unpack_tuple(builder, arguments[6]))
        a, b, c = (
            builder.sitofp(builder.sub(self.load(0, axis, _INTS), self.spread(probe[axis])), _FLOATS)
            for axis in range(3)
        )
        self.separation = self.dot([a, b, c], [xx, xy, xz]), self.dot([b, c], [yy, yz]), self.dot([c], [zz])
        self.r2 = self.dot(self.separation, self.separation)
        first, end, skip = (self.spread(builder.trunc(value, _INT)) for value in (first, end, skip))
        self.index = builder.add(first, ir.Constant(_INTS, list(range(LANES))))
        wanted = builder.and_(
            builder.icmp_signed("<", self.index, end), builder.icmp_signed("!=", self.index, skip)
        )
        self.mask = builder.and_(wanted, builder.fcmp_ordered("<", self.r2, limit))

    def spread(self, scalar: Any) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
        one = self.builder.insert_element(empty, scalar, _INT(0))
        return self.builder.shuffle_vector(one, empty, ir.Constant(_INTS, [0] * LANES))

    def dot(self, left: Any, right: Any) -> Any:
        total = self.builder.fmul(left[0], right[0])
        for x, y in zip(left[1:], right[1:], strict=True):
            total = self.call(f"llvm.fmuladd.v{LANES}f32", x, y, total)
        return total

    def call(self, name: str, *values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), values)

    def address(self, argument: int, row: Any, column: Any) -> Any:
        kind, value = self.arguments[argument]
        array = self.context.make_array(kind)(self.context, self.builder, value)
        row = column.type(row) if isinstance(row, int) else row
        return cgutils.get_item_pointer(self.context, self.builder, kind, array, [row, column])

    def load(self, argument: int, row: Any, kind: Any) -> Any:
        address = self.builder.bitcast(self.address(argument, row, self.first), kind.as_pointer())
        return self.builder.load(address, align=4)

    def append(self, argument: int, row: int, values: Any) -> None:
        builder = self.builder
        address = self.address(argument, row, self.filled)
        if "+avx512f" in self.context.codegen().magic_tuple()[2]:
            name = f"llvm.x86.avx512.mask.compress.v{LANES}{'i32' if values.type == _INTS else 'f32'}"
            packed = self.call(name, values, values, self.mask)
            builder.store(packed, builder.bitcast(address, values.type.as_pointer()), align=4)
            return
        bits = self.bits()
        for lane in range(LANES):
            builder.store(builder.extract_element(values, _INT(lane)), address)
            kept = builder.and_(builder.lshr(bits, bits.type(lane)), bits.type(1))
            address = builder.gep(address, [kept])

    def bits(self) -> Any:
        return self.builder.zext(self.builder.bitcast(self.mask, ir.IntType(LANES)), self.filled.type)

    def new_length(self) -> Any:
        return self.builder.add(self.filled, self.builder.ctpop(self.bits()))


def _signature(arguments: tuple[Any, ...]) -> Any:
    return types.int64(arguments[0], *[types.int64] * 4, *arguments[5:])


@intrinsic
def scan_steps(
    _: Any, positions: Any, first: Any, end: Any, skip: Any, filled: Any, probe: Any, metric: Any,
    grid: Any, offsets: Any, kind: Any, indices: Any, reals: Any,
) -> Any:  # fmt: skip
    """Append each neighbour's table step to ``indices[0]`` and its place in that step to ``reals[0]``.

    Particles ``first`` to ``end`` but ``skip`` are tested against ``probe``. ``metric`` is the box matrix's
    upper triangle over 2³² and the squared range; ``grid`` maps r to steps by a scale and a shift;
    ``offsets[kind]`` says where each particle's pair starts in the table. Returns the new length.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        scan = _Scan(context, builder, signature, arguments)
        scale, shift = map(scan.spread, cgutils.unpack_tuple(builder, arguments[7]))
        r = scan.call(f"llvm.sqrt.v{LANES}f32", scan.r2)
        place = scan.call(f"llvm.fmuladd.v{LANES}f32", r, scale, shift)
        step = builder.fptosi(place, _INTS)
        scan.append(10, 0, builder.add(step, scan.load(8, arguments[9], _INTS)))
        if signature.args[11] != types.none:
            scan.append(11, 0, builder.fsub(place, builder.sitofp(step, _FLOATS)))
        return scan.new_length()

    given = positions, first, end, skip, filled, probe, metric, grid, offsets, types.int64, indices, reals
    return _signature(given), generate


@intrinsic
def scan_separations(
    _: Any, positions: Any, first: Any, end: Any, skip: Any, filled: Any, probe: Any, metric: Any,
    indices: Any, reals: Any,
) -> Any:  # fmt: skip
    """Like `scan_steps`, but append the neighbour to ``indices[0]`` and x, y, z, r² to ``reals``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        scan = _Scan(context, builder, signature, arguments)
        scan.append(7, 0, scan.index)
        for row, values in enumerate([*scan.separation, scan.r2]):
            scan.append(8, row, values)
        return scan.new_length()

    return _signature((positions, first, end, skip, filled, probe, metric, indices, reals)), generate
