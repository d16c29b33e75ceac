"""From what `design` is given to its goal and its shape. This is the one place that tells their kinds apart."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .. import limits
from ..assembly.crystal import Crystal
from ..assembly.fluid import Fluid
from ..assembly.goal import Goal
from ..assembly.lattices import NAMED, Lattice, named
from ..assembly.shapes import Formulas, Shape, Splines
from ..errors import InputError, require_positive
from ..formats.files import guarded
from ..formats.trajectories.opening import open_source, trajectory_format
from ..formats.trajectories.text_frames import TextFrames
from ..formats.trajectories.xyz import split_xyz
from ..model.formula import formula_of
from ..targets.target import Target
from .options import CURVE_OF_A_DESIGN, OPTIONS, Options, by_name, values_of
from .sources import read_target, source_of


def read_lattice(path: Path) -> tuple[Lattice, list[str]]:
    """Return the last frame of a file as a lattice, and notes."""
    with guarded(path, "a unit cell or a frame"):
        is_xyz = trajectory_format(path) == "xyz"
        source = TextFrames(path, partial(split_xyz, unit_cell=True)) if is_xyz else open_source(path)
        frame, atoms = next(source.frames([source.length - 1])), source.atoms
    if frame.box is None or frame.walls:
        raise InputError(
            f'{path} has no cell that is periodic along all its axes. In XYZ, give Lattice="..." in the second '
            'line, and for two dimensions pbc="T T F" and one z for all sites.'
        )
    if not (0 < len(frame.positions) <= limits.DESIGN_PARTICLES and np.isfinite(frame.positions).all()):
        raise InputError(
            f"{path} must have 1 to {limits.DESIGN_PARTICLES:,} sites, at finite positions. Give one cell."
        )
    if atoms and atoms.groups:
        raise InputError(f"{path} has bonds, and a design has only pairs. Give a frame without them.")
    types, kinds = np.unique(["A"] * len(frame.positions) if frame.types is None else frame.types, return_inverse=True)
    if len(types) > limits.THEORY_TYPES:
        raise InputError(f"{path} has {len(types)} types, and a design at most {limits.THEORY_TYPES}. Merge some.")
    notes = [*source.notes, *[f"The last of {source.length:,} frames is the target."] * (source.length > 1)]
    positions = np.array(frame.positions, dtype=float)
    return Lattice(f"the lattice of {path.name}", frame.box, tuple(types.tolist()), kinds, positions), notes


def _fluid(target: Target, r_cut: float | None) -> tuple[Goal, list[str]]:
    unused = (target.topology, target.charge, target.totals, target.pressure, target.many_body, target.position_error)
    if any(each is not None for each in unused) or (target.snapshots and target.snapshots.unlike_liquid):
        raise InputError(
            "A design takes the g(r) or S(k) of a plain, uniform fluid. For any other target use `invert`."
        )
    return Fluid(target.replace(kT=1.0, energy_unit=None, check=False), r_cut), list(target.notes)


def read_goal(given: Any, r_cut: float | None, written: Mapping[str, Any]) -> tuple[Goal, list[str]]:
    """Return the goal, and notes on what was assumed. The ``written`` options describe a curve."""
    r_cut = None if r_cut is None else require_positive("The cutoff", r_cut)
    options: Options = values_of(written, by_name(*CURVE_OF_A_DESIGN))
    source: Any = given if isinstance(given, Target) else source_of(given)
    if isinstance(source, Path) and not source.exists() and str(source).lower() not in NAMED:
        raise InputError(f"{source} is neither a file nor the name of a lattice. Those are {', '.join(NAMED)}.")
    is_name = isinstance(source, Path) and not source.is_file() and str(source).lower() in NAMED
    if not (
        is_name or isinstance(source, Target) or (isinstance(source, Path) and trajectory_format(source) is not None)
    ):
        return _fluid(read_target({"target": given, "kT": 1.0} | options), r_cut)
    if options:
        raise InputError(f"{OPTIONS[next(iter(options))].flag} describes a file of g(r) or S(k). Leave it out.")
    if isinstance(source, Target):
        return _fluid(source, r_cut)
    lattice, notes = (named(str(source).lower()), []) if is_name else read_lattice(source)
    return Crystal(lattice, r_cut), notes


def shape_for(goal: Goal, form: Any, repulsive: bool) -> Shape:
    formula = formula_of(form or "spline", goal.spacing, 1.0)
    if formula is None:
        return Splines(goal, repulsive)
    if repulsive:
        raise InputError(
            "--repulsive is for splines. A formula is kept repulsive by its bounds, so give one of the two."
        )
    return Formulas(goal, [formula] * len(goal.closest))
