"""The structure to be inverted, with the state at which it was measured."""

import pathlib
from collections.abc import Callable, Mapping, Sequence
from operator import attrgetter
from os import PathLike
from typing import Any, Generic, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError, require_choice, require_positive
from ..formats.itp.molecule import ItpMolecule
from ..geometry.pairs import pair_labels, type_pairs
from ..geometry.place import Place
from ..geometry.topology import Topology
from ..units import Units, thermal_energy
from . import records
from .composition import Density, read_densities
from .constituents import Constituents, read_constituents
from .data_sets import DataSets, read_data_sets
from .distribution import Distribution
from .from_files import target_arguments
from .many_body import ManyBodyCounts, requested_variables
from .pair_curves import CountedRDF, RoughPartials
from .plausibility import check_target
from .plotting import plot_data
from .sample import Sample, swing_of
from .snapshots import Snapshots
from .spare_terms import SpareTerm
from .thermodynamic_state import ThermodynamicState, read_pressure
from .unlike_fluid import crystal, too_dilute

Path = str | PathLike[str]
T = TypeVar("T")


class _FromPart(Generic[T]):
    """An attribute of a `Target` that one of its parts holds."""

    def __init__(self, place: str) -> None:
        self._get = attrgetter(place)

    def __get__(self, target: Any, owner: type | None = None) -> T:
        return self if target is None else self._get(target)  # type: ignore[return-value]

    def __set__(self, target: Any, value: T) -> None:
        raise AttributeError("A Target cannot be changed. Use target.replace(...).")


class Target:
    """An immutable g(r) or S(k) of every type pair.

    It has three parts: the thermodynamic ``state``, the ``system`` and the ``data``. What they hold can be read from
    the target too, under the names of the arguments.

    Args:
        x: r, or k for a structure factor, in any order.
        values: g or S, shape (points,) or (pairs, points), with pairs in the order A-A, A-B, B-B.
        density: The number density, or one for each type as a mapping from its name.
        kT: The thermal energy; it sets the result's energy unit.
        temperature: In kelvin, with ``energy_unit``, instead of ``kT``.
        particles: The data come from a periodic box of this many particles. None means a bulk measurement.
        dimensions: 2 or 3.
        errors: One standard deviation of ``values``.
        blocks: Independent averages whose mean is ``values``, shape (blocks, pairs, points).
        normalization: What a box's like pairs were divided by: ``"N(N-1)"``, ``"N^2"`` or ``"auto"``.
        binned: The values are averages over shells, not points. None decides from the grid.
        structure_factor: The data are S(k); for mixtures, Ashcroft-Langreth partials.
        minus_one: The data are S(k) − 1.
        compressibility: The isothermal compressibility, in volume over the unit of kT. It pins S(0).
        length_unit, energy_unit: See `Units`.
        exclusions: The bonded pairs that were left out, named as in HOOMD, or ``"listed"`` for the topology's
            ``listed_pairs``. None means not known.
        topology: The molecules. Their bonded terms are fitted with the pairs.
        distributions: Each bonded term's `Distribution`, by a name such as ``"bond:CC"``.
        charge: Each type's valence, by its name. The Coulomb energy is then a fixed term.
        bjerrum_length, dielectric: Its strength, as e² / (4π ε kT) or, with stated units, as ε / ε₀.
        pressure, pressure_error: The model must have this pressure, to this standard deviation.
        pressure_unit: Of both, such as ``"bar"``. None is the unit of kT over volume.
        totals: Each a `Total` or a small-angle `Intensity`, beside ``x`` and ``values`` or in their place.
        position_error: The data come from tracked positions with this standard deviation along each axis.
        weight: How much this state counts, a particle, where several cannot all be met. None is 1.
        masses: Each type's, by its name. They are only passed on to exports. None takes the topology's.
        many_body: What `from_trajectory` counted for many-body terms, which are then fitted too.
        snapshots: What `from_trajectory` keeps of the run: some frames, and whether they are a uniform liquid.
        molecule: The itp whose lines are the model. `read_job` reads it for ``form="topology"``.
        spare_terms: Further bonds that `from_trajectory` counted, which the fit adds if the model lacks them.
        faults: What a reader found that would spoil the result, as a sentence by name. Each becomes a finding.
        r_error: One standard deviation of a shift of all r, as when they may be the edges of their shells.
        notes: What a reader assumed; they are passed on to the result.
        check: Refuse data that look like another function or impossible at this density, and frames that belie their
            description.

    Raises:
        InputError: An argument cannot be used, or the check fails.

    Example:
        >>> import numpy as np
        >>> r = np.arange(0.01, 4, 0.02)
        >>> Target(r, np.exp(-(r**-12)), density=0.01, kT=1.0).pairs
        ['A-A']
    """

    state: ThermodynamicState
    system: Constituents
    data: DataSets
    notes: tuple[str, ...]
    snapshots: Snapshots | None = None
    spare_terms: Mapping[str, SpareTerm] | None = None
    faults: Mapping[str, str] | None = None
    r_error: float | None = None
    molecule: ItpMolecule | None = None

    types = _FromPart[tuple[str, ...]]("state.types")
    densities = _FromPart[Array]("state.densities")
    kT = _FromPart[float]("state.kT")
    dimensions = _FromPart[int]("state.dimensions")
    units = _FromPart[Units]("state.units")
    pressure = _FromPart[float | None]("state.pressure")
    pressure_error = _FromPart[float | None]("state.pressure_error")
    compressibility = _FromPart[float | None]("state.compressibility")
    weight = _FromPart[float | None]("state.weight")
    particles = _FromPart[int | None]("system.particles")
    topology = _FromPart[Topology | None]("system.topology")
    exclusions = _FromPart[tuple[str, ...] | None]("system.exclusions")
    masses = _FromPart[dict[str, float] | None]("system.masses")
    valences = _FromPart[Array | None]("system.valences")
    bjerrum_length = _FromPart[float | None]("system.bjerrum_length")
    x = _FromPart[Array]("data.curves.x")
    values = _FromPart[Array]("data.curves.values")
    errors = _FromPart[Array | None]("data.curves.errors")
    blocks = _FromPart[Array | None]("data.curves.blocks")
    binned = _FromPart[bool | None]("data.curves.binned")
    normalization = _FromPart[str]("data.curves.normalization")
    structure_factor = _FromPart[bool]("data.curves.reciprocal")
    position_error = _FromPart[float | None]("data.curves.position_error")
    distributions = _FromPart[dict[str, Distribution] | None]("data.distributions")
    totals = _FromPart[tuple[Sample, ...] | None]("data.totals")
    many_body = _FromPart[dict[str, ManyBodyCounts] | None]("data.many_body")
    total_weights = _FromPart[list[Array]]("data.total_weights")

    def __init__(
        self,
        x: ArrayLike | None = None,
        values: ArrayLike | None = None,
        *,
        density: Density,
        kT: float | None = None,
        temperature: float | None = None,
        particles: int | None = None,
        dimensions: int = 3,
        errors: ArrayLike | None = None,
        blocks: ArrayLike | None = None,
        normalization: str = "auto",
        binned: bool | None = None,
        structure_factor: bool = False,
        minus_one: bool = False,
        compressibility: float | None = None,
        length_unit: str | None = None,
        energy_unit: str | None = None,
        exclusions: Sequence[str] | None = None,
        topology: Topology | None = None,
        distributions: Mapping[str, Distribution] | None = None,
        charge: Mapping[str, float] | None = None,
        bjerrum_length: float | None = None,
        dielectric: float | None = None,
        pressure: float | None = None,
        pressure_error: float | None = None,
        pressure_unit: str | None = None,
        totals: Sequence[Sample] | None = None,
        position_error: float | None = None,
        weight: float | None = None,
        masses: Mapping[str, float] | None = None,
        many_body: Mapping[str, ManyBodyCounts] | None = None,
        snapshots: Snapshots | None = None,
        molecule: ItpMolecule | None = None,
        spare_terms: Mapping[str, SpareTerm] | None = None,
        faults: Mapping[str, str] | None = None,
        r_error: float | None = None,
        notes: Sequence[str] = (),
        check: bool = True,
    ) -> None:
        require_choice("The number of dimensions", dimensions, (2, 3))
        types, densities = read_densities(density)
        kT = thermal_energy(kT, temperature, energy_unit)
        units = Units(length_unit, energy_unit)
        pressure, pressure_error = read_pressure(pressure, pressure_error, pressure_unit, units, dimensions)
        state = ThermodynamicState(
            types=types,
            densities=densities,
            kT=kT,
            dimensions=int(dimensions),
            units=units,
            pressure=pressure,
            pressure_error=pressure_error,
            compressibility=None
            if compressibility is None
            else require_positive("The compressibility", compressibility),
            weight=None if weight is None else require_positive("The weight", weight),
        )
        uniform = not (snapshots and snapshots.unlike_liquid)
        system = read_constituents(
            state,
            uniform=uniform,
            particles=particles,
            topology=topology,
            exclusions=exclusions,
            masses=masses,
            charge=charge,
            bjerrum_length=bjerrum_length,
            dielectric=dielectric,
        )
        data = read_data_sets(
            state,
            system,
            uniform=uniform,
            x=x,
            values=values,
            errors=errors,
            blocks=blocks,
            normalization=normalization,
            binned=binned,
            structure_factor=structure_factor,
            minus_one=minus_one,
            position_error=position_error,
            distributions=distributions,
            totals=totals,
            many_body=many_body,
        )
        notes = [*notes, *(note for total in totals or () for note in total.notes if note not in notes)]
        vars(self).update(state=state, system=system, data=data, snapshots=snapshots, notes=tuple(notes))
        r_error = None if r_error is None else require_positive("The error of r", r_error)
        vars(self).update(spare_terms=dict(spare_terms or {}) or None, r_error=r_error, molecule=molecule)
        data.curves.check_state(self.numbers, state.compressibility)
        if check and uniform:
            for total, weights in zip(data.totals or (), data.total_weights, strict=True):
                total.check_level(swing_of(weights, densities))
            if not self.molecules_scatter:
                with np.errstate(all="ignore"):
                    check_target(self)
                    faults = self._signs_of_no_fluid() | dict(faults or {})
        vars(self).update(faults=dict(faults or {}) or None)

    def _signs_of_no_fluid(self) -> dict[str, str]:
        """A trajectory's density is beyond doubt, and ions in an implicit solvent are layered however dilute."""
        if not self.has_partials:
            return {}
        sure_of_density = self.snapshots or self.valences is not None
        return dict([*crystal(self), *(() if sure_of_density else too_dilute(self))])

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("A Target cannot be changed. Use target.replace(...).")

    def __setstate__(self, pickled: dict[str, Any]) -> None:
        """Version 0.2 pickled each argument as an attribute of its own."""
        if "data" not in pickled:
            pickled = vars(Target(**records.arguments_from_attributes(pickled), check=False))
        vars(self).update(pickled)

    def __repr__(self) -> str:
        return f"<Target {'S(k)' if self.structure_factor else 'g(r)'} of {', '.join(self.pairs)}>"

    @property
    def pairs(self) -> list[str]:
        """The labels of the rows of ``values``."""
        return pair_labels(self.types)

    @property
    def is_box(self) -> bool:
        """Whether this is a closed box's g(r), as opposed to a measurement of the bulk."""
        return isinstance(self.data.curves, CountedRDF)

    @property
    def has_partials(self) -> bool:
        """Whether ``values`` are data, and not a guess from totals."""
        return not isinstance(self.data.curves, RoughPartials)

    @property
    def molecules_scatter(self) -> bool:
        """Whether the data are totals, and the pairs within molecules are part of them."""
        return bool(self.totals and self.system.terms)

    @property
    def charge(self) -> dict[str, float] | None:
        """Each type's valence by its name, or None without charges."""
        return None if self.valences is None else dict(zip(self.types, self.valences.tolist(), strict=True))

    @property
    def numbers(self) -> Array:
        """The particles of each type in the box."""
        return np.rint(self.densities / self.densities.sum() * (self.particles or 0))

    @property
    def type_masses(self) -> Array:
        """Each type's mass, or 1 if none is known."""
        if self.masses is not None:
            return np.array([self.masses[name] for name in self.types])
        known = self.topology is not None and self.topology.masses is not None
        return self.topology.masses if self.topology and known else np.ones(len(self.types))

    @property
    def couplings(self) -> Array | None:
        """Each pair's βu of Coulomb times r, or None without charges."""
        if self.valences is None:
            return None
        products = [self.valences[a] * self.valences[b] for a, b in type_pairs(len(self.types))]
        return np.array(products) * self.bjerrum_length

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that build this target again."""
        return records.arguments_from_attributes({name: getattr(self, name) for name in records.ATTRIBUTES})

    def replace(self, **changes: Any) -> "Target":
        """Return a copy with some arguments changed."""
        superseded: dict[str, Any] = {}
        if changes.get("dielectric"):
            superseded["bjerrum_length"] = None
        if changes.get("temperature"):
            superseded["kT"] = None
        if "density" in changes and self.masses and set(read_densities(changes["density"])[0]) != set(self.types):
            superseded["masses"] = None
        if changes.keys() & {"x", "values", "particles", "topology"}:
            superseded |= {"snapshots": None, "spare_terms": None}
        if "exclusions" in changes:
            superseded["spare_terms"] = None
        if "density" in changes:
            superseded["faults"] = {name: fault for name, fault in (self.faults or {}).items() if name != "density"}
        if "x" in changes:
            superseded["r_error"] = None
        if "pressure" in changes:
            superseded["pressure_error"] = None
        return Target(**self.arguments() | superseded | changes)

    def plot(self, ax: Any = None) -> Any:
        """Draw g(r), S(k) or the totals on matplotlib axes, or on new ones, and return those."""
        return plot_data(self.data, self.pairs, self.units, ax)

    def fingerprint(self) -> str:
        """Return a digest of the data and the state, which tells one target from another."""
        return records.digest(self.arguments())

    def stored(self) -> dict[str, Any]:
        """Return the arguments as plain values, for an archive."""
        return records.target_record(self.arguments())

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Target":
        """The inverse of `stored`."""
        return cls(**records.arguments_from(stored), check=False)

    @classmethod
    def from_file(
        cls,
        source: Path | Mapping[str, Path],
        *,
        select: Sequence[str | int] = (),
        columns: Sequence[str | int] = (),
        frames: slice = slice(None),
        shell_width: float | None = None,
        r_marks: str | None = None,
        **arguments: Any,
    ) -> "Target":
        """Read a text file of any known format.

        Args:
            source: The file, or a mapping from pairs such as ``"A-B"`` to files.
            select: The curves to take, by name or by number from 1.
            columns: Those of r, g and perhaps its error, in the same way.
            frames: The blocks of a LAMMPS file to take.
            shell_width: Rebin to this, conserving pair counts.
            r_marks: Which point of its shell r is: "inner", "centre" or "outer".
            arguments: The constructor's. ``topology`` and each of ``distributions`` may be a file.

        Raises:
            InputError: The file cannot be read, or holds another function.
        """
        return cls(**target_arguments(source, select, columns, frames, shell_width, r_marks, arguments))

    @classmethod
    def from_gsd(cls, path: Path, **arguments: Any) -> "Target":
        """Count a GSD trajectory. The arguments are those of `from_trajectory`."""
        return cls.from_trajectory(path, **arguments)

    @classmethod
    def from_trajectory(
        cls,
        path: Path,
        *,
        topology: Path | None = None,
        frames: slice = slice(None),
        r_max: float | Callable[[float], float] | None = None,
        shell_width: float | None = None,
        exclusions: Sequence[str] | None = None,
        types: Sequence[str] | None = None,
        map: Path | Sequence[Path] = (),
        map_ignore: Sequence[str] = (),
        map_centre: str | None = None,
        bonds: Path | Sequence[Path] = (),
        local_density: Any = None,
        three_body: Any = None,
        external: str | None = None,
        **arguments: Any,
    ) -> "Target":
        """Stream a trajectory into g(r) and any other distributions, with block errors.

        Densities and particle numbers come from the file.

        Args:
            path, topology: The frames, and a file of their types and bonds if they lack those.
            frames: Those to count.
            r_max, shell_width: How far and how finely to count. ``r_max`` may be a function of half the box.
            exclusions: As for the constructor. None takes the topology's or the map's, or else bonded neighbours.
            types: Keep only these.
            map: From atoms to beads. Each is ``[MOLECULE=]FILE``, or "molecule" or "residue" in place of the file.
            map_ignore, map_centre, bonds: Molecules to leave out; "mass" or "geometry"; files of the beads' terms.
            local_density: ``(R1, R2)``, or a mapping from ``"A:B"`` to those, to fit functions of the local density.
            three_body: ``RC`` or ``(RC, DECAY)``, to fit a function of the angle between neighbours.
            external: "x", "y", "z" or "r", to fit a field along that axis or out from a centre. None does so if
                the frames have walls along one axis, and "none" never.
            arguments: The constructor's, ``kT`` among them.

        Raises:
            InputError: A file cannot be read, a map does not fit, or a range is beyond half the box.
        """
        from ..frames.trajectory import open_trajectory
        from .fields import fields_of
        from .from_trajectory import (
            RANGE,
            count_trajectory,
            neighbour_distance,
            require_fittable,
            steady_part,
            type_names,
        )
        from .uniformity import isolate_lone_molecule

        thermal_energy(arguments.get("kT"), arguments.get("temperature"), arguments.get("energy_unit"))
        mapping = {"map": map, "map_ignore": map_ignore, "map_centre": map_centre, "bonds": bonds}
        picks = {"topology": topology, "frames": frames, "types": types, "check": arguments.get("check", True)}
        trajectory = open_trajectory(path, picks | mapping, periodic=False)
        trajectory.take_unit(arguments.pop("length_unit", None), real_energies=bool(arguments.get("energy_unit")))
        isolate_lone_molecule(trajectory)
        spacing, wanted = neighbour_distance(trajectory), r_max(np.inf) if callable(r_max) else r_max
        fields = fields_of(trajectory, type_names(trajectory), external, spacing, wanted, RANGE * spacing)
        trajectory.require_box()
        require_fittable(trajectory)
        box = trajectory.first.box
        reach = min(r_max(box.half), box.unique_range) if callable(r_max) else r_max
        many_body = [*requested_variables(type_names(trajectory), local_density, three_body), *fields]
        counted = count_trajectory(trajectory, reach, shell_width, exclusions, many_body)
        whole = counted.target_arguments(arguments)
        if counted.unsteady is None:
            return cls(**whole)
        whole["check"] = False
        steady = cls(**steady_part(counted, many_body).target_arguments(arguments))
        vars(steady).update(_with_start=cls(**whole))
        return steady

    @property
    def fields(self) -> dict[str, ManyBodyCounts]:
        """Those of ``many_body`` that are density profiles in an external field."""
        return {name: data for name, data in (self.many_body or {}).items() if isinstance(data.bins.variable, Place)}

    @property
    def with_start(self) -> "Target":
        """This target as checkpoints before format 4 have it: with any frames that were left out as unsteady."""
        return vars(self).get("_with_start", self)

    @classmethod
    def from_tracks(
        cls,
        path: Path | Sequence[Path],
        *,
        pixel_size: float | Sequence[float] = 1.0,
        position_error: float = 0.0,
        window: ArrayLike | None = None,
        frames: slice = slice(None),
        types: Sequence[str] | None = None,
        r_max: float | Callable[[float], float] | None = None,
        shell_width: float | None = None,
        columns: Sequence[str | int] = (),
        min_separation: float | None = None,
        external: str | None = None,
        **arguments: Any,
    ) -> "Target":
        """Count tracked positions.

        Args:
            path: A table with columns named x, y, and perhaps z, frame and type; a dump or an XYZ file; or one such
                file a frame, as a folder or a list.
            pixel_size: What positions are multiplied by: one number, or one for each axis.
            position_error: One standard deviation along an axis, after that.
            window: Its sizes, or its lowest and highest value along each axis, in the file's own unit. None finds it.
            frames, types, r_max, shell_width: As for `from_trajectory`.
            columns: Those of x, y, and perhaps z, frame and type, by name or number; or words such as ``"x=2"``.
            min_separation: The tracker's least, after scaling. Closer pairs are not fitted.
            external: As for `from_trajectory`, but None is no field. A centre is given after scaling.
            arguments: The constructor's, ``kT`` among them.

        Raises:
            InputError: The table cannot be read, or has too few positions.
        """
        from .from_tracks import track_arguments

        thermal_energy(arguments.get("kT"), arguments.get("temperature"), arguments.get("energy_unit"))
        picks = frames, types, r_max, shell_width
        unit = arguments.get("length_unit")
        film = tuple(map(pathlib.Path, path)) if isinstance(path, list | tuple) else pathlib.Path(cast(Path, path))
        found = track_arguments(
            film, pixel_size, window, *picks, unit, columns, min_separation, position_error, external
        )
        if arguments.get("dimensions", found["dimensions"]) != found["dimensions"]:
            raise InputError(f"The positions are {found['dimensions']}D. Leave --dimensions out.")
        if "density" in arguments:
            raise InputError("The density is that of the positions in their window. Leave --density out.")
        return cls(**found | arguments)

    @classmethod
    def from_freud(cls, rdf: Any, **arguments: Any) -> "Target":
        """Take a computed `freud.density.RDF`, or one for each pair. The arguments are the constructor's."""
        rdfs = list(rdf) if isinstance(rdf, Sequence) else [rdf]
        found: dict[str, Any] = {"binned": True, "dimensions": 2 if rdfs[0].box.is2D else 3}
        return cls(rdfs[0].bin_centers, [each.rdf for each in rdfs], **found | arguments)
