"""``export --format itp``: the user's file again, with the fitted numbers."""

from collections.abc import Mapping
from pathlib import Path

from ..errors import InputError
from ..formats.itp.molecule import ItpMolecule, Line, names_in_term
from ..formats.itp.writing import itp_text
from ..formats.outputs import writing
from ..units import Measurement, Units
from .exporting import Request

ITP = "itp"
Parameters = Mapping[str, Mapping[str, Measurement]]


def fitted_lines(molecule: ItpMolecule, parameters: Parameters) -> list[Line]:
    """Return the lines that have numbers of ours, with those and their errors."""
    lines = []
    for term, own in molecule.terms.items():
        for line, names in zip(own, names_in_term(own), strict=True):
            if names[0] in parameters.get(term, ()):
                numbers, errors = zip(*(parameters[term][name] for name in names), strict=True)
                lines.append(line._replace(numbers=numbers, errors=errors))
    return lines


def write_itp(
    molecule: ItpMolecule | None,
    parameters: Parameters,
    path: Path,
    format: str,
    request: Request,
    overwrite: bool = False,
    length_unit: str | None = None,
    energy_unit: str | None = None,
) -> str:
    """Write the file, and return the line that loads it."""
    if molecule is None:
        raise InputError("This result has tables, and an itp holds functions. Fit again with --form topology.")
    if format != ITP:
        raise InputError(f"This result is the itp of {molecule.name}, for GROMACS. Export it with --format itp.")
    if (
        request.is_new
        or request.ensemble != "nvt"
        or Units(length_unit or "nm", energy_unit or "kJ/mol") != Units("nm", "kJ/mol")
    ):
        raise InputError("An itp is one molecule, in nm and kJ/mol. Leave out the options for a system and for units.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name the file to write.")
    with writing([path], overwrite) as (temporary,):
        temporary.write_text(itp_text(molecule, fitted_lines(molecule, parameters)), encoding="utf-8")
    return f'#include "{path.name}"\n'
