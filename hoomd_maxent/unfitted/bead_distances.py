"""Every distance between two beads of a molecule whose itp is fitted, against the trajectory as it was mapped."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..formats.itp.molecule import CONSTRAINT, ItpMolecule
from ..inference.tuning import TUNING
from ..targets.target import Target
from .molecules import DISTANCE, MOST_PAIRS
from .samples import histograms, independent_values
from .statistic import Frames, Judgement, Outcome, side_by_side

LEAST_BOUND, SHARE_BOUND = 0.015, 0.03  # nm, and of the distance: how far a distribution may lie from the target's
LEVELS = (np.arange(50) + 0.5) / 50
MOST_SHAPES = 20_000


def shapes_in(frames: Frames, size: int) -> Array:
    """Return the shape (times, molecules, beads, 3)."""
    frames = frames.thinned(MOST_SHAPES * size // frames.positions[0, :, 0].size)
    fixed = frames.positions.reshape(*frames.positions.shape[:3], -1, size)
    within = np.moveaxis(fixed - fixed[..., :1], 2, 0)  # in fixed point, a difference is its own minimum image
    return frames.boxes[0].from_fixed(within.reshape(3, -1)).reshape(len(fixed), -1, size, 3)


def _cure(molecule: ItpMolecule, pair: list[int]) -> str:
    if set(pair) in (set(line.members) for line in molecule.lines if line.kind == CONSTRAINT):
        return "Make that constraint a bond."
    add = "Add an angle or a dihedral that holds it, or a bond of function 6 between them"
    sites = [molecule.beads[site.bead] for site in molecule.sites if site.bead in pair]
    return f"{add}; or check that the site {sites[0]} is built where the map has it." if sites else f"{add}."


def judge_distances(molecule: ItpMolecule, target: Array, model: Array) -> Judgement:
    """Both sides are as `shapes_in` gives them.

    A constraint has no width, so the gap is in nm: the mean of ``|model's quantile − target's|``. Its noise is that of
    a difference of means.
    """
    pairs = np.column_stack(np.triu_indices(len(molecule.beads), 1))
    pairs = pairs[:: -(-len(pairs) // MOST_PAIRS)].tolist()
    sigmas = np.sqrt(2 * np.log(2 * len(pairs) / TUNING.false_alarm))

    def distances(pair: list[int]) -> tuple[Array, Array, float]:
        first, second = (np.linalg.norm(np.diff(side[:, :, pair], axis=2), axis=3) for side in (target, model))
        return first, second, independent_values(first)

    def outcome(pair: list[int]) -> Outcome:
        first, second, _ = distances(pair)
        gap = np.abs(np.quantile(second, LEVELS) - np.quantile(first, LEVELS)).mean()
        noise = sigmas * np.sqrt(sum(side.var() / independent_values(side) for side in (first, second)))
        bound = max(LEAST_BOUND, SHARE_BOUND * first.mean())
        return Outcome("distance", molecule.label(pair), float(gap), float(noise), float(bound))

    worst, pair = max(((outcome(pair), pair) for pair in pairs), key=lambda both: both[0].severity)
    first, second, _ = distances(pair)
    advice = (
        f"The lines do not hold the distance {worst.subject}: it is {second.mean():.3f} ± {second.std():.3f} nm, "
        "and in "
        f"the trajectory {first.mean():.3f} ± {first.std():.3f}. {_cure(molecule, pair)}"
    )
    shown = {f"worst distance: {worst.subject}": pair}
    shown |= {line.term: list(line.members) for line in molecule.lines if line.kind == CONSTRAINT}
    curves = [side_by_side(DISTANCE.kind, name, *histograms(*distances(own))) for name, own in shown.items()]
    # A constraint's peak is cut to the size of the picture.
    curves = [replace(curve, model=np.minimum(curve.model, 3 * curve.target.max())) for curve in curves]
    return Judgement(worst, curves, "missing-term", advice)


def bead_distances(target: Target, of_target: Frames, of_model: Frames) -> Iterator[Judgement]:
    """A `Statistic`."""
    assert target.molecule is not None
    size = len(target.molecule.beads)
    yield judge_distances(target.molecule, shapes_in(of_target, size), shapes_in(of_model, size))
