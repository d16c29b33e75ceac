"""What a target takes from a topology and from tables: molecules, charges and distributions."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..errors import InputError, require_positive
from ..formats.curves import read_curves
from ..formats.potential_tables import in_degrees
from ..formats.trajectories.atoms import Atoms
from ..formats.trajectories.opening import read_topology
from ..geometry.connectivity import NO_PAIRS
from ..geometry.topology import Topology
from ..geometry.variables import variable_of
from ..units import Units, thermal_energy
from .composition import read_densities
from .distribution import Distribution

SAME_CHARGE = 1e-3  # within a type, in elementary charges


def masses_of(atoms: Atoms, kinds: Array, types: Sequence[str]) -> dict[str, float] | None:
    """Return each type's mean mass. One that has none, a virtual site, gets the lightest of the others'."""
    if atoms.masses is None:
        return None
    means = np.array([atoms.masses[kinds == kind].mean() for kind in range(len(types))], dtype=float)
    known = np.isfinite(means) & (means > 0)
    return dict(zip(types, np.where(known, means, means[known].min()).tolist(), strict=True)) if known.any() else None


def topology_of(atoms: Atoms, kinds: Array, types: Sequence[str], rule: Sequence[str] | None) -> Topology | None:
    """Return the particles of kinds from 0 up, or None if leaving out the rest would cut a molecule.

    It lists the pairs of those words of the exclusion ``rule`` that its terms do not spell out.
    """
    kept = kinds >= 0
    if any(np.any(kept[rows].any(axis=1) != kept[rows].all(axis=1)) for rows in atoms.groups.values()):
        return None
    part, masses = atoms.subset(kept), masses_of(atoms, kinds, types)
    listed = np.concatenate([NO_PAIRS, *(pairs for name, pairs in part.ties.items() if name in (rule or ()))])
    return Topology(
        tuple(types), kinds[kept], part.groups, masses and list(masses.values()), listed, atoms.type_numbers
    )


def charges_of(
    atoms: Atoms, kinds: Array, types: Sequence[str], given: Mapping[str, Any], notes: list[str]
) -> dict[str, Any]:
    """Return the topology's charges if their strength is ``given``, and say what was done with them."""
    if atoms.charges is None or len(atoms.charges) != len(kinds) or not atoms.charges[kinds >= 0].any():
        return {}
    own = {name: atoms.charges[kinds == kind] for kind, name in enumerate(types)}
    means = {name: round(float(values.mean()), 6) for name, values in own.items()}
    listed = ", ".join(f"{name} {value:+g}" for name, value in means.items())
    if given.get("charge") is not None:
        notes.append(f"The topology's charges ({listed}) were replaced by those given.")
    elif given.get("bjerrum_length") is None and given.get("dielectric") is None:
        notes.append(
            f"The topology's charges ({listed}) were not used, so the fitted potential includes their effect. To add "
            "their Coulomb sum, give --bjerrum-length or --dielectric."
        )
    elif uneven := [name for name, values in own.items() if np.ptp(values) > SAME_CHARGE]:
        raise InputError(
            f"The particles of type {uneven[0]} differ in charge. Split the type, or give --charge TYPE=Z."
        )
    elif not atoms.charges_are_valences:
        return {"charge": _valences(means, given, notes)}
    else:
        notes.append(f"The topology's charges were used: {listed}.")
        return {"charge": means}
    return {}


def _valences(charges: dict[str, float], given: Mapping[str, Any], notes: list[str]) -> dict[str, float]:
    """HOOMD's energy is q q′ / r, and ours kT ℓ z z′ / r. So z = q / √(ℓ kT)."""
    kT = thermal_energy(given.get("kT"), given.get("temperature"), given.get("energy_unit"))
    if given.get("bjerrum_length") is None:
        raise InputError(
            "A GSD file's charges hold the dielectric constant already. Give --bjerrum-length, or the valences with "
            "--charge TYPE=Z."
        )
    unit = np.sqrt(require_positive("The Bjerrum length", given["bjerrum_length"]) * kT)
    valences = {name: round(float(charge / unit), 5) for name, charge in charges.items()}
    listed = ", ".join(f"{name} {value:+g}" for name, value in valences.items())
    notes.append(f"The file's charges are HOOMD's, with the energy q q'/r. They were used, as the valences {listed}.")
    return valences


def read_distribution(path: str | PathLike[str], term: str) -> Distribution:
    """Read columns of x and of counts, in degrees or radians if x is no length. A periodic x may run from 0 to 360."""
    curve, variable = read_curves(path).curves[0], variable_of(term)
    x, rows = in_degrees(curve.x, variable), np.array([curve.values, *(() if curve.blocks is None else curve.blocks)])
    if variable.periodic and x[-1] > 180 + (x[1] - x[0]) / 2:
        width = (x[-1] - x[0]) / (len(x) - 1)
        places = np.rint(((x + 180 + width / 4) % 360 - 180 - width / 4 - x[0]) / width).astype(int)
        rows = np.array([np.bincount(places - places.min(), row) for row in rows])
        x = x[0] + width * np.arange(places.min(), places.max() + 1)
    return Distribution(x, rows[0], rows[1:] if len(rows) > 1 else None)


def _has_unused_valences(atoms: Atoms, given: Mapping[str, Any]) -> bool:
    """Whether a topology has charges, and nothing says how strongly they act."""
    charged = atoms.charges is not None and atoms.charges_are_valences and bool(atoms.charges.any())
    return charged and given.get("bjerrum_length") is None and given.get("dielectric") is None


def molecular_arguments(given: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """Read a topology and distributions that are given as files. The former supplies what else it knows."""
    found = dict(given)
    if isinstance(path := given.get("topology"), str | PathLike):
        atoms = read_topology(Path(path))
        types = list(atoms.order or np.unique(atoms.types).tolist())
        types = sorted((name for name in types if name in atoms.types), key=lambda name: len(name) * name.isdecimal())
        kinds = np.array([types.index(name) for name in atoms.types.tolist()])
        topology = found["topology"] = topology_of(atoms, kinds, types, given.get("exclusions", atoms.exclusions))
        assert topology is not None
        notes += atoms.notes + atoms.model_notes
        if "density" not in given and atoms.box:
            scale = Units(atoms.length_unit).factors_to(Units(atoms.length_unit and given.get("length_unit")))[0]
            densities = dict(zip(types, (topology.numbers / atoms.box.scaled(scale).volume).tolist(), strict=True))
            found = {"density": densities, "particles": len(kinds), "dimensions": atoms.box.dimensions} | found
            notes.append("The densities and the number of particles are the topology's.")
        named, whole = read_densities(given.get("density", dict.fromkeys(types, 1.0)))
        if named == ("A",) and len(types) > 1 and "A" not in types:  # one number, without a name
            shares = topology.numbers / len(kinds)
            found["density"] = dict(zip(types, (whole[0] * shares).tolist(), strict=True))
            notes.append("The density was taken as that of all atoms, in the topology's proportions.")
        if topology.groups and "exclusions" not in given and atoms.exclusions is not None:
            found["exclusions"] = atoms.exclusions
            notes.append(f"The excluded pairs are the topology's: {', '.join(atoms.exclusions) or 'none'}.")
        if given.get("totals") and _has_unused_valences(atoms, given):
            found["dielectric"] = 1.0  # a force field's charges are meant for a vacuum
        found |= charges_of(atoms, kinds, types, found, notes)
    if tables := given.get("distributions"):
        found["distributions"] = {
            term: each if isinstance(each, Distribution) else read_distribution(each, term)
            for term, each in tables.items()
        }
    return found
