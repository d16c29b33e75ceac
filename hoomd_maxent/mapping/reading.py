"""From the words of --map to maps. This is the one place that tells their kinds apart."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..formats.files import first_text, guarded
from ..formats.trajectories.gromacs_text import read_plain_sections
from ..formats.votca import read_map
from .by_residue import ResidueMap, read_martini, read_pycgtool
from .molecule import Map
from .whole_molecule import IndexMap, OneBeadAMolecule, OneBeadAResidue, VotcaMap

RULES = {rule.source: rule for rule in (OneBeadAMolecule, OneBeadAResidue)}


class Request(NamedTuple):
    """A map, and the molecule for which the user named it, if any."""

    map: Map
    molecule: str | None = None


def read_any_map(path: Path) -> Map:
    """Tell the format by the content."""
    if first_text(path).lstrip("\ufeff \t\n").startswith("<"):
        return VotcaMap(read_map(path))
    with guarded(path, "a map", "Correct it."):
        sections = read_plain_sections(path)
        words = [word for _, rows in sections for row in rows for word in row]
        if not words:
            raise InputError(f"{path} is no map. Give VOTCA's XML, an .ndx, or a .map of Martini or PyCGTOOL.")
        if all(word.lstrip("-").isdecimal() for word in words):
            return IndexMap(path, sections)
        is_martini = "atoms" in (name.lower() for name, _ in sections)
        return ResidueMap((read_martini if is_martini else read_pycgtool)(path, sections))


def read_requests(words: Sequence[str | PathLike[str]]) -> list[Request]:
    """Read each ``[MOLECULE=]FILE``. The files that map residues are joined, for a chain may need several."""
    requests = []
    by_residue: dict[str | None, ResidueMap] = {}
    for word in map(str, words):
        molecule, name = word.split("=", 1) if "=" in word and not Path(word).exists() else (None, word)
        found = RULES[name]() if name in RULES else read_any_map(Path(name))
        if isinstance(found, ResidueMap):
            earlier = by_residue[molecule].templates if molecule in by_residue else []
            by_residue[molecule] = ResidueMap([*earlier, *found.templates])
        else:
            requests.append(Request(found, molecule))
    return requests + [Request(found, molecule) for molecule, found in by_residue.items()]
