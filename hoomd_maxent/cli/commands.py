"""The commands."""

import atexit
import gc
import json
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import click

from ..errors import InputError, naming_flags
from ..formats.inputs import keeping_inputs, note_input
from ..jobs.options import (
    CURVE_OF_A_DESIGN,
    KNOWLEDGE,
    MANY_BODY,
    MAPPING,
    MODEL_PARTICLES,
    OPTIONS,
    READING,
    RUNNING,
    STATE,
    TERMS,
    UNITS,
    values_of,
)
from ..kernel import ahead
from ..version import __version__
from .flags import ByTopic, flag, flags, given

BAD_INPUT, NOT_CONVERGED, INTERRUPTED = 2, 3, 130


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(__version__)
def commands() -> None:
    """Find the potential behind a liquid's structure, with an error bar. To try it, start with `example`."""


@commands.command(cls=ByTopic)
@click.argument("target", nargs=-1, required=True)
@flags(*STATE, *UNITS, *KNOWLEDGE, *TERMS, *READING, *MANY_BODY, MODEL_PARTICLES, *RUNNING)
def invert(target: tuple[str, ...], **options: Any) -> int:
    """Find the potential of TARGET.

    That is a file of g(r) or S(k), one file a pair as A-B=FILE, a trajectory, tracks, a job.toml, VOTCA's
    settings.xml, or `example`.

    Exit status: 0 converged, 2 bad input, 3 not converged (the files are written, and say so).
    """
    molecular = any(options.get(name) for name in ("topology", "map")) or target[0].endswith(".xml")
    with ahead.guessing(ahead.forces_of(bonded=molecular)):
        return _invert(target, options)


def _invert(target: tuple[str, ...], options: dict[str, Any]) -> int:
    from ..driver.job import Job
    from ..driver.read_job import read_job
    from ..driver.solve import solve
    from ..sampling.mpi import launched_world

    comm = launched_world()
    first_rank = comm is None or comm.rank == 0
    keywords: dict[str, Any] = {"progress": True}

    def read() -> Job:
        keywords.update(read_job(target, **given(options)))
        if "out" not in keywords:
            raise InputError("There is nowhere to write the result. Name a folder with --out.")
        return Job(**keywords)

    try:
        result = solve(read, comm)
    except (InputError, KeyboardInterrupt) as error:
        if not first_rank:
            return 0  # mpirun would otherwise kill the first rank before it has spoken
        if isinstance(error, InputError):
            raise
        click.echo("Interrupted. Run the same command with --resume to carry on.", err=True)
        return INTERRUPTED
    if not first_rank:
        return 0
    click.echo(f"{result.verdict}\nThe result is in {keywords['out']}.", err=True)
    return 0 if result.converged else NOT_CONVERGED


@commands.command()
@click.argument("target", nargs=-1, required=True)
@click.option("--out", type=Path, required=True, metavar="DIR", help="The folder for the result.")
@click.option("--r-cut", type=float, metavar="R", help="u is zero from here on. Default: about three spacings.")
@click.option("--repulsive", is_flag=True, help="Keep the potential falling.")
@click.option("--form", metavar="NAME", help="spline (the default), lj, mie, morse or yukawa.")
@click.option("--sweeps", type=int, metavar="N", help="A bound on the sweeps of learning. Default: stop by itself.")
@flags(*CURVE_OF_A_DESIGN, *(OPTIONS[name] for name in ("seed", "threads", "resume", "overwrite", "quiet")))
def design(target: tuple[str, ...], quiet: bool | None, **options: Any) -> int:
    """Find a potential under which a melt that is cooled to kT = 1 assembles TARGET.

    That is the name of a lattice, such as kagome or diamond; a unit cell in extended XYZ; a GSD frame; or a g(r) or
    S(k), which is taken as exact.

    Exit status: 0 it assembles, 2 bad input, 3 it does not (the files are written, and say what formed).
    """
    try:
        with ahead.guessing(ahead.forces_of(bonded=False)):
            from ..driver.design import design

            result = design(target, progress=not quiet, **given(options))
    except KeyboardInterrupt:
        click.echo("Interrupted. Run the same command with --resume to carry on.", err=True)
        return INTERRUPTED
    click.echo(f"{result.verdict}\nThe result is in {options['out']}.", err=True)
    return 0 if result.converged else NOT_CONVERGED


@commands.command()
@click.argument("file", type=Path)
@flags(*READING, OPTIONS["no_check"])
@click.option("--distributions", is_flag=True, help="Print a trajectory's bonded distributions instead.")
def rdf(file: Path, distributions: bool, **options: Any) -> None:
    """Print what is read from FILE or from a job, or counted in a trajectory or in tracks, as CSV."""
    from ..formats.spreadsheet import write_csv
    from .printing import read_for_printing

    header, curves, notes = read_for_printing(file, values_of(given(options)), distributions)
    for note in notes:
        click.echo(f"Note: {note}", err=True)
    write_csv(sys.stdout, header, curves)


@commands.command()
@click.argument("name", required=False)
@click.option("--out", type=Path, default=Path(), metavar="DIR", help="Where to put them. Default: here.")
@flag(OPTIONS["overwrite"])
def example(name: str | None, out: Path, overwrite: bool) -> None:
    """Write the files of the tutorial NAME. Without a name, list them."""
    from ..tutorials import EXAMPLES, write_example

    if name is None:
        click.echo("\n".join(f"{each:12} {EXAMPLES[each].description}" for each in EXAMPLES))
        return
    paths = write_example(name, out, overwrite=overwrite)
    click.echo(f"Wrote {', '.join(map(str, paths))}: {EXAMPLES[name].description}.", err=True)


@commands.command("map")
@click.argument("trajectory", type=Path)
@flags(OPTIONS["topology"], *MAPPING, OPTIONS["frames"], OPTIONS["no_check"], OPTIONS["overwrite"])
@click.option("--out", type=Path, required=True, metavar="FILE", help="A .gsd, .xtc, .gro or .lammpstrj.")
def map_(trajectory: Path, out: Path, **options: Any) -> None:
    """Write the beads of an atomistic TRAJECTORY, to look at them and to check a map."""
    from ..driver.map_trajectory import map_trajectory

    for note in map_trajectory(trajectory, out, **values_of(given(options))):
        click.echo(f"Note: {note}", err=True)


@commands.command()
@click.argument("folder", metavar="DIR", type=Path)
@click.option(
    "--format",
    "format_",
    type=click.Choice(
        ["lammps", "lammps-input", "gromacs", "gromacs-input", "openmm", "votca", "hoomd", "hoomd-input", "itp"]
    ),
    required=True,
)
@click.option(
    "--out", type=Path, required=True, metavar="PATH", help="The table to write; for a whole input, a folder."
)
@click.option("--state", type=int, default=1, help="Whose configuration and kT to use, from 1.")
@click.option("--molecules", multiple=True, metavar="[NAME=]COUNT", help="Build a new system of so many.")
@click.option("--chain-length", multiple=True, metavar="[NAME=]BEADS", help="Build one with chains of this length.")
@click.option("--topology", type=Path, metavar="FILE", help="Build one of this file's molecules.")
@click.option("--density", type=float, metavar="RHO", help="Its beads in a unit of volume. Default: as fitted.")
@click.option(
    "--ensemble", type=click.Choice(["nvt", "npt"]), help="npt adds a barostat that holds the fitted density."
)
@click.option("--without-field", is_flag=True, help="Leave the external field out, to use the rest in bulk.")
@flags(OPTIONS["seed"], *UNITS, OPTIONS["overwrite"])
def export(folder: Path, format_: str, out: Path, **options: Any) -> None:
    """Write the potential in DIR as tables or as a folder that runs, and print the lines that load it."""
    from ..results.result import Result

    result = Result.load(folder)
    click.echo(result.write(out, format_, **given(options)), nl=False)
    if not result.converged:
        click.echo(f"Warning: {result.verdict}", err=True)
    if result.potential.hard_core.any():
        click.echo("Note: the hard core was written as a steep wall. Use a short time step.", err=True)


@commands.command()
@click.argument("trajectory", type=Path)
@click.argument("target", nargs=-1, required=True)
@flags(*STATE, OPTIONS["exclude"])
@flag(OPTIONS["frames"], "selection")
@click.option("--topology", type=Path, metavar="FILE", help="The run's particles, if it is not in its exported folder.")
@click.option("--state", type=int, default=1, help="Which of a result's, from 1.")
@click.option("--out", type=Path, metavar="PNG", help="The picture, for a result. Default: compare.png.")
@flag(OPTIONS["overwrite"])
def compare(
    trajectory: Path,
    selection: str | None,
    topology: Path | None,
    state: int,
    out: Path | None,
    overwrite: bool,
    **options: Any,
) -> int:
    """Compare TRAJECTORY with TARGET.

    If that is the folder of a result, the trajectory is a run of its export, and gets a picture and a verdict. Exit
    status 3 says that they differ. Any other target gives chi-square and relative entropies, as JSON.
    """
    from matplotlib.figure import Figure

    from ..formats.outputs import require_free, writing
    from ..jobs.sources import read_target
    from ..results import comparison
    from ..results.folder import RESULT_FILE

    frames, first = OPTIONS["frames"].read(selection), Path(options["target"][0])
    target: Any = first
    if not (first.name == RESULT_FILE or (first / RESULT_FILE).exists()):
        if out:
            raise InputError("--out is for a comparison with the folder of a result. Name one, or leave it out.")
        target = read_target(values_of(given(options) | {"kT": 1.0}))
    elif unused := given(options).keys() - {"target"}:
        raise InputError(f"A result knows its own target. Leave out {OPTIONS[unused.pop()].flag}.")
    else:
        # The usual picture is there to be looked at and made again. One that was edited is still refused.
        out, overwrite = out or Path("compare.png"), overwrite or not out
        require_free([out], overwrite)
    found = comparison.compare(trajectory, target, frames=frames, topology=topology, state=state)
    if isinstance(found, dict):
        click.echo(json.dumps(found, indent=2))
        return 0
    assert out is not None
    with writing([out], overwrite) as (temporary,):
        found.plot(Figure()).savefig(temporary, format="png", dpi=120)
    click.echo(f"{found}\nThe picture is {out}.")
    return 0 if found.agrees else NOT_CONVERGED


@commands.command()
@click.argument("log", type=Path)
@click.option("--out", type=Path, required=True, metavar="PNG", help="The plot to write.")
@flag(OPTIONS["overwrite"])
def history(log: Path, out: Path, overwrite: bool) -> None:
    """Plot chi-square and the table from the GSD LOG of a HOOMD run."""
    from matplotlib.figure import Figure

    from ..formats.outputs import writing
    from ..results.history import read_history

    note_input(log)
    figure = read_history(log).plot(Figure())
    with writing([out], overwrite) as (temporary,):
        figure.savefig(temporary, format="png", dpi=150)


def _skip_last_collection() -> None:
    if "freud" not in sys.modules:  # its bindings would report leaks
        gc.freeze()


@naming_flags()
@keeping_inputs()
def main() -> None:
    """Run a command, turning every fault of the input into one message and exit status 2."""
    # The libraries' objects live to the end. Searching them for cycles, often and again at exit, slows a short run.
    gc.set_threshold(100_000)
    atexit.register(_skip_last_collection)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a library's warnings mean nothing to the user; faults are findings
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
