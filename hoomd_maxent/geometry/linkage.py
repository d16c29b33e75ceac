"""One molecule as GROMACS moves it: with masses, constraints, virtual sites and pairs of its own."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..kernel.linkage import Links, settle
from .variables import BONDED, GroupVariable


class Site(NamedTuple):
    """A virtual site. ``kind`` is one of those in `kernel.linkage`, and there is a number for each parent."""

    bead: int
    kind: int
    parents: Sequence[int]
    numbers: Sequence[float]


@dataclass(frozen=True, eq=False)
class Linkage:
    """Lengths are in nm, masses in dalton and energies in kJ/mol. *Shapes* are positions of shape (samples, beads, 3).

    Attributes:
        sites: Each comes after any from which it is built.
        constraints, lengths: Pairs of beads, and how far apart they are held.
        pairs, pair_numbers: The pairs that feel each other, with the columns of `kernel.lone_molecules`.
        weighted: The torsions that are multiplied by their `bending_weight`, by name.
        kT: That at which the molecule moves.
    """

    masses: Array
    sites: Sequence[Site] = ()
    constraints: Sequence[Sequence[int]] = ()
    lengths: Sequence[float] = ()
    pairs: Array = field(default_factory=lambda: np.zeros((0, 2), dtype=int))
    pair_numbers: Array = field(default_factory=lambda: np.zeros((0, 6)))
    weighted: Sequence[str] = ()
    kT: float = 1.0

    @property
    def inverse_masses(self) -> Array:
        """A site has none."""
        inverse = 1 / np.maximum(self.masses, 1e-300)
        inverse[[site.bead for site in self.sites]] = 0
        return inverse

    @property
    def links(self) -> Links:
        ends = np.cumsum([0, *(len(site.parents) for site in self.sites)])
        rows = [(site.bead, site.kind, *ends[index : index + 2]) for index, site in enumerate(self.sites)]
        return Links(
            mobilities=self.kT * self.inverse_masses,
            constraints=np.array(self.constraints, dtype=np.int64).reshape(-1, 2),
            lengths=np.array(self.lengths, dtype=float),
            sites=np.array(rows, dtype=np.int64).reshape(-1, 4),
            parents=np.array([parent for site in self.sites for parent in site.parents], dtype=np.int64),
            numbers=np.array([number for site in self.sites for number in site.numbers], dtype=float),
        )

    def settled(self, shapes: Array) -> tuple[Array, Array]:
        """Return the nearest shapes that meet the constraints, with their sites built; and which of them could."""
        settled, met = np.array(shapes, dtype=float, order="C"), np.zeros(len(shapes), dtype=bool)
        settle(settled, self.links, met)
        return settled, met


def measured(variable: GroupVariable, shapes: Array, members: Sequence[int]) -> Array:
    """Return a variable of some beads in each of the shapes."""
    return variable.of_links(np.diff(shapes[:, list(members)], axis=1))


def bending_weight(shapes: Array, members: Sequence[int]) -> Array:
    """Return ``sin³θ₁ sin³θ₂`` of a torsion's two angles. It vanishes where the torsion has no value."""
    near, far = (np.radians(measured(BONDED["angle"], shapes, three)) for three in (members[:3], members[1:]))
    return (np.sin(near) * np.sin(far)) ** 3
