"""The named lattices are those of the textbooks, and each is recognised, and taken for no other."""

from dataclasses import replace

import numpy as np
import pytest

from hoomd_maxent.assembly.environments import environments_of, on_lattice
from hoomd_maxent.assembly.lattices import NAMED, named, rivals

# The nearest neighbours of a site, and the share of space that touching discs or spheres fill.
TEXTBOOK = {
    "hexagonal": (6, 0.9069),
    "square": (4, 0.7854),
    "honeycomb": (3, 0.6046),
    "kagome": (4, 0.6802),
    "snub-square": (5, 0.8418),
    "truncated-square": (3, 0.5390),
    "checkerboard": (4, 0.7854),
    "simple-cubic": (6, 0.5236),
    "bcc": (8, 0.6802),
    "fcc": (12, 0.7405),
    "hcp": (12, 0.7405),
    "diamond": (4, 0.3401),
    "lonsdaleite": (4, 0.3401),
    "caesium-chloride": (8, 0.6802),
    "rock-salt": (6, 0.5236),
}


def share(lattice, cells, positions=None):
    positions = cells.positions if positions is None else positions
    return on_lattice(environments_of(lattice), cells.box, cells.kinds, positions, 1.0).mean()


@pytest.mark.parametrize("name", NAMED)
def test_a_named_lattice(name):
    lattice, (neighbours, filled) = named(name), TEXTBOOK[name]
    dimensions = lattice.box.dimensions
    assert np.all(np.sum(lattice.surroundings[1] < 1.01, axis=1) == neighbours)
    assert lattice.density * np.pi / {2: 4, 3: 6}[dimensions] == pytest.approx(filled, abs=2e-4)

    cells, rng = lattice.filling(300, 7.0), np.random.default_rng(1)
    noise = rng.normal(size=cells.positions.shape) * (np.arange(3) < dimensions)
    assert share(lattice, cells, cells.positions + 0.01 * noise) > 0.98
    assert share(lattice, cells, cells.positions + noise) < 0.02


@pytest.mark.parametrize("dimensions", [2, 3])
def test_no_lattice_is_taken_for_another(dimensions):
    for lattice in rivals(dimensions):
        for other in rivals(dimensions):
            stacked_alike = {lattice.name, other.name} == {"diamond", "lonsdaleite"}
            if other.name != lattice.name and not stacked_alike:
                assert share(lattice, other.filling(300, 7.0)) == 0, (lattice.name, other.name)


def test_types_on_the_wrong_sites_are_not_the_lattice():
    lattice = named("rock-salt")
    cells = lattice.filling(300)
    assert share(lattice, replace(cells, kinds=np.random.default_rng(1).permutation(cells.kinds))) < 0.06
