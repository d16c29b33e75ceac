"""How many periodic lines a torsion's distribution needs."""

import numpy as np
from scipy import optimize, special

from ..arrays import Array

HIGHEST = 6
CLOSE = 0.05  # of the peak, in root mean square


def _misfit(x: Array, shares: Array, highest: int) -> float:
    """Return that of the likeliest ``p ∝ exp(−Σ aₙ cos nx + bₙ sin nx)``, which has the same Fourier moments."""
    turns = np.radians(np.outer(x, np.arange(1, highest + 1)))
    waves = np.hstack([np.cos(turns), np.sin(turns)])

    def cost_and_slope(heights: Array) -> tuple[float, Array]:
        u = waves @ heights
        return shares @ u + special.logsumexp(-u), (shares - special.softmax(-u)) @ waves

    model = special.softmax(-waves @ optimize.minimize(cost_and_slope, np.zeros(2 * highest), jac=True).x)
    seen = np.maximum(model, shares) > shares.max() / 1000
    return float(np.sqrt(np.mean((model - shares)[seen] ** 2)) / shares.max())


def multiplicity_needed(x: Array, counts: Array) -> int:
    """Return the least n at which the multiplicities 1 to n hold a histogram, or do nearly as well as any."""
    misfits = [_misfit(x, counts / counts.sum(), highest) for highest in range(1, HIGHEST + 1)]
    return 1 + int(np.argmax(np.array(misfits) ** 2 < CLOSE**2 + misfits[-1] ** 2))
