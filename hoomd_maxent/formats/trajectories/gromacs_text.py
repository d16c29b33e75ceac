"""The text of GROMACS's topologies: the preprocessor, and the sections."""

import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from ...errors import InputError
from ..files import whole_text

DEEPEST_INCLUDE = 8
WORD = re.compile(r"\w+")
Rows = list[list[str]]


def is_top(head: str) -> bool:
    return bool(re.search(r'^\s*(\[\s*(defaults|moleculetype|system)\s*\]|#\s*include\s*["<])', head, re.MULTILINE))


def _libraries() -> list[Path]:
    """Return the folders in which GROMACS itself would look for a force field."""
    folders = [Path(name) for name in os.environ.get("GMXLIB", "").split(os.pathsep) if name]
    if data := os.environ.get("GMXDATA"):
        folders.append(Path(data) / "top")
    if program := shutil.which("gmx"):
        folders.append(Path(program).resolve().parents[1] / "share" / "gromacs" / "top")
    return folders


def _preprocessed(path: Path, defined: dict[str, str], missing: list[str], depth: int = 0) -> Iterator[str]:
    """Yield the lines as grompp sees them."""
    active: list[bool] = []
    for line in _lines(path):
        directive, *words = line.removeprefix("#").split() or [""]
        if not line.startswith("#"):
            if all(active):
                yield WORD.sub(lambda word: defined.get(word[0], word[0]), line) if defined else line
        elif directive in ("ifdef", "ifndef"):
            active.append((words[0] in defined) == (directive == "ifdef"))
        elif directive == "else":
            active[-1] = not active[-1]
        elif directive == "endif":
            active.pop()
        elif not all(active):
            continue
        elif directive == "define":
            defined[words[0]] = " ".join(words[1:])
        elif directive == "undef":
            defined.pop(words[0], None)
        elif directive == "include":
            name = " ".join(words).strip('"<>')
            found = next((folder / name for folder in (path.parent, *_libraries()) if (folder / name).is_file()), None)
            if found and depth < DEEPEST_INCLUDE:
                yield from _preprocessed(found, defined, missing, depth + 1)
            else:
                missing.append(name)
        elif directive == "error":
            raise InputError(f"{path} stops with its own error: {' '.join(words)[:200]}. Mend what it asks for.")
        elif directive in ("if", "elif"):
            raise InputError(f"{path} has #{directive}, which GROMACS does not know. Use #ifdef or #ifndef.")


def _lines(path: Path) -> Iterator[str]:
    """Yield the lines that are not blank, without their comments."""
    lines = whole_text(path).replace("\\\n", " ").splitlines()
    return filter(None, (line.partition(";")[0].strip() for line in lines))


def _sections(lines: Iterator[str]) -> list[tuple[str, Rows]]:
    sections: list[tuple[str, Rows]] = []
    for line in lines:
        if line.startswith("["):
            sections.append((" ".join(line.strip("[] \t").split()), []))
        elif sections and line.split():
            sections[-1][1].append(line.split())
    return sections


def read_plain_sections(path: Path) -> list[tuple[str, Rows]]:
    """Return the sections of a map or an index, in which # starts a comment too."""
    return _sections(re.split(r"(?:^|\s)#", line)[0] for line in _lines(path))


def read_sections(path: Path) -> tuple[list[tuple[str, Rows]], list[str]]:
    """Return each section's name and rows, in order; and the included files that were not found."""
    missing: list[str] = []
    return _sections(_preprocessed(path, {}, missing)), missing


def kind_of_particle(atom_type: list[str]) -> int | None:
    """Return that column of a line of [ atomtypes ]. It follows the mass and the charge, and what is before varies."""
    return next((i for i in range(3, min(len(atom_type), 6)) if atom_type[i] in ("A", "S", "V", "D", "B")), None)
