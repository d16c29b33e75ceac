"""VOTCA's XML topology, which defines molecules, or renames those of another file."""

from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from ...errors import InputError
from ...geometry.box import Box
from ...geometry.exclusions import ENDS, USUAL_RULES, pairs_inside_terms
from ...geometry.variables import BONDED
from ..votca import read_xml, text_of
from .atoms import Atoms
from .gromacs_model import MoleculeType, Particle, assemble


def is_xml_topology(head: str) -> bool:
    return head.lstrip().startswith("<") and "<topology" in head and "<cg_molecule" not in head


def _own_molecules(elements: list[Element]) -> Atoms:
    blocks = []
    for element in elements:
        name = element.attrib["name"]
        particles = [
            Particle(
                type=bead.attrib["type"],
                residue=bead.get("resid", "1"),
                residue_name=name,
                name=bead.attrib["name"],
                charge=float(bead.get("q", 0)),
                mass=float(bead.get("mass", 1)),
            )
            for bead in element.iterfind("bead")
        ]
        blocks.append((MoleculeType(name, particles), int(element.attrib["nmols"])))
    return assemble(blocks)


def _redefine(atoms: Atoms, root: Element, path: Path) -> None:
    """Apply <define>, which cuts a run of beads into molecules, and <rename>, which names molecules by number."""
    n = len(atoms.types)
    for element in root.iterfind("molecules/*"):
        if element.tag not in ("define", "rename"):
            continue
        names = np.full(n, "", dtype=object) if atoms.molecule_names is None else atoms.molecule_names.astype(object)
        numbers = np.arange(n) if atoms.molecules is None else np.unique(atoms.molecules, return_inverse=True)[1]
        if element.tag == "define":
            first, size, count = (int(element.attrib[key]) for key in ("first", "nbeads", "nmols"))
            if not 0 < first <= first + size * count - 1 <= n:
                raise InputError(f"{path} defines molecules beyond the {n:,} beads of its base. Correct it.")
            chosen = np.arange(first - 1, first - 1 + size * count)
            numbers[chosen] = n + chosen - np.arange(len(chosen)) % size
        else:
            ends = [int(word) for word in element.attrib["range"].split(":")]
            step = ends[1] if len(ends) == 3 else 1
            chosen = np.flatnonzero(np.isin(numbers + 1, np.arange(ends[0], min(ends[-1], n) + 1, step)))
        names[chosen] = element.attrib["name"]
        atoms.molecules, atoms.molecule_names = numbers, names.astype(str)


def _retype(atoms: Atoms, root: Element) -> None:
    for element in root.iterfind("beadtypes/*"):
        chosen = np.array([fnmatchcase(name, element.attrib["name"]) for name in atoms.types.tolist()])
        if element.tag == "rename":
            atoms.types, atoms.order = np.where(chosen, element.attrib["newname"], atoms.types), ()
        elif element.tag == "mass":
            atoms.masses = np.where(chosen, float(element.attrib["value"]), 1 if atoms.masses is None else atoms.masses)


def _add_terms(atoms: Atoms, root: Element, path: Path) -> None:
    """A term's beads are written as MOLECULE:BEAD, and stand for those of every such molecule."""
    for element in root.iterfind("bonded/*"):
        columns = []
        for word in text_of(element, "beads", path).split():
            molecule, _, bead = word.partition(":")
            columns.append(np.flatnonzero((atoms.molecule_names == molecule) & (atoms.names == bead)))
            if not columns[-1].size:
                raise InputError(f"{path}: a <{element.tag}> names the bead {word}, which it lacks. Correct it.")
        size = BONDED[element.tag].members
        rows = np.concatenate([np.column_stack(columns[i : i + size]) for i in range(0, len(columns), size)])
        term = f"{element.tag}:{text_of(element, 'name', path)}"
        atoms.groups[term] = np.concatenate([atoms.groups[term], rows]) if term in atoms.groups else rows
    if root.find("bonded/*") is not None:
        atoms.exclude(pairs_inside_terms(atoms.groups), (ENDS, *USUAL_RULES))


def read_xml_topology(path: Path, read_base: Callable[[Path], Atoms]) -> Atoms:
    root = read_xml(path, "topology")
    base = path.parent / root.attrib["base"] if root.get("base") else None
    if base and (not base.is_file() or base.suffix == ".xml"):
        raise InputError(f"{path} is based on {base.name}, which is not a configuration beside it. Put one there.")
    if molecules := root.findall("molecules/molecule"):
        atoms = _own_molecules(molecules)
        atoms.box, atoms.length_unit = (read_base(base).box, "nm") if base else (None, None)
    elif base:
        atoms = read_base(base)
    else:
        raise InputError(f"{path} has no <molecule> and no base. Add one of them.")
    _redefine(atoms, root, path)
    _retype(atoms, root)
    _add_terms(atoms, root, path)
    if (box := root.find("box")) is not None:
        atoms.box, atoms.length_unit = Box(*(float(box.attrib[edge]) for edge in ("xx", "yy", "zz"))), "nm"
    return atoms
