"""The potential that liquid-state theory reads off the target, from which the loops start."""

import numpy as np
from scipy import special
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..geometry.shells import Shells
from ..liquid.curve_shape import has_steep_core
from ..liquid.ornstein_zernike import Structure
from ..theory import low_density_potential, shell_volumes
from .target_rdf import TargetRDF

SANE_GAMMA = 8.0  # where g has passed 0.5. The sites of stiff molecules have a nearly singular S(k), and γ may run wild
DENSE = 0.1  # the packing from which on attraction counts fully in the bridge function


def hnc_inversion(target_rdf: TargetRDF, structure: Structure, shells: Shells) -> Array:
    """Return ``βu = −ln g + γ + B``: the HNC inversion, with a bridge function B around steep cores.

    With charges it is the short-range part.
    """
    gamma = structure.indirect(shells)
    if (
        target_rdf.target.exclusions
        and np.abs(gamma[target_rdf.g[:, : shells.count] > 0.5]).max(initial=0.0) > SANE_GAMMA
    ):
        gamma = np.zeros_like(gamma)
    guess = low_density_potential(target_rdf.g[:, : shells.count]) + gamma
    packing = target_rdf.target.densities.sum() * shell_volumes([0, target_rdf.sizes.mean() / 2], shells.dimensions)[0]
    density_factor = min(packing / DENSE, 1.0)
    for pair, (g, size) in enumerate(zip(target_rdf.g, target_rdf.sizes, strict=True)):
        if has_steep_core(target_rdf.shells.centres, g, size) and gamma.any():
            guess[pair] += _bridge(guess[pair], gamma[pair], max(1, round(size / 20 / shells.width)), density_factor)
    if (couplings := target_rdf.target.couplings) is not None:  # γ lacks the part of Coulomb that the tail stands for
        r = np.maximum(shells.centres, shells.width / 4)
        guess -= np.outer(couplings, special.erfc(r / structure.smearing if structure.smearing else np.inf) / r)
    return guess


def _bridge(hnc: Array, gamma: Array, span: int, density_factor: float) -> Array:
    """Return Verlet's ``−γ*² / (2 + 1.6 γ*)``, where γ* is γ less the attractive part of the potential.

    B vanishes with the density. Without a ``density_factor`` on that part, a thin gas would get wells twice too deep.
    """
    smooth, bridge = uniform_filter1d(np.minimum(hnc, 10), span, mode="nearest"), np.zeros_like(hnc)
    for _ in range(8):
        u = smooth + bridge
        well = int(np.argmin(u))
        reduced = gamma - density_factor * np.minimum(np.where(np.arange(len(u)) < well, u[well], u), 0)
        bridge = -(reduced**2) / (2 + 1.6 * np.maximum(reduced, 0))
    return bridge
