"""Start a fit to structure from the trajectory's forces, where they are worth it.

If the model explains nearly all of the force, it is nearly the true potential, and so gives the structure too. If it
does not, the two fits have different answers, and theory's guess is as near.
"""

from collections.abc import Sequence
from contextlib import suppress

from ..arrays import Array
from ..constraints.forces.equations import ForceEquations, force_equations
from ..constraints.forces.solution import fit_forces
from ..errors import InputError
from ..model.state import State

PARTICLES, GLANCED = 40_000, 3000  # in all the frames that are matched; and in those that show if that is worth it
MOST_FRAMES = 1000
NEARLY_ALL = 0.8  # of the mean square force. A Langevin thermostat's is in a dump too, and is no fault of the model


def _equations(state: State, particles: int) -> ForceEquations:
    return force_equations(state, min(max(particles // (state.target.particles or 1), 4), MOST_FRAMES))


def start_by_forces(states: Sequence[State]) -> Array | None:
    """Return θ, or None. Forces that cannot be used are no fault here, for none were asked for."""
    if not all(state.target.snapshots and state.target.snapshots.forces for state in states):
        return None
    with suppress(InputError):
        if any(_equations(state, GLANCED).most_explained() < NEARLY_ALL for state in states):
            return None
        found = fit_forces(states, [_equations(state, PARTICLES) for state in states])
        if min(found.explained) > NEARLY_ALL:
            states[0].setting.notes.append(
                f"The fit starts from the trajectory's forces, of which the model explains {min(found.explained):.0%}."
            )
            return found.theta
    return None
