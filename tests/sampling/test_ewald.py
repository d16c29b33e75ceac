"""The Ewald sum, against Madelung's constant, a plain sum over waves, and LAMMPS."""

from dataclasses import replace

import numpy as np
import pytest
from known import MIXTURE
from molecular import RULE, chains, kernel_for, lammps_answer, with_terms
from scipy.special import erfc

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.kernel.fourier import Waves, transform
from hoomd_maxent.model.mechanics import pressure
from hoomd_maxent.sampling.ewald import ACCURACY
from hoomd_maxent.start.building import Design, build_states

BARE = maxent.Potential(MIXTURE.r, 0 * MIXTURE.u, ("A", "B"), charges=[1, -1], bjerrum_length=1.0)
TILTED = Box(7.0, 8.0, 6.5, 0.2, -0.15, 0.25)


def salt(n):
    return maxent.Topology(("A", "B"), np.arange(n) % 2)


def plain_ewald(box, positions, q, alpha=1.15, waves=13):
    """Return the energy and the forces, with the nearest images and a cube of waves."""
    apart = box.shortest(positions[:, None] - positions)
    r = np.linalg.norm(apart, axis=2) + 1e3 * np.eye(len(q))
    near = np.outer(q, q) * erfc(alpha * r) / r
    pull = (near + np.outer(q, q) * 2 * alpha / np.sqrt(np.pi) * np.exp(-((alpha * r) ** 2))) / r**2
    indices = np.indices([2 * waves + 1] * 3).reshape(3, -1).T - waves
    k = 2 * np.pi * indices[indices.any(axis=1)] @ box.inverse
    weights = 4 * np.pi / box.volume * np.exp(-np.sum(k**2, axis=1) / (4 * alpha**2)) / np.sum(k**2, axis=1)
    phases = q[:, None] * np.exp(1j * positions @ k.T)
    energy = near.sum() / 2 + weights @ np.abs(phases.sum(axis=0)) ** 2 / 2 - alpha / np.sqrt(np.pi) * q @ q
    return energy, np.einsum("ij,ijk->ik", pull, apart) + (phases * phases.sum(axis=0).conj()).imag * weights @ k


@pytest.mark.parametrize("n", [8, 9, 10, 18, 25, 48])
def test_the_fourier_transform(n):
    values, angles = (
        np.random.default_rng(n).standard_normal((2, n * 7)).astype(np.float32),
        2 * np.pi * np.arange(n) / n,
    )
    expected = np.fft.fft((values[0] + 1j * values[1]).reshape(n, 7), axis=0).ravel()
    found, _ = transform(
        Waves(*values), Waves(*0 * values), n, np.array([np.cos(angles), np.sin(angles)], np.float32), -1.0
    )
    assert found.real + 1j * found.imaginary == pytest.approx(expected, abs=1e-4)


def test_rock_salt_has_madelung_s_constant():
    sites = np.indices([8] * 3).reshape(3, -1).T
    walker, table = kernel_for(BARE, maxent.Topology(("A", "B"), sites.sum(axis=1) % 2), Box.cube(512.0), accuracy=1e-6)
    walker.place(walker.box.to_fixed(sites + 0.123))
    assert -walker.evaluate(table)[0] / 256 == pytest.approx(1.747565, abs=1e-5)


@pytest.mark.parametrize("accuracy", [1e-2, ACCURACY])
@pytest.mark.parametrize("box", [Box.cube(400.0), TILTED], ids=["cube", "tilted"])
def test_the_error_is_the_one_that_was_asked_for(box, accuracy):
    shaken, shaking = kernel_for(MIXTURE, salt(200), box)
    shaken.prepare(shaking, 600)
    walker, table = kernel_for(BARE, salt(200), box, parts=40, accuracy=accuracy)  # its steps add no error
    squares = []
    for _ in range(5):
        shaken.sample(shaking, shaking.shells, 200)
        walker.place(shaken.positions)
        energy, forces = walker.evaluate(table)
        exact, exact_forces = plain_ewald(box, box.from_fixed(walker.positions), 1.0 - 2 * salt(200).kinds)
        squares.append(np.sum((forces - exact_forces) ** 2, axis=1))
        assert energy == pytest.approx(exact, abs=100 * accuracy)
    assert accuracy / 10 < np.sqrt(np.mean(squares)) * walker.system.spacing**2 < accuracy


@pytest.mark.needs("lmp")
@pytest.mark.parametrize("molecules", [False, True], ids=["ions", "molecules"])
@pytest.mark.parametrize("box", [Box.cube(400.0), TILTED], ids=["cube", "tilted"])
def test_lammps_gives_the_same_energy_forces_and_pressure(box, molecules, tmp_path):
    topology = chains(50, ("A", "B")) if molecules else salt(200)
    potential = with_terms(MIXTURE, topology, exclusions=RULE * molecules, charges=[0.8, -0.8], bjerrum_length=6.0)
    walker, table = kernel_for(potential, topology, box, parts=60, accuracy=5e-5)
    walker.prepare(table, 600)
    frame, (energy, forces) = walker.sample(table, table.shells, 1)[0], walker.evaluate(table)
    exact = "kspace_style ewald 1e-7\npair_modify table 0"
    theirs, their_forces, their_pressure = lammps_answer(potential, topology, walker, tmp_path / "all", exact)
    assert 1.5 * energy == pytest.approx(theirs, abs=0.15)
    assert np.sqrt(np.mean((1.5 * forces - their_forces) ** 2)) < 0.005 * their_forces.std()
    neutral = lammps_answer(replace(potential, charges=None), topology, walker, tmp_path / "neutral")
    assert 1.5 * frame[0] == pytest.approx(theirs - neutral[0], rel=2e-4)
    assert 1.5 * frame[0] / (3 * box.volume) == pytest.approx(their_pressure - neutral[2], rel=2e-4)


@pytest.mark.needs("lmp")
def test_the_pressure_of_one_frame_is_lammps_s(tmp_path):
    potential = replace(MIXTURE, charges=[1, -1], bjerrum_length=4.0)
    target = maxent.simulate(potential, (0.25, 0.25), 200, frames=400, shell_width=0.004, threads=1)
    fixed = {pair: lambda r, pair=pair: potential(r, pair) / 1.5 for pair in range(2)}
    (state,) = build_states([target], Design(2.0, fixed=fixed, form={2: lambda r, c=1.0: c * potential(r, 2)}), [None])
    topology = maxent.Topology(("A", "B"), state.system.kinds)
    walker, _ = kernel_for(potential, topology, state.system.box)
    walker.prepare(table := state.table(np.ones(1)), 600)
    ours = pressure(state, np.ones(1), walker.sample(table, state.shells, 1)[0].astype(float)).value
    assert ours - 0.5 * 1.5 == pytest.approx(lammps_answer(potential, topology, walker, tmp_path)[2], abs=0.02)
