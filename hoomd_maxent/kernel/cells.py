"""Cell lists: sort the particles by cell, then gather each cell's surroundings into one contiguous list."""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .compilation import inlined, internal
from .vectors import LANES, NEIGHBOUR, OFFSETS, PLACE, SLOT, copy_lanes, scan_squares, to_steps

FEWEST_CELLS = 4  # along an axis: with three, every cell is a neighbour and nothing is saved
FEWEST_IN_CELL = 6  # particles on average, to repay the gathering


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


class Search(NamedTuple):
    """``cells`` are those along each axis, and ``stride`` the table entries a pair."""

    metric: Metric
    cells: tuple[int, int, int]
    stride: int


class Work(NamedTuple):
    """Scratch: the sorted list, a cell's list, each slot's particle, each cell's first slot, and two lists of pairs."""

    ordered: Array
    near: Array
    labels: Array
    starts: Array
    found: Array
    spare: Array


class Record(NamedTuple):
    """Moves are made for each row of ``frames``. ``trail`` gets the positions of as many as it has room for."""

    frames: Array
    trail: Array


def allocate(n: int, n_types: int) -> Work:
    size = (n // LANES + 3) * LANES
    shapes = (OFFSETS + n_types, size), (OFFSETS + n_types, size), (n,), (n + 2,), (3, size), (3, size)
    return Work(*map(_aligned_zeros, shapes))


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


@internal
def arrange(particles: Particles, search: Search, work: Work, origin: tuple[int, int, int]) -> int:
    """Sort the particles, moved by ``origin``, into cells by counting. Return the number of cells."""
    positions, kinds, pair_of, cells = particles.positions, particles.kinds, particles.pair_of, search.cells
    ordered, labels, starts, cell_of = work.ordered, work.labels, work.starts, work.found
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
            ordered[OFFSETS + kind, slot] = pair_of[kind, np.uint32(kinds[i])] * search.stride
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
    ordered, near, starts = work.ordered, work.near, work.starts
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


@inlined
def note_slots(exclusions: Exclusions, labels: Array) -> None:
    """Record where `arrange` has put each particle."""
    for slot in range(len(labels)):
        exclusions.slots[np.uint32(labels[slot])] = slot


@inlined
def leave_out(exclusions: Exclusions, label: int, slot: int, found: Array, filled: int) -> int:
    """Take a particle's excluded partners out of what `scan_squares` found. Return the new length."""
    for k in range(exclusions.starts[label], exclusions.starts[label + 1]):
        partner = exclusions.slots[exclusions.partners[k]]
        if partner > slot:  # only later ones were scanned
            after = np.int32(0)  # its place in the list, plus one. As a sum, the search is vectorised
            for place in range(filled):
                after += np.int32(place + 1) if found[NEIGHBOUR, place] == partner else np.int32(0)
            if after:
                filled -= 1
                found[NEIGHBOUR, after - 1], found[PLACE, after - 1] = found[NEIGHBOUR, filled], found[PLACE, filled]
    return filled


@inlined
def neighbours_of(own: int, end: int, metric: Metric, work: Work) -> int:
    """Scan the entries after ``own`` of a list that `gather` made. Return how many are in range."""
    near, filled = work.near, 0
    probe = near[0, own], near[1, own], near[2, own]
    for first in range((own + 1) & -LANES, end, LANES):
        filled = scan_squares(near, first, end, own, 0, filled, probe, metric, work.found)
    return filled


@inlined
def find_entries(kind: int, filled: int, metric: Metric, work: Work) -> None:
    """Turn each r² that was found into r in table steps, and put its table entry into ``found[0]``."""
    found, offsets = work.found, work.ordered[OFFSETS + kind]
    for first in range(0, filled, LANES):
        to_steps(found, first, metric)
    if len(work.ordered) > OFFSETS + 1:  # with one type every offset is zero
        for k in range(filled):
            found[0, k] += offsets[np.uint32(found[NEIGHBOUR, k])]
