"""Every option, declared once for the command line, for job files and for Python."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from ..errors import InputError
from . import option_values as read

Options = dict[str, Any]

# The kinds of source that a target can have.
CURVES, TRAJECTORY, TRACKS, TOTALS, TARGET = "a text file", "a trajectory", "tracks", "totals", "a Target"
POSITIONS = (TRAJECTORY, TRACKS)


@dataclass(frozen=True)
class Syntax:
    """How a value is written.

    Attributes:
        toml: Its types in a job file. With none, a job file cannot have it.
        word: The type of its word on the command line; bool for a switch. None gives it no flag.
        repeats: The flag may be given several times.
        is_path: In a job file it is relative to that file.
    """

    toml: tuple[type, ...]
    word: type | None
    repeats: bool = False
    is_path: bool = False


NUMBER = Syntax((int, float), float)
WHOLE = Syntax((int,), int)
SWITCH = Syntax((bool,), bool)
TEXT = Syntax((str,), str)
LIST = Syntax((str, list), str)  # with commas between its words
REPEATED = Syntax((str, list), str, repeats=True)
NAMED = Syntax((str, list, dict), str, repeats=True)
NAMED_NUMBERS = replace(NAMED, toml=(int, float, *NAMED.toml))
PATH = replace(TEXT, is_path=True)
PATHS = replace(REPEATED, is_path=True)
NAMED_PATHS = replace(NAMED, is_path=True)
PYTHON_ONLY = Syntax((), None)


@dataclass(frozen=True)
class Option:
    """The flag is the name with hyphens.

    Attributes:
        read: Turns what was written into the value.
        sources: The only kinds of source to which it applies. None means all.
        keyword: Its name among the arguments of `Target` and its readers, if that differs. Python takes both.
        choices, count: The only words that the flag takes, and how many it takes at once.
    """

    name: str
    syntax: Syntax
    help: str = ""
    metavar: str | None = None
    read: Callable[[Any], Any] = lambda value: value
    sources: tuple[str, ...] | None = None
    keyword: str | None = None
    choices: tuple[str, ...] = ()
    count: int = 1

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


# fmt: off
STATE = (
    Option("density", NAMED_NUMBERS, "Number density in the unit of r; one for each type.", "[TYPE=]RHO",
           partial(read.numbers_by_type, "--density", names_needed=False)),
    Option("particles", WHOLE, "The target came from a periodic box of this many. Default: a bulk measurement."),
    Option("dimensions", WHOLE, "2 or 3 (the default)."),
    Option("normalization", TEXT, "What a box's like pairs were divided by.", "N(N-1)|N^2|auto"),
)
UNITS = (
    Option("length_unit", TEXT, "angstrom, nm, pm or um.", "UNIT"),
    Option("energy_unit", TEXT, "kJ/mol, kcal/mol, eV, meV or K.", "UNIT"),
)
KNOWLEDGE = (
    Option("kT", NUMBER, "The thermal energy; it sets the result's energy unit."),
    Option("temperature", NUMBER, "In kelvin, with --energy-unit, instead of --kT."),
    Option("structure_factor", SWITCH, "The target is S(k)."),
    Option("minus_one", SWITCH, "The target is S(k) - 1."),
    Option("compressibility", NUMBER, "Isothermal, in volume over the unit of kT; it pins S(0)."),
    Option("pressure", NUMBER, "The model must have this pressure, in the unit of kT over volume."),
    Option("pressure_error", NUMBER, "Its standard deviation. Default: 1% of density times kT."),
    Option("pressure_unit", TEXT, "bar, atm, Pa, kPa, MPa or GPa, when units are stated.", "UNIT"),
    Option("charge", NAMED, "A type's valence. Its Coulomb sum is a fixed term.", "TYPE=Z",
           partial(read.numbers_by_type, "--charge")),
    Option("bjerrum_length", NUMBER, "Two unit charges this far apart have an energy of kT."),
    Option("dielectric", NUMBER, "Instead of --bjerrum-length, when units are stated."),
    Option("distribution", NAMED_PATHS, "A bonded term's histogram, with --topology.", "TERM=FILE", read.assignments,
           sources=(CURVES, TOTALS, TARGET), keyword="distributions"),
    Option("position_error", NUMBER, "Of tracked positions: one standard deviation an axis, after scaling.",
           sources=(CURVES, TRACKS, TARGET)),
    Option("no_check", SWITCH, "Go on even if the target looks impossible, or its frames belie their description."),
    Option("weight", replace(NUMBER, word=None)),
    Option("total", Syntax((list,), None)),
    *(Option(name, PYTHON_ONLY) for name in ("check", "totals", "binned", "masses", "snapshots", "many_body", "notes")),
    *(Option(name, PYTHON_ONLY) for name in ("spare_terms", "faults", "r_error", "molecule")),
    *(Option(name, PYTHON_ONLY, sources=(CURVES, TARGET)) for name in ("x", "values", "errors", "blocks")),
)
MAPPING = (
    Option("map", PATHS, "Atoms to beads: an .ndx, a .map, VOTCA's XML, or the word `molecule` or `residue`.",
           "[MOLECULE=]FILE", read.several, sources=(TRAJECTORY,)),
    Option("map_ignore", REPEATED, "Leave these molecules out of the mapping.", "NAME", read.several,
           sources=(TRAJECTORY,)),
    Option("map_centre", TEXT, "Where a bead lies. Default: geometry for a .map, else mass.", sources=(TRAJECTORY,),
           choices=("mass", "geometry")),
    Option("bonds", PATHS, "The beads' terms, from a .bnd or an .itp. Default: the map's, or chosen.", "FILE",
           read.several, sources=(TRAJECTORY,)),
)
READING = (
    Option("pair", replace(REPEATED, toml=(int, str, list)), "Pick a curve of the file; repeat for a mixture.",
           "NAME|N", read.several, sources=(CURVES,), keyword="select"),
    Option("columns", LIST, "Pick the columns, by name or by number from 1. Of tracks: X,Y[,Z][,FRAME][,TYPE].",
           "R,G[,ERROR]", read.words, sources=(CURVES, TRACKS)),
    Option("r_marks", TEXT, "Which point of its shell a table's r is.", "inner|centre|outer|point", sources=(CURVES,)),
    Option("frames", TEXT, "Frames of a trajectory, or blocks of a LAMMPS file, from 0.", "START:STOP:STEP",
           read.frame_range, sources=(CURVES, *POSITIONS)),
    Option("shell_width", NUMBER, "Count on shells of this width, or rebin to them.", sources=(CURVES, *POSITIONS)),
    Option("r_max", NUMBER, "How far to count in a trajectory or in tracks.", sources=POSITIONS),
    Option("topology", PATH, "Types, charges, and the bonded terms to fit.", "FILE",
           sources=(CURVES, TRAJECTORY, TOTALS, TARGET)),
    *MAPPING,
    Option("types", LIST, "Keep only these types of a trajectory or of tracks.", "A,B", read.words, sources=POSITIONS),
    Option("exclude", LIST, "Bonded pairs to leave out: none, or any of bond,angle,dihedral,1-3,1-4,listed.", "RULE",
           read.exclusion_rule, sources=(CURVES, TRAJECTORY, TOTALS, TARGET), keyword="exclusions"),
    Option("pixel_size", replace(LIST, toml=(int, float, str, list)),
           "The target is tracked positions, in pixels of this size.", "X[,Y,Z]",
           partial(read.numbers, "--pixel-size"), sources=(TRACKS,)),
    Option("window", LIST, "The tracks' window, in the file's unit. Default: from the data.", "X0,X1,Y0,Y1",
           partial(read.numbers, "--window"), sources=(TRACKS,)),
    Option("min_separation", NUMBER, "The tracker's least separation, after scaling. Closer pairs are not fitted.",
           sources=(TRACKS,)),
)
TERMS = (
    Option("fit", TEXT, "What the model must match. Default: structure.", choices=("structure", "forces")),
    Option("r_cut", NAMED_NUMBERS, "u is zero from here on. Default: from the data.", "[PAIR=]R",
           partial(read.by_pair, convert=partial(read.number, "--r-cut"))),
    Option("form", NAMED, "spline (the default); lj, mie, morse or yukawa; harmonic, cosine or periodic; or topology.",
           "[TERM=]NAME", read.by_pair),
    Option("fix", NAMED_PATHS, "Keep a term at a table, or else at its first guess.", "TERM[=FILE]", read.assignments),
    Option("reference", PATH, "A background potential: columns of r and u, a result, or a GROMACS top.", "FILE|DIR"),
)
MANY_BODY = (
    Option("local_density", NAMED, "Fit a function of the neighbours within these radii.", "[A:B=]R1,R2",
           sources=(TRAJECTORY,)),
    Option("three_body", replace(LIST, toml=(int, float, str, list)),
           "Fit a function of the angle between two neighbours.", "RC[,DECAY]", sources=(TRAJECTORY,)),
    Option("external", TEXT, "Fit a field too. Default: where walls show one.", "x|y|z|r|none", sources=POSITIONS),
)
MODEL_PARTICLES = Option("model_particles", WHOLE, "The model's size. Default: chosen.")
RUNNING = (
    Option("out", PATH, "The folder for the result.", "DIR"),
    Option("controller", TEXT, "Default: newton.", choices=("newton", "pi")),
    Option("engine", TEXT, "Default: embedded.", choices=("embedded", "hpmc")),
    Option("moves", TEXT, "Default: auto.", choices=("auto", "single", "hybrid")),
    Option("pi_coefficients", Syntax((list,), float), "Of the chi-square loop. Default: the paper's.", "C1 C2 D1 D2",
           partial(read.numbers, "--pi-coefficients"), count=4),
    Option("phase_sweeps", WHOLE, "The length of the pi controller's first phase."),
    Option("no_safeguards", SWITCH, "Run the pi controller as the paper has it."),
    Option("sweeps", WHOLE, "A bound on the inversion's sweeps, over all walkers. Default: stop by itself."),
    Option("tolerance", NUMBER, "Stop at this mean error of u, in the unit of kT's value."),
    Option("dynamics", SWITCH, "Also fit a friction to the diffusion of each kind of molecule."),
    Option("time_step", replace(TEXT, toml=(int, float, str)), "If the frames count steps: 0.005, or 2fs.", "DT"),
    Option("seed", WHOLE, "Default: 0."),
    Option("threads", WHOLE, "Walkers. Default: the cores that the process may use."),
    Option("trajectory", PATH, "Write the check's configurations as GSD.", "FILE"),
    Option("resume", SWITCH, "Carry on from the checkpoint in --out."),
    Option("overwrite", SWITCH, "Replace what an earlier run wrote, and nothing else."),
    Option("quiet", SWITCH, "No notes and no progress bar."),
    Option("progress", PYTHON_ONLY),
    Option("callback", PYTHON_ONLY),
    Option("names", PYTHON_ONLY),  # what the user's own files call each term, for exports
)
OF_A_TOTAL = (
    Option("file", PATH),
    Option("form", TEXT),
    Option("columns", LIST, read=read.words),
    Option("scattering_length", Syntax((dict,), None)),
    Option("form_factor", Syntax((dict, str), None)),
    Option("exchange", Syntax((bool, list), None)),
    Option("q_range", Syntax((list,), None)),
    Option("resolution", NUMBER),
    Option("sphere", Syntax((dict,), None)),
    Option("scale_error", NUMBER),
)
# How the help of `invert` groups the flags.
TOPICS = {
    "Every job": "out kT temperature length_unit energy_unit r_cut",
    "A table of g(r)": "density particles dimensions normalization pair columns r_marks shell_width no_check",
    "A trajectory": "topology frames types r_max local_density three_body external dynamics time_step",
    "Molecules and beads": "map map_ignore map_centre bonds exclude distribution",
    "Scattering": "structure_factor minus_one compressibility",
    "A microscope's tracks": "pixel_size position_error window min_separation",
    "Ions": "charge bjerrum_length dielectric",
    "The model": "fit form fix reference pressure pressure_error pressure_unit model_particles",
    "The run": "sweeps tolerance seed threads trajectory resume overwrite quiet",
    "The method": "controller engine moves pi_coefficients phase_sweeps no_safeguards",
}
# fmt: on


def by_name(*options: Option) -> dict[str, Option]:
    return {option.name: option for option in options}


TARGET_OPTIONS = by_name(*STATE, *UNITS, *KNOWLEDGE, *READING, *MANY_BODY)
STATE_OPTIONS = TARGET_OPTIONS | by_name(Option("target", replace(NAMED_PATHS, word=None)), MODEL_PARTICLES)
RUN_OPTIONS = by_name(*TERMS, *RUNNING)
OPTIONS = STATE_OPTIONS | RUN_OPTIONS
_OF_A_CURVE = "density dimensions structure_factor minus_one pair columns r_marks no_check"
CURVE_OF_A_DESIGN = tuple(OPTIONS[name] for name in _OF_A_CURVE.split())


def values_of(written: Mapping[str, Any], known: Mapping[str, Option] = OPTIONS, keep_none: bool = False) -> Options:
    """Return the options that were given, as values by their names. None means not given, unless it is kept."""
    keywords = {option.keyword: option for option in known.values() if option.keyword}
    values = {}
    for name, value in written.items():
        option = known.get(name) or keywords.get(name)
        if option is None:
            if value is None:
                continue
            raise InputError(f"There is no option {name!r}. Choose from {', '.join(sorted(known))}.")
        if value is not None:
            values[option.name] = option.read(value)
        elif keep_none:
            values[option.name] = None
    return values
