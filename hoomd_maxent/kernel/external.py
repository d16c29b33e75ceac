"""External fields: their forces, their energy and their density profiles."""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .compilation import compiled

FIELD = np.dtype(
    [
        ("kind", np.int64),
        ("radial", np.int64),
        ("first_bin", np.int64),  # in a frame
        ("bins", np.int64),
        ("start", np.float64),  # of the table, from the middle
        ("length", np.float64),
    ]
)


class External(NamedTuple):
    """``terms`` are records of `FIELD`. ``tables`` has shape (terms, steps, 2): βu, and its rise over the step.

    ``middle`` is in fixed point. ``scales`` turn that into lengths, and are zero along axes that do not matter.
    """

    kinds: Array
    terms: Array
    tables: Array
    middle: Array
    scales: Array


@compiled
def add_external_forces(positions: Array, external: External, forces: Array, frame: Array) -> tuple[float, float]:
    """``U = Σᵢ u(xᵢ)``. Add to ``forces``, and the profiles to ``frame`` unless it is empty."""
    middle, scales, energy = external.middle, external.scales, 0.0
    for index in range(len(external.terms)):
        term, table = external.terms[index], external.tables[index]
        for i in range(positions.shape[1]):
            if external.kinds[i] != term.kind:
                continue
            # A difference in fixed point wraps around, which gives the nearest image.
            x = scales[0] * np.int32(positions[0, i] - middle[0])
            y = scales[1] * np.int32(positions[1, i] - middle[1])
            z = scales[2] * np.int32(positions[2, i] - middle[2])
            place = np.sqrt(x * x + y * y + z * z) if term.radial else x + y + z
            share = (place - term.start) / term.length
            step = min(max(int(share * len(table)), 0), len(table) - 1)
            energy += table[step, 0] + (share * len(table) - step) * table[step, 1]
            slope = table[step, 1] * len(table) / term.length
            if term.radial:
                slope /= max(place, 1e-30)
            else:
                x, y, z = np.sign(scales[0]), np.sign(scales[1]), np.sign(scales[2])
            forces[0, i] -= slope * x
            forces[1, i] -= slope * y
            forces[2, i] -= slope * z
            if frame.size:
                frame[term.first_bin + min(max(int(share * term.bins), 0), term.bins - 1)] += 1
    return energy, 0.0
