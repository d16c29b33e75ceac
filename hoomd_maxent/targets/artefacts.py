"""Rows of a curve that show how it was counted or written, and not the fluid. They are left out, with a note."""

from typing import Any

import numpy as np

from ..arrays import Array

SPIKE = 8.0  # times the next shells: no fluid's g(r) jumps so at r = 0
FALLEN = (0.85, 0.97)  # of the level: where a curve must end to have fallen off, if its box is unknown and if known
PAST_LAYERS = 2.6  # first-peak distances: a fall that starts sooner may be a trough of the fluid's own
MARGIN = 0.96  # of the last r at the level, for a fall that oscillations hide at first


def _arrays(found: dict[str, Any]) -> dict[str, Array]:
    return {name: np.array(found[name], dtype=float) for name in ("x", "values", "errors", "blocks") if name in found}


def without_self_pairs(found: dict[str, Any], notes: list[str]) -> dict[str, Any]:
    """Replace a spike in the first shell by the value of the next. Whoever counts it has counted N² pairs."""
    arrays = _arrays(found)
    x, g = arrays.pop("x"), arrays["values"]
    if (
        len(x) < 6
        or x[0] > 1.01 * (x[1] - x[0])
        or not (spiked := g[:, 0] > SPIKE * np.maximum(g[:, 1:6].max(axis=1), 1)).any()
    ):
        return found
    for array in arrays.values():
        array[..., spiked, 0] = array[..., spiked, 1]
    notes.append("The first shell held each particle as its own neighbour. That spike was left out.")
    return found | arrays | ({"normalization": "N^2"} if found["normalization"] == "auto" else {})


def within_half_box(found: dict[str, Any], half: float | None, notes: list[str]) -> dict[str, Any]:
    """Drop the rows in which minimum-image counts fall off. ``half`` is that of a cube, if the box's size is known."""
    arrays = _arrays(found)
    x, g = arrays["x"], arrays["values"].mean(axis=0)
    level = np.flatnonzero(g >= 0.99)
    if not level.size or level[-1] > len(x) - 3:
        return found
    end, fall = x[level[-1]], g[level[-1] :]
    steady = np.all(fall < np.minimum.accumulate(fall) + 0.05) and fall.min() > -0.01
    known = half is not None and bool(x[-1] > half * 1.005)
    if not (steady and fall[-1] < FALLEN[known] and (known or end > PAST_LAYERS * max(x[g.argmax()], x[level[0]]))):
        return found
    reach = half if half is not None and known and end > 0.85 * half else MARGIN * end
    kept = x + (x[-1] - x[-2]) / 2 <= reach * (1 + 1e-6)
    notes.append(f"g(r) falls off beyond half the box, so the rows past r = {reach:.4g} were left out.")
    return found | {name: array[..., kept] for name, array in arrays.items()}


def measured_rows(k: Array, values: Array, about_zero: bool, notes: list[str]) -> slice:
    """Return the rows of diffraction data, shape (curves, rows), between the zeros that pad their ends.

    Unless the data swing ``about_zero``, zeros that reach nearly to the peak stay: they are the core of a g(r).
    """
    filled = np.flatnonzero(np.any(values != 0, axis=0))
    if not filled.size:
        return slice(None)
    is_core = not about_zero and k[filled[0]] > k[np.argmax(values[0])] / 2
    rows = slice(0 if is_core else filled[0], filled[-1] + 1)
    if padding := len(k) - len(k[rows]):
        notes.append(
            f"{padding} rows of zeros pad the data, and were left out: k runs from {k[rows][0]:g} to {k[rows][-1]:g}."
        )
    return rows


def without_padding(found: dict[str, Any], about_zero: bool, notes: list[str]) -> dict[str, Any]:
    arrays = _arrays(found)
    rows = measured_rows(arrays["x"], arrays["values"], about_zero, notes)
    return found | {name: array[..., rows] for name, array in arrays.items()}
