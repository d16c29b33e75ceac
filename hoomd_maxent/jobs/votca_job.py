"""A VOTCA job folder, as it stands. Its scripts are never run."""

import re
from collections.abc import Sequence
from fnmatch import fnmatchcase
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.curves import read_curves
from ..formats.potential_tables import read_potential_table
from ..formats.trajectories.atoms import Atoms, natural_order
from ..formats.trajectories.gromacs_model import TABULATED
from ..formats.trajectories.opening import read_topology
from ..formats.votca import number_of, read_xml, text_of
from ..geometry.box import Box
from ..geometry.connectivity import NO_PAIRS
from ..geometry.exclusions import excluded_pairs, pairs_of
from ..geometry.pairs import pair_labels, type_pairs
from ..geometry.variables import PAIR, Variable, variable_of
from ..mapping.mapper import MapOptions, Mapper
from ..model.term import Curve
from ..start.given import tabulated
from ..targets.from_files import target_arguments as curve_arguments
from ..targets.molecules import charges_of, read_distribution, topology_of
from ..targets.target import Target
from ..units import thermal_energy
from .options import CURVES, Options
from .sources import target_arguments
from .topology_lines import line_curve

UPDATING_STEPS = {"cibi", "ibi", "kbibi"}  # these change a potential even where the method itself does not
PRESSURE_CONSTRAINT, CUTOFF = "inverse/iie/pressure_constraint", "inverse/iie/cut_off"
SHORTENED = 0.9  # of a cutoff: targets that end this far out shorten it
ANGSTROM = 0.1  # nm: VOTCA reads LAMMPS's lengths as ångström


class VotcaJob:
    """Reads ``settings.xml`` and what it names. ``notes`` say what was taken and what was ignored.

    ``names`` are the job's own for each pair.
    """

    def __init__(self, path: Path) -> None:
        self._path, self._folder, self._root = path, path.parent, read_xml(path, "cg")
        if self._root.find("inverse") is None:
            raise InputError(
                f"{path} has no <inverse>, so it only describes an analysis. Give an inverse job's settings."
            )
        self.notes: list[str] = []
        self.fixed: dict[str, Any] = {}
        self.cutoffs: dict[str, float] = {}
        self.names: dict[str, str] = {}
        self._kT = 1.0
        self._refuse_slabs()
        self._atoms, self._volume = self._system()
        self._types = [
            name for name in self._atoms.order or natural_order(self._atoms.types.tolist()) if name in self._atoms.types
        ]

    def _file(self, name: str, what: str) -> Path:
        if not (self._folder / name).is_file():
            raise InputError(f"{self._path} needs {name}, {what}, which is not in its folder. Put it there.")
        return self._folder / name

    def _system_files(self) -> list[Path]:
        """Return the topology, and then the file that has the box if that is another."""
        program = text_of(self._root, "inverse/program") or "gromacs"

        def named(option: str, usual: str) -> str:
            return text_of(self._root, f"inverse/{program}/{option}") or usual

        if program == "gromacs":
            top, conf, tpr = named("topol_in", "topol.top"), named("conf", "conf.gro"), named("topol", "topol.tpr")
            has_text = (self._folder / top).is_file() and (self._folder / conf).is_file()
            if not has_text and (self._folder / tpr).is_file():
                return [self._folder / tpr]
            return [self._file(top, "the topology"), self._file(conf, "the box")]
        usual = {"lammps": named("topol", "topol.data"), "dlpoly": "FIELD"}
        return [self._file(usual.get(program) or named("topol", "topol.xml"), "the topology")]

    def _system(self) -> tuple[Atoms, float]:
        """Return the topology, and the volume in nm³."""
        files = self._system_files()
        read = list(map(read_topology, files))
        if read[-1].box is None or len(read[0].types) != len(read[-1].types):
            raise InputError(
                f"{files[-1]} has no box, or not the {len(read[0].types):,} beads of {files[0]}. Correct it."
            )
        self.notes += [*read[0].notes, *read[0].model_notes]
        self.notes.append(f"The beads and the box are those of {' and '.join(each.name for each in files)}.")
        scale = 1.0 if read[-1].length_unit == "nm" else ANGSTROM
        return read[0], read[-1].box.volume * scale**3

    def _refuse_slabs(self) -> None:
        for element in self._root.iterfind("non-bonded"):
            if "density" in text_of(element, "inverse/optimizer/targets").split():
                raise InputError(
                    f"{self._path} fits a density profile, so its box holds a slab, and its g(r) is not a uniform "
                    "liquid's. Only those can be inverted: give the g(r) of a bulk run."
                )

    @cached_property
    def _mapped(self) -> Atoms | None:
        """The job's own beads as its maps see them. VOTCA counts the targets by those maps."""
        names = filter(None, re.split(r"[;\s]+", text_of(self._root, "inverse/map")))
        if not (maps := [self._file(name, "a mapping") for name in names]):
            return None
        # One bead stands for one bead, so no position matters. Molecules without a map have no terms.
        atoms, frame = self._atoms, (Box.cube(1.0), np.zeros((len(self._atoms.types), 3)))
        beads = Mapper(atoms, MapOptions(maps, chooses_terms=False), lambda _: [frame]).beads
        if len(beads.types) != len(atoms.types):
            raise InputError(
                f"{self._path}: its <map> does not keep each bead of the topology. Give that of the beads."
            )
        return beads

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
            self.names[labels[a, b]] = text_of(element, "name")
            self._keep_if_never_updated(element, labels[a, b], PAIR)
        if missing := [label for label in labels.values() if label not in files]:
            raise InputError(f"{self._path} has no <non-bonded> for {', '.join(missing)}. Add one with its target.")
        return files

    def _settle_cutoffs(self, reach: float) -> None:
        """Each is its pair's <max>, unless the method has a shorter one, or the targets end a little before it."""
        source = "each pair's <max>"
        if text_of(self._root, "inverse/method") == "iie" and text_of(self._root, CUTOFF):
            longest, source = number_of(self._root, CUTOFF, self._path), "<iie><cut_off>"
            self.cutoffs = {pair: min(own, longest) for pair, own in self.cutoffs.items()}
        if SHORTENED * max(self.cutoffs.values()) < reach < max(self.cutoffs.values()) * (1 - 1e-6):
            source += ", as far as all the targets reach"
            self.cutoffs = {pair: min(own, reach) for pair, own in self.cutoffs.items()}
        listed = ", ".join(f"{pair} {cutoff:g}" for pair, cutoff in self.cutoffs.items())
        self.notes.append(f"The cutoffs are {source}: {listed}.")

    def _groups_of(self, element: Element) -> tuple[str, Array]:
        """Find a <bonded> in the topology: by its table's number, or else by its name in the job's maps."""
        name, atoms = text_of(element, "name", self._path), self._atoms
        table = re.search(r"_([bad])(\d+)\.", text_of(element, "inverse/gromacs/table"))
        for term in atoms.groups if table else ():
            if table and term.partition(":")[2] == f"{table[1]}{int(table[2])}":
                return f"{variable_of(term).name}:{name}", atoms.groups.pop(term)
        for term, rows in (self._mapped.groups if self._mapped else {}).items():
            if term.partition(":")[2] == name:
                taken = {tuple(each) for row in rows.tolist() for each in (row, row[::-1])}
                atoms.groups = {k: v[[tuple(row) not in taken for row in v.tolist()]] for k, v in atoms.groups.items()}
                return term, rows
        raise InputError(
            f"{self._path}: the bonded term {name} is not in the topology. Give its <gromacs><table> or a <map>."
        )

    def _function(self, term: str, function: int, parameters: Sequence[float]) -> Curve | None:
        """Return one line of the topology as a function, in kJ/mol, if it is one that we know."""
        variable = variable_of(term)
        if function == TABULATED and len(parameters) > 1:
            path = self._file(f"table_{variable.name[0]}{parameters[0]:.0f}.xvg", f"the table of {term}")
            x, u = read_potential_table(path, term, variable)
            return tabulated(x, parameters[1] * u, variable)
        return line_curve(self._atoms, term, function, parameters, self._kT)

    def _fix_from_topology(self, term: str) -> None:
        lines = [self._function(term, *line) for line in self._atoms.functions.get(term, ())]
        if lines and all(lines):
            self.fixed[term] = lambda x: sum(line(x) for line in lines if line)
            self.notes.append(f"{term} is fixed at the topology's function or table.")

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
            and set(text_of(element, "inverse/post_update_options/pressure/do").split()) != {"0"}
        ]
        if text_of(self._root, PRESSURE_CONSTRAINT).lower() not in ("", "none"):
            places.append((self._root, PRESSURE_CONSTRAINT))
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

    def _curves(self, files: dict[str, Path], given: dict[str, Any]) -> dict[str, Any]:
        """Read the targets. One that reaches its own cutoff need not reach those of the other pairs."""
        ends = {pair: read_curves(path).curves[0].x[-1] for pair, path in files.items()}
        longest = max(self.cutoffs.values())
        short = [pair for pair, end in ends.items() if end < longest * (1 - 1e-6) and self.cutoffs[pair] < longest]
        levelled = bool(short) and all(ends[pair] >= self.cutoffs[pair] * (1 - 1e-6) for pair in short)
        if levelled:
            self.notes.append(f"The target of {', '.join(short)} ends before the others. It is shown as level beyond.")
        picks = given.pop("select", ()), given.pop("columns", ()), given.pop("frames", slice(None))
        return curve_arguments(
            files, *picks, given.pop("shell_width", None), given.pop("r_marks", None), given, levelled
        )

    def _excluded_pairs(self) -> Array:
        """Return those of the job's maps, by which VOTCA counts; or else the topology's."""
        source = self._mapped or self._atoms
        n = len(source.types)
        keys = excluded_pairs(
            source.exclusions or ("bond",) * (source.exclusions is None), n, source.groups, source.ties
        )
        return pairs_of(keys, n) if keys.size else NO_PAIRS

    def target(self, options: Options) -> Target:
        """Return the job's target. ``options`` override what the folder says."""
        given = target_arguments(CURVES, options)
        thermal = {} if "temperature" in given else {"kT": number_of(self._root, "inverse/kBT", self._path)}
        stated: dict[str, Any] = {"energy_unit": "kJ/mol"} | thermal | given
        self._kT = thermal_energy(stated.get("kT"), stated.get("temperature"), stated["energy_unit"])
        excluded = self._excluded_pairs()
        atoms, files, distributions = self._atoms, self._pairs(), self._bonded()
        atoms.exclude(excluded)
        kinds = np.array([self._types.index(name) for name in atoms.types.tolist()])
        topology = topology_of(atoms, kinds, self._types, given.get("exclusions", atoms.exclusions))
        assert topology is not None
        found: dict[str, Any] = {
            "density": dict(zip(self._types, (topology.numbers / self._volume).tolist(), strict=True)),
            "particles": len(kinds),
            "topology": topology,
            "distributions": distributions,
            "exclusions": atoms.exclusions if topology.groups else None,
            "binned": True,
            "length_unit": "nm",
            "energy_unit": "kJ/mol",
            **thermal,
            **({} if "pressure" in given else self._pressure()),
            **charges_of(atoms, kinds, self._types, given, self.notes),
        }
        if topology.groups:
            source = "those given" if "exclusions" in given else "the map's" if self._mapped else "the topology's"
            rule = ", ".join(given.get("exclusions", atoms.exclusions) or ()) or "none"
            self.notes.append(f"The excluded pairs are {source}: {rule}.")
        self.notes.append(
            f"The pairs' targets are {', '.join(each.name for each in files.values())}, at kT = "
            f"{(found | given).get('kT', 'as given')}."
        )
        self._say_what_is_ignored()
        target = Target(**self._curves(files, found | given))
        self._settle_cutoffs(float(target.x[-1] + (target.x[-1] - target.x[-2]) / 2))
        return target.replace(notes=[*self.notes, *target.notes], check=False)
