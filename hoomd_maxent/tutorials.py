"""The files of the manual. Each set is simulated under a known potential, so that its answer can be checked."""

import shutil
import tempfile
from collections.abc import Callable
from dataclasses import replace
from importlib import resources
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import gsd.hoomd
import numpy as np

from .arrays import Array
from .driver.simulate import simulate
from .errors import require_choice
from .formats.archive import make_folder
from .formats.outputs import writing
from .geometry.topology import Topology
from .geometry.variables import variable_of
from .model.formula import lennard_jones, morse
from .potentials.bonded_potential import BondedPotential
from .potentials.potential import Potential
from .targets.target import Target
from .units import ENERGIES

KELVIN = ENERGIES["K"]  # in kJ/mol
FLUID = Potential.from_function(lambda r: lennard_jones(r, 1.0, 1.0), 2.0, kT=1.5)
MIXTURE = Potential.from_function(
    lambda r: [lennard_jones(r, 1.0, 1.0), lennard_jones(r, 1.3, 0.9), lennard_jones(r, 0.6, 0.95)],
    2.0,
    kT=1.5,
    types=("A", "B"),
)
SMALL_BOX: dict[str, Any] = {"particles": 216, "shell_width": 0.02, "threads": 2}


def _write_columns(path: Path, header: str, *columns: Array) -> None:
    np.savetxt(path, np.column_stack(columns), fmt="%.7g", header=header)


def _transform(box: Target, k: Array) -> Array:
    """Return each pair's ``h(k) = ∫ 4π r² (g − 1) sin(kr) / kr dr``, with the tail of g levelled and faded."""
    r, tail = box.x, box.x > 2 / 3 * box.x[-1]
    h = box.values / box.values[:, tail].mean(axis=1, keepdims=True) - 1
    fading = np.cos(np.pi / 2 * np.clip(3 * r / r[-1] - 2, 0, 1)) ** 2
    return (4 * np.pi * r**2 * (r[1] - r[0]) * h * fading) @ np.sinc(np.outer(r, k) / np.pi)


def _with_noise(values: Array, error: float, seed: int = 0) -> tuple[Array, Array]:
    return values + error * np.random.default_rng(seed).standard_normal(values.shape), np.full(values.shape, error)


def _chain(
    types: tuple[str, ...], kinds: list[int], curves: dict[str, Any]
) -> tuple[Topology, dict[str, BondedPotential]]:
    """Return a chain with each term all along it, and those terms. ``curves`` hold a range and a function."""
    groups, bonded = {}, {}
    for name, (low, high, energy) in curves.items():
        groups[name] = np.lib.stride_tricks.sliding_window_view(np.arange(len(kinds)), variable_of(name).members)
        x = np.linspace(low, high, 1801)
        bonded[name] = BondedPotential(name, x, energy(x))
    return Topology(types, kinds, groups), bonded


def _fluid(folder: Path) -> None:
    for name, kT, trajectory in (("rdf.dat", 1.5, folder / "liquid.gsd"), ("warm.dat", 2.0, None)):
        box = simulate(FLUID.at_kT(kT), 0.6, frames=12_000, trajectory=trajectory, saved=300, **SMALL_BOX)
        _write_columns(folder / name, f"Density 0.6, kT {kT}, 216 particles\nr g", box.x, box.values[0])


def _hoomd(folder: Path) -> None:
    _fluid(folder)
    (folder / "warm.dat").unlink()
    (folder / "invert.py").write_bytes((resources.files("hoomd_maxent") / "data" / "invert.py.txt").read_bytes())


def _mixture(folder: Path) -> None:
    box = simulate(MIXTURE, {"A": 0.3, "B": 0.3}, frames=12_000, **SMALL_BOX)
    for name, g in zip(("aa.dat", "ab.dat", "bb.dat"), box.values, strict=True):
        _write_columns(folder / name, "r g", box.x, g)


def _salt(folder: Path) -> None:
    ions = replace(MIXTURE, charges=[1, -1], bjerrum_length=2.0)
    box = simulate(ions, {"A": 0.3, "B": 0.3}, frames=6000, **SMALL_BOX)
    _write_columns(folder / "salt.dat", "r A-A A-B B-B", box.x, *box.values)


def _isotopes(folder: Path) -> None:
    k = np.arange(1, 25, 0.1)
    h = _transform(simulate(MIXTURE, {"A": 0.3, "B": 0.3}, 1500, frames=2000, r_max=6.0, threads=2), k)
    for seed, (name, a, b) in enumerate([("natural.txt", 10.3, 9.58), ("enriched.txt", 2.8, 9.58)]):
        total = 0.6 * np.array([a * a, 2 * a * b, b * b]) @ h / 4 / 100  # from fm² to barn
        _write_columns(folder / name, "Q F error", k, *_with_noise(total, 0.003, seed))


def _diffraction(folder: Path) -> None:
    argon = Potential.from_function(lambda r: lennard_jones(r, 120.0, 3.4), 8.5, kT=130.0)
    k = np.arange(0.41, 8, 0.03)  # below this, the end of the simulated g(r) would leave ripples
    s = 1 + 0.019 * _transform(simulate(argon, 0.019, 2400, frames=1200, r_max=24.0, threads=2), k)[0]
    _write_columns(
        folder / "sq.dat", "Argon at 130 K, 0.019 atoms per cubic angstrom\nQ S error", k, *_with_noise(s, 0.004)
    )


def _film(folder: Path) -> None:
    """A camera with pixels of 0.1 µm sees the middle of the sample, and places each particle to 0.02 µm."""
    colloids = Potential.from_function(lambda r: morse(r, 0.8, 3.0, 1.25), 2.5)
    simulate(colloids, 0.4, 400, frames=20_000, dimensions=2, threads=2, trajectory=folder / "all.gsd", saved=400)
    rows = []
    with gsd.hoomd.open(folder / "all.gsd") as film:
        for number, frame in enumerate(film):
            seen, _ = _with_noise(frame.particles.position[:, :2], 0.02, number)
            seen = seen[np.all(np.abs(seen) < 12.8, axis=1)]
            rows.append(np.column_stack([(seen + 12.8) / 0.1, np.full(len(seen), number)]))
    (folder / "all.gsd").unlink()
    np.savetxt(folder / "tracks.csv", np.concatenate(rows), "%.2f,%.2f,%d", header="x,y,frame", comments="")


def _alkane(carbons: int, kelvin: float) -> tuple[Potential, Topology]:
    """United atoms after Martin and Siepmann, J. Phys. Chem. B 102, 2569 (1998), with springs for the bonds."""

    def torsion(degrees: Array) -> Array:
        x = np.radians(degrees)
        return KELVIN * (355.03 * (1 + np.cos(x)) - 68.19 * (1 - np.cos(2 * x)) + 791.32 * (1 + np.cos(3 * x)))

    def pairs(r: Array) -> list[Array]:
        return [lennard_jones(r, KELVIN * depth, size) for depth, size in ((98, 0.375), (67.1, 0.385), (46, 0.395))]

    terms = {
        "bond:CC": (0.1, 0.21, lambda r: 5e4 / 2 * (r - 0.154) ** 2),
        "angle:CCC": (0, 180, lambda x: KELVIN * 62_500 / 2 * np.radians(x - 114) ** 2),
        "dihedral:CCCC": (-180, 180, torsion),
    }
    molecule, bonded = _chain(("CH3", "CH2"), [0, *[1] * (carbons - 2), 0], terms)
    model = Potential.from_function(
        pairs, 0.9, kT=kelvin * KELVIN, types=molecule.types, bonded=bonded, exclusions=("bond", "angle", "dihedral")
    )
    return model, replace(molecule, masses=[15.035, 14.027])


def _beads(folder: Path) -> None:
    (hexane, atoms), path = _alkane(6, 300), folder / "atoms.gsd"
    simulate(hexane, 27.5, 480, topology=atoms, frames=3000, r_max=0.9, threads=2, trajectory=path, saved=200)
    (folder / "beads.ndx").write_text("[ END ]\n1 2\n[ MID ]\n3 4\n[ END ]\n5 6\n", encoding="ascii")


def _melt(folder: Path) -> None:
    (octadecane, atoms), path = _alkane(18, 500), folder / "atoms.gsd"
    simulate(octadecane, 27.0, 720, topology=atoms, frames=8000, r_max=0.9, threads=2, trajectory=path, saved=400)
    names = ["END", *["MID"] * 4, "END"]
    sections = (f"[ {name} ]\n{3 * bead + 1} {3 * bead + 2} {3 * bead + 3}\n" for bead, name in enumerate(names))
    (folder / "beads.ndx").write_text("".join(sections), encoding="ascii")


def _martini(folder: Path) -> None:
    (hexadecane, atoms), path = _alkane(16, 400), folder / "atoms.gsd"
    simulate(hexadecane, 28.0, 640, topology=atoms, frames=2500, r_max=0.9, threads=2, trajectory=path, saved=100)
    sections = (f"[ C{bead + 1} ]\n{' '.join(str(4 * bead + atom) for atom in (1, 2, 3, 4))}\n" for bead in range(4))
    (folder / "beads.ndx").write_text("".join(sections), encoding="ascii")
    for file in (resources.files("hoomd_maxent") / "data" / "martini").iterdir():
        (folder / file.name).write_bytes(file.read_bytes())


def _molecule(folder: Path) -> None:
    terms = {
        "bond:AA": (0.5, 1.5, lambda r: 200 / 2 * (r - 1) ** 2),
        "angle:AAA": (0, 180, lambda x: 10 / 2 * np.radians(x - 120) ** 2),
    }
    chain, bonded = _chain(("A",), [0] * 20, terms)
    model = Potential.from_function(
        lambda r: lennard_jones(r, 0.5, 1.0), 2.5, bonded=bonded, exclusions=("bond", "angle")
    )
    path = folder / "chain.gsd"
    simulate(model, 1e-4, 20, topology=chain, frames=50_000, r_max=2.5, threads=2, trajectory=path, saved=1000)


class Example(NamedTuple):
    write: Callable[[Path], None]
    description: str


EXAMPLES = {
    "fluid": Example(_fluid, "g(r) of a Lennard-Jones fluid at two temperatures, and a trajectory"),
    "beads": Example(_beads, "an atomistic run of hexane, and a map to three beads"),
    "melt": Example(_melt, "the same for a melt of octadecane, with six beads"),
    "martini": Example(_martini, "an atomistic run of hexadecane, a map, a rough itp and GROMACS's other files"),
    "molecule": Example(_molecule, "a trajectory of one chain"),
    "diffraction": Example(_diffraction, "S(Q) of argon, with noise"),
    "film": Example(_film, "positions of colloids under a microscope"),
    "hoomd": Example(_hoomd, "a HOOMD script, with its target and its start"),
    "mixture": Example(_mixture, "the three g(r) of a mixture"),
    "salt": Example(_salt, "the same with charges"),
    "isotopes": Example(_isotopes, "two neutron totals of a mixture"),
}


def _is_copy(path: Path, source: Path) -> bool:
    return path.is_file() and path.read_bytes() == source.read_bytes()


def write_example(name: str, folder: str | PathLike[str] = ".", *, overwrite: bool = False) -> list[Path]:
    """Simulate the files of a tutorial or of a page of the manual, which takes some seconds.

    Args:
        name: One of fluid, beads, melt, martini, molecule, diffraction, film, hoomd, mixture, salt and isotopes.
        folder: Where to put the files.
        overwrite: Replace files of the same names that are as this program wrote them.

    Returns:
        The paths of the files.

    Raises:
        InputError: The name is not known, or another file is in the way. Nothing is then written.
    """
    require_choice("The example", name, tuple(EXAMPLES))
    folder = make_folder(Path(folder))
    with tempfile.TemporaryDirectory() as scratch:
        EXAMPLES[name].write(Path(scratch))
        made = sorted(Path(scratch).iterdir())
        paths = [folder / path.name for path in made]
        sources = {path: source for path, source in zip(paths, made, strict=True) if not _is_copy(path, source)}
        with writing(list(sources), overwrite) as temporary:
            for source, path in zip(sources.values(), temporary, strict=True):
                shutil.copyfile(source, path)
    return paths
