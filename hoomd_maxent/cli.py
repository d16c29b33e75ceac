"""The command line. Each command imports what it needs when it runs, so that `--help` is quick."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from . import __version__
from .errors import InputError

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130


def _options(*decorators: Callable[[Any], Any]) -> Callable[[Any], Any]:
    def apply(command: Any) -> Any:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


option = click.option
reading_options = _options(
    option("--pair", "select", multiple=True, metavar="NAME|N", help="Pick a curve of the file; repeat for a mixture."),
    option("--columns", metavar="R,G[,ERROR]", help="Pick the columns, by name or by number from 1."),
    option("--frames", metavar="START:STOP:STEP", help="Frames of a trajectory, or blocks of a LAMMPS file, from 0."),
    option("--shell-width", type=float, help="Count on shells of this width, or rebin to them."),
    option("--r-max", type=float, help="How far to count in a trajectory."),
    option("--topology", type=Path, metavar="FILE", help="Types and bonds for a trajectory that lacks them."),
    option("--types", metavar="A,B", help="Keep only these types of a trajectory."),
    option(
        "--exclude",
        metavar="RULE",
        help="Bonded pairs to leave out: none, or any of bond (the default),angle,dihedral,1-3,1-4.",
    ),
)
state_options = _options(
    option(
        "--density", multiple=True, metavar="[TYPE=]RHO", help="Number density in the unit of r; one for each type."
    ),
    option(
        "--particles", type=int, help="The target came from a periodic box of this many. Default: a bulk measurement."
    ),
    option("--dimensions", type=int, help="2 or 3 (the default)."),
    option("--normalization", metavar="N(N-1)|N^2|auto", help="What a box's like pairs were divided by."),
)
unit_options = _options(
    option("--length-unit", metavar="UNIT", help="angstrom, nm, pm or um."),
    option("--energy-unit", metavar="UNIT", help="kJ/mol, kcal/mol, eV, meV or K."),
)
overwrite_option = option("--overwrite", is_flag=True, help="Replace existing output.")


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__)
def commands() -> None:
    """Find the pair potential behind a liquid's g(r) or S(k), with an error bar."""


@commands.command()
@click.argument("target", nargs=-1, required=True)
@option("--out", type=Path, required=True, metavar="DIR", help="The folder for the result.")
@state_options
@option("--kT", "kT", type=float, help="The thermal energy; it sets the result's energy unit.")
@option("--temperature", type=float, help="In kelvin, with --energy-unit, instead of --kT.")
@unit_options
@option("--r-cut", type=float, help="The potential is zero from here on. Default: from the data.")
@option("--structure-factor", is_flag=True, default=None, help="The target is S(k).")
@option("--minus-one", is_flag=True, default=None, help="The target is S(k) - 1.")
@option("--compressibility", type=float, help="Isothermal, in volume over the unit of kT; it pins S(0).")
@option("--reference", type=Path, metavar="FILE|DIR", help="A background potential: columns of r and u, or a result.")
@option("--no-check", is_flag=True, help="Go on even if the target looks like another function, or impossible.")
@reading_options
@option("--controller", type=click.Choice(["newton", "pi"]), default="newton", show_default=True)
@option("--engine", type=click.Choice(["embedded", "hpmc"]), default="embedded", show_default=True)
@option("--moves", type=click.Choice(["auto", "single", "hybrid"]), default="auto", show_default=True)
@option(
    "--pi-coefficients",
    nargs=4,
    type=float,
    metavar="C1 C2 D1 D2",
    help="Of the chi-square loop. Default: the paper's.",
)
@option("--phase-sweeps", type=int, help="The length of a phase of the pi controller.")
@option("--no-safeguards", is_flag=True, help="Run the pi controller as the paper has it.")
@option("--sweeps", type=int, help="A bound on the inversion's sweeps, over all walkers. Default: stop by itself.")
@option("--tolerance", type=float, help="Stop at this mean error of u, in the unit of kT's value.")
@option("--model-particles", type=int, help="The model's size. Default: chosen.")
@option("--seed", type=int, default=0, show_default=True)
@option("--threads", type=int, help="Walkers. Default: the cores that the process may use.")
@option("--trajectory", type=Path, metavar="FILE", help="Write the check's configurations as GSD.")
@option("--resume", is_flag=True, help="Carry on from the checkpoint in --out.")
@overwrite_option
@option("--quiet", is_flag=True, help="No notes and no progress bar.")
def invert(**options: Any) -> int:
    """Find the potential of TARGET: a file, one file a pair as A-B=FILE, a trajectory, or `example`.

    Exit status: 0 converged, 2 bad input, 3 not converged (the files are written, and say so).
    """
    from . import arguments, mpi, standalone

    comm = mpi.launched_world()
    first = comm is None or comm.rank == 0
    settings = "r_cut engine moves sweeps tolerance model_particles seed threads trajectory out resume overwrite"
    try:
        keywords = mpi.on_first_rank(comm, lambda: arguments.inversion_arguments(options))
        keywords |= {name: options[name] for name in settings.split()}
        result = standalone.invert(**keywords, progress=not options["quiet"], comm=comm)
    except InputError:
        if first:
            raise
        return 0  # mpirun would otherwise kill the first rank before it has spoken
    except KeyboardInterrupt:
        if first:
            click.echo("Interrupted. Run the same command with --resume to carry on.", err=True)
        return INTERRUPTED * first
    if first:
        click.echo(f"{result.verdict}\nThe result is in {options['out']}.", err=True)
    return NOT_CONVERGED if first and not result.converged else 0


@commands.command()
@click.argument("file", type=Path)
@reading_options
def rdf(file: Path, **options: Any) -> None:
    """Print what is read from FILE, or counted in a trajectory, as CSV."""
    from . import arguments
    from .spreadsheet import write_csv

    curves, notes = arguments.read_for_printing(file, options)
    for note in notes:
        click.echo(f"Note: {note}", err=True)
    write_csv(sys.stdout, ("pair", "r", "g"), curves)


@commands.command()
@click.argument("folder", metavar="DIR", type=Path)
@option("--format", "format_", type=click.Choice(["lammps", "gromacs", "votca", "hoomd"]), required=True)
@option("--out", type=Path, required=True, metavar="PATH", help="The table to write.")
@unit_options
@overwrite_option
def export(folder: Path, format_: str, out: Path, **options: Any) -> None:
    """Write the potential in DIR as a table, and print the lines that load it."""
    from .result import Result

    result = Result.load(folder)
    click.echo(result.potential.write(out, format_, **options), nl=False)
    if not result.converged:
        click.echo(f"Warning: {result.verdict}", err=True)
    if result.potential.hard_core.any():
        click.echo("Note: the hard core was written as a steep wall. Use a short time step.", err=True)


@commands.command()
@click.argument("trajectory", type=Path)
@click.argument("target", nargs=-1, required=True)
@state_options
@option("--frames", "selection", metavar="START:STOP:STEP", help="Frames of the trajectory, from 0.")
@option("--exclude", "rule", metavar="RULE", help="Bonded pairs to leave out, as for invert.")
def compare(trajectory: Path, selection: str | None, rule: str | None, **options: Any) -> None:
    """Compare TRAJECTORY with TARGET: chi-square, relative entropies and two-body entropy, as JSON."""
    from . import analysis, arguments

    target = arguments.read_target(options | {"kT": 1.0, "exclude": rule}, any_exclusions=True)
    click.echo(json.dumps(analysis.compare(trajectory, target, frames=arguments.parse_frames(selection)), indent=2))


@commands.command()
@click.argument("log", type=Path)
@option("--out", type=Path, required=True, metavar="PNG", help="The plot to write.")
@overwrite_option
def history(log: Path, out: Path, overwrite: bool) -> None:
    """Plot chi-square and the table from the GSD LOG of a HOOMD run."""
    from matplotlib.figure import Figure

    from .analysis import read_history
    from .archive import replacing

    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another name, or add --overwrite.")
    figure = read_history(log).plot(Figure())
    with replacing(out) as (temporary,):
        figure.savefig(temporary, format="png", dpi=150)


def main() -> None:
    """Run a command, turning every fault of the input into one message and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        status = commands.main(prog_name="hoomd-maxent", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = BAD_INPUT
    except click.ClickException as error:
        click.echo(f"Error: {error.format_message()} See --help.", err=True)
        status = BAD_INPUT
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        status = BAD_INPUT
    except (click.Abort, KeyboardInterrupt):
        status = INTERRUPTED
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 0
    sys.exit(status or 0)
