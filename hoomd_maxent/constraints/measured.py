"""The constraint that measurements of the bulk put on the model: fit them to their noise and no further."""

from collections.abc import Sequence
from itertools import chain, groupby
from operator import is_
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from ..liquid.ornstein_zernike import Structure
from ..model.averages import Averages, CheckAverages
from .bulk_model import BulkModel, between_molecules
from .constraint import Comparison, Residual
from .noise_model import Component, Noise, nearest_covariance, restricted_maximum_likelihood
from .quantity import RDF, STRUCTURE_FACTOR
from .series import Series

COMPRESSIBILITY_ERROR = 0.01  # relative
UNRESOLVED_S_ZERO, RESOLVED_SIGMAS = 5.0, 4.0  # see `_discounted`: times S(0) at most, fading by this many errors
MOST_ROWS = 1200  # over all series; groups of points widen to keep to it
WIDEST_GROUPS = 2.1  # times their usual width: wider ones would hide detail that the splines have
TOLERATED = 0.035  # in g or S. Measurements have errors that they do not state
LEFT_MARGIN, MOST_TOLERATED = 1.5, 0.1  # a total may also miss by this many times what no potential removes, up to this
# A measurement's own errors show only once the model's noise is below them. Those of molecules and glasses are large.
FRAMES_PER_PARAMETER, FRAMES_BESIDE_REFERENCE = 300, 20
MOST_LINEARISATIONS = 8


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


class _Regression(NamedTuple):
    """``misfit = design @ unknowns + noise``. The unknowns are the features' errors, and then minus the scores.

    Attributes:
        series: As they were linearised.
        features, spread: Which of the state's are unknown; and their Poisson spread, which is the unknowns' unit.
        model_noise: The part of the noise that sweeps would remove.
    """

    series: Sequence[Series]
    theory: _Theory
    features: Array
    spread: Array
    misfit: Array
    design: Array
    prior_precision: Array
    noise: Noise
    model_noise: Array

    def normal_equations(self, columns: slice = slice(None)) -> tuple[Array, Array]:
        """Return ``N⁻¹ X`` and the information ``Xᵀ N⁻¹ X + prior_precision``, for some of the unknowns."""
        design = self.design[:, columns]
        weighted = linalg.cho_solve(linalg.cho_factor(self.noise.covariance), design)
        return weighted, design.T @ weighted + self.prior_precision[columns, columns]

    @property
    def of_scores(self) -> slice:
        return slice(len(self.features), None)

    def by_series(self, scores: Array) -> list[Array]:
        return np.split(scores, np.cumsum([len(one.scores) for one in self.series])[:-1])


class Measured:
    """Turns a state's measured series into one estimate of its features, with a covariance.

    The data's errors are their stated or apparent noise, corrections such as a scale factor, and correlated kinds:
    those of a scattering experiment, and the fluctuations of a finite sample of the fluid. Their sizes are inferred
    from the part of the misfit that no potential could remove.
    """

    def __init__(self, bulk: BulkModel, series: Sequence[Series]) -> None:
        self.shells = self.checked_shells = bulk.shells
        self.frames_per_parameter = FRAMES_BESIDE_REFERENCE if bulk.state.setting.guided else FRAMES_PER_PARAMETER
        self._bulk = bulk
        self._state = bulk.state
        self._series = series
        groups = sum(len(np.unique(one.place.astype(int))) for one in series)
        widening = np.clip(groups / MOST_ROWS, 1, WIDEST_GROUPS)
        # For each series, a sparse matrix averages its points into the rows that are fitted.
        self._means = [_group_means((one.place / widening).astype(int), one.used, one.errors) for one in series]
        self._rows = list(map(_rows_of, self._means, series))
        ends = np.cumsum([0, *map(len, self._rows)])
        self._places = list(map(slice, ends[:-1], ends[1:]))
        variances = [means.power(2) @ one.errors**2 for means, one in zip(self._means, series, strict=True)]
        self._white = np.concatenate(variances)
        by_experiment = groupby(range(len(series)), lambda index: (series[index].kind, series[index].name))
        self._experiments = [list(indices) for _, indices in by_experiment]
        self._smooth_errors = [self._smooth_errors_of(indices) for indices in self._experiments]

    def _smooth_errors_of(self, experiment: Sequence[int]) -> list[Component]:
        """Return each kind of error that one experiment's series share."""
        own = [self._series[index].smooth_errors(self._means[index], self._rows[index]) for index in experiment]
        rows = slice(self._places[experiment[0]].start, self._places[experiment[-1]].stop)
        return [Component(rows, linalg.block_diag(*blocks)) for blocks in zip(*own, strict=True)]

    def _theory(self, g: Array, structure: Structure, rows: Array) -> _Theory:
        """Perturb the bulk g(r) by each spline, and by the potential that is conjugate to each row."""
        state, size = self._state, self._state.pair_size
        shells = self._bulk.long_shells
        ideal = state.ideal(shells)
        conjugate_to_rows = np.moveaxis(rows, 0, -1) / ideal[..., None]
        perturbations = np.concatenate([state.pair_design(shells), conjugate_to_rows], axis=2)
        least_g = np.pad(state.g, ((0, 0), (0, shells.count - state.shells.count))) / 20  # where the model has none yet
        g_response = structure.response(np.maximum(g, least_g), shells, perturbations)

        row_response = np.tensordot(rows, g_response, 2)
        feature_response = state.pair_features(np.moveaxis(g_response[..., :size], -1, 0) * ideal).T  # it is −C
        per_feature = linalg.lstsq(feature_response, np.eye(size), cond=1e-14)[0] if size else np.zeros((0, 0))
        slopes = row_response[:, :size] @ per_feature
        one_frame = -row_response[:, size:]
        scale = np.sqrt(self._white)
        return _Theory(
            slopes=slopes,
            s_zero_slope=self._bulk.to_s_zero @ g_response[0, :, :size] @ per_feature,
            one_frame=nearest_covariance(one_frame, scale),
            beside_features=nearest_covariance(one_frame + slopes @ feature_response @ slopes.T, scale),
        )

    def _linearised(self, series: Sequence[Series], averages: Averages, g: Array, structure: Structure) -> _Regression:
        state, frame = self._state, averages.counts
        rows = self._rows if all(map(is_, series, self._series)) else list(map(_rows_of, self._means, series))
        theory = self._theory(g, structure, np.concatenate(rows))
        model_noise = theory.beside_features * averages.typical_time / averages.frames

        misfits, by_scores, by_bonded = [], [], []
        for means, one in zip(self._means, series, strict=True):
            by_scores.append(means @ one.by_scores(g, frame))
            misfits.append(means @ (one.predict(g, frame) - one.values) - by_scores[-1] @ one.scores)
            by_bonded.append({name: means @ slopes for name, slopes in one.by_bonded(frame).items()})
        features = np.concatenate([np.arange(state.pair_size), *map(state.rows, by_bonded[0])])
        slopes = np.hstack([theory.slopes, *(np.vstack([own[name] for own in by_bonded]) for name in by_bonded[0])])
        poisson = state.poisson[np.ix_(features, features)]
        spread = np.linalg.cholesky(poisson)
        misfit, design = np.concatenate(misfits), np.c_[slopes @ spread, linalg.block_diag(*by_scores)]
        # A feature is not off by more than its whole count, nor a correction by many times its error.
        precisions = np.ones(design.shape[1])
        precisions[: len(features)] = len(features) / max(np.trace(poisson), 1e-300)

        known = [one.known_errors(own, g) for one, own in zip(series, rows, strict=True)]
        finite_sample = Component(slice(None), theory.one_frame / np.median(np.diag(theory.one_frame)))
        noise = restricted_maximum_likelihood(
            misfit,
            design,
            np.diag(precisions),
            known=model_noise + linalg.block_diag(*known),
            white=self._white,
            least_white=min(one.least_white for one in series),
            components=[*chain(*self._smooth_errors), finite_sample],
        )
        return _Regression(series, theory, features, spread, misfit, design, np.diag(precisions), noise, model_noise)

    def _regression(self, averages: Averages, g: Array, structure: Structure) -> _Regression:
        """Linearise the series about their best corrections, by Gauss and Newton's method."""
        series = [one.beside(g, averages.counts) for one in self._series]
        for _ in range(MOST_LINEARISATIONS):
            regression = self._linearised(series, averages, g, structure)
            weighted, information = regression.normal_equations()
            scores = -np.linalg.solve(information, weighted.T @ regression.misfit)[regression.of_scores]
            moved = [one.towards(own) for one, own in zip(series, regression.by_series(scores), strict=True)]
            if all(map(is_, moved, series)):
                break
            series = moved
        return regression

    def residual(self, averages: Averages, theta: Array) -> Residual:
        """Compare the model's features with those that the data imply, by generalised least squares."""
        state = self._state
        weight = state.target.weight or 1.0
        if not (state.pair_size or state.target.molecules_scatter):
            return Residual(np.zeros(0), np.zeros((0, len(state.columns))), np.zeros((0, 0)), weight)
        g, structure = self._bulk.of(state.layout.pairs(averages.counts))
        regression = self._regression(averages, g, structure)
        spread, size = regression.spread, len(regression.features)

        # The normal equations are ``information @ unknowns = score``.
        weighted, information = regression.normal_equations()
        score = weighted.T @ regression.misfit
        s_zero = 1 + self._bulk.to_s_zero @ (g[0] - 1)
        s_zero_slope = np.pad(regression.theory.s_zero_slope, (0, size - state.pair_size))
        if compressibility := state.target.compressibility:
            known_s_zero = state.target.densities[0] * state.target.kT * compressibility
            error = COMPRESSIBILITY_ERROR * known_s_zero
            row = np.pad(s_zero_slope @ spread, (0, len(score) - size)) / error
            information += np.outer(row, row)
            score += row * (s_zero - known_s_zero) / error
        gain = spread @ np.linalg.inv(information)[:size]  # from the score to the features
        from_model = weighted.T @ regression.model_noise @ weighted  # the part of the score's covariance from sampling
        target_noise = gain @ (information - from_model) @ gain.T
        return Residual(
            values=gain @ score,
            by_features=np.eye(len(state.columns))[regression.features],
            target_noise=target_noise if state.setting.guided else _discounted(target_noise, s_zero_slope, s_zero),
            weight=weight,
            extra_noise=gain @ from_model @ gain.T,
        )

    def compare(self, check: CheckAverages, theta: Array) -> list[Comparison]:
        """Set the check beside each experiment. The model's partial g(r) and S(k) are shown where none was measured."""
        state, target, frame = self._state, self._state.target, check.averages.counts
        g, structure = self._bulk.of(state.layout.pairs(frame))
        variances = state.layout.pairs(check.quick + check.slow)[:, : self.shells.count] / check.frames
        g_noise = np.sqrt(variances) / state.ideal(self.shells)
        of_partials = self._experiments[: len(self._experiments) - len(target.totals or ())]
        comparisons = [self._compare_partials(indices, g, frame, g_noise) for indices in of_partials]
        if target.totals:
            comparisons += self._compare_samples(self._regression(check.averages, g, structure), g, frame)

        g, _ = self._bulk.of(between_molecules(state, frame)) if state.system.inner_pairs else (g, structure)
        count = min(state.survey.shells.count, self.shells.count)
        rough_g = state.survey.g[:, :count]
        r = self.shells.centres[:count]
        comparisons.append(Comparison(r, rough_g, g[:, :count], g_noise[:, :count], rough_g > 0, RDF.kind))
        if target.totals:
            k = target.totals[0].k
            s = self._bulk.structure_factors(g, k)
            rough_s = np.array([np.interp(k, target.x, row) for row in target.values])
            if not target.structure_factor or state.setting.guided:
                rough_s = np.full_like(s, np.nan)
            comparisons.append(Comparison(k, rough_s, s, 0 * s, np.isfinite(rough_s), STRUCTURE_FACTOR.kind))
        return comparisons

    def _backgrounds(self, regression: _Regression, misfit: Array) -> Array:
        """Return the part of a ``misfit`` of the rows that is most likely background: ``Σ v Q N⁻¹ misfit``."""
        pulls = linalg.cho_solve(linalg.cho_factor(regression.noise.covariance), misfit)
        variances, backgrounds = iter(regression.noise.variances), np.zeros_like(misfit)
        for indices, components in zip(self._experiments, self._smooth_errors, strict=True):
            for kind, (rows, q) in enumerate(components):
                backgrounds[rows] += next(variances) * (kind in self._series[indices[0]].backgrounds) * q @ pulls[rows]
        return backgrounds

    def _compare_samples(self, regression: _Regression, g: Array, frame: Array) -> list[Comparison]:
        """Fit each sample's corrections to this very model. Their errors allow for other potentials too."""
        of_scores = regression.of_scores
        weighted, information = regression.normal_equations(of_scores)
        scores = -np.linalg.solve(information, weighted.T @ regression.misfit)
        backgrounds = -self._backgrounds(regression, regression.misfit + regression.design[:, of_scores] @ scores)

        weighted, information = regression.normal_equations()
        covariance = np.linalg.inv(information)
        errors = np.sqrt(np.diag(covariance))[of_scores]
        left = regression.misfit - regression.design @ covariance @ weighted.T @ regression.misfit
        left -= self._backgrounds(regression, left)

        comparisons = []
        for index in range(len(self._series))[-len(self._state.target.totals or ()) :]:
            one, rows, means = regression.series[index], self._places[index], self._means[index]
            own_scores, own_errors = regression.by_series(scores)[index], regression.by_series(errors)[index]
            background = np.interp(one.x, means @ one.x, backgrounds[rows])
            model = one.predict(g, frame) + one.by_scores(g, frame) @ (own_scores - one.scores) + background
            left_over = float(np.sqrt(np.mean(np.interp(one.x, means @ one.x, left[rows])[one.used] ** 2)))
            comparison = Comparison(
                x=one.x,
                target=one.unit * one.values[None],
                model=one.unit * model[None],
                noise=one.unit * one.errors[None],
                used=one.used[None] & self._shows_fitted_terms(one),
                kind=one.kind,
                name=one.name,
                tolerated=one.unit * min(np.hypot(TOLERATED, LEFT_MARGIN * left_over), MOST_TOLERATED),
                background=one.unit * background[None],
                corrections=one.corrections(own_scores, own_errors),
                left=one.unit * left_over,
            )
            comparisons.append(comparison)
        return comparisons

    def _shows_fitted_terms(self, series: Series) -> bool:
        fitted_pairs = np.array([term.fitted for term in self._state.pairs])
        return bool(series.weights[fitted_pairs].any() or self._state.target.molecules_scatter)

    def _compare_partials(self, indices: Sequence[int], g: Array, frame: Array, g_noise: Array) -> Comparison:
        series = [self._series[index] for index in indices]
        first = series[0]
        values = np.array([one.values for one in series])
        errors = np.array([one.errors for one in series])
        used = np.array([one.used for one in series])
        model = np.array([one.predict(g, frame) for one in series])

        weights = used * model / np.maximum(errors, np.median(errors)) ** 2
        best_scale = np.sum(weights * values, axis=1) / np.sum(weights * model, axis=1)
        model = model * np.clip(best_scale, 1 - 3 * first.scale_error, 1 + 3 * first.scale_error)[:, None]

        used = used & [[self._shows_fitted_terms(one)] for one in series]
        beyond = np.zeros_like(used)
        if first.kind == RDF.kind:  # the model's own noise matters, and the cutoff can be tested
            errors = np.hypot(errors, [np.interp(first.x, self.shells.centres, row, right=0) for row in g_noise])
            beyond = np.array([first.x >= term.basis.knots[-1] for term in self._state.pairs])
        return Comparison(first.x, values, model, errors, used, first.kind, beyond=beyond, tolerated=TOLERATED)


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
