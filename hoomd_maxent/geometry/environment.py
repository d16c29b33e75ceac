"""Variables of a particle's surroundings. Their groups are not listed, but found among the near pairs of each frame."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..errors import InputError
from .configurations import Configurations
from .derivatives import Derivatives, as_matrix, of_distances
from .variables import BONDED, Variable


class Environment(Variable, ABC):
    """A term of this variable adds ``w f(x)`` for each group around a particle of the type ``centre``.

    Attributes:
        reach: Neighbours further off than this do not count. Neither do excluded ones.
        weighted: w depends on the positions. Otherwise it is 1, and a constant in f does not matter.
    """

    centre: str
    weighted: ClassVar[bool]
    is_length = False

    @property
    @abstractmethod
    def reach(self) -> float: ...

    @property
    @abstractmethod
    def term(self) -> str:
        """The name of its term."""

    @property
    def types(self) -> tuple[str, ...]:
        """Those that it names."""
        return (self.centre,)

    @abstractmethod
    def scaled(self, length: float) -> "Environment":
        """Return it with its radii multiplied."""

    @abstractmethod
    def inverse_mass(self, x: float) -> float:
        """Return roughly ``Σ |∇x|²`` over all groups that one particle is in, where x has this value."""

    @abstractmethod
    def measure(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Array, Array]:
        """Return each group's x and w."""

    @abstractmethod
    def derivatives(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Derivatives, Derivatives | None]:
        """Return those of x, and of w if it is ``weighted``."""

    def _arms(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Array, Array]:
        """Return each centre with each of its neighbours, sorted by the centre, and the links from the first."""
        members, links = frames.pairs
        near = np.einsum("ij,ij->i", links, links) < self.reach**2
        members, links = np.vstack([members[near], members[near, ::-1]]), np.vstack([links[near], -links[near]])
        own = np.flatnonzero(frames.kinds[members[:, 0]] == types.index(self.centre))
        own = own[np.argsort(members[own, 0], kind="stable")]
        return members[own], links[own]


@dataclass(frozen=True, repr=False)
class LocalDensity(Environment):
    """``ρᵢ = Σⱼ φ(rᵢⱼ)`` over the neighbours of one type, with LAMMPS's weight between ``inner`` and ``outer``:

    ``φ = 1 − 3s² + 2s³``, where ``s = (r² − R₁²) / (R₂² − R₁²)`` is held to between 0 and 1.
    """

    centre: str
    neighbour: str
    inner: float
    outer: float
    name = "density"
    label = "local density"
    weighted = False
    domain = (0.0, np.inf)

    def __post_init__(self) -> None:
        if not 0 <= self.inner < self.outer < np.inf:
            raise InputError(
                f"--local-density has the radii {self.inner:g} and {self.outer:g}. Give the inner one first, and "
                "then a larger outer one."
            )

    @property
    def reach(self) -> float:
        return self.outer

    @property
    def term(self) -> str:
        return f"{self.name}:{self.centre}:{self.neighbour}"

    @property
    def types(self) -> tuple[str, ...]:
        return self.centre, self.neighbour

    def scaled(self, length: float) -> "LocalDensity":
        return replace(self, inner=length * self.inner, outer=length * self.outer)

    def inverse_mass(self, x: float) -> float:
        """About as many neighbours lie on the slope of φ as count in all."""
        return 2 * max(x, 1) / (self.outer - self.inner) ** 2

    def _weight(self, r: Array) -> tuple[Array, Array, Array]:
        """Return φ, and its first and second derivatives by r."""
        width = self.outer**2 - self.inner**2
        s = np.clip((r**2 - self.inner**2) / width, 0, 1)
        by_s, rate = 6 * s * (s - 1), 2 * r / width
        second_by_s = np.where((s > 0) & (s < 1), 12 * s - 6, 0)
        return 1 - 3 * s**2 + 2 * s**3, by_s * rate, second_by_s * rate**2 + by_s * 2 / width

    def _counted(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Array, Array, Any]:
        """Return the arms to the neighbours that count, and the matrix that sums over each centre's."""
        members, links = self._arms(frames, types)
        own = frames.kinds[members[:, 1]] == types.index(self.neighbour)
        members, links = members[own], links[own]
        centres = np.flatnonzero(frames.kinds == types.index(self.centre))
        places = np.searchsorted(centres, members[:, 0]), np.arange(len(members))
        return members, links, sparse.csr_array((np.ones(len(members)), places), shape=(len(centres), len(members)))

    def measure(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Array, Array]:
        _, links, sums = self._counted(frames, types)
        return sums @ self._weight(np.linalg.norm(links, axis=1))[0], np.ones(sums.shape[0])

    def derivatives(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Derivatives, None]:
        members, links, sums = self._counted(frames, types)
        r = of_distances(links, members, len(frames.kinds), frames.dimensions)
        weight, slope, curvature = self._weight(r.values)
        gradients = sums @ sparse.diags_array(slope) @ r.gradients
        return Derivatives(
            sums @ weight, gradients.sorted_indices(), sums @ (2 * curvature + slope * r.laplacians)
        ), None


@dataclass(frozen=True, repr=False)
class TripletAngle(Environment):
    """The angle in degrees between two neighbours of any types, with Stillinger and Weber's weight:

    ``w = exp(decay / (r − r_cut)) exp(decay / (r′ − r_cut))``.
    """

    centre: str
    r_cut: float
    decay: float
    name = "three-body"
    weighted = True
    domain = (0.0, 180.0)

    def __post_init__(self) -> None:
        if not (0 < self.r_cut < np.inf and 0 < self.decay <= 5 * self.r_cut):
            raise InputError(
                f"--three-body has the radius {self.r_cut:g} and the decay {self.decay:g}. Give both above zero, and "
                "a decay of at most five radii."
            )

    @property
    def reach(self) -> float:
        return self.r_cut

    @property
    def term(self) -> str:
        return f"{self.name}:{self.centre}"

    def scaled(self, length: float) -> "TripletAngle":
        return replace(self, r_cut=length * self.r_cut, decay=length * self.decay)

    def inverse_mass(self, x: float) -> float:
        """A particle is in some ten triplets of a usual weight, whose arms are two thirds of the radius."""
        return 10 * (np.degrees(1) / (2 / 3 * self.r_cut)) ** 2

    def _weight(self, links: Array) -> Array:
        gaps = np.minimum(np.linalg.norm(links, axis=2) - self.r_cut, -1e-9 * self.r_cut)
        return np.exp(np.sum(self.decay / gaps, axis=1))

    def _triplets(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Array, Array]:
        """Return each triplet once, with its centre in the middle, and its two links."""
        members, links = self._arms(frames, types)
        arms = np.arange(len(members))
        later = np.searchsorted(members[:, 0], members[:, 0], side="right") - arms - 1  # arms of the same centre
        first = np.repeat(arms, later)
        second = first + 1 + np.arange(len(first)) - np.repeat(np.cumsum(later) - later, later)
        return np.column_stack([members[first, 1], members[second]]), np.stack([-links[first], links[second]], axis=1)

    def measure(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Array, Array]:
        _, links = self._triplets(frames, types)
        return BONDED["angle"].of_links(links), self._weight(links)

    def derivatives(self, frames: Configurations, types: tuple[str, ...]) -> tuple[Derivatives, Derivatives]:
        members, links = self._triplets(frames, types)
        weights = self._weight(links)
        matter = weights > 1e-4 * weights.max(initial=0.0)
        members, links, w = members[matter], links[matter], weights[matter]
        r = np.linalg.norm(links, axis=2)
        arms = links * [[-1], [1]] / r[..., None]  # the unit vectors e from the centre
        cosine = np.sum(arms[:, 0] * arms[:, 1], axis=1)
        sine = np.sqrt(np.maximum(1 - cosine**2, 1e-6))
        d = frames.dimensions

        def spread(values: Array, at_ends: Array, laplacians: Array) -> Derivatives:
            """The centre's gradient is minus the sum of the two ends'."""
            gradients = np.stack([at_ends[:, 0], -at_ends.sum(axis=1), at_ends[:, 1]], axis=1)
            return Derivatives(values, as_matrix(gradients, members, len(frames.kinds)), laplacians)

        # ∇θ = (e cos θ − e′) / (r sin θ), and ∇²θ = 2 (d − 2) (cos θ (1/r² + 1/r′²) − 1/(r r′)) / sin θ, in radians
        turning = (cosine[:, None, None] * arms - arms[:, ::-1]) / (r * sine[:, None])[..., None]
        bending = 2 * (d - 2) * (cosine * np.sum(r**-2, axis=1) - 1 / r.prod(axis=1)) / sine
        angle = spread(np.degrees(np.arctan2(sine, cosine)), np.degrees(turning), np.degrees(bending))

        # With p = −decay / (r − r_cut)²: ∇w = w p e, and ∇²w = 2w (Σ (p² + dp/dr + (d − 1) p / r) + p p′ cos θ)
        rate = -self.decay / (r - self.r_cut) ** 2
        of_arms = np.sum(rate**2 - 2 * rate / (r - self.r_cut) + (d - 1) * rate / r, axis=1)
        weight = spread(w, (w[:, None] * rate)[..., None] * arms, 2 * w * (of_arms + rate.prod(axis=1) * cosine))
        return angle, weight


@dataclass(frozen=True)
class EnvironmentBins:
    """``steps`` even bins from the start of its domain, whose last takes what lies beyond. Weights are in ``unit``.

    A frame holds the summed weights of each bin, and then what gives the virial: ``Σ dw / d ln L`` of a variable that
    is weighted, and otherwise ``Σ dx / d ln L``.
    """

    variable: Environment
    width: float
    steps: int
    unit: float = 1.0

    @property
    def count(self) -> int:
        """The entries in a frame."""
        return 2 * self.steps

    @property
    def edges(self) -> Array:
        return self.variable.domain[0] + self.width * np.arange(self.steps + 1)

    @property
    def centres(self) -> Array:
        return self.edges[:-1] + self.width / 2
