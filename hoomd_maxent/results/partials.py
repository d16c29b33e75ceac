"""What scatterers publish: the model's partial g(r) and its coordination numbers, with their errors."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..constraints.bulk_model import between_molecules
from ..formats.schema import Schema
from ..geometry.pairs import type_pairs
from ..model.averages import CheckAverages
from ..model.state import State

PARTIALS = Schema("types", "densities", "r", "g", "g_err", "volume", "volume_err", "first_minima")
SMOOTHING = 0.08  # of a pair's size, for finding its first minimum
SHELL_RANGE = 1.7  # times the first peak's distance, within which that minimum lies


@dataclass(frozen=True, eq=False, repr=False)
class Partials:
    """The g(r) between molecules, out to the cutoff. Arrays have the shape (pairs, r), and errors are one deviation.

    Attributes:
        types, densities: The state's.
        r, g, g_err: The shells' centres, and the curves.
        volume, volume_err: ``∫ g dV`` out to the end of each shell. Times a density it is a coordination number.
        first_minima: For each pair, the index of the shell in which its first neighbours end.
    """

    types: tuple[str, ...]
    densities: Array
    r: Array
    g: Array
    g_err: Array
    volume: Array
    volume_err: Array
    first_minima: Array

    def __repr__(self) -> str:
        return f"<Partials of {', '.join(self.types)}>"

    def neighbours(self) -> dict[str, tuple[int, Array, Array]]:
        """Return for each ``"A-B"`` the row of its pair, and the running number of B around one A with its error."""
        found = {}
        for pair, (a, b) in enumerate(type_pairs(len(self.types))):
            for centre, other in ((a, b), (b, a)):
                density = self.densities[other]
                label = f"{self.types[centre]}-{self.types[other]}"
                found[label] = pair, density * self.volume[pair], density * self.volume_err[pair]
        return found

    @property
    def coordination(self) -> dict[str, dict[str, float]]:
        """For each ``"A-B"``, the B around one A within the first minimum: its "radius", "value" and "error"."""
        found = {}
        for label, (pair, numbers, errors) in self.neighbours().items():
            last = self.first_minima[pair]
            radius = self.r[last] + (self.r[-1] - self.r[-2]) / 2
            found[label] = {"radius": float(radius), "value": float(numbers[last]), "error": float(errors[last])}
        return found


def _first_minimum(r: Array, g: Array, size: float) -> int:
    """Go up to the first peak, which is the highest point near contact, and on to the lowest point soon after."""
    smooth = uniform_filter1d(g, max(round(SMOOTHING * size / (r[-1] - r[-2])), 1), mode="nearest")
    peak = int(np.argmax(np.where(r < 1.35 * size, smooth, -np.inf)))
    return peak + int(np.argmin(smooth[peak : max(np.searchsorted(r, SHELL_RANGE * r[peak]), peak + 1)]))


def partials(state: State, check: CheckAverages, covariance: Array) -> Partials:
    """``covariance`` is that of the state's coefficients c.

    They move the features by ``δφ = −C δc``. Each pair's counts n follow its own features smoothly, as
    ``δn = n B (Bᵀ n B)⁻¹ δφ``. The check's own noise is added.
    """
    frame, shells = check.averages.counts, state.shells
    ideal = state.ideal(shells)
    counts = between_molecules(state, frame)[:, : shells.count]
    of_features = check.averages.covariance @ covariance @ check.averages.covariance
    quick = state.layout.pairs(check.quick)[:, : shells.count] / check.averages.frames
    slow = state.layout.pairs(check.slow)[:, : shells.count] / check.averages.frames
    variances, running_variances = quick + slow, np.cumsum(quick, axis=1)
    for pair, histogram in enumerate(state.histograms[: len(counts)]):
        if histogram.term.fitted:
            rows = state.rows(histogram.term.name)
            gram = histogram.gram(counts[pair]) + 1e-3 * state.poisson[np.ix_(rows, rows)]
            slopes = counts[pair][:, None] * linalg.solve(gram, histogram.design.T).T
            running = np.cumsum(slopes, axis=0)
            variances[pair] += np.sum(slopes @ of_features[np.ix_(rows, rows)] * slopes, axis=1)
            running_variances[pair] += np.sum(running @ of_features[np.ix_(rows, rows)] * running, axis=1)
    per_volume = ideal[:, -1:] / shells.volumes[-1]
    g = counts / ideal
    return Partials(
        types=state.target.types,
        densities=state.system.numbers / state.system.box.volume,
        r=shells.centres,
        g=g,
        g_err=np.sqrt(np.maximum(variances, 0)) / ideal,
        volume=np.cumsum(counts, axis=1) / per_volume,
        volume_err=np.sqrt(np.maximum(running_variances, 0)) / per_volume,
        first_minima=np.array(
            [_first_minimum(shells.centres, *own) for own in zip(g, state.target_rdf.sizes, strict=True)]
        ),
    )
