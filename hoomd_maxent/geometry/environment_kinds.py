"""Every kind of `Environment` by its name, and how one is stored."""

from dataclasses import asdict
from typing import Any

from .environment import Environment, LocalDensity, TripletAngle
from .place import Place

ENVIRONMENTS: dict[str, Any] = {kind.name: kind for kind in (LocalDensity, TripletAngle, Place)}


def environment_record(variable: Any) -> dict[str, Any]:
    return {"kind": variable.name, **asdict(variable)}


def environment_from(record: dict[str, Any]) -> Environment:
    return ENVIRONMENTS[record["kind"]](**{name: value for name, value in record.items() if name != "kind"})
