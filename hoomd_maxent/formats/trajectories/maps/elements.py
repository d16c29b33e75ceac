"""Masses and elements, where a file gives only the one or an atom's name."""

import re

import numpy as np

from ....arrays import Array

MASSES = {
    "H": 1.008, "Li": 6.94, "B": 10.81, "C": 12.011, "N": 14.007, "O": 15.999, "F": 18.998, "Na": 22.990, "Mg": 24.305,
    "Al": 26.982, "Si": 28.085, "P": 30.974, "S": 32.06, "Cl": 35.45, "Ar": 39.948, "K": 39.098, "Ca": 40.078,
    "Fe": 55.845, "Zn": 65.38, "Br": 79.904, "I": 126.904,
}  # fmt: skip
TWO_LETTERS = ("Cl", "Br", "Si", "Li", "Mg", "Zn", "Fe")  # others, such as CA and NA, usually name a C or an N
MASSLESS = ("M", "LP", "EP")  # the names of virtual sites start so
SAME_MASS = 0.01  # VOTCA takes an atom for an element if their masses are this close
HEAVIEST_HYDROGEN = 4.1  # a force field may move mass onto its hydrogens


def mass_of_name(name: str) -> float:
    """Return the mass of the element that an atom's name suggests, or NaN."""
    letters = re.sub(r"^\d+", "", name).upper()
    if letters[:2].capitalize() in TWO_LETTERS:
        return MASSES[letters[:2].capitalize()]
    return 0.0 if letters.startswith(MASSLESS) else MASSES.get(letters[:1], np.nan)


def masses_of_names(names: Array) -> Array:
    distinct, places = np.unique(names, return_inverse=True)
    return np.array([mass_of_name(name) for name in distinct.tolist()])[places]


def votca_name(type_: str, mass: float) -> str:
    """Return what VOTCA calls an atom of a LAMMPS data file: its element, or Bead, and then its type."""
    return next((element for element, own in MASSES.items() if abs(own - mass) < SAME_MASS), "Bead") + type_
