"""The unit of length, from the sizes of atoms and of bonds."""

import numpy as np

from ...arrays import Array
from ...formats.trajectories.elements import HEAVIEST_HYDROGEN
from ...units import LENGTHS
from .sample import Sample

UNITS = ("angstrom", "nm")
TO_HYDROGEN = (0.09, 0.115)  # nm: a covalent bond, from C, N or O
LIGHTEST_HEAVY = 12.0  # g/mol. Reduced masses are seldom as large
CONDENSED = (0.15, 20.0)  # g/cm³: a particle's mass over the cube of the distance to its nearest neighbour
DALTON_PER_NM3 = 1.66054e-3  # in g/cm³
IN_CONTACT = 0.62  # of the median distance to the nearest neighbour: in a gas, a tenth are closer than 0.53 of it


def unit_of_bonds(sample: Sample, masses: Array) -> str | None:
    """Return the unit in which most hydrogens are a covalent bond from their nearest neighbour, if there is one."""
    hydrogens = (masses > 0.9) & (masses < HEAVIEST_HYDROGEN)
    if not (hydrogens.any() and np.any(masses >= LIGHTEST_HEAVY)):
        return None
    low, high = np.percentile(sample.nearest[hydrogens], [25, 75])
    return next(
        (unit for unit in UNITS if TO_HYDROGEN[0] < low * LENGTHS[unit] <= high * LENGTHS[unit] < TO_HYDROGEN[1]), None
    )


def unit_of_density(sample: Sample, masses: Array) -> str | None:
    """Return the unit in which particles that touch are as dense as matter. The two differ by a factor of 1000."""
    known = masses[np.isfinite(masses)]
    lowest, distance = np.percentile(sample.nearest, [10, 50])
    if not np.any(known >= LIGHTEST_HEAVY) or not lowest > IN_CONTACT * distance:
        return None
    densities = {unit: DALTON_PER_NM3 * known.mean() / (distance * LENGTHS[unit]) ** 3 for unit in UNITS}
    return next((unit for unit in UNITS if CONDENSED[0] < densities[unit] < CONDENSED[1]), None)
