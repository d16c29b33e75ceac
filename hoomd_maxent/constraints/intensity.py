"""A small-angle intensity, as a series of a measurement. Its spheres are fitted together with the potential."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from ..arrays import Array
from ..targets.intensity import (
    LEAST_SPREAD,
    MOST_SPREAD,
    RADIUS_DEVIATION,
    SPREAD_DEVIATION,
    Intensity,
    Spheres,
    first_fit,
)
from ..targets.pair_curves import weightless
from .allowance import K_REACH, allowance_of
from .bulk_model import BulkModel
from .instrument import scattering_errors
from .series import K_GROUP, LEAST_WHITE, Series
from .totals import TOTAL

SCALE_DEVIATION, BACKGROUND_DEVIATION = (
    1.0,
    0.3,
)  # about the first fit: of the scale's logarithm, and in units of the peak
LINEAR = np.array([0.02, np.inf, 0.01, 0.1])  # how far each score may move along its tangent
LONGEST_STEP = np.array([0.5, np.inf, 0.3, 0.7])
NUDGE = 1e-4  # of a score, for derivatives
MOST_WAVES = 1500  # of the even grid on which S(k) is computed


class _Instrument:
    """From spheres to the linear map between h(r) and the intensity, in units of its peak."""

    def __init__(self, bulk: BulkModel, intensity: Intensity) -> None:
        density = float(bulk.state.target.densities[0])
        self.intensity = intensity
        self.first = first_fit(intensity, density).spheres
        self.unit = float(np.percentile(intensity.values, 98))
        self._nodes, self._node_weights = intensity.resolution_nodes()
        count = int(np.clip(2 * self._nodes.max() * bulk.long_shells.reach / np.pi, 20, MOST_WAVES))
        self._grid = np.linspace(0, min(self._nodes.max(), count * np.pi / 2 / bulk.long_shells.reach), count)
        self._to_s = density * bulk.transform(self._grid)  # from h to S − 1
        self._interpolate = CubicSpline(self._grid, np.eye(count), extrapolate=False)

    def spheres(self, scores: Array) -> Spheres:
        first = self.first
        return Spheres(
            scale=first.scale * np.exp(SCALE_DEVIATION * scores[0]),
            background=first.background + BACKGROUND_DEVIATION * self.unit * scores[1],
            radius=first.radius * np.exp(RADIUS_DEVIATION * scores[2]),
            spread=min(max(first.spread, LEAST_SPREAD) * np.exp(SPREAD_DEVIATION * scores[3]), MOST_SPREAD),
        )

    def _parts(self, scores: Array) -> tuple[Array, Array]:
        """Return the intensity where S = 1, and the weight of S − 1 at each node."""
        spheres = self.spheres(scores)
        p, coherent = self.intensity.form_factors(spheres)
        uncorrelated = spheres.scale * p @ self._node_weights + spheres.background
        return uncorrelated / self.unit, spheres.scale * coherent * self._node_weights / self.unit

    def predict(self, scores: Array, g: Array) -> Array:
        uncorrelated, weights = self._parts(scores)
        excess = np.nan_to_num(CubicSpline(self._grid, self._to_s @ (g[0] - 1), extrapolate=False)(self._nodes))
        return uncorrelated + np.sum(weights * excess, axis=1)

    def linear_map(self, scores: Array) -> dict[str, Array]:
        """Return the ``limit`` and the ``matrix`` of a `Series`."""
        uncorrelated, weights = self._parts(scores)
        by_node = zip(weights.T, self._nodes.T, strict=True)
        on_grid = sum(weight[:, None] * np.nan_to_num(self._interpolate(k)) for weight, k in by_node)
        return {"limit": uncorrelated, "matrix": on_grid @ self._to_s}


@dataclass(frozen=True, eq=False, kw_only=True)
class IntensitySeries(Series):
    """The scores are those of the scale, the background, the radius and the spread, in that order."""

    instrument: _Instrument
    present: Array

    @property
    def scores(self) -> Array:
        return self.present

    def by_scores(self, g: Array, frame: Array) -> Array:
        here = self.instrument.predict(self.present, g)
        return (
            np.transpose([self.instrument.predict(self.present + step, g) - here for step in NUDGE * np.eye(4)]) / NUDGE
        )

    def towards(self, scores: Array) -> Series:
        step = scores - self.present
        if np.all(np.abs(step) < LINEAR):
            return self
        scores = self.present + step / max(np.max(np.abs(step) / LONGEST_STEP), 1)
        return replace(self, present=scores, **self.instrument.linear_map(scores))  # type: ignore[arg-type]

    def corrections(self, scores: Array, errors: Array) -> dict[str, tuple[float, float]]:
        middle, above, below = (np.array(self.instrument.spheres(scores + side * errors)) for side in (0, 1, -1))
        names = Spheres._fields[: 2 if self.instrument.intensity.sphere is None else 4]
        return {name: (float(middle[i]), float(above[i] - below[i]) / 2) for i, name in enumerate(names)}


def intensity_series(bulk: BulkModel, intensity: Intensity, weights: Array, name: str) -> Series:
    """Its smooth errors are those of an S(k), times the form factor. They take up what is not quite a sphere."""
    instrument, k = _Instrument(bulk, intensity), intensity.k
    size, first, unit = bulk.state.target_rdf.sizes.mean(), instrument.first, instrument.unit
    start = instrument.linear_map(np.zeros(4))
    form = np.abs(start["limit"] - first.background / unit)
    rough_s = np.abs(1 + np.interp(k, *intensity.rough_correlations(bulk.state.target.densities)))

    def smooth_errors(means: Any, rows: Array) -> list[Array]:
        envelope = means @ form / form.max()
        return [np.outer(envelope, envelope) * kind for kind in scattering_errors(means @ k * size, means @ rough_s)]

    values, errors = intensity.values / unit, intensity.noise(first.scale) / unit
    return IntensitySeries(
        kind=TOTAL.kind,
        name=name,
        x=k,
        values=values,
        errors=errors,
        least_white=LEAST_WHITE if intensity.errors is None else 1.0,
        used=~weightless(errors),
        allowance=allowance_of(k, values, values, K_REACH / size, errors_are_whole=False),
        matrix=start["matrix"],
        weights=np.ones((1, len(k))),
        limit=start["limit"],
        place=k * size / K_GROUP,
        smooth_errors=smooth_errors,
        unit=unit,
        instrument=instrument,
        present=np.zeros(4),
    )
