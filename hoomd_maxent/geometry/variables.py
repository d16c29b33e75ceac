"""The seam for variables: what a term of the energy is a function of.

Each kind is one class, and one entry of `BONDED` if it acts on listed groups of particles. The rest of the package
asks a variable what it needs to know, and never which one it is.
"""

from abc import ABC, abstractmethod

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .box import Box


class Variable:
    """A number that some particles define.

    Attributes:
        name: The first part of its terms' names, as in ``"bond:CC"``.
        domain: Its lowest and highest value.
        is_length: It is a length, in the user's unit.
        label: What a plot calls it, if it is no length.
        periodic: The two ends of the domain are the same place.
        one_well: Although it is periodic, it keeps to one part of its circle.
        level_ends: By symmetry, the force vanishes at the ends of the domain.
        least_dimensions: It does not exist in fewer.
    """

    name: str
    domain: tuple[float, float]
    is_length: bool
    label = "degrees"
    periodic = False
    one_well = False
    level_ends = False
    least_dimensions = 2

    def __repr__(self) -> str:
        return f"<Variable {self.name}>"

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other)  # so that a copy from another MPI rank is the same variable

    def __hash__(self) -> int:
        return hash(type(self))

    def wrapped(self, x: Array) -> Array:
        """Bring the values of a periodic variable into its domain."""
        if not self.periodic:
            return x
        low, high = self.domain
        return (x - low) % (high - low) + low


class GroupVariable(Variable, ABC):
    """A variable of a few given particles: a length, or else an angle in degrees. `environment` has the other kind.

    Attributes:
        members: How many particles define it.
        geometry: Which of `kernel.bonded.GEOMETRIES` gives its value and its force in the kernel.
    """

    members: int
    geometry: str

    @abstractmethod
    def of_links(self, links: Array) -> Array:
        """Return the values of groups whose ``links`` run from each member to the next, shape (groups, links, 3)."""

    @abstractmethod
    def ideal_counts(self, edges: Array, dimensions: int) -> Array:
        """Return the Jacobian's integral over each bin: the counts, up to a factor, if there were no energy."""

    @abstractmethod
    def dilation(self, x: Array) -> Array:
        """Return ``dx / d ln L`` when all lengths are scaled. One group adds ``−u′(x)`` times this to the virial."""

    @abstractmethod
    def displacement(self, change: float, arm: float) -> float:
        """Return roughly how far a particle moves to ``change`` the variable, where bonds have the length ``arm``."""

    @abstractmethod
    def inverse_mass(self, arm: float) -> float:
        """Return roughly ``Σ |∇x|²`` over the members. A term of stiffness k vibrates with ω² = k times this."""

    @abstractmethod
    def counting_bins(self, values: Array) -> tuple[float, float, int]:
        """Return the start, width and number of the bins for a trajectory whose first frame has these values."""

    @abstractmethod
    def widened(self, low: float, high: float, margin: float) -> tuple[float, float]:
        """Return a range that holds all that a model could sample, given data from ``low`` to ``high``."""

    def measure(self, box: Box, positions: Array, groups: Array) -> Array:
        """Return the value of each row of particle indices."""
        positions, groups = np.asarray(positions, dtype=float), np.asarray(groups)
        return self.of_links(box.shortest(positions.take(groups[:, 1:], 0) - positions.take(groups[:, :-1], 0)))


def _dot(a: Array, b: Array) -> Array:
    """Return the scalar product of each two rows. NumPy's sums and norms along so short an axis are far slower."""
    return np.einsum("ij,ij->i", a, b)


class Distance(GroupVariable):
    """``r = |r₂ − r₁|``."""

    members = 2
    geometry = "length"
    domain = (0.0, np.inf)
    is_length = True

    BINS_PER_DEVIATION = 15
    NARROWEST_BIN = 1e-3  # of the mean length
    COUNTED_RANGE = 4.0  # times the first frame's longest

    def of_links(self, links: Array) -> Array:
        return np.sqrt(_dot(links[:, 0], links[:, 0]))

    def ideal_counts(self, edges: Array, dimensions: int) -> Array:
        """The Jacobian is r² in 3D, and r in 2D."""
        return np.diff(edges**dimensions)

    def dilation(self, x: Array) -> Array:
        return np.maximum(x, 0)

    def displacement(self, change: float, arm: float) -> float:
        return change

    def inverse_mass(self, arm: float) -> float:
        return 2.0

    def counting_bins(self, values: Array) -> tuple[float, float, int]:
        width = max(values.std() / self.BINS_PER_DEVIATION, self.NARROWEST_BIN * values.mean(), 1e-12)
        return 0.0, float(width), int(self.COUNTED_RANGE * values.max() / width) + 1

    def widened(self, low: float, high: float, margin: float) -> tuple[float, float]:
        return max(low - margin, 0), high + margin


class PairDistance(Distance):
    """The distance between any two particles of given types, unless their pair is excluded."""

    name = "pair"


class Bond(Distance):
    """The distance between two listed particles."""

    name = "bond"


class Angular(GroupVariable):
    """A variable in degrees. It does not change when the box is scaled, so it has no virial."""

    is_length = False
    BINS = 360

    def dilation(self, x: Array) -> Array:
        return np.zeros_like(x)

    def displacement(self, change: float, arm: float) -> float:
        return arm * np.radians(change) / 2

    def inverse_mass(self, arm: float) -> float:
        """For three particles in line, each end adds 1 / arm² and the middle one 4 / arm², in radians²."""
        return 6 * (np.degrees(1) / arm) ** 2

    def counting_bins(self, values: Array) -> tuple[float, float, int]:
        low, high = self.domain
        return low, (high - low) / self.BINS, self.BINS

    def widened(self, low: float, high: float, margin: float) -> tuple[float, float]:
        return self.domain


class Angle(Angular):
    """The angle at the middle one of three particles. With the links a and b, ``tan θ = |a × b| / (−a · b)``."""

    name = "angle"
    members = 3
    geometry = "bend"
    domain = (0.0, 180.0)
    level_ends = True

    def of_links(self, links: Array) -> Array:
        a, b = links[:, 0], links[:, 1]
        normal = np.cross(a, b)
        sine = np.sqrt(_dot(normal, normal))
        cosine = -_dot(a, b)
        return np.degrees(np.arctan2(sine, cosine))

    def ideal_counts(self, edges: Array, dimensions: int) -> Array:
        """The Jacobian is sin θ in 3D, and 1 in 2D."""
        return -np.diff(np.cos(np.radians(edges))) if dimensions == 3 else np.diff(edges)


class Dihedral(Angular):
    """The torsion about the middle one of three links a, b and c: ``tan φ = |b| a · (b × c) / ((a × b) · (b × c))``.

    The sign is IUPAC's, and trans is ±180°.
    """

    name = "dihedral"
    members = 4
    geometry = "torsion"
    domain = (-180.0, 180.0)
    periodic = True
    least_dimensions = 3

    def of_links(self, links: Array) -> Array:
        a, b, c = links[:, 0], links[:, 1], links[:, 2]
        near_normal = np.cross(a, b)
        far_normal = np.cross(b, c)
        sine = np.sqrt(_dot(b, b)) * _dot(a, far_normal)
        cosine = _dot(near_normal, far_normal)
        return np.degrees(np.arctan2(sine, cosine))

    def ideal_counts(self, edges: Array, dimensions: int) -> Array:
        return np.diff(edges)


class Improper(Dihedral):
    """The same torsion, of four particles that need not be a chain. It holds a group planar, or keeps its hand."""

    name = "improper"
    one_well = True


PAIR = PairDistance()
BOND = Bond()
# By name, in the order in which their terms are listed.
BONDED: dict[str, GroupVariable] = {variable.name: variable for variable in (BOND, Angle(), Dihedral(), Improper())}


def variable_of(term: str) -> GroupVariable:
    """Return the variable of a bonded term, from a name such as ``"bond:CC"``."""
    kind, _, label = term.partition(":")
    if kind not in BONDED or not label or not label.isprintable():
        forms = ", ".join(f"{name}:TYPE" for name in BONDED)
        raise InputError(f"{term!r} is not a bonded term. Write one of {forms}.")
    return BONDED[kind]


def label_of_term(term: str) -> str:
    """Return the second part of a bonded term's name: CC for ``"bond:CC"``."""
    return term.partition(":")[2]


def listing_order(term: str) -> int:
    """The key by which bonded terms are sorted."""
    return list(BONDED.values()).index(variable_of(term))
