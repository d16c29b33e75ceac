"""The text of GROMACS's topologies: the preprocessor, and the sections."""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from ..files import whole_text

DEEPEST_INCLUDE = 8
Rows = list[list[str]]


def is_top(head: str) -> bool:
    return bool(re.search(r"^\s*(\[\s*(defaults|moleculetype|system)\s*\]|#include\s)", head, re.MULTILINE))


def _libraries() -> list[Path]:
    """Return the folders in which GROMACS itself would look for a force field."""
    folders = [Path(name) for name in os.environ.get("GMXLIB", "").split(os.pathsep) if name]
    if data := os.environ.get("GMXDATA"):
        folders.append(Path(data) / "top")
    if program := shutil.which("gmx"):
        folders.append(Path(program).resolve().parents[1] / "share" / "gromacs" / "top")
    return folders


def _lines(path: Path, defined: dict[str, str], missing: list[str], depth: int = 0) -> Iterator[str]:
    active: list[bool] = []
    for line in whole_text(path).replace("\\\n", " ").splitlines():
        words = line.partition(";")[0].split()
        if not words:
            continue
        if words[0] in ("#ifdef", "#ifndef"):
            active.append((words[1] in defined) == (words[0] == "#ifdef"))
        elif words[0] == "#else":
            active[-1] = not active[-1]
        elif words[0] == "#endif":
            active.pop()
        elif not all(active):
            continue
        elif words[0] == "#define":
            defined[words[1]] = " ".join(words[2:])
        elif words[0] == "#undef":
            defined.pop(words[1], None)
        elif words[0] == "#include":
            name = " ".join(words[1:]).strip('"<>')
            found = next((folder / name for folder in (path.parent, *_libraries()) if (folder / name).is_file()), None)
            if found and depth < DEEPEST_INCLUDE:
                yield from _lines(found, defined, missing, depth + 1)
            else:
                missing.append(name)
        else:
            yield " ".join(defined.get(word, word) for word in words)


def read_sections(path: Path) -> tuple[list[tuple[str, Rows]], list[str]]:
    """Return each section's name and rows, in order; and the included files that were not found."""
    sections: list[tuple[str, Rows]] = []
    missing: list[str] = []
    for line in _lines(path, {}, missing):
        if line.startswith("["):
            sections.append((line.strip("[] "), []))
        elif sections and line.split():
            sections[-1][1].append(line.split())
    return sections, missing
