"""Shorthand over LLVM's instruction builder, for the loops that no compiler vectorises by itself."""

from functools import cache
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import config
from numba.core import cgutils

SHORT, INT, FLOAT = ir.IntType(16), ir.IntType(32), ir.FloatType()


@cache
def _has(extension: str) -> bool:
    """Whether the processor that is compiled for has this extension of AVX. numba's settings overrule the host."""
    settings: Any = config
    if settings.CPU_FEATURES is not None:
        return f"+{extension}" in settings.CPU_FEATURES.split(",")
    return bool(settings.ENABLE_AVX and binding.get_host_cpu_features().get(extension))


def packs_lanes() -> bool:
    """Whether the processor that is compiled for does `Emitter.append` in one instruction."""
    return _has("avx512f")


def _packing_orders() -> bytes:
    """For each mask of eight lanes, the lanes that it keeps, in order."""
    masks = np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1, bitorder="little")
    return np.argsort(1 - masks, axis=1, kind="stable").astype(np.uint8).tobytes()


class Emitter:
    """Builds the body of one intrinsic. Arrays are given by their place among its arguments."""

    def __init__(self, context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        self.context, self.builder = context, builder
        self.arguments = list(zip(signature.args, arguments, strict=True))
        self.width = 16 if packs_lanes() else 8  # lanes of a register. Masks that span two are slow

    def shuffle(self, vector: Any, lanes: Any, other: Any = None) -> Any:
        order = ir.Constant(ir.VectorType(INT, len(lanes)), list(lanes))
        return self.builder.shuffle_vector(vector, vector if other is None else other, order)

    def spread(self, scalar: Any, lanes: int) -> Any:
        empty = ir.Constant(ir.VectorType(scalar.type, lanes), ir.Undefined)
        return self.shuffle(self.builder.insert_element(empty, scalar, INT(0)), [0] * lanes)

    def call(self, name: str, *values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [value.type for value in values])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), values)

    def fma(self, x: Any, y: Any, z: Any) -> Any:
        return self.call(f"llvm.fmuladd.v{x.type.count}f32", x, y, z)

    def dot(self, left: Any, right: Any) -> Any:
        total = self.builder.fmul(left[0], right[0])
        for x, y in zip(left[1:], right[1:], strict=True):
            total = self.fma(x, y, total)
        return total

    def in_space(self, apart: Any, box: Any) -> list[Any]:
        """Return z, y and x of fixed-point separations. ``box`` is the upper triangle of a `cells.Metric`."""
        (a, b, c), (xx, xy, xz, yy, yz, zz) = apart, box
        return [self.dot([c], [zz]), self.dot([b, c], [yy, yz]), self.dot([a, b, c], [xx, xy, xz])]

    def upper_product(self, x: Any, y: Any, signed: bool) -> Any:
        """Return ``x y / 2¹⁶`` of 16-bit integers."""
        if _has("avx2") and x.type.count == 16:  # LLVM does not always find these by itself
            return self.call("llvm.x86.avx2.pmulh.w" if signed else "llvm.x86.avx2.pmulhu.w", x, y)
        builder, wide = self.builder, ir.VectorType(INT, x.type.count)
        widened = builder.sext if signed else builder.zext
        product = builder.mul(widened(x, wide), widened(y, wide))
        return builder.trunc(builder.lshr(product, ir.Constant(wide, [16] * wide.count)), x.type)

    def address(self, argument: int, *index: Any) -> Any:
        kind, value = self.arguments[argument]
        array = self.context.make_array(kind)(self.context, self.builder, value)
        indices = [cgutils.intp_t(i) if isinstance(i, int) else i for i in index]
        return cgutils.get_item_pointer(self.context, self.builder, kind, array, indices)

    def load(self, kind: Any, address: Any) -> Any:
        return self.builder.load(self.builder.bitcast(address, kind.as_pointer()), align=2)

    def store(self, value: Any, address: Any) -> None:
        self.builder.store(value, self.builder.bitcast(address, value.type.as_pointer()), align=2)

    def bits(self, mask: Any) -> Any:
        return self.builder.zext(self.builder.bitcast(mask, ir.IntType(mask.type.count)), cgutils.intp_t)

    def eight_of(self, bits: Any, first: int) -> Any:
        return self.builder.and_(self.builder.lshr(bits, bits.type(first)), bits.type(255))

    def append(self, values: Any, bits: Any, address: Any) -> None:
        """Store the lanes whose ``bits`` are set side by side."""
        builder, lanes = self.builder, values.type.count
        if packs_lanes():
            mask = builder.bitcast(builder.trunc(bits, ir.IntType(lanes)), ir.VectorType(ir.IntType(1), lanes))
            self.store(self.call(f"llvm.x86.avx512.mask.compress.v{lanes}i32", values, values, mask), address)
        elif _has("avx2"):
            for first in range(0, lanes, 8):
                half, eight = self.shuffle(values, range(first, first + 8)), self.eight_of(bits, first)
                self.store(self.call("llvm.x86.avx2.permd", half, self.kept_lanes(eight)), address)
                address = builder.gep(address, [builder.ctpop(eight)])
        else:
            for lane in range(lanes):
                builder.store(builder.extract_element(values, INT(lane)), address)
                address = builder.gep(address, [builder.and_(builder.lshr(bits, bits.type(lane)), bits.type(1))])

    def append_places(self, first: Any, bits: Any, lanes: int, address: Any) -> None:
        """Store ``first`` plus the number of each of so many ``lanes`` whose bit is set, side by side."""
        builder = self.builder
        lowest = self.spread(builder.trunc(first, INT), 8)
        for lane in range(0, lanes, 8):
            eight = self.eight_of(bits, lane)
            self.store(builder.add(self.kept_lanes(eight), builder.add(lowest, lowest.type([lane] * 8))), address)
            address = builder.gep(address, [builder.ctpop(eight)])

    def kept_lanes(self, bits: Any) -> Any:
        """Return the numbers of those of eight lanes whose ``bits`` are set, side by side."""
        builder, byte = self.builder, ir.IntType(8)
        orders = self.context.insert_const_bytes(builder.module, _packing_orders(), "packing_orders")
        row = builder.gep(builder.bitcast(orders, byte.as_pointer()), [builder.mul(bits, bits.type(8))])
        packed = builder.load(builder.bitcast(row, ir.VectorType(byte, 8).as_pointer()), align=1)
        return builder.zext(packed, ir.VectorType(INT, 8))
