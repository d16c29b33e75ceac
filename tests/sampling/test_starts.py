"""Molecules start unlinked, or from the frames of the target's own run."""

from itertools import combinations

import numpy as np
import pytest
from known import TRUTH, state_of
from molecular import kernel_for, with_terms

import hoomd_maxent as maxent
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.sampling.sampler import preparation
from hoomd_maxent.sampling.walker import Walker

RINGS, BEADS = 24, 12


def linking_number(first, second):
    """Gauss's double integral, by the midpoint rule on polygons whose sides are cut in four."""
    parts = []
    for ring in (first, second):
        sides = np.repeat(np.roll(ring, -1, axis=0) - ring, 4, axis=0) / 4
        parts.append((ring[0] + np.cumsum(sides, axis=0) - sides / 2, sides))
    (here, along), (there, across) = parts
    apart = here[:, None] - there
    return (
        np.sum(np.cross(along[:, None], across) * apart / np.linalg.norm(apart, axis=2, keepdims=True) ** 3) / 4 / np.pi
    )


def test_the_linking_number_of_a_hopf_link():
    turn = np.linspace(0, 2 * np.pi, BEADS, endpoint=False)
    ring = np.c_[np.cos(turn), np.sin(turn), 0 * turn]
    assert abs(linking_number(ring, ring[:, [0, 2, 1]] + [1, 0, 0])) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("seed", range(3))
def test_grown_rings_are_not_linked(seed):
    rows = np.arange(RINGS * BEADS).reshape(RINGS, BEADS)
    bonds = np.stack([rows, np.roll(rows, -1, axis=1)], axis=2).reshape(-1, 2)
    topology = maxent.Topology(("A",), np.zeros(rows.size), {"bond:b": bonds})
    box = Box.cube(rows.size / 0.75)
    walker, table = kernel_for(with_terms(TRUTH, topology, exclusions=("bond",)), topology, box, seed)
    walker.prepare(table, preparation(walker.system))
    wrapped = box.from_fixed(walker.positions)[rows]
    rings = wrapped[:, :1] + np.cumsum(box.shortest(np.diff(wrapped, axis=1, prepend=wrapped[:, :1])), axis=1)
    for first, second in combinations(rings, 2):
        apart = second.mean(axis=0) - first.mean(axis=0)
        assert abs(linking_number(first, second - apart + box.shortest(apart))) < 0.5


def test_a_model_of_a_trajectory_starts_from_its_frames(chain_target):
    state = state_of(chain_target, TRUTH.r_cut)
    walker = Walker(state.system, seed=0)
    walker.prepare(state.table(state.model.start), sweeps=0)
    assert any(np.array_equal(walker.positions, frame) for frame in chain_target.snapshots.positions)
