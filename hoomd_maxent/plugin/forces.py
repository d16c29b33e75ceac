"""What acts on a simulation's particles beside the table: it must be in equilibrium, stay as it is, and be known."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..errors import InputError
from .inspection import Findings, coulomb_forces, is_a, pair_potentials

DRIVING = (
    "Active",
    "ActiveRotationalDiffusion",
    "FrictionalPair",
    "ReversePerturbationFlow",
    "ReverseNonequilibriumShearFlow",
)
UNIFORM = ("Constant", "Electric", "Linear")  # these have a potential only between walls
BONDED = ("Bond", "Angle", "Dihedral", "Improper", "SpecialPair", "Constraint")
ANISOTROPIC = ("AngularStep", "Union")
LISTS = ("forces", "constraints", "pair_potentials", "external_potentials")
PARAMETERS = ("params", "r_cut", "r_on", "shape", "interaction_matrix", "constant_force", "E", "mode", "walls")


def name_of(operation: Any) -> str:
    return f"{type(operation).__module__}.{type(operation).__name__}"


def acting(simulation: Any) -> list[Any]:
    """Return every force and potential of the integrator."""
    return [each for name in LISTS for each in getattr(simulation.operations.integrator, name, ())]


def require_equilibrium(simulation: Any) -> None:
    forces = acting(simulation)
    walled = any(is_a(force, ("WallPotential",)) for force in forces)
    for operation in [*forces, *simulation.operations.updaters]:
        if is_a(operation, DRIVING if walled else DRIVING + UNIFORM):
            raise InputError(
                f"{name_of(operation)} drives the particles out of equilibrium, where a structure does not fix a "
                "potential. Remove it while MaxEnt is attached."
            )


def surroundings(simulation: Any, found: Findings) -> list[str]:
    """Name what shapes the structure and is no part of the result: walls, fields and forces beyond pairs."""
    pairs = [each for each in pair_potentials(simulation, found.engine) if not is_a(each, ANISOTROPIC)]
    known = [*pairs, *coulomb_forces(simulation)]
    others = [force for force in acting(simulation) if not is_a(force, BONDED) and all(force is not k for k in known)]
    return list(dict.fromkeys(map(name_of, others)))


def _plain(value: Any) -> Any:
    """HOOMD's nested parameters follow later changes, so they are copied level by level."""
    value = value.to_base() if hasattr(value, "to_base") else value
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    return value.copy() if isinstance(value, np.ndarray) else value


def _parameters(operation: Any) -> dict[str, Any]:
    values = _plain({name: getattr(operation, name) for name in PARAMETERS if hasattr(operation, name)})
    return values | ({"walls": list(map(repr, values["walls"]))} if "walls" in values else {})


class Census:
    """The forces when the table was put in. ``own`` are the Action's, whose parameters are meant to change."""

    def __init__(self, simulation: Any, own: Sequence[Any]) -> None:
        self._simulation, self._forces = simulation, acting(simulation)
        theirs = [force for force in self._forces if all(force is not each for each in own)]
        self._parameters = [(each, _parameters(each)) for each in (simulation.operations.integrator, *theirs)]

    def _refuse(self, operation: Any, change: str) -> None:
        raise InputError(
            f"{name_of(operation)} was {change} after MaxEnt attached, so the frames are no longer those of its model. "
            "Set up all forces before the first run, and keep them. For other forces, make a new MaxEnt."
        )

    def check_members(self) -> None:
        now = acting(self._simulation)
        for these, those, change in ((self._forces, now, "removed"), (now, self._forces, "added")):
            for force in these:
                if all(force is not other for other in those):
                    self._refuse(force, change)

    def check_parameters(self) -> None:
        require_equilibrium(self._simulation)
        for operation, before in self._parameters:
            try:
                np.testing.assert_equal(_parameters(operation), before)
            except AssertionError:
                self._refuse(operation, "changed")
