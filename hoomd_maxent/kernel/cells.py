"""Cell lists: sort the particles by cell, and say which runs of that order surround a cell."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .compilation import inlined, internal
from .vectors import LANES

FEWEST_CELLS = 4  # along an axis: with three, every cell is a neighbour and nothing is saved
FEWEST_IN_CELL = 6  # particles on average, to repay the gathering
MOST_RUNS = 37  # a cell itself; and nine rows of cells, each cut by the box's edge and by that cell


class Particles(NamedTuple):
    """Fixed-point positions (3, N), type indices (N), and the matrix of pair indices."""

    positions: Array
    kinds: Array
    pair_of: Array


class Exclusions(NamedTuple):
    """Particle i leaves out ``partners[starts[i]:starts[i + 1]]``. ``slots`` is scratch."""

    starts: Array
    partners: Array
    slots: Array


class Metric(NamedTuple):
    """The box matrix's upper triangle over 2³², the squared range, and the scale and shift from r to table steps."""

    xx: np.float32
    xy: np.float32
    xz: np.float32
    yy: np.float32
    yz: np.float32
    zz: np.float32
    limit: np.float32
    scale: np.float32
    shift: np.float32


class Sieve(NamedTuple):
    """A test in 16 bits that passes every pair within range: ``Σ weight × d² / 2³² < limit``, over the three axes.

    d is the difference of the upper halves of two fixed-point positions.
    """

    x: np.uint16
    y: np.uint16
    z: np.uint16
    limit: np.int16


class Search(NamedTuple):
    """``cells`` are those along each axis, and ``stride`` the table entries a pair. Its last is for pairs beyond."""

    metric: Metric
    sieve: Sieve
    cells: tuple[int, int, int]
    stride: int


class Record(NamedTuple):
    """Moves are made for each row of ``frames``. ``trail`` gets the positions of as many as it has room for."""

    frames: Array
    trail: Array


def aligned_rows(rows: int, n: int, dtype: Any = np.int32) -> Array:
    """Return rows with room for ``n`` particles and for spare lanes. No aligned load straddles two cache lines."""
    size, line = rows * (n // LANES + 3) * LANES, 64 // np.dtype(dtype).itemsize
    spare = np.zeros(size + line, dtype=dtype)
    first = -spare.ctypes.data // spare.itemsize % line
    return spare[first : first + size].reshape(rows, -1)


def count_cells(heights: Array, reach: float, n: int) -> tuple[int, int, int]:
    """Choose the cells along each axis: one for a long range, and never more in all than particles."""
    size = max(reach * (1 + 1e-6), (FEWEST_IN_CELL * np.prod(heights) / n) ** (1 / len(heights)))
    x, y, z = (int(h / size) if h / size >= FEWEST_CELLS else 1 for h in [*heights, 0.0][:3])
    return (x, y, z) if x * y * z <= n else (1, 1, 1)


@inlined
def cell_index(x: Any, y: Any, z: Any, cells: tuple[int, int, int]) -> Any:
    half = 1 << 31
    row = ((np.int64(z) + half) * cells[2] >> 32) * cells[1] + ((np.int64(y) + half) * cells[1] >> 32)
    return row * cells[0] + ((np.int64(x) + half) * cells[0] >> 32)


@internal
def sort_into_cells(
    positions: Array, cells: tuple[int, int, int], origin: tuple[int, int, int], labels: Array, starts: Array,
    cell_of: Array,
) -> int:  # fmt: skip
    """Sort the particles, moved by ``origin``, by counting. Return the number of cells.

    ``labels`` gets the particle in each *slot* of that order, and ``starts`` each cell's first slot.
    """
    n_cells = cells[0] * cells[1] * cells[2]
    for cell in range(n_cells + 2):
        starts[cell] = 0
    for i in range(labels.size):
        x, y = np.int32(positions[0, i] + origin[0]), np.int32(positions[1, i] + origin[1])
        cell_of[i] = cell_index(x, y, np.int32(positions[2, i] + origin[2]), cells)
    for i in range(labels.size):
        starts[np.uint32(cell_of[i] + 2)] += 1
    for cell in range(n_cells):
        starts[cell + 2] += starts[cell + 1]
    for i in range(labels.size):
        home = np.uint32(cell_of[i] + 1)
        labels[np.uint32(starts[home])] = i
        starts[home] += 1
    return n_cells


@internal
def runs_around(cell: int, cells: tuple[int, int, int], later_only: bool, starts: Array, runs: Array) -> int:
    """Fill rows of ``runs`` with a first slot and an end: ``cell``'s own, then those around it. Return how many.

    With ``later_only`` earlier cells are left out, so that each pair is met once.
    """
    nx, ny, nz = cells
    x, y, z = cell % nx, cell // nx % ny, cell // (nx * ny)
    own, after = starts[cell], starts[cell + 1]
    runs[0, 0], runs[0, 1], count = own, after, 1
    for dz in range(-np.int64(nz > 1), (nz > 1) + 1):
        for dy in range(-np.int64(ny > 1), (ny > 1) + 1):
            row = (_wrapped(z + dz, nz) * ny + _wrapped(y + dy, ny)) * nx
            for across_edge in range(1 + (nx > 1 and (x == 0 or x == nx - 1))):
                low, high = (nx - 1 - x, nx - x) if across_edge else (max(x - 1, 0), min(x + 2, nx))
                first, end = starts[row + low], starts[row + high]
                runs[count, 0], runs[count, 1] = first, min(end, own)
                count += not later_only and first < min(end, own)
                runs[count, 0], runs[count, 1] = max(first, after), end
                count += max(first, after) < end
    return count


@inlined
def _wrapped(index: int, count: int) -> int:
    return count - 1 if index < 0 else 0 if index == count else index
