"""The writers by name, and the one way in which their files reach the disk."""

import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError, require_choice
from ...units import Units
from ..archive import make_folder
from ..outputs import writing
from . import gromacs, gromacs_input, hoomd, hoomd_input, lammps, lammps_input, openmm
from .force_field import Files, ForceField, commented

ABOUT_FILE, MOLECULES_FILE = "about.txt", "molecules.json"


class Writer(NamedTuple):
    """``units`` gives the engine's own for the result's. A ``folder`` writer is given a folder, not a file.

    ``many_body`` and ``external`` say that it can write those terms.
    """

    write: Callable[[ForceField, Path], tuple[Files, str]]
    units: Callable[[Units], Units] = lambda stated: stated
    folder: bool = False
    many_body: bool = False
    external: bool = False

    @property
    def molar(self) -> bool:
        """Whether the engine knows only nm and kJ/mol."""
        return self.units is _molar


def _molar(stated: Units) -> Units:
    return Units(stated.length and "nm", stated.energy and "kJ/mol")


def _real_or_metal(stated: Units) -> Units:
    return (
        Units("angstrom", "eV" if stated.energy.endswith("eV") else "kcal/mol")
        if stated.length and stated.energy
        else stated
    )


WRITERS = {
    "lammps": Writer(lammps.write_table, many_body=True),
    "lammps-input": Writer(lammps_input.write_input, _real_or_metal, folder=True, many_body=True, external=True),
    "gromacs": Writer(gromacs.write_gromacs, _molar),
    "gromacs-input": Writer(gromacs_input.write_input, _molar, folder=True),
    "openmm": Writer(openmm.write_input, _molar, folder=True, many_body=True, external=True),
    "votca": Writer(gromacs.write_votca, _molar),
    "hoomd": Writer(hoomd.write_hoomd),
    "hoomd-input": Writer(hoomd_input.write_input, folder=True, external=True),
}


def writer_for(format: str) -> Writer:
    require_choice("The format", format, tuple(WRITERS))
    return WRITERS[format]


def export(writer: Writer, field: ForceField, path: Path, overwrite: bool) -> str:
    """Write all of the files or none, and return the lines for the engine's input."""
    if path.is_dir() and not writer.folder:
        raise InputError(f"{path} is a folder. Name the file to write.")
    if writer.folder and field.configuration is None:
        raise InputError("A whole input needs a configuration, which a potential alone lacks. Use Result.write.")
    if field.many_body and not writer.many_body:
        term = field.many_body[0].variable.term
        raise InputError(f"That engine has no force for {term}. Export the model to LAMMPS or OpenMM.")
    if field.external and not writer.external:
        raise InputError(
            f"That format cannot hold {field.external[0].variable.term}. Choose lammps-input, hoomd-input or openmm, "
            "or leave the field out with --without-field."
        )
    files, lines = writer.write(field, path)
    if writer.folder:
        make_folder(path)
        about = "".join(textwrap.fill(remark, 100) + "\n\n" for remark in field.conditions.remarks)
        extras = {ABOUT_FILE: about.encode("ascii", "replace").decode(), MOLECULES_FILE: field.conditions.molecules}
        files |= {path / name: text for name, text in extras.items() if text}
        lines += commented(field.conditions.remarks)
    with writing(list(files), overwrite) as temporary:
        for name, text in zip(temporary, files.values(), strict=True):
            name.write_text(text, encoding="ascii")
            if text.startswith("#!"):
                name.chmod(name.stat().st_mode | 0o111)
    return lines
