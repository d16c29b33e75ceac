"""Find the pair potential behind a liquid's g(r) or S(k), with an error bar.

Names are imported when first used, so that importing the package is quick and needs no HOOMD.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from . import theory
    from .analysis import compare, read_history
    from .counting import shell_difference
    from .errors import InputError
    from .forward import simulate
    from .pi import PI
    from .plugin.actions import ChiSquare as ChiSquare
    from .plugin.actions import MaxEnt as MaxEnt
    from .potential import Potential
    from .result import Result
    from .standalone import invert
    from .target import Target

# MaxEnt and ChiSquare are public too, but `import *` must work without HOOMD.
__all__ = [
    "PI",
    "InputError",
    "Potential",
    "Result",
    "Target",
    "compare",
    "invert",
    "read_history",
    "shell_difference",
    "simulate",
    "theory",
]

_HOMES = {
    "ChiSquare": "plugin.actions",
    "InputError": "errors",
    "MaxEnt": "plugin.actions",
    "PI": "pi",
    "Potential": "potential",
    "Result": "result",
    "Target": "target",
    "compare": "analysis",
    "invert": "standalone",
    "read_history": "analysis",
    "shell_difference": "counting",
    "simulate": "forward",
}


def __getattr__(name: str) -> Any:
    if name == "theory":
        return import_module(".theory", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
