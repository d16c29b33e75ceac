"""The structure to be inverted, with the state at which it was measured."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from os import PathLike
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import limits
from .arrays import Array, frozen
from .errors import InputError, require_choice, require_positive, require_whole
from .pairs import pair_labels
from .plausibility import check_target
from .units import Units, thermal_energy

NORMALIZATIONS = ("auto", "N(N-1)", "N^2")
EXCLUSIONS = ("bond", "angle", "dihedral", "1-3", "1-4")
FEWEST_POINTS = 12  # the noise estimate and a spline need about this many

Density = float | Sequence[float] | Mapping[str, float]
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
        x: ArrayLike,
        values: ArrayLike,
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

        points = np.array(x, dtype=float)
        if points.ndim != 1 or not FEWEST_POINTS <= points.size <= limits.SHELLS:
            raise InputError(
                f"The target has {points.size:,} points. Give one list of {FEWEST_POINTS} to {limits.SHELLS:,}."
            )
        order = np.argsort(points, kind="stable")
        self.x = frozen(points[order])
        if not np.isfinite(self.x).all() or self.x[0] < 0 or np.any(np.diff(self.x) == 0):
            raise InputError("r or k is negative, repeated or not a number. Give each point its own value.")
        like = np.eye(len(self.types))[np.triu_indices(len(self.types))][:, None]
        self.values = frozen(self._curves("values", values, order, ()) + like * minus_one)
        self.errors = None if errors is None else self._curves("errors", errors, order, ())
        self.blocks = None if blocks is None else self._curves("blocks", blocks, order, (-1,))
        if self.errors is not None and (self.errors.min() < 0 or not self.errors.any()):
            raise InputError("The errors are negative or all zero. Give standard deviations, or leave them out.")
        if self.is_box and self.numbers.min() < 2:
            raise InputError("A type has fewer than two of the --particles. Check them and the densities.")
        if check:
            check_target(self)
        self._sealed = True

    def _curves(self, name: str, given: ArrayLike, order: Array, leading: tuple[int, ...]) -> Array:
        array, shape = np.array(given, dtype=float), (len(self.pairs), len(order))
        if array.ndim == len(leading) + 1:
            array = array[..., None, :]
        if array.shape[len(leading) :] != shape:
            raise InputError(
                f"The {name} have shape {array.shape}, but the types {', '.join(self.types)} need {shape[0]} "
                f"curve(s) of {shape[1]} points. Give one density for each type and one curve for each pair."
            )
        if not np.isfinite(array).all():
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

    def arguments(self) -> dict[str, Any]:
        """Return the keyword arguments that build this target again."""
        same = "x values kT particles dimensions errors blocks normalization binned structure_factor"
        return {name: getattr(self, name) for name in [*same.split(), "compressibility", "exclusions", "notes"]} | {
            "density": dict(zip(self.types, self.densities.tolist(), strict=True)),
            "length_unit": self.units.length,
            "energy_unit": self.units.energy,
        }

    def replace(self, **changes: Any) -> "Target":
        """Return a copy with some arguments changed."""
        return Target(**self.arguments() | changes)

    def fingerprint(self) -> str:
        """Return a digest of the data and the state, which tells one target from another."""
        digest = hashlib.sha256()
        for name, value in self.arguments().items():
            if name != "notes":
                digest.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
        return digest.hexdigest()

    @classmethod
    def from_file(
        cls,
        source: Path | Mapping[str, Path],
        *,
        select: Sequence[str | int] = (),
        columns: Sequence[str | int] = (),
        frames: slice = slice(None),
        shell_width: float | None = None,
        **arguments: Any,
    ) -> "Target":
        """Read a text file of any known format, or a mapping from pairs such as ``"A-B"`` to files.

        ``select`` picks curves, and ``columns`` the columns of r, g and perhaps its error, by name or by number
        from 1. ``frames`` picks among a LAMMPS file's blocks. ``shell_width`` rebins, conserving pair counts.
        The other arguments are the constructor's.
        """
        from .readers.assembly import target_arguments

        return cls(**target_arguments(source, select, columns, frames, shell_width, arguments))

    @classmethod
    def from_gsd(cls, path: Path, **arguments: Any) -> "Target":
        """Count a GSD trajectory with freud. The arguments are those of `from_trajectory`."""
        return cls.from_trajectory(path, **arguments)

    @classmethod
    def from_trajectory(
        cls,
        path: Path,
        *,
        topology: Path | None = None,
        frames: slice = slice(None),
        r_max: float | None = None,
        shell_width: float | None = None,
        exclusions: Sequence[str] = ("bond",),
        types: Sequence[str] | None = None,
        **arguments: Any,
    ) -> "Target":
        """Stream a GSD file, or any trajectory that MDAnalysis reads, into g(r) with block errors.

        Densities and particle numbers come from the file. ``types`` keeps some types only. The other
        arguments, ``kT`` among them, are the constructor's.
        """
        from .readers.trajectory import Trajectory
        from .readers.trajectory_rdf import count_trajectory

        thermal_energy(arguments.get("kT"), arguments.get("temperature"), arguments.get("energy_unit"))
        counted = count_trajectory(Trajectory(path, topology, frames, types), r_max, shell_width, exclusions)
        return cls(**counted.target_arguments(arguments))

    @classmethod
    def from_freud(cls, rdf: Any, **arguments: Any) -> "Target":
        """Take a computed `freud.density.RDF`, or one for each pair. The arguments are the constructor's."""
        rdfs = list(rdf) if isinstance(rdf, Sequence) else [rdf]
        found: dict[str, Any] = {"binned": True, "dimensions": 2 if rdfs[0].box.is2D else 3}
        return cls(rdfs[0].bin_centers, [each.rdf for each in rdfs], **found | arguments)


def read_densities(density: Density) -> tuple[tuple[str, ...], Array]:
    """Return the type names and their densities. Unnamed types are A, B, C."""
    if not isinstance(density, Mapping):
        values = np.atleast_1d(np.asarray(density)).tolist()
        density = {chr(ord("A") + index): value for index, value in enumerate(values)}
    require_whole("The number of types", len(density), 1, limits.TYPES)
    if not all(isinstance(name, str) and name and name.isprintable() for name in density):
        raise InputError("A type's name is empty or holds a control character. Rename it.")
    densities = frozen([require_positive("The density", value) for value in density.values()])
    if not math.isfinite(densities.sum()):
        raise InputError("The densities are too large. Check their unit.")
    return tuple(density), densities


def read_exclusions(exclusions: Sequence[str]) -> tuple[str, ...]:
    """Return an exclusion rule in its one spelling."""
    names = [exclusions] if isinstance(exclusions, str) else list(exclusions)
    for name in names:
        require_choice("An exclusion", name, EXCLUSIONS)
    return tuple(name for name in EXCLUSIONS if name in names)
