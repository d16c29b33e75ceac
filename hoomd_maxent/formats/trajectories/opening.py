"""Which format a trajectory or a topology has. This is the one place that tells them apart."""

import re
from collections.abc import Callable
from functools import partial
from os import PathLike
from pathlib import Path

from ...errors import InputError
from ..files import first_bytes, first_text, guarded, suffix_of
from .analysis import UNCOUNTED, DCDFrames, GromacsFrames, OtherFrames, read_other
from .atoms import Atoms, Source
from .dlpoly_field import is_field, read_field
from .dlpoly_history import split_history
from .dump import split_dump
from .gro import split_gro
from .gromacs_text import is_top
from .gromacs_top import read_top
from .gromacs_tpr import is_tpr, read_tpr
from .gsd_file import GSDFrames
from .lammps_data import is_data_file, read_data, split_data
from .text_frames import TextFrames
from .votca_topology import is_xml_topology, read_xml_topology
from .xyz import split_xyz

GSD_MAGIC = (0x65DF65DF65DF65DF).to_bytes(8, "little")
SIGNATURES = {GSD_MAGIC: "GSD", b"\0\0\x07\xcb": "XTC", b"\0\0\x07\xc9": "TRR", b"T\0\0\0CORD": "DCD"}
SIGNATURES |= {b"CDF\1": "NCDF", b"CDF\2": "NCDF"}
SUFFIXES = {
    ".gro": "gro",
    ".xyz": "xyz",
    ".extxyz": "xyz",
    **dict.fromkeys((".pdb", ".nc", ".ncdf", ".h5md", ".tng", *UNCOUNTED), ""),
}
PATTERNS = {
    "dump": r"\s*ITEM:\s",
    "history": r"(?:.*\n){0,2}timestep(?: +\d+){4}",
    "xyz": r"\s*\d+\s*\n.*(?i:lattice)\s*=",
    "gro": r".*\n *\d+ *\r?\n[ \d]{5}.{10}[ \d]{5}(?: *-?\d+\.\d+){3}",
}
SOURCES: dict[str, Callable[[Path], Source]] = {
    "GSD": GSDFrames,
    "dump": partial(TextFrames, splitter=split_dump),
    "xyz": partial(TextFrames, splitter=split_xyz),
    "gro": partial(TextFrames, splitter=split_gro),
    "history": partial(TextFrames, splitter=split_history),
    "XTC": partial(GromacsFrames, kind="XTC"),
    "TRR": partial(GromacsFrames, kind="TRR"),
    "DCD": DCDFrames,
    "data": partial(TextFrames, splitter=split_data),
}

Name = str | PathLike[str]


def trajectory_format(path: Path) -> str | None:
    """Return a key of `SOURCES`, or MDAnalysis's name for the format ("" if it goes by the suffix), or else None."""
    head, text = first_bytes(path, 8), first_text(path, 4096)
    known = [name for mark, name in SIGNATURES.items() if head.startswith(mark)]
    known += [name for name, pattern in PATTERNS.items() if re.match(pattern, text)] + ["data"] * is_data_file(text)
    return known[0] if known else SUFFIXES.get(suffix_of(path))


def _require_content(path: Path) -> None:
    if not first_bytes(path, 1):
        raise InputError(f"{path} is empty. Wait for it to be written, or check the name.")


def open_source(path: Path, particles: int | None = None) -> Source:
    _require_content(path)
    kind = trajectory_format(path) or ""
    return SOURCES[kind](path) if kind in SOURCES else OtherFrames(path, kind, particles)


def read_topology(path: Name) -> Atoms:
    """Read a topology of GROMACS, LAMMPS, VOTCA or DL_POLY, a first frame, or what MDAnalysis takes for one."""
    path = Path(path)
    _require_content(path)
    with guarded(path, "a topology"):
        text = first_text(path)
        if is_tpr(first_bytes(path, 16)):
            return read_tpr(path)
        if is_xml_topology(text):
            return read_xml_topology(path, read_topology)
        if is_field(text):
            return read_field(path)
        if is_top(text):
            return read_top(path)
        if is_data_file(text):
            return read_data(path)
        if trajectory_format(path) not in SOURCES:
            return read_other(path)
        if atoms := open_source(path).atoms:
            return atoms
    raise InputError(f"{path} holds only positions. Give --topology a file that has the particles' types.")
