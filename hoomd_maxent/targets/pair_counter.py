"""One frame's pairs, counted on shells, in a box of any shape."""

import threading
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..cores import side_by_side
from ..frames.trajectory import Snapshot
from ..geometry.pair_search import PairSearch
from ..geometry.shells import Shells
from ..geometry.supercell import ONE_COPY, supercell_for


def excluded_among(kept: Array, excluded: Array) -> Array:
    """Return both ends of the excluded pairs, numbered among the ``kept`` particles, shape (2, pairs)."""
    ends = np.array(np.divmod(excluded, len(kept)))
    return (np.cumsum(kept) - 1)[ends[:, kept[ends].all(axis=0)]]


class PairCounter:
    """Counts snapshots, each with its own types and box. ``numbers`` are those of each type in the latest.

    The kernel searches to half the box's height. To reach further in a skewed box, several copies of it are counted.
    """

    def __init__(self, n_types: int, excluded: Array) -> None:
        self._n_types, self._excluded = n_types, excluded
        self._kinds, self._copies = np.zeros(0), 0
        self._supercell = ONE_COPY

    def _prepare(self, kinds: Array, copies: int) -> None:
        kept = kinds >= 0
        self._kinds, self._copies = kinds, copies
        self.numbers = np.bincount(kinds[kept], minlength=self._n_types)
        i, j = excluded_among(kept, self._excluded)
        # Only one image of a partner is within reach, so leaving out all its copies leaves out just that one.
        offsets = kept.sum() * np.arange(copies)
        keys = (i + offsets[:, None, None]) * kept.sum() * copies + (j + offsets[:, None])
        self._search = PairSearch(np.tile(kinds[kept], copies), self._n_types, np.sort(keys, axis=None))

    def __call__(self, snapshot: Snapshot, shells: Shells) -> Array:
        """Return the shape (pairs, shells)."""
        box, positions, kinds = snapshot
        if not self._supercell.reaches(box, shells.reach):
            self._supercell = supercell_for(box, shells.reach)
        copies = len(self._supercell.corners)
        if copies != self._copies or not np.array_equal(kinds, self._kinds):
            self._prepare(kinds, copies)
        box, positions = self._supercell.fill(box, positions[kinds >= 0])
        return self._search.count(box, shells, box.to_fixed(positions)[None])[0] / copies


class CountedFrame(NamedTuple):
    """``counts`` has the shape (pairs, shells), and ``numbers`` are those of each type."""

    snapshot: Snapshot
    shells: Shells
    counts: Array
    numbers: Array


def counted_frames(frames: Iterable[tuple[Snapshot, Shells]], n_types: int, excluded: Array) -> Iterator[CountedFrame]:
    """Count each frame on its shells, on other threads, while the caller reads the next and uses the last."""
    of_thread = threading.local()

    def count(frame: tuple[Snapshot, Shells]) -> CountedFrame:
        if not hasattr(of_thread, "counter"):
            of_thread.counter = PairCounter(n_types, excluded)
        return CountedFrame(*frame, of_thread.counter(*frame), of_thread.counter.numbers)

    return side_by_side(count, frames)
