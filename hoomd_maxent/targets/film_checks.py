"""Whether tracked positions are what the fit takes them for: an even, moving fluid that fills its window."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array

FILLED, EMPTY = (
    0.75,
    0.5,
)  # of the usual density: the window ends at the first, if the rest is below the second
SLICES = 20  # along an axis, for that density
SIGNIFICANT = 5.0  # standard deviations
UNEVEN = 0.1  # of the mean density, from its lowest to its highest
LONG, SHORT = 2, 6  # half wavelengths across the window: a gradient shows up to the first, and chance up to the second
MEDIAN_OF_SQUARE = 0.455  # of a standard normal variable
MOST_FRAMES, BATCHES = 200, 8
STUCK_RADIUS, STUCK_SHARE = 0.12, 0.8  # of the spacing, and of the frames
MOST_STUCK = 0.02  # of the particles
LOCKING = 0.05  # the amplitude of the positions' first harmonic over a pixel


def filled_range(x: Array, margin: float) -> tuple[float, float]:
    """Return where the positions along one axis begin and end, without the nearly empty ends of a stack.

    The filled stretch is that with the largest ``count − FILLED × density × length``. Beyond an empty end lies a wall
    or the optics' limit, so ``margin`` more is cut there. The extremes of n points fall short by 1/n of the size.
    """
    x = np.sort(x)
    slack = np.ptp(x) / len(x)
    low, high = x[0] - slack, x[-1] + slack
    slice_width = np.median(np.diff(np.quantile(x, np.linspace(0, 1, SLICES + 1))))
    if not slice_width > 0:
        return low, high
    density = len(x) / SLICES / slice_width
    surplus = np.arange(len(x)) - FILLED * density * x
    last = int(np.argmax(surplus - np.minimum.accumulate(surplus)))
    first = int(np.argmin(surplus[: last + 1]))

    def is_empty(count: int, length: float) -> bool:
        expected = density * length
        return length > margin / 2 and count < min(EMPTY * expected, expected - SIGNIFICANT * np.sqrt(expected))

    margin = min(margin, (x[last] - x[first]) / 10)
    low = x[first] + margin if is_empty(first, x[first] - x[0]) else low
    high = x[last] - margin if is_empty(len(x) - 1 - last, x[-1] - x[last]) else high
    return low, high


def _cosine_modes(fractions: Array) -> Array:
    """Return ``a_m = ⟨Π φ(m, x)⟩`` of one frame, with φ = √2 cos(π m x), or 1 for m = 0. Then ρ = ⟨ρ⟩ Σ a_m Π φ."""
    orders = np.arange(SHORT + 1)
    waves = np.where(orders, np.sqrt(2), 1) * np.cos(np.pi * fractions.T[..., None] * orders)
    return np.einsum("na,nb->ab" if len(waves) == 2 else "na,nb,nc->abc", *waves) / len(fractions)


def uneven_density(frames: Sequence[Array], sides: Array) -> Iterator[tuple[str, str]]:
    """Find long waves in the mean density that are stronger than the fluid's own fluctuations leave them.

    The short waves show the power of one picture, and what the film leaves of it. A long wave relaxes more slowly, as
    1/k², so more is left of it; unless its own batches show that it has relaxed.
    """
    modes = np.array([_cosine_modes(frame / sides) for frame in frames[:: -(-len(frames) // MOST_FRAMES)]])
    mean, orders = modes.mean(axis=0), np.indices(modes.shape[1:])
    k_squared = np.tensordot(sides**-2.0, orders**2, axes=1)
    short = orders.max(axis=0) > LONG
    long = ~short & (k_squared > 0)
    of_picture = np.median(modes[:, short] ** 2) / MEDIAN_OF_SQUARE
    diffusing = np.median((mean**2 * k_squared)[short]) / MEDIAN_OF_SQUARE / k_squared[long]
    batches = np.array([part.mean(axis=0) for part in np.array_split(modes[:, long], min(BATCHES, len(modes)))])
    of_batches, of_frames = batches.var(axis=0), modes[:, long].var(axis=0)
    unrelaxed = 2 * of_batches**2 / np.maximum(of_frames, 1e-30) + np.maximum(of_picture - 2 * of_frames, 0)
    by_chance = of_batches / max(len(batches) - 1, 1) + np.minimum(np.minimum(of_picture, diffusing), unrelaxed)

    swings = 2 * np.sqrt(2) ** np.count_nonzero(orders, axis=0)[long] * np.abs(mean[long])
    swings *= mean[long] ** 2 > SIGNIFICANT**2 * by_chance
    if swings.max() > UNEVEN:
        axes = [axis for axis, order in zip("xyz", orders[:, long][:, swings.argmax()], strict=False) if order]
        yield "uneven", (
            f"There is a density gradient: the density varies by {swings.max():.0%} along {' and '.join(axes)}, as "
            "when the tracker misses particles there. That passes for an attraction. Crop to a part where all are "
            "found with --window, or track again. If a field causes it, fit that with --external "
            f"{axes[0] if len(axes) == 1 else 'r'}."
        )  # fmt: skip


def stuck_particles(frames: Sequence[Array], spacing: float) -> Iterator[tuple[str, str]]:
    """A few lone ones do no harm. Two that are neighbours put a spike into g(r)."""
    later = [frames[index] for index in np.unique(np.linspace(0, len(frames) - 1, 21).astype(int))[1:]]
    near = [cKDTree(each).query(frames[0])[0] < STUCK_RADIUS * spacing for each in later]
    stuck = frames[0][np.mean(near, axis=0) >= STUCK_SHARE + 1 / len(later) ** 2]
    if len(stuck) > MOST_STUCK * len(frames[0]) or (len(stuck) > 1 and cKDTree(stuck).query_pairs(spacing)):
        yield "stuck", (
            f"There are stuck particles: {len(stuck):,} of {len(frames[0]):,} stay in one place for the whole film, so "
            "they are not in equilibrium with the rest. Remove them, or film for longer."
        )  # fmt: skip


def locking_error(pixels: Array) -> float:
    """Return the error, in pixels, of positions that cling to whole pixels. Fully rounded ones have 1/√12."""
    strength = np.abs(np.exp(2j * np.pi * pixels).mean(axis=0)).max()
    locked = strength > max(LOCKING, SIGNIFICANT / np.sqrt(len(pixels))) and np.ptp(pixels, axis=0).min() > 8
    return float(strength / np.sqrt(12)) if locked else 0.0
