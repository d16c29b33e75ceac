"""HOOMD's GSD files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gsd.hoomd
import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.box import Box
from ...geometry.connectivity import pairs_within
from ...geometry.variables import BONDED
from .atoms import Atoms, Frame

NO_BODY = 2**32 - 1  # HOOMD's −1, which some versions give unsigned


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
        self.atoms: Atoms | None = Atoms(
            types, particles.types, types, masses=particles.mass, charges=particles.charge, groups=groups, ties=ties
        )

    def frames(self, indices: range) -> Iterator[Frame]:
        with gsd.hoomd.open(self._path) as file:
            for index in indices:
                frame = file[index]
                lx, ly, lz, xy, xz, yz = frame.configuration.box.tolist()
                box = Box(lx, ly, 0.0, xy) if frame.configuration.dimensions == 2 else Box(lx, ly, lz, xy, xz, yz)
                yield Frame(box, frame.particles.position, np.array(frame.particles.types)[frame.particles.typeid])
