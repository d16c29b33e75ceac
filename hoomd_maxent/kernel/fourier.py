"""A fast Fourier transform that compiled code can call: Stockham's, along a mesh's first axis, all columns at once."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .compilation import compiled, inlined, internal

RADICES = (4, 2, 3, 5)


class Waves(NamedTuple):
    """Complex values, flat, with their real and imaginary parts apart."""

    real: Array
    imaginary: Array


@inlined
def _accumulate(source: Waves, origin: int, into: Waves, goal: int, length: int, cos: float, sin: float) -> None:
    a, b = source.real[origin : origin + length], source.imaginary[origin : origin + length]
    c, d = into.real[goal : goal + length], into.imaginary[goal : goal + length]
    for i in range(length):
        x, y = a[i], b[i]
        c[i] += cos * x - sin * y
        d[i] += cos * y + sin * x


@inlined
def _copy(source: Array, origin: int, into: Array, goal: int, length: int) -> None:
    a, b = source[origin : origin + length], into[goal : goal + length]
    for i in range(length):
        b[i] = a[i]


@compiled
def transform(values: Waves, spare: Waves, n: int, roots: Array, sign: float) -> tuple[Waves, Waves]:
    """Transform the first axis, of length ``n``. Return the result, and the other buffer.

    ``roots`` holds the cosines and sines of the n-th roots of one.
    """
    done, left = 1, n
    for radix in RADICES:
        while left % radix == 0:
            left //= radix
            length = values.real.size // n * left
            for out in range(done * radix):
                first = out % done * radix * length
                _copy(values.real, first, spare.real, out * length, length)
                _copy(values.imaginary, first, spare.imaginary, out * length, length)
                for part in range(1, radix):
                    root = part * out * left % n
                    sin = np.float32(sign) * roots[1, root]
                    _accumulate(values, first + part * length, spare, out * length, length, roots[0, root], sin)
            values, spare, done = spare, values, done * radix
    return values, spare


@internal
def transpose(values: Waves, spare: Waves, rows: int) -> tuple[Waves, Waves]:
    """Swap the axes of values taken as ``rows`` rows. Return the result, and the other buffer."""
    columns = values.real.size // rows
    for source, into in ((values.real, spare.real), (values.imaginary, spare.imaginary)):
        for block in range(0, columns, 16):
            for row in range(rows):
                for column in range(block, min(block + 16, columns)):
                    into[np.uint64(column * rows + row)] = source[np.uint64(row * columns + column)]
    return spare, values
