"""Which of a topology's atoms a trajectory holds, where it has fewer: a solute without its solvent, say."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Array
from ..formats.trajectories.atoms import Atoms
from ..mapping.census import census, molecules_of
from ..mapping.mapper import MapOptions


def _candidates(atoms: Atoms, own: Atoms | None, count: int, options: MapOptions) -> Iterator[tuple[Array, str]]:
    """Yield which atoms it might be, and the reason for thinking so."""
    n = len(atoms.types)
    if own is not None and own.ids is not None and atoms.ids is not None:
        yield np.isin(atoms.ids, own.ids), "those whose IDs it has"
        return
    kinds = census(atoms)
    kept = np.ones(n, dtype=bool)
    for molecule in filter(options.ignores, kinds):
        kept[molecule.copies] = False
    yield kept, "those that are not ignored"
    if all(
        molecule.is_named and (molecule.copies.max() < count or molecule.copies.min() >= count) for molecule in kinds
    ):
        yield np.arange(n) < count, "the kinds of molecule that come first"


def part_in_trajectory(atoms: Atoms, own: Atoms | None, count: int, options: MapOptions) -> Atoms:
    """Return the ``count`` atoms of a trajectory, which says ``own`` of them; or all ``atoms``, if that is unclear.

    Only whole molecules may be missing, and without bonds there is no telling that the topology is this run's.
    """
    if not len(atoms.bonds) and not options.ignored:
        return atoms
    molecules = molecules_of(atoms, (), atoms.bonds[:0])
    for kept, reason in _candidates(atoms, own, count, options):
        if kept.sum() == count and not np.isin(molecules[~kept], molecules[kept]).any():
            part = atoms.subset(kept)
            part.notes.append(f"The trajectory has {count:,} of the topology's {len(kept):,} atoms: {reason}.")
            return part
    return atoms
