"""Write a molecule's itp again with other numbers. All else stays as the user wrote it."""

import re
from collections.abc import Sequence

import numpy as np

from ..trajectories.gromacs_text import heading_of, without_comment
from .molecule import CONSTRAINT, ItpMolecule, Line

MARK = "; fitted:"  # it starts our comment, which gives way to that of a later fit
FLEXIBLE_K = 1_000_000  # kJ/mol/nm²: the bond that stands for a constraint under -DFLEXIBLE, for minimising
LENGTH = re.compile(r"\s*(\d+)\s+(\d+)\s+\d+\s+([\d.eE+-]+)")  # two beads, a function and a length


def _plain(value: float, digits: int) -> str:
    return np.format_float_positional(value + 0.0, precision=digits, unique=False, fractional=False, trim="-")


def _number(value: float, error: float) -> str:
    """Return six digits at most, and two more than the error leaves. Terms that cancel need those."""
    decimals = 2 - int(np.floor(np.log10(error))) if error else 6
    return _plain(round(value, max(decimals, 0)), 6)


def _remark(line: Line) -> str:
    errors = [f"{name} +- {_plain(error, 2)}" for name, error in zip(line.names, line.errors, strict=True) if error]
    return f"{MARK} {', '.join(errors) or 'at a limit'}{f'; {line.change}' * bool(line.change)}"


def _rewritten(written: str, line: Line) -> str:
    code, mark, comment = written.replace("\\\n", " ").partition(";")
    comment = (mark + comment).partition(MARK)[0].rstrip()
    beads = re.match(r"\s*\S+" * len(line.members), code)
    assert beads is not None
    numbers = [_number(*each) for each in zip(line.numbers, line.errors, strict=True)]
    # What follows the numbers is a second state, or the stiffness that a constraint has under -DFLEXIBLE.
    rest = [] if line.change else code.split()[len(line.members) + 1 + len(numbers) :]
    if line.kind == CONSTRAINT and line.change and line.function == 1:
        text = " ".join(filter(None, [beads[0], "1", *numbers, str(FLEXIBLE_K), comment, _remark(line)]))
        return f"#ifndef FLEXIBLE\n[ constraints ]\n#endif\n{text}\n[ bonds ]"
    text = " ".join(filter(None, [beads[0], str(line.function), *numbers, *rest, comment, _remark(line)]))
    return f"[ constraints ]\n{text}\n[ bonds ]" if line.kind == CONSTRAINT and line.change else text


def _with_lengths(molecule: ItpMolecule, lines: Sequence[Line]) -> list[str]:
    """Return the text, with the new length in every bond or constraint that an #ifdef puts in the place of ours."""
    lengths = {frozenset(i + 1 for i in line.members): line for line in lines if len(line.members) == 2}
    text, own_rows, section = list(molecule.text), {line.row for line in lines}, ""
    for row in range(*molecule.span):
        section = heading_of(without_comment(text[row])) or section
        words = LENGTH.match(text[row])
        if not words or row in own_rows or section.lower() not in ("bonds", "constraints"):
            continue
        if line := lengths.get(frozenset(map(int, words.group(1, 2)))):
            length = _number(line.numbers[0], line.errors[0])
            text[row] = text[row][: words.start(3)] + length + text[row][words.end(3) :]
    return text


def itp_text(molecule: ItpMolecule, lines: Sequence[Line]) -> str:
    """Return the molecule's file with these lines, which have errors. A row that none of them has stays as it is."""
    text = _with_lengths(molecule, lines)
    for row in {line.row for line in lines}:
        text[row] = "\n".join(_rewritten(molecule.text[row], line) for line in lines if line.row == row)
    return "\n".join(text) + "\n"
