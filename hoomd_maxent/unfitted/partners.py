"""Whether particles without bonds part from their neighbours, as the model's do."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..constraints.quantity import Plot, Quantity, Sheet
from ..formats.figures import length_label
from ..geometry.box import FIXED_POINT, Box
from ..geometry.connectivity import links_of
from ..geometry.waves import distances_moved
from ..targets.target import Target
from .samples import histograms
from .statistic import Frames, Judgement, Outcome, side_by_side

TIED_BOUND = 0.1  # the share of the particles that may keep a partner
NEAR, FAR = 1.6, 3.0  # neighbour distances: a partner stays within the first, while the two travel beyond the second
NEIGHBOURS = 12  # among which a partner is sought
TIMES, MOST_PARTICLES, FEWEST_PARTICLES = 16, 200, 30

PARTNERS = Quantity(
    "partners",
    Plot("p", lambda _, units: length_label(units, "greatest distance"), "target", from_zero=False, first_page=True),
    Sheet("partners.csv", ("particles", "r", "p_target", "p_model")),
)


def _lengths(box: Box, differences: Array) -> Array:
    """``differences`` are in fixed point, with their components first. There they are their own minimum image."""
    return np.linalg.norm(np.tensordot(box.matrix / FIXED_POINT, differences, axes=1), axis=0)


def _free(frames: Frames) -> Array:
    free = np.setdiff1d(np.arange(len(frames.kinds)), links_of(frames.groups))
    return free[:: -(-len(free) // MOST_PARTICLES) or 1]


def companions(frames: Frames) -> tuple[Array, Array]:
    """Return how far each free particle ever gets from its most faithful neighbour, and from where it began."""
    frames, free = frames.thinned(TIMES), _free(frames)
    box, fixed = frames.boxes[0], np.moveaxis(frames.positions[:, 0], 0, -1)  # (3, particles, times)
    first = fixed[..., 0]
    at_first = _lengths(box, first[:, free, None] - first[:, None])
    neighbours = np.argsort(at_first, axis=1)[:, 1 : NEIGHBOURS + 1]
    apart = _lengths(box, fixed[:, free, None] - fixed[:, neighbours]).max(axis=2).min(axis=1)
    travelled = distances_moved(box, fixed[:, free] - fixed[:, free, :1]).max(axis=1)
    return apart, travelled


def lasting_partners(target: Target, of_target: Frames, of_model: Frames) -> Iterator[Judgement]:
    """A `Statistic`. The gap is the share of the free particles that travel far, and always beside one neighbour."""
    assert target.snapshots is not None
    held_otherwise = target.exclusions and not of_target.groups
    if min(len(_free(of_target)), len(_free(of_model))) < FEWEST_PARTICLES or held_otherwise:
        return
    (apart, travelled), spacing = companions(of_target), target.snapshots.spacing
    tied = (apart < NEAR * spacing) & (travelled > FAR * spacing)
    outcome = Outcome(PARTNERS.kind, "particles without bonds", float(tied.mean()), 0.0, TIED_BOUND)
    advice = (
        f"{outcome.gap:.0%} of the particles without bonds never part from one neighbour, however far they travel. A "
        "pair potential cannot hold them so. Give their bonds with --topology, or run until such pairs have broken."
    )
    curves = histograms(apart, companions(of_model)[0], len(apart) / 2)
    yield Judgement(outcome, [side_by_side(PARTNERS.kind, "the most faithful neighbour", *curves)], "tied", advice)
