"""Spread one charge onto a mesh, and read the field back, with B-splines. A row of the mesh is one vector."""

from math import comb, factorial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.polynomial import Polynomial

from .emitter import FLOAT, INT, Emitter

ORDER, WIDTH = 6, 8  # mesh points along each axis, and the lanes that hold them
_ROW = ir.VectorType(FLOAT, WIDTH)


def _weights(emit: Emitter, fraction: Any, derivative: int = 0) -> Any:
    """Evaluate the spline's piece at each of the points, for a charge this far past the first."""
    coefficients = np.zeros((ORDER - derivative, WIDTH))
    for point in range(ORDER):
        shifts = range(ORDER - point)
        piece = sum((-1) ** k * comb(ORDER, k) * Polynomial([ORDER - 1 - point - k, 1]) ** (ORDER - 1) for k in shifts)
        coefficients[:, point] = piece.deriv(derivative).coef / factorial(ORDER - 1)  # type: ignore[union-attr]
    total, *lower = (ir.Constant(_ROW, row.astype(np.float32).tolist()) for row in coefficients[::-1])
    for row in lower:
        total = emit.fma(total, emit.spread(fraction, WIDTH), row)
    return total


def _row_address(emit: Emitter, corner: Any, x: int, y: int) -> Any:
    i, j, k = cgutils.unpack_tuple(emit.builder, corner)
    return emit.address(0, emit.builder.add(i, i.type(x)), emit.builder.add(j, j.type(y)), k)


def _spread_charge(_: Any, mesh: Any, corner: Any, fractions: Any, charge: Any) -> Any:
    """Add a charge to the block of ``mesh`` that begins at ``corner``."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        emit = Emitter(context, builder, signature, arguments)
        along_x, along_y, along_z = (_weights(emit, each) for each in cgutils.unpack_tuple(builder, arguments[2]))
        along_z = builder.fmul(along_z, emit.spread(arguments[3], WIDTH))
        rows = [builder.fmul(along_z, emit.shuffle(along_y, [y] * WIDTH)) for y in range(ORDER)]
        for x, y in np.ndindex(ORDER, ORDER):
            address = _row_address(emit, arguments[1], x, y)
            emit.store(emit.fma(rows[y], emit.shuffle(along_x, [x] * WIDTH), emit.load(_ROW, address)), address)

    return types.none(mesh, corner, fractions, types.float32), generate


def _read_gradient(_: Any, mesh: Any, corner: Any, fractions: Any) -> Any:
    """Return the gradient, in mesh units, of the function that the block interpolates."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        emit, fractions = Emitter(context, builder, signature, arguments), cgutils.unpack_tuple(builder, arguments[2])
        values, slopes = ([_weights(emit, each, derivative) for each in fractions] for derivative in (0, 1))

        def weighted(rows: list[Any], weights: Any) -> Any:
            return emit.dot(rows, [emit.shuffle(weights, [point] * WIDTH) for point in range(ORDER)])

        def summed(row: Any) -> Any:
            for half in (4, 2, 1):
                row = builder.fadd(row, emit.shuffle(row, [(lane + half) % WIDTH for lane in range(WIDTH)]))
            return builder.extract_element(row, INT(0))

        level, tilted = [], []
        for x in range(ORDER):
            rows = [emit.load(_ROW, _row_address(emit, arguments[1], x, y)) for y in range(ORDER)]
            level.append(weighted(rows, values[1]))
            tilted.append(weighted(rows, slopes[1]))
        parts = (level, slopes[0], values[2]), (tilted, values[0], values[2]), (level, values[0], slopes[2])
        gradient = [summed(builder.fmul(weighted(rows, along_x), along_z)) for rows, along_x, along_z in parts]
        return context.make_tuple(builder, signature.return_type, gradient)

    return types.UniTuple(types.float32, 3)(mesh, corner, fractions), generate


spread_charge: Any = intrinsic(_spread_charge)
read_gradient: Any = intrinsic(_read_gradient)
