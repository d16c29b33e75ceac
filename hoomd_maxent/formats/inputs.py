"""The files that the present command has read. None of them is ever written over."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from ..errors import InputError

_READ = ContextVar[set[Path] | None]("read", default=None)


@contextmanager
def keeping_inputs() -> Iterator[None]:
    """Within this, files that were read cannot be replaced."""
    outer = _READ.get()
    token = _READ.set(set() if outer is None else outer)
    try:
        yield
    finally:
        _READ.reset(token)


def note_input(path: Path) -> None:
    if (read := _READ.get()) is not None:
        read.add(path)


def refuse_inputs(outputs: Iterable[Path]) -> None:
    """Refuse to write to a file that was read, under whatever name or link."""
    read = [path for path in _READ.get() or () if path.exists()]
    for path in filter(Path.exists, outputs):
        if any(map(path.samefile, read)):
            raise InputError(f"{path} is an input of this command, so it is never replaced. Write somewhere else.")
