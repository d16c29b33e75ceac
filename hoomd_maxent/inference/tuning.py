"""The numbers of the fit and of the verdict that were chosen, and not derived. `docs/method.md` lists them all.

`benchmarks/calibration.py` shows what a change does to the error bar and to the time. Energies are in kT.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The prior of a pair: each of ln A, ln ℓ, p and b has a normal prior of its own.
    hyperprior_mean: tuple[float, ...] = (0.5, -0.9, 4.0, 0.3)
    hyperprior_deviation: tuple[float, ...] = (2.0, 0.8, 2.5, 0.5)
    core_freedom: float = 0.5  # the doubt in a repulsive core, as a share of its height
    core_length: float = 0.3  # sizes: the correlation length of that doubt
    least_amplitude: float = 2e-4  # the prior never claims to know the far tail better than this

    # What counts as beyond the noise.
    significant: float = 3.5  # standard deviations
    noise_doubt: float = 2.5  # a χ² may be this many times its expectation, because the noise is only estimated


TUNING = Tuning()
