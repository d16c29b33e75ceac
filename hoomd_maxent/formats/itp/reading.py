"""Read the molecules of a top or an itp, with the place of each bonded line in its file."""

from collections.abc import Iterator, Sequence
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

from ...errors import InputError
from ...geometry.linkage import Site
from ...kernel.linkage import AT_ANGLE, IN_PLANE, MEAN, ON_LINE, ON_NORMAL, OUT_OF_PLANE
from ..files import guarded, whole_text
from ..trajectories.gromacs_model import Particle
from ..trajectories.gromacs_text import Row, heading_of, preprocessed, sections_of
from ..trajectories.gromacs_top import GLOBAL, IMPROPERS, MEMBERS, molecule_types_in, numbers_in
from .molecule import NUMBERS, WAVE, ItpMolecule, Line

MARTINI_MASSES, REGULAR_MASS = {"T": 36.0, "S": 54.0}, 72.0  # by the first letter of a type whose mass is not given
LACKING = {
    "bond": {3: "a Morse bond", 4: "a cubic bond", 7: "a FENE bond", 8: "a table", 9: "a table", 10: "a restraint"},
    "angle": {3: "a bond-bond term", 4: "a bond-angle term", 5: "a Urey-Bradley angle", 6: "a quartic angle"}
    | {8: "a table", 9: "a linear angle"},
    "dihedral": {8: "a table", 10: "a restricted dihedral"},
}
CONNECTION = ("bond", 5)  # it only makes exclusions
# By the number of parents and the function: a site's kind, and how many numbers it has.
SITES = {(1, 1): (MEAN, 0), (2, 1): (MEAN, 1), (3, 1): (MEAN, 2), (2, 2): (ON_LINE, 1), (3, 2): (IN_PLANE, 2)}
SITES |= {(3, 3): (AT_ANGLE, 2), (3, 4): (OUT_OF_PLANE, 3), (4, 2): (ON_NORMAL, 3)}


def _mass(particle: Particle) -> float:
    return particle.mass if particle.mass >= 0 else MARTINI_MASSES.get(particle.type[0], REGULAR_MASS)


class ItpFile:
    """A top or an itp, or else a ``text`` in its place.

    ``molecules`` are the types that it defines, or that it uses.
    """

    def __init__(self, path: Path, text: str | None = None) -> None:
        self.path, missing = path, list[str]()
        with guarded(path, "a topology"):
            self._rows = list(preprocessed(path, text or whole_text(path), {}, missing))
            sections = sections_of(row.seen for row in self._rows)
            self.molecules, _, _, self._tables = molecule_types_in(path, sections, missing)
        self.has_types = any(heading.lower() == "atomtypes" for heading, _ in sections)
        headings = ((index, heading_of(row.seen)) for index, row in enumerate(self._rows))
        self._headings = {index: heading.lower() for index, heading in headings if heading is not None}

    def _block(self, name: str) -> tuple[int, int]:
        """Return the row of a molecule's heading, and the row after its last."""
        starts = [index for index, heading in self._headings.items() if heading == "moleculetype"]
        start = next(
            index
            for index in starts[::-1]
            if next(row.seen for row in self._rows[index + 1 :] if row.seen).split()[0] == name
        )
        later = [index for index, heading in self._headings.items() if heading in GLOBAL | {"moleculetype"}]
        following = min((index for index in later if index > start), default=len(self._rows))
        return start, max(index for index in range(start, following) if self._rows[index].seen) + 1

    def _own_rows(self, start: int, end: int) -> list[int]:
        """Return the rows of the molecule's own file, with any includes within the molecule written out.

        Of a whole system's top, that is only the molecule and the comments above it.
        """
        rows, depth = self._rows, self._rows[start].depth
        first = max((index + 1 for index in range(start) if rows[index].depth < depth), default=0)
        last = next((index for index in range(start, len(rows)) if rows[index].depth < depth), len(rows))
        if end > last:
            raise InputError(f"A molecule of {self.path} goes on after the end of its itp. Move those lines into it.")
        if any(self._headings.get(index) in GLOBAL for index in range(first, last) if rows[index].depth == depth):
            first = start
            while first and rows[first - 1].depth == depth and rows[first - 1].written.lstrip().startswith(";"):
                first -= 1
            last = next(index for index in range(end, last + 1) if _is_balanced(rows[start:index]))
        inside = range(start, end)
        return [
            index
            for index in range(first, last)
            if (not rows[index].includes if index in inside else rows[index].depth == depth)
        ]

    def _statements(self, start: int, end: int) -> Iterator[tuple[int, str, list[str]]]:
        """Yield the row, the section and the words of each of a molecule's lines."""
        section = ""
        for index in range(start, end):
            section = self._headings.get(index, section)
            if index not in self._headings and self._rows[index].seen:
                yield index, section, self._rows[index].seen.split()

    def _lines(self, row: int, kind: str, words: list[str], particles: Sequence[Particle]) -> Iterator[Line]:
        size = MEMBERS[kind]
        members, function = [int(word) - 1 for word in words[:size]], int(words[size]) if words[size:] else 1
        own = "improper" if kind == "dihedral" and function in IMPROPERS else kind
        quoted = f"The {kind} {' '.join(words[:size])} of {self.path}"
        if (kind, function) == CONNECTION:
            return
        if (own, function) not in NUMBERS:
            known = sorted(
                number for name, number in NUMBERS if name == kind or (name, kind) == ("improper", "dihedral")
            )
            raise InputError(
                f"{quoted} has function {function}, {LACKING.get(kind, {}).get(function, 'an unknown one')}, which "
                f"cannot be fitted. Give it one of {', '.join(map(str, known))}."
            )
        names, types = NUMBERS[own, function], [particles[i].type for i in members]
        for given in [words[size + 1 :]] if words[size + 1 :] else self._tables.parameters(kind, function, types):
            numbers = numbers_in(given)[: len(names)]
            if len(numbers) < len(names) and names == WAVE:
                raise InputError(f"{quoted} has no multiplicity. End its line with a phase, a height and that.")
            if names != WAVE or numbers[2]:  # no multiplicity makes a constant
                yield Line(row, own, members, function, numbers if len(numbers) == len(names) else [0.0] * len(names))

    def _site(self, section: str, words: list[str], masses: Sequence[float]) -> Site:
        bead = int(words[0]) - 1
        if section.endswith("n"):
            function = int(words[1])
            parents = [int(word) - 1 for word in words[2 :: 2 if function == 3 else 1]]
            by_function = {1: [1.0] * len(parents), 2: [masses[i] for i in parents], 3: numbers_in(words[3::2])}
            return Site(bead, MEAN, parents, [weight / sum(by_function[function]) for weight in by_function[function]])
        size = int(section[-1])
        parents, function = (
            [int(word) - 1 for word in words[1 : size + 1]],
            int(words[size + 1]) if words[size + 1 :] else 1,
        )
        if (size, function) not in SITES:
            raise InputError(f"Function {function} of [ {section} ] in {self.path} is not known. Use another.")
        kind, count = SITES[size, function]
        numbers = numbers_in(words[size + 2 :])[:count]
        if len(numbers) < count:
            raise InputError(
                f"The virtual site {words[0]} of {self.path} needs {count} number(s). Write them on its line."
            )
        return Site(bead, kind, parents, [1 - sum(numbers), *numbers] if kind == MEAN else [*numbers, 0.0, 0.0][:size])

    def _in_order(self, sites: Sequence[Site]) -> list[Site]:
        by_bead = {site.bead: site for site in sites}
        try:
            order = list(TopologicalSorter({site.bead: site.parents for site in sites}).static_order())
        except CycleError:
            raise InputError(f"Virtual sites of {self.path} are built from each other. Correct them.") from None
        return [by_bead[bead] for bead in order if bead in by_bead]

    def molecule(self, name: str) -> ItpMolecule:
        """Return one molecule, refusing any line that cannot be fitted."""
        particles, masses = self.molecules[name].particles, list(map(_mass, self.molecules[name].particles))
        start, end = self._block(name)
        places = {index: place for place, index in enumerate(self._own_rows(start, end))}
        lines, sites, listed = list[Line](), list[Site](), list[list[float]]()
        with guarded(self.path, "a topology"):
            for index, section, words in self._statements(start, end):
                if section.removesuffix("s") in MEMBERS:
                    lines += self._lines(places[index], section.removesuffix("s"), words, particles)
                elif section.startswith(("virtual_sites", "dummies")):
                    sites.append(self._site(section, words, masses))
                elif section == "pairs" and words[2:3] in ([], ["1"]):
                    listed.append([int(words[0]) - 1, int(words[1]) - 1, *numbers_in(words[3:5])])
                elif section not in ("moleculetype", "atoms", "exclusions") and not section.endswith("types"):
                    raise InputError(
                        f"{name} in {self.path} has the line {' '.join(words)[:60]} under [ {section} ], which cannot "
                        "be fitted with. Take it out, or put it under an #ifdef."
                    )
        massless = {bead for bead, mass in enumerate(masses) if not mass} - {site.bead for site in sites}
        if massless:
            raise InputError(f"Bead {min(massless) + 1} of {name} has no mass, and is no virtual site. Give it one.")
        return ItpMolecule(
            name=name,
            text=[self._rows[index].written for index in places],
            span=[places[start], places[end - 1] + 1],
            beads=[particle.name for particle in particles],
            types=[particle.type for particle in particles],
            charges=[particle.charge for particle in particles],
            masses=masses,
            lines=lines,
            sites=self._in_order(sites),
            excluded=sorted(
                map(list, {tuple(sorted(p)) for p in self.molecules[name].excluded.tolist() if p[0] != p[1]})
            ),
            listed=listed,
        )


def _is_balanced(rows: Sequence[Row]) -> bool:
    """Whether every #ifdef among some rows has its #endif."""
    directives = [row.written.replace(" ", "").strip() for row in rows]
    return sum(word.startswith("#if") for word in directives) <= sum(word.startswith("#endif") for word in directives)
