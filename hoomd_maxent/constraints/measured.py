"""The constraint that measurements of the bulk put on the model: fit them to their noise and no further."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..model.averages import Averages, CheckAverages
from .allowance import tolerated_rms
from .bulk_model import BulkModel, between_molecules
from .constraint import Comparison, Residual
from .quantity import RDF, STRUCTURE_FACTOR
from .regression import Regression, Regressor
from .sampling_noise import SamplingNoise, with_slow_waves
from .series import Series

COMPRESSIBILITY_ERROR = 0.01  # relative
UNRESOLVED_S_ZERO, RESOLVED_SIGMAS = (
    5.0,
    4.0,
)  # see `_widened_along_s_zero`: times S(0) at most, fading by this many errors


class Measured:
    """Turns a state's measured series into one estimate of its features, with a covariance.

    The data's errors are their stated or apparent noise, corrections such as a scale factor, and correlated kinds:
    those of a scattering experiment, and the fluctuations of a finite sample of the fluid. Their sizes are inferred
    from the part of the misfit that no potential could remove.
    """

    def __init__(self, bulk: BulkModel, series: Sequence[Series]) -> None:
        self.shells = self.checked_shells = bulk.shells
        self._bulk = bulk
        self._state = bulk.state
        self._series = series
        self._regressor = Regressor(bulk, series)

    def residual(self, averages: Averages, theta: Array) -> Residual:
        """Compare the model's features with those that the data imply, by generalised least squares."""
        state = self._state
        weight = state.target.weight or 1.0
        if not (state.pair_size or state.target.molecules_scatter):
            return Residual(np.zeros(0), np.zeros((0, len(state.columns))), np.zeros((0, 0)), weight)
        g, structure = self._bulk.of(state.layout.pairs(averages.counts))
        regression = self._regressor.about(averages, g, structure)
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
            target_noise=target_noise
            if state.setting.piloted
            else _widened_along_s_zero(target_noise, s_zero_slope, s_zero),
            weight=weight,
            extra_noise=gain @ from_model @ gain.T,
        )

    def compare(self, check: CheckAverages, theta: Array) -> list[Comparison]:
        """Set the check beside each experiment. The model's partial g(r) and S(k) are shown where none was measured."""
        state, target, frame = self._state, self._state.target, check.averages.counts
        g, structure = self._bulk.of(state.layout.pairs(frame))
        variances = state.layout.pairs(check.quick + check.slow)[:, : self.shells.count] / check.frames
        g_noise = np.sqrt(variances) / state.ideal(self.shells)
        of_partials = self._regressor.experiments[: len(self._regressor.experiments) - len(target.totals or ())]
        regression = self._regressor.about(check.averages, g, structure)
        sampling = self._sampling_noise(regression, check)
        comparisons = [self._compare_partials(indices, g, frame, g_noise, sampling) for indices in of_partials]
        if target.totals:
            comparisons += self._compare_samples(regression, g, frame, sampling)

        g, _ = self._bulk.of(between_molecules(state, frame)) if state.system.inner_pairs else (g, structure)
        count = min(state.target_rdf.shells.count, self.shells.count)
        rough_g = state.target_rdf.g[:, :count]
        r = self.shells.centres[:count]
        comparisons.append(Comparison(r, rough_g, g[:, :count], g_noise[:, :count], rough_g > 0, RDF.kind))
        if target.totals:
            k = target.totals[0].k
            s = self._bulk.structure_factors(g, k)
            rough_s = np.array([np.interp(k, target.x, row) for row in target.values])
            if not target.structure_factor or state.setting.piloted:
                rough_s = np.full_like(s, np.nan)
            comparisons.append(Comparison(k, rough_s, s, 0 * s, np.isfinite(rough_s), STRUCTURE_FACTOR.kind))
        return comparisons

    def _sampling_noise(self, regression: Regression, check: CheckAverages) -> list[SamplingNoise]:
        """Return the check's own noise at the points of each series.

        Long waves, above all of a mixture's composition, are far slower than the typical mode. The scatter of the
        check's batches shows that.
        """
        of_rows = np.sqrt(np.diag(regression.theory.one_frame) * check.averages.typical_time / check.frames)
        rows = zip(self._series, self._regressor.means, self._regressor.places, strict=True)
        typical = [np.interp(one.x, means @ one.x, of_rows[place]) for one, means, place in rows]
        if len(check.batches) < 2:
            return [SamplingNoise(least, 0 * least) for least in typical]
        batches = [(self._bulk.of(self._state.layout.pairs(frame))[0], frame) for frame in check.batches]
        to_mean = np.sqrt(check.averages.frames / check.frames / len(batches))
        scatters = [np.std([one.predict(*batch) for batch in batches], axis=0, ddof=1) for one in self._series]
        return [with_slow_waves(least, to_mean * scatter) for least, scatter in zip(typical, scatters, strict=True)]

    def _compare_samples(
        self, regression: Regression, g: Array, frame: Array, sampling: Sequence[SamplingNoise]
    ) -> list[Comparison]:
        """Fit each sample's corrections to this very model. Their errors allow for other potentials too."""
        of_scores = regression.of_scores
        weighted, information = regression.normal_equations(of_scores)
        scores = -np.linalg.solve(information, weighted.T @ regression.misfit)
        backgrounds = -self._regressor.backgrounds(
            regression, regression.misfit + regression.design[:, of_scores] @ scores
        )

        weighted, information = regression.normal_equations()
        covariance = np.linalg.inv(information)
        errors = np.sqrt(np.diag(covariance))[of_scores]
        left = regression.misfit - regression.design @ covariance @ weighted.T @ regression.misfit
        left -= self._regressor.backgrounds(regression, left)

        comparisons = []
        for index in range(len(self._series))[-len(self._state.target.totals or ()) :]:
            one, rows, means = regression.series[index], self._regressor.places[index], self._regressor.means[index]
            own_scores, own_errors = regression.by_series(scores)[index], regression.by_series(errors)[index]
            background = np.interp(one.x, means @ one.x, backgrounds[rows])
            model = one.predict(g, frame) + one.by_scores(g, frame) @ (own_scores - one.scores) + background
            left_over = float(np.sqrt(np.mean(np.interp(one.x, means @ one.x, left[rows])[one.used] ** 2)))
            allowance = one.allowance[None]
            comparison = Comparison(
                x=one.x,
                target=one.unit * one.values[None],
                model=one.unit * model[None],
                noise=one.unit * np.hypot(one.errors, sampling[index].whole)[None],
                slow=one.unit * sampling[index].slow[None],
                used=one.used[None] & self._shows_fitted_terms(one),
                kind=one.kind,
                name=one.name,
                tolerated=one.unit * tolerated_rms(allowance, one.used[None]),
                allowance=one.unit * allowance,
                scale=one.unit,
                background=one.unit * background[None],
                corrections=one.corrections(own_scores, own_errors),
                left=one.unit * left_over,
            )
            comparisons.append(comparison)
        return comparisons

    def _shows_fitted_terms(self, series: Series) -> bool:
        fitted_pairs = np.array([term.fitted for term in self._state.pairs])
        return bool(series.weights[fitted_pairs].any() or self._state.target.molecules_scatter)

    def _compare_partials(
        self, indices: Sequence[int], g: Array, frame: Array, g_noise: Array, sampling: Sequence[SamplingNoise]
    ) -> Comparison:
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
        if first.kind == RDF.kind:  # the cutoff can be tested
            of_model = np.array([np.interp(first.x, self.shells.centres, row, right=0) for row in g_noise])
            slow = np.zeros_like(of_model)
            beyond = np.array([first.x >= term.basis.knots[-1] for term in self._state.pairs])
        else:
            of_model = np.array([sampling[index].whole for index in indices])
            slow = np.array([sampling[index].slow for index in indices])
        of_shift = (self._state.target.r_error or 0.0) * np.gradient(model, first.x, axis=1)
        allowance = np.array([one.allowance for one in series])
        return Comparison(
            x=first.x,
            target=values,
            model=model,
            noise=np.sqrt(errors**2 + of_model**2 + of_shift**2),
            used=used,
            kind=first.kind,
            slow=np.hypot(slow, of_shift),
            beyond=beyond,
            tolerated=tolerated_rms(allowance, used & ~beyond),
            allowance=allowance,
        )


def _widened_along_s_zero(noise: Array, slope: Array, s_zero: float) -> Array:
    """Widen the features' ``noise`` along S(0), whose gradient is ``slope``, if the data cannot tell S(0) from zero.

    It is 1/S(0) that is linear in u. Such data bound u on the attractive side only, while a linear response would
    take them to bound it on both, and their noise would push the model towards its spinodal.
    """
    direction = noise @ slope
    variance = slope @ direction
    deviation = UNRESOLVED_S_ZERO * abs(s_zero) * max(1 - abs(s_zero) / (RESOLVED_SIGMAS * np.sqrt(variance)), 0)
    return noise + (deviation / variance) ** 2 * np.outer(direction, direction)
