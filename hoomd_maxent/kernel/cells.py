"""Cell lists as sorted arrays, so that a particle's candidates are a few contiguous ranges."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .compilation import compiled, inlined
from .scan import LANES, scan_steps

FEWEST_CELLS = 4  # along an axis: with three, every cell is a neighbour and nothing is saved


class Search(NamedTuple):
    """What a neighbour search out to one range needs to know."""

    metric: tuple[np.float32, ...]  # see `scan_steps`
    grid: tuple[np.float32, np.float32]
    cells: tuple[int, int, int]
    stride: int  # table entries a pair


class Sorted(NamedTuple):
    """Scratch space: the particles in cell order, and the lists that scans fill."""

    positions: Array
    kinds: Array
    offsets: Array
    labels: Array
    cell_of: Array
    starts: Array
    ranges: Array
    indices: Array
    old_indices: Array
    reals: Array


def allocate(n: int, n_types: int) -> Sorted:
    """Make scratch space for ``n`` particles and at most ``n`` cells."""
    size = n + LANES

    def ints(*shape: int) -> Array:
        return np.zeros(shape, dtype=np.int32)

    lists = ints(1, size), ints(1, size), np.zeros((4, size), dtype=np.float32)
    return Sorted(ints(3, size), ints(n), ints(n_types, size), ints(n), ints(n), ints(n + 2), ints(18, 2), *lists)


def count_cells(heights: Array, reach: float, n: int) -> tuple[int, int, int]:
    """Choose cells along each axis: none (one) for a long range, and never more cells than particles."""
    size = max(reach, (np.prod(heights) / n) ** (1 / len(heights))) * (1 + 1e-6)
    x, y, z = (int(h / size) if h / size >= FEWEST_CELLS else 1 for h in [*heights, 0.0][:3])
    return (x, y, z) if x * y * z <= n else (1, 1, 1)


@inlined
def cell_index(x: int, y: int, z: int, cells: tuple[int, int, int]) -> Any:
    half = 1 << 31
    row = ((np.int64(z) + half) * cells[2] >> 32) * cells[1] + ((np.int64(y) + half) * cells[1] >> 32)
    return row * cells[0] + ((np.int64(x) + half) * cells[0] >> 32)


@compiled
def arrange(positions: Array, kinds: Array, pair_of: Array, search: Search, work: Sorted) -> None:
    """Copy the particles into ``work`` in cell order, by counting."""
    starts, cells = work.starts, search.cells
    n_cells = cells[0] * cells[1] * cells[2]
    starts[: n_cells + 2] = 0
    for i in range(kinds.size):
        work.cell_of[i] = cell_index(positions[0, i], positions[1, i], positions[2, i], cells)
        starts[work.cell_of[i] + 2] += 1
    for cell in range(n_cells):
        starts[cell + 2] += starts[cell + 1]
    for i in range(kinds.size):
        slot = starts[work.cell_of[i] + 1]
        starts[work.cell_of[i] + 1] += 1
        work.labels[slot], work.kinds[slot] = i, kinds[i]
        for axis in range(3):
            work.positions[axis, slot] = positions[axis, i]
        for kind in range(len(pair_of)):
            work.offsets[kind, slot] = pair_of[kind, kinds[i]] * search.stride


@inlined
def find_ranges(cell: int, cells: tuple[int, int, int], lowest: int, starts: Array, ranges: Array) -> int:
    """List the ranges of sorted particles around ``cell`` that end above ``lowest``; return how many."""
    nx, ny, nz = cells
    x, y, z = cell % nx, cell // nx % ny, cell // (nx * ny)
    found = 0
    for dz in range(-(nz > 1), (nz > 1) + 1):
        layer = z + dz + nz * ((z + dz < 0) - (z + dz >= nz))
        for dy in range(-(ny > 1), (ny > 1) + 1):
            row = (layer * ny + y + dy + ny * ((y + dy < 0) - (y + dy >= ny))) * nx
            ranges[found, 0], ranges[found, 1] = starts[row + max(x - 1, 0)], starts[row + min(x + 2, nx)]
            found += ranges[found, 1] > lowest
            if nx > 1 and (x == 0 or x == nx - 1):
                across = row + nx - 1 - x
                ranges[found, 0], ranges[found, 1] = starts[across], starts[across + 1]
                found += ranges[found, 1] > lowest
    return found


@inlined
def list_steps(
    i: int, probe: Any, lowest: int, n_ranges: int, search: Search, work: Sorted, indices: Array, reals: Any
) -> int:
    """List the table steps between particle ``i``, put at ``probe``, and the others from ``lowest`` up."""
    filled, kind = 0, np.int64(work.kinds[i])
    for span in range(n_ranges):
        end = work.ranges[span, 1]
        for first in range(max(work.ranges[span, 0], lowest), end, LANES):
            filled = scan_steps(  # type: ignore[call-arg]
                work.positions, first, end, i, filled, probe, search.metric, search.grid, work.offsets, kind,
                indices, reals,
            )  # fmt: skip
    return filled
