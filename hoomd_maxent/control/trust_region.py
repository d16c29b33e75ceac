"""Keep a Newton step within the range in which the response is nearly linear."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ..arrays import Array

LEAST_DAMPING, DAMPING_GROWTH = 1e-5, 1.3


def levenberg_step(
    step: Array, hessian: Array, metric: Array, size: Callable[[Array], float], radius: float, free: Array
) -> Array:
    """Return ``(H + μ M)⁻¹ H step``, with the least damping μ at which its size is within ``radius``.

    That holds back the soft modes first. See Levenberg, Q. Appl. Math. 2, 164 (1944).

    Args:
        hessian, metric: H and M. They are the features' covariance, and that of Poisson counts.
        size: From a step to how much it changes βu.
        free: Marks the parameters that may move.
    """
    metric = metric + np.diag(1e-12 * np.diag(metric) + 1e-300)
    curvatures, modes = linalg.eigh(hessian, metric)
    amplitudes = modes.T @ metric @ step
    damping = 0.0
    while size(step) > radius:
        damping = max(DAMPING_GROWTH * damping, LEAST_DAMPING)
        step = free * (modes @ (amplitudes * curvatures / (curvatures + damping)))
    return step
