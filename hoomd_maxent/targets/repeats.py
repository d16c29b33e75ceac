"""Frames that a trajectory holds more than once, as after a restart. Counted again, they would hide the noise."""

from itertools import groupby

from ..frames.trajectory import Snapshot


class Repeats:
    def __init__(self) -> None:
        self._digests: list[int] = []

    def add(self, snapshot: Snapshot) -> None:
        self._digests.append(hash((snapshot.positions.tobytes(), snapshot.kinds.tobytes())))

    def kept(self, blocks: int) -> list[int]:
        """Return the places of the frames to count.

        Monte Carlo rightly stays on a frame after a rejected move. That is kept, if there are more frames than blocks.
        """
        stays: dict[int, list[int]] = {}
        for digest, places in groupby(range(len(self._digests)), self._digests.__getitem__):
            stays.setdefault(digest, list(places))
        return [place for places in stays.values() for place in (places if len(stays) > blocks else places[:1])]
