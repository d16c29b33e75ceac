"""Find the potential behind a liquid's structure, with an error bar.

Names are imported when first used, so that importing the package is quick and needs no HOOMD.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import theory
    from .assembly.experiment import Assembly
    from .constraints.constraint import Comparison
    from .control.pi import PI
    from .driver.design import design
    from .driver.invert import invert
    from .driver.map_trajectory import map_trajectory
    from .driver.progress import Progress
    from .driver.read_job import read_job
    from .driver.simulate import simulate
    from .errors import InputError
    from .formats.engines.force_field import Configuration
    from .geometry.box import Box
    from .geometry.counting import shell_difference
    from .geometry.topology import Topology
    from .model.formula import Formula
    from .plugin.actions import ChiSquare as ChiSquare
    from .plugin.actions import MaxEnt as MaxEnt
    from .potentials.bonded_potential import BondedPotential
    from .potentials.external_potential import ExternalPotential
    from .potentials.many_body_potential import ManyBodyPotential
    from .potentials.pair_potential import PairPotential
    from .potentials.potential import Potential
    from .results.comparison import compare
    from .results.history import History, read_history
    from .results.partials import Partials
    from .results.result import Result
    from .results.run_comparison import RunComparison
    from .results.state_result import StateResult
    from .results.verdict import Verdict
    from .systems.friction import Dynamics
    from .targets.distribution import Distribution
    from .targets.intensity import Intensity
    from .targets.target import Target
    from .targets.totals import Total
    from .tutorials import write_example
    from .unfitted.statistic import Outcome
    from .units import Measurement, Units

# MaxEnt and ChiSquare are public too, but `import *` must work without HOOMD.
__all__ = [
    "PI",
    "Assembly",
    "BondedPotential",
    "Box",
    "Comparison",
    "Configuration",
    "Distribution",
    "Dynamics",
    "ExternalPotential",
    "Formula",
    "History",
    "InputError",
    "Intensity",
    "ManyBodyPotential",
    "Measurement",
    "Outcome",
    "PairPotential",
    "Partials",
    "Potential",
    "Progress",
    "Result",
    "RunComparison",
    "StateResult",
    "Target",
    "Topology",
    "Total",
    "Units",
    "Verdict",
    "compare",
    "design",
    "invert",
    "map_trajectory",
    "read_history",
    "read_job",
    "shell_difference",
    "simulate",
    "theory",
    "write_example",
]

_HOMES = {
    "Assembly": "assembly.experiment",
    "BondedPotential": "potentials.bonded_potential",
    "Box": "geometry.box",
    "ChiSquare": "plugin.actions",
    "Comparison": "constraints.constraint",
    "Configuration": "formats.engines.force_field",
    "Distribution": "targets.distribution",
    "Dynamics": "systems.friction",
    "Formula": "model.formula",
    "History": "results.history",
    "InputError": "errors",
    "Intensity": "targets.intensity",
    "Partials": "results.partials",
    "ExternalPotential": "potentials.external_potential",
    "ManyBodyPotential": "potentials.many_body_potential",
    "MaxEnt": "plugin.actions",
    "Measurement": "units",
    "Outcome": "unfitted.statistic",
    "PI": "control.pi",
    "PairPotential": "potentials.pair_potential",
    "Potential": "potentials.potential",
    "Progress": "driver.progress",
    "Result": "results.result",
    "RunComparison": "results.run_comparison",
    "StateResult": "results.state_result",
    "Target": "targets.target",
    "Topology": "geometry.topology",
    "Total": "targets.totals",
    "Units": "units",
    "Verdict": "results.verdict",
    "compare": "results.comparison",
    "design": "driver.design",
    "invert": "driver.invert",
    "map_trajectory": "driver.map_trajectory",
    "read_history": "results.history",
    "read_job": "driver.read_job",
    "shell_difference": "geometry.counting",
    "simulate": "driver.simulate",
    "write_example": "tutorials",
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module(".theory", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
