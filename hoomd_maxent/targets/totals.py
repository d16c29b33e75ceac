"""A diffractometer's weighted total, as defined by Keen, J. Appl. Cryst. 34, 172 (2001).

With concentrations c, scattering lengths b and Faber-Ziman partials ``Sᵢⱼ − 1 = ρ ĥᵢⱼ``,

    F(Q) = Σ cᵢ cⱼ bᵢ bⱼ (Sᵢⱼ − 1)  +  (2/N) Σ ⟨b b′⟩ sin(Qr) / (Qr)        S(Q) = 1 + F(Q) / (Σ cᵢ bᵢ)²

The second sum is over the pairs within molecules. An absorber's b is complex, and b b′ then stands for Re(b b′*).
 X-rays have form factors f(Q) in place of b, and their F(Q) is
normalised too, so that it equals S(Q) − 1.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, require_choice, require_positive
from ..formats.patterns import read_total
from ..formats.scattering import form_factor, isotopes, scattering_length
from ..geometry.pairs import type_pairs
from ..liquid.curve_shape import tail_level
from ..units import LENGTHS
from .composition import by_type
from .sample import Sample

FORMS = ("F", "S", "S-1", "Q(S-1)", "F/f2", "F-electrons")
BARN = 100.0  # fm²
LEVEL_SLACK = 0.3  # of the summed weights: how far from its limit a total may end


@dataclass(frozen=True, eq=False, repr=False)
class Total(Sample):
    """One sample's total structure factor.

    Attributes:
        k, values, errors: Q = 2π/wavelength in the target's length unit; the total; one standard deviation or None.
        form: ``"F"`` (in barn for neutrons), the normalised ``"S"``, ``"S-1"`` or ``"Q(S-1)"``; ``"F/f2"``, which is
            divided by ⟨f²⟩ and not by ⟨f⟩²; or for X-rays ``"F-electrons"``, which is divided by nothing.
        scattering_length: For neutrons. By type, a length in fm, which may be complex; a name such as ``"Ni"``,
            ``"62Ni"`` or ``"D"``, or the shares of such isotopes, as in ``{"H": 0.5, "D": 0.5}``.
        form_factor: For X-rays. By type, a name such as ``"Cl"`` or ``"Cl-"``, a number, or one value for each k.
        scale_error: How far off the normalisation may be. A scale factor and a background are fitted.
        name: What the output calls it.
        exchange: Isotopes go from molecule to molecule. If not, the types that have one mixture are all one of its
            isotopes in each molecule. A list names the types that do exchange.
        q_range: The lowest and highest Q to keep, or None.
        resolution: A Gaussian's full width at half height, as a share of Q: one number, or one for each k.
    """

    k: Any
    values: Any
    errors: Any = None
    form: str = "F"
    scattering_length: Mapping[str, Any] | None = None
    form_factor: Mapping[str, Any] | None = None
    scale_error: float = 0.05
    name: str = "total"
    exchange: bool | Sequence[str] = True
    q_range: Sequence[float] | None = None
    resolution: Any = 0.0

    def __post_init__(self) -> None:
        require_choice(f"The form of {self.name}", self.form, (*FORMS, "I"))
        require_positive("The error of the scale", self.scale_error)
        if self.form == "I":
            raise InputError(f"{self.name} is a small-angle intensity. Make it an Intensity, not a Total.")
        if (self.scattering_length is None) == (self.form_factor is None):
            raise InputError(f"{self.name} needs either scattering_length, for neutrons, or form_factor, for X-rays.")
        if self.form == "F-electrons" and self.form_factor is None:
            raise InputError(f'F-electrons is a form of X-ray totals. For the neutrons of {self.name} give "F".')
        if isinstance(self.scattering_length, Mapping):  # archives hold a complex number as text
            given = self.scattering_length.items()
            vars(self)["scattering_length"] = {name: str(b) if isinstance(b, complex) else b for name, b in given}
        kept = self._check_points()
        if isinstance(self.form_factor, Mapping) and not kept.all():
            vars(self)["form_factor"] = {
                name: np.asarray(given)[kept] if np.shape(given) == kept.shape else given
                for name, given in self.form_factor.items()
            }

    @classmethod
    def from_file(
        cls, path: str | PathLike[str], columns: Sequence[str | int] = (), length_unit: str | None = None, **fields: Any
    ) -> "Total":
        """Read columns of Q, the total, perhaps its error, and perhaps the resolution as one standard deviation of Q.

        A Q whose unit the file states is converted to ``length_unit``. The other arguments are the class's attributes.
        """
        return cls._of_pattern(read_total(Path(path), columns, length_unit), {"name": Path(path).name} | fields)

    @property
    def limit(self) -> float:
        """The value at high Q."""
        return float(self.form == "S")

    def _lengths(self, types: Sequence[str], length_unit: str | None) -> Array:
        """Return each type's mean b in fm, or f in electrons, shape (types, points)."""
        if self.scattering_length is not None:
            given = by_type(f"scattering length in {self.name}", self.scattering_length, types)
            return np.outer([scattering_length(each) for each in given], np.ones_like(self.k))
        given = by_type(f"form factor in {self.name}", self.form_factor or {}, types)
        per_angstrom = None if length_unit is None else self.k * LENGTHS["angstrom"] / LENGTHS[length_unit]
        return np.array([form_factor(each, len(self.k), per_angstrom) for each in given])

    def _isotope_covariances(self, types: Sequence[str], held: Sequence[str]) -> Array:
        """Return ``⟨b b′⟩ − ⟨b⟩⟨b′⟩`` within a molecule, by types. It is zero unless both are ``held``, and alike."""
        covariances = np.zeros((len(types), len(types)))
        given = self.scattering_length or {}
        mixtures = {types.index(name): given[name] for name in held if isinstance(given.get(name), Mapping)}
        for a, mixture in mixtures.items():
            shares, lengths = isotopes(mixture)
            alike = [b for b, other in mixtures.items() if other == mixture]
            covariances[a, alike] = shares @ np.abs(lengths) ** 2 - abs(shares @ lengths) ** 2
        return covariances

    def divisors(self, types: Sequence[str], densities: Array, length_unit: str | None) -> dict[str, Array]:
        """Return what each form divides F by, at each point. F is in fm² or in electrons²."""
        lengths, concentrations = self._lengths(types, length_unit), densities / densities.sum()
        squares = np.abs(lengths) ** 2 + np.diag(self._isotope_covariances(types, types))[:, None]
        of_mean, one = np.abs(concentrations @ lengths) ** 2, np.ones_like(self.k)
        divisors = {"S": of_mean, "S-1": of_mean, "Q(S-1)": of_mean / np.maximum(self.k, 1e-30)}
        divisors["F/f2"] = concentrations @ squares
        return divisors | ({"F": BARN * one} if self.form_factor is None else {"F": of_mean, "F-electrons": one})

    def weights(self, types: Sequence[str], densities: Array, length_unit: str | None) -> Array:
        """Return what each pair's ĥ(k) is multiplied by, shape (pairs, points)."""
        shares = densities[:, None] / densities.sum() * self._lengths(types, length_unit)
        products = np.array([(2 - (a == b)) * np.real(shares[a] * shares[b].conj()) for a, b in type_pairs(len(types))])
        divisor = self.divisors(types, densities, length_unit)[self.form]
        if not shares.any() or np.any(divisor < 1e-6 * np.abs(products).sum(axis=0)):
            raise InputError(f'{self.name} has a mean scattering length of zero, so it has no S(Q). Give form = "F".')
        by_type(f"list of exchanging types in {self.name}", dict.fromkeys(self._exchanging(types)), types, False)
        return densities.sum() * products / divisor

    def _exchanging(self, types: Sequence[str]) -> Sequence[str]:
        if isinstance(self.exchange, bool):
            return types if self.exchange else ()
        return [self.exchange] if isinstance(self.exchange, str) else [str(name) for name in self.exchange]

    def debye_weights(self, types: Sequence[str], densities: Array, length_unit: str | None) -> tuple[Array, Array]:
        """Return what one pair for each atom adds to the total, over sin(Qr) / (Qr), shape (pairs, points).

        The first is for a pair within a molecule, ``2 ⟨b b′⟩``, and the second for any other, ``2 ⟨b⟩ ⟨b′⟩``.
        """
        a, b = np.transpose(type_pairs(len(types)))
        lengths = self._lengths(types, length_unit)
        held = [name for name in types if name not in self._exchanging(types)]
        between = np.real(lengths[a] * lengths[b].conj())
        within = between + self._isotope_covariances(types, held)[a, b, None]
        divisor = self.divisors(types, densities, length_unit)[self.form]
        return 2 * within / divisor, 2 * between / divisor

    def rough_correlations(self, densities: Array) -> tuple[Array, Array]:
        return self.k, self.values - self.limit

    def check_level(self, swing: Array) -> None:
        """Refuse a total that does not level off as its form says. ``swing`` is the size of its weights."""
        level = tail_level(self.k, self.values)
        if abs(level - self.limit) > LEVEL_SLACK * swing[len(swing) // 2 :].mean():
            raise InputError(
                f"{self.name} levels off at {level:.3g}, but the form {self.form} at {self.limit:.0f}. Check the form "
                f"({', '.join(FORMS)}), and that the self scattering was subtracted."
            )
        ratio = np.max((np.abs(self.values - self.limit) / swing)[self.k > 0])
        if not 0.01 < ratio < 200:
            raise InputError(
                f"{self.name} swings {ratio:.2g} times as far as its scattering lengths suggest. Check the form, and "
                "that lengths are in fm and F(Q) in barn."
            )
