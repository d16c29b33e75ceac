"""A one-body potential with its error."""

from dataclasses import dataclass, replace

from .many_body_potential import ManyBodyPotential


@dataclass(frozen=True, eq=False, repr=False)
class ExternalPotential(ManyBodyPotential):
    """u(x) of one type, with x in the coordinates of the user's file. It is used like a `BondedPotential`.

    Its mean over the particles is zero. ``surroundings`` has its ``axis``, and as ``middle`` the centre of a trap.
    """

    def __repr__(self) -> str:
        return f"<ExternalPotential of {self.name}>"

    def scaled(self, length: float, energy: float) -> "ExternalPotential":
        return replace(super().scaled(length, energy), x=length * self.x, span=tuple(length * end for end in self.span))
