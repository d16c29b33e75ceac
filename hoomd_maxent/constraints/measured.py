"""The constraint that measurements of the bulk put on the model: fit them to their noise and no further."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from ..liquid.ornstein_zernike import Structure
from ..model.averages import Averages, CheckAverages
from .bulk_model import BulkModel
from .constraint import Comparison, Residual
from .noise_model import nearest_covariance, restricted_maximum_likelihood
from .quantity import RDF, STRUCTURE_FACTOR
from .series import Series

COMPRESSIBILITY_ERROR = 0.01  # relative
UNRESOLVED_S_ZERO, RESOLVED_SIGMAS = 5.0, 4.0  # see `_discounted`: times S(0) at most, fading by this many errors
MOST_ROWS = 1200  # over all series; groups of points widen to keep to it
WIDEST_GROUPS = 2.1  # times their usual width: wider ones would hide detail that the splines have
TOLERATED = 0.035  # in g or S. Measurements have errors that they do not state


class _Theory(NamedTuple):
    """How the fitted rows depend on the pair features by HNC theory, which has no noise.

    Attributes:
        slopes, s_zero_slope: The derivatives of the rows, and of the first type's S(0), by the features.
        one_frame: The rows' covariance in one frame.
        beside_features: The part of that which does not fluctuate with the features.
    """

    slopes: Array
    s_zero_slope: Array
    one_frame: Array
    beside_features: Array


class Measured:
    """Turns a state's measured series into one estimate of its pair features, with a covariance.

    The data's errors are their stated or apparent noise, a scale factor, and correlated kinds: those of a
    scattering experiment, and the fluctuations of a finite sample of the fluid. Their sizes are inferred from
    the part of the misfit that no potential could remove.
    """

    frames_per_parameter = 300  # a measurement's own errors show only once the model's noise is below them

    def __init__(self, bulk: BulkModel, series: Sequence[Series]) -> None:
        self.shells = self.checked_shells = bulk.shells
        self._bulk = bulk
        self._state = bulk.state
        self._series = series
        groups = sum(len(np.unique(one.place.astype(int))) for one in series)
        widening = np.clip(groups / MOST_ROWS, 1, WIDEST_GROUPS)
        # For each series, a sparse matrix averages its points into the rows that are fitted.
        self._means = [_group_means((one.place / widening).astype(int), one.used, one.errors) for one in series]
        self._rows = list(map(_rows_of, self._means, series))
        variances = [means.power(2) @ one.errors**2 for means, one in zip(self._means, series, strict=True)]
        self._white = np.concatenate(variances)
        by_experiment = groupby(range(len(series)), lambda index: (series[index].kind, series[index].name))
        self._experiments = [list(indices) for _, indices in by_experiment]
        self._smooth_errors = [error for indices in self._experiments for error in self._smooth_errors_of(indices)]

    def _smooth_errors_of(self, experiment: Sequence[int]) -> list[Array]:
        """Return the covariance, over all rows, of each kind of error that one experiment's series share."""
        own = {index: self._series[index].smooth_errors(self._means[index], self._rows[index]) for index in experiment}
        covariances = []
        for kind in range(len(own[experiment[0]])):
            blocks = [own[i][kind] if i in own else np.zeros((len(rows),) * 2) for i, rows in enumerate(self._rows)]
            covariances.append(linalg.block_diag(*blocks))
        return covariances

    def _theory(self, g: Array, structure: Structure) -> _Theory:
        """Perturb the bulk g(r) by each spline, and by the potential that is conjugate to each row."""
        state, size = self._state, self._state.pair_size
        shells = self._bulk.long_shells
        ideal = state.ideal(shells)
        rows = np.concatenate(self._rows)
        conjugate_to_rows = np.moveaxis(rows, 0, -1) / ideal[..., None]
        perturbations = np.concatenate([state.pair_design(shells), conjugate_to_rows], axis=2)
        least_g = np.pad(state.g, ((0, 0), (0, shells.count - state.shells.count))) / 20  # where the model has none yet
        g_response = structure.response(np.maximum(g, least_g), shells, perturbations)

        row_response = np.tensordot(rows, g_response, 2)
        feature_response = state.pair_features(np.moveaxis(g_response[..., :size], -1, 0) * ideal).T  # it is −C
        per_feature = linalg.lstsq(feature_response, np.eye(size), cond=1e-14)[0]
        slopes = row_response[:, :size] @ per_feature
        one_frame = -row_response[:, size:]
        scale = np.sqrt(self._white)
        return _Theory(
            slopes=slopes,
            s_zero_slope=self._bulk.to_s_zero @ g_response[0, :, :size] @ per_feature,
            one_frame=nearest_covariance(one_frame, scale),
            beside_features=nearest_covariance(one_frame + slopes @ feature_response @ slopes.T, scale),
        )

    def residual(self, averages: Averages, theta: Array) -> Residual:
        """Compare the model's features with those that the data imply, by generalised least squares."""
        state, size = self._state, self._state.pair_size
        weight = state.target.weight or 1.0
        if not size:
            return Residual(np.zeros(0), np.zeros((0, len(state.columns))), np.zeros((0, 0)), weight)
        g, structure = self._bulk.of(state.layout.pairs(averages.counts))
        theory = self._theory(g, structure)
        model_noise = theory.beside_features * averages.typical_time / averages.frames

        # The unknowns are the features' errors, in units of their Poisson spread, and then each series' scale factor.
        misfit, by_scales = self._misfit(g)
        poisson = state.poisson[:size, :size]
        spread = np.linalg.cholesky(poisson)
        design = np.c_[theory.slopes @ spread, by_scales]
        # A feature is not off by more than its whole count, nor a scale by many times its error.
        prior_precision = np.diag(np.r_[np.full(size, size / np.trace(poisson)), np.ones(len(self._series))])

        known = [one.known_errors(rows, g) for one, rows in zip(self._series, self._rows, strict=True)]
        finite_sample = theory.one_frame / np.median(np.diag(theory.one_frame))
        noise = restricted_maximum_likelihood(
            misfit,
            design,
            prior_precision,
            known=model_noise + linalg.block_diag(*known),
            white=self._white,
            least_white=min(one.least_white for one in self._series),
            components=[*self._smooth_errors, finite_sample],
        )

        # The normal equations are ``information @ unknowns = score``.
        weighted = linalg.cho_solve(linalg.cho_factor(noise), design)
        information = design.T @ weighted + prior_precision
        score = weighted.T @ misfit
        s_zero = 1 + self._bulk.to_s_zero @ (g[0] - 1)
        if compressibility := state.target.compressibility:
            known_s_zero = state.target.densities[0] * state.target.kT * compressibility
            error = COMPRESSIBILITY_ERROR * known_s_zero
            row = np.r_[theory.s_zero_slope @ spread, np.zeros(len(self._series))] / error
            information += np.outer(row, row)
            score += row * (s_zero - known_s_zero) / error
        gain = spread @ np.linalg.inv(information)[:size]  # from the score to the features
        from_model = weighted.T @ model_noise @ weighted  # the part of the score's covariance that sweeps would remove
        return Residual(
            values=gain @ score,
            by_features=np.eye(size, len(state.columns)),
            target_noise=_discounted(gain @ (information - from_model) @ gain.T, theory.s_zero_slope, s_zero),
            weight=weight,
            extra_noise=gain @ from_model @ gain.T,
        )

    def _misfit(self, g: Array) -> tuple[Array, Array]:
        """Return the rows of the model less the data, and how one error of each series' scale would move them."""
        misfits, by_scales = [], []
        for means, series in zip(self._means, self._series, strict=True):
            model = series.predict(g)
            misfits.append(means @ (model - series.values))
            by_scales.append(series.scale_error * (means @ model)[:, None])
        return np.concatenate(misfits), linalg.block_diag(*by_scales)

    def compare(self, check: CheckAverages, theta: Array) -> list[Comparison]:
        """Set the check beside each experiment. The model's partial g(r) and S(k) are shown where none was measured."""
        state, target = self._state, self._state.target
        g, _ = self._bulk.of(state.layout.pairs(check.averages.counts))
        variances = state.layout.pairs(check.quick + check.slow)[:, : self.shells.count] / check.frames
        g_noise = np.sqrt(variances) / state.ideal(self.shells)
        comparisons = [self._compare_experiment(indices, g, g_noise) for indices in self._experiments]

        count = min(state.survey.shells.count, self.shells.count)
        rough_g = state.survey.g[:, :count]
        r = self.shells.centres[:count]
        comparisons.append(Comparison(r, rough_g, g[:, :count], g_noise[:, :count], rough_g > 0, RDF.kind))
        if target.totals:
            k = target.totals[0].k
            s = self._bulk.structure_factors(g, k)
            rough_s = np.array([np.interp(k, target.x, row) for row in target.values])
            if not target.structure_factor:
                rough_s = np.full_like(s, np.nan)
            comparisons.append(Comparison(k, rough_s, s, 0 * s, np.isfinite(rough_s), STRUCTURE_FACTOR.kind))
        return comparisons

    def _compare_experiment(self, indices: Sequence[int], g: Array, g_noise: Array) -> Comparison:
        series = [self._series[index] for index in indices]
        first, terms = series[0], self._state.pairs
        values = np.array([one.values for one in series])
        errors = np.array([one.errors for one in series])
        used = np.array([one.used for one in series])
        model = np.array([one.predict(g) for one in series])

        weights = used * model / np.maximum(errors, np.median(errors)) ** 2
        best_scale = np.sum(weights * values, axis=1) / np.sum(weights * model, axis=1)
        model = model * np.clip(best_scale, 1 - 3 * first.scale_error, 1 + 3 * first.scale_error)[:, None]

        fitted_pairs = np.array([term.fitted for term in terms])
        used = used & [[one.weights[fitted_pairs].any()] for one in series]
        beyond = np.zeros_like(used)
        if first.kind == RDF.kind:  # the model's own noise matters, and the cutoff can be tested
            errors = np.hypot(errors, [np.interp(first.x, self.shells.centres, row, right=0) for row in g_noise])
            beyond = np.array([first.x >= term.basis.knots[-1] for term in terms])
        return Comparison(
            x=first.x,
            target=first.unit * values,
            model=first.unit * model,
            noise=first.unit * errors,
            used=used,
            kind=first.kind,
            name=first.name,
            beyond=beyond,
            tolerated=TOLERATED * first.unit,
        )


def _rows_of(means: sparse.csr_array, series: Series) -> Array:
    """Return how each average follows from h, shape (averages, pairs, shells)."""
    rows = np.zeros((means.shape[0], len(series.weights), series.matrix.shape[1]))
    for pair in np.flatnonzero(series.weights.any(axis=1)):
        product = means @ sparse.diags_array(series.weights[pair]) @ series.matrix
        rows[:, pair] = product.toarray() if sparse.issparse(product) else product
    return rows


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
    """Return the matrix that averages the used points of each group, weighted by their inverse variances."""
    points = np.flatnonzero(used)
    _, rows = np.unique(groups[points], return_inverse=True)
    weights = errors[points] ** -2
    weights = weights / np.bincount(rows, weights)[rows]
    return sparse.csr_array((weights, (rows, points)), shape=(rows[-1] + 1, len(used)))
