"""Find the potential behind a liquid's structure, with an error bar.

Names are imported when first used, so that importing the package is quick and needs no HOOMD.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .version import __version__ as __version__

if TYPE_CHECKING:
    from . import theory
    from .control.pi import PI
    from .driver.invert import invert
    from .driver.map_trajectory import map_trajectory
    from .driver.read_job import read_job
    from .driver.simulate import simulate
    from .errors import InputError
    from .geometry.counting import shell_difference
    from .geometry.topology import Topology
    from .model.bonded_potential import BondedPotential
    from .model.formula import Formula
    from .model.potential import Potential
    from .plugin.actions import ChiSquare as ChiSquare
    from .plugin.actions import MaxEnt as MaxEnt
    from .results.comparison import compare
    from .results.history import read_history
    from .results.result import Result
    from .targets.distribution import Distribution
    from .targets.target import Target
    from .targets.totals import Total

# MaxEnt and ChiSquare are public too, but `import *` must work without HOOMD.
__all__ = [
    "PI",
    "BondedPotential",
    "Distribution",
    "Formula",
    "InputError",
    "Potential",
    "Result",
    "Target",
    "Topology",
    "Total",
    "compare",
    "invert",
    "map_trajectory",
    "read_history",
    "read_job",
    "shell_difference",
    "simulate",
    "theory",
]

_HOMES = {
    "BondedPotential": "model.bonded_potential",
    "ChiSquare": "plugin.actions",
    "Distribution": "targets.distribution",
    "Formula": "model.formula",
    "InputError": "errors",
    "MaxEnt": "plugin.actions",
    "PI": "control.pi",
    "Potential": "model.potential",
    "Result": "results.result",
    "Target": "targets.target",
    "Topology": "geometry.topology",
    "Total": "targets.totals",
    "compare": "results.comparison",
    "invert": "driver.invert",
    "read_history": "results.history",
    "map_trajectory": "driver.map_trajectory",
    "read_job": "driver.read_job",
    "shell_difference": "geometry.counting",
    "simulate": "driver.simulate",
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module(".theory", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
