"""HOOMD's GSD files."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import gsd.hoomd
import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.box import Box
from ...geometry.connectivity import pairs_within
from ...geometry.variables import BONDED
from .atoms import Atoms, Clock, Forces, Frame, grouped, label_of

NO_BODY = 2**32 - 1  # HOOMD's −1, which some versions give unsigned
CONSTRAINT = "constraint_"  # the label of a bond that stands for a constraint starts so


def bonded_of(snapshot: Any) -> tuple[dict[str, Array], dict[str, Array]]:
    """Return the groups and the ties of a GSD frame or a HOOMD snapshot."""
    groups = {}
    for kind in BONDED:
        data = getattr(snapshot, f"{kind}s")
        for index in np.unique(data.typeid):
            name = data.types[index] if index < len(data.types) else index
            groups[f"{kind}:{name}"] = np.asarray(data.group, dtype=np.int64)[data.typeid == index]
    bodies = np.asarray(snapshot.particles.body, dtype=np.int64) % 2**32
    labels = np.where(bodies == NO_BODY, -1, bodies)
    ties = {
        "constraint": snapshot.constraints.group,
        "special_pair": snapshot.pairs.group,
        "body": pairs_within(labels),
    }
    return groups, {name: np.array(pairs, dtype=np.int64) for name, pairs in ties.items() if len(pairs)}


def _constraints_as_bonds(frame: Any, types: Array) -> dict[str, Array]:
    """Return a term for each pair of types and each length."""
    pairs, lengths = np.array(frame.constraints.group, dtype=np.int64), frame.constraints.value
    labels = [
        f"{CONSTRAINT}{label_of(ends)}_{length:.4g}"
        for ends, length in zip(types[pairs].tolist(), lengths, strict=True)
    ]
    return grouped("bond", labels, pairs)


def _logged_forces(frame: Any) -> Forces | None:
    """Return the net force if the log has that, and else the sum of the forces that it has."""
    logged = {name: values for name, values in frame.log.items() if np.shape(values) == (frame.particles.N, 3)}
    net = [values for name, values in logged.items() if name.endswith("net_force")]
    parts = net[:1] or [values for name, values in logged.items() if name.endswith(("force", "forces"))]
    return Forces(lambda: np.sum(parts, axis=0, dtype=float)) if parts else None


class GSDFrames:
    """A `Source`."""

    def __init__(self, path: Path) -> None:
        self._path, self.notes = path, list[str]()
        self.length_unit: str | None = None
        with gsd.hoomd.open(path) as file:
            if not len(file):
                raise InputError(f"{path} has no frames. Let its writer flush, or run longer.")
            self.length, frame = len(file), file[0]
        particles, (groups, ties) = frame.particles, bonded_of(frame)
        types = np.array(particles.types)[particles.typeid]
        atoms = Atoms(types, particles.types, types, masses=particles.mass, groups=groups, ties=ties)
        atoms.charges, atoms.charges_are_valences = particles.charge, False
        held = [name for name in ("constraint", "body") if name in ties]
        if held and not groups:
            atoms.exclusions = tuple(held)
        if "constraint" in ties:
            stiff = _constraints_as_bonds(frame, types)
            atoms.groups |= stiff
            atoms.model_notes.append(f"Constraints became the stiff bonds {', '.join(stiff)}.")
        self.atoms: Atoms | None = atoms

    def frames(self, indices: Sequence[int]) -> Iterator[Frame]:
        with gsd.hoomd.open(self._path) as file:
            for index in indices:
                frame = file[index]
                lx, ly, lz, xy, xz, yz = frame.configuration.box.tolist()
                box = Box(lx, ly, 0.0, xy) if frame.configuration.dimensions == 2 else Box(lx, ly, lz, xy, xz, yz)
                types = np.array(frame.particles.types)[frame.particles.typeid]
                clock = Clock(frame.configuration.step, in_steps=True)
                yield Frame(box, frame.particles.position, types, clock, _logged_forces(frame))
