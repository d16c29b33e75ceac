"""A VOTCA job folder, as it stands. Its scripts are never run."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.potential_tables import read_potential_table
from ..formats.trajectories.atoms import Atoms, natural_order
from ..formats.trajectories.gromacs_top import FUNCTIONS, TABULATED
from ..formats.trajectories.mapping import Mapper
from ..formats.trajectories.trajectory import read_topology
from ..formats.votca import number_of, read_map, read_xml, text_of
from ..geometry.pairs import pair_labels, type_pairs
from ..geometry.variables import PAIR, Variable, variable_of
from ..model.given import tabulated
from ..targets.molecules import charges_of, read_distribution, topology_of
from ..targets.target import Target
from .options import CURVES, Options
from .sources import target_arguments

UPDATING_STEPS = {"cibi", "ibi", "kbibi"}  # these change a potential even where the method itself does not
CONSTRAINT = "inverse/iie/pressure_constraint"
ANGSTROM = 0.1  # nm: VOTCA reads LAMMPS's lengths as ångström


class VotcaJob:
    """Reads ``settings.xml`` and what it names. ``notes`` say what was taken and what was ignored."""

    def __init__(self, path: Path) -> None:
        self._path, self._folder, self._root = path, path.parent, read_xml(path, "cg")
        if self._root.find("inverse") is None:
            raise InputError(
                f"{path} has no <inverse>, so it only describes an analysis. Give an inverse job's settings."
            )
        self.notes: list[str] = []
        self.fixed: dict[str, Any] = {}
        self.cutoffs: dict[str, float] = {}
        self._atoms, self._volume = self._system()
        self._types = [
            name for name in self._atoms.order or natural_order(self._atoms.types.tolist()) if name in self._atoms.types
        ]

    def _file(self, name: str, what: str) -> Path:
        if not (self._folder / name).is_file():
            raise InputError(f"{self._path} needs {name}, {what}, which is not in its folder. Put it there.")
        return self._folder / name

    def _system(self) -> tuple[Atoms, float]:
        """Return the topology, and the volume in nm³."""
        program = text_of(self._root, "inverse/program") or "gromacs"

        def named(option: str, usual: str, what: str) -> Path:
            return self._file(text_of(self._root, f"inverse/{program}/{option}") or usual, what)

        if program == "gromacs":
            files, scale = [named("topol_in", "topol.top", "the topology"), named("conf", "conf.gro", "the box")], 1.0
        elif program == "lammps":
            files, scale = [named("topol", "topol.data", "the topology")], ANGSTROM
        elif program == "dlpoly":
            raise InputError(
                f"{self._path} is a DL_POLY job, whose FIELD is not read. Invert its targets with --density and --kT."
            )
        else:
            files, scale = [named("topol", "topol.xml", "the topology")], 1.0
        if files[0].suffix == ".xml":
            description = read_xml(files[0], "topology")
            if description.find("bonded") is not None or not description.get("base"):
                raise InputError(
                    f"{files[0]} describes molecules of its own, which are not read. Use a top or a data file."
                )
            files = [self._file(description.get("base", ""), "the configuration")]
        read = list(map(read_topology, files))
        if read[-1].box is None or len(read[0].types) != len(read[-1].types):
            raise InputError(
                f"{files[-1]} has no box, or not the {len(read[0].types):,} beads of {files[0]}. Correct it."
            )
        self.notes += [
            *read[0].notes,
            f"The beads and the box are those of {' and '.join(each.name for each in files)}.",
        ]
        return read[0], read[-1].box.volume * scale**3

    def _matching(self, pattern: str) -> list[str]:
        """Return the types that a <type1> or <type2> selects. LAMMPS's are known by their number."""
        if pattern.startswith("name:") and self._atoms.names is not None:
            named = [name for name in np.unique(self._atoms.names).tolist() if fnmatchcase(name, pattern[5:])]
            return np.unique(self._atoms.types[np.isin(self._atoms.names, named)]).tolist()
        found = [name for name in self._types if fnmatchcase(name, pattern)]
        return found or [name for name in self._types if len(self._types) == 1 or name == re.sub(r"\D", "", pattern)]

    def _target_of(self, element: Element) -> Path:
        name = text_of(element, "inverse/optimizer/rdf/target") or text_of(element, "inverse/target", self._path)
        return self._file(name, f"the target of {text_of(element, 'name')}")

    def _keep_if_never_updated(self, element: Element, term: str, variable: Variable) -> None:
        start = self._folder / f"{text_of(element, 'name')}.pot.in"
        never = set(text_of(element, "inverse/do_potential").split()) == {"0"}
        if never and not UPDATING_STEPS & set(text_of(element, "inverse/post_update").split()):
            self.fixed[term] = np.array(read_potential_table(start, term, variable)) if start.is_file() else None
            self.notes.append(
                f"{term} is never updated there, so it is fixed at "
                f"{start.name if start.is_file() else 'its first guess'}."
            )

    def _pairs(self) -> dict[str, Path]:
        labels, files = dict(zip(type_pairs(len(self._types)), pair_labels(self._types), strict=True)), {}
        for element in self._root.iterfind("non-bonded"):
            ends = [self._matching(text_of(element, key, self._path)) for key in ("type1", "type2")]
            if any(len(each) != 1 for each in ends):
                raise InputError(
                    f"{self._path}: each end of {text_of(element, 'name')} must select one of the types "
                    f"{', '.join(self._types)}. Correct its <type1> and <type2>."
                )
            a, b = sorted(self._types.index(each[0]) for each in ends)
            files[labels[a, b]], self.cutoffs[labels[a, b]] = (
                self._target_of(element),
                number_of(element, "max", self._path),
            )
            self._keep_if_never_updated(element, labels[a, b], PAIR)
        if missing := [label for label in labels.values() if label not in files]:
            raise InputError(f"{self._path} has no <non-bonded> for {', '.join(missing)}. Add one with its target.")
        self.notes.append(
            "The cutoffs are each pair's <max>: " + ", ".join(f"{k} {v:g}" for k, v in self.cutoffs.items()) + "."
        )
        return files

    def _groups_of(self, element: Element) -> tuple[str, Array]:
        """Find a <bonded> in the topology: by its table's number, or else by its name in the job's maps."""
        name, atoms = text_of(element, "name", self._path), self._atoms
        table = re.search(r"_([bad])(\d+)\.", text_of(element, "inverse/gromacs/table"))
        for term in atoms.groups if table else ():
            if table and term.partition(":")[2] == f"{table[1]}{int(table[2])}":
                return f"{variable_of(term).name}:{name}", atoms.groups.pop(term)
        maps = [
            read_map(self._file(each, "a mapping"))
            for each in re.split(r"[;\s]+", text_of(self._root, "inverse/map"))
            if each
        ]
        for term, rows in (Mapper(atoms, maps).beads.groups if maps else {}).items():
            if term.partition(":")[2] == name:
                taken = {tuple(each) for row in rows.tolist() for each in (row, row[::-1])}
                atoms.groups = {k: v[[tuple(row) not in taken for row in v.tolist()]] for k, v in atoms.groups.items()}
                return term, rows
        raise InputError(
            f"{self._path}: the bonded term {name} is not in the topology. Give its <gromacs><table> or a <map>."
        )

    def _fix_from_topology(self, term: str) -> None:
        variable, (function, parameters) = variable_of(term), self._atoms.functions.get(term, (0, ()))
        if function == TABULATED and len(parameters) > 1:
            path = self._file(f"table_{term.partition(':')[2].split('_')[0]}.xvg", f"the table of {term}")
            x, u = read_potential_table(path, term, variable)
            self.fixed[term] = tabulated(x, parameters[1] * u, variable)
            self.notes.append(f"{term} is fixed at {path.name}.")
        elif (variable.name, function) in FUNCTIONS and parameters:
            self.fixed[term] = lambda x: FUNCTIONS[variable.name, function](x, *parameters)
            self.notes.append(f"{term} is fixed at the topology's function.")

    def _bonded(self) -> dict[str, Any]:
        found, distributions = {}, {}
        for element in self._root.iterfind("bonded"):
            term, found_rows = self._groups_of(element)
            found[term], distributions[term] = found_rows, read_distribution(self._target_of(element), term)
            self._keep_if_never_updated(element, term, variable_of(term))
        for term in [term for term, rows in self._atoms.groups.items() if len(rows)]:
            self._fix_from_topology(term)
        self._atoms.groups |= found
        return distributions

    def _pressure(self) -> Options:
        places = [
            (element, "inverse/p_target")
            for element in self._root.iterfind("non-bonded")
            if "pressure" in text_of(element, "inverse/post_update") + text_of(element, "inverse/optimizer/targets")
        ]
        if text_of(self._root, CONSTRAINT).lower() not in ("", "none"):
            places.append((self._root, CONSTRAINT))
        if not places:
            return {}
        pressure = number_of(*places[0], self._path)
        self.notes.append(f"The job corrects the pressure, so the model must have {pressure:g} bar.")
        return {"pressure": pressure, "pressure_unit": "bar"}

    def _say_what_is_ignored(self) -> None:
        steps = {
            word
            for tag in ("post_update", "post_add")
            for each in self._root.iter(tag)
            for word in (each.text or "").split()
        }
        starts: Sequence[str] = sorted(each.name for each in self._folder.glob("*.pot.in") if not self.fixed)
        ignored = [
            f"the method {text_of(self._root, 'inverse/method') or 'named'} and its settings",
            "the engine's settings",
        ]
        ignored += [
            "each <min> and <step>, for the targets' own rows are used",
            *(f"the step {word}" for word in sorted(steps - {"pressure"})),
            *starts,
        ]
        self.notes.append(f"Ignored: {'; '.join(ignored)}. No script was run.")

    def target(self, options: Options) -> Target:
        """Return the job's target. ``options`` override what the folder says."""
        atoms, files, distributions = self._atoms, self._pairs(), self._bonded()
        kinds = np.array([self._types.index(name) for name in atoms.types.tolist()])
        topology = topology_of(atoms, kinds, self._types)
        assert topology is not None
        if atoms.ties or (topology.groups and atoms.exclusions is None and "exclude" not in options):
            raise InputError(
                "The topology has constraints, or an nrexcl that no rule can state. Use bonds, and give --exclude."
            )
        given = target_arguments(CURVES, options)
        found: dict[str, Any] = {
            "density": dict(zip(self._types, (topology.numbers / self._volume).tolist(), strict=True)),
            "particles": len(kinds),
            "topology": topology,
            "distributions": distributions,
            "exclusions": atoms.exclusions if topology.groups else None,
            "binned": True,
            "length_unit": "nm",
            "energy_unit": "kJ/mol",
            **({} if "temperature" in given else {"kT": number_of(self._root, "inverse/kBT", self._path)}),
            **({} if "pressure" in given else self._pressure()),
            **charges_of(atoms, kinds, self._types, given, self.notes),
        }
        if topology.groups:
            self.notes.append(
                f"The excluded pairs are: {', '.join(given.get('exclusions', atoms.exclusions) or ()) or 'none'}."
            )
        self.notes.append(
            f"The targets are {', '.join(each.name for each in files.values())}, at kT = "
            f"{(found | given).get('kT', 'as given')}."
        )
        self._say_what_is_ignored()
        target = Target.from_file(files, **found | given)
        return target.replace(notes=[*self.notes, *target.notes], check=False)
