"""Tracked positions however they were saved: a table, a file for each frame, or a dump of varying length."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from ..errors import InputError
from .files import guarded, open_text
from .tracks import Spots, read_spots
from .trajectories.dump import split_dump
from .trajectories.opening import trajectory_format
from .trajectories.text_frames import TextFrames
from .trajectories.xyz import split_xyz

Film = Path | tuple[Path, ...]  # a file, a folder of them, or several
SPLITTERS = {"dump": split_dump, "xyz": split_xyz}
TRIED_FRAMES = 8


def files_of(film: Film) -> list[Path]:
    """Return the files in the order of the numbers in their names. Of a folder, those with its most common suffix."""
    if isinstance(film, Path) and not film.is_dir():
        return [film]
    files = list(film) if isinstance(film, tuple) else [path for path in film.glob("[!.]*") if path.is_file()]
    if not files:
        raise InputError(
            f"Cannot read the empty folder {film}. Name a file, or a folder with one of positions a frame."
        )
    if isinstance(film, Path):
        suffixes = {path: path.suffix.rstrip("0123456789") for path in sorted(files)}
        usual = Counter(suffixes.values()).most_common(1)[0][0]
        files = [path for path in files if suffixes[path] == usual]
    return sorted(files, key=lambda path: re.sub(r"\d+", lambda number: number[0].zfill(20), str(path)))


def name_of(film: Film) -> str:
    return str(film) if isinstance(film, Path) else f"the film {film[0]} to {film[-1]}"


def number_varies(path: Path) -> bool:
    """Whether the first frames of a dump or an XYZ file differ in their number of particles."""
    splitter = SPLITTERS.get(trajectory_format(path) or "")
    if splitter is None:
        return False
    try:
        with guarded(path, "a trajectory"), open_text(path) as file:
            return len({len(parse()[0].positions) for parse in islice(splitter(iter(file)), TRIED_FRAMES)}) > 1
    except InputError:
        return False  # the trajectory's reader says what is wrong


def _frames_as_spots(path: Path, kind: str, notes: list[str]) -> Spots:
    with guarded(path, "a trajectory"):
        source = TextFrames(path, SPLITTERS[kind])
        frames = list(source.frames(range(source.length)))
    notes += [*source.notes, "The frames were taken as pictures in a window, without a periodic box."]
    positions = np.concatenate([frame.positions for frame in frames])
    numbers = np.repeat(np.arange(len(frames)), [len(frame.positions) for frame in frames])
    types = [np.full(len(frame.positions), "A") if frame.types is None else frame.types for frame in frames]
    return Spots(positions if np.ptp(positions[:, 2]) else positions[:, :2], numbers, np.concatenate(types), None)


def _parts(files: Sequence[Path], notes: list[str], picked: Sequence[str | int]) -> Iterator[Spots]:
    for path in files:
        kind = trajectory_format(path)
        if kind is None:
            yield read_spots(path, notes, picked, alone=len(files) == 1)
        elif kind in SPLITTERS and not picked:
            yield _frames_as_spots(path, kind, notes)
        else:
            raise InputError(f"Tracks are a table, or a dump or XYZ file without --columns. Convert {path} to one.")


def read_film(film: Film, notes: list[str], picked: Sequence[str | int] = ()) -> Spots:
    """Read every spot. Each file's frames follow those of the one before. ``picked`` are --columns."""
    files, said = files_of(film), list[str]()
    parts = list(_parts(files, said, picked))
    notes += dict.fromkeys(said)
    if len(parts) == 1:
        return parts[0]
    frames, first = [], 0
    for path, part in zip(files, parts, strict=True):
        if (part.positions.shape[1], part.unit) != (parts[0].positions.shape[1], parts[0].unit):
            raise InputError(f"{path} has other axes or another unit than {files[0]}. Give the files of one film.")
        frames.append(first + np.unique(part.frames, return_inverse=True)[1])
        first = int(frames[-1].max()) + 1
    notes.append(f"{len(files):,} files were read, from {files[0].name} to {files[-1].name}.")
    positions, types = (
        np.concatenate([part.positions for part in parts]),
        np.concatenate([part.types for part in parts]),
    )
    return Spots(positions, np.concatenate(frames), types, parts[0].unit)
