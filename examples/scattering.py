"""Invert a noisy S(k) that covers a limited range, as a scattering experiment gives it.

The "measurement" is made here, from a large simulated box, so that the answer is known.

Usage: python examples/scattering.py FOLDER [SWEEPS]
"""

import sys
from pathlib import Path

import numpy as np
from comparison import compare_with_truth

import hoomd_maxent as maxent

folder, sweeps = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else None
density = 0.6
truth = maxent.Potential.from_function(lambda r: 4 * (r**-12 - r**-6), 2.5, kT=1.5)
box = maxent.simulate(truth, density, 3000, frames=(sweeps or 30_000) // 10, r_max=7.0)

r, k = box.x, np.arange(0.8, 25, 0.1)
h = box.values[0] / box.values[0, r > 5].mean() - 1
taper = np.cos(np.pi / 2 * np.clip((r - 4.5) / 2.5, 0, 1)) ** 2
s = 1 + density * (4 * np.pi * r**2 * (r[1] - r[0]) * h * taper) @ np.sinc(np.outer(r, k) / np.pi)
errors = np.full_like(k, 0.005)
measured = s + errors * np.random.default_rng(0).standard_normal(len(k))

target = maxent.Target(k, measured, errors=errors, structure_factor=True, density=density, kT=truth.kT)
result = maxent.invert(target, r_cut=2.5, sweeps=sweeps, seed=1, out=folder, progress=True)
compare_with_truth(result, truth, folder / "comparison.png")
