"""How a GROMACS tpr stores numbers, and which lists of interactions each of its versions has."""

import struct
from typing import Any, NamedTuple

OLDEST, NEWEST = 58, 138  # the versions of GROMACS 4.0 and 2026
COMPACT = 119  # from this version on, what follows the header is not padded to whole words


class Interaction(NamedTuple):
    """One list of interactions.

    Attributes:
        members: The particles of one entry.
        parameters: A letter for each: r for a real number and i for a whole one.
        since: The first version that has this list.
        until: Versions before the first of these have the second as their ``parameters``.
    """

    name: str
    members: int = 0
    parameters: str = ""
    since: int = 0
    until: tuple[int, str] = (0, "")


def _energies(count: int, since: int = 0) -> list[Interaction]:
    """These name only a term of the energy file. Their lists are stored, and are empty."""
    return [Interaction("", since=since)] * count


# In the order of the file. A function's number is its place among those that the version has.
INTERACTIONS = [
    Interaction("BONDS", 2, "rrrr"),
    Interaction("G96BONDS", 2, "rrrr"),
    Interaction("MORSE", 2, "r" * 6, until=(79, "rrr")),
    Interaction("CUBICBONDS", 2, "rrr"),
    Interaction("CONNBONDS", 2),
    Interaction("HARMONIC", 2, "rrrr"),
    Interaction("FENEBONDS", 2, "rr"),
    Interaction("TABBONDS", 2, "rir"),
    Interaction("TABBONDSNC", 2, "rir"),
    Interaction("RESTRAINTPOT", 2, "r" * 8, since=70),
    Interaction("ANGLES", 3, "rrrr"),
    Interaction("G96ANGLES", 3, "rrrr"),
    Interaction("RESTRANGLES", 3, "rrrr", since=98, until=(134, "rr")),
    Interaction("LINEAR_ANGLES", 3, "rrrr", since=76),
    Interaction("CROSS_BOND_BOND", 3, "rrr"),
    Interaction("CROSS_BOND_ANGLE", 3, "rrrr"),
    Interaction("UREY_BRADLEY", 3, "r" * 8, until=(79, "rrrr")),
    Interaction("QANGLES", 3, "r" * 6),
    Interaction("TABANGLES", 3, "rir"),
    Interaction("PDIHS", 4, "rrrri"),
    Interaction("RBDIHS", 4, "r" * 12),
    Interaction("RESTRDIHS", 4, "rrrr", since=98, until=(134, "rr")),
    Interaction("CBTDIHS", 4, "r" * 12, since=98, until=(134, "r" * 6)),
    Interaction("FOURDIHS", 4, "r" * 12),
    Interaction("IDIHS", 4, "rrrr"),
    Interaction("PIDIHS", 4, "rrrri"),
    Interaction("TABDIHS", 4, "rir"),
    Interaction("CMAP", 5, "ii", since=65),
    Interaction("GB12", 2, "r" * 5, since=60, until=(68, "r" * 9)),
    Interaction("GB13", 2, "r" * 5, since=61, until=(68, "r" * 9)),
    Interaction("GB14", 2, "r" * 5, since=61, until=(68, "r" * 9)),
    *_energies(2, since=72),
    Interaction("LJ14", 2, "rrrr"),
    *_energies(1),
    Interaction("LJC14_Q", 2, "r" * 5),
    Interaction("LJC_NB", 2, "rrrr"),
    Interaction("LJ", 2, "rr"),
    Interaction("BHAM", 2, "rrr"),
    *_energies(7),
    *_energies(1, since=93),
    *_energies(1),
    Interaction("POLARIZATION", 2, "r"),
    Interaction("WATER_POLARIZATION", 5, "r" * 6),
    Interaction("THOLE_POLARIZATION", 4, "rrr", until=(127, "rrrr")),
    Interaction("ANHARMONIC_POLARIZATION", 2, "rrr", since=76),
    Interaction("POSITION_RESTRAINTS", 1, "r" * 12),
    Interaction("FLAT_BOTTOMED_RESTRAINTS", 1, "irrrrr", since=90),
    Interaction("DISTANCE_RESTRAINTS", 2, "iirrrr"),
    *_energies(1),
    Interaction("ORIENTATION_RESTRAINTS", 2, "iiirrr"),
    *_energies(1),
    Interaction("ANGLE_RESTRAINTS", 4, "rrrri"),
    Interaction("ANGLE_RESTRAINTS_Z", 2, "rrrri"),
    Interaction("DIHEDRAL_RESTRAINTS", 4, "r" * 6, until=(72, "iirrr")),
    *_energies(1),
    Interaction("CONSTR", 2, "rr"),
    Interaction("CONSTRNC", 2, "rr"),
    Interaction("SETTLE", 3, "rr"),
    Interaction("VSITE1", 2, since=121),
    Interaction("VSITE2", 3, "r"),
    Interaction("VSITE2FD", 3, "r", since=118),
    Interaction("VSITE3", 4, "rr"),
    Interaction("VSITE3FD", 4, "rr"),
    Interaction("VSITE3FAD", 4, "rr"),
    Interaction("VSITE3OUT", 4, "rrr"),
    Interaction("VSITE4FD", 5, "rrr"),
    Interaction("VSITE4FDN", 5, "rrr"),
    Interaction("VSITEN", 2, "ir"),
    *_energies(11),
    *_energies(1, since=66),
    *_energies(1, since=69),
    *_energies(5, since=79),
    *_energies(1, since=117),
    *_energies(1, since=137),
]


def interactions_of(version: int) -> list[Interaction]:
    """Return the lists that a version has, each with its parameters in that version."""
    present = [each for each in INTERACTIONS if each.since <= version]
    return [each._replace(parameters=each.until[1]) if version < each.until[0] else each for each in present]


class Stream:
    """Big-endian values. ``real`` is `struct`'s letter for the file's precision."""

    def __init__(self, content: bytes) -> None:
        self._content, self._place = content, 0
        self.real, self.compact = "f", False

    def read(self, letters: str) -> tuple[Any, ...]:
        """Read values by `struct`'s letters, and r for a real number. Unless compact, small ones take a word."""
        letters = letters.replace("r", self.real)
        layout = ">" + (letters if self.compact else letters.replace("B", "I").replace("H", "I"))
        values = struct.unpack_from(layout, self._content, self._place)
        self._place += struct.calcsize(layout)
        return values

    def whole(self) -> int:
        return self.read("i")[0]

    def wholes(self, count: int) -> tuple[int, ...]:
        return self.read(f"{count}i")

    def text(self) -> str:
        length = self.read("Q" if self.compact else "ii")[-1]
        padding = 0 if self.compact else -length % 4
        return self.read(f"{length}s{padding}x")[0].decode(errors="replace")
