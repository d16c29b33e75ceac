"""Energy, pressure and two-body entropy of the model under the final potential."""

from typing import NamedTuple

import numpy as np

from .arrays import Array
from .blocks import Pool
from .pairs import pair_products
from .problem import Problem
from .theory import poisson_two_body_entropy


class Measurement(NamedTuple):
    """A value and one standard deviation."""

    value: float
    error: float


def thermodynamics(problem: Problem, theta: Array, covariance: Array, pooled: Pool) -> dict[str, Measurement]:
    """Return the pair energy per particle, the pressure, and the two-body entropy per particle in k_B.

    Errors count the potential's ``covariance``, at fixed g(r), and the sampling noise of ``pooled``.
    """
    target, table, box = problem.target, problem.table(theta), problem.box
    grid, n, density = table.grid, problem.numbers.sum(), target.densities.sum()
    g = pooled.counts[:, : problem.shells.count] / problem.ideal(problem.shells)
    fine = problem.spread(g, table)
    pairs = fine * problem.ideal(grid)
    matrices = [problem.matrix(pair, grid.edges) for pair in range(len(g))]

    def sampling_variance(per_step: Array) -> float:
        """Project a sum over pairs onto the features, whose noise is known."""
        per_shell = (pairs * per_step).reshape(*g.shape, -1).sum(axis=2)
        weights = np.linalg.solve(problem.poisson, problem.features(per_shell))
        return float(weights @ pooled.long_run @ weights / pooled.frames)

    def pair_sum(per_step: Array, slopes: list[Array]) -> Array:
        gradient = sum(row @ slope for row, slope in zip(pairs, slopes, strict=True))
        variance = gradient @ covariance @ gradient + sampling_variance(per_step)
        return np.array([np.sum(pairs * per_step), np.sqrt(max(variance, 0))])

    energy = pair_sum((table.nodes[:, 1:] + table.nodes[:, :-1]) / 2, [(m[1:] + m[:-1]) / 2 for m in matrices])
    lever = -grid.centres / grid.width
    virial = pair_sum(lever * np.diff(table.nodes), [lever[:, None] * np.diff(m, axis=0) for m in matrices])
    for row, core in zip(pairs, table.hard_core, strict=True):
        if core:  # collisions: the pairs per unit distance at contact, times the diameter
            first = int(np.searchsorted(grid.centres, core))
            near = slice(first, first + max(3 * table.parts, 8))
            virial[0] += core * np.polyfit(grid.centres[near] - core, row[near], 1)[1] / grid.width
    pressure = (virial / box.dimensions + [n, 0]) / box.volume

    whole = problem.constraint.checked_shells
    whole = whole.within(whole.start + whole.width * pooled.counts.shape[1])
    shares = 2 * pair_products(problem.numbers) / n**2
    entropy = sum(
        poisson_two_body_entropy(row, whole.volumes, density * share)
        for row, share in zip(pooled.counts / problem.ideal(whole), shares, strict=True)
    )
    entropy_error = np.sqrt(sampling_variance(np.log(np.maximum(fine, 1e-6)))) / n
    return {
        "energy": Measurement(*(energy * target.kT / n).tolist()),
        "pressure": Measurement(*(pressure * target.kT).tolist()),
        "two_body_entropy": Measurement(float(entropy), float(entropy_error)),
    }
