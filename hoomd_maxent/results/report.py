"""The report figure: a row for each term and each data set, and one for the convergence."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..constraints.choice import quantity_of
from ..constraints.constraint import Comparison
from ..constraints.quantity import Plot
from ..formats.figures import colour, legend, plain, sized_figure, variable_label
from ..model.bonded_potential import BondedPotential
from ..model.pair_potential import PairPotential
from ..model.potential import Potential
from ..units import Units
from .state_result import StateResult
from .verdict import Verdict

COLUMNS, MOST_PANELS = 4, 48  # of panels; each has a curve above and its error or residual below
WIDTH, HEIGHT = 3.9, 4.1  # inches, of one panel
MARGINS = (0.78, 0.12, 0.52, 0.3)  # inches to its left, right, bottom and top
TEXT_LINE = 0.19  # inches
MOST_MARKERS = 150

Panel = Callable[[Any, Any], None]  # draws into an upper and a lower axes


def _term(potential: Potential, term: PairPotential | BondedPotential, upper: Any, lower: Any) -> None:
    term.plot(upper)
    upper.set(ylabel=f"u ({potential.energy_label})", title=f"potential ± 2σ, {plain(term.name)}")
    x, shown = term.within_data()
    from_target = term.target_error[shown] / potential.kT
    from_model = term.model_error[shown] / potential.kT
    lower.plot(x, from_target + 1e-9, "-", color="0.2", linewidth=1, label="from the target")
    lower.plot(x, from_model + 1e-9, ":", color="0.2", label="from sampling")
    usual = float(np.percentile(np.hypot(from_target, from_model), 75))
    lower.set(
        ylim=(0, 3.5 * usual + 1e-6), ylabel="error, 1σ (kT)", xlabel=variable_label(term.variable, potential.units)
    )
    legend(lower)


def _curve(comparison: Comparison, plot: Plot, row: int, title: str, units: Units, upper: Any, lower: Any) -> None:
    x, target, model = comparison.x, comparison.target[row], comparison.model[row]
    every = max(1, len(x) // MOST_MARKERS)
    marks = {"markersize": 2.6, "markerfacecolor": "none", "markeredgewidth": 0.6}
    source = "target" if comparison.fitted else plot.unfitted
    upper.plot(x[::every], target[::every], "o", color="0.35", label=source, **marks)
    upper.plot(x, model, color=colour(row), linewidth=1.2, label="model")
    beyond = np.broadcast_to(comparison.beyond, comparison.used.shape)[row]
    if beyond.any():
        upper.axvline(x[beyond][0], color="0.5", linestyle="--", linewidth=0.8, label="cutoff")

    used = comparison.used[row]
    band = 2 * comparison.noise[row, used]
    lower.fill_between(
        x[used], -band, band, color="0.8", linewidth=0, label="noise, ± 2σ" if comparison.fitted else None
    )
    lower.plot(x[used], (model - target)[used], color=colour(row), linewidth=0.7)
    upper.set(ylabel=plot.y_label, title=title, xlim=(0, x[-1]) if plot.from_zero else x[used][[0, -1]])
    lower.set(ylabel="model − target", xlabel=plot.x_label(comparison, units))
    legend(upper, "lower right" if plot.from_zero else "upper left")
    legend(lower)


def _history(history: dict[str, Any], upper: Any, lower: Any) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

    upper.plot(history["sweeps"], history["chi2"], ".-", color="0.2")
    lines = ("distance", ".-", "distance to the result"), ("model_error", ":", "error from sampling")
    for name, style, label in (*lines, ("target_error", "-", "error from the target")):
        if (shown := history[name] > 0).any():
            lower.plot(history["sweeps"][shown], history[name][shown], style, color="0.2", label=label)
    upper.set(ylabel="χ² against Poisson noise", title="convergence")
    lower.set(xlabel="sweeps", ylabel="mean (kT)")
    for ax, axis in ((lower, "x"), (upper, "y"), (lower, "y")) if len(history["sweeps"]) > 1 and lower.lines else ():
        ax.set(**{f"{axis}scale": "log"})
        own = getattr(ax, f"{axis}axis")
        decades = np.ptp(np.log10(own.get_view_interval()))
        ticks = LogLocator(subs=(1, 2, 5) if decades < 1.6 else (1,), numticks=8) if decades > 0.6 else MaxNLocator(4)
        own.set(
            major_locator=ticks, minor_locator=NullLocator(), major_formatter=FuncFormatter(lambda x, _: f"{x:,.7g}")
        )
    lower.set_ylim(bottom=lower.get_ylim()[0] / 8)  # room for the legend
    legend(lower, "lower left")


def _panels(states: Sequence[StateResult], potential: Potential | None) -> Iterator[Panel]:
    if potential is not None:
        for term in potential.terms.values():
            yield partial(_term, potential, term)
    for number, state in enumerate(states, 1):
        place = f"state {number}, " if len(states) > 1 else ""
        for comparison in state.distinct_comparisons:
            quantity = quantity_of(comparison)
            if quantity.plot and (comparison.fitted or quantity.plot.unfitted):
                for row, label in enumerate(quantity.curve_labels(comparison, state.target.pairs)):
                    yield partial(_curve, comparison, quantity.plot, row, plain(place + label), state.target.units)


def draw_report(
    figure: Any, states: Sequence[StateResult], potential: Potential | None, verdict: Verdict, history: dict[str, Any]
) -> Any:
    """Lay the panels out by hand: matplotlib's own layout would take longer than a short inversion."""
    panels = list(_panels(states, potential))
    left_out = f" {len(panels) + 1 - MOST_PANELS} more curves are in the CSV files." * (len(panels) >= MOST_PANELS)
    panels = [*panels[: MOST_PANELS - 1], partial(_history, history)]
    rows = -(-len(panels) // COLUMNS)
    columns = max(-(-len(panels) // rows), 3)
    text = textwrap.fill(str(verdict) + left_out, 50 * columns)
    width, height = columns * WIDTH, rows * HEIGHT + TEXT_LINE * (text.count("\n") + 2)
    figure = sized_figure(figure, width, height, layout="none")
    left, right, bottom, top = MARGINS
    for index, panel in enumerate(panels):
        x, y = index % columns * WIDTH + left, (rows - 1 - index // columns) * HEIGHT + bottom
        across, room = (WIDTH - left - right) / width, HEIGHT - bottom - top
        lower = figure.add_axes((x / width, y / height, across, 0.33 * room / height))
        upper = figure.add_axes((x / width, (y + 0.37 * room) / height, across, 0.63 * room / height), sharex=lower)
        panel(upper, lower)
        upper.set_title(upper.get_title(), y=1)  # spares the search for a free place
        for ax in (upper, lower):
            ax.tick_params(labelsize=8, labelbottom=ax is lower)
            for label in (ax.xaxis.label, ax.yaxis.label, ax.title):
                label.set_fontsize(9)
    shade = "black" if verdict.converged else "#B00020"
    figure.text(0.5, 1 - 0.6 * TEXT_LINE / height, plain(text), ha="center", va="top", fontsize=9.5, color=shade)
    return figure
