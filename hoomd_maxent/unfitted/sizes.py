"""Whether the particles of a type have one size, as the model's do."""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ..arrays import Array
from ..constraints.quantity import Plot, Quantity, Sheet
from ..geometry.connectivity import links_of
from ..geometry.counting import nearest_neighbours
from ..geometry.pairs import pair_matrix
from ..geometry.place import Place
from ..targets.target import Target
from .samples import histograms
from .statistic import Frames, Judgement, Outcome, side_by_side

SPREAD_BOUND = 0.025  # of the diameters: it blurs the core by less than a spline's knots resolve
CHANCE_SIGMAS = 5.0
CLOSE = 0.2  # a particle's own size is this quantile of the distance to its nearest neighbour
FARTHEST = 0.3  # in the logarithm: a particle that stays further out has no neighbour, and counts as this
MOST_POSITIONS, TIMES = 30_000, (12, 120)  # particles times frames that are searched; and bounds on the latter
FEWEST_PARTICLES = 30
ZONES = 16

SIZES = Quantity(
    "sizes",
    Plot("p", lambda *_: "own size / usual size", "target", from_zero=False, first_page=True),
    Sheet("sizes.csv", ("type", "size", "p_target", "p_model")),
)


def _zones(frames: Frames, place: Place | None) -> Array | int:
    """Number the parts of a field that hold equally many particles. Contacts are closer where it presses them."""
    if place is None:
        return 0
    times = zip(frames.boxes, frames.positions[:, 0], strict=True)
    x = np.array([place.of(box, box.from_fixed(fixed)) for box, fixed in times])
    return np.digitize(x, np.quantile(x, np.arange(1, ZONES) / ZONES))


def _contacts(frames: Frames, place: Place | None) -> Array:
    """Return ln of each particle's distance to its nearest neighbour, less the usual one for their types and zone."""
    pair_of, kinds = pair_matrix(frames.kinds.max() + 1), frames.kinds
    times = zip(frames.boxes, frames.positions[:, 0], strict=True)
    nearest, distances = zip(*(nearest_neighbours(box, box.from_fixed(fixed)) for box, fixed in times), strict=True)
    pairs, contacts = pair_of[kinds, kinds[np.array(nearest)]], np.log(np.maximum(distances, 1e-30))
    pairs = ZONES * pairs + _zones(frames, place)
    for pair in np.unique(pairs):
        contacts[pairs == pair] -= np.quantile(contacts[pairs == pair], CLOSE)
    return contacts


def _own_sizes(contacts: Array) -> Array:
    return np.clip(np.quantile(contacts, CLOSE, axis=0), -FARTHEST, FARTHEST)


def _ranks(values: Array) -> Array:
    """Equal values share one. Importing SciPy's would cost more than the whole statistic."""
    ordered = np.sort(values)
    return (np.searchsorted(ordered, values) + np.searchsorted(ordered, values, side="right")) / 2


def spread_of_sizes(contacts: Array) -> tuple[float, float]:
    """Return the relative spread of the diameters, and the largest that chance could give.

    ``contacts`` has the shape (times, particles). What a particle keeps from the first third of the run to the last is
    its size, so the variance of the sizes is the covariance of the two thirds. Ranks keep stray particles out of their
    correlation, which by chance is ``± 1 / √particles``. A contact has half of each diameter, hence the factor of two.
    """
    first, _, last = (_own_sizes(third) for third in np.array_split(contacts, 3))
    correlation = np.nan_to_num(np.corrcoef(_ranks(first), _ranks(last))[0, 1])
    variance = first.std() * last.std()
    by_chance = CHANCE_SIGMAS / np.sqrt(len(first))
    return 2 * float(np.sqrt(max(correlation, 0) * variance)), 2 * float(np.sqrt(by_chance * variance))


def particle_sizes(target: Target, of_target: Frames, of_model: Frames) -> Iterator[Judgement]:
    """A `Statistic` of the particles that have no bonds. The model's are alike, like the target's once shuffled."""
    free = ~np.isin(np.arange(len(of_target.kinds)), links_of(of_target.groups))
    tested = np.flatnonzero(np.bincount(of_target.kinds[free]) >= FEWEST_PARTICLES)
    if not tested.size or (target.exclusions and not of_target.groups) or len(of_target.boxes) < TIMES[0]:
        return
    place = next((cast(Place, data.bins.variable) for data in target.fields.values()), None)
    contacts = _contacts(of_target.thinned(int(np.clip(MOST_POSITIONS // len(free), *TIMES))), place)
    by_type = {target.types[kind]: contacts[:, free & (of_target.kinds == kind)] for kind in tested}
    outcomes = [Outcome(SIZES.kind, name, *spread_of_sizes(own), SPREAD_BOUND) for name, own in by_type.items()]
    outcome = max(outcomes, key=lambda each: each.severity)
    advice = (
        f"The particles of the type {outcome.subject} are not alike: their sizes spread by about {outcome.gap:.0%}. "
        "One potential for all of them has a soft core and a false well. Give each class of sizes a type of its own."
    )
    own = by_type[outcome.subject]
    shuffled = np.random.default_rng(0).permuted(own, axis=1)
    curves = histograms(np.exp(2 * _own_sizes(own)), np.exp(2 * _own_sizes(shuffled)), own.shape[1] / 2)
    yield Judgement(outcome, [side_by_side(SIZES.kind, f"sizes of {outcome.subject}", *curves)], "sizes", advice)
