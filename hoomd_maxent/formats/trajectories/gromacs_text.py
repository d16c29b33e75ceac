"""The text of GROMACS's topologies: the preprocessor, and the sections."""

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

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


class Row(NamedTuple):
    """One line of a topology, with any that continue it.

    Attributes:
        depth: The includes within which it lies.
        written: As it stands in its file.
        seen: What grompp makes of it: without its comment, and with macros replaced. It is empty for a directive, and
            in a branch that is switched off.
        includes: It is an #include, and that file's rows follow.
    """

    depth: int
    written: str
    seen: str
    includes: bool = False


def _rows_of(text: str) -> list[str]:
    return re.split(r"(?<!\\)\n", text.removesuffix("\n"))


def without_comment(written: str) -> str:
    return written.replace("\\\n", " ").partition(";")[0].strip()


def preprocessed(path: Path, text: str, defined: dict[str, str], missing: list[str], depth: int = 0) -> Iterator[Row]:
    """Yield every row of a file's ``text`` and of its includes. Those that are not found are added to ``missing``."""
    active: list[bool] = []
    for written in _rows_of(text):
        line = without_comment(written)
        if not line.startswith("#"):
            seen = WORD.sub(lambda word: defined.get(word[0], word[0]), line) if defined else line
            yield Row(depth, written, seen if all(active) else "")
            continue
        directive, *words = line.removeprefix("#").split() or [""]
        included = None
        if directive in ("ifdef", "ifndef"):
            active.append((words[0] in defined) == (directive == "ifdef"))
        elif directive == "else":
            active[-1] = not active[-1]
        elif directive == "endif":
            active.pop()
        elif not all(active):
            pass
        elif directive == "define":
            defined[words[0]] = " ".join(words[1:])
        elif directive == "undef":
            defined.pop(words[0], None)
        elif directive == "include":
            name = " ".join(words).strip('"<>')
            places = (folder / name for folder in (path.parent, *_libraries()) if depth < DEEPEST_INCLUDE)
            included = next(filter(Path.is_file, places), None)
            if not included:
                missing.append(name)
        elif directive == "error":
            raise InputError(f"{path} stops with its own error: {' '.join(words)[:200]}. Mend what it asks for.")
        elif directive in ("if", "elif"):
            raise InputError(f"{path} has #{directive}, which GROMACS does not know. Use #ifdef or #ifndef.")
        yield Row(depth, written, "", includes=bool(included))
        if included:
            yield from preprocessed(included, whole_text(included), defined, missing, depth + 1)


def heading_of(line: str) -> str | None:
    """Return the name of the section that a line opens, if it opens one."""
    return " ".join(line.strip("[] \t").split()) if line.startswith("[") else None


def sections_of(lines: Iterable[str]) -> list[tuple[str, Rows]]:
    sections: list[tuple[str, Rows]] = []
    for line in lines:
        if (heading := heading_of(line)) is not None:
            sections.append((heading, []))
        elif sections and line.split():
            sections[-1][1].append(line.split())
    return sections


def read_plain_sections(path: Path) -> list[tuple[str, Rows]]:
    """Return the sections of a map or an index, in which # starts a comment too."""
    lines = map(without_comment, _rows_of(whole_text(path)))
    return sections_of(re.split(r"(?:^|\s)#", line)[0] for line in lines)


def read_sections(path: Path) -> tuple[list[tuple[str, Rows]], list[str]]:
    """Return each section's name and rows, in order; and the included files that were not found."""
    missing: list[str] = []
    return sections_of(row.seen for row in preprocessed(path, whole_text(path), {}, missing)), missing


def kind_of_particle(atom_type: list[str]) -> int | None:
    """Return that column of a line of [ atomtypes ]. It follows the mass and the charge, and what is before varies."""
    return next((i for i in range(3, min(len(atom_type), 6)) if atom_type[i] in ("A", "S", "V", "D", "B")), None)
