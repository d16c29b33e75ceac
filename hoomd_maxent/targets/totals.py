"""A diffractometer's weighted total, as defined by Keen, J. Appl. Cryst. 34, 172 (2001).

With concentrations c, scattering lengths b and Faber-Ziman partials ``Sᵢⱼ − 1 = ρ ĥᵢⱼ``,

    F(Q) = Σ cᵢ cⱼ bᵢ bⱼ (Sᵢⱼ − 1)        S(Q) = 1 + F(Q) / (Σ cᵢ bᵢ)²

X-rays have form factors f(Q) in place of b, and their F(Q) is normalised too, so that it equals S(Q) − 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .. import limits
from ..arrays import Array, frozen
from ..errors import InputError, require_choice, require_positive
from ..formats.curves import read_curves
from ..formats.scattering import form_factor, scattering_length
from ..geometry.pairs import type_pairs
from ..liquid.curve_shape import local_noise, tail_level
from ..liquid.ornstein_zernike import pair_densities
from ..units import LENGTHS
from .artefacts import measured_rows
from .composition import by_type

FORMS = ("F", "S", "S-1")
BARN = 100.0  # fm²
LEVEL_SLACK = 0.3  # of the summed weights: how far from its limit a total may end
HARD_SPHERES, FIRMLY = 0.55, 0.02  # their S(0) times the cube of their peak; and how well that holds, in S
ALIKE = 0.3  # how far a partial S(k) is expected to differ from the mean one, where no total tells


@dataclass(frozen=True, eq=False, repr=False)
class Total:
    """One sample's total structure factor.

    Attributes:
        k, values, errors: Q = 2π/wavelength in the target's length unit; the total; one standard deviation or None.
        form: ``"F"`` (in barn for neutrons), the normalised ``"S"``, or ``"S-1"``.
        scattering_length: For neutrons. By type, a length in fm or a name such as ``"Ni"``, ``"62Ni"`` or ``"D"``.
        form_factor: For X-rays. By type, a name such as ``"Cl"`` or ``"Cl-"``, a number, or one value for each k.
        scale_error: How far off the normalisation may be. A scale factor and a background are fitted.
        name: What the output calls it.
    """

    k: Any
    values: Any
    errors: Any = None
    form: str = "F"
    scattering_length: Mapping[str, Any] | None = None
    form_factor: Mapping[str, Any] | None = None
    scale_error: float = 0.05
    name: str = "total"

    def __post_init__(self) -> None:
        require_choice(f"The form of {self.name}", self.form, FORMS)
        require_positive("The error of the scale", self.scale_error)
        if (self.scattering_length is None) == (self.form_factor is None):
            raise InputError(f"{self.name} needs either scattering_length, for neutrons, or form_factor, for X-rays.")
        k, values = frozen(self.k), frozen(self.values)
        errors = None if self.errors is None else frozen(self.errors if np.ndim(self.errors) else 0 * k + self.errors)
        columns = [k, values] if errors is None else [k, values, errors]
        if k.ndim != 1 or any(each.shape != k.shape or not np.isfinite(each).all() for each in columns):
            raise InputError(f"{self.name} needs one finite value for each Q. Remove the other points.")
        if not limits.FEWEST_POINTS <= len(k) <= limits.SHELLS or k[0] < 0 or np.any(np.diff(k) <= 0):
            raise InputError(f"{self.name} needs {limits.FEWEST_POINTS} to {limits.SHELLS:,} points of rising Q.")
        if errors is not None and errors.min() < 0:
            raise InputError(f"{self.name} has negative errors. Give standard deviations, or leave them out.")
        vars(self).update(k=k, values=values, errors=errors if errors is not None and errors.any() else None)

    def __repr__(self) -> str:
        return f"<Total {self.name}>"

    notes: ClassVar[tuple[str, ...]] = ()  # what `from_file` left out

    @classmethod
    def from_file(cls, path: str | PathLike[str], columns: Sequence[str | int] = (), **fields: Any) -> "Total":
        """Read columns of Q, the total and perhaps its error. The other arguments are the class's attributes."""
        curves = read_curves(path, columns).curves
        if len(curves) == 2 and curves[0].errors is None and np.abs(curves[1].values).max() < np.ptp(curves[0].values):
            curves[0].errors = curves.pop().values
        if len(curves) > 1:
            raise InputError(f"{path} has {len(curves)} curves. Pick Q, the total and its error with `columns`.")
        fields.setdefault("name", Path(path).name)
        curve, notes = curves[0], list[str]()
        rows = measured_rows(curve.x, curve.values[None], True, notes)
        total = cls(curve.x[rows], curve.values[rows], None if curve.errors is None else curve.errors[rows], **fields)
        vars(total)["notes"] = tuple(f"{total.name}: {note}" for note in notes)
        return total

    @property
    def limit(self) -> float:
        """The value at high Q."""
        return float(self.form == "S")

    def weights(self, types: Sequence[str], densities: Array, length_unit: str | None) -> Array:
        """Return what each pair's ĥ(k) is multiplied by, shape (pairs, points)."""
        if self.scattering_length is not None:
            given = by_type(f"scattering length in {self.name}", self.scattering_length, types)
            lengths = np.outer([scattering_length(each) for each in given], np.ones_like(self.k))
        else:
            given = by_type(f"form factor in {self.name}", self.form_factor or {}, types)
            per_angstrom = None if length_unit is None else self.k * LENGTHS["angstrom"] / LENGTHS[length_unit]
            lengths = np.array([form_factor(each, len(self.k), per_angstrom) for each in given])
        shares = densities[:, None] / densities.sum() * lengths
        products = np.array([(2 - (a == b)) * shares[a] * shares[b] for a, b in type_pairs(len(types))])
        in_barn = self.form == "F" and self.form_factor is None
        if not lengths.any() or not (in_barn or np.all(shares.sum(axis=0) ** 2 > 1e-6 * np.abs(products).sum(axis=0))):
            raise InputError(f'{self.name} has a mean scattering length of zero, so it has no S(Q). Give form = "F".')
        return densities.sum() * products / (BARN if in_barn else shares.sum(axis=0) ** 2)

    def check_level(self, swing: Array) -> None:
        """Refuse a total that does not level off as its form says. ``swing`` is the size of its weights."""
        level = tail_level(self.k, self.values)
        if abs(level - self.limit) > LEVEL_SLACK * swing[-1]:
            raise InputError(
                f"{self.name} levels off at {level:.3g}, but the form {self.form} at {self.limit:.0f}. Check the form "
                f"({', '.join(FORMS)}), and that the self scattering was subtracted."
            )
        ratio = np.max(np.abs(self.values - self.limit) / swing)
        if not 0.01 < ratio < 200:
            raise InputError(
                f"{self.name} swings {ratio:.2g} times as far as its scattering lengths suggest. Check the form, and "
                "that lengths are in fm and F(Q) in barn."
            )


def swing_of(weights: Array, densities: Array) -> Array:
    """Return how far a total would move at each point if every partial moved by one, all the same way."""
    return np.abs(weights).sum(axis=0) / densities.sum()


def _compressible(covariance: Array, pull: Array, shares: Array) -> Array:
    """Return the likeliest Faber-Ziman S − 1 at each k whose density fluctuates at least as hard spheres' would.

    A total that sees mostly the larger type dips lower than any whole fluid can.
    """
    whole = np.array([(2 - (a == b)) * shares[a] * shares[b] for a, b in type_pairs(len(shares))])
    partials, give = np.einsum("kpq,kq->kp", covariance, pull), covariance @ whole
    s = 1 + partials @ whole
    lacking = np.maximum(HARD_SPHERES / max(s.max(), 1) ** 3 - s, 0)
    return partials + give * (lacking / (give @ whole + FIRMLY**2))[:, None]


def rough_partials(totals: Sequence[Total], weights: Sequence[Array], densities: Array) -> tuple[Array, Array]:
    """Return k and Ashcroft-Langreth partials that explain the totals, and are otherwise as alike as can be.

    They serve the first guess and the plots, not the fit.
    """
    k, count = max((total.k for total in totals), key=np.ptp), len(weights[0])
    prior = np.linalg.inv(ALIKE**2 * np.eye(count) + 9.0)
    information, pull = np.tile(prior, (len(k), 1, 1)), np.zeros((len(k), count))
    for total, weight in zip(totals, weights, strict=True):
        swing = swing_of(weight, densities)
        noise = np.maximum(local_noise(total.k, total.values), 1e-3 * swing)
        covered = k <= total.k[-1]  # below its range a total stays level
        rows = np.array([np.interp(k, total.k, row / densities.sum() / noise) for row in weight]).T * covered[:, None]
        information += rows[:, :, None] * rows[:, None, :]
        pull += rows * np.interp(k, total.k, (total.values - total.limit) / noise)[:, None]
    h = _compressible(np.linalg.inv(information), pull, densities / densities.sum()).T / densities.sum()
    like = np.array([[float(a == b)] for a, b in type_pairs(len(densities))])
    return k, like + pair_densities(densities)[:, None] * h
