"""A small-angle intensity of spheres or near-spheres.

It is ``scale × (P + ⟨F⟩² (S − 1)) + background``, seen through the instrument's resolution. That is the decoupling
approximation of Kotlarchyk and Chen, J. Chem. Phys. 79, 2461 (1983): a particle's size does not depend on its place.
For one size, ⟨F⟩² = P.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from ..arrays import Array, frozen
from ..errors import InputError, require_finite, require_positive
from ..formats.patterns import read_small_angle
from ..liquid.curve_shape import local_noise
from ..liquid.spheres import attractive_sphere_structure_factor, sphere_form_factors
from .sample import Sample

NODES = 9  # of the Gauss-Hermite sum over the resolution
USUAL_SPREAD, LEAST_SPREAD, MOST_SPREAD = 0.1, 0.01, 0.5
RADIUS_DEVIATION, SPREAD_DEVIATION = 0.3, 1.0  # of their logarithms, about the values given
DENSEST = 0.52  # the packing of the hard spheres that stand in for the fluid in the first fit
ROUGH_FIT = 0.03  # how well they are expected to fit, as a share of the intensity
USUAL_DEPTH = 1.0  # kT, of a well between them
USUAL_REACH, REACH_DEVIATION = 0.3, 0.5  # of that well, in diameters; and the deviation of its logarithm
LOOSER = 0.3  # the usual logarithm of the distance at which attractive spheres touch, over their diameter, at most
ATTRACTION_COST = 3.0  # in half of χ², for the two parameters of that attraction
SHARP_CORE = 120.0  # inverse diameters: S(k) must reach so far for its transform to show where the spheres touch
FOLLOWED = 0.1  # in S: the first guess follows the data where their error is below this


class Spheres(NamedTuple):
    """The parameters of an intensity. With a measured form factor, ``radius`` and ``spread`` are not used."""

    scale: float
    background: float
    radius: float
    spread: float


@dataclass(frozen=True, eq=False, repr=False)
class Intensity(Sample):
    """One sample's small-angle intensity, in any unit. Its scale and a flat background are fitted.

    Attributes:
        k, values, errors: Q = 2π/wavelength in the target's length unit; I; one standard deviation or None.
        sphere: Starting values of the mean ``"radius"``, and of the ``"spread"``: the radii's standard deviation over
            their mean. Both are fitted.
        form_factor: In place of ``sphere``, a dilute sample's rows of Q, I and perhaps its error.
        name, q_range, resolution: As for a `Total`.
    """

    k: Any
    values: Any
    errors: Any = None
    sphere: Mapping[str, float] | None = None
    form_factor: Any = None
    name: str = "intensity"
    q_range: Sequence[float] | None = None
    resolution: Any = 0.0

    def __post_init__(self) -> None:
        if (self.sphere is None) == (self.form_factor is None):
            raise InputError(
                f"{self.name} needs either sphere = {{ radius = R }}, or a dilute sample's file as its form_factor."
            )
        self._check_points()
        if self.sphere is not None:
            self._check_sphere(self.sphere)
        else:
            self._check_form_factor()

    def _check_sphere(self, sphere: Mapping[str, float]) -> None:
        if not isinstance(sphere, Mapping) or not {"radius"} <= sphere.keys() <= {"radius", "spread"}:
            raise InputError(f"The sphere of {self.name} has a radius, and perhaps a spread. Give it no other keys.")
        radius = require_positive("The sphere's radius", sphere["radius"])
        spread = require_finite("The sphere's spread", sphere.get("spread", USUAL_SPREAD))
        if not 0 <= spread <= MOST_SPREAD:
            raise InputError(f"The spread is a share of the radius, from 0 to {MOST_SPREAD}. For 5% give 0.05.")
        if self.k[0] * radius > 3 or self.k[-1] * radius < 1:
            raise InputError(
                f"Q times the radius runs from {self.k[0] * radius:.2g} to {self.k[-1] * radius:.2g} in {self.name}, "
                "and misses the particles' own size. Check that the radius and 1/Q have one unit."
            )
        vars(self)["sphere"] = {"radius": radius, "spread": spread}

    def _check_form_factor(self) -> None:
        try:
            rows = frozen(self.form_factor)
        except (TypeError, ValueError):
            rows = np.zeros(0)
        if rows.ndim != 2 or len(rows) not in (2, 3) or not np.isfinite(rows).all() or np.any(np.diff(rows[0]) <= 0):
            raise InputError(f"The form_factor of {self.name} must be a dilute sample's file, or its rows of Q and I.")
        step = rows[0, 1] - rows[0, 0], rows[0, -1] - rows[0, -2]
        if self.k[0] < rows[0, 0] - step[0] or self.k[-1] > rows[0, -1] + step[1]:
            raise InputError(
                f"The form factor of {self.name} runs from Q = {rows[0, 0]:g} to {rows[0, -1]:g} only. "
                "Give a q_range within that."
            )
        vars(self)["form_factor"] = rows

    @classmethod
    def from_file(
        cls, path: str | PathLike[str], columns: Sequence[str | int] = (), length_unit: str | None = None, **fields: Any
    ) -> "Intensity":
        """Read canSAS XML or HDF5, ISIS's or NIST's text, or columns of Q, I, its error and the resolution.

        An instrument's Q is converted to ``length_unit``. The other arguments are the class's attributes, and
        ``form_factor`` may be such a file too.
        """
        if isinstance(fields.get("form_factor"), str | PathLike):
            dilute = read_small_angle(Path(fields["form_factor"]), (), length_unit)
            fields["form_factor"] = [column for column in dilute[:3] if column is not None]
        return cls._of_pattern(read_small_angle(Path(path), columns, length_unit), {"name": Path(path).name} | fields)

    def weights(self, types: Sequence[str], densities: Array, length_unit: str | None) -> Array:
        """Return what ĥ(k) is multiplied by to give S − 1, shape (1, points)."""
        if len(types) > 1:
            raise InputError(f"The intensity {self.name} is that of one type of particle. Give one density.")
        packing = 4 * np.pi / 3 * densities[0] * self.sphere["radius"] ** 3 if self.sphere else 0.0
        if packing > DENSEST * (1 + RADIUS_DEVIATION):
            raise InputError(
                f"At this density the spheres of {self.name} would fill {packing:.2g} of space. Check that the density "
                "counts particles, in the unit of the radius."
            )
        return np.full((1, len(self.k)), densities[0])

    def check_level(self, swing: Array) -> None:
        if np.mean(self.values > 0) < 0.5:
            raise InputError(f"{self.name} is negative at most points, so it is no intensity. Check its form.")

    def resolution_nodes(self) -> tuple[Array, Array]:
        """Return the Q that each point averages, shape (points, nodes), and their weights."""
        offsets, weights = np.polynomial.hermite_e.hermegauss(NODES if np.any(self.resolution) else 1)
        return np.abs(self.k[:, None] + self.widths[:, None] * offsets), weights / weights.sum()

    def form_factors(self, spheres: Spheres) -> tuple[Array, Array]:
        """Return P and ⟨F⟩² on the `resolution_nodes`. A measured P has been through the resolution already."""
        k, _ = self.resolution_nodes()
        if self.form_factor is None:
            return sphere_form_factors(k, spheres.radius, spheres.spread)
        p = np.interp(self.k, *self.form_factor[:2])[:, None] * np.ones_like(k)
        return p, p

    def noise(self, scale: float) -> Array:
        """Return each point's error, with that of a measured form factor at this ``scale``."""
        errors = local_noise(self.k, self.values) if self.errors is None else self.errors
        errors = np.where(errors > 0, errors, np.median(errors)) + 1e-9 * np.abs(self.values).max()
        if self.form_factor is None:
            return errors
        k, p, *stated = self.form_factor
        return np.hypot(errors, scale * np.interp(self.k, k, stated[0] if stated else local_noise(k, p)))

    def rough_correlations(self, densities: Array) -> tuple[Array, Array]:
        """Return k and S − 1: that of the first fit, moved towards the data where those are good."""
        spheres, structure_factor, reach = first_fit(self, float(densities[0]))
        if reach:  # in a thin fluid the data's noise would swamp a transform, which ends too soon as well
            k = np.linspace(0, reach, 800)[1:]
            return k, structure_factor(k) - 1
        nodes, weights = self.resolution_nodes()
        fitted = structure_factor(nodes) @ weights
        p, coherent = (factor @ weights for factor in self.form_factors(spheres))
        per_s = spheres.scale * coherent
        misfit = self.values - spheres.background - spheres.scale * p - per_s * (fitted - 1)
        deviation = np.hypot(self.noise(spheres.scale), ROUGH_FIT * np.abs(self.values)) / FOLLOWED
        return self.k, fitted - 1 + misfit * per_s / (per_s**2 + deviation**2)


class FirstFit(NamedTuple):
    """``structure_factor`` is a function of k. If ``reach`` is not 0, it is to stand for the data out to that k."""

    spheres: Spheres
    structure_factor: Callable[[Array], Array]
    reach: float


def _radius_of(form_factor: Array) -> float:
    """Return the radius of a sphere whose form factor falls to half at the same Q: there ``Q R = 1.81``."""
    k, p = form_factor[:2]
    half = np.median(p[:3]) / 2
    return 1.81 / float(np.interp(-half, -np.minimum.accumulate(p), k))


class _SphereFit:
    """An intensity as a fluid of spheres. Its scale and its background are linear, and are solved for."""

    def __init__(self, intensity: Intensity, density: float, accuracy: float) -> None:
        self._intensity, self._density = intensity, density
        self._given = intensity.sphere or {"radius": 0.0, "spread": 0.0}
        self._errors = np.hypot(intensity.noise(0.0), accuracy * intensity.values)

    def _sizes(self, parameters: Array) -> tuple[float, float]:
        """The first two parameters are ln R and ln spread, less those given."""
        radius = self._given["radius"] * np.exp(parameters[0])
        return float(radius), float(min(max(self._given["spread"], LEAST_SPREAD) * np.exp(parameters[1]), MOST_SPREAD))

    def _solved(self, parameters: Array, diameter: float, depth: float, reach: float) -> tuple[FirstFit, Array]:
        intensity, (radius, spread) = self._intensity, self._sizes(parameters)
        nodes, node_weights = intensity.resolution_nodes()
        packing = min(np.pi / 6 * self._density * diameter**3, DENSEST)
        s = partial(attractive_sphere_structure_factor, diameter=diameter, packing=packing, depth=depth, reach=reach)
        p, coherent = intensity.form_factors(Spheres(1.0, 0.0, radius, spread))
        design = np.column_stack([(p + coherent * (s(nodes) - 1)) @ node_weights, np.ones(len(p))])
        design, values = design / self._errors[:, None], intensity.values / self._errors
        factors = np.linalg.lstsq(design, values, rcond=None)[0]
        misfit = np.r_[design @ factors - values, parameters[:2] / [RADIUS_DEVIATION, SPREAD_DEVIATION]]
        scale, background = factors.tolist()
        return FirstFit(Spheres(scale, background, radius, spread), s, SHARP_CORE / diameter if depth else 0.0), misfit

    def hard(self, parameters: Array) -> tuple[FirstFit, Array]:
        """The third parameter is the packing. Spheres that repel from afar act as larger hard ones."""
        radius, spread = self._sizes(parameters)
        diameter = max((6 / np.pi * parameters[2] / self._density) ** (1 / 3), 2 * radius * (1 - spread))
        return self._solved(parameters, diameter, depth=0.0, reach=USUAL_REACH)

    def attractive(self, parameters: Array) -> tuple[FirstFit, Array]:
        """The others are ln of the contact over the diameter; the well's depth; ln of its reach over the usual."""
        radius = self._sizes(parameters)[0] or _radius_of(self._intensity.form_factor)
        contact, depth, reach = parameters[2:]
        fit, misfit = self._solved(parameters, 2 * radius * np.exp(contact), depth, USUAL_REACH * np.exp(reach))
        return fit, np.r_[misfit, contact / LOOSER, depth / USUAL_DEPTH, reach / REACH_DEVIATION]


def _best_of(model: Callable[[Array], tuple[FirstFit, Array]], starts: Any, bounds: Any) -> tuple[FirstFit, float]:
    """Return the best of the fits from several starts, and its cost."""
    fits = [optimize.least_squares(lambda x: model(x)[1], start, bounds=bounds, loss="soft_l1") for start in starts]
    best = min(fits, key=lambda fit: fit.cost)
    return model(best.x)[0], float(best.cost)


@lru_cache(maxsize=8)
def first_fit(intensity: Intensity, density: float) -> FirstFit:
    """Fit the intensity as a fluid of hard spheres whose diameter is free; or if that is far better, attractive ones.

    Hard spheres alone would explain an attraction's rise at low Q by a wide spread of sizes.
    """
    starts = [[log_radius, 0, packing] for log_radius in (-0.2, 0.2) for packing in (0.05, 0.2, 0.4)]
    hard_bounds = [-1, -3, 0], [1, 4, DENSEST]
    fit, _ = _best_of(_SphereFit(intensity, density, ROUGH_FIT).hard, starts, hard_bounds)

    exact = _SphereFit(intensity, density, accuracy=0.0)
    _, hard_cost = _best_of(exact.hard, starts, hard_bounds)
    starts = [[0, 0, 0.05, depth, 0] for depth in (0.3, 1.5)]
    attractive, cost = _best_of(exact.attractive, starts, ([-1, -3, 0, 1e-6, -2], [1, 4, 1, 4, 1.5]))
    if cost + ATTRACTION_COST < hard_cost and attractive.structure_factor(np.zeros(1))[0] > 1:
        fit = attractive
    if fit.spheres.scale <= 0:
        raise InputError(f"{intensity.name} does not fall as its form factor does. Check its columns, and the radius.")
    return fit
