"""The constraint that a bulk g(r) or S(k) puts on the model: fit it to its noise and no further."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg, optimize, sparse

from .arrays import Array
from .constraints import Comparison
from .curve_shape import local_noise
from .ornstein_zernike import TAIL_RANGE, Structure, extend, open_box, pair_densities, shell_transform
from .pairs import type_pairs

if TYPE_CHECKING:
    from .problem import Problem

MODEL_NOISE = 2e-5  # in g; small, so that the continuation follows the model and not a prior
LEAST_NOISE = 2e-5  # of a datum, however smooth the curve
SCALE_ERROR = 0.02  # how far off a measurement's normalisation may be; the tail usually fixes it far better
COMPRESSIBILITY_ERROR = 0.01  # relative
MOST_POINTS = 1500  # of a curve; more are averaged in groups
DRIFT_LENGTHS = (0.15, 1.0)  # correlated errors: in sizes for g(r), in inverse sizes for S(k)
BACKGROUND_LENGTH = 5.0  # times as long: the slow errors of a background subtraction


class MeasuredConstraint:
    """Turns a measurement into an estimate of the model's features, with a covariance.

    The model's g(r) is corrected for its closed box, continued beyond its range, and observed as the data
    were. Errors are the stated or apparent noise, a scale factor, and correlated errors whose size is
    inferred from the part of the misfit that no potential could remove.
    """

    @staticmethod
    def wanted_range(r_cut: float, sizes: Array) -> float:
        """Return how far the model's pairs should be counted, for c(r) to have died out."""
        return float(max(r_cut + 1.5 * sizes.max(), 4.5 * sizes.max()))

    def __init__(self, problem: "Problem") -> None:
        self.problem, found, target = problem, problem.survey, problem.target
        reach = min(self.wanted_range(problem.r_cut, found.sizes), problem.box.half)
        self.shells = self.checked_shells = found.shells.within(max(reach, problem.shells.reach))
        self.long = self.shells.covering(TAIL_RANGE * self.shells.reach)
        x, values, size = target.x, target.values, found.sizes.mean()
        errors = target.errors
        if errors is None and target.blocks is not None and len(target.blocks) > 3:
            errors = target.blocks.std(axis=0, ddof=1) / np.sqrt(len(target.blocks))
        apparent = np.array([local_noise(x, row) for row in values])
        errors = np.maximum(apparent if errors is None else np.where(errors > 0, errors, apparent), LEAST_NOISE)

        # Each datum is a group of points; a sparse matrix averages them.
        groups = np.arange(len(x)) // int(np.ceil(len(x) / MOST_POINTS))
        mean = sparse.csr_array((1 / np.bincount(groups)[groups], (groups, np.arange(len(x)))))
        self.x, self.values = mean @ x, (mean @ values.T).T
        self.errors = np.sqrt(mean.power(2) @ errors.T**2).T
        self.used = (mean @ found.used.T).T > 0.999
        self._observe_g = None if target.structure_factor else mean @ self._interpolation(x)
        self._like = np.array([[float(a == b)] for a, b in type_pairs(len(target.types))])
        k = self.x if target.structure_factor else np.empty(0)
        fade = np.clip(5 * (1 - self.long.centres / self.long.reach), 0, 1)
        self._transform = shell_transform(np.r_[k, 0.0], self.long) * fade

        length = DRIFT_LENGTHS[1] / size if target.structure_factor else DRIFT_LENGTHS[0] * size
        envelope = np.ones_like(self.x) if target.structure_factor else size / np.maximum(self.x, size)
        distance = np.abs(self.x[:, None] - self.x) / length
        drift = np.exp(-(distance**2) / 2) + np.exp(-((distance / BACKGROUND_LENGTH) ** 2) / 2)
        drift *= np.outer(envelope, envelope)
        self._drifts = []
        for used, error in zip(self.used, self.errors, strict=True):
            strengths, vectors = np.linalg.eigh(drift[np.ix_(used, used)] / np.outer(error[used], error[used]))
            self._drifts.append((np.maximum(strengths, 0), vectors.T / error[used]))
        self.inflation, self.drift = 1.0, 0.0

    def _interpolation(self, r: Array) -> sparse.csr_array:
        """Return the matrix that reads h off the long shells at ``r``; it is zero beyond them."""
        place = np.interp(r, self.long.centres, np.arange(self.long.count))
        low = np.minimum(place.astype(int), self.long.count - 2)
        weights = np.r_[1 - (place - low), place - low] * np.tile(r < self.long.reach, 2)
        rows = np.tile(np.arange(len(r)), 2)
        return sparse.csr_array((weights, (rows, np.r_[low, low + 1])), shape=(len(r), self.long.count))

    def _bulk(self, counts: Array) -> tuple[Array, Structure]:
        """Return the bulk g(r) on the long shells that a model's mean counts stand for."""
        problem = self.problem
        densities, sizes = problem.target.densities, problem.survey.sizes
        g = counts / problem.ideal(self.shells)
        if problem.target.exclusions:
            return np.pad(g, ((0, 0), (0, self.long.count - g.shape[1])), constant_values=1), problem.structure
        g = open_box(g, self.shells, problem.numbers, densities, sizes, 10 * MODEL_NOISE)
        structure = extend(g, self.shells, densities, sizes, MODEL_NOISE)
        return np.c_[g, 1 + structure.indirect(self.long)[:, self.shells.count :]], structure

    def _observe(self, h: Array) -> tuple[Array, Array]:
        """Map h of shape (pairs, shells, n) to the data less their limit, and to S(0) − 1 of the first pair."""
        s = pair_densities(self.problem.target.densities)[:, None, None] * (self._transform @ h)
        data = s[:, :-1] if self._observe_g is None else np.array([self._observe_g @ rows for rows in h])
        return data, s[0, -1]

    def _predict(self, g: Array) -> tuple[Array, float]:
        data, s_zero = self._observe(g[..., None] - 1)
        return data[..., 0] + (self._like if self._observe_g is None else 1), float(s_zero[0] + 1)

    def residual(self, counts: Array, covariance: Array, long_run: Array) -> tuple[Array, Array]:
        """Return the model's features less those that the data imply, and the covariance of the latter."""
        problem, target = self.problem, self.problem.target
        g, structure = self._bulk(counts)
        model, s_zero = self._predict(g)
        # How the data move with the features is taken from theory, which has no noise. Features are in
        # units of their Poisson spread.
        floor = np.pad(problem.g, ((0, 0), (0, self.long.count - problem.shells.count))) / 20
        response = structure.response(np.maximum(g, floor), self.long, problem.changes(self.long))
        root = np.linalg.cholesky(problem.poisson)
        moved = problem.features(np.moveaxis(response, -1, 0) * problem.ideal(self.long)).T
        slopes, s_slope = self._observe(response @ linalg.lstsq(moved, root, cond=1e-14)[0])

        rows, misfits, strengths = [], [], []
        for pair, (used, (strength, rotate)) in enumerate(zip(self.used, self._drifts, strict=True)):
            scales = np.outer(SCALE_ERROR * model[pair], np.arange(len(model)) == pair)
            rows.append(rotate @ np.c_[slopes[pair], scales][used])
            misfits.append(rotate @ (model - self.values)[pair, used])
            strengths.append(strength)
        design, misfit, strength = np.vstack(rows), np.concatenate(misfits), np.concatenate(strengths)
        # A feature is not off by more than its whole count, nor a scale by many times its error.
        vague = np.diag(np.r_[np.full(len(root), len(root) / np.trace(problem.poisson)), np.ones(len(model))])
        weights = self._weigh(design, misfit, strength, vague)
        information, pull = design.T @ (weights[:, None] * design) + vague, design.T @ (weights * misfit)
        if target.compressibility:
            pinned = target.densities[0] * target.kT * target.compressibility
            row = np.r_[s_slope, np.zeros(len(model))] / (COMPRESSIBILITY_ERROR * pinned)
            information += np.outer(row, row)
            pull += row * (s_zero - pinned) / (COMPRESSIBILITY_ERROR * pinned)
        spread = np.linalg.inv(information)[: len(root)]
        return root @ spread @ pull, root @ spread[:, : len(root)] @ root.T

    def _weigh(self, design: Array, misfit: Array, strength: Array, vague: Array) -> Array:
        """Infer the white and the correlated noise by restricted likelihood; return the data's weights."""

        def variances(logs: Array) -> Array:
            return np.exp(2 * logs[0]) + np.exp(2 * logs[1]) * strength

        def surprise(logs: Array) -> float:
            weights = 1 / variances(logs)
            information = design.T @ (weights[:, None] * design) + vague
            factor = np.linalg.cholesky(information + np.diag(1e-12 * np.diag(information)))
            explained = linalg.solve_triangular(factor, design.T @ (weights * misfit), lower=True)
            left = weights @ misfit**2 - explained @ explained
            return float(left - np.log(weights).sum() + 2 * np.log(np.diag(factor)).sum())

        options = {"initial_simplex": [[0.1, -6], [0.6, -6], [0.1, -8]], "xatol": 0.05, "fatol": 0.2}
        bounds = [(0, 8), (-14, 0)]
        logs = optimize.minimize(surprise, [0.1, -6], method="Nelder-Mead", bounds=bounds, options=options).x
        self.inflation, self.drift = np.exp(logs)
        return 1 / variances(logs)

    def compare(self, counts: Array, variances: Array) -> tuple[Comparison, Comparison | None]:
        """Set the check's mean counts beside the data: g(r), and S(k) if that is what was measured."""
        found = self.problem.survey
        g, _ = self._bulk(counts)
        model, _ = self._predict(g)
        own = np.sqrt(variances) / self.problem.ideal(self.shells)
        fitted = np.isin(np.arange(len(g)), self.problem.fitted)[:, None]
        weights = self.used * model / np.maximum(self.errors, np.median(self.errors)) ** 2
        scale = np.sum(weights * self.values, axis=1) / np.sum(weights * model, axis=1)
        model = model * np.clip(scale, 1 - 3 * SCALE_ERROR, 1 + 3 * SCALE_ERROR)[:, None]
        if self._observe_g is not None:
            own = np.array([np.interp(self.x, self.shells.centres, row, right=0) for row in own])
            return Comparison(self.x, self.values, model, np.hypot(self.errors, own), self.used & fitted), None
        count = min(found.shells.count, self.shells.count)
        rough = found.g[:, :count]
        real = Comparison(self.shells.centres[:count], rough, g[:, :count], own[:, :count], rough > 0)
        return real, Comparison(self.x, self.values, model, self.errors, self.used & fitted)
