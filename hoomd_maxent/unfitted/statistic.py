"""The seam for statistics: each sets the frames of the check beside those of the target, against its own noise."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..geometry.box import Box
from ..targets.target import Target


@dataclass(frozen=True, eq=False)
class Frames:
    """Configurations of one system, in the order of time.

    Attributes:
        kinds, groups: Each particle's index into the target's types, and the particles of each bonded term.
        boxes: One for each time.
        positions: In fixed point, shape (times, walkers, 3, N). A trajectory is one walker.
    """

    kinds: Array
    groups: dict[str, Array]
    boxes: Sequence[Box]
    positions: Array

    def thinned(self, most: int) -> "Frames":
        """Return at most so many times, evenly spread."""
        kept = np.unique(np.linspace(0, len(self.boxes) - 1, max(most, 1)).astype(int))
        return Frames(self.kinds, self.groups, [self.boxes[time] for time in kept], self.positions[kept])


@dataclass(frozen=True, eq=False)
class Outcome:
    """How far the model is from the target in one statistic that was not fitted.

    Attributes:
        statistic: Its name, such as ``"distance"``.
        subject: The beads, the molecule, the type or the axis for which the model does worst.
        gap: The difference, in the measure that the manual gives for this statistic.
        noise: The largest gap that chance could give.
        bound: The largest gap that a coarse model may have.
    """

    statistic: str
    subject: str
    gap: float
    noise: float
    bound: float

    @property
    def missed(self) -> bool:
        """Whether ``gap² > noise² + bound²``."""
        return self.severity > 1

    @property
    def severity(self) -> float:
        """The gap over the largest that is allowed."""
        return self.gap / max(float(np.hypot(self.noise, self.bound)), 1e-300)


class Judgement(NamedTuple):
    """What a statistic returns.

    Attributes:
        curves: Both sides, for the report.
        finding, advice: The name of the finding if the outcome is a miss, and its sentences.
        loose_pairs: Pairs of the target's particles whose distance calls for a term of its own. A later list is for
            when those before it have their terms already.
    """

    outcome: Outcome
    curves: Sequence[Comparison]
    finding: str
    advice: str
    loose_pairs: Sequence[Sequence[tuple[int, int]]] = ()


Statistic = Callable[[Target, Frames, Frames], Iterator[Judgement]]  # from the target, its frames and the model's


def side_by_side(kind: str, name: str, x: Array, target: Array, model: Array, noise: Array) -> Comparison:
    """Return one curve of the target and of the model, which is only shown."""
    everywhere = np.ones((1, len(x)), dtype=bool)
    return Comparison(x, target[None], model[None], noise[None], everywhere, kind, name)
