"""The paper's aluminium study: 864 ions at 0.0527 per cubic ångström and 1051 K, with 508 shells.

The paper does not tabulate its potential. This one is of the same kind: a soft core, and Friedel
oscillations at twice the Fermi wave number of three electrons an ion.

Usage: python examples/aluminium.py FOLDER [SWEEPS]
"""

import sys
from pathlib import Path

import numpy as np
from comparison import compare_with_truth

import hoomd_maxent as maxent

folder, sweeps = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else None
density, particles, kT = 0.0527, 864, 1051 * 8.617333e-5
half_box, fermi = (particles / density) ** (1 / 3) / 2, (9 * np.pi**2 * density) ** (1 / 3)


def ion_pair(r: np.ndarray) -> np.ndarray:
    return 1500 * np.exp(-3.5 * r) + 0.9 * np.cos(2 * fermi * r + 1.6) / (r**2 + 1) ** 1.5


truth = maxent.Potential.from_function(ion_pair, half_box, kT=kT)
target = maxent.simulate(truth, density, particles, frames=(sweeps or 100_000) // 10, shell_width=half_box / 508)
target = target.replace(length_unit="angstrom", energy_unit="eV")
result = maxent.invert(target, sweeps=sweeps, seed=1, out=folder, progress=True)
compare_with_truth(result, truth, folder / "comparison.png")
