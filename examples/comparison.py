"""The plot that the studies share: a recovered potential against the true one."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import hoomd_maxent as maxent


def compare_with_truth(result: maxent.Result, truth: maxent.Potential, path: Path) -> None:
    """Print the error from where g first exceeds 0.5, and save the plot."""
    r = result.rdf.x[np.maximum.accumulate(result.rdf.model[0] > 0.5) & (result.rdf.x < result.potential.r_cut)]
    error, band = (result.potential(r) - truth(r)) / truth.kT, 2 * result.potential.error(r) / truth.kT
    print(result.verdict)
    print(f"Against the truth: {np.abs(error).max():.3f} kT at worst, {np.abs(error).mean():.4f} kT on average.")
    figure = Figure(figsize=(6, 6), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=(2, 1))
    top.plot(r[::8], truth(r[::8]), "k.", label="truth")
    result.potential.plot(top)
    bottom.fill_between(r, -band, band, alpha=0.25)
    bottom.plot(r, error, "k")
    bottom.set(xlabel=top.get_xlabel(), ylabel="recovered − truth (kT)")
    top.set_xlabel("")
    figure.savefig(path, dpi=150)
