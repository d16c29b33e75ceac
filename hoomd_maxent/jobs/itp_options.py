"""What ``--form topology`` takes of the other options."""

from collections.abc import Mapping
from typing import Any

from ..errors import InputError
from .options import OPTIONS, TOPICS, Options

TOPOLOGY = "topology"
OF_THE_RUN = {*TOPICS["The run"].split(), "out", "progress", "callback", "model_particles", "target", "form"}
OF_THE_MOLECULE = {"kT", "temperature", "length_unit", "energy_unit", "topology", "frames", "no_check", "dielectric"}
OF_THE_MAP = {"map", "map_ignore", "map_centre", "bonds"}
OF_THE_PAIRS = {"r_cut", "reference"}


def molecule_asked_for(form: Any) -> str | None:
    """Return the NAME of ``NAME=topology``; or nothing for a bare ``topology``; or None for any other form."""
    forms = dict(form) if isinstance(form, Mapping) else {"": form}
    if TOPOLOGY not in forms.values():
        return None
    if len(forms) > 1:
        raise InputError("--form topology gives every term of one molecule its form. Leave the other forms out.")
    return str(next(iter(forms))).removeprefix("*")


def options_of_itp(options: Options) -> Options:
    """Return the options of the pairs, and refuse any that an itp has no use for."""
    if unused := sorted(options.keys() - OF_THE_RUN - OF_THE_MOLECULE - OF_THE_MAP - OF_THE_PAIRS):
        raise InputError(f"{OPTIONS[unused[0]].flag} does not apply to --form topology. Leave it out.")
    return {name: options[name] for name in OF_THE_PAIRS & options.keys()}
