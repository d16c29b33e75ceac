"""The parts of a result as the records of its archive, and back. `docs/archives.md` describes each."""

from dataclasses import astuple
from typing import Any

from ..assembly.experiment import Assembly
from ..constraints.constraint import Comparison
from ..formats.engines.force_field import Configuration
from ..formats.schema import Record, Schema
from ..geometry.box import Box
from ..geometry.environment_kinds import environment_from, environment_record
from ..geometry.topology import Topology
from ..potentials.bonded_potential import BondedPotential
from ..potentials.external_potential import ExternalPotential
from ..potentials.many_body_potential import ManyBodyPotential
from ..potentials.potential import Potential
from ..systems.friction import Dynamics
from ..targets.records import TOPOLOGY
from ..targets.target import Target
from ..unfitted.statistic import Outcome
from ..units import Measurement, Units
from .partials import PARTIALS, Partials
from .state_result import FIGURES, StateResult

VERDICT = Schema("findings", "summary", "compromise")
UNITS = Schema("length", "energy")
BONDED_POTENTIAL = Schema("name", "x", "u", "target_error", "model_error", "span", "formula")
MANY_BODY_POTENTIAL = Schema("name", "x", "u", "target_error", "model_error", "span", "weight")
BEYOND_PAIRS: dict[str, Any] = {"many_body": ManyBodyPotential, "external": ExternalPotential}
POTENTIAL = Schema(
    "r", "u", "types", "kT", "target_error", "model_error", "r_min", "hard_core", "exclusions", "charges",
    "bjerrum_length", "formulas",
)  # fmt: skip
COMPARISON = Schema(
    "x",
    "target",
    "model",
    "noise",
    "used",
    "kind",
    "name",
    "slow",
    "beyond",
    "tolerated",
    "band",
    "background",
    "corrections",
    "left",
    "allowance",
    "scale",
)
OUTCOME = Schema("statistic", "subject", "gap", "noise", "bound")
DYNAMICS = Schema("frictions", "beads", "time_scale")
ASSEMBLY = Schema(
    "structure", "shares", "enough", "densities", "density_shares", "temperatures", "temperature_shares", "found"
)
STATE_FIGURES = Schema("energy", "pressure", "two_body_entropy", "compressibility", "kirkwood_buff", "force_explained")


def potential_record(potential: Potential) -> Record:
    record = POTENTIAL.record(potential)
    record["units"] = UNITS.record(potential.units)
    record["bonded"] = {name: BONDED_POTENTIAL.record(term) for name, term in potential.bonded.items()}
    for kind in BEYOND_PAIRS:
        record[kind] = {
            name: MANY_BODY_POTENTIAL.record(term) | {"variable": environment_record(term.variable)}
            for name, term in getattr(potential, kind).items()
        }
    return record


def potential_from(record: Record) -> Potential:
    units = Units(**UNITS.attributes(record["units"]))
    bonded = {}
    for name, term in record.get("bonded", {}).items():
        bonded[name] = BondedPotential(**BONDED_POTENTIAL.attributes(term))
    others: dict[str, Any] = {
        kind: {
            name: own(**MANY_BODY_POTENTIAL.attributes(term), surroundings=environment_from(term["variable"]))
            for name, term in record.get(kind, {}).items()
        }
        for kind, own in BEYOND_PAIRS.items()
    }
    return Potential(**POTENTIAL.attributes(record), units=units, bonded=bonded, **others)


def measurements_from(record: Record) -> dict[str, Measurement]:
    return {name: Measurement(*value_and_error) for name, value_and_error in record.items()}


def state_record(state: StateResult) -> Record:
    record = STATE_FIGURES.record(state)
    record["target"] = state.target.stored()
    record["comparisons"] = [COMPARISON.record(comparison) for comparison in state.comparisons]
    record["partials"] = state.partials and PARTIALS.record(state.partials)
    record["unfitted"] = [OUTCOME.record(outcome) for outcome in state.unfitted]
    record["dynamics"] = state.dynamics and DYNAMICS.record(state.dynamics)
    record["assembly"] = state.assembly and ASSEMBLY.record(state.assembly)
    record["configuration"] = None
    if state.configuration is not None:
        box, topology, positions = state.configuration
        record["configuration"] = [astuple(box), TOPOLOGY.record(topology), positions]
    return record


def state_from(record: Record) -> StateResult:
    configuration = None
    if record.get("configuration"):
        box, topology, positions = record["configuration"]
        configuration = Configuration(Box(*box), Topology(**TOPOLOGY.attributes(topology)), positions)
    dynamics = None
    if fitted := record.get("dynamics"):
        dynamics = Dynamics(measurements_from(fitted["frictions"]), fitted["beads"], Measurement(*fitted["time_scale"]))
    stored = STATE_FIGURES.attributes(record)
    figures: Record = {name: Measurement(*stored[name]) if stored.get(name) else None for name in FIGURES}
    return StateResult(
        target=Target.from_stored(record["target"]),
        comparisons=[Comparison(**COMPARISON.attributes(comparison)) for comparison in record["comparisons"]],
        kirkwood_buff=measurements_from(stored.get("kirkwood_buff", {})),
        configuration=configuration,
        partials=Partials(**PARTIALS.attributes(record["partials"])) if record.get("partials") else None,
        unfitted=[Outcome(**OUTCOME.attributes(outcome)) for outcome in record.get("unfitted", ())],
        dynamics=dynamics,
        assembly=Assembly(**ASSEMBLY.attributes(record["assembly"])) if record.get("assembly") else None,
        force_explained=stored.get("force_explained"),
        **figures,
    )
