"""The constraint that measurements of the bulk put on the model: fit them to their noise and no further."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from ..model.averages import Averages, CheckAverages
from .bulk import Bulk
from .constraint import Comparison, Residual
from .noise_model import infer_noise, positive
from .series import Series

COMPRESSIBILITY_ERROR = 0.01  # relative
UNRESOLVED_S_ZERO, RESOLVED_SIGMAS = 5.0, 4.0  # see `_discounted`: times S(0) at most, fading by this many errors
MOST_ROWS = 1200  # over all series; groups widen to keep to it, as far as the splines allow
TOLERATED = 0.035  # in g or S. Measurements have errors that they do not state


class Measured:
    """Turns a state's measured series into one estimate of its pair features, with a covariance.

    The data's errors are their stated or apparent noise, a scale factor, and correlated kinds: those of a
    scattering experiment, and the fluctuations of a finite sample of the fluid. Their sizes are inferred from
    the part of the misfit that no potential could remove.
    """

    frames_per_parameter = 300  # a measurement's own errors show only once the model's noise is below them

    def __init__(self, bulk: Bulk, series: Sequence[Series]) -> None:
        self._bulk, self._state, self._series = bulk, bulk.state, series
        self.shells = self.checked_shells = bulk.shells
        wider = np.clip(sum(len(np.unique(each.place.astype(int))) for each in series) / MOST_ROWS, 1, 2.1)
        # One sparse matrix a series averages its points into the rows that are fitted.
        self._means = [_group_means((each.place / wider).astype(int), each.used, each.errors) for each in series]
        both = list(zip(self._means, series, strict=True))
        self._rows = [_rows_of(means, each) for means, each in both]
        self._white = np.concatenate([means.power(2) @ each.errors**2 for means, each in both])
        self._least_white = min(each.least_white for each in series)
        self._experiments = [
            [index for index, _ in members]
            for _, members in groupby(enumerate(series), lambda item: (item[1].kind, item[1].name))
        ]
        smooth = [each.smooth_errors(means, rows) for (means, each), rows in zip(both, self._rows, strict=True)]
        self._kinds = [
            linalg.block_diag(
                *[smooth[i][kind] if i in members else np.zeros((len(rows),) * 2) for i, rows in enumerate(self._rows)]
            )
            for members in self._experiments
            for kind in range(len(smooth[members[0]]))
        ]

    def residual(self, pooled: Averages, theta: Array) -> Residual:
        """Compare the model's features with those that the data imply, by generalised least squares."""
        state, bulk, size = self._state, self._bulk, self._state.pair_size
        if not size:
            return Residual(np.zeros(0), np.zeros((0, len(state.columns))), np.zeros((0, 0)), 1.0)
        g, structure = bulk.of(state.layout.pairs(pooled.counts))
        # How the data move with the features, and how they fluctuate, are taken from theory, which has no
        # noise. Features are in units of their Poisson spread.
        long, ideal, rows = bulk.long, state.ideal(bulk.long), np.concatenate(self._rows)
        probes = np.moveaxis(rows, 0, -1) / ideal[..., None]
        floor = np.pad(state.g, ((0, 0), (0, long.count - state.shells.count))) / 20
        response = structure.response(
            np.maximum(g, floor), long, np.concatenate([state.pair_design(long), probes], axis=2)
        )
        moved = state.pair_features(np.moveaxis(response[..., :size], -1, 0) * ideal).T
        poisson, seen = state.poisson[:size, :size], np.tensordot(rows, response, 2)
        root, per_feature = np.linalg.cholesky(poisson), linalg.lstsq(moved, np.eye(size), cond=1e-14)[0]
        slopes = seen[:, :size] @ per_feature
        one_frame, white = -seen[:, size:], np.sqrt(self._white)
        # What fluctuates with the features is counted with them. The rest is an extra error of the model.
        beside = positive(one_frame + slopes @ moved @ slopes.T, white) * pooled.typical_time / pooled.frames

        misfit, scales = self._misfit(g)
        design = np.c_[slopes @ root, scales]
        # A feature is not off by more than its whole count, nor a scale by many times its error.
        vague = np.diag(np.r_[np.full(size, size / np.trace(poisson)), np.ones(scales.shape[1])])
        fluid = positive(one_frame, white)
        kinds = [*self._kinds, fluid / np.median(np.diag(fluid))]
        ripples = linalg.block_diag(*[each.ripples(own, g) for each, own in zip(self._series, self._rows, strict=True)])
        noise = infer_noise(design, misfit, vague, self._white, self._least_white, kinds, beside + ripples)
        weighted = linalg.cho_solve(linalg.cho_factor(noise), design)
        information, pull = design.T @ weighted + vague, weighted.T @ misfit
        s_zero = 1 + bulk.at_zero @ (g[0] - 1)  # of the first type
        slope = bulk.at_zero @ response[0, :, :size] @ per_feature
        if compressibility := state.target.compressibility:
            pinned = state.target.densities[0] * state.target.kT * compressibility
            row = np.r_[slope @ root, np.zeros(scales.shape[1])] / (COMPRESSIBILITY_ERROR * pinned)
            information += np.outer(row, row)
            pull += row * (s_zero - pinned) / (COMPRESSIBILITY_ERROR * pinned)
        gain, extra = root @ np.linalg.inv(information)[:size], weighted.T @ beside @ weighted
        target_noise = _discounted(gain @ (information - extra) @ gain.T, slope, s_zero)
        return Residual(
            gain @ pull,
            np.eye(size, len(state.columns)),
            target_noise,
            state.target.weight or 1.0,
            gain @ extra @ gain.T,
        )

    def _misfit(self, g: Array) -> tuple[Array, Array]:
        """Return the rows of the model less the data, and how one error of each series' scale would move them."""
        misfits, scales = [], []
        for means, each in zip(self._means, self._series, strict=True):
            model = each.predict(g)
            misfits.append(means @ (model - each.values))
            scales.append(each.scale_error * (means @ model)[:, None])
        return np.concatenate(misfits), linalg.block_diag(*scales)

    def compare(self, checked: CheckAverages, theta: Array) -> list[Comparison]:
        """Set the check beside each experiment. The model's partial g(r) and S(k) are shown where none was measured."""
        state, bulk, found = self._state, self._bulk, self._state.survey
        g, _ = bulk.of(state.layout.pairs(checked.averages.counts))
        variances = state.layout.pairs(checked.quick + checked.slow)[:, : self.shells.count] / checked.frames
        own = np.sqrt(variances) / state.ideal(self.shells)
        comparisons = [self._experiment([self._series[i] for i in members], g, own) for members in self._experiments]
        count = min(found.shells.count, self.shells.count)
        rough = found.g[:, :count]
        shown = [Comparison(self.shells.centres[:count], rough, g[:, :count], own[:, :count], rough > 0)]
        if state.target.totals:
            k, s = state.target.totals[0].k, bulk.structure_factors(g, state.target.totals[0].k)
            rough = np.array([np.interp(k, state.target.x, row) for row in state.target.values])
            rough = rough if state.target.structure_factor else s * np.nan
            shown.append(Comparison(k, rough, s, 0 * s, np.isfinite(rough), "S(k)"))
        return comparisons + shown

    def _experiment(self, series: Sequence[Series], g: Array, own: Array) -> Comparison:
        first, terms = series[0], self._state.pairs
        values, errors, used = (
            np.array([getattr(each, name) for each in series]) for name in ("values", "errors", "used")
        )
        model = np.array([each.predict(g) for each in series])
        weights = used * model / np.maximum(errors, np.median(errors)) ** 2
        scale = np.sum(weights * values, axis=1) / np.sum(weights * model, axis=1)
        model = model * np.clip(scale, 1 - 3 * first.scale_error, 1 + 3 * first.scale_error)[:, None]
        used = used & [
            [any(term.fitted for term, row in zip(terms, each.weights, strict=True) if row.any())] for each in series
        ]
        beyond = np.zeros_like(used)
        if first.kind == "g(r)":  # the model's own noise matters, and the cutoff can be tested
            errors = np.hypot(errors, [np.interp(first.x, self.shells.centres, row, right=0) for row in own])
            beyond = np.array([first.x >= term.basis.knots[-1] for term in terms])
        values, model, errors = first.unit * np.array([values, model, errors])
        return Comparison(
            first.x, values, model, errors, used, first.kind, first.name, 0.0, beyond, TOLERATED * first.unit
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
    points = np.flatnonzero(used)
    rows, weights = np.unique(groups[points], return_inverse=True)[1], errors[points] ** -2
    return sparse.csr_array(
        (weights / np.bincount(rows, weights)[rows], (rows, points)), shape=(rows[-1] + 1, len(used))
    )
