"""The distributions of local densities, of angles between neighbours and of places, as a trajectory has them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..arrays import Array
from ..errors import InputError, require_whole
from ..frames.trajectory import Snapshot
from ..geometry.configurations import Configurations
from ..geometry.environment import Environment, EnvironmentBins, LocalDensity, TripletAngle
from ..geometry.environment_forces import count_surroundings
from ..geometry.pair_search import PairSearch
from ..geometry.place import Place
from ..geometry.system import System
from .block_sums import BlockSums
from .pair_counter import excluded_among

USUAL_DECAY = 2 / 3  # of the three-body radius
ANGLE_BINS, DENSITY_BINS = 180, 600
PLACES_PER_SPACING, MOST_PLACES = 40, 3600  # the bins of a density profile
COUNTED_DENSITY = (1.6, 4.0)  # densities are counted to the first times the first frame's highest, plus the second
FAINTEST = 1e-15  # a weight below this is as good as none
MOST_NEIGHBOURS = 60  # of one centre, on average, for the three-body term. Its cost goes as their square


@dataclass(frozen=True, eq=False, repr=False)
class ManyBodyCounts:
    """``counts`` are those of one centre on each of ``bins``, and ``blocks`` the same in each block of frames."""

    bins: EnvironmentBins
    counts: Array
    blocks: Array


def _radii(option: str, given: Any, form: str, counts: Sequence[int]) -> list[float]:
    try:
        numbers = [float(word) for word in (given.split(",") if isinstance(given, str) else np.atleast_1d(given))]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) not in counts:
        raise InputError(f"{option} is {given!r}. Write {form}.")
    return numbers


def _densities(given: Any, types: Sequence[str]) -> list[Environment]:
    """Radii without types serve every pair of a centre and a neighbour that is not named."""
    if not isinstance(given, Mapping):
        words = [given] if isinstance(given, str) else list(np.atleast_1d(np.array(given, dtype=object)))
        named = all(isinstance(word, str) for word in words) and ("," in words[0] or len(words) != 2)
        given = dict(word.rpartition("=")[::2] for word in words) if named else {"": words}
    labels = {f"{a}:{b}": (a, b) for a in types for b in types}
    given = {":".join(key) if isinstance(key, tuple) else key: value for key, value in given.items()}
    if unknown := [key for key in given if key and key not in labels]:
        raise InputError(f"--local-density names {unknown[0]}. Write CENTRE:NEIGHBOUR, with two of {', '.join(types)}.")
    return [
        LocalDensity(*pair, *_radii("--local-density", given.get(label, given.get("")), "[A:B=]R1,R2", [2]))
        for label, pair in labels.items()
        if label in given or "" in given
    ]


def requested_variables(types: Sequence[str], local_density: Any, three_body: Any) -> list[Environment]:
    """Read the two options, as words or as numbers."""
    variables = [] if local_density is None else _densities(local_density, types)
    if three_body is not None:
        r_cut, *decay = _radii("--three-body", three_body, "RC or RC,DECAY", [1, 2])
        variables += [TripletAngle(name, r_cut, decay[0] if decay else USUAL_DECAY * r_cut) for name in types]
    require_whole("The number of many-body terms", len(variables), 0, limits.MANY_BODY_TERMS)
    return variables


def bins_of_place(place: Place) -> EnvironmentBins:
    steps = min(round(PLACES_PER_SPACING * place.length / place.spacing), MOST_PLACES)
    return EnvironmentBins(place, place.length / steps, steps)


class ManyBodyCounter:
    """``excluded`` holds the keys of the pairs that are no neighbours. Bins are chosen from the ``first`` frame.

    ``spacing`` is the usual distance to the nearest neighbour.
    """

    def __init__(
        self,
        variables: Sequence[Environment],
        types: Sequence[str],
        first: Snapshot,
        spacing: float,
        excluded: Array,
        blocks: int,
    ) -> None:
        self._types, self._spacing, self._excluded = tuple(types), spacing, excluded
        self._reach = max((variable.reach for variable in variables), default=0.0)
        self._bins = [self._bins_of(variable, first) for variable in variables]
        self._sums = [BlockSums(blocks, (bins.steps,)) for bins in self._bins]

    def _system(self, snapshot: Snapshot) -> tuple[System, Array]:
        """Return the particles that count, and their positions."""
        box, positions, kinds = snapshot
        if self._reach > box.half:
            raise InputError(
                f"A many-body term reaches to {self._reach:.5g}, which is beyond half the box, {box.half:.5g}. Give "
                "a shorter radius, in the trajectory's unit of length."
            )
        kept = kinds >= 0
        i, j = excluded_among(kept, self._excluded)
        system = System(
            box, kinds[kept], excluded=i * kept.sum() + j, neighbour_distance=self._spacing, many_body=self._types
        )
        return system, np.asarray(positions[kept], dtype=float)

    def _bins_of(self, variable: Environment, first: Snapshot) -> EnvironmentBins:
        if isinstance(variable, Place):
            return bins_of_place(variable)
        system, positions = self._system(first)
        frame = Configurations(system, [(system.box, positions)], variable.reach)
        if variable.weighted and 2 * len(frame.pairs[0]) > MOST_NEIGHBOURS * len(positions):
            raise InputError(
                f"Over {MOST_NEIGHBOURS} neighbours lie within the radius of --three-body, {variable.reach:.5g}. Give "
                "one that ends a little beyond the first shell."
            )
        values, weights = variable.measure(frame, self._types)
        if not variable.weighted:
            highest = COUNTED_DENSITY[0] * values.max(initial=0.0) + COUNTED_DENSITY[1]
            return EnvironmentBins(variable, float(highest / DENSITY_BINS), DENSITY_BINS)
        # In this unit, summed weights vary as counts do: their variance is their mean.
        unit = float(weights @ weights / weights.sum()) if weights.max(initial=0.0) > FAINTEST else 1.0
        return EnvironmentBins(variable, variable.domain[1] / ANGLE_BINS, ANGLE_BINS, unit)

    def add(self, block: int, snapshot: Snapshot, swing: float) -> None:
        if not self._bins:
            return
        system, positions = self._system(snapshot)
        exclusions = PairSearch(system.kinds, len(self._types), system.excluded).exclusions
        counted = count_surroundings(system, self._bins, exclusions, system.box.to_fixed(positions))
        for bins, counts, sums in zip(self._bins, counted, self._sums, strict=True):
            centres = np.sum(system.kinds == self._types.index(bins.variable.centre))
            sums.add(block, counts / max(centres, 1), swing)

    def counts(self) -> dict[str, ManyBodyCounts]:
        counted = zip(self._bins, self._sums, strict=True)
        return {bins.variable.term: ManyBodyCounts(bins, sums.mean, sums.blocks) for bins, sums in counted}
