"""How a molecule's own scattering depends on its bonds and angles, in Debye's approximation.

Two atoms whose distance has the mean r and the variance σ² give ``sin(Qr) / (Qr) × exp(−Q² σ² / 2)``. Pairs that are
more than two bonds apart are left out. So this is only a first guess, and a slope: the model's own counts decide.
"""

from collections import Counter
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..geometry.pairs import pair_matrix
from ..geometry.topology import Topology
from ..geometry.variables import variable_of
from ..targets.sample import swing_of
from ..targets.target import Target
from ..targets.totals import Total
from .springs import WIDTH_DEVIATION, deviation_of_mean

BETWEEN_MOLECULES = 60.0  # the rest of a total is taken as noise, of this much in S over (Q × spacing)³
OTHER_NORMALISATION = 1.6  # a total whose scale is off by this factor gets that scale for nothing
BACKGROUND_DEGREE = 3  # of the polynomial in Q that the first fit takes off


class Shape(NamedTuple):
    """The mean and the standard deviation of a bond's length, or of an angle in degrees."""

    mean: float
    width: float


class Vibrations:
    """The distances of a topology: across each bond, and across each angle between two bonds."""

    def __init__(self, topology: Topology) -> None:
        pair_of, kinds = pair_matrix(len(topology.types)), topology.kinds
        by_geometry = [(variable_of(name).geometry, name, rows.tolist()) for name, rows in topology.groups.items()]
        bonds = {frozenset(row): name for geometry, name, rows in by_geometry if geometry == "length" for row in rows}
        # A distance is told by its pair of types and its terms.
        distances = Counter[tuple[int, tuple[str, ...]]](
            (pair_of[tuple(kinds[list(ends)])], (name,)) for ends, name in bonds.items()
        )
        for geometry, name, rows in by_geometry:
            for i, j, k in rows if geometry == "bend" else ():
                arms = bonds.get(frozenset((i, j)), ""), bonds.get(frozenset((j, k)), "")
                if all(arms) and frozenset((i, k)) not in bonds:
                    distances[pair_of[kinds[i], kinds[k]], (name, *sorted(arms))] += 1
        self._per_atom = {distance: count / len(kinds) for distance, count in distances.items()}

    def scattering(self, shapes: Mapping[str, Shape], k: Array, widths: Array, weights: Array) -> Array:
        """Return their part of a total. ``widths`` are its resolution, and ``weights`` its `Total.debye_weights`."""
        total = np.zeros_like(k)
        for (pair, terms), per_atom in self._per_atom.items():
            r, sigma = shapes[terms[0]] if len(terms) == 1 else _across(*(shapes[name] for name in terms))
            damping = np.exp(-((k * sigma) ** 2 + (widths * r) ** 2) / 2)
            total += per_atom * weights[pair] * np.sinc(k * (r - sigma**2 / r) / np.pi) * damping
        return total


def _across(angle: Shape, a: Shape, b: Shape) -> Shape:
    """Return the third side by the law of cosines, with its width to first order."""
    theta = np.radians(angle.mean)
    r = np.sqrt(a.mean**2 + b.mean**2 - 2 * a.mean * b.mean * np.cos(theta))
    by_a, by_b = (a.mean - b.mean * np.cos(theta)) / r, (b.mean - a.mean * np.cos(theta)) / r
    by_theta = a.mean * b.mean * np.sin(theta) / r
    return Shape(r, float(np.linalg.norm([by_a * a.width, by_b * b.width, by_theta * np.radians(angle.width)])))


def measured_shapes(target: Target, expected: Mapping[str, Shape], free: Mapping[str, Shape]) -> dict[str, Shape]:
    """Fit the ``free`` shapes, which start as given, to the totals at high Q. The others stay as ``expected``."""
    assert target.topology is not None
    vibrations = Vibrations(target.topology)
    spacing = target.densities.sum() ** (-1 / 3)
    samples = []
    for total, weights in zip(target.totals or (), target.total_weights, strict=True):
        assert isinstance(total, Total)
        rest = BETWEEN_MOLECULES * swing_of(weights, target.densities) / np.maximum(total.k * spacing, 1) ** 3
        errors = np.hypot(rest, 0.0 if total.errors is None else total.errors)
        smooth = np.polynomial.legendre.legvander(2 * total.k / total.k[-1] - 1, BACKGROUND_DEGREE)
        within, _ = total.debye_weights(target.types, target.densities, target.units.length)
        samples.append((total, within, errors, np.linalg.qr(smooth / errors[:, None])[0]))

    def shapes_at(scores: Array) -> dict[str, Shape]:
        """Each unknown is in standard deviations of its prior."""
        shapes = dict(expected)
        for (name, start), (of_mean, of_width) in zip(free.items(), scores.reshape(-1, 2), strict=True):
            mean = start.mean + deviation_of_mean(variable_of(name), start.mean) * of_mean
            shapes[name] = Shape(float(mean), float(start.width * np.exp(WIDTH_DEVIATION * of_width)))
        return shapes

    def misfits(scores: Array) -> Array:
        shapes, rows = shapes_at(scores[len(samples) :]), [scores]
        for (total, within, errors, smooth), of_scale in zip(samples, scores, strict=False):
            both = np.array([vibrations.scattering(shapes, total.k, total.widths, within), total.values]) / errors
            model, data = both - both @ smooth @ smooth.T
            free_scale = max(model @ data / max(model @ model, 1e-300), 1e-3)
            if OTHER_NORMALISATION**-1 < free_scale < OTHER_NORMALISATION:
                rows.append((1 + total.scale_error * of_scale) * model - data)
            else:
                rows.append(free_scale * model - data)
        return np.concatenate(rows)

    best = optimize.least_squares(misfits, np.zeros(len(samples) + 2 * len(free)), bounds=(-4, 4), loss="soft_l1")
    return shapes_at(best.x[len(samples) :])
