"""The structure to be inverted, with the state at which it was measured."""

import pathlib
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Array, frozen
from ..errors import InputError, require_choice, require_finite, require_positive, require_whole
from ..geometry.pairs import pair_labels, type_pairs
from ..geometry.topology import Topology, read_exclusions
from ..geometry.variables import variable_of
from ..units import Units, thermal_energy
from . import records
from .composition import Density, read_charges, read_densities
from .distribution import Distribution
from .from_files import target_arguments
from .plausibility import check_target
from .totals import Total, rough_partials, swing_of

NORMALIZATIONS = ("auto", "N(N-1)", "N^2")
COMPOSITION_SLACK = 0.01  # between a topology's share of a type and the densities'

Path = str | PathLike[str]


class Target:
    """An immutable g(r) or S(k) of every type pair.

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
        exclusions: The bonded pairs that were left out, named as in HOOMD. None means not known.
        topology: The molecules. Their bonded terms are fitted with the pairs.
        distributions: Each bonded term's `Distribution`, by a name such as ``"bond:CC"``.
        charge: Each type's valence, by its name. The Coulomb energy is then a fixed term.
        bjerrum_length, dielectric: Its strength, as e² / (4π ε kT) or, with stated units, as ε / ε₀.
        pressure, pressure_error: The model must have this pressure, to this standard deviation.
        pressure_unit: Of both, such as ``"bar"``. None is the unit of kT over volume.
        totals: Neutron and X-ray `Total`s, beside ``x`` and ``values`` or in their place.
        position_error: The data come from tracked positions with this standard deviation along each axis.
        weight: How much this state counts, a particle, where several cannot all be met. None is 1.
        notes: What a reader assumed; they are passed on to the result.
        check: Refuse data that look like another function, or impossible at this density.

    Example:
        >>> import numpy as np
        >>> r = np.arange(0.01, 4, 0.02)
        >>> Target(r, np.exp(-(r**-12)), density=0.01, kT=1.0).pairs
        ['A-A']
    """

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
        totals: Sequence[Total] | None = None,
        position_error: float | None = None,
        weight: float | None = None,
        notes: Sequence[str] = (),
        check: bool = True,
    ) -> None:
        require_choice("The number of dimensions", dimensions, (2, 3))
        require_choice("The normalization", normalization, NORMALIZATIONS)
        self.types, self.densities = read_densities(density)
        self.kT = thermal_energy(kT, temperature, energy_unit)
        self.units = Units(length_unit, energy_unit)
        if particles is not None:
            particles = require_whole("The number of particles", particles, limits.FEWEST_PARTICLES, limits.PARTICLES)
        self.particles, self.dimensions, self.normalization = particles, int(dimensions), normalization
        self.binned, self.structure_factor = binned, bool(structure_factor)
        self.compressibility, self.notes = compressibility, tuple(notes)
        self.exclusions = None if exclusions is None else read_exclusions(exclusions)
        if minus_one and not structure_factor:
            raise InputError("--minus-one is for S(k) − 1. Add --structure-factor, or add 1 to an h(r).")
        if compressibility is not None:
            self.compressibility = require_positive("The compressibility", compressibility)
            if len(self.types) > 1 or self.is_box:
                raise InputError("A compressibility pins S(0) of a bulk fluid of one type only. Leave it out.")
        self.weight = None if weight is None else require_positive("The weight", weight)
        self.position_error = None if position_error is None else require_finite("The position error", position_error)
        if position_error is not None and (position_error < 0 or particles or structure_factor):
            raise InputError(
                "A position error is zero or more, and belongs to a bulk g(r). Correct it or leave it out."
            )
        self._set_molecules(topology, distributions)
        self._set_charges(charge, bjerrum_length, dielectric)
        self._set_pressure(pressure, pressure_error, pressure_unit)
        self.totals = tuple(totals) if totals else None
        self.total_weights = [total.weights(self.types, self.densities, self.units.length) for total in totals or ()]
        for total, weights in zip(self.totals or (), self.total_weights, strict=True) if check else ():
            total.check_level(swing_of(weights, self.densities))
        self.has_partials = x is not None and values is not None
        if x is None or values is None:
            if not self.totals:
                raise InputError("The target has no data. Give x and values, or totals.")
            x, values = rough_partials(self.totals, self.total_weights, self.densities)
            self.structure_factor = True
        self._set_curves(x, values, errors, blocks, minus_one)
        if check:
            with np.errstate(all="ignore"):
                check_target(self)
        self._sealed = True

    def _set_molecules(self, topology: Topology | None, distributions: Mapping[str, Distribution] | None) -> None:
        self.topology = topology and topology.ordered(self.types)
        self.distributions = dict(distributions) if distributions else None
        groups = self.topology.groups if self.topology else {}
        require_whole("The number of bonded terms", len(groups), 0, limits.BONDED_TERMS)
        if self.topology:
            _in_numbers(self.topology, self.densities)
        if groups and self.exclusions is None:
            raise InputError("The target has bonds, and does not say which bonded pairs it leaves out. Give --exclude.")
        for variable in map(variable_of, groups):
            if self.dimensions < variable.least_dimensions:
                raise InputError(f"A 2D system has no {variable.name}s. Remove them from the topology.")
        for name in self.distributions or ():
            if name not in groups:
                raise InputError(f"The topology has no {name}. Its terms are: {', '.join(groups) or 'none'}.")

    def _set_charges(self, charge: Mapping[str, float] | None, bjerrum: float | None, dielectric: float | None) -> None:
        self.valences = None if charge is None else read_charges(charge, self.types, self.densities, self.dimensions)
        self.charge = None if self.valences is None else dict(zip(self.types, self.valences.tolist(), strict=True))
        strengths = (bjerrum is not None) + (dielectric is not None)
        if self.charge and strengths != 1:
            raise InputError("Charges need either --bjerrum-length, or --dielectric with stated units. Give one.")
        if strengths and not self.charge:
            raise InputError("--bjerrum-length and --dielectric need charges. Give --charge TYPE=Z for each ion.")
        if dielectric is not None:
            bjerrum = self.units.coulomb_constant() / require_positive("The dielectric constant", dielectric) / self.kT
        self.bjerrum_length = None if bjerrum is None else require_positive("The Bjerrum length", bjerrum)

    def _set_pressure(self, pressure: float | None, error: float | None, unit: str | None) -> None:
        if pressure is None and (error is not None or unit is not None):
            raise InputError("--pressure-error and --pressure-unit need --pressure.")
        if unit is not None and self.dimensions == 2:
            raise InputError("A 2D pressure is an energy over an area. Leave --pressure-unit out.")
        factor = self.units.pressure(unit)
        self.pressure = None if pressure is None else factor * require_finite("The pressure", pressure)
        self.pressure_error = None if error is None else factor * require_positive("The pressure's error", error)

    def _set_curves(self, x: ArrayLike, values: ArrayLike, errors: Any, blocks: Any, minus_one: bool) -> None:
        points = np.array(x, dtype=float)
        if points.ndim != 1 or not limits.FEWEST_POINTS <= points.size <= limits.SHELLS:
            raise InputError(
                f"The target has {points.size:,} points. Give one list of {limits.FEWEST_POINTS} to {limits.SHELLS:,}."
            )
        order = np.argsort(points, kind="stable")
        self.x = frozen(points[order])
        if not (np.abs(self.x) <= limits.LARGEST).all() or self.x[0] < 0 or np.any(np.diff(self.x) == 0):
            raise InputError("r or k is negative, repeated or not a number. Give each point its own value.")
        like = np.eye(len(self.types))[np.triu_indices(len(self.types))][:, None]
        self.values = frozen(self._curves("values", values, order, ()) + like * minus_one)
        self.errors = None if errors is None else self._curves("errors", errors, order, ())
        self.blocks = None if blocks is None else self._curves("blocks", blocks, order, (-1,))
        if self.errors is not None and (self.errors.min() < 0 or not self.errors.any()):
            raise InputError("The errors are negative or all zero. Give standard deviations, or leave them out.")
        if self.is_box and self.numbers.min() < 2:
            raise InputError("A type has fewer than two of the --particles. Check them and the densities.")

    def _curves(self, name: str, given: ArrayLike, order: Array, leading: tuple[int, ...]) -> Array:
        array, shape = np.array(given, dtype=float), (len(self.pairs), len(order))
        if array.ndim == len(leading) + 1:
            array = array[..., None, :]
        if array.shape[len(leading) :] != shape:
            raise InputError(
                f"The {name} have shape {array.shape}, but the types {', '.join(self.types)} need {shape[0]} "
                f"curve(s) of {shape[1]} points. Give one density for each type and one curve for each pair."
            )
        if not (np.abs(array) <= limits.LARGEST).all():
            raise InputError(f"The {name} hold NaN or infinity. Remove those points.")
        return frozen(array[..., order])

    def __setattr__(self, name: str, value: Any) -> None:
        if getattr(self, "_sealed", False):
            raise AttributeError("A Target cannot be changed. Use target.replace(...).")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<Target {'S(k)' if self.structure_factor else 'g(r)'} of {', '.join(self.pairs)}>"

    @property
    def pairs(self) -> list[str]:
        """The labels of the rows of ``values``."""
        return pair_labels(self.types)

    @property
    def is_box(self) -> bool:
        """Whether this is a closed box's g(r), as opposed to a measurement of the bulk."""
        return self.particles is not None and not self.structure_factor

    @property
    def numbers(self) -> Array:
        """The particles of each type in the box."""
        return np.rint(self.densities / self.densities.sum() * (self.particles or 0))

    @property
    def couplings(self) -> Array | None:
        """Each pair's βu of Coulomb times r, or None without charges."""
        if self.valences is None:
            return None
        products = [self.valences[a] * self.valences[b] for a, b in type_pairs(len(self.types))]
        return np.array(products) * self.bjerrum_length

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that build this target again."""
        same = "x values kT particles dimensions errors blocks normalization binned structure_factor"
        found = {name: getattr(self, name) for name in [*same.split(), "compressibility", "exclusions", "notes"]} | {
            "density": dict(zip(self.types, self.densities.tolist(), strict=True)),
            "length_unit": self.units.length,
            "energy_unit": self.units.energy,
        }
        found |= {name: getattr(self, name) for name in records.OPTIONAL_KEYS if getattr(self, name) is not None}
        return found if self.has_partials else found | {"x": None, "values": None}

    def replace(self, **changes: Any) -> "Target":
        """Return a copy with some arguments changed."""
        superseded: dict[str, Any] = {"bjerrum_length": None} if changes.get("dielectric") else {}
        superseded |= {"pressure_error": None} if "pressure" in changes else {}
        return Target(**self.arguments() | superseded | changes)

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
        """Read a text file of any known format, or a mapping from pairs such as ``"A-B"`` to files.

        ``select`` picks curves, and ``columns`` the columns of r, g and perhaps its error, by name or by number
        from 1. ``frames`` picks among a LAMMPS file's blocks. ``shell_width`` rebins, conserving pair counts.
        ``r_marks`` is "inner", "centre" or "outer": which point of its shell r is. The other arguments are the
        constructor's, and ``topology`` and each of ``distributions`` may be a file.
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
        **arguments: Any,
    ) -> "Target":
        """Stream a trajectory into g(r), and any bonded distributions, with block errors.

        Densities and particle numbers come from the file. ``r_max`` may be a function of half the box.
        ``types`` keeps some types only. ``map`` names VOTCA's
        mapping of each molecule, and ``map_ignore`` molecules to leave out. ``exclusions`` default to bonded
        neighbours, and with a map to the ends of all its terms. The other arguments, ``kT`` among
        them, are the constructor's.
        """
        from ..formats.trajectories.trajectory import Trajectory
        from .from_trajectory import count_trajectory

        thermal_energy(arguments.get("kT"), arguments.get("temperature"), arguments.get("energy_unit"))
        maps = [map] if isinstance(map, str | PathLike) else map
        trajectory = Trajectory(path, topology, frames, types, maps, map_ignore)
        reach = r_max(trajectory.first.box.half) if callable(r_max) else r_max
        counted = count_trajectory(trajectory, reach, shell_width, exclusions)
        return cls(**counted.target_arguments(arguments, bool(counted.exclusions or topology or maps)))

    @classmethod
    def from_tracks(
        cls,
        path: Path,
        *,
        pixel_size: float | Sequence[float] = 1.0,
        position_error: float = 0.0,
        window: ArrayLike | None = None,
        frames: slice = slice(None),
        types: Sequence[str] | None = None,
        r_max: float | Callable[[float], float] | None = None,
        shell_width: float | None = None,
        **arguments: Any,
    ) -> "Target":
        """Count a table of tracked positions, with columns named x, y, perhaps z, frame, and perhaps type.

        Positions are multiplied by ``pixel_size``. ``position_error`` is one standard deviation along an axis, after
        that. ``window`` is its sizes, or its lowest and highest value along each axis, in the file's own unit; None
        finds it from the data. The other arguments, ``kT`` among them, are the constructor's.
        """
        from .from_tracks import track_arguments

        thermal_energy(arguments.get("kT"), arguments.get("temperature"), arguments.get("energy_unit"))
        found = track_arguments(pathlib.Path(path), pixel_size, window, frames, types, r_max, shell_width)
        if arguments.get("dimensions", found["dimensions"]) != found["dimensions"]:
            raise InputError(f"The positions are {found['dimensions']}D. Leave --dimensions out.")
        if "density" in arguments:
            raise InputError("The density is that of the positions in their window. Leave --density out.")
        return cls(**found | arguments, position_error=position_error)

    @classmethod
    def from_freud(cls, rdf: Any, **arguments: Any) -> "Target":
        """Take a computed `freud.density.RDF`, or one for each pair. The arguments are the constructor's."""
        rdfs = list(rdf) if isinstance(rdf, Sequence) else [rdf]
        found: dict[str, Any] = {"binned": True, "dimensions": 2 if rdfs[0].box.is2D else 3}
        return cls(rdfs[0].bin_centers, [each.rdf for each in rdfs], **found | arguments)


def _in_numbers(topology: Topology, densities: Array) -> None:
    if np.abs(topology.numbers / len(topology.kinds) - densities / densities.sum()).max() > COMPOSITION_SLACK:
        raise InputError(
            f"The topology has {', '.join(map(str, topology.numbers))} particles of {', '.join(topology.types)}, which "
            "are not the proportions of the densities. Check --density and --topology."
        )
