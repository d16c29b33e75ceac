"""A first itp for beads that have none. Its numbers are zeros, until they are fitted."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...arrays import Array
from ...geometry.connectivity import ACROSS, backbone_of, pairs_up_to
from ...geometry.variables import variable_of
from ..trajectories.gromacs_model import Particle

HEADING = """; Give each bead its type and its charge. The types are placeholders, unless the map gave them.
; Then fit again with this file as --bonds and the force field as --reference, so that the pairs are in the fit.
"""
SECTIONS = {"bond": "bonds", "angle": "angles", "dihedral": "dihedrals", "improper": "dihedrals"}


def _word(name: str) -> str:
    """Return a name that grompp reads as one word, and not as a number, a comment or a directive."""
    word = re.sub(r"[^A-Za-z0-9_+'*-]", "_", name)
    return word if word[:1].isalpha() else f"M{word}"


def _functions(term: str, multiplicity: int) -> list[str]:
    """Bonds and angles are harmonic, and a bond across others makes no exclusions."""
    kind = variable_of(term).name
    if kind == "dihedral":
        return [f"9 0 0 {n}" for n in range(1, multiplicity + 1)]
    return ["6 0 0" if term.startswith(ACROSS) else "2 0 0" if kind == "improper" else "1 0 0"]


def first_itp(
    name: str,
    particles: Sequence[Particle],
    groups: Mapping[str, Array],
    excluded: Array,
    multiplicities: Mapping[tuple[int, ...], int],
) -> str:
    """Return the text. A dihedral gets a line for each multiplicity up to that of its beads."""
    text = [HEADING, "[ moleculetype ]", "; name nrexcl", f"{_word(name)} 1", "", "[ atoms ]"]
    text.append("; number type residue residue_name name group charge mass")
    for number, bead in enumerate(particles, 1):
        words = number, _word(bead.type), 1, _word(bead.residue_name)[:5], _word(bead.name), number
        mass = f" {bead.mass:.6g}" if bead.mass > 0 else ""
        text.append(f"{' '.join(map(str, words))} {bead.charge:.4g}{mass}")
    sections: dict[str, list[str]] = {section: [] for section in (*SECTIONS.values(), "exclusions")}
    for term, rows in groups.items():
        for members in rows.tolist():
            beads = " ".join(str(i + 1) for i in members)
            functions = _functions(term, multiplicities.get(tuple(members), 1))
            sections[SECTIONS[variable_of(term).name]] += [f"{beads} {function}" for function in functions]
    bonded = set(map(tuple, pairs_up_to(1, backbone_of(groups), len(particles)).tolist()))
    further = np.array([pair for pair in excluded.tolist() if tuple(pair) not in bonded]).reshape(-1, 2) + 1
    for first in np.unique(further[:, 0]):
        sections["exclusions"].append(" ".join(map(str, [first, *further[further[:, 0] == first, 1]])))
    for section, lines in sections.items():
        text += ["", f"[ {section} ]", *lines] if lines else []
    return "\n".join(text) + "\n"
