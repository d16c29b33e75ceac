"""VOTCA's XML: the mapping of a molecule, and the settings of a job. Nothing that they name is ever run."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from ..arrays import Array
from ..errors import InputError
from ..geometry.variables import BONDED
from .files import guarded, require_small


def read_xml(path: Path, root: str) -> Element:
    """Parse a file whose outermost element is ``root``."""
    require_small(path)
    with guarded(path, "XML", "Correct it there."):
        try:
            found = ElementTree.fromstring(path.read_bytes().lstrip())
        except DefusedXmlException:
            raise InputError(f"{path} declares entities, which are not read. Write their values out.") from None
    if found.tag != root:
        raise InputError(
            f"{path} starts with <{found.tag}>, not <{root}>. Give VOTCA's "
            f"{'settings' if root == 'cg' else 'mapping'} file."
        )
    return found


def text_of(element: Element, name: str, path: Path | None = None) -> str:
    """Return a child's text. It may be absent or empty only if no ``path`` is given to complain of."""
    text = (element.findtext(name) or "").strip()
    if path and not text:
        named = (element.findtext("name") or "").strip()
        raise InputError(f"{path}: <{element.tag}> {named} has no <{name.replace('/', '><')}>. Add it.")
    return text


def number_of(element: Element, name: str, path: Path) -> float:
    text = text_of(element, name, path)
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{path}: <{name}> is {text[:40]!r}. Give a number.") from None


class Bead(NamedTuple):
    """``atoms`` are named as residue number, residue name and atom name, with colons between.

    ``weights`` sum to one.
    """

    type: str
    atoms: list[str]
    weights: Array
    name: str


@dataclass(frozen=True, eq=False)
class MoleculeMap:
    """``ident`` is the molecule's name in the atomistic topology. ``groups`` index the beads."""

    path: Path
    ident: str
    beads: list[Bead]
    groups: dict[str, Array]

    @property
    def residues(self) -> dict[int, str]:
        """The name of each residue that the map mentions, by its number."""
        parts = [atom.split(":") for bead in self.beads for atom in bead.atoms]
        return {int(each[0]): each[1] for each in parts if len(each) > 2 and each[0].isdecimal() and int(each[0])}


def _bead(element: Element, weights: dict[str, list[str]], path: Path) -> Bead:
    name, mapping, atoms = (text_of(element, key, path) for key in ("name", "mapping", "beads"))
    if mapping not in weights:
        raise InputError(f"{path}: the bead {name} uses the map {mapping}, which is not among <maps>. Add it.")
    own = np.array(weights[mapping], dtype=float)
    if len(own) != len(atoms.split()) or not 0 < own.sum() < np.inf:
        raise InputError(
            f"{path}: the bead {name} has {len(atoms.split())} atoms and {len(own)} weights. Give one weight for each, "
            "with a sum above zero."
        )
    return Bead(text_of(element, "type", path), atoms.split(), own / own.sum(), name)


def read_map(path: Path) -> MoleculeMap:
    root = read_xml(path, "cg_molecule")
    with guarded(path, "a mapping", "Correct it."):
        weights = {
            text_of(each, "name", path): text_of(each, "weights", path).split() for each in root.iterfind("maps/map")
        }
        elements = root.findall("topology/cg_beads/cg_bead")
        beads, places = (
            [_bead(each, weights, path) for each in elements],
            {text_of(e, "name"): i for i, e in enumerate(elements)},
        )
    if len(places) < max(len(beads), 1):
        raise InputError(f"{path} has no <cg_bead>, or two of one name. Give each bead its own.")
    groups: dict[str, Array] = {}
    for element in root.iterfind("topology/cg_bonded/*"):
        term, names = f"{element.tag}:{text_of(element, 'name', path)}", text_of(element, "beads", path).split()
        if element.tag not in BONDED or len(names) % BONDED[element.tag].members:
            raise InputError(
                f"{path}: {term} must be a bond, an angle or a dihedral, with 2, 3 or 4 beads each. Correct it."
            )
        if missing := [name for name in names if name not in places]:
            raise InputError(f"{path}: {term} names the bead {missing[0]}, which is not among <cg_beads>. Correct it.")
        rows = np.reshape([places[name] for name in names], (-1, BONDED[element.tag].members))
        groups[term] = np.concatenate([groups[term], rows]) if term in groups else rows
    return MoleculeMap(path, text_of(root, "ident") or text_of(root, "name", path), beads, groups)
