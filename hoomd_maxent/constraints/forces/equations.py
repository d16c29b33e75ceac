"""The normal equations of force matching, summed over a stream of frames.

With X the gradients of the features and t the gradient that the first guess leaves unexplained, the change δ of the
coefficients minimises ``|t − X δ|²``, so that ``G δ = b`` with ``G = Xᵀ X`` and ``b = Xᵀ t``. See Izvekov and Voth,
J. Phys. Chem. B 109, 2469 (2005).
"""

from dataclasses import dataclass, replace
from itertools import groupby, islice

import numpy as np
from tqdm import tqdm

from ...arrays import Array
from ...errors import InputError
from ...geometry.box import Box
from ...model.state import State
from ...model.stiff_bonds import rigid_bonds
from ...model.table import Table
from ...sampling.walker import Walker
from .belonging import AT_ONCE, factor_to_kT
from .rows import FIRST_SPLINE, OF_OTHERS, OF_PAIRS, Rows

BLOCKS = 20
COULOMB_ACCURACY = 1e-4


@dataclass(frozen=True, eq=False)
class ForceEquations:
    """One state's, in its own kT.

    Attributes:
        grams, observed: G and b of each block of frames.
        squares, whole: ``Σ t²``, and the same of the whole forces.
        components, frames: How many are in those sums.
    """

    grams: Array
    observed: Array
    squares: float
    whole: float
    components: int
    frames: int
    notes: list[str]

    def unexplained(self, change: Array) -> float:
        """Return ``|t − X δ|²``."""
        left = self.squares - 2 * self.observed.sum(axis=0) @ change + change @ self.grams.sum(axis=0) @ change
        return float(max(left, 1e-12 * self.whole))

    def most_explained(self) -> float:
        """Return the share of the force that plain least squares explains. No fit under a prior explains more."""
        gram = self.grams.sum(axis=0)
        change = np.linalg.solve(gram + np.diag(1e-9 * np.diag(gram) + 1e-300), self.observed.sum(axis=0))
        return 1 - self.unexplained(change) / self.whole


class _Coulomb:
    """The Ewald sum of the kernel, for frames of any box."""

    def __init__(self, state: State, rows: Rows) -> None:
        table = state.table(state.model.start)
        self._table = Table.of(replace(table.pairs, nodes=0 * table.pairs.nodes))
        self._system = replace(rows.system, groups={})
        self._walker: Walker | None = None

    def forces(self, box: Box, positions: Array) -> Array:
        if self._walker is None or self._walker.box != box:
            self._walker = Walker(replace(self._system, box=box), seed=0, accuracy=COULOMB_ACCURACY)
        self._walker.place(box.to_fixed(positions))
        return self._walker.evaluate(self._table)[1]


def _require_forces(state: State) -> None:
    snapshots = state.target.snapshots
    if not (snapshots and snapshots.forces):
        raise InputError(
            "--fit forces needs a trajectory that holds forces, and this target has none. Write them with nstfout in "
            "GROMACS, as fx fy fz in a LAMMPS dump, or to the log of a GSD file; or use --fit structure."
        )
    if snapshots.molecules is None:
        raise InputError("The particles change their types, or are too many, for --fit forces. Use --fit structure.")
    if rigid := list(rigid_bonds([state.target])):
        raise InputError(
            f"{rigid[0]} is rigid, so its force is a constraint's. Map it into one bead, or use --fit structure."
        )
    if any(term.hard_core for term in state.pairs):
        raise InputError("The target has a hard core, which has no force to match. Use --fit structure.")


def force_equations(state: State, most_frames: int | None = None) -> ForceEquations:
    """Stream all frames of the state's trajectory, or some of them."""
    _require_forces(state)
    assert state.target.snapshots is not None and state.target.snapshots.forces is not None
    source, rows = state.target.snapshots.forces, Rows(state)
    factor, notes = factor_to_kT(state, rows, source, most_frames)
    coulomb = None if rows.system.charges is None else _Coulomb(state, rows)
    length, size, kinds = min(most_frames or source.length, source.length), len(state.columns), rows.system.kinds
    grams, observed, per_block = np.zeros((BLOCKS, size, size)), np.zeros((BLOCKS, size)), np.zeros(BLOCKS)
    squares = whole = 0.0
    components = 0
    stream = tqdm(source.frames(most_frames), "matching", length, leave=False, unit=" frames", delay=2, disable=None)
    for block, numbered in groupby(enumerate(stream), key=lambda both: both[0] * BLOCKS // length):
        while batch := [frame for _, frame in islice(numbered, max(AT_ONCE // len(kinds), 1))]:
            gradients, outside = rows.of([(box, positions) for box, positions, *_ in batch])
            forces = factor * np.concatenate([frame[2] for frame in batch])
            left = -forces - gradients[..., OF_PAIRS] - gradients[..., OF_OTHERS]
            if coulomb:
                left += np.concatenate([coulomb.forces(box, positions) for box, positions, *_ in batch])
            for kind, felt in enumerate(rows.felt):
                own = (np.tile(kinds, len(batch)) == kind) & ~outside
                x = gradients[own, :, FIRST_SPLINE : FIRST_SPLINE + len(felt)].reshape(3 * own.sum(), len(felt))
                grams[block][np.ix_(felt, felt)] += x.T @ x
                observed[block, felt] += left[own].ravel() @ x
            squares += float(np.sum(left[~outside] ** 2))
            whole += float(np.sum(forces[~outside] ** 2))
            components += state.target.dimensions * int(np.sum(~outside))
            per_block[block] += len(batch)
    filled, frames = per_block > 0, int(per_block.sum())
    notes.append(f"The forces of {frames:,} frames were matched{', less their Coulomb part' * bool(coulomb)}.")
    return ForceEquations(grams[filled], observed[filled], squares, whole, components, frames, notes)
