"""A many-body potential with its error."""

from dataclasses import dataclass, field, replace
from typing import Self

from ..geometry.environment import Environment
from .bonded_potential import BondedPotential


@dataclass(frozen=True, eq=False, repr=False)
class ManyBodyPotential(BondedPotential):
    """F(ρ) of a local density, or f(θ) of a three-body term with θ in degrees. It is used like a `BondedPotential`.

    Attributes:
        surroundings: Its types and radii: ``centre``, ``neighbour``, ``inner`` and ``outer`` of a density; and
            ``centre``, ``r_cut`` and ``decay`` of a three-body term.
        weight: That of a typical group: 1 for a density. u times this is comparable with a pair's energy.
    """

    surroundings: Environment = field(kw_only=True)
    weight: float = field(default=1.0, kw_only=True)

    def __repr__(self) -> str:
        return f"<ManyBodyPotential of {self.name}>"

    @property
    def variable(self) -> Environment:
        return self.surroundings

    def scaled(self, length: float, energy: float) -> Self:
        energies = {name: energy * getattr(self, name) for name in ("u", "target_error", "model_error")}
        return replace(self, surroundings=self.surroundings.scaled(length), **energies)
