"""What LAMMPS's coordination columns show: the density, the dimensions, and which curve is which pair.

A column is the integral of g times the density of the pair's second type, less one particle for a like pair.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Array
from ..errors import InputError
from ..formats.curves import Curve
from ..geometry.pairs import pair_labels, type_pairs
from ..theory import shell_volumes

DENSITY_SLACK = 0.03  # between the stated density and that in a coordination column
PRINTED = 2e-5  # relative: what six digits and their averaging leave of an implied density


def _implied(curve: Curve, dimensions: int) -> float:
    assert curve.coordination is not None
    return float(curve.coordination[-1] / (curve.values @ shell_volumes(np.r_[0, curve.x + curve.x[0]], dimensions)))


def _like(implied: Array, n_types: int) -> Array | None:
    """Tell the like pairs: every other lies one particle's worth above one of them. None if that cannot be seen."""
    gaps, blur = implied[:, None] - implied, PRINTED * implied.max()
    if not (gaps > 2 * blur).any():
        return None
    one = gaps[gaps > 2 * blur].min()
    like = ~np.any(np.abs(gaps - one) < blur, axis=1)
    return like if like.sum() == n_types and one < implied.min() / 2 else None


def in_pair_order(
    curves: Sequence[Curve], types: Sequence[str], densities: Array, dimensions: int, particles: int | None,
    may_reorder: bool, notes: list[str],
) -> list[Curve]:  # fmt: skip
    """Return the curves in the order A-A, A-B, B-B, refusing a density or an order that the file contradicts."""
    if any(curve.coordination is None or not curve.values.any() for curve in curves):
        return list(curves)
    pairs = np.array(type_pairs(len(types)))
    slack = DENSITY_SLACK + 2 * densities.sum() / densities[pairs] / max(particles or 100 * len(types), 1)
    implied = {d: np.array([_implied(curve, d) for curve in curves]) for d in (2, 3)}
    fits = {
        d: np.any(np.abs(values[:, None, None] / densities[pairs] - 1) < slack, axis=2) for d, values in implied.items()
    }
    possible = fits[dimensions]
    if not possible.any(axis=1).all():
        if fits[5 - dimensions].any(axis=1).all():
            raise InputError(
                f"The file's coordination numbers are those of {5 - dimensions}D. Give --dimensions {5 - dimensions}."
            )
        raise InputError(
            "The file's coordination numbers imply a density of "
            f"{implied[dimensions][possible.any(axis=1).argmin()]:.3g}, "
            f"not {' or '.join(f'{d:g}' for d in np.unique(densities))}. Correct --density, in the length unit of r."
        )
    if (like := _like(implied[dimensions], len(types))) is not None:
        possible = possible & (like[:, None] == (pairs[:, 0] == pairs[:, 1]))
    if possible.diagonal().all():
        return list(curves)
    places = np.arange(len(curves))
    order = linear_sum_assignment(100 * ~possible.T + (places[:, None] - places) ** 2)[1]
    if not (may_reorder and len(types) == 2 and like is not None and possible[order, places].all()):
        raise InputError(
            "The file's coordination numbers show that its curves are not in the order "
            f"{', '.join(pair_labels(types))}. "
            "Give their numbers in that order, as in --pair 1 --pair 3 --pair 2, and check the order of --density."
        )
    listed = ", ".join(f"{number + 1} is {label}" for number, label in zip(order, pair_labels(types), strict=True))
    notes.append(f"The coordination numbers show another order of the curves: {listed}.")
    return [curves[number] for number in order]
