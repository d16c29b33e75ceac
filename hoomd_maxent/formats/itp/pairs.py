"""The pairs within a molecule, as Martini's usual settings of GROMACS compute them."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from ...errors import InputError
from ...geometry.pairs import type_pairs
from ...units import Units
from ..trajectories.gromacs_pairs import PairRules, coefficients_of
from .molecule import ItpMolecule

CUTOFF, DIELECTRIC = 1.1, 15.0  # nm, and the relative permittivity
NO_CUTOFF = 1e9


def with_pairs(molecule: ItpMolecule, rules: PairRules | None, r_cut: float, dielectric: float) -> ItpMolecule:
    """Add the Lennard-Jones terms, shifted to zero at the cutoff, and the charges in a reaction field.

    Beyond the cutoff the medium conducts, so that ``u = q q′ / ε × (1/r + r² / 2r_c³ − 3 / 2r_c)``. Excluded pairs have
    the second term, shifted to zero at the cutoff. The [ pairs ] have plain Coulomb and Lennard-Jones terms besides.
    """
    types, excluded = molecule.types, set(map(tuple, molecule.excluded))
    couplings = np.outer(molecule.charges, molecule.charges) * Units("nm", "kJ/mol").coulomb_constant() / dielectric
    rows = []
    for i, j in combinations(range(len(types)), 2):
        felt, coupling = (i, j) not in excluded, float(couplings[i, j])
        c6, c12 = rules.coefficients(types[i], types[j]) if rules and felt else (0.0, 0.0)
        constant = c6 / r_cut**6 - c12 / r_cut**12 - (1.5 if felt else 0.5) * coupling / r_cut
        if felt or coupling:
            rows.append([i, j, c12, c6, coupling if felt else 0.0, coupling / (2 * r_cut**3), constant, r_cut])
    for first, second, *numbers in molecule.listed:
        i, j = int(first), int(second)
        if rules is None or not 0 <= min(i, j) < max(i, j) < len(types):
            raise InputError(
                f"The [ pairs ] of {molecule.name} need its force field, and two of its beads a line. Give the force "
                "field as --reference, or correct them."
            )
        c6, c12 = coefficients_of(rules.rule, *numbers) if numbers else rules.of_listed_pair(types[i], types[j])
        rows.append([i, j, c12, c6, rules.scaled_coulomb * float(couplings[i, j]), 0.0, 0.0, NO_CUTOFF])
    names = list(dict.fromkeys(types))
    by_types = [rules.coefficients(names[a], names[b]) if rules else (0.0, 0.0) for a, b in type_pairs(len(names))]
    return replace(molecule, pairs=rows, lennard_jones=by_types, r_cut=r_cut)
