"""Everything that needs HOOMD-blue."""

from importlib import import_module
from typing import Any

OLDEST_HOOMD = (5, 0)  # the first whose HPMC integrators have a kT
HPMC_SPEED, MD_SPEED = 0.02, 0.25  # the moves that HOOMD makes in the time of one of the kernel's
HOW_TO_INSTALL = (
    "It is not on PyPI: install it from conda-forge, with `conda install -c conda-forge hoomd` or this "
    "project's environment.yml. The embedded engine, `invert()`, works without it."
)


def require_hoomd(failure: type[Exception] = ImportError) -> Any:
    """Import HOOMD, or raise ``failure`` with the way to install it."""
    try:
        hoomd = import_module("hoomd")
        version = hoomd.version.version
    except (ImportError, AttributeError) as error:
        raise failure(f"This needs HOOMD-blue, which cannot be imported ({error}). {HOW_TO_INSTALL}") from None
    if tuple(map(int, version.split(".")[:2])) < OLDEST_HOOMD:
        raise failure(f"This needs HOOMD-blue {OLDEST_HOOMD[0]} or later, not {version}. {HOW_TO_INSTALL}")
    return hoomd
