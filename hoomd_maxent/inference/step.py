"""How far to go towards the estimate: within a trust region, in which the response is nearly linear."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ..arrays import Array
from .tuning import TUNING

DAMPINGS = np.geomspace(1e-5, 1e12, 150)  # those that are tried


def step_size(step: Array, to_energies: Array, covariance_per_particle: Array) -> float:
    """Return ``max(max |Δu|, 4 √(δᵀ C δ / N))``, in kT.

    The first is the largest change of any term, at the points that the rows ``to_energies`` give. The second is the
    standard deviation of the change of the whole energy, for one of N particles. So terms may move further where
    they cancel each other, or where the fluid hardly feels them.
    """
    of_terms = np.abs(to_energies @ step).max()
    of_whole = np.sqrt(max(step @ covariance_per_particle @ step, 0))
    return float(max(of_terms, TUNING.energy_weight * of_whole))


def damped_step(
    step: Array, covariance: Array, poisson: Array, size: Callable[[Array], float], radius: float, free: Array
) -> Array:
    """Return ``(C + μ P)⁻¹ C step``, with the least damping μ at which its size is within ``radius``.

    That holds back the soft modes first. See Levenberg, Q. Appl. Math. 2, 164 (1944).

    Args:
        covariance, poisson: C and P. They are the features' covariance, and that of Poisson counts.
        free: Marks the parameters that may move.
    """
    among_free = np.ix_(free, free)
    poisson = (poisson + np.diag(1e-12 * np.diag(poisson) + 1e-300))[among_free]
    curvatures, modes = linalg.eigh(covariance[among_free], poisson)
    amplitudes = modes.T @ poisson @ step[free]
    for damping in DAMPINGS:
        if size(step) <= radius:
            break
        step = np.zeros(len(free))
        step[free] = modes @ (amplitudes * curvatures / (curvatures + damping))
    return step


def next_radius(radius: float, misfit_before: float, misfit: float) -> float:
    """Narrow the region after a step that raised the misfit, and widen it after any other.

    Misfits are in units of the target's noise. One that is within the noise says nothing of the step.
    """
    overshot = misfit > max(misfit_before, TUNING.worse)
    factor = 1 / TUNING.radius_factor if overshot else TUNING.radius_factor
    least, most = TUNING.radius_range
    return float(np.clip(factor * radius, min(least, radius), most))
