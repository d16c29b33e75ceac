"""The paper's Lennard-Jones study: 864 particles near the triple point, with 686 shells out to half the box.

Usage: python examples/lennard_jones.py FOLDER [SWEEPS]
"""

import sys
from pathlib import Path

from comparison import compare_with_truth

import hoomd_maxent as maxent

folder, sweeps = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else None
density, particles = 0.84, 864
half_box = (particles / density) ** (1 / 3) / 2
truth = maxent.Potential.from_function(lambda r: 4 * (r**-12 - r**-6), half_box, kT=0.75)
target = maxent.simulate(truth, density, particles, frames=(sweeps or 100_000) // 10, shell_width=half_box / 686)
result = maxent.invert(target, sweeps=sweeps, seed=1, out=folder, progress=True)
compare_with_truth(result, truth, folder / "comparison.png")
