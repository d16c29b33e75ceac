"""A sweep of the kernel beside a step of LAMMPS, on one core, with the same tables, for each kind of force."""

import re
import shutil
import subprocess
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from fluids import KOB_ANDERSEN

import hoomd_maxent as maxent
from hoomd_maxent.formats.engines.force_field import Configuration
from hoomd_maxent.formats.engines.lammps import KSPACE_ACCURACY
from hoomd_maxent.geometry.bins import Bins
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.environment import Environment, LocalDensity, TripletAngle
from hoomd_maxent.geometry.shells import Shells
from hoomd_maxent.geometry.system import System
from hoomd_maxent.model.table import BONDED_STEPS, Table, TermTable
from hoomd_maxent.sampling.ewald import ACCURACY
from hoomd_maxent.sampling.walker import Walker

REPEATS, STEPS = 3, 400
TERMS = {
    "bond:b": ((0.3, 1.7), lambda x: 200 * (x - 1) ** 2),
    "angle:a": ((0, 180), lambda x: 20 * (np.cos(np.radians(x)) + 0.45) ** 2),
    "dihedral:d": ((-180, 180), lambda x: np.cos(np.radians(x)) + np.cos(np.radians(3 * x))),
}

Model = tuple[maxent.Potential, maxent.Topology, Box]


def chains() -> Model:
    """A melt of 200 chains of six beads."""
    rows, groups, bonded = np.arange(1200).reshape(-1, 6), {}, {}
    for size, (name, (ends, u)) in enumerate(TERMS.items(), 2):
        groups[name] = np.lib.stride_tricks.sliding_window_view(rows, size, axis=1).reshape(-1, size)
        x = np.linspace(*ends, BONDED_STEPS + 1)
        bonded[name] = maxent.BondedPotential(name, x, u(x))
    fields = {"kT": 1.6, "types": ("A", "B"), "bonded": bonded, "exclusions": ("bond", "angle")}
    potential = maxent.Potential.from_function(lambda r: [u(r) for u in KOB_ANDERSEN], 2.5, **fields)
    return potential, maxent.Topology(("A", "B"), np.arange(1200) % 2, groups), Box.cube(1200 / 0.8)


def salt(ions: int) -> Model:
    """Molten sodium chloride, roughly, in Å and eV."""
    fields = {"kT": 0.1, "types": ("Na", "Cl"), "charges": [1.0, -1.0], "bjerrum_length": 144.0}
    contacts = np.array([[2.34], [2.75], [3.17]])
    potential = maxent.Potential.from_function(lambda r: 0.21 * np.exp((contacts - r) / 0.32) + 1 / r**8, 7.0, **fields)
    return potential, maxent.Topology(("Na", "Cl"), np.arange(ions) % 2), Box.cube(ions / 0.0314)


def many_body(variable: Environment, x: np.ndarray, u: np.ndarray) -> Model:
    """1000 soft spheres, with a term of their surroundings."""
    terms = {variable.term: maxent.ManyBodyPotential(variable.term, x, u, span=x[[0, -1]], surroundings=variable)}
    potential = maxent.Potential.from_function(lambda r: 4 * (r**-8 - r**-4), 2.0, many_body=terms)
    return potential, maxent.Topology(("A",), np.zeros(1000)), Box.cube(1000 / 0.5)


def fitted(folder: Path) -> Model:
    result = maxent.Result.load(folder)
    box, topology, _ = result.states[0].configuration
    return result.potential, topology, box


def lammps_step(potential: maxent.Potential, start: Configuration, time_step: float, folder: Path) -> float:
    """LAMMPS gets the kernel's accuracy, and tables small enough for the cache."""
    potential.write(folder, "lammps-input", configuration=start, overwrite=True)
    setup = re.sub(r"linear \d+", "linear 2000", (folder / "setup.lammps").read_text())
    setup = re.sub(r"(?<=pppm )\S+", lambda found: str(float(found[0]) * ACCURACY / KSPACE_ACCURACY), setup)
    script = f"{setup}mass * {potential.kT}\nvelocity all create {potential.kT} 1\ntimestep {time_step}\n"
    script += f"fix move all nve\nrun {STEPS}\n"
    done = subprocess.run(["lmp", "-log", "none"], input=script, cwd=folder, capture_output=True, text=True, check=True)
    return float(re.findall(r"Loop time of (\S+)", done.stdout)[-1]) / STEPS


def system_and_table(model: Model) -> tuple[System, Table]:
    potential, topology, box = model
    charges = None if potential.charges is None else potential.charges * np.sqrt(potential.bjerrum_length)
    system = System(box, topology.kinds, topology.groups, topology.excluded(potential.exclusions), charges)
    bonded = tuple(
        TermTable(
            term.variable, Bins(term.variable, term.x[0], np.ptp(term.x) / 360, 360), term.x, term.u / potential.kT
        )
        for term in potential.bonded.values()
    )
    table = Table.of(potential.table(Shells(potential.r_cut / 250, 250), 5).pairs, bonded)
    many_body_types = potential.types if potential.many_body else ()
    return replace(system, many_body=many_body_types), replace(table, many_body=potential.many_body_tables())


def side_by_side(model: Model, folder: Path) -> tuple[float, float]:
    """The kernel's time includes its histograms. LAMMPS takes half the kernel's step, so that it stays stable."""
    potential, topology, box = model
    system, table = system_and_table(model)
    walker = Walker(system, 0)
    walker.prepare(table, 1500)
    start, times = Configuration(box, topology, box.from_fixed(walker.positions)), []
    for _ in range(REPEATS):
        began, before = time.perf_counter(), walker.sweeps
        walker.sample(table, table.shells, STEPS // 4)
        ours = (time.perf_counter() - began) / (walker.sweeps - before)
        times.append((ours, lammps_step(potential, start, walker.time_step / 2, folder)))
    return tuple(np.min(times, axis=0))


def report(folder: Path, results: list[Path]) -> None:
    if not shutil.which("lmp"):
        print("LAMMPS skipped: lmp is not installed")
        return
    models = {"1200 beads in chains": chains(), "512 ions": salt(512), "5000 ions": salt(5000)}
    rho, degrees = np.linspace(0, 20, 1801), np.linspace(0, 180, 1801)
    models["a local density"] = many_body(LocalDensity("A", "A", 1.1, 1.6), rho, 0.1 * (rho - 4) ** 2)
    if "sw/angle/table" in subprocess.run(["lmp", "-h"], capture_output=True, text=True).stdout:
        tetrahedral = 100 * (np.cos(np.radians(degrees)) + 1 / 3) ** 2
        models["a three-body term"] = many_body(TripletAngle("A", 1.8, 1.2), degrees, tetrahedral)
    for name, model in (models | {str(path): fitted(path) for path in results}).items():
        ours, theirs = side_by_side(model, folder)
        print(f"{name}: {ours * 1e3:.3f} ms a sweep; LAMMPS {theirs * 1e3:.3f} ms a step, {theirs / ours:.1f}× as long")
