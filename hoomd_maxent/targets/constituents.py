"""The second part of a target: what its system is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_positive, require_whole
from ..geometry.exclusions import LISTED, read_exclusions
from ..geometry.topology import Topology
from ..geometry.variables import variable_of
from .composition import by_type, read_charges
from .thermodynamic_state import ThermodynamicState

COMPOSITION_SLACK = 0.01  # between a topology's share of a type and the densities'


@dataclass(frozen=True, eq=False)
class Constituents:
    """Each attribute is None where it is not known, or does not apply.

    Attributes:
        particles: How many the data's periodic box held.
        topology: The molecules, with their types in the state's order.
        exclusions: The rule of the bonded pairs that the data leave out.
        masses: Each type's, by its name.
        valences, bjerrum_length: Each type's charge, and the strength of the Coulomb energy.
    """

    particles: int | None
    topology: Topology | None
    exclusions: tuple[str, ...] | None
    masses: dict[str, float] | None
    valences: Array | None
    bjerrum_length: float | None

    @property
    def terms(self) -> list[str]:
        """The names of the bonded terms."""
        return list(self.topology.groups) if self.topology else []


def read_constituents(
    state: ThermodynamicState,
    *,
    uniform: bool,
    particles: int | None,
    topology: Topology | None,
    exclusions: Sequence[str] | None,
    masses: Mapping[str, float] | None,
    charge: Mapping[str, float] | None,
    bjerrum_length: float | None,
    dielectric: float | None,
) -> Constituents:
    """Check these arguments of `Target`, against each other and against the state. A ``uniform`` one is a liquid."""
    if uniform and len(state.types) > limits.THEORY_TYPES:
        raise InputError(
            f"The target has {len(state.types)} types. More than {limits.THEORY_TYPES} need a trajectory in which "
            "each particle keeps its type. Give one, or merge types."
        )
    if particles is not None:
        fewest = limits.FEWEST_PARTICLES if uniform else 2
        particles = require_whole("The number of particles", particles, fewest, limits.PARTICLES)
    rule = None if exclusions is None else read_exclusions(exclusions)
    if topology is not None:
        topology = topology.ordered(state.types)
        _check_molecules(topology, rule, state)
    valences = None if charge is None else read_charges(charge, state.types, state.densities, state.dimensions)
    strength = _bjerrum_length(state, valences is not None, bjerrum_length, dielectric)
    if masses is not None:
        masses = dict(zip(state.types, by_type("mass", masses, state.types), strict=True))
        masses = {name: require_positive(f"The mass of {name}", mass) for name, mass in masses.items()}
    return Constituents(particles, topology, rule, masses, valences, strength)


def _check_molecules(topology: Topology, rule: tuple[str, ...] | None, state: ThermodynamicState) -> None:
    require_whole("The number of bonded terms", len(topology.groups), 0, limits.BONDED_TERMS)
    shares = topology.numbers / len(topology.kinds)
    if np.abs(shares - state.densities / state.densities.sum()).max() > COMPOSITION_SLACK:
        raise InputError(
            f"The topology has {', '.join(map(str, topology.numbers))} particles of {', '.join(topology.types)}, which "
            "are not the proportions of the densities. Check --density and --topology."
        )
    if LISTED in (rule or ()) and topology.listed_pairs is None:
        raise InputError("The rule `listed` needs a topology that lists its excluded pairs. Give --exclude another.")
    if topology.groups and rule is None:
        raise InputError("The target has bonds, and does not say which bonded pairs it leaves out. Give --exclude.")
    for variable in map(variable_of, topology.groups):
        if state.dimensions < variable.least_dimensions:
            raise InputError(f"A 2D system has no {variable.name}s. Remove them from the topology.")


def _bjerrum_length(
    state: ThermodynamicState, charged: bool, length: float | None, dielectric: float | None
) -> float | None:
    """Return ``ℓ = e² / (4π ε₀ ε kT)``, from whichever of the two is given."""
    given = [value for value in (length, dielectric) if value is not None]
    if charged and len(given) != 1:
        raise InputError("Charges need either --bjerrum-length, or --dielectric with stated units. Give one.")
    if given and not charged:
        raise InputError("--bjerrum-length and --dielectric need charges. Give --charge TYPE=Z for each ion.")
    if dielectric is not None:
        length = state.units.coulomb_constant() / require_positive("The dielectric constant", dielectric) / state.kT
    return None if length is None else require_positive("The Bjerrum length", length)
