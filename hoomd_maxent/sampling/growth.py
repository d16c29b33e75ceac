"""A first configuration of molecules: each is grown from a random place, with its terms' own distributions."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.system import System
from ..geometry.topology import all_of, spanning_levels
from ..model.table import BondedTable, Table


def _draw(table: BondedTable, count: int, rng: np.random.Generator) -> Array:
    assert table.bins is not None
    steps = replace(table.bins, start=table.x[0], width=table.x[1] - table.x[0], count=len(table.x) - 1)
    weights = steps.volumes * np.exp(table.nodes.min() - table.nodes[1:])
    return rng.choice(steps.centres, count, p=weights / weights.sum())


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def grow(system: System, table: Table, positions: Array, rng: np.random.Generator) -> Array:
    """Return positions in which each molecule's first particle stays put. Rings and overlaps are left to relax."""
    n, flat, drawn = len(positions), system.box.dimensions == 2, {}
    for groups, own in zip(system.groups.values(), table.bonded, strict=True):
        for members, value in zip(groups.tolist(), _draw(own, len(groups), rng).tolist(), strict=True):
            drawn[tuple(members)] = drawn[tuple(members[::-1])] = value
    positions, parents = positions.copy(), np.arange(n)
    for level in spanning_levels(n, all_of(system.groups, "bond")):
        new, c = level.T
        parents[new], count = c, len(new)
        chain = np.column_stack([parents[parents[c]], parents[c], c, new])
        usual = np.zeros(count), np.degrees(np.arccos(rng.uniform(-1, 0.5, count))), rng.uniform(-180, 180, count)
        length, angle, torsion = (
            np.array([drawn.get(tuple(row[-size:]), value) for row, value in zip(chain.tolist(), values, strict=True)])
            for size, values in enumerate(usual, 2)
        )
        # A molecule's first bonds have nothing before them, and point anywhere.
        older, last = np.diff(positions[chain[:, :3]], axis=1).swapaxes(0, 1) + 1e-9 * rng.normal(size=(2, count, 3))
        along = _unit(last * [1, 1, not flat])
        normal = np.outer(rng.choice([-1, 1], count), [0, 0, 1]) if flat else _unit(np.cross(older, along))
        angle, torsion = np.radians(angle)[:, None], np.radians(torsion * (not flat))[:, None]
        aside = np.cos(torsion) * np.cross(normal, along) + np.sin(torsion) * normal
        positions[new] = positions[c] + length[:, None] * (np.sin(angle) * aside - np.cos(angle) * along)
    return positions
