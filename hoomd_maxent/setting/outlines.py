"""The large-scale shape of a system: its molecules' radii of gyration, and its density profile.

Neither is fitted. They show whether a model that has the target's counts keeps its structure too.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.box import FIXED_POINT, Box
from ..geometry.connectivity import links_of, made_whole, molecule_labels, spanning_levels, split_by
from ..geometry.system import System
from ..geometry.waves import is_separation, whole_and_types
from ..targets.snapshots import Snapshots
from ..theory import shell_volumes

GYRATION, PROFILE = "radius of gyration", "density profile"
BINS = 40
FRAMES = 1000  # of the target, at most
FEWEST_BEADS, MOST_SPECIES = 3, 6  # of the molecules whose radius of gyration is shown
ROUND = 0.3  # a system is round if its longest wave along each axis has this share of the strongest one's power


class Outline(NamedTuple):
    """Curves of one ``kind``, one for each of ``names``, at the points ``x``.

    Attributes:
        measure: From the model's fixed-point positions to the curves, shape (names, points).
        target: The curves of the target's frames, shape (frames, names, points).
        weights: What each point counts for in a curve's integral.
    """

    kind: str
    names: list[str]
    x: Array
    measure: Callable[[Array], Array]
    target: Array
    weights: Array


class _Radii:
    """``R_g² = ⟨|r − ⟨r⟩|²⟩`` over the beads of a molecule, each with the same weight."""

    def __init__(self, kinds: Array, groups: dict[str, Array]) -> None:
        labels = molecule_labels(len(kinds), groups)
        self._levels = spanning_levels(len(kinds), links_of(groups))
        alike: dict[tuple[int, ...], list[Array]] = {}
        for members in split_by(labels, np.arange(len(kinds)), labels.max() + 1):
            if len(members) >= FEWEST_BEADS:
                alike.setdefault(tuple(np.sort(kinds[members]).tolist()), []).append(members)
        self.members = {species: np.array(molecules) for species, molecules in alike.items()}

    def of(self, species: list[tuple[int, ...]], box: Box, fixed: Array) -> Array:
        whole = made_whole(box, box.from_fixed(fixed), self._levels)
        return np.concatenate([np.sqrt(whole[self.members[one]].var(axis=1).sum(axis=1)) for one in species])


def _gyration_outline(name: str, radii: list[Array], of_model: Callable[[Array], Array]) -> Outline:
    low, high = float(np.min(radii)), float(np.max(radii))
    margin = max((high - low) / 4, 0.01 * high)
    edges = np.linspace(max(low - margin, 0), high + margin, BINS + 1)

    def density(values: Array) -> Array:
        return np.histogram(np.clip(values, edges[0], edges[-1]), edges, density=True)[0][None]

    x = (edges[1:] + edges[:-1]) / 2
    target = np.array([density(values) for values in radii])
    return Outline(GYRATION, [name], x, lambda fixed: density(of_model(fixed)), target, np.diff(edges))


def gyration_outlines(snapshots: Snapshots, system: System) -> list[Outline]:
    """Return the distribution of the radius of gyration, for each length of molecule."""
    assert snapshots.molecules is not None
    in_target = _Radii(snapshots.molecules.kinds, snapshots.molecules.groups)
    in_model = _Radii(system.kinds, system.groups)
    shared = [species for species in in_target.members if species in in_model.members]
    outlines = []
    for length in sorted({len(species) for species in shared}, reverse=True)[:MOST_SPECIES]:
        species = [one for one in shared if len(one) == length]
        radii = [in_target.of(species, box, fixed) for box, fixed in snapshots.frames(FRAMES)]
        outlines.append(_gyration_outline(f"{length} beads", radii, partial(in_model.of, species, system.box)))
    return outlines


def _longest_waves(fixed: Array) -> Array:
    """Return ``⟨exp(i k · r)⟩`` for the longest wave along each axis. Its phase is the particles' centre."""
    return np.exp(2j * np.pi * fixed / FIXED_POINT).mean(axis=1)


class _Profile:
    """The densities along ``axis``, or if that is None by radius, about the centre of one of `whole_and_types`."""

    def __init__(self, box: Box, centred_on: int, axis: int | None) -> None:
        self._box, self._centred_on, self._axis = box, centred_on, axis
        if axis is None:
            self.edges = np.linspace(0, box.half, BINS // 2 + 1)
            self.volumes = shell_volumes(self.edges, box.dimensions)
        else:
            self.edges = np.linspace(-0.5, 0.5, BINS + 1) * box.heights[axis]
            self.volumes = np.full(BINS, box.volume / BINS)

    def of(self, kinds: Array, fixed: Array) -> Array:
        groups = whole_and_types(kinds)
        centre = np.angle(_longest_waves(fixed[:, groups[self._centred_on]])) / (2 * np.pi)
        fractions = (fixed / FIXED_POINT - centre[:, None] + 0.5) % 1 - 0.5
        if self._axis is None:
            x = np.linalg.norm(self._box.matrix @ fractions, axis=0)
        else:
            x = fractions[self._axis] * self._box.heights[self._axis]
        return np.array([np.histogram(x[group], self.edges)[0] for group in groups]) / self.volumes


def profile_outlines(snapshots: Snapshots, system: System) -> list[Outline]:
    """Return the profile across a slab, or out from the middle of a droplet. A system that is neither has none."""
    assert snapshots.molecules is not None
    kinds, types = snapshots.molecules.kinds, snapshots.molecules.types
    frames = [fixed for _, fixed in snapshots.frames(FRAMES)]
    if system.kinds.min() < 0:
        return []
    for index, group in enumerate(whole_and_types(kinds)):
        waves = np.array([_longest_waves(fixed[:, group])[: system.box.dimensions] for fixed in frames])
        powers = group.sum() * np.mean(np.abs(waves) ** 2, axis=0)
        if is_separation(powers.max(), group.sum()):
            axis = None if powers.min() > ROUND * powers.max() else int(powers.argmax())
            profile = _Profile(system.box, index, axis)
            target = np.array([profile.of(kinds, fixed) for fixed in frames])
            names = ["all types", *types][: target.shape[1]]
            x = (profile.edges[1:] + profile.edges[:-1]) / 2
            return [Outline(PROFILE, names, x, partial(profile.of, system.kinds), target, profile.volumes)]
    return []
