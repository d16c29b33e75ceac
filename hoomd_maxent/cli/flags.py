"""The command line's options, in the groups that commands share. None means that one was not given."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import click

option = click.option
switch = partial(click.option, is_flag=True, default=None)


def _options(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


reading = _options(
    option("--pair", multiple=True, metavar="NAME|N", help="Pick a curve of the file; repeat for a mixture."),
    option("--columns", metavar="R,G[,ERROR]", help="Pick the columns, by name or by number from 1."),
    option("--r-marks", metavar="inner|centre|outer", help="Which point of its shell a table's r is."),
    option("--frames", metavar="START:STOP:STEP", help="Frames of a trajectory, or blocks of a LAMMPS file, from 0."),
    option("--shell-width", type=float, help="Count on shells of this width, or rebin to them."),
    option("--r-max", type=float, help="How far to count in a trajectory or in tracks."),
    option("--topology", type=Path, metavar="FILE", help="Types, charges, and the bonded terms to fit."),
    option("--map", type=Path, multiple=True, metavar="XML", help="Map atoms to beads, as VOTCA does; one a molecule."),
    option("--map-ignore", multiple=True, metavar="NAME", help="Leave these molecules out of the mapping."),
    option("--types", metavar="A,B", help="Keep only these types of a trajectory or of tracks."),
    option("--exclude", metavar="RULE", help="Bonded pairs to leave out: none, or any of bond,angle,dihedral,1-3,1-4."),
    option("--pixel-size", metavar="X[,Y,Z]", help="The target is tracked positions, in pixels of this size."),
    option("--window", metavar="X0,X1,Y0,Y1", help="The tracks' window, in the file's unit. Default: from the data."),
)
state = _options(
    option(
        "--density", multiple=True, metavar="[TYPE=]RHO", help="Number density in the unit of r; one for each type."
    ),
    option(
        "--particles", type=int, help="The target came from a periodic box of this many. Default: a bulk measurement."
    ),
    option("--dimensions", type=int, help="2 or 3 (the default)."),
    option("--normalization", metavar="N(N-1)|N^2|auto", help="What a box's like pairs were divided by."),
)
units = _options(
    option("--length-unit", metavar="UNIT", help="angstrom, nm, pm or um."),
    option("--energy-unit", metavar="UNIT", help="kJ/mol, kcal/mol, eV, meV or K."),
)
knowledge = _options(
    option("--kT", "kT", type=float, help="The thermal energy; it sets the result's energy unit."),
    option("--temperature", type=float, help="In kelvin, with --energy-unit, instead of --kT."),
    switch("--structure-factor", help="The target is S(k)."),
    switch("--minus-one", help="The target is S(k) - 1."),
    option("--compressibility", type=float, help="Isothermal, in volume over the unit of kT; it pins S(0)."),
    option("--pressure", type=float, help="The model must have this pressure, in the unit of kT over volume."),
    option("--pressure-error", type=float, help="Its standard deviation. Default: 1% of density times kT."),
    option("--pressure-unit", metavar="UNIT", help="bar, atm, Pa, kPa, MPa or GPa, when units are stated."),
    option("--charge", multiple=True, metavar="TYPE=Z", help="A type's valence. Its Coulomb sum is a fixed term."),
    option("--bjerrum-length", type=float, help="Two unit charges this far apart have an energy of kT."),
    option("--dielectric", type=float, help="Instead of --bjerrum-length, when units are stated."),
    option("--distribution", multiple=True, metavar="TERM=FILE", help="A bonded term's histogram, with --topology."),
    option("--position-error", type=float, help="Of tracked positions: one standard deviation an axis, after scaling."),
    switch("--no-check", help="Go on even if the target looks like another function, or impossible."),
)
terms = _options(
    option("--r-cut", multiple=True, metavar="[PAIR=]R", help="u is zero from here on. Default: from the data."),
    option("--form", multiple=True, metavar="[PAIR=]NAME", help="spline (the default), lj, mie, morse or yukawa."),
    option("--fix", multiple=True, metavar="TERM[=FILE]", help="Keep a term at a table, or else at its first guess."),
    option(
        "--reference", type=Path, metavar="FILE|DIR", help="A background potential: columns of r and u, or a result."
    ),
)
running = _options(
    option("--controller", type=click.Choice(["newton", "pi"]), help="Default: newton."),
    option("--engine", type=click.Choice(["embedded", "hpmc"]), help="Default: embedded."),
    option("--moves", type=click.Choice(["auto", "single", "hybrid"]), help="Default: auto."),
    option(
        "--pi-coefficients",
        nargs=4,
        type=float,
        metavar="C1 C2 D1 D2",
        help="Of the chi-square loop. Default: the paper's.",
    ),
    option("--phase-sweeps", type=int, help="The length of the pi controller's first phase."),
    switch("--no-safeguards", help="Run the pi controller as the paper has it."),
    option("--sweeps", type=int, help="A bound on the inversion's sweeps, over all walkers. Default: stop by itself."),
    option("--tolerance", type=float, help="Stop at this mean error of u, in the unit of kT's value."),
    option("--model-particles", type=int, help="The model's size. Default: chosen."),
    option("--seed", type=int, help="Default: 0."),
    option("--threads", type=int, help="Walkers. Default: the cores that the process may use."),
    option("--trajectory", type=Path, metavar="FILE", help="Write the check's configurations as GSD."),
    switch("--resume", help="Carry on from the checkpoint in --out."),
    switch("--quiet", help="No notes and no progress bar."),
)
overwrite = switch("--overwrite", help="Replace existing output.")
