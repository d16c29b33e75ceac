"""The constraint that a bulk g(r) or S(k) puts on the model: fit it to its noise and no further."""

from typing import TYPE_CHECKING

import numpy as np
from scipy import linalg, sparse

from .arrays import Array
from .basis import stretched
from .constraints import Comparison, Residual
from .curve_shape import local_noise
from .noise_model import infer_noise, positive, scattering_errors, truncation_errors
from .observation import Observation
from .ornstein_zernike import shell_transform, wave_numbers
from .pairs import type_pairs

if TYPE_CHECKING:
    from .blocks import Pool
    from .problem import Problem

LEAST_NOISE = 2e-5  # of a datum, however smooth the curve
SCALE_ERROR = 0.02  # how far off a measurement's normalisation may be; the tail usually fixes it far better
COMPRESSIBILITY_ERROR = 0.01  # relative
UNRESOLVED_S_ZERO, RESOLVED_SIGMAS = 5.0, 4.0  # see `_discounted`: times S(0) at most, fading by this many errors
GROUP_WIDTHS = (0.014, 0.2)  # points are averaged over this much of the stretched r, or of k times the size
MOST_ROWS = 1200  # over all pairs; groups widen to keep to it, as far as the splines allow
LEAST_WHITE = 0.5  # of a curve's roughness; the rest may be the ripples of a transform, or counting noise
SHARPEST = 120.0  # inverse sizes: even a steep core's h(r) has nothing beyond this k
SCATTERING_RANGE = 45.0  # inverse sizes: a typical reach in k of the experiment behind a g(r)


class MeasuredConstraint:
    """Turns a measurement into an estimate of the model's features, with a covariance.

    The data's errors are their stated or apparent noise, a scale factor, and correlated kinds: those of a
    scattering experiment, and the fluctuations of a finite sample of the fluid. Their sizes are inferred from
    the part of the misfit that no potential could remove.
    """

    def __init__(self, problem: "Problem") -> None:
        self.problem, found, target = problem, problem.survey, problem.target
        self.observation = observation = Observation(problem)
        self.shells = self.checked_shells = observation.shells
        x, size, errors = target.x, found.sizes.mean(), target.errors
        if errors is None and target.blocks is not None and len(target.blocks) > 3:
            errors = target.blocks.std(axis=0, ddof=1) / np.sqrt(len(target.blocks))
        kept = zip(found.used, target.values, strict=True)
        apparent = np.array([np.interp(x, x[used], local_noise(x[used], row[used])) for used, row in kept])
        self.errors = np.maximum(apparent if errors is None else np.where(errors > 0, errors, apparent), LEAST_NOISE)

        place = x * size / GROUP_WIDTHS[1] if target.structure_factor else stretched(x, size) / GROUP_WIDTHS[0]
        place = place / np.clip(len(np.unique(place.astype(int))) * len(target.pairs) / MOST_ROWS, 1, 2.1)
        # One sparse matrix a pair averages its points into the rows that are fitted.
        self._means = [
            _group_means(place.astype(int), used, row) for used, row in zip(found.used, self.errors, strict=True)
        ]
        rows = [
            mean @ observation.matrix * weight for mean, (weight,) in zip(self._means, observation.weight, strict=True)
        ]
        self._rows = [each.toarray() if sparse.issparse(each) else each for each in rows]
        self._white = np.concatenate(
            [mean.power(2) @ row**2 for mean, row in zip(self._means, self.errors, strict=True)]
        )
        self._least_white = 1.0 if errors is not None else LEAST_WHITE
        kinds = [self._kinds_of_error(pair, size) for pair in range(len(rows))]
        self._kinds = [linalg.block_diag(*blocks) for blocks in zip(*kinds, strict=True)]

    def _kinds_of_error(self, pair: int, size: float) -> list[Array]:
        """Return the covariances of one pair's rows. A measured g(r) has the errors of the S(k) it came from."""
        target, structure, long = self.problem.target, self.problem.structure, self.observation.long
        a, b = type_pairs(len(target.types))[pair]
        k = self._means[pair] @ target.x
        if not target.structure_factor:
            k, weights = wave_numbers(long.reach, int(SCATTERING_RANGE / size * long.reach / np.pi), target.dimensions)
        s = np.interp(k, structure.k, np.sqrt(structure.s[:, a, a] * structure.s[:, b, b]))
        kinds = scattering_errors(k * size, s)
        if target.structure_factor:
            return kinds
        weights = weights / np.sqrt(target.densities[a] * target.densities[b])
        effect = self._rows[pair] @ (shell_transform(k, long) * weights[:, None] / long.volumes).T
        return [effect @ kind @ effect.T for kind in kinds]

    def _truncation(self, g: Array) -> Array | float:
        """Return the covariance of the ripples in a g(r) that may be a transform; they could pass for features of u."""
        found, long = self.problem.survey, self.observation.long
        if found.native or found.target.structure_factor:
            return 0.0
        size = found.sizes.mean()
        k, weights = wave_numbers(long.reach, int(SHARPEST / size * long.reach / np.pi), long.dimensions)
        transform = shell_transform(k, long)
        effects = [rows @ (transform * weights[:, None] / long.volumes).T for rows in self._rows]
        pairs = zip(effects, (g - 1) @ transform.T, strict=True)
        return linalg.block_diag(*[effect @ truncation_errors(k * size, h) @ effect.T for effect, h in pairs])

    def _grouped(self, curves: Array) -> list[Array]:
        return [mean @ curve for mean, curve in zip(self._means, curves, strict=True)]

    def _observed(self, changes: Array) -> Array:
        return np.vstack([rows @ change for rows, change in zip(self._rows, changes, strict=True)])

    def residual(self, pooled: "Pool") -> Residual:
        """Compare the model's features with those that the data imply, by generalised least squares."""
        problem, target, observation = self.problem, self.problem.target, self.observation
        g, structure = observation.bulk(pooled.counts)
        model, long = observation.predict(g), observation.long
        # How the data move with the features, and how they fluctuate, are taken from theory, which has no
        # noise. Features are in units of their Poisson spread.
        ideal, size = problem.ideal(long), len(problem.start)
        probes = linalg.block_diag(*[rows.T for rows in self._rows]).reshape(*g.shape, -1) / ideal[..., None]
        floor = np.pad(problem.g, ((0, 0), (0, long.count - problem.shells.count))) / 20
        response = structure.response(
            np.maximum(g, floor), long, np.concatenate([problem.changes(long), probes], axis=2)
        )
        moved = problem.features(np.moveaxis(response[..., :size], -1, 0) * ideal).T
        root, seen = np.linalg.cholesky(problem.poisson), self._observed(response)
        per_feature = linalg.lstsq(moved, np.eye(size), cond=1e-14)[0]
        slopes = seen[:, :size] @ per_feature
        one_frame, white = -seen[:, size:], np.sqrt(self._white)
        # What fluctuates with the features is counted with them. The rest is an extra error of the model.
        beside = positive(one_frame + slopes @ moved @ slopes.T, white) * pooled.typical_time / pooled.frames

        scales = linalg.block_diag(*[SCALE_ERROR * rows[:, None] for rows in self._grouped(model)])
        design, misfit = np.c_[slopes @ root, scales], np.concatenate(self._grouped(model - target.values))
        # A feature is not off by more than its whole count, nor a scale by many times its error.
        vague = np.diag(np.r_[np.full(size, size / np.trace(problem.poisson)), np.ones(len(model))])
        fluid = positive(one_frame, white)
        kinds = [*self._kinds, fluid / np.median(np.diag(fluid))]
        noise = infer_noise(design, misfit, vague, self._white, self._least_white, kinds, beside + self._truncation(g))
        weighted = linalg.cho_solve(linalg.cho_factor(noise), design)
        information, pull = design.T @ weighted + vague, weighted.T @ misfit
        s_zero = 1 + observation.at_zero @ (g[0] - 1)  # of the first type
        slope = observation.at_zero @ response[0, :, :size] @ per_feature
        if target.compressibility:
            pinned = target.densities[0] * target.kT * target.compressibility
            row = np.r_[slope @ root, 0] / (COMPRESSIBILITY_ERROR * pinned)
            information += np.outer(row, row)
            pull += row * (s_zero - pinned) / (COMPRESSIBILITY_ERROR * pinned)
        gain, extra = root @ np.linalg.inv(information)[:size], weighted.T @ beside @ weighted
        target_noise = gain @ (information - extra) @ gain.T
        return Residual(gain @ pull, _discounted(target_noise, slope, s_zero), gain @ extra @ gain.T)

    def compare(self, counts: Array, variances: Array) -> tuple[Comparison, Comparison | None]:
        """Set the check's mean counts beside the data: g(r), and S(k) if that is what was measured."""
        found, target = self.problem.survey, self.problem.target
        g, _ = self.observation.bulk(counts)
        model, own = self.observation.predict(g), np.sqrt(variances) / self.problem.ideal(self.shells)
        used = found.used & np.isin(np.arange(len(g)), self.problem.fitted)[:, None]
        weights = found.used * model / np.maximum(self.errors, np.median(self.errors)) ** 2
        scale = np.sum(weights * target.values, axis=1) / np.sum(weights * model, axis=1)
        model = model * np.clip(scale, 1 - 3 * SCALE_ERROR, 1 + 3 * SCALE_ERROR)[:, None]
        if not target.structure_factor:
            own = np.array([np.interp(target.x, self.shells.centres, row, right=0) for row in own])
            return Comparison(target.x, target.values, model, np.hypot(self.errors, own), used), None
        count = min(found.shells.count, self.shells.count)
        rough = found.g[:, :count]
        real = Comparison(self.shells.centres[:count], rough, g[:, :count], own[:, :count], rough > 0)
        return real, Comparison(target.x, target.values, model, self.errors, used)


def _discounted(noise: Array, slope: Array, s_zero: float) -> Array:
    """Widen the features' ``noise`` along S(0), whose gradient is ``slope``, if the data cannot tell S(0) from zero.

    It is 1/S(0) that is linear in u. Such data bound u on the attractive side only, while a linear response would
    take them to bound it on both, and their noise would push the model towards its spinodal.
    """
    direction = noise @ slope
    variance = slope @ direction
    doubt = UNRESOLVED_S_ZERO * abs(s_zero) * max(1 - abs(s_zero) / (RESOLVED_SIGMAS * np.sqrt(variance)), 0)
    return noise + (doubt / variance) ** 2 * np.outer(direction, direction)


def _group_means(groups: Array, used: Array, errors: Array) -> sparse.csr_array:
    points = np.flatnonzero(used)
    rows, weights = np.unique(groups[points], return_inverse=True)[1], errors[points] ** -2
    return sparse.csr_array(
        (weights / np.bincount(rows, weights)[rows], (rows, points)), shape=(rows[-1] + 1, len(used))
    )
