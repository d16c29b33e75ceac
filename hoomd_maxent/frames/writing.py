"""Write a trajectory's beads: as GSD with their topology, as XTC, as a LAMMPS dump, or their last frame for grompp."""

from collections.abc import Callable
from dataclasses import astuple
from pathlib import Path

import gsd.hoomd
import numpy as np

from ..errors import InputError
from ..formats.gsd_writer import set_terms
from ..formats.outputs import require_free, writing
from ..formats.trajectories.analysis import library_for
from ..geometry.connectivity import molecule_labels
from ..units import LENGTHS
from .trajectory import Trajectory

INSIDE = 0.5 - 2.0**-23  # of the box: single precision must not round a position onto its face
XTC_PRECISION = 1e4  # a tenth of the rounding that the atoms usually have


def _write_gsd(trajectory: Trajectory, path: Path) -> None:
    beads = trajectory.atoms
    with gsd.hoomd.open(path, "w") as file:
        for step, (box, positions, kinds) in zip(trajectory.indices, trajectory, strict=True):
            frame = gsd.hoomd.Frame()
            frame.configuration.step, frame.configuration.box = step, astuple(box)
            particles = frame.particles
            particles.N, particles.types, particles.typeid = len(kinds), trajectory.types, kinds
            fractions = positions @ box.inverse.T
            particles.image = np.rint(fractions).astype(np.int32)
            particles.position = np.clip(fractions - particles.image, -INSIDE, INSIDE) @ box.matrix.T
            particles.mass = beads.masses
            set_terms(frame, beads.groups)
            file.append(frame)


def _write_xtc(trajectory: Trajectory, path: Path) -> None:
    scale = LENGTHS.get(trajectory.length_unit or "nm", 1.0)
    with library_for(path).lib.formats.libmdaxdr.XTCFile(str(path), "w") as file:
        for step, (box, positions, _) in zip(trajectory.indices, trajectory, strict=True):
            file.write(scale * positions, scale * box.matrix.T, step, float(step), XTC_PRECISION)


def _write_gro(trajectory: Trajectory, path: Path) -> None:
    beads, scale = trajectory.atoms, LENGTHS.get(trajectory.length_unit or "nm", 1.0)
    trajectory.keep(trajectory.indices[-1:], "A .gro gets the last frame, to start a run from.")
    box, positions, _ = trajectory.first
    names = beads.types if beads.names is None else beads.names
    residues = np.full(len(names), "") if beads.molecule_names is None else beads.molecule_names
    numbers = molecule_labels(len(names), beads.groups) + 1
    rows = [f"Beads\n{len(names)}"]
    for index, (x, y, z) in enumerate(scale * positions):
        labels = f"{numbers[index] % 100_000:5d}{residues[index][:5] or 'MOL':5}{names[index][:5]:>5}"
        rows.append(f"{labels}{(index + 1) % 100_000:5d}{x:8.3f}{y:8.3f}{z:8.3f}")
    (lx, xy, xz), (_, ly, yz), (_, _, lz) = scale * box.matrix
    rows.append(" ".join(f"{value:.5f}" for value in (lx, ly, lz, 0, 0, xy, 0, xz, yz)))
    path.write_text("\n".join(rows) + "\n", encoding="ascii", errors="replace")


def _write_dump(trajectory: Trajectory, path: Path) -> None:
    count = len(trajectory.atoms.types)
    ids, molecules = np.arange(1, count + 1), molecule_labels(count, trajectory.atoms.groups) + 1
    with path.open("w", encoding="ascii") as file:
        for step, (box, positions, kinds) in zip(trajectory.indices, trajectory, strict=True):
            (lx, xy, xz), (_, ly, yz), (_, _, lz) = box.matrix
            # A tilted box is given by the bounds of its shadow.
            shifts = [0, xy, xz, xy + xz]
            bounds = np.array([[min(shifts), lx + max(shifts), xy], [min(yz, 0), ly + max(yz, 0), xz], [0, lz, yz]])
            tilted = bounds[:, 2].any()
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{count}\n")
            file.write(f"ITEM: BOX BOUNDS {'xy xz yz ' if tilted else ''}pp pp pp\n")
            np.savetxt(file, bounds if tilted else bounds[:, :2], "%.9g")
            file.write("ITEM: ATOMS id mol type x y z\n")
            np.savetxt(file, np.column_stack([ids, molecules, kinds + 1, positions]), "%d %d %d %.8g %.8g %.8g")


WRITERS: dict[str, Callable[[Trajectory, Path], None]] = {
    ".gsd": _write_gsd,
    ".xtc": _write_xtc,
    ".gro": _write_gro,
    **dict.fromkeys((".lammpstrj", ".dump", ".lammpsdump"), _write_dump),
}


def check_destination(path: Path, overwrite: bool) -> None:
    if path.suffix.lower() not in WRITERS:
        raise InputError(f"The format of {path} is told by its suffix. Use one of {', '.join(WRITERS)}.")
    require_free([path], overwrite)


def write_beads(trajectory: Trajectory, path: Path, overwrite: bool) -> list[str]:
    """Write every selected frame, or nothing if one is at fault. Return notes on what the file holds."""
    write = WRITERS[path.suffix.lower()]
    with writing([path], overwrite) as (temporary,):
        write(trajectory, temporary)
    unit = "nm" if write in (_write_xtc, _write_gro) and trajectory.length_unit in LENGTHS else trajectory.length_unit
    numbered = ", ".join(f"{number} {name}" for number, name in enumerate(trajectory.types, 1))
    return [
        f"{path} has {len(trajectory.indices):,} frames of {len(trajectory.atoms.types):,} beads, in "
        f"{unit or 'the unit of the atoms'}, of the types {numbered}. Steps are frame numbers in {trajectory.path}."
    ]
