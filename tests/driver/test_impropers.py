"""The improper: its force against an exact distribution and LAMMPS, and a whole inversion."""

from dataclasses import replace

import numpy as np
import pytest
from known import TRUTH
from molecular import BINS, TERMS, kernel_for, lammps_answer

import hoomd_maxent as maxent
from hoomd_maxent.formats.gsd_writer import TrajectoryWriter
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.model.table import bonded_grid

RULE = ("bond", "1-3")


def well(rest):
    return lambda x: 30 * (1 - np.cos(np.radians(x - rest)))


def stars(rest, count=40):
    """A centre with three arms. The improper is the torsion of the centre and its arms, which are no chain."""
    first = 4 * np.arange(count)[:, None, None]
    shapes = {"bond:b": [[0, 1], [0, 2], [0, 3]], "angle:a": [[1, 0, 2], [1, 0, 3]], "improper:i": [[2, 0, 1, 3]]}
    groups = {name: np.concatenate(first + np.array(rows)) for name, rows in shapes.items()}
    bonded = {}
    for name, u in (TERMS | {"improper:i": well(rest)}).items():
        if name in groups:
            x = bonded_grid(BINS[name.partition(":")[0]])
            bonded[name] = maxent.BondedPotential(name, x, u(x) - u(x).min())
    potential = replace(TRUTH, bonded=bonded, exclusions=RULE)
    topology = maxent.Topology(("A",), np.zeros(4 * count), groups)
    walker, table = kernel_for(potential, topology, Box.cube(4 * count / 0.4))
    walker.prepare(table, 2400)
    return potential, topology, walker, table


@pytest.mark.parametrize("rest", [125.0, 180.0])
def test_an_improper_is_recovered_even_across_180_degrees(rest, tmp_path):
    _, _, walker, table = stars(rest)
    frames = []
    for _ in range(600):
        walker.sample(table, table.shells, 2)
        frames.append(walker.positions.copy())
    TrajectoryWriter(tmp_path / "stars.gsd", walker.system, ["A"], resuming=False).write(0, frames)
    target = maxent.Target.from_gsd(tmp_path / "stars.gsd", kT=1.5, exclusions=RULE, shell_width=0.04)
    maxent.invert(target, 2.0, tolerance=0.05, threads=2, out=tmp_path)
    result = maxent.Result.load(tmp_path)
    assert result.converged, result.verdict
    term, x = result.potential.bonded["improper:i"], rest + np.linspace(-22, 22, 45)
    error = term(x) - well(rest)(x)
    assert np.abs(error - error.mean()).max() < 0.2
    assert term(rest + 180) > 30 and term.u[0] == pytest.approx(term.u[-1])
    assert "improper:i" in (tmp_path / "bonded.csv").read_text()


@pytest.mark.needs("lmp")
def test_lammps_gives_the_same_energy_and_forces(tmp_path):
    potential, topology, walker, table = stars(140.0)
    energy, forces = walker.evaluate(table)
    theirs, their_forces, _ = lammps_answer(potential, topology, walker, tmp_path)
    assert potential.kT * energy == pytest.approx(theirs, abs=0.1)
    assert np.sqrt(np.mean((potential.kT * forces - their_forces) ** 2)) < 0.005 * their_forces.std()


def test_an_unknown_kind_is_an_error():
    with pytest.raises(maxent.InputError, match="not a bonded term"):
        maxent.Topology(("A",), [0] * 5, {"cmap:x": [[0, 1, 2, 3, 4]]})
