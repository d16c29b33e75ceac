"""Make the target that the package ships, which `hoomd-maxent invert example` reads.

Usage: python examples/make_target.py FILE [FRAMES]
"""

import sys

import numpy as np

import hoomd_maxent as maxent

frames = int(sys.argv[2]) if len(sys.argv) > 2 else 20_000
truth = maxent.Potential.from_function(lambda r: 4 * (r**-12 - r**-6), r_cut=2.5, kT=1.2)
target = maxent.simulate(truth, density=0.75, particles=500, frames=frames, r_max=4.0, shell_width=0.02, threads=2)
errors = target.blocks.std(axis=0, ddof=1) / np.sqrt(len(target.blocks))
header = (
    "Lennard-Jones liquid cut and shifted at 2.5: density 0.75, kT 1.2, 500 particles, normalised by N(N-1)\nr g error"
)
np.savetxt(sys.argv[1], np.c_[target.x, target.values[0], errors[0]], fmt=("%.2f", "%.7g", "%.3g"), header=header)
