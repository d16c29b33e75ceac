"""The constraint that histograms from a simulation put on the model: match them, to their noise."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import linalg, optimize

from ..arrays import Array
from ..geometry.shells import Shells
from ..model.averages import Averages, CheckAverages
from ..model.mechanics import energy
from ..model.state import State
from .block_noise import variance_of_mean
from .constraint import Comparison, Residual

FEWEST_BLOCKS = 4  # fewer say less about the noise than the curve's roughness does
RARE = 0.05  # counts a frame: such a bin may stay empty by chance
TEMPERATURE_ERROR = 2e-3  # relative: what a finite time step and a thermostat usually leave
TREND_WEIGHT = 8.0  # blocks' worth of trust in the trend over modes, against one mode's own scatter
# A mode's log variance is linear in the logs of its correlation time in the model and under diffusion. Without
# blocks the coefficients are those of molecular dynamics with a frame every few collisions.
USUAL_TREND, TREND_SPREAD = np.array([0.1, 0.7, 0.2]), np.array([1.5, 0.5, 0.3])


class Counts(Protocol):
    """Some of a target's histograms, as the features at ``rows`` of the state's.

    ``blocks`` are the features of its blocks, if it has enough. ``level`` is its counts' variance over the Poisson
    variance of one frame, and ``systematic`` the covariance of errors that are not from sampling.
    """

    rows: Array
    features: Array
    blocks: Array | None
    level: float
    systematic: Array
    checked_shells: Shells

    def compare(self, checked: CheckAverages) -> Comparison: ...


class SampledCounts:
    """Compares features with those of histograms that were sampled together.

    Such a target's noise has the shape of the model's own, so it is small in just the modes to which the
    potential is most sensitive. Only its level is taken from the data.
    """

    frames_per_parameter = 20

    def __init__(self, state: State, parts: Sequence[Counts]) -> None:
        self._state, self._parts = state, parts
        self.shells, self.checked_shells = state.shells, parts[0].checked_shells
        self._rows, self._level = np.concatenate([part.rows for part in parts]), parts[0].level
        blocks = [part.blocks for part in parts if part.blocks is not None]
        self._blocks = np.hstack(blocks) if blocks else None

    def residual(self, pooled: Averages, theta: Array) -> Residual:
        own, noise = np.ix_(self._rows, self._rows), linalg.block_diag(*[part.systematic for part in self._parts])
        unseen = self._unseen(pooled.counts)[own]
        if self._rows.size:
            noise = noise + self._level * unseen
            noise = noise + self._noise(
                pooled.covariance[own], pooled.asymptotic_covariance[own], self._state.dirichlet_form[own]
            )
            noise = noise + self._temperature_noise(pooled, theta, noise)
        features = self._state.features(pooled.counts)
        values = features[self._rows] - np.concatenate([part.features for part in self._parts])
        return Residual(
            values,
            np.eye(len(features))[self._rows],
            noise,
            self._state.target.weight or 1.0,
            unseen * pooled.shell_time / pooled.frames,
        )

    def _unseen(self, counts: Array) -> Array:
        """Return what one frame's covariance misses, where the model lacks rare counts that the target has."""
        lacking = [
            each.gram((each.expected < RARE) * np.maximum(each.expected - each.read(counts), 0))
            for each in self._state.fitted
        ]
        return linalg.block_diag(*lacking)

    def _temperature_noise(self, pooled: Averages, theta: Array, noise: Array) -> Array:
        """Return what an error of the target's temperature adds: its thermostat's, and a slow one that blocks show.

        It matters most under Coulomb forces, which are many kT.
        """
        state = self._state
        weights = energy(state, theta, pooled.counts).by_features * state.system.numbers.sum() / state.target.kT
        shift, variance = (pooled.covariance @ weights)[self._rows], TEMPERATURE_ERROR**2
        if self._blocks is not None and len(self._rows) == len(weights):
            scatter = variance_of_mean((self._blocks @ weights)[:, None])[0]
            variance += max(scatter - weights @ noise @ weights, 0) / max(weights @ shift, 1e-300) ** 2
        return variance * np.outer(shift, shift)

    def _noise(self, covariance: Array, long_run: Array, steepness: Array) -> Array:
        """Give each mode its variance. The modes are those of diffusion, which any dynamics roughly shares."""
        slowness, vectors = linalg.eigh(covariance, steepness)
        slowness = np.maximum(slowness, 1e-12)
        vectors = vectors / np.sqrt(slowness)
        modes = covariance @ vectors
        coupled = vectors.T @ long_run @ vectors
        times = np.diag(coupled)
        # Both measures of slowness are relative to the quick modes, which set a curve's roughness.
        traits = np.array(
            [np.ones_like(times), *(np.log(np.maximum(x / np.percentile(x, 25), 1)) for x in (times, slowness))]
        )
        variances = self._level * np.exp(USUAL_TREND @ traits)
        if self._blocks is not None:
            degrees = len(self._blocks) - 1
            scatter = np.maximum(variance_of_mean(self._blocks @ vectors), 1e-300)

            def misfit(trend: Array) -> float:
                ratio = np.clip(scatter / self._level / np.exp(trend @ traits), 0.05, 20)
                return float(
                    degrees * np.sum(ratio - np.log(ratio)) + np.sum(((trend - USUAL_TREND) / TREND_SPREAD) ** 2)
                )

            trend = optimize.minimize(misfit, USUAL_TREND, method="Nelder-Mead").x
            variances = self._level * np.exp(trend @ traits)
            variances = (degrees * scatter + TREND_WEIGHT * variances) / (degrees + TREND_WEIGHT - 2)
        scaled = modes * np.sqrt(variances / times)
        return scaled @ coupled @ scaled.T

    def compare(self, checked: CheckAverages, theta: Array) -> list[Comparison]:
        return [part.compare(checked) for part in self._parts]


def noise_of_difference(checked: CheckAverages, quick: Array, slow: Array, variances: Array) -> tuple[Array, Array]:
    """Return the whole and the slow part of the noise between a target's counts and the check's.

    The target's ``variances`` are bin by bin. Its slow modes are taken to be as slow as the model's.
    """
    collective = slow * (1 / checked.frames + variances / np.maximum(quick, 1e-300))
    return np.sqrt(variances + quick / checked.frames + collective), np.sqrt(collective)
