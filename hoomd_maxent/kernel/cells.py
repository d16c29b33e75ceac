"""Cell lists: sort the particles by cell, then gather each cell's surroundings into one contiguous list.

Numba types plain tuples far faster than named ones, so the arguments that every kernel shares are these:

``particles``
    Fixed-point positions (3, N); type indices (N); and the matrix of pair indices.
``search``
    The metric; the cells along each axis; and the table entries a pair. The metric holds the box
    matrix's upper triangle over 2³², the squared range, and the scale and shift from r to table steps.
``work``
    The scratch arrays of `allocate`.
"""

from typing import Any

import numpy as np

from ..arrays import Array
from .compilation import compiled, inlined
from .vectors import LANES, OFFSETS, SLOT, copy_lanes

FEWEST_CELLS = 4  # along an axis: with three, every cell is a neighbour and nothing is saved
FEWEST_IN_CELL = 6  # particles on average, to repay the gathering

Particles = tuple[Array, Array, Array]
Search = tuple[tuple[np.float32, ...], tuple[int, int, int], int]
Work = tuple[Array, ...]


def allocate(n: int, n_types: int) -> Work:
    """Make the sorted list, a cell's list, each slot's particle, each cell's first slot, and two results."""
    size = (n // LANES + 3) * LANES
    shapes = (OFFSETS + n_types, size), (OFFSETS + n_types, size), (n,), (n + 2,), (2, size), (2, size)
    return tuple(map(_aligned_zeros, shapes))


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Start on a cache line, so that no vector load straddles two."""
    size = int(np.prod(shape))
    spare = np.zeros(size + LANES, dtype=np.int32)
    first = -spare.ctypes.data // spare.itemsize % LANES
    return spare[first : first + size].reshape(shape)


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


@compiled
def arrange(particles: Particles, search: Search, work: Work, origin: tuple[int, int, int]) -> int:
    """Sort the particles, moved by ``origin``, into cells by counting. Return the number of cells."""
    (positions, kinds, pair_of), (_, cells, stride) = particles, search
    ordered, _, labels, starts, cell_of, _ = work
    n_cells = cells[0] * cells[1] * cells[2]
    starts[: n_cells + 2] = 0
    for i in range(kinds.size):
        x, y = np.int32(positions[0, i] + origin[0]), np.int32(positions[1, i] + origin[1])
        cell_of[0, i] = cell_index(x, y, np.int32(positions[2, i] + origin[2]), cells)
    for i in range(kinds.size):
        starts[np.uint32(cell_of[0, i] + 2)] += 1
    for cell in range(n_cells):
        starts[cell + 2] += starts[cell + 1]
    for i in range(kinds.size):
        home = np.uint32(cell_of[0, i] + 1)
        slot = np.uint32(starts[home])
        starts[home] += 1
        labels[slot], ordered[SLOT, slot] = i, slot
        for axis in range(3):
            ordered[axis, slot] = positions[axis, i] + origin[axis]
        for kind in range(len(pair_of)):
            ordered[OFFSETS + kind, slot] = pair_of[kind, np.uint32(kinds[i])] * stride
    return n_cells


@inlined
def _append_slots(ordered: Array, near: Array, first: int, end: int, filled: int) -> int:
    for done in range(0, end - first, LANES):
        for row in range(len(near)):
            copy_lanes(ordered, near, row, first + done, filled + done)
    return filled + max(end - first, 0)


@inlined
def gather(cell: int, cells: tuple[int, int, int], later_only: bool, work: Work) -> int:
    """List ``cell``'s own particles, then those of the cells around it; return how many there are.

    With ``later_only`` earlier cells are left out, so that each pair is met once.
    """
    ordered, near, _, starts, _, _ = work
    nx, ny, nz = cells
    x, y, z = cell % nx, cell // nx % ny, cell // (nx * ny)
    own, after = starts[cell], starts[cell + 1]
    filled = _append_slots(ordered, near, own, after, 0)
    for dz in range(-np.int64(nz > 1), (nz > 1) + 1):
        for dy in range(-np.int64(ny > 1), (ny > 1) + 1):
            row = ((z + dz) % nz * ny + (y + dy) % ny) * nx
            for wrapped in range(1 + (nx > 1 and (x == 0 or x == nx - 1))):
                low, high = (nx - 1 - x, nx - x) if wrapped else (max(x - 1, 0), min(x + 2, nx))
                first, end = starts[row + low], starts[row + high]
                if not later_only:
                    filled = _append_slots(ordered, near, first, min(end, own), filled)
                filled = _append_slots(ordered, near, max(first, after), end, filled)
    return filled
