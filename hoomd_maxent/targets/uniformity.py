"""Whether a trajectory holds a uniform liquid, for which theory and any large box will do; or one molecule."""

from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError
from ..frames.trajectory import Trajectory
from ..geometry.box import Box
from ..geometry.connectivity import links_of, made_whole, molecule_labels, spanning_levels
from ..geometry.pairs import pair_labels
from ..geometry.shells import Shells
from ..geometry.waves import bragg_directions, is_separation, strongest_waves, whole_and_types
from .plausibility import check_target
from .snapshots import Snapshots
from .unlike_fluid import CRYSTAL

FEWEST_OF_TYPE = 5  # particles; fewer have no density to speak of
DILUTE = 0.03  # particles per cube of the neighbours' distance
LONELY = 8.0  # cubes of a link's length per bead: a molecule with less room than this fills its periodic box
VACUUM_EXTENTS, VACUUM_LINKS = 6.0, 40.0  # the least side of the box that stands for a vacuum
TRIED_FRAMES = 5
UNEVEN = "its density is uneven, as in a slab, a droplet or a membrane"
CONFINED = "it lies between walls or in a field"
MANY_TYPES = f"it has more than {limits.THEORY_TYPES} types"  # the one reason that leaves a liquid uniform


def isolate_lone_molecule(trajectory: Trajectory) -> None:
    """If the particles are one molecule with room around it, have its frames read whole and in a vacuum."""
    box, positions, kinds = trajectory.first
    kept, groups = kinds >= 0, trajectory.atoms.groups
    if len(kinds) != len(trajectory.atoms.types) or not groups:
        return
    links = links_of(groups)
    links = links[kept[links].all(axis=1)]
    if not len(links) or np.ptp(molecule_labels(len(kinds), {"": links})[kept]):
        return
    levels = spanning_levels(len(kinds), links)
    whole = made_whole(box, positions, levels)
    separations = np.diff(whole[links], axis=1)[:, 0]
    length = float(np.median(np.linalg.norm(separations, axis=1)))
    joins_own_image = not np.allclose(separations, box.shortest(separations))
    if trajectory.has_box and (joins_own_image or box.volume < LONELY * kept.sum() * length**box.dimensions):
        return
    side = max(VACUUM_EXTENTS * float(np.ptp(whole[kept], axis=0).max()), VACUUM_LINKS * length)
    trajectory.isolate(Box.cube(side**box.dimensions, box.dimensions), levels)


def _is_separated(snapshots: Snapshots, kinds: Array) -> bool:
    frames = list(snapshots.frames(TRIED_FRAMES))
    return any(
        is_separation(np.median([strongest_waves(box, fixed[:, group])[0] for box, fixed in frames]), group.sum())
        for group in whole_and_types(kinds)
    )


def bragg_peaks(snapshots: Snapshots) -> Iterator[tuple[str, str]]:
    """Find a crystal that fills its box. A membrane or a slab may be ordered, and has other symptoms."""
    molecules = snapshots.molecules
    if molecules is None or snapshots.isolated or len(molecules.kinds) < limits.FEWEST_PARTICLES:
        return
    directions = [bragg_directions(box, fixed) for box, fixed in snapshots.frames(TRIED_FRAMES)]
    if np.median(directions) > 1 and not _is_separated(snapshots, molecules.kinds):
        yield "crystal", CRYSTAL.format("its frames have Bragg peaks in several directions")


def _passes_for_liquid(types: tuple[str, ...], densities: Array, shells: Shells, g: Array, rule: Any) -> bool:
    curves: Any = SimpleNamespace(
        x=shells.centres,
        values=g,
        types=types,
        pairs=pair_labels(types),
        densities=densities,
        dimensions=shells.dimensions,
        structure_factor=False,
        exclusions=rule,
    )
    try:
        with np.errstate(all="ignore"):
            check_target(curves)
    except InputError:
        return False
    return True


def why_unlike_liquid(
    snapshots: Snapshots, shells: Shells, g: Array, volume: float, rule: tuple[str, ...]
) -> str | None:
    """Return the reason that the frames are no uniform liquid, as a clause; or None if they are one."""
    molecules = snapshots.molecules
    if molecules is None:
        return None
    numbers = molecules.numbers
    if snapshots.isolated:
        return "it is one molecule"
    if numbers.sum() < limits.FEWEST_PARTICLES:
        return f"it has only {numbers.sum()} particles"
    if numbers.min() < FEWEST_OF_TYPE:
        return f"it has only {numbers.min()} of the type {molecules.types[numbers.argmin()]}"
    sizes = np.bincount(molecules.molecules())
    meet_themselves = sizes @ (sizes - 1) > molecules.excluded(rule).size
    if meet_themselves and numbers.sum() * snapshots.spacing**shells.dimensions < DILUTE * volume:
        return "its molecules are dilute"
    if _is_separated(snapshots, molecules.kinds):
        return UNEVEN
    if len(numbers) > limits.THEORY_TYPES:
        return MANY_TYPES
    if not _passes_for_liquid(molecules.types, numbers / volume, shells, g, rule):
        return "its g(r) does not level off as a liquid's does"
    return None
