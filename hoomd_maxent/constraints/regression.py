"""Measured series as a linear regression on the features and on their own corrections, with an inferred noise."""

from collections.abc import Sequence
from itertools import chain, groupby
from operator import is_
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from ..inference.noise import Component, Noise, nearest_covariance, restricted_maximum_likelihood
from ..liquid.ornstein_zernike import Structure
from ..model.averages import Averages
from .bulk_model import BulkModel
from .series import Series

MOST_ROWS = 1200  # over all series; groups of points widen to keep to it
WIDEST_GROUPS = 2.1  # times their usual width: wider ones would hide detail that the splines have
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


class Regression(NamedTuple):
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


class Regressor:
    """Holds a state's series as rows, and makes their `Regression` about a model.

    Attributes:
        means: For each series, the matrix that averages its points into rows. ``places`` says where those lie.
        experiments: The indices of the series that share the sizes of their errors.
    """

    def __init__(self, bulk: BulkModel, series: Sequence[Series]) -> None:
        self._bulk = bulk
        self._state = bulk.state
        self._series = series
        groups = sum(len(np.unique(one.place.astype(int))) for one in series)
        widening = np.clip(groups / MOST_ROWS, 1, WIDEST_GROUPS)
        # For each series, a sparse matrix averages its points into the rows that are fitted.
        self.means = [_group_means((one.place / widening).astype(int), one.used, one.errors) for one in series]
        self._rows = list(map(_rows_of, self.means, series))
        ends = np.cumsum([0, *map(len, self._rows)])
        self.places = list(map(slice, ends[:-1], ends[1:]))
        variances = [means.power(2) @ one.errors**2 for means, one in zip(self.means, series, strict=True)]
        self._white = np.concatenate(variances)
        by_experiment = groupby(range(len(series)), lambda index: (series[index].kind, series[index].name))
        self.experiments = [list(indices) for _, indices in by_experiment]
        self._smooth_errors = [self._smooth_errors_of(indices) for indices in self.experiments]

    def _smooth_errors_of(self, experiment: Sequence[int]) -> list[Component]:
        """Return each kind of error that one experiment's series share."""
        own = [self._series[index].smooth_errors(self.means[index], self._rows[index]) for index in experiment]
        rows = slice(self.places[experiment[0]].start, self.places[experiment[-1]].stop)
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

    def _linearised(self, series: Sequence[Series], averages: Averages, g: Array, structure: Structure) -> Regression:
        state, frame = self._state, averages.counts
        rows = self._rows if all(map(is_, series, self._series)) else list(map(_rows_of, self.means, series))
        theory = self._theory(g, structure, np.concatenate(rows))
        model_noise = theory.beside_features * averages.typical_time / averages.frames

        misfits, by_scores, by_bonded = [], [], []
        for means, one in zip(self.means, series, strict=True):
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
        return Regression(series, theory, features, spread, misfit, design, np.diag(precisions), noise, model_noise)

    def about(self, averages: Averages, g: Array, structure: Structure) -> Regression:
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

    def backgrounds(self, regression: Regression, misfit: Array) -> Array:
        """Return the part of a ``misfit`` of the rows that is most likely background: ``Σ v Q N⁻¹ misfit``."""
        pulls = linalg.cho_solve(linalg.cho_factor(regression.noise.covariance), misfit)
        variances, backgrounds = iter(regression.noise.variances), np.zeros_like(misfit)
        for indices, components in zip(self.experiments, self._smooth_errors, strict=True):
            for kind, (rows, q) in enumerate(components):
                backgrounds[rows] += next(variances) * (kind in self._series[indices[0]].backgrounds) * q @ pulls[rows]
        return backgrounds


def _rows_of(means: sparse.csr_array, series: Series) -> Array:
    """Return how each average follows from h, shape (averages, pairs, shells)."""
    rows = np.zeros((means.shape[0], len(series.weights), series.matrix.shape[1]))
    for pair in np.flatnonzero(series.weights.any(axis=1)):
        product = means @ sparse.diags_array(series.weights[pair]) @ series.matrix
        rows[:, pair] = product.toarray() if sparse.issparse(product) else product
    return rows


def _group_means(groups: Array, used: Array, errors: Array) -> sparse.csr_array:
    """Return the matrix that averages the used points of each group, weighted by their inverse variances."""
    points = np.flatnonzero(used)
    _, rows = np.unique(groups[points], return_inverse=True)
    weights = errors[points] ** -2
    weights = weights / np.bincount(rows, weights)[rows]
    return sparse.csr_array((weights, (rows, points)), shape=(rows[-1] + 1, len(used)))
