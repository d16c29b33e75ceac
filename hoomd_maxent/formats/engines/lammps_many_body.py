"""The files of LAMMPS's ``local/density`` and ``sw/angle/table``."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...geometry.environment import LocalDensity, TripletAngle
from .force_field import BONDED_POINTS, ForceField, rows, slopes_down

DENSITY_POINTS = 2001
PADDING = 0.1  # of a density's range. LAMMPS's spline is flat at both ends, so the table starts below zero


class Style(NamedTuple):
    """A style to overlay: its name, the words that follow that in ``pair_coeff * *``, and its files by suffix."""

    name: str
    arguments: str
    files: dict[str, str]


def _local_density(field: ForceField, stem: str, numbers: Sequence[int]) -> Style | None:
    """LAMMPS warns unless every pair of a centre and a neighbour has a block, so the others get zeros."""
    curves = {curve.variable.types: curve for curve in field.many_body if isinstance(curve.variable, LocalDensity)}
    if not curves:
        return None
    blocks = []
    for types in product(field.types, repeat=2):
        curve = curves.get(types, next(iter(curves.values())))
        assert isinstance(curve.variable, LocalDensity)
        rho = np.linspace(-PADDING * curve.high, 2 * curve.high, DENSITY_POINTS)
        centre, neighbour = (numbers[field.types.index(name)] for name in types)
        grid = " ".join(map(repr, [*rho[[0, -1]].tolist(), float(rho[1] - rho[0])]))
        head = f"{float(curve.variable.inner)!r} {float(curve.variable.outer)!r}\n{centre}\n{neighbour}\n{grid}\n"
        blocks.append(f"{head}{rows(curve.energies(rho) * (types in curves))}\n")
    text = f"{field.title}# F of the local density\n{len(blocks)} {DENSITY_POINTS}\n\n{''.join(blocks)}"
    return Style("local/density", f"{stem}.density", {".density": text})


def _three_body(field: ForceField, stem: str, numbers: Sequence[int]) -> Style | None:
    """Each triple of types has an entry without a pair part, in which σ = 1, a = r_cut and γ = decay."""
    curves = {curve.variable.centre: curve for curve in field.many_body if isinstance(curve.variable, TripletAngle)}
    if not curves:
        return None
    variable = next(iter(curves.values())).variable
    assert isinstance(variable, TripletAngle)
    x = np.linspace(0, 180, BONDED_POINTS + 1)
    tables = entries = field.title
    for name, number in zip(field.types, numbers, strict=True):
        f = curves[name].energies(x) if name in curves else np.zeros_like(x)
        tables += f"\nT{number}\nN {len(x)}\n\n" + rows(np.arange(1, len(x) + 1), x, f, slopes_down(x, f))
    for i, j, k in product(numbers, repeat=3):
        parameters = f"1 1 {float(variable.r_cut)!r} 1 {float(variable.decay)!r} 0 0 0 0 0 0"
        entries += f"T{i} T{j} T{k} {parameters} {stem}.angles T{i} linear {len(x)}\n"
    elements = " ".join(f"T{number}" if number in numbers else "NULL" for number in range(1, max(numbers) + 1))
    return Style("sw/angle/table", f"{stem}.sw {elements}", {".sw": entries, ".angles": tables})


def many_body_styles(field: ForceField, stem: str, numbers: Sequence[int]) -> list[Style]:
    """The files' names begin with ``stem``. ``numbers`` are the types'."""
    if field.many_body and field.charges is not None and field.exclusions:
        raise InputError(
            f"Under an Ewald sum, LAMMPS counts excluded pairs as neighbours in {field.many_body[0].variable.term}, "
            "which the model does not. Fit it without charges, or with --exclude none."
        )
    return [style for write in (_local_density, _three_body) if (style := write(field, stem, numbers))]
