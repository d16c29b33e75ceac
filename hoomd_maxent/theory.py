"""The equations of D'Alessandro and Cilloco, Phys. Rev. E 82, 021128 (2010), one function each.

Counts are arrays with one entry per shell. Energies are in units of kT, entropies in units of k_B.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, rel_entr, xlogy

from .arrays import Array


def shell_volumes(edges: ArrayLike, dimensions: int = 3) -> Array:
    """Return exact shell volumes, ``4π/3 (r₊³ − r₋³)``, or areas ``π (r₊² − r₋²)`` in 2D."""
    unit_ball = 4 * np.pi / 3 if dimensions == 3 else np.pi
    return unit_ball * np.diff(np.asarray(edges, dtype=float) ** dimensions)


def target_counts(g: ArrayLike, volumes: ArrayLike, density: float) -> Array:
    """Return ``μ_i = ρ V_i g₀(r_i)``, the neighbours that one particle should have in each shell."""
    return density * np.asarray(volumes) * np.asarray(g)


def radial_distribution(counts: ArrayLike, samples: float, volumes: ArrayLike, density: float) -> Array:
    """Return ``g(r_i) = m_i / (s ρ V_i)`` from the counts ``m`` of ``s`` local samplings."""
    return np.asarray(counts) / (samples * density * np.asarray(volumes))


def poisson_log_likelihood(counts: ArrayLike, expected: ArrayLike, samples: float = 1) -> float:
    """Return ``ln P = Σ m_i ln(s μ_i) − s μ_i − ln m_i!``, for an open system."""
    m, mean = np.asarray(counts, dtype=float), samples * np.asarray(expected)
    return float(np.sum(xlogy(m, mean) - mean - gammaln(m + 1)))


def multinomial_log_likelihood(counts: ArrayLike, expected: ArrayLike) -> float:
    """Return ``ln M = ln N! + Σ m_i ln q_i − ln m_i!`` with ``q = μ / Σμ``, for a closed system."""
    m, mu = np.asarray(counts, dtype=float), np.asarray(expected)
    return float(gammaln(m.sum() + 1) + np.sum(xlogy(m, mu / mu.sum()) - gammaln(m + 1)))


def kullback_leibler(p: ArrayLike, q: ArrayLike) -> float:
    """Return ``D(p‖q) = Σ p_i ln(p_i / q_i)``, the limit of ``−ln M`` per count."""
    return float(np.sum(rel_entr(p, q)))


def multinomial_relative_entropy(g: ArrayLike, g0: ArrayLike, volumes: ArrayLike, density: float) -> float:
    """Return ``K_M = −ρ/2 ∫ g ln(g/g₀) dr``."""
    return float(-density / 2 * np.sum(np.asarray(volumes) * rel_entr(g, g0)))


def poisson_relative_entropy(g: ArrayLike, g0: ArrayLike, volumes: ArrayLike, density: float) -> float:
    """Return ``K_P = −ρ/2 ∫ [g ln(g/g₀) − (g − g₀)] dr``, which is zero only where g = g₀."""
    surplus = float(density / 2 * np.sum(np.asarray(volumes) * np.subtract(g, g0)))
    return multinomial_relative_entropy(g, g0, volumes, density) + surplus


def multinomial_two_body_entropy(g: ArrayLike, volumes: ArrayLike, density: float) -> float:
    """Return ``S_M⁽²⁾ = K_M(g‖1)``, the canonical two-body entropy per particle."""
    return multinomial_relative_entropy(g, 1.0, volumes, density)


def poisson_two_body_entropy(g: ArrayLike, volumes: ArrayLike, density: float) -> float:
    """Return ``S_P⁽²⁾ = K_P(g‖1)``, the grand-canonical two-body entropy per particle."""
    return poisson_relative_entropy(g, 1.0, volumes, density)


def internal_energy(g: ArrayLike, u: ArrayLike, volumes: ArrayLike, density: float) -> float:
    """Return ``U = ρ/2 ∫ g u dr``, the potential energy per particle. Empty shells add nothing."""
    return float(density / 2 * np.sum(np.asarray(volumes) * g * np.where(np.greater(g, 0), u, 0.0)))


def low_density_potential(g: ArrayLike) -> Array:
    """Return ``βu = −ln g₀``, the solution at low density. It is infinite where g₀ = 0."""
    with np.errstate(divide="ignore"):
        return -np.log(np.asarray(g, dtype=float))


def error_signal(counts: ArrayLike, expected: ArrayLike, samples: float = 1) -> Array:
    """Return ``e_i = ln(m_i / (s μ_i))``. It is zero in shells that the target leaves empty."""
    m, mean = np.asarray(counts, dtype=float), samples * np.asarray(expected, dtype=float)
    with np.errstate(divide="ignore"):
        return np.log(np.divide(m, mean, out=np.ones_like(m), where=mean > 0))


def chi_square(counts: ArrayLike, expected: ArrayLike, samples: float = 1) -> float:
    """Return ``χ² = 1/J Σ (m_i − s μ_i)² / (s μ_i)`` over the J shells that the target fills."""
    m, mean = np.asarray(counts, dtype=float), samples * np.asarray(expected, dtype=float)
    filled = mean > 0
    return float(np.mean((m[filled] - mean[filled]) ** 2 / mean[filled]))


def acceptance_weight(shell_difference: ArrayLike, table: ArrayLike) -> float:
    """Return ``δλ = Σ (n_i⁽²⁾ − n_i⁽¹⁾) u_i``. Shells whose count is unchanged add nothing."""
    change = np.asarray(shell_difference)
    return float(np.sum(change * np.where(change != 0, table, 0.0)))


def acceptance_probability(weight: float) -> float:
    """Return ``min(1, exp(−δλ))``."""
    return float(np.exp(-max(weight, 0.0)))


def pi_output(error: ArrayLike, k_p: float, integral: ArrayLike, background: ArrayLike) -> Array:
    """Return ``u_i = k_p e_i + Σ_α k_I e_i + u_i⁽⁰⁾``; ``integral`` is the sum over α."""
    return k_p * np.asarray(error) + integral + background


def pi_gain(chi2: float, summed_excess: float, proportional: float, integral: float) -> float:
    """Return ``c₁ (χ² − 1) + c₂ Σ_α (χ² − 1)``: k_p with (c₁, c₂), and k_I with (d₁, d₂)."""
    return proportional * (chi2 - 1) + integral * summed_excess
