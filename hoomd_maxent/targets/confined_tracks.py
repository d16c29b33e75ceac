"""Tracked positions between walls or in a trap, as the counts of a periodic system of one size.

Along an open axis of the window a pair at the distance d is seen with the chance 1 − |d| / L, and is counted with the
inverse of that. The model is periodic along such an axis.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_whole
from ..frames.trajectory import Snapshot
from ..geometry.box import Box
from ..geometry.pairs import like_pair_share, pair_matrix, pair_products
from ..geometry.place import AXES
from ..geometry.shells import Shells
from ..geometry.system import kinds_of
from ..geometry.topology import Topology
from .block_sums import BlockSums
from .fields import describe, places_in
from .from_trajectory import BLOCKS, RANGE, RESOLUTION, normalised, round_width
from .many_body import ManyBodyCounter
from .snapshots import Keeper, Snapshots
from .track_counts import Picture
from .uniformity import CONFINED

MOST_SWING = 0.15  # of the number of particles, in rms. More is no sample in a steady state
CLOSE = 2.0  # per cent of the particles have a neighbour nearer than pairs are left across an open edge
PUSHES = 30


def _pair_counts(picture: Picture, wanted: Array, open_sides: Array, shells: Shells) -> Array:
    """Return a frame's counts as if it had the ``wanted`` number of each type. A closed side is infinite."""
    positions, kinds = picture
    i, j = cKDTree(positions).query_pairs(shells.reach * (1 - 1e-9), output_type="ndarray").T
    apart = np.abs(positions[i] - positions[j])
    pair_of, shell = pair_matrix(len(wanted)), (np.linalg.norm(apart, axis=1) / shells.width).astype(int)
    counts = np.zeros((pair_of.max() + 1, shells.count))
    np.add.at(counts, (pair_of[kinds[i], kinds[j]], shell), 1 / np.prod(1 - apart / open_sides, axis=1))
    own = np.maximum(np.bincount(kinds, minlength=len(wanted)), 2)
    return (
        counts * (pair_products(wanted) * like_pair_share(wanted) / pair_products(own) / like_pair_share(own))[:, None]
    )


def _periodic(picture: Picture, wanted: Array, box: Box, closest: float, rng: np.random.Generator) -> Array:
    """Make the model's start: drop the surplus of each type, and part the pairs that overlap across an open edge."""
    positions, kinds = picture
    kept = np.concatenate(
        [np.sort(rng.permutation(np.flatnonzero(kinds == kind))[:n]) for kind, n in enumerate(wanted)]
    )
    points, edges = positions[kept], box.heights
    within = cKDTree(points).query_pairs(closest)
    for _ in range(PUSHES):
        pairs = cKDTree(points % edges % edges, boxsize=edges).query_pairs(0.99 * closest) - within
        if not pairs:
            break
        i, j = np.array(sorted(pairs)).T
        apart = (points[j] - points[i] + edges / 2) % edges - edges / 2
        pushes = apart * (closest / np.linalg.norm(apart, axis=1, keepdims=True) - 1) / 2
        np.add.at(points, j, pushes)
        np.add.at(points, i, -pushes)
    return np.pad(points, ((0, 0), (0, 3 - box.dimensions)))


def _usual_numbers(numbers: Array) -> Array:
    """Return how many of each type the model has. Some frames must have as many."""
    totals = numbers.sum(axis=1)
    if totals.std() > MOST_SWING * totals.mean():
        raise InputError(
            f"The number of particles swings by {totals.std() / totals.mean():.0%}, so they are no one sample in a "
            "field. Pick steady frames with --frames."
        )
    usual = numbers[np.argmin(np.abs(numbers - numbers.mean(axis=0)).sum(axis=1))]
    require_whole("The number of particles of each type in a frame", int(usual.min()), 2, limits.MODEL_PARTICLES)
    return usual


def confined_arguments(
    pictures: Sequence[Picture],
    types: Sequence[str],
    sides: Array,
    axis: str,
    centre: Array | None,
    closed: str,
    r_max: Any,
    width: float | None,
    notes: list[str],
) -> dict[str, Any]:
    """Return the arguments of a `Target`. The window has these ``sides``, and walls along the ``closed`` axes."""
    dimensions = len(sides)
    numbers = np.array([np.bincount(kinds, minlength=len(types)) for _, kinds in pictures])
    wanted = _usual_numbers(numbers)
    nearest = cKDTree(pictures[0][0]).query(pictures[0][0], [2])[0]
    spacing, closest = np.percentile(nearest, [50, CLOSE]).tolist()
    half = float(sides.min() / 2)
    reach = min(r_max(half) if callable(r_max) else r_max or RANGE * spacing, half)
    shells = Shells(width or round_width(spacing, RESOLUTION), 0, 0.0, dimensions).within(reach)
    require_whole("The number of shells", shells.count, 2, limits.SHELLS)

    window = Box(*np.r_[sides, 0.0][:3].tolist())
    frames = [(window, np.pad(positions, ((0, 0), (0, 3 - dimensions)))) for positions, _ in pictures]
    places, widening = places_in(frames, types, axis, centre, closed, spacing, reach, enough=reach)
    box = widening(*frames[0])[0]
    open_sides = np.where([each in closed for each in AXES[:dimensions]], np.inf, sides)

    n_blocks = min(BLOCKS, len(pictures))
    g = BlockSums(n_blocks, (len(pair_products(wanted)), shells.count))
    snapshots = [Snapshot(box, positions, kinds) for (_, positions), (_, kinds) in zip(frames, pictures, strict=True)]
    profiles = ManyBodyCounter(places, types, snapshots[0], spacing, np.empty(0, dtype=np.int64), n_blocks)
    for index, picture in enumerate(pictures):
        block = index * n_blocks // len(pictures)
        g.add(block, normalised(_pair_counts(picture, wanted, open_sides, shells), wanted, box.volume, shells), 0.0)
        profiles.add(block, snapshots[index], 0.0)

    full = np.flatnonzero(np.all(numbers >= wanted, axis=1))
    keeper, rng = Keeper(len(full), int(wanted.sum())), np.random.default_rng(0)
    for index, frame in enumerate(full.tolist()):
        keeper.add(index, box, _periodic(pictures[frame], wanted, box, closest, rng))
    kept = Snapshots(
        keeper.mean_edges, np.array(keeper.positions), counted=len(pictures), boxes=np.array(keeper.boxes),
        molecules=Topology(tuple(types), kinds_of(wanted)), spacing=spacing, unlike_liquid=CONFINED,
    )  # fmt: skip
    return {
        "x": shells.centres,
        "values": g.mean,
        "blocks": g.blocks,
        "density": dict(zip(types, (wanted / box.volume).tolist(), strict=True)),
        "particles": int(wanted.sum()),
        "dimensions": dimensions,
        "normalization": "N(N-1)",
        "binned": True,
        "snapshots": kept,
        "many_body": profiles.counts(),
        "notes": [
            *notes,
            describe(places[0], dimensions),
            f"{len(pictures):,} frames of {wanted.sum():,} particles were counted.",
        ],
    }
