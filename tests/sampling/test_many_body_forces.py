"""The kernel's many-body terms against a plain sum, the counts of a trajectory, LAMMPS and OpenMM."""

from dataclasses import replace
from functools import cache

import engines
import numpy as np
import pytest
from known import run
from many_body import ANGLES, DENSITIES, MODELS, plain_energy
from molecular import RULE, chains, kernel_for, lammps_answer, with_terms

import hoomd_maxent as maxent
from hoomd_maxent.formats.engines.force_field import Configuration
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.configurations import Configurations
from hoomd_maxent.geometry.system import System

BOX = Box(9.0, 9.3, 9.6, 0.1, -0.15, 0.2)
# Each combination of forces is compiled by itself, which takes longer than its tests.
CASES = pytest.mark.parametrize(
    ("kind", "bonded"),
    [*((kind, False) for kind in MODELS), *(pytest.param(kind, True, marks=pytest.mark.validate) for kind in MODELS)],
)


@cache
def sampled(kind, bonded):
    topology = chains(100, ("A", "B")) if bonded else maxent.Topology(("A", "B"), np.arange(400) % 2)
    potential = with_terms(MODELS[kind], topology, exclusions=RULE * bonded)
    walker, table = kernel_for(potential, topology, BOX, moves="hybrid")
    walker.prepare(table, 600)
    return potential, topology, walker, table


@CASES
def test_energy_forces_and_virial(kind, bonded):
    potential, topology, walker, table = sampled(kind, bonded)
    frame = walker.sample(table, table.shells, 1)[0]
    positions = BOX.from_fixed(walker.positions)

    def plain(scale=1.0, shift=0.0):
        moved = scale * positions + shift
        return plain_energy(potential, BOX.scaled(scale), moved, topology.kinds, walker.system.excluded) / potential.kT

    with_them, without = walker.evaluate(table), walker.evaluate(replace(table, many_body=()))
    assert with_them[0] - without[0] == pytest.approx(plain(), rel=1e-3)
    shift = 1e-4 * np.random.default_rng(0).standard_normal(positions.shape)
    work = np.sum((with_them[1] - without[1]) * shift)
    assert work == pytest.approx(
        (plain(shift=-shift) - plain(shift=shift)) / 2, abs=0.01 * 1e-4 * np.linalg.norm(with_them[1] - without[1])
    )

    layout, virial = table.layout(walker.system), 0.0
    stack = Configurations(walker.system, [(BOX, positions)], 2.2)
    for index, own in enumerate(table.many_body, len(table.terms)):
        counts, dilations = np.split(layout.counts(frame, index), 2)
        values, weights = own.variable.measure(stack, potential.types)
        counted = np.histogram(values, np.r_[own.bins.edges[:-1], np.inf], weights=weights / own.bins.unit)[0]
        assert np.cumsum(counts) == pytest.approx(np.cumsum(counted), abs=0.006 * counted.sum())
        u = own.nodes if own.variable.weighted else np.gradient(own.nodes, own.x)
        virial -= dilations @ np.interp(own.bins.centres, own.x, u)
    assert virial == pytest.approx((plain(0.9999) - plain(1.0001)) / 0.0002, rel=0.02, abs=3)


@CASES
@pytest.mark.needs("lmp")
def test_lammps(kind, bonded, tmp_path):
    if kind == "three-body" and "sw/angle/table" not in run("lmp", "-h"):
        pytest.skip("this LAMMPS is older than sw/angle/table")
    potential, topology, walker, table = sampled(kind, bonded)
    energy, forces, _ = lammps_answer(potential, topology, walker, tmp_path)
    own_energy, own_forces = walker.evaluate(table)
    assert energy == pytest.approx(potential.kT * own_energy, abs=0.3)
    assert np.std(forces - potential.kT * own_forces) < 0.02 * np.std(forces)
    engines.lammps(tmp_path, potential)


@CASES
def test_openmm(kind, bonded, tmp_path):
    potential, topology, walker, table = sampled(kind, bonded)
    start = Configuration(BOX, topology, BOX.from_fixed(walker.positions))
    if kind == "three-body" and bonded:
        with pytest.raises(maxent.InputError, match="three-body:A"):
            potential.write(tmp_path, "openmm", configuration=start)
        return
    potential.write(tmp_path, "openmm", configuration=start)
    energy = potential.kT * walker.evaluate(table)[0]
    assert engines.openmm(tmp_path, potential, trial=False) == pytest.approx(energy, abs=0.3)


@pytest.mark.parametrize("format", ["hoomd", "gromacs", "votca"])
def test_other_engines_refuse_the_term_by_name(format, tmp_path):
    with pytest.raises(maxent.InputError, match="no force for density:A:B"):
        MODELS["density"].write(tmp_path / "table", format)


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("variable", [DENSITIES[0], ANGLES[0]], ids=["density", "three-body"])
def test_derivatives_against_finite_differences(variable, dimensions):
    """Of a sum Σ w f(x), as score matching takes them."""
    rng, box = np.random.default_rng(0), Box.cube(4.0**dimensions, dimensions)
    positions = rng.uniform(-2, 2, (16, 3)) * (np.arange(3) < dimensions)

    def stack(shift=0.0):
        return Configurations(System(box, np.arange(16) % 2), [(box, positions + shift)], 2.0)

    def total(shift=0.0):
        x, w = variable.measure(stack(shift), ("A", "B"))
        return w @ np.cos(np.radians(x))

    x, weight = variable.derivatives(stack(), ("A", "B"))
    w = weight.values if weight else 1.0
    f, slope = np.cos(np.radians(x.values)), -np.radians(np.sin(np.radians(x.values)))
    gradient = (w * slope) @ x.gradients + (f @ weight.gradients if weight else 0)
    laplacian = np.sum(w * (slope * x.laplacians - np.radians(1) ** 2 * f * x.dot(x)))
    laplacian += np.sum(2 * slope * x.dot(weight) + f * weight.laplacians) if weight else 0
    moved = np.arange(48) % 3 < dimensions
    ahead, behind = np.array(
        [[total(side * 1e-4 * step) for step in np.eye(48)[moved].reshape(-1, 16, 3)] for side in (1, -1)]
    )
    assert gradient[moved] == pytest.approx((ahead - behind) / 2e-4, abs=0.01 * np.abs(gradient).max())
    assert laplacian == pytest.approx(np.sum(ahead + behind - 2 * total()) / 1e-8, rel=0.03)
