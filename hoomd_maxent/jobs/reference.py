"""The reference of a job, from a table, an earlier result or a GROMACS topology. Curves are in the job's units."""

from collections.abc import Mapping, Sequence
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..formats.curves import read_curves
from ..formats.files import first_text, guarded
from ..formats.trajectories.gromacs_pairs import read_lennard_jones
from ..formats.trajectories.gromacs_text import is_top
from ..formats.trajectories.opening import read_topology
from ..geometry.pairs import pair_labels
from ..geometry.variables import variable_of
from ..model.term import Curve
from ..results.result import Result
from ..start.building import bonded_names, shared_types
from ..start.given import tabulated
from ..start.itp_terms import inverse_powers
from ..targets.target import Target
from ..units import ENERGIES, LENGTHS
from .topology_lines import line_curve


def _is_top(path: Path) -> bool:
    with guarded(path, "a reference"):
        return path.is_file() and is_top(first_text(path))


def _units_in_gromacs(path: Path, target: Target) -> tuple[float, float]:
    """Return the job's unit of length in nm, and of energy in kJ/mol."""
    if target.units.length is None or target.units.energy is None:
        raise InputError(f"{path} is in nm and kJ/mol. Give --length-unit and --energy-unit, so that it converts.")
    return LENGTHS[target.units.length], ENERGIES[target.units.energy]


def _pairs_of_top(path: Path, targets: Sequence[Target]) -> dict[Any, Curve]:
    nm, kj = _units_in_gromacs(path, targets[0])
    return {
        pair: partial(inverse_powers, c6 / kj / nm**6, c12 / kj / nm**12)
        for pair, (c6, c12) in enumerate(read_lennard_jones(path, shared_types(targets)))
    }


def _in_job_units(lines: Sequence[Any], x_unit: float, kj: float, x: Array) -> Array:
    return np.sum([line(x * x_unit) for line in lines], axis=0) / kj


def _bonded_of(path: Path, targets: Sequence[Target]) -> dict[Any, Curve]:
    """Return the terms whose functions a topology spells out."""
    atoms, curves = read_topology(path), {}
    for name in filter(atoms.functions.get, bonded_names(targets)):
        if any(parameters for _, parameters in atoms.functions[name]):
            nm, kj = _units_in_gromacs(path, targets[0])
            parts = [line_curve(atoms, name, *line, kT=kj * targets[0].kT) for line in atoms.functions[name]]
            if all(parts):
                curves[name] = partial(_in_job_units, parts, nm if variable_of(name).is_length else 1.0, kj)
    return dict(curves)


def _from_file(path: Path, targets: Sequence[Target]) -> Any:
    if path.is_dir():
        return Result.load(path).potential
    if _is_top(path):
        return _pairs_of_top(path, targets)
    pairs = pair_labels(shared_types(targets))
    reading = read_curves(path, columns=(1, 2) if len(pairs) == 1 and len(read_curves(path).curves) > 1 else ())
    if len(reading.curves) != len(pairs):
        raise InputError(f"{path} needs a column of r and one of u for each of {', '.join(pairs)}.")
    return {pair: tabulated(curve.x, curve.values) for pair, curve in enumerate(reading.curves)}


def read_reference(given: Any, targets: Sequence[Target], topologies: Sequence[Any]) -> Any:
    """Return the ``reference`` of `invert`. ``topologies`` are what the states gave for theirs.

    Molecules that scatter take their bonded functions from the topology, and its pairs if there is no other reference.
    """
    reference = _from_file(Path(given), targets) if isinstance(given, str | PathLike) else given
    if not any(target.molecules_scatter for target in targets):
        return reference
    files = [Path(each) for each in topologies if isinstance(each, str | PathLike)]
    if isinstance(given, str | PathLike) and _is_top(Path(given)):
        files.insert(0, Path(given))
    tops = [path for path in files if _is_top(path)]
    if reference is None and tops:
        reference = _pairs_of_top(tops[0], targets)
    if not isinstance(reference, Mapping):
        return reference
    return {name: curve for path in files for name, curve in _bonded_of(path, targets).items()} | dict(reference)
