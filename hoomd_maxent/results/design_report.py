"""The report of a design: its potential, what a melt became, and where it assembles."""

import textwrap
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..errors import require_whole
from ..formats.engines.force_field import Configuration
from ..formats.figures import colour, legend, length_label, plain, sized_figure
from ..geometry.waves import amplitudes, waves_within
from ..potentials.potential import Potential
from .state_result import StateResult
from .verdict import Verdict

WAVES = 2.4  # wavelengths in the mean distance between particles, out to which the pattern is drawn
MOST_SPOTS, INK = 4000, 2500  # the second is the most area of all spots, in square points


def _potential(ax: Any, potential: Potential) -> None:
    for index, term in enumerate(potential.terms.values()):
        r, shown = term.within_data()
        ax.plot(r, term.u[shown], color=colour(index), label=plain(term.name))
    low, high = potential.u.min(), np.max([potential(r / 0.75, pair) for pair, r in enumerate(potential.r_min)])
    high = max(high, potential.u[:, potential.r > 1.4 * potential.r_min.max()].max(initial=1.0))
    ax.axhline(0, color="0.6", linewidth=0.6)
    ax.set(title="potential", xlabel=length_label(potential.units), ylabel="u / kT")
    ax.set_ylim(low - 0.08 * (high - low), high + 0.3 * (high - low))
    legend(ax)


def _configuration(ax: Any, configuration: Configuration, found: Array) -> None:
    """Particles that lack the structure are hollow. Three dimensions are seen along z."""
    _, topology, positions = configuration
    size = min(6000 / len(positions), 30)
    for kind in range(len(topology.types)):
        for chosen, face in ((found >= 0.5, colour(kind)), (found < 0.5, "none")):
            x, y, _ = positions[chosen & (topology.kinds == kind)].T
            ax.scatter(x, y, size, facecolors=face, edgecolors=colour(kind), linewidths=0.6)
    ax.set(title="the median melt, cooled", aspect="equal", xlabel="x", ylabel="y")


def _diffraction(ax: Any, configuration: Configuration) -> None:
    """Each of the box's strongest waves is a spot whose area is its S(k). Three dimensions are seen along z."""
    box, _, positions = configuration
    indices, vectors = waves_within(box, 2 * np.pi * WAVES * (len(positions) / box.volume) ** (1 / box.dimensions))
    power = np.abs(amplitudes(indices, box.to_fixed(positions))) ** 2
    strongest = np.argsort(power)[-MOST_SPOTS:]
    x, y, _ = vectors[strongest].T
    areas = power[strongest] * min(45 / power.max(), INK / power[strongest].sum())
    ax.scatter(np.r_[x, -x], np.r_[y, -y], np.tile(areas, 2), "0.1", linewidths=0)
    ax.set(title="its diffraction pattern", aspect="equal", xlabel="$k_x$", ylabel="$k_y$")


def _curves(ax: Any, comparison: Comparison) -> None:
    for index, (target, model) in enumerate(zip(comparison.target, comparison.model, strict=True)):
        ax.plot(comparison.x, target, ":", color=colour(index), label="target" * (not index))
        ax.plot(comparison.x, model, color=colour(index), linewidth=1, label="the melts" * (not index))
    ax.set(title=comparison.kind, xlabel=comparison.kind[2])
    ax.set_ylim(top=ax.get_ylim()[1] * 1.2)  # room for the legend
    legend(ax)


def _shares(ax: Any, x: Array, shares: Array, enough: float, title: str, label: str, style: str = "o-") -> None:
    ax.plot(x, shares, style, color="0.2", markersize=4, linewidth=0.8)
    ax.axhline(enough, color=colour(2), linewidth=0.8)
    ax.set(title=title, xlabel=label, ylabel="share of the structure", ylim=(-0.03, 1.03))


class DesignReport:
    """It is used as a `Report` is, and has one page."""

    def __init__(self, state: StateResult, potential: Potential, verdict: Verdict, history: dict[str, Array]) -> None:
        self._state, self._potential, self._verdict, self._history = state, potential, verdict, history

    def __len__(self) -> int:
        return 1

    def pages(self) -> Iterator[Any]:
        """Yield its one figure."""
        from matplotlib.figure import Figure

        yield self.draw(Figure())

    def draw(self, figure: Any, page: int = 1) -> Any:
        require_whole("The page", page, 1, 1)
        state, history, figure = self._state, self._history, sized_figure(figure, 14.4, 7.8)
        assembly, axes = state.assembly, iter(figure.subplots(2, 4).flat)
        assert assembly and state.configuration
        _potential(next(axes), self._potential)
        _configuration(next(axes), state.configuration, assembly.found)
        _diffraction(next(axes), state.configuration)
        for comparison in state.comparisons:
            _curves(next(axes), comparison)
        panels = [
            (history["sweeps"], history["share"], "learning", "sweeps", ".-"),
            (assembly.densities, assembly.density_shares, "cooled at other densities", "density / the design's", "o-"),
            (assembly.temperatures, assembly.temperature_shares, "held at one temperature", "kT", "o-"),
            (1 + np.arange(len(assembly.shares)), assembly.shares, "the experiment", "fresh melt", "o"),
        ]
        for ax, (x, shares, *words) in zip(axes, panels, strict=False):
            _shares(ax, x, shares, assembly.enough, *words)
        shade = "black" if self._verdict.converged else "#B00020"
        figure.suptitle(plain(textwrap.fill(str(self._verdict), 180)), fontsize=10, color=shade)
        return figure
