"""Masses and elements, where a file gives only the one or an atom's name."""

import re

import numpy as np

from ...arrays import Array
from .atoms import Atoms

MASSES = {
    "H": 1.008, "Li": 6.94, "B": 10.81, "C": 12.011, "N": 14.007, "O": 15.999, "F": 18.998, "Na": 22.990, "Mg": 24.305,
    "Al": 26.982, "Si": 28.085, "P": 30.974, "S": 32.06, "Cl": 35.45, "Ar": 39.948, "K": 39.098, "Ca": 40.078,
    "Fe": 55.845, "Zn": 65.38, "Br": 79.904, "I": 126.904,
}  # fmt: skip
TWO_LETTERS = ("Cl", "Br", "Si", "Li", "Mg", "Zn", "Fe")  # others, such as CA and NA, usually name a C or an N
MASSLESS = re.compile(r"(M|MW|MN|MC|MCH|MNH|LP|EP|EPW)\d*|LP\w+")  # the names of virtual sites
SAME_MASS = 0.01  # VOTCA takes an atom for an element if their masses are this close
HEAVIEST_HYDROGEN = 4.1  # a force field may move mass onto its hydrogens


def mass_of_name(name: str, alone: bool = False) -> float:
    """Return the mass of the element that an atom's name suggests, or NaN.

    One that is a residue ``alone`` is an ion.
    """
    name = re.sub(r"^\d+", "", name)
    symbol, letters = name[:2].capitalize(), name.upper()
    if symbol in TWO_LETTERS or (len(symbol) == 2 and symbol in MASSES and (alone or name.startswith(symbol))):
        return MASSES[symbol]
    return 0.0 if MASSLESS.fullmatch(letters) else MASSES.get(letters[:1], np.nan)


def masses_of_names(names: Array, residues: Array | None = None) -> Array:
    distinct, places = np.unique(names, return_inverse=True)
    alone = np.zeros(len(names), dtype=bool) if residues is None else np.bincount(residues)[residues] == 1
    masses = np.array([[mass_of_name(name), mass_of_name(name, alone=True)] for name in distinct.tolist()])
    return masses[places, alone.astype(int)]


def _masses_of_elements(symbols: Array) -> Array:
    import periodictable

    known = {element.symbol.upper(): element.mass for element in (*periodictable.elements, periodictable.D)}
    distinct, places = np.unique(np.char.upper(symbols), return_inverse=True)
    return np.array([known.get(symbol, np.nan) for symbol in distinct])[places]


def best_masses(atoms: Atoms) -> Array:
    """Return each atom's mass: the topology's, or its element's, or that which its name suggests, or NaN."""
    if atoms.masses is not None:
        return atoms.masses.astype(float)
    masses = masses_of_names(atoms.types if atoms.names is None else atoms.names, atoms.residues)
    if atoms.elements is None:
        return masses
    of_elements = _masses_of_elements(atoms.elements)
    return np.where(np.isfinite(of_elements), of_elements, masses)


def votca_name(type_: str, mass: float) -> str:
    """Return what VOTCA calls an atom of a LAMMPS data file: its element, or Bead, and then its type."""
    return next((element for element, own in MASSES.items() if abs(own - mass) < SAME_MASS), "Bead") + type_
