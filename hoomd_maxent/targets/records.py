"""A target's arguments as the record of an archive, and back; and what tells one target from another."""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..arrays import Array
from ..formats.itp.molecule import ItpMolecule
from ..formats.schema import Record, Schema
from ..geometry.environment import EnvironmentBins
from ..geometry.environment_kinds import environment_from, environment_record
from ..geometry.topology import Topology
from .displacements import Displacements
from .distribution import Distribution
from .intensity import Intensity
from .many_body import ManyBodyCounts
from .sample import Sample
from .snapshots import Snapshots
from .spare_terms import SpareTerm
from .totals import Total

TOPOLOGY = Schema("types", "kinds", "groups", "masses", "listed_pairs", "type_numbers")
SNAPSHOTS = Schema(
    "edges",
    "positions",
    "slowest",
    "independent",
    "counted",
    "boxes",
    "spacing",
    "unlike_liquid",
    "isolated",
    "molecule_names",
    "density_spread",
)
DISPLACEMENTS = Schema("beads", "lags", "means", "errors", "jump", "interval", "in_steps")
DISTRIBUTION = Schema("x", "p", "blocks")
SPARE_TERM = Schema("pairs", "needed")
ENVIRONMENT_BINS, MANY_BODY = Schema("width", "steps", "unit"), Schema("counts", "blocks")
TOTAL = Schema("k", "values", "errors", "form", "scattering_length", "form_factor", "scale_error", "name")
TOTAL_DEFAULTS = {"exchange": True, "q_range": None, "resolution": 0.0}  # these are stored only if they differ
INTENSITY = Schema("k", "values", "errors", "sphere", "form_factor", "name", "q_range", "resolution")
# The digest takes the keys in this order. Every record has the first kind; the second are there only if given.
USUAL_KEYS = (
    "x", "values", "kT", "particles", "dimensions", "errors", "blocks", "normalization", "binned", "structure_factor",
    "compressibility", "exclusions", "density", "length_unit", "energy_unit",
)  # fmt: skip
OPTIONAL_KEYS = (
    "topology", "distributions", "charge", "bjerrum_length", "pressure", "pressure_error", "totals",
    "position_error", "weight", "many_body", "molecule",
)  # fmt: skip
UNDIGESTED_KEYS = ("masses", "snapshots", "spare_terms", "faults", "r_error")  # optional too, and no data to be fitted
ROUNDED, RECOUNTED = 1e-6, 3e-4  # how far a number, and a histogram as a whole, may differ on another processor
_DERIVED_KEYS = ("density", "length_unit", "energy_unit")
_SAME_KEYS = tuple(key for key in (*USUAL_KEYS, "notes") if key not in _DERIVED_KEYS)
ATTRIBUTES = (*_SAME_KEYS, *OPTIONAL_KEYS, *UNDIGESTED_KEYS, "types", "densities", "units", "has_partials")


def arguments_from_attributes(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments that build a target again, from its `ATTRIBUTES`."""
    arguments = {key: attributes[key] for key in _SAME_KEYS}
    arguments["density"] = dict(zip(attributes["types"], attributes["densities"].tolist(), strict=True))
    arguments["length_unit"] = attributes["units"].length
    arguments["energy_unit"] = attributes["units"].energy
    arguments |= {key: attributes[key] for key in OPTIONAL_KEYS + UNDIGESTED_KEYS if attributes.get(key) is not None}
    if not attributes.get("has_partials", True):
        arguments |= {"x": None, "values": None}
    return arguments


def _many_body_record(data: ManyBodyCounts) -> Record:
    variable = {"variable": environment_record(data.bins.variable)}
    return variable | ENVIRONMENT_BINS.record(data.bins) | MANY_BODY.record(data)


def _many_body_from(record: Record) -> ManyBodyCounts:
    bins = EnvironmentBins(environment_from(record["variable"]), **ENVIRONMENT_BINS.attributes(record))
    return ManyBodyCounts(bins, **MANY_BODY.attributes(record))


def _sample_record(sample: Sample) -> Record:
    if isinstance(sample, Intensity):
        return INTENSITY.record(sample) | {"form": "I"}
    values = {key: getattr(sample, key) for key in TOTAL_DEFAULTS}
    changed = {key: value for key, value in values.items() if not np.array_equal(value, TOTAL_DEFAULTS[key])}  # type: ignore[arg-type]
    return TOTAL.record(sample) | changed


def _sample_from(record: Record) -> Sample:
    if record["form"] == "I":
        return Intensity(**INTENSITY.attributes(record))
    return Total(**TOTAL.attributes(record), **Schema(*TOTAL_DEFAULTS).attributes(record))


def _optional_part(arguments: Mapping[str, Any]) -> Record:
    record = {key: arguments[key] for key in OPTIONAL_KEYS if key in arguments}
    if "topology" in record:
        record["topology"] = TOPOLOGY.record(record["topology"])
    if "distributions" in record:
        record["distributions"] = {term: DISTRIBUTION.record(one) for term, one in record["distributions"].items()}
    if "totals" in record:
        record["totals"] = list(map(_sample_record, record["totals"]))
    if "many_body" in record:
        record["many_body"] = list(map(_many_body_record, record["many_body"].values()))
    if "molecule" in record:
        record["molecule"] = record["molecule"].record()
    return record


def target_record(arguments: Mapping[str, Any]) -> Record:
    """Return the record of `Target.arguments`."""
    record = {key: arguments[key] for key in (*USUAL_KEYS, "notes")}
    record["density"] = list(arguments["density"].items())
    record |= {key: arguments[key] for key in UNDIGESTED_KEYS if key in arguments}
    if "snapshots" in record:
        molecules, moved = record["snapshots"].molecules, record["snapshots"].displacements
        record["snapshots"] = SNAPSHOTS.record(record["snapshots"])
        record["snapshots"]["molecules"] = molecules and TOPOLOGY.record(molecules)
        record["snapshots"]["displacements"] = moved and DISPLACEMENTS.record(moved)
    if "spare_terms" in record:
        spare = record["spare_terms"].items()
        record["spare_terms"] = {name: SPARE_TERM.record(t) | DISTRIBUTION.record(t.distribution) for name, t in spare}
    return record | _optional_part(arguments)


def arguments_from(record: Record) -> dict[str, Any]:
    """The inverse of `target_record`."""
    arguments = dict(record)
    arguments["density"] = dict(record["density"])
    if "topology" in record:
        arguments["topology"] = Topology(**TOPOLOGY.attributes(record["topology"]))
    if "snapshots" in record:
        molecules, moved = map(record["snapshots"].get, ("molecules", "displacements"))
        arguments["snapshots"] = Snapshots(
            **SNAPSHOTS.attributes(record["snapshots"]),
            molecules=Topology(**TOPOLOGY.attributes(molecules)) if molecules else None,
            displacements=Displacements(**DISPLACEMENTS.attributes(moved)) if moved else None,
        )
    distributions = record.get("distributions", {}).items()
    arguments["distributions"] = {term: Distribution(**DISTRIBUTION.attributes(one)) for term, one in distributions}
    arguments["spare_terms"] = {
        name: SpareTerm(distribution=Distribution(**DISTRIBUTION.attributes(term)), **SPARE_TERM.attributes(term))
        for name, term in record.get("spare_terms", {}).items()
    }
    arguments["totals"] = list(map(_sample_from, record.get("totals", ())))
    arguments["many_body"] = {one.bins.variable.term: one for one in map(_many_body_from, record.get("many_body", ()))}
    if "molecule" in record:
        arguments["molecule"] = ItpMolecule.from_record(record["molecule"])
    return arguments


def is_same(stored: Record, given: Record) -> bool:
    """Whether two records of `target_record` hold the same data, but for what differs when they are counted again."""
    keys = {*USUAL_KEYS, *OPTIONAL_KEYS}
    return agree(*({key: value for key, value in record.items() if key in keys} for record in (stored, given)))


def agree(first: Any, second: Any) -> bool:
    """Compare nested values, in which computed numbers may differ in their last digits.

    Blocks are not compared: a pair that lands in another shell weighs more there than in their mean.
    """
    if isinstance(first, Mapping) and isinstance(second, Mapping):
        compared = first.keys() - {"blocks"}
        return first.keys() == second.keys() and all(agree(first[key], second[key]) for key in compared)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(agree, first, second))
    if isinstance(first, np.ndarray) and first.dtype.kind == "f" and first.shape == np.shape(second):
        return bool(np.linalg.norm(first - second) <= RECOUNTED * np.linalg.norm(first))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=ROUNDED)
    return np.array_equal(first, second)


def digest(arguments: Mapping[str, Any]) -> str:
    """Return the SHA-256 of `Target.arguments`, less the notes."""
    sha = hashlib.sha256()
    for key in USUAL_KEYS:
        value = arguments[key]
        sha.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
    for key, value in _optional_part(arguments).items():
        if key == "topology":  # as in format version 3, and without listed pairs as in version 2
            value = {name: each for name, each in value.items() if name != "type_numbers"}
            if value["listed_pairs"] is None:
                del value["listed_pairs"]
        sha.update(json.dumps([key, value], default=_array_digest).encode())
    return sha.hexdigest()


def _array_digest(array: Array) -> str:
    return hashlib.sha256(array.tobytes()).hexdigest()
