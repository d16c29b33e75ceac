"""A first guess from the target's own frames, with no sampling and no theory.

Under a Boltzmann distribution, any smooth function ψ of the positions has ``⟨∇²ψ − ∇βU · ∇ψ⟩ = 0``. With the splines'
features φ as the ψ, and ``βU = βU₀ + δ · φ``, that is a linear system for the change δ of the coefficients:

    G δ = b,        G = ⟨∇φ ∇φᵀ⟩,        b = ⟨∇²φ − ∇βU₀ · ∇φ⟩

This is the score matching of Hyvärinen, J. Mach. Learn. Res. 6, 695 (2005), and the generalised Yvon-Born-Green
equation of Mullinax and Noid, Phys. Rev. Lett. 103, 198104 (2009). The noise of b has about the covariance ``κ G + H``,
where κ is the mean square of a force's component and ``H = ⟨∇²φ ∇²φᵀ⟩`` over single groups.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from ..geometry.configurations import Configurations
from ..geometry.derivatives import Derivatives
from ..geometry.system import System
from ..inference.prior import HYPERPRIOR_MEAN
from ..model.term import Term
from ..targets.snapshots import Snapshots

POINTS = 1000  # of the table from which a term's slopes are looked up
PAIRS_IN_ALL, PAIRS_AT_ONCE = 2.5e6, 1.5e5  # in the frames that are used, which bounds the time; and the memory
TRIPLET_COST = 4  # times the time and the memory, with a three-body term
LOOSENINGS = np.array([[0, 0, 0, 0], [1.5, 0, -2, 0]])  # what may be added to the prior's hyperparameters
CORRELATION = 2.0  # frames that are worth one independent one


class TabulatedTerm(NamedTuple):
    """A term as it acts in the frames.

    Attributes:
        x: Even points over all its values.
        energies: βU₀ there.
        derivatives: Of the variable in each group; and of a weight by which the group's energy is multiplied, if any.
    """

    term: Term
    x: Array
    energies: Array
    derivatives: Callable[[Configurations], tuple[Derivatives, Derivatives | None]]


class ScoreEquations(NamedTuple):
    """``G``, ``b`` and the noise of b. Each is summed over the frames."""

    gram: Array
    observed: Array
    noise: Array


class _Tables:
    """A term's splines, with βU₀ as a last column; and their first and second derivatives."""

    def __init__(self, tabulated: TabulatedTerm) -> None:
        x, self._step = tabulated.x, tabulated.x[1] - tabulated.x[0]
        splines = tabulated.term.basis.matrix(x) if tabulated.term.fitted else np.zeros((len(x), 0))
        self._x, self.values = x, np.column_stack([splines, tabulated.energies])
        ends = (self.values[-2], self.values[1]) if tabulated.term.variable.periodic else None
        before, after = ends or (2 * self.values[0] - self.values[1], 2 * self.values[-1] - self.values[-2])
        padded = np.vstack([before, self.values, after])
        self.slopes = (padded[2:] - padded[:-2]) / (2 * self._step)
        self.curvatures = np.diff(padded, 2, axis=0) / self._step**2

    def apply(self, variable: Derivatives, weight: Derivatives | None) -> tuple[Array, Array, Array]:
        """Return the gradients of ``Σ w f(x)`` for each column f, their Laplacians, and the part H of the noise."""
        rows = np.clip(np.rint((variable.values - self._x[0]) / self._step), 0, len(self._x) - 1).astype(int)

        def by_row(values: Array) -> Array:
            return np.bincount(rows, values, len(self._x))

        # ∇²(w f) = w f″ |∇x|² + f′ (w ∇²x + 2 ∇w · ∇x) + f ∇²w
        w = weight.values if weight else np.ones(len(rows))
        of_curvature = w * variable.dot(variable)
        of_slope = w * variable.laplacians + (2 * variable.dot(weight) if weight else 0)
        laplacians = by_row(of_curvature) @ self.curvatures + by_row(of_slope) @ self.slopes
        slopes = self.slopes.take(rows, axis=0)
        gradients = variable.gradients.T @ (w[:, None] * slopes if weight else slopes)
        roughness = self.curvatures.T @ (by_row(of_curvature**2)[:, None] * self.curvatures)
        if weight:
            laplacians += by_row(weight.laplacians) @ self.values
            gradients += weight.gradients.T @ self.values[rows]
            roughness += self.values.T @ (by_row(weight.laplacians**2)[:, None] * self.values)
        return gradients, laplacians, roughness


def batches(
    snapshots: Snapshots, system: System, reach: float, blur: float = 0.0, triplets: bool = False, share: float = 1.0
) -> Iterator[Configurations]:
    """Yield as many of the frames as a ``share`` of the time allows, a few at once.

    ``blur`` is a random shift of every particle.
    """
    rng, in_plane = np.random.default_rng(0), np.arange(3) < system.box.dimensions
    box, fixed = next(snapshots.frames(1))
    pairs = len(Configurations(system, [(box, box.from_fixed(fixed))], reach).pairs[0]) + 5 * len(system.kinds)
    if triplets:
        pairs *= TRIPLET_COST
    frames = [
        (box, box.from_fixed(fixed) + blur * in_plane * rng.standard_normal(fixed.T.shape))
        for box, fixed in snapshots.frames(int(share * PAIRS_IN_ALL / pairs) + 1)
    ]
    at_once = int(PAIRS_AT_ONCE / pairs) + 1
    for first in range(0, len(frames), at_once):
        yield Configurations(system, frames[first : first + at_once], reach)


def score_equations(tabulated_terms: Sequence[TabulatedTerm], frames: Iterator[Configurations]) -> ScoreEquations:
    """Return the equations for the coefficients of the terms, one after another."""
    tables = [_Tables(tabulated) for tabulated in tabulated_terms]
    ends = list(accumulate((table.values.shape[1] - 1 for table in tables), initial=0))
    columns = [np.arange(*pair) for pair in pairwise(ends)]
    gram, roughness = np.zeros((2, ends[-1], ends[-1]))
    observed = np.zeros(ends[-1])
    squared_force, coordinates = 0.0, 0
    for batch in frames:
        # A particle feels only some of the terms, so G is summed type by type.
        kinds = np.repeat(batch.kinds, 3)
        rows_of_types = [np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1)]
        felt: list[list[tuple[Array, Array]]] = [[] for _ in rows_of_types]
        energy_gradient = np.zeros(len(kinds))
        for tabulated, table, own in zip(tabulated_terms, tables, columns, strict=True):
            variable, weight = tabulated.derivatives(batch)
            gradients, laplacians, own_roughness = table.apply(variable, weight)
            energy_gradient += gradients[:, -1]
            observed[own] += laplacians[:-1]
            roughness[np.ix_(own, own)] += own_roughness[:-1, :-1]
            for kind in np.flatnonzero(np.bincount(kinds[variable.gradients.indices])):
                felt[kind].append((own, gradients.take(rows_of_types[kind], axis=0)[:, :-1]))
        for rows, parts in zip(rows_of_types, felt, strict=True):
            if parts:
                own, gradients = np.concatenate([part[0] for part in parts]), np.hstack([part[1] for part in parts])
                gram[np.ix_(own, own)] += gradients.T @ gradients
                observed[own] -= energy_gradient[rows] @ gradients
        squared_force += float(energy_gradient @ energy_gradient)
        coordinates += len(batch.kinds) * batch.dimensions
    return ScoreEquations(gram, observed, CORRELATION * (squared_force / coordinates * gram + roughness))


class _Marginal:
    """``S = G K G + N`` under one ``prior`` K, factorised."""

    def __init__(self, prior: Any, equations: ScoreEquations) -> None:
        self.prior = prior
        marginal = equations.gram @ (prior @ equations.gram) + equations.noise
        self._scale = 1 / np.sqrt(np.diag(marginal) + 1e-300)
        marginal *= np.outer(self._scale, self._scale)
        np.fill_diagonal(marginal, np.diag(marginal) + 1e-12)
        self._factors = linalg.lu_factor(marginal.T, overwrite_a=True, check_finite=False)

    def solve(self, y: Array) -> Array:
        return self._scale * linalg.lu_solve(self._factors, self._scale * y, check_finite=False)

    def cost(self, y: Array) -> float:
        """Return ``½ yᵀ S⁻¹ y + ½ ln det S``, which is minus the logarithm of the evidence."""
        log_determinant = np.log(np.abs(np.diag(self._factors[0]))).sum() - 2 * np.log(self._scale).sum()
        return float(y @ self.solve(y) + log_determinant) / 2


class ScoreSolver:
    """Solves the equations of some terms under the usual prior, or under a looser one if that has more evidence."""

    def __init__(self, terms: Sequence[Term], equations: ScoreEquations) -> None:
        self._start = np.concatenate([term.form.start for term in terms])
        self._equations = equations
        self._marginals = []
        for loosening in LOOSENINGS:
            blocks = [sparse.coo_array(term.basis.prior(HYPERPRIOR_MEAN + loosening)) for term in terms]
            self._marginals.append(_Marginal(sparse.block_diag(blocks, format="csr"), equations))

    def most_probable(self, prior_mean: Array) -> Array:
        """Return the coefficients ``m + K G S⁻¹ y``, with ``y = b + G (start − m)``."""
        gram, observed, _ = self._equations
        y = observed + gram @ (self._start - prior_mean)
        best = min(self._marginals, key=lambda marginal: marginal.cost(y))
        return prior_mean + best.prior @ (gram @ best.solve(y))
