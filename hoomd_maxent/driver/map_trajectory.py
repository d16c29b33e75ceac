"""`map_trajectory`: write the beads of an atomistic run, so that they can be looked at."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from ..errors import InputError
from ..formats.inputs import keeping_inputs, note_input
from ..frames.trajectory import open_trajectory
from ..frames.writing import check_destination, write_beads
from ..jobs.option_values import frame_range

Name = str | PathLike[str]


@keeping_inputs()
def map_trajectory(
    path: Name,
    out: Name,
    *,
    map: Name | Sequence[Name] = (),
    topology: Name | None = None,
    frames: slice | str | None = None,
    map_ignore: Sequence[str] = (),
    map_centre: str | None = None,
    bonds: Name | Sequence[Name] = (),
    no_check: bool = False,
    overwrite: bool = False,
) -> list[str]:
    """Write the beads of an atomistic run.

    Args:
        path: The atoms' trajectory.
        out: GSD with the beads' topology, XTC or a LAMMPS dump, by its suffix.
        map, topology, frames, map_ignore, map_centre, bonds: As for `Target.from_trajectory`.
        no_check: Go on even if the frames belie the topology.
        overwrite: Replace ``out``, if it is as this program wrote it.

    Returns:
        Notes on which map went to which molecule, and on the bonded terms.

    Raises:
        InputError: A file cannot be read, or the map does not fit.
    """
    if not map:
        raise InputError("There is no map. Give one with --map, such as --map molecule.")
    note_input(Path(path))
    check_destination(Path(out), overwrite)
    mapping = {"map": map, "map_ignore": map_ignore, "map_centre": map_centre, "bonds": bonds}
    picks = {"topology": topology, "frames": frame_range(frames), "check": not no_check}
    trajectory = open_trajectory(path, picks | mapping, periodic=False)
    return [*trajectory.notes, *write_beads(trajectory, Path(out), overwrite)]
