"""Whether the bonds that a topology lists are those that hold in the frames. Particles are named from 1."""

import numpy as np
from scipy import sparse, special
from scipy.sparse.csgraph import minimum_spanning_tree

from ...arrays import Array
from ...formats.trajectories.atoms import Atoms
from ...formats.trajectories.elements import HEAVIEST_HYDROGEN
from ...geometry.connectivity import NO_PAIRS, adjacency, molecule_labels, pairs_up_to
from ...geometry.variables import BOND, variable_of
from ...units import LENGTHS
from .sample import Sample, is_renewed

STRETCHED = 0.7  # of half the box. Four in five pairs that are picked at random lie further apart
OUTLYING, OUTLYING_ONCE = 2.0, 3.0  # times the usual length in its term: for a mean over the frames, and for a glimpse
RESTLESS = 5.0  # times the usual standard deviation
SPARE = 1.1  # see `_swing`
STEADY, HELD = 1.3, 1.5  # a pair's longest distance over its shortest: that of a stiff bond, and of any bond
SHORTCUT = 0.67  # of a listed bond's length. A bond is 0.6 of the distance across a tetrahedral angle
NEAR_IN_FILE = 8  # places: the particles of a molecule are listed together
CHANCE, MOST_SURVIVING = 1e-3, 0.1  # see `missed_between_molecules`
# Covalent radii in nm: of hydrogen, of the second period, and of the third (Cordero and others, Dalton Trans. 2008,
# 2832).
RADII, HEAVIEST_IN_PERIOD = np.array([0.031, 0.076, 0.111]), (HEAVIEST_HYDROGEN, 22.0)
COVALENT = 1.2  # times the sum of two radii
ION = 0.9  # elementary charges


def _named(pair: Array) -> str:
    return f"{pair[0] + 1} and {pair[1] + 1}"


def are_at_random(sample: Sample, bonds: Array) -> bool:
    """Whether a tenth of the bonds reach across the box, as they do if the particles are in another order."""
    return bool(len(bonds) and np.percentile(sample.values(bonds), 90) > STRETCHED * sample.half_box)


def false_bond(sample: Sample, atoms: Atoms) -> str | None:
    """Find a bond that is far longer than the others of its term, and that reaches across the box or wanders."""
    outlying = OUTLYING if sample.follows_particles else OUTLYING_ONCE
    for name, bonds in atoms.groups.items():
        if variable_of(name) == BOND:
            lengths = sample.values(bonds)
            means, deviations = lengths.mean(axis=0), lengths.std(axis=0)
            loose = means > STRETCHED * sample.half_box
            loose |= sample.follows_particles & (deviations > RESTLESS * np.median(deviations) + 0.01 * means)
            if (false := np.flatnonzero(loose & (means > outlying * np.median(means)))).size:
                return (
                    f"the particles {_named(bonds[false[0]])} lie {means[false[0]]:.3g} apart, and the others of "
                    f"{name} "
                    f"{np.median(means):.3g}. So that bond is false, or the particles are in another order"
                )
    return None


def _lasting(distances: Array, ratio: float) -> Array:
    return distances.max(axis=0) <= ratio * distances.min(axis=0)


def _swing(lengths: Array) -> float:
    """Return a ratio of longest to shortest that hardly any of these bonds exceeds."""
    ratios = lengths.max(axis=0) / np.maximum(lengths.min(axis=0), 1e-300)
    return min(SPARE * float(np.percentile(ratios, 99)), HELD)


def shortcut(sample: Sample, atoms: Atoms) -> str | None:
    """Find two particles of a molecule that keep closer than the bonds which are said to join them.

    The shortest tree through the listed bonds and the steady pairs then takes such a pair, even with its length
    divided by `SHORTCUT`. A virtual site may be anywhere.
    """
    n, bonds = len(atoms.types), atoms.bonds
    if not (sample.follows_particles and len(bonds) and is_renewed(sample.values(bonds))):
        return None
    pieces, real = molecule_labels(n, {"": bonds}), np.full(n, True) if atoms.masses is None else atoms.masses > 0
    steady = _lasting(sample.distances, STEADY) & real[sample.pairs].all(axis=1)
    pairs = sample.pairs[steady & (pieces[sample.pairs[:, 0]] == pieces[sample.pairs[:, 1]])]
    pairs, bonds = pairs[~_are_among(pairs, bonds, n)], np.unique(np.sort(bonds), axis=0)
    weights = np.r_[sample.values(bonds).mean(axis=0), sample.values(pairs).mean(axis=0) / SHORTCUT] + 1e-12
    graph = sparse.csr_array((weights, tuple(np.concatenate([bonds, pairs]).astype(np.int32).T)), (n, n))
    taken = pairs[_are_among(pairs, np.column_stack(minimum_spanning_tree(graph).nonzero()), n)]
    if not len(taken):
        return None
    return (
        f"the particles {_named(taken[0])} stay much closer than the bonds that are said to join them. So a bond is "
        "missing or false, or the particles are in another order"
    )


def _are_among(pairs: Array, others: Array, n: int) -> Array:
    return np.isin(np.sort(pairs).astype(np.int64) @ [n, 1], np.sort(others).astype(np.int64) @ [n, 1])


def missed_between_molecules(sample: Sample, atoms: Atoms) -> Array:
    """Return pairs of different molecules that stay together while the liquid mixes around them.

    Physics knows nothing of the order in the file. So the pairs that are far apart in it show how likely one is to last
    by chance: no likelier than they do, nor than the square of their share that last half as long.
    """
    if not sample.follows_particles:
        return NO_PAIRS
    molecules = molecule_labels(len(atoms.types), atoms.groups | {"": atoms.bonds})
    between = molecules[sample.pairs[:, 0]] != molecules[sample.pairs[:, 1]]
    pairs, distances = sample.pairs[between], sample.distances[:, between]
    near = np.ptp(pairs, axis=1) <= np.ptp(atoms.bonds, axis=1).max(initial=NEAR_IN_FILE)
    ratio = _swing(sample.values(atoms.bonds)) if len(atoms.bonds) else HELD
    held, half_as_long = _lasting(distances, ratio), _lasting(distances[: len(distances) // 2], ratio)
    if not np.any(held & near) or near.all():
        return NO_PAIRS
    by_chance = max(held[~near].mean(), ((half_as_long[~near].sum() + 1) / np.sum(~near)) ** 2)
    unlikely = special.pdtrc(np.sum(held & near) - 1, by_chance * near.sum()) < CHANCE
    return pairs[held & near] if unlikely and by_chance < MOST_SURVIVING else NO_PAIRS


def missed_in_rings(sample: Sample, atoms: Atoms) -> Array:
    """Return pairs that are as short and as steady as the bonds, though more than three of those lie between them."""
    n, bonds = len(atoms.types), atoms.bonds
    if not (sample.follows_particles and len(bonds) and is_renewed(lengths := sample.values(bonds))):
        return NO_PAIRS
    steadiness = _swing(lengths)
    like_bonds = _lasting(sample.distances, steadiness) & (sample.distances.mean(axis=0) < 1.05 * np.median(lengths))
    pieces = molecule_labels(n, {"": bonds})
    within = pieces[sample.pairs[:, 0]] == pieces[sample.pairs[:, 1]]
    if np.sum(_lasting(sample.distances[:, ~within], HELD)) > MOST_SURVIVING * np.sum(~within):
        return NO_PAIRS  # neighbours of other molecules stay together too
    pairs = sample.pairs[like_bonds & within]
    pairs = pairs[~_are_among(pairs, bonds, n)]
    return pairs[~_are_among(pairs, pairs_up_to(3, bonds, n), n)] if len(pairs) else pairs


def missed_bonds(sample: Sample, atoms: Atoms, kept: Array, mapped: bool) -> str | None:
    """Find bonds between ``kept`` particles that the topology lacks. A map's own terms may leave a ring open."""
    pairs = np.concatenate(
        [missed_between_molecules(sample, atoms), NO_PAIRS if mapped else missed_in_rings(sample, atoms)]
    )
    pairs = pairs[kept[pairs].all(axis=1)]
    if not len(pairs):
        return None
    more = f", as do {len(pairs) - 1:,} more pairs" * (len(pairs) > 1)
    return (
        f"The {'beads' if mapped else 'particles'} {_named(pairs[0])} stay {sample.values(pairs[:1]).mean():.3g} apart "
        f"throughout{more}, but no bond joins them. Give a --topology that has all the bonds."
    )


def covalent_bonds(sample: Sample, atoms: Atoms, masses: Array, unit: str) -> Array:
    """Return the pairs of atoms that keep within a covalent bond of each other. Virtual sites have none.

    An atom that may be an ion counts as no larger than carbon, so that it is not bonded to its solvent. In few frames a
    pair may be so close by chance, so it must then be in one residue or in successive ones.
    """
    n, (i, j) = len(masses), sample.pairs.T
    radii = RADII[np.searchsorted(HEAVIEST_IN_PERIOD, np.nan_to_num(masses, nan=12.0))]
    lone = np.zeros(n, dtype=bool)
    if atoms.residues is not None:
        lone = np.bincount(atoms.residues)[atoms.residues] == 1
    elif atoms.charges is not None:
        lone = (np.abs(atoms.charges) > ION) & (adjacency(atoms.bonds, n).sum(axis=1) == 0)
    radii, binds = np.where(lone, np.minimum(radii, RADII[1]), radii) / LENGTHS[unit], masses != 0
    bonded = binds[i] & binds[j] & (sample.distances.mean(axis=0) < COVALENT * (radii[i] + radii[j]))
    if not sample.follows_particles:
        bonded &= False if atoms.residues is None else np.abs(atoms.residues[i] - atoms.residues[j]) <= 1
    return sample.pairs[bonded]
