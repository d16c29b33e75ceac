"""A neutron or X-ray total, as a series of a measurement."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..model.bonded_histogram import BondedHistogram
from ..model.springs import is_spring
from ..model.state import State
from ..model.vibrations import BACKGROUND_DEGREE, Shape, Vibrations
from ..targets.pair_curves import weightless
from ..targets.sample import swing_of
from ..targets.totals import Total
from .allowance import K_REACH, allowance_of
from .bulk_model import BulkModel, smeared_transform
from .instrument import molecular_error, scattering_errors
from .quantity import Plot, Quantity, Sheet, k_label
from .series import K_GROUP, LEAST_WHITE, Series, errors_of

TOTAL = Quantity(
    "total", Plot("total", k_label), Sheet("totals.csv", ("file", "k", "target", "model"), always_has_state=True)
)
LINEAR_SCALE = 0.08  # a scale factor that is off by less than this share hardly changes how the data weigh
OUTLYING, FREE_SCALE, LEAST_SCALE = 5.0, 0.2, 0.01  # see `TotalSeries.beside`: in its errors, as a share, and itself
WIDENING = 12.0  # inverse sizes: beyond this only near neighbours scatter, so groups of points widen with k
NUDGE = 1e-3  # of a shape's width, for derivatives


class OwnScattering:
    """What the pairs within molecules add to a total. Those not excluded are in g(r) too, with other weights."""

    def __init__(self, state: State, total: Total) -> None:
        target, inner = state.target, state.system.inner_pairs
        assert inner is not None and target.topology is not None
        self._state, self._total, self._inner = state, total, inner
        self._within, between = total.debye_weights(target.types, target.densities, target.units.length)
        self._weights = np.array([self._within, self._within - between]) / len(state.system.kinds)
        self._sinc = smeared_transform(total.k, total.widths, inner.shells) / inner.shells.volumes
        self._vibrations = Vibrations(target.topology)

    def of(self, frame: Array) -> Array:
        counts = self._inner.shaped(self._state.layout.inner(frame))
        return np.sum(self._weights * (counts @ self._sinc.T), axis=(0, 1))

    def by_bonded(self, frame: Array) -> dict[str, Array]:
        """Go from each term's features to its mean and variance, and from those to the total by Debye's formula."""
        springs = [
            each for each in self._state.histograms if isinstance(each, BondedHistogram) and is_spring(each.term.name)
        ]
        shapes = {each.term.name: Shape(*each.mean_and_width(frame)) for each in springs}

        def scattering(changed: dict[str, Shape]) -> Array:
            return self._vibrations.scattering(shapes | changed, self._total.k, self._total.widths, self._within)

        present, slopes = scattering({}), {}
        for histogram in (each for each in springs if each.term.fitted):
            name = histogram.term.name
            mean, width = shapes[name]
            by_mean = (scattering({name: Shape(mean + NUDGE * width, width)}) - present) / (NUDGE * width)
            by_variance = (scattering({name: Shape(mean, width * np.sqrt(1 + NUDGE))}) - present) / (NUDGE * width**2)
            slopes[name] = np.column_stack([by_mean, by_variance]) @ histogram.moments_by_features(frame)
        return slopes


def range_of_scale(values: Array, errors: Array, model: Array, backgrounds: Array) -> tuple[float, float]:
    """Return the least and the most b in ``values = b × model + background``, if b is positive.

    Least squares gives the first, which is right for an exact model. But a model's own errors dilute it, and a weak
    total's may be as large as its signal. If all the misfit X beyond the ``errors`` is the model's, b is larger by
    ``X / (b Σ model²)``.
    """
    both = np.column_stack([values, model])
    y, x = (both - backgrounds @ np.linalg.lstsq(backgrounds, both, rcond=None)[0]).T
    if x @ y <= 0:
        return 0.0, 0.0
    least = (x @ y) / (x @ x)
    excess = max(np.sum((y - least * x) ** 2) - np.sum(errors**2), 0)
    return float(least), float(least + excess / (x @ y))


@dataclass(frozen=True, eq=False)
class TotalSeries(Series):
    """``weights`` and ``limit`` include the ``scale``. ``own`` is the scattering within molecules, or None.

    The scale is expected to be ``usual_scale``, within the share ``scale_error``.
    """

    scale: float = 1.0
    usual_scale: float = 1.0
    own: OwnScattering | None = None

    def predict(self, g: Array, frame: Array) -> Array:
        return super().predict(g, frame) + (self.scale / self.unit * self.own.of(frame) if self.own else 0.0)

    def by_bonded(self, frame: Array) -> dict[str, Array]:
        slopes = self.own.by_bonded(frame) if self.own else {}
        return {name: self.scale / self.unit * slope for name, slope in slopes.items()}

    @property
    def scores(self) -> Array:
        return np.array([(self.scale / self.usual_scale - 1) / self.scale_error])

    def by_scores(self, g: Array, frame: Array) -> Array:
        return super().by_scores(g, frame) * self.usual_scale / self.scale

    def beside(self, g: Array, frame: Array) -> Series:
        """A total that swings far more or less than the model is normalised otherwise. Its scale is then set free.

        Waves longer than a particle count for less. They relax slowly, so the model's may be off all together.
        """
        smooth = np.polynomial.legendre.legvander(2 * self.x / self.x[-1] - 1, BACKGROUND_DEGREE)
        waves_per_size = self.place * K_GROUP / (2 * np.pi)
        weights = self.used * np.minimum(waves_per_size, 1) / np.maximum(self.errors, np.median(self.errors))
        values, errors, model = (weights * curve for curve in (self.values, self.errors, self.predict(g, frame)))
        factor, most = range_of_scale(values, errors, model, weights[:, None] * smooth)
        if factor < LEAST_SCALE or abs(np.log(np.clip(1, factor, most))) < OUTLYING * self.scale_error:
            return self
        return replace(self, scale=factor, usual_scale=factor, scale_error=FREE_SCALE, weights=factor * self.weights)

    def corrections(self, scores: Array, errors: Array) -> dict[str, tuple[float, float]]:
        value, error = super().corrections(scores, errors)["scale"]
        return {"scale": (self.usual_scale * value, self.usual_scale * error)}

    def towards(self, scores: Array) -> Series:
        factor = float(np.clip(self.usual_scale * (1 + self.scale_error * scores[0]) / self.scale, 1 / 3, 3))
        if abs(factor - 1) < LINEAR_SCALE:
            return self
        return replace(self, scale=factor * self.scale, weights=factor * self.weights, limit=factor * self.limit)


def total_series(bulk: BulkModel, total: Total, weights: Array, name: str) -> Series:
    """Each total has its own scale, background and other smooth errors."""
    state, k = bulk.state, total.k
    size = state.target_rdf.sizes.mean()
    swing = swing_of(weights, state.target.densities)
    unit = float(swing.max())
    values = total.values / unit
    stated = None if total.errors is None else total.errors / unit
    used = np.full(len(k), True) if total.errors is None else ~weightless(total.errors)
    as_structure_factor = np.abs(1 + (total.values - total.limit) / swing)
    above_limit = values - total.limit / unit
    molecular = state.target.molecules_scatter

    def smooth_errors(means: Any, rows: Array) -> list[Array]:
        kinds = scattering_errors(means @ k * size, means @ as_structure_factor)
        kinds += [molecular_error(means @ k * size)] if molecular else []
        envelope = means @ swing / unit
        return [np.outer(envelope, envelope) * kind for kind in kinds]

    place = k * size
    if state.setting.piloted:
        place = np.minimum(place, WIDENING) + WIDENING * np.log(np.maximum(place / WIDENING, 1))
    return TotalSeries(
        kind=TOTAL.kind,
        name=name,
        x=k,
        values=values,
        errors=errors_of(k, values, used, stated),
        least_white=LEAST_WHITE if stated is None else 1.0,
        used=used,
        matrix=bulk.transform(k, total.widths),
        weights=weights / unit,
        limit=total.limit / unit,
        place=place / K_GROUP,
        allowance=allowance_of(k, used * above_limit, used * (above_limit + swing / unit), K_REACH / size, False),
        smooth_errors=smooth_errors,
        scale_error=total.scale_error,
        unit=unit,
        backgrounds=(0, 4) if molecular else (0,),
        own=OwnScattering(state, total) if molecular else None,
    )
