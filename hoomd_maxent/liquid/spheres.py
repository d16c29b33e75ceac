"""Spheres: how one scatters, and the structure factor of hard ones."""

from functools import cache

import numpy as np
from scipy import special

from ..arrays import Array

SIZES = np.linspace(-4, 4, 61)  # standard deviations of ln R, on which averages over sizes are taken
LARGEST_S = 20.0  # nearer to the spinodal, no such theory holds


def sphere_form_factors(k: Array, radius: float, spread: float) -> tuple[Array, Array]:
    """Return ``P = ⟨F²⟩`` and ``⟨F⟩²`` over log-normal radii of this mean and relative deviation, with P(0) = 1.

    One uniform sphere has the amplitude ``F = R³ 3 j₁(kR) / (kR)``.
    """
    log_deviation = np.sqrt(np.log1p(spread**2))
    radii = np.exp(log_deviation * SIZES - log_deviation**2 / 2)
    shares = special.softmax(-(SIZES**2) / 2)
    x = np.maximum(np.multiply.outer(np.abs(k) * radius, radii), 1e-3)
    amplitudes = radii**3 * 3 * (np.sin(x) - x * np.cos(x)) / x**3
    at_zero = shares @ radii**6
    return amplitudes**2 @ shares / at_zero, (amplitudes @ shares) ** 2 / at_zero


@cache
def _quadrature() -> tuple[Array, Array]:
    """Return points and weights on [0, 1]."""
    x, weights = np.polynomial.legendre.leggauss(128)
    return (x + 1) / 2, weights / 2


def hard_sphere_structure_factor(k: Array, diameter: float, packing: float) -> Array:
    """Return ``S = 1 / (1 − ρ ĉ)`` in the theory of Percus and Yevick, where c is a cubic in x = r / diameter.

    See Wertheim, Phys. Rev. Lett. 10, 321 (1963).
    """
    x, weights = _quadrature()
    a = (1 + 2 * packing) ** 2 / (1 - packing) ** 4
    b = (1 + packing / 2) ** 2 / (1 - packing) ** 4
    c = -a + 6 * packing * b * x - packing * a * x**3 / 2
    phases = np.minimum(np.abs(k) * diameter, len(x))  # the quadrature resolves no more, and S is one by then
    return 1 / (1 - 24 * packing * np.sinc(np.multiply.outer(phases, x) / np.pi) @ (weights * x**2 * c))


def attractive_sphere_structure_factor(k: Array, diameter: float, packing: float, depth: float, reach: float) -> Array:
    """Return S of hard spheres in a well ``βu = −depth × exp(−(x / reach)²)``, with x = r / diameter − 1.

    Outside the core, c(r) is taken to be Mayer's ``exp(−βu) − 1``, as in a thin gas.
    """
    points, weights = _quadrature()
    r = 1 + 3 * reach * points  # in diameters
    mayer = np.expm1(depth * np.exp(-((3 * points) ** 2)))
    phases = np.multiply.outer(np.abs(k) * diameter, r)
    of_well = 24 * packing * np.sinc(phases / np.pi) @ (3 * reach * weights * r**2 * mayer)
    return 1 / np.maximum(1 / hard_sphere_structure_factor(k, diameter, packing) - of_well, 1 / LARGEST_S)
