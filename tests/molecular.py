"""A known model of short chains, the kernel's tables for any model, and LAMMPS's answer for the same."""

import re
from dataclasses import replace

import numpy as np
from known import TRUTH, run

import hoomd_maxent as maxent
from hoomd_maxent.formats.engines.force_field import Configuration
from hoomd_maxent.formats.gsd_writer import TrajectoryWriter
from hoomd_maxent.geometry.bins import Bins
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.shells import Shells
from hoomd_maxent.geometry.system import System
from hoomd_maxent.geometry.variables import BONDED
from hoomd_maxent.model.table import Table, TermTable, bonded_grid
from hoomd_maxent.sampling.walker import Walker

RULE = ("bond", "angle")
BINS = {
    "bond": Bins(BONDED["bond"], 0.6, 0.02, 40),
    "angle": Bins(BONDED["angle"], 0, 4.0, 45),
    "dihedral": Bins(BONDED["dihedral"], -180, 10.0, 36),
    "improper": Bins(BONDED["improper"], -180, 10.0, 36),
}
TERMS = {
    "bond:b": lambda x: 150 * (x - 1) ** 2 - 200 * (x - 1) ** 3 + 500 * (x - 1) ** 4,
    "angle:a": lambda x: 14 * (np.cos(np.radians(x)) + 0.45) ** 2,
    "dihedral:d": lambda x: 0.9 * np.cos(np.radians(x)) + 0.6 * np.cos(np.radians(3 * x)) + 0.5 * np.sin(np.radians(x)),
}


def chains(count, types=("A",), length=4):
    rows = np.arange(count * length).reshape(count, length)
    groups = {
        name: np.lib.stride_tricks.sliding_window_view(rows, size, axis=1).reshape(-1, size)
        for size, name in enumerate(TERMS, 2)
        if size <= length
    }
    return maxent.Topology(types, np.tile(np.arange(length) % len(types), count), groups)


def with_terms(pairs, topology, **fields):
    """Return a pair potential with the known bonded terms that a topology has."""
    grids = {name: bonded_grid(BINS[name.partition(":")[0]]) for name in topology.groups}
    bonded = {name: maxent.BondedPotential(name, x, TERMS[name](x) - TERMS[name](x).min()) for name, x in grids.items()}
    return replace(pairs, bonded=bonded, **fields)


def kernel_for(potential, topology, box, seed=0, parts=10, **options):
    """Return a walker and its table."""
    charges = None if potential.charges is None else potential.charges * np.sqrt(potential.bjerrum_length)
    system = System(box, topology.kinds, topology.groups, topology.excluded(potential.exclusions), charges)
    system = replace(system, many_body=potential.types if potential.many_body else (), types=len(potential.types))
    table = potential.table(Shells(potential.r_cut / 100, 100, 0.0, box.dimensions), parts)
    bonded = tuple(
        TermTable(term.variable, BINS[term.kind], term.x, term.u / potential.kT) for term in potential.bonded.values()
    )
    return Walker(system, seed, **options), replace(
        Table.of(table.pairs, bonded), many_body=potential.many_body_tables()
    )


def write_chains(path, density, kT, frames, seed=0):
    """Sample 54 chains into a GSD file, and return their pressure and its error, from the energy of a stretched box."""
    topology = chains(54)
    box, potential = Box.cube(216 / density), with_terms(TRUTH.at_kT(kT), topology, exclusions=RULE)
    walker, table = kernel_for(potential, topology, box, seed)
    walker.prepare(table, 3000)
    kept = []
    for _ in range(frames):
        walker.sample(table, table.shells, 2)
        kept.append(walker.positions.copy())
    TrajectoryWriter(path, walker.system, ["A"], resuming=False).write(0, kept)
    energies = []
    for scale in (0.998, 1.002):
        stretched, table = kernel_for(potential, topology, Box.cube(box.volume * scale**3))
        energies.append([stretched.place(positions) or stretched.evaluate(table)[0] for positions in kept[::2]])
    pressures = kT * (216 - np.diff(energies, axis=0)[0] / 0.004 / 3) / box.volume
    return pressures.mean(), pressures.std() / np.sqrt(len(pressures))


def assert_no_warning(printed):
    """These boxes are less than six bonds wide, which LAMMPS remarks on whatever the input."""
    assert "WARNING" not in printed.replace("WARNING: Bond/angle/dihedral extent > half", ""), printed


def lammps_answer(potential, topology, walker, folder, accuracy=""):
    """Return LAMMPS's energy, forces and virial pressure for a walker's configuration, from the exported input."""
    start = Configuration(walker.box, topology, walker.box.from_fixed(walker.positions))
    potential.write(folder, "lammps-input", configuration=start)
    script = f"""include setup.lammps\n{accuracy}\ncompute virial all pressure NULL virial\nfix still all nve
thermo_style custom pe c_virial\nthermo_modify norm no\ndump out all custom 1 forces id fx fy fz
dump_modify out sort id format float %.10g\nrun 0\nprint "found $(pe) $(c_virial)"\n"""
    printed = run("lmp", "-log", "none", input=script, cwd=folder)
    assert_no_warning(printed)
    energy, pressure = map(float, re.findall(r"^found (\S+) (\S+)$", printed, re.MULTILINE)[-1])
    return energy, np.loadtxt(folder / "forces", skiprows=9)[:, 1:], pressure


def bonded_errors(result, name):
    """Return a term's error in kT where it is well sampled, less its mean, and u_err there."""
    both, term = result.distributions[name], result.potential.bonded[name]
    x = both.x[both.target[0] > 0.1 * both.target.max()]
    error = term(x) - TERMS[name](x)
    return np.abs(error - error.mean()) / result.potential.kT, term.error(x) / result.potential.kT
