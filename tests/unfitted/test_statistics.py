"""Each statistic finds what it is for, and leaves a right model alone, in frames that are made up."""

from types import SimpleNamespace

import numpy as np
import pytest
from known import distances
from scipy import stats

from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.counting import nearest_neighbours
from hoomd_maxent.unfitted.density import density_in_box
from hoomd_maxent.unfitted.molecules import molecular_shapes
from hoomd_maxent.unfitted.partners import lasting_partners
from hoomd_maxent.unfitted.samples import cumulative_gap, independent_values
from hoomd_maxent.unfitted.sizes import spread_of_sizes
from hoomd_maxent.unfitted.statistic import Frames

BOX = Box.cube(12.0**3)
SNAPSHOTS = SimpleNamespace(isolated=False, unlike_liquid=None, spacing=1.0)
TARGET = SimpleNamespace(types=("A",), dimensions=3, exclusions=None, snapshots=SNAPSHOTS, fields={})
SEEDS = pytest.mark.parametrize("seed", range(5))


def remembering(rng, shape, memory):
    """Normal values whose correlation along the first axis is ``memory`` to the power of the lag."""
    values = rng.standard_normal(shape)
    for time in range(1, len(values)):
        values[time] = memory * values[time - 1] + np.sqrt(1 - memory**2) * values[time]
    return values


def frames_of(positions, groups=None):
    fixed = np.array([BOX.to_fixed(each) for each in positions])[:, None]
    return Frames(np.zeros(positions.shape[1], dtype=int), groups or {}, [BOX] * len(positions), fixed)


def chains(rng, stiffness=0.0, closest=0.0):
    """Sixty frames of forty chains of five beads. With ``closest``, beads two bonds apart stay that far apart."""
    bonds = [rng.standard_normal((20_000, 3))]
    for _ in range(3):
        bonds.append(stiffness * bonds[-1] / np.linalg.norm(bonds[-1], axis=1)[:, None] + rng.normal(size=(20_000, 3)))
    bonds = np.stack(bonds, axis=1) / np.linalg.norm(bonds, axis=2).T[..., None]
    bonds = bonds[np.linalg.norm(bonds[:, 1:] + bonds[:, :-1], axis=2).min(axis=1) >= closest][:2400]
    beads = rng.uniform(-6, 6, (2400, 1, 3)) + np.pad(bonds, ((0, 0), (1, 0), (0, 0))).cumsum(axis=1)
    rows = np.lib.stride_tricks.sliding_window_view(np.arange(200).reshape(40, 5), 2, axis=1).reshape(-1, 2)
    return frames_of(beads.reshape(60, 200, 3), {"bond:b": rows})


def findings(judgements):
    return {judgement.finding for judgement in judgements if judgement.outcome.missed}


def test_the_gap_is_that_of_kolmogorov_and_smirnov():
    first, second = np.random.default_rng(0).normal([[0], [0.3]], 1, (2, 4000))
    gap = cumulative_gap(first.reshape(100, 40, 1), second.reshape(100, 40, 1))
    assert gap.size == pytest.approx(stats.ks_2samp(first, second).statistic, abs=0.01)
    assert gap.noise == pytest.approx(stats.kstwobign.isf(1e-3) / np.sqrt(gap.independent), rel=1e-3)


@SEEDS
def test_a_sample_with_a_memory_is_worth_fewer_values(seed):
    sample = remembering(np.random.default_rng(seed), (400, 200, 1), 0.9)
    assert 0.3 < independent_values(sample) / (sample.size * 0.1 / 1.9) < 1.4


@SEEDS
def test_chains_that_are_too_stiff_or_that_overlap(seed):
    rng = np.random.default_rng(seed)
    assert not findings(molecular_shapes(TARGET, chains(rng), chains(rng)))
    judgements = list(molecular_shapes(TARGET, chains(rng), chains(rng, stiffness=0.7)))
    assert findings(judgements) == {"missing-term", "drifted"}
    assert "Add a bond between the A and A that are 2 bonds apart" in judgements[0].advice
    assert "overlap" in findings(molecular_shapes(TARGET, chains(rng, closest=0.5), chains(rng)))


@SEEDS
def test_a_field_is_told_from_waves_that_only_move_slowly(seed):
    rng = np.random.default_rng(seed)
    model = frames_of(rng.uniform(-6, 6, (200, 500, 3)))
    slow = rng.uniform(-6, 6, (500, 3)) + rng.normal(0, 0.05 * 2**seed, (200, 500, 3)).cumsum(axis=0)
    assert not findings(density_in_box(TARGET, frames_of(slow), model))

    held = rng.uniform(-6, 6, (200, 500, 3))
    held[..., 1] += 0.1 * 12 / (2 * np.pi) * np.sin(2 * np.pi * held[..., 1] / 12)  # a wave of 10% in the density
    (judgement,) = density_in_box(TARGET, frames_of(held), model)
    assert judgement.outcome.missed and judgement.outcome.subject.endswith("along y")
    assert judgement.outcome.gap == pytest.approx(0.1, abs=0.02)


@SEEDS
def test_bonds_that_the_file_lacks_are_told_from_slow_diffusion(seed):
    rng = np.random.default_rng(seed)
    model = frames_of(rng.uniform(-6, 6, (40, 400, 3)))
    slow = rng.uniform(-6, 6, (400, 3)) + rng.normal(0, 0.03 * 2**seed, (40, 400, 3)).cumsum(axis=0)
    assert not findings(lasting_partners(TARGET, frames_of(slow), model))
    dimers = np.repeat(rng.uniform(-6, 6, (40, 200, 3)), 2, axis=1) + rng.uniform(-0.3, 0.3, (40, 400, 3))
    assert findings(lasting_partners(TARGET, frames_of(dimers), model)) == {"tied"}


@pytest.mark.parametrize("box", [Box(7.0, 8.0, 9.0, 0.4, -0.3, 0.2), Box(15.0, 12.0, 0.0, 0.3)], ids=["3D", "2D"])
def test_nearest_neighbours_across_the_faces_of_a_tilted_box(box):
    positions = np.random.default_rng(0).uniform(-1, 1, (200, 3)) * [1, 1, box.dimensions == 3] @ box.matrix.T
    r = distances(box.matrix, positions, box.dimensions) + 100 * np.eye(200)
    nearest, found = nearest_neighbours(box, positions)
    assert np.array_equal(nearest, r.argmin(axis=1)) and found == pytest.approx(r.min(axis=1))


@SEEDS
def test_the_spread_of_sizes_is_what_particles_keep(seed):
    rng = np.random.default_rng(seed)
    gaps, sizes = 0.05 * rng.exponential(size=(90, 400)), rng.normal(0, 0.1, 400)
    assert spread_of_sizes(gaps + sizes / 2)[0] == pytest.approx(sizes.std(), rel=0.1)
    assert np.less(*spread_of_sizes(gaps))
