"""LAMMPS `fix ave/time` output of `compute rdf`: shell centres, and like pairs over N(N−1)."""

from collections.abc import Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from ... import limits
from ...arrays import Array, robust_variance
from ..text import Row, TextFile
from .reading import Curve, Reading, chosen_roles, guess_roles

MOST_BLOCKS = 20  # more are merged: short blocks are correlated, and would understate the noise
ECHO = -0.25  # half the correlation between the changes of a window's mean that lie one window apart
OVERLAPPING, MOST_LAGS = 1.5, 120  # blocks two apart differ twice as much as neighbours if they overlap, else as much
ODD_BLOCK = 4.0  # times the usual distance from the mean


def _starts_block(row: Row) -> bool:
    return (
        row.numeric and len(row.numbers) == 2 and all(number is not None and number % 1 == 0 for number in row.numbers)
    )


def recognises(text: TextFile) -> bool:
    """Look for a line with a time step and a row count, and then numbered rows."""
    rows = [row for row in text.head if row.numeric][:3]
    return (
        len(rows) == 3
        and _starts_block(rows[0])
        and all(len(row.numbers) > 2 for row in rows[1:])
        and ([row.numbers[0] for row in rows[1:]] == [1, 2])
    )


def read(text: TextFile, columns: Sequence[str | int], selection: slice) -> Reading:
    """Average the blocks, and keep them for the noise."""
    reading = Reading("lammps", [], "N(N-1)", binned=True)
    blocks = _read_blocks(text, reading)
    names = next((row.fields for row in text.head if row.fields[:1] == ["Row"]), [])
    names = names if len(names) == blocks.shape[2] else [""] * blocks.shape[2]
    if np.ptp(blocks[:, -1, 1]) > 1e-4 * blocks[0, -1, 1] or np.any(np.diff(blocks[0, :, 1]) <= 0):
        raise text.error(
            "does not have the same rising r in the second column of each block. Write c_ID[*] of one rdf."
        )
    x_column, roles = (
        chosen_roles(names, columns)
        if columns
        else (1, guess_roles(blocks.mean(axis=0), names, range(2, blocks.shape[2])))
    )
    x, g_columns = blocks[0, :, x_column].copy(), [role["values"] for role in roles]
    if _cumulative(blocks[:, :, g_columns]):
        reading.notes.append("The blocks are running averages; they were separated again.")
        blocks = _separated(blocks)
    span = _window(blocks[:, :, g_columns])
    blocks = blocks[selection]
    if span > 1:
        reading.notes.append(f"Each block is a window over about {span}, so only those that do not overlap were used.")
        blocks = blocks[::-span][: max(len(blocks) // span, 1)][::-1]
    if not len(blocks):
        raise text.error("has no block in the selected frames. Widen the selection.")
    mean = blocks.mean(axis=0)
    distance = np.abs(blocks - mean)[:, :, g_columns].mean(axis=(1, 2))
    if len(blocks) > 3 and distance.max() > ODD_BLOCK * np.median(distance):
        reading.faults["unequilibrated"] = (
            f"Block {distance.argmax()} (from 0) is unlike the rest, as if not in equilibrium. Leave it out with "
            "--frames."
        )
    merged = np.array([part.mean(axis=0) for part in np.array_split(blocks, min(len(blocks), MOST_BLOCKS))])
    for role in roles:
        parts = {name: mean[:, column] for name, column in role.items()}
        parts["values"] = np.maximum(parts["values"], 0)
        kept = merged[:, :, role["values"]] if len(merged) > 1 else None
        reading.curves.append(Curve(names[role["values"]], x, blocks=kept, types=None, **parts))
    return reading


def _read_blocks(text: TextFile, reading: Reading) -> Array:
    """Return the whole blocks, shape (blocks, rows, columns)."""
    blocks: list[Array] = []
    rows: list[list[float | None]] = []
    length = width = 0
    fault: Row | None = None
    for row in text.rows():
        if not row.numbers or (row.numbers[0] is None and not rows):
            continue
        if fault:
            break
        if not rows and _starts_block(row) and (not length or row.numbers[1] == length):
            length = int(row.numbers[1] or 0)
            if length > limits.SHELLS:
                raise text.error(
                    f"announces {length:,} rows, and the limit is {limits.SHELLS:,}. Use fewer bins.", row.line
                )
        elif (
            length
            and row.numeric
            and row.numbers[0] == len(rows) + 1
            and len(row.numbers) == (width or len(row.numbers))
        ):
            rows.append(row.numbers)
            width = len(row.numbers)
            if len(rows) == length:
                blocks.append(np.array(rows))
                rows = []
        elif length:
            fault = row
    else:
        if blocks and (fault or rows):  # the run was stopped while it wrote
            reading.notes.append("The last block is incomplete and was left out.")
        elif not blocks:
            raise text.error(f"ends before its first block of {length} rows does. Wait for LAMMPS to write it.")
        fault = None
    if fault:
        raise text.error(
            f"should be row {len(rows) + 1} of a block of {length} but reads {fault.text[:60]!r}. Correct it, or "
            "remove that block.",
            fault.line,
        )
    table = np.array(blocks)
    if not np.isfinite(table).all():
        raise text.error(
            f"has NaN in block {np.isfinite(table).all(axis=(1, 2)).argmin()} (from 0). Remove that block."
        )
    return table


def _separated(running: Array) -> Array:
    return np.diff(running * np.arange(1, len(running) + 1)[:, None, None], axis=0, prepend=0)


def _noise(g: Array, curves: Array) -> float:
    """Return the variance from shell to shell of curves (..., shells, pairs), where ``g`` is filled."""
    filled = (g > 0.3)[4:]
    return robust_variance(np.diff(curves, 4, axis=-2)[..., filled].ravel()) if filled.any() else 0.0


def _window(g: Array) -> int:
    """Return the M of `ave window M`, or 1: blocks that overlap differ the more the further apart, up to M."""
    later = g[len(g) // 3 :][-MOST_LAGS:]
    changes = np.array([_noise(g[-1], later[lag:] - later[:-lag]) for lag in range(1, len(later))])
    if len(changes) < 2 or changes[1] <= OVERLAPPING * changes[0] or not changes[0]:
        return 1
    # A block that enters the window leaves it M later, so that change is undone in part.
    steps = np.diff(np.diff(later, axis=0), 4, axis=1).reshape(len(later) - 1, -1)
    steps /= np.sqrt(np.mean(steps**2, axis=0)) + 1e-300
    echoes = [np.mean(steps[lag:] * steps[:-lag]) for lag in range(2, len(steps))]
    return 2 + int(np.argmin(echoes)) if min(echoes, default=0) < ECHO else len(later)


def _cumulative(g: Array) -> bool:
    """Tell `ave running`: the changes from block to block shrink, and no pair is ever uncounted."""
    if len(g) < 2 or np.any(_separated(g) < -2e-5 * len(g) * g.max(axis=0)):
        return False
    noise = partial(_noise, g[-1])
    changes = [later - earlier for earlier, later in pairwise(g[[0, 1, -2, -1]])]
    if len(g) == 2:
        return noise(changes[0]) < 1.4 * noise(g[1])
    return noise(changes[2]) < noise(changes[0]) * np.sqrt(2 / (len(g) * (len(g) - 1)))
