"""Whether the members of each bonded term are alike, and whether the particles move."""

from itertools import chain, count

import numpy as np

from ... import limits
from ...arrays import Array
from ...formats.trajectories.atoms import Atoms
from ...geometry.variables import variable_of
from .sample import Sample, is_renewed

APART, NARROWEST = 4.0, 0.02  # standard deviations, and a share of the mean: the least gap between unlike members
STILL = 1e-4  # of the distance that the other particles move


def _unlike_parts(values: Array) -> list[Array]:
    """Return the members, of values of shape (frames, members), in sets whose values never meet."""
    order = np.argsort(values.mean(axis=0))
    values = values[:, order]
    highest_below = np.maximum.accumulate(values.max(axis=0))[:-1]
    lowest_above = np.minimum.accumulate(values.min(axis=0)[::-1])[::-1][1:]
    means, deviation = values.mean(axis=0), np.median(values.std(axis=0, ddof=1))
    wide = np.diff(means) > np.maximum(APART * deviation, NARROWEST * means[1:])
    parts = np.split(order, 1 + np.flatnonzero(wide & (highest_below < lowest_above)))
    return sorted(map(np.sort, parts), key=min)


def split_unlike(sample: Sample, atoms: Atoms) -> list[str]:
    """Give unlike members of a bond or an angle terms of their own, and return notes on that.

    One table would let them turn into each other. A torsion's members may differ only because they turn slowly.
    """
    notes = []
    for name, members in list(atoms.groups.items()) if sample.follows_particles else ():
        variable = variable_of(name)
        if variable.periodic or not is_renewed(values := sample.values(members, variable)):
            continue
        parts = _unlike_parts(values)
        if len(parts) == 1 or len(atoms.groups) + len(parts) - 1 > limits.BONDED_TERMS:
            continue
        free_names = (
            new for new in (f"{name}_{number}" for number in count(2)) if new not in atoms.groups | atoms.spare
        )
        named = dict(zip(chain([name], free_names), parts, strict=False))
        atoms.groups |= {new: members[part] for new, part in named.items()}
        atoms.functions |= dict.fromkeys(named, atoms.functions[name]) if name in atoms.functions else {}
        listed = ", ".join(f"{new} at {values[:, part].mean():.3g}" for new, part in named.items())
        notes.append(f"The members of {name} are unlike in the frames, so they became {listed}.")
    return notes


def frozen_particles(sample: Sample, types: Array, kept: Array) -> str | None:
    """Find ``kept`` particles that never move, while others do. One alone only fixes the origin."""
    if not sample.ordered or len(sample.frames) < 3:
        return None
    fractions = np.array([positions[kept] @ box.inverse.T for box, positions in sample.frames])
    places = np.array([positions[kept] for _, positions in sample.frames])
    moved = np.minimum(np.ptp(fractions, axis=0).max(axis=1) * 2 * sample.half_box, np.ptp(places, axis=0).max(axis=1))
    frozen = moved < STILL * moved.max(initial=0.0)
    if frozen.sum() < 2:
        return None
    return (
        f"{frozen.sum():,} particles of type {', '.join(np.unique(types[kept][frozen])[:8])} never move. They are no "
        "sample of a potential, and act on the others as a field. Use a run in which all particles move."
    )
