"""The forces beside the pairs', as tuples that the integrator runs through.

A kind of force is a named tuple of arrays, and one entry of `EVALUATORS`. Only the kinds that a system has are
compiled.
"""

from typing import Any, NamedTuple

from numba.extending import overload

from ..arrays import Array
from .bonded import Bonded, add_bonded_forces
from .compilation import OPTIONS
from .external import External, add_external_forces
from .many_body import Density, ThreeBody, add_density_forces, add_three_body_forces
from .mesh import Mesh, add_mesh_forces

# Each takes positions, its force, the array of forces to add to, and a frame's head to count into unless that is
# empty. It returns its energy, and the part of that which belongs to the Coulomb sum.
EVALUATORS: dict[type, Any] = {
    Bonded: add_bonded_forces,
    Mesh: add_mesh_forces,
    External: add_external_forces,
    Density: add_density_forces,
    ThreeBody: add_three_body_forces,
}


class Forces(NamedTuple):
    """The ``slow`` and ``stiff`` ones act with those parts of the pair force, and the ``fast`` ones in inner steps."""

    slow: tuple[Any, ...]
    stiff: tuple[Any, ...]
    fast: tuple[Any, ...]


def add_forces(positions: Array, forces: tuple[Any, ...], total: Array, head: Array) -> tuple[float, float]:
    """Run the evaluator of each of ``forces``, and add up what they return. Only compiled code can call this."""
    raise TypeError("add_forces exists only in compiled code")


@overload(add_forces, jit_options=OPTIONS, strict=False)  # type: ignore[arg-type]
def _unrolled(positions: Any, forces: Any, total: Any, head: Any) -> Any:
    """Given the arguments' types, write `add_forces` for the first of the forces and then for the rest."""
    if len(forces) == 0:
        return lambda positions, forces, total, head: (0.0, 0.0)
    evaluate = EVALUATORS[forces[0].instance_class]

    def first_and_rest(positions: Array, forces: Any, total: Array, head: Array) -> tuple[float, float]:
        energy, coulomb = evaluate(positions, forces[0], total, head)
        more_energy, more_coulomb = add_forces(positions, forces[1:], total, head)
        return energy + more_energy, coulomb + more_coulomb

    return first_and_rest
