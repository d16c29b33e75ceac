"""Pivot moves, against exact distributions and against dynamics."""

from dataclasses import replace

import numpy as np
import pytest
from known import TRUTH
from molecular import RULE, TERMS, chains, kernel_for, with_terms

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.connectivity import branches
from hoomd_maxent.geometry.variables import variable_of
from hoomd_maxent.sampling.field import Field
from hoomd_maxent.sampling.pivots import pivots_for

GHOST = maxent.Potential(TRUTH.r, 0 * TRUTH.u)


def lone_chains(potential, topology, length, dimensions=3):
    walker, table = kernel_for(potential, topology, Box.cube(3000.0**dimensions, dimensions))
    molecule, bead = np.divmod(np.arange(len(topology.kinds)), length)
    zigzags = np.c_[0.84 * bead, 0.54 * (bead % 2) + 20 * molecule, 0 * bead]
    return replace(walker.system, lone_beads=length, neighbour_distance=1.0), walker.box.to_fixed(zigzags), table


def pivoted(system, positions, table, rounds):
    """Yield configurations that pivots alone have made."""
    field, pivots, rng = Field(system), pivots_for(system), np.random.default_rng(1)
    field.load(table)
    for _ in range(rounds):
        pivots.move(positions, field, 4, rng)
        yield system.box.from_fixed(positions)


def largest_gap(samples, x, weights):
    """Between the cumulative distribution of samples, and that of weights on even points."""
    return np.abs(
        np.searchsorted(np.sort(samples, axis=None), x) / samples.size - weights.cumsum() / weights.sum()
    ).max()


@pytest.mark.parametrize(("dimensions", "length"), [(3, 5), (2, 3)])
def test_pivots_alone_give_boltzmann_with_the_jacobians(dimensions, length):
    topology = chains(100, length=length)
    system, positions, table = lone_chains(with_terms(GHOST, topology, exclusions=RULE), topology, length, dimensions)
    frames = list(pivoted(system, positions, table, 300))[20:]
    exact = {
        "bond:b": (np.linspace(0.6, 1.4, 2000), lambda x: x ** (dimensions - 1)),
        "angle:a": (np.linspace(0, 180, 2000), lambda x: np.sin(np.radians(x)) ** (dimensions - 2)),
        "dihedral:d": (np.linspace(-180, 180, 2000), np.ones_like),
    }
    for name, groups in topology.groups.items():
        x, jacobian = exact[name]
        samples = np.array([variable_of(name).measure(system.box, frame, groups) for frame in frames])
        assert largest_gap(samples, x, jacobian(x) * np.exp(-TERMS[name](x))) < 0.02, name


def test_pivots_weigh_the_pairs_as_reweighted_ideal_chains_do():
    topology = chains(100, ("A", "B"), length=5)
    wells = maxent.Potential.from_function(lambda r: np.outer([-0.3, 0.4, 5], (4 - r) ** 2), 4.0, types=("A", "B"))
    acting = {(0, 3): "A-B", (1, 4): "A-B", (0, 4): "A-A"}

    def distances(pairs):
        system, positions, table = lone_chains(with_terms(pairs, topology, exclusions=RULE), topology, 5)
        beads = np.array(list(pivoted(system, positions, table, 800))[20:]).reshape(-1, 5, 3)
        return {(i, j): np.linalg.norm(system.box.shortest(beads[:, i] - beads[:, j]), axis=1) for i, j in acting}

    found, ideal = distances(wells), distances(replace(wells, u=0 * wells.u))
    weights = np.exp(-sum(wells(ideal[ends], pair) for ends, pair in acting.items()) / wells.kT)
    for ends in acting:
        order = np.argsort(ideal[ends])
        assert largest_gap(found[ends], ideal[ends][order], weights[order]) < 0.02
    assert largest_gap(found[0, 3], np.sort(ideal[0, 3]), np.ones(len(weights))) > 0.04


def test_a_ring_moves_whole():
    tail_and_ring = np.array([[0, 1], [1, 2], [2, 3], [3, 4], [4, 2]])
    beads, hinges = branches(5, tail_and_ring)
    found = {(hinge, tuple(np.flatnonzero(own))) for own, (hinge, _) in zip(beads, hinges, strict=True)}
    assert found == {(1, (0,)), (1, (2, 3, 4)), (2, (0, 1)), (2, (3, 4))}
    assert not len(branches(3, np.array([[0, 1], [1, 2], [2, 0]]))[0])
