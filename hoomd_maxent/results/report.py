"""The report: a panel for each term and each data set, and one for the convergence. Its first page has the worst."""

import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..constraints.constraint import Comparison
from ..constraints.quantity import Plot
from ..errors import require_whole
from ..formats.figures import colour, plain, sized_figure, variable_label
from ..potentials.bonded_potential import BondedPotential
from ..potentials.pair_potential import PairPotential
from ..potentials.potential import Potential
from ..units import Units
from .quantities import quantity_of
from .state_result import StateResult
from .verdict import Verdict

COLUMNS, PAGE = 4, 12  # panels of a row and of a page; each has a curve above and its error or residual below
MOST_PAGES = 12
PAIRS_FIRST = 1.0  # kT: a bonded term takes a pair's place on the first page if its error is larger by this
WIDTH, HEIGHT = 3.9, 4.1  # inches, of one panel
MARGINS = (0.78, 0.12, 0.52, 0.3)  # inches to its left, right, bottom and top
LABELS_AT = (-0.175, -0.25)  # left of an axes and below the lower one, as shares of its width and height
TEXT_LINE = 0.19  # inches
LEGEND_LINE = 0.3  # inches
MOST_MARKERS = 150


class Panel(NamedTuple):
    """``draw`` fills an upper and a lower axes. Among terms, and among data, the most ``doubtful`` come first."""

    draw: Callable[[Any, Any], None]
    doubtful: float = 0.0


def _term(potential: Potential, term: PairPotential | BondedPotential, upper: Any, lower: Any) -> None:
    term.plot(upper)
    for line in upper.lines:
        line.set_label("_")  # the title names it
    if upper.get_legend():
        upper.get_legend().remove()
    upper.set(ylabel=f"u ({potential.energy_label})", title=f"potential ± 2σ, {plain(term.name)}")
    x, shown = term.within_data()
    from_target = term.target_error[shown] / potential.kT
    from_model = term.model_error[shown] / potential.kT
    lower.plot(x, from_target + 1e-9, "-", color="0.2", linewidth=1, label="error from the target")
    lower.plot(x, from_model + 1e-9, ":", color="0.2", label="error from sampling")
    usual = float(np.percentile(np.hypot(from_target, from_model), 75))
    lower.set(
        ylim=(0, 3.5 * usual + 1e-6), ylabel="error, 1σ (kT)", xlabel=variable_label(term.variable, potential.units)
    )


def _curve(comparison: Comparison, plot: Plot, row: int, title: str, units: Units, upper: Any, lower: Any) -> None:
    x, target, model = comparison.x, comparison.target[row], comparison.model[row]
    every = max(1, len(x) // MOST_MARKERS)
    marks = {"markersize": 2.6, "markerfacecolor": "none", "markeredgewidth": 0.6}
    source = "target" if comparison.fitted else plot.unfitted
    upper.plot(x[::every], target[::every], "o", color="0.35", label=source, **marks)
    upper.plot(x, model, color=colour(1), linewidth=1.2, label="model")
    if np.any(comparison.band):
        band = 2 * comparison.band[row]
        upper.fill_between(x, model - band, model + band, color=colour(1), alpha=0.3, linewidth=0, label="model ± 2σ")
    if np.any(comparison.background):
        upper.plot(x, comparison.background[row], "-.", color=colour(2), linewidth=0.8, label="background")
    if comparison.corrections:
        lines = "\n".join(
            f"{name} {value:.4g} ± {error:.2g}" for name, (value, error) in comparison.corrections.items()
        )
        upper.text(0.97, 0.96, lines, transform=upper.transAxes, ha="right", va="top", fontsize=8)
    beyond = np.broadcast_to(comparison.beyond, comparison.used.shape)[row]
    if beyond.any():
        upper.axvline(x[beyond][0], color="0.5", linestyle="--", linewidth=0.8, label="cutoff")

    used = comparison.used[row]
    band = 2 * comparison.noise[row, used]
    lower.fill_between(
        x[used], -band, band, color="0.8", linewidth=0, label="noise, ± 2σ" if comparison.fitted else None
    )
    lower.plot(x[used], (model - target)[used], color=colour(1), linewidth=0.7)
    upper.set(ylabel=plot.y_label, title=title, xlim=(0, x[-1]) if plot.from_zero else x[used][[0, -1]])
    lower.set(ylabel="model − target" if comparison.fitted else "difference", xlabel=plot.x_label(comparison, units))


def _history(history: dict[str, Any], upper: Any, lower: Any) -> None:
    from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

    has_misfit = np.isfinite(history.get("misfit", np.nan)).any()  # the paper's infinite gain estimates no noise
    upper.plot(history["sweeps"], history["misfit" if has_misfit else "chi2"], ".-", color="0.2")
    if has_misfit:
        upper.axhline(1, color="0.6", linewidth=0.6)
    lines = ("distance", ".-", "distance to the result"), ("model_error", ":", "error from sampling")
    for name, style, label in (*lines, ("target_error", "-", "error from the target")):
        if (shown := history[name] > 0).any():
            lower.plot(history["sweeps"][shown], history[name][shown], style, color="0.2", label=label)
    upper.set(ylabel="misfit / target's noise" if has_misfit else "χ² against Poisson noise", title="convergence")
    lower.set(xlabel="sweeps", ylabel="mean (kT)")
    for ax, axis in ((lower, "x"), (upper, "y"), (lower, "y")) if len(history["sweeps"]) > 1 and lower.lines else ():
        ax.set(**{f"{axis}scale": "log"})
        own = getattr(ax, f"{axis}axis")
        decades = np.ptp(np.log10(own.get_view_interval()))
        ticks = LogLocator(subs=(1, 2, 5) if decades < 1.6 else (1,), numticks=8) if decades > 0.6 else MaxNLocator(4)
        own.set(
            major_locator=ticks, minor_locator=NullLocator(), major_formatter=FuncFormatter(lambda x, _: f"{x:,.7g}")
        )


def _term_panels(potential: Potential) -> Iterator[Panel]:
    fitted_kinds = {term.variable for term in potential.terms.values() if term.u_err.any()}
    for term in potential.terms.values():
        if term.variable not in fitted_kinds:  # such as the pairs of a force field
            continue
        error = float(np.median(term.u_err[term.within_data()[1]])) / potential.kT
        fitted = term.model_error.any()
        yield Panel(partial(_term, potential, term), fitted * (error + PAIRS_FIRST * isinstance(term, PairPotential)))


def _data_panels(states: Sequence[StateResult]) -> Iterator[Panel]:
    for number, state in enumerate(states, 1):
        place = f"state {number}, " if len(states) > 1 else ""
        shown_kinds = set()
        for comparison in state.distinct_comparisons:
            quantity = quantity_of(comparison)
            if quantity.plot and (comparison.fitted or quantity.plot.unfitted):
                misses = np.sum(comparison.used * (comparison.model - comparison.target) ** 2, axis=1)
                noises = np.sum(comparison.used * comparison.noise**2, axis=1) + 1e-300
                leads = quantity.plot.first_page and comparison.kind not in shown_kinds
                shown_kinds.add(comparison.kind)
                for row, label in enumerate(quantity.curve_labels(comparison, state.target.pairs)):
                    if not (comparison.target[row].any() and comparison.used[row].any()):  # a pair that is not fitted
                        continue
                    draw = partial(_curve, comparison, quantity.plot, row, plain(place + label), state.target.units)
                    yield Panel(draw, np.inf if leads else float(misses[row] / noises[row]) * comparison.fitted)


def _new_axes(figure: Any) -> tuple[Any, Any]:
    """Return a panel's upper and lower axes. Ticks are slow to make and to measure, so do little of both."""
    lower = figure.add_axes((0, 0, 1, 1))
    upper = figure.add_axes((0, 0, 1, 1), sharex=lower)
    for axis, intervals in ((upper.yaxis, 5), (lower.yaxis, 3), (lower.xaxis, 5)):
        axis.get_major_locator().set_params(nbins=intervals)
    upper.xaxis.set_visible(False)
    lower.xaxis.set_label_coords(0.5, LABELS_AT[1])
    for ax in (upper, lower):
        ax.yaxis.set_label_coords(LABELS_AT[0], 0.5)
        ax.tick_params(labelsize=8)
    return upper, lower


def _wiped(upper: Any, lower: Any) -> tuple[Any, Any]:
    """Take a panel's curves off its axes, and forget their range."""
    for ax in (upper, lower):
        for curve in (*ax.lines, *ax.collections, *ax.patches, *ax.texts):
            curve.remove()
        ax.relim()
        ax.set_autoscale_on(True)
    return upper, lower


def _hide_repeated_labels(axes: Sequence[tuple[Any, Any]], columns: int) -> None:
    """An axis needs no label if the panel to its left, or the one below it, has the same. Text is slow to draw."""
    for index, (upper, lower) in enumerate(axes):
        to_left = axes[index - 1] if index % columns else (None, None)
        for ax, neighbour in zip((upper, lower), to_left, strict=True):
            ax.yaxis.label.set_visible(neighbour is None or neighbour.get_ylabel() != ax.get_ylabel())
        below = axes[index + columns][1] if index + columns < len(axes) else None
        lower.xaxis.label.set_visible(below is None or below.get_xlabel() != lower.get_xlabel())


def _worst(panels: list[Panel], count: int) -> list[Panel]:
    """Return so many, in their own order."""
    chosen = np.argsort([-panel.doubtful for panel in panels], kind="stable")[:count]
    return [panels[index] for index in sorted(chosen)]


class Report:
    """One page shows everything if it can. Otherwise it has the worst, and further pages have every panel."""

    def __init__(
        self,
        states: Sequence[StateResult],
        potential: Potential | None,
        verdict: Verdict,
        history: dict[str, Any] | None,
        heading: str = "",
    ) -> None:
        """Without a ``history`` there is only the first page. A ``heading`` takes the place of the verdict's words."""
        self._verdict, self._title = verdict, heading or str(verdict)
        terms, data = list(_term_panels(potential) if potential else ()), list(_data_panels(states))
        every = terms + data
        convergence = [Panel(partial(_history, history))] if history and len(history["sweeps"]) else []
        self._pages, self._behind = [[*every, *convergence]], ""
        if not history:
            self._pages = [_worst(every, PAGE)]
        elif len(every) > PAGE:
            shown = _worst(terms, max(PAGE // 2, PAGE - 1 - len(data)))
            self._pages = [[*shown, *_worst(data, PAGE - 1 - len(shown)), *convergence]]
            room = (MOST_PAGES - 1) * PAGE
            behind = _worst(terms, max(room // 2, room - len(data)))
            behind += _worst(data, room - len(behind))
            self._pages += [behind[first : first + PAGE] for first in range(0, len(behind), PAGE)]
            self._behind = "all" if len(behind) == len(every) else f"the worst {len(behind)} of {len(every)}"

    def __len__(self) -> int:
        return len(self._pages)

    def _heading(self, page: int) -> str:
        if page > 1:
            return f"Page {page} of {len(self)}. Every curve is in the CSV files too."
        others = f" These are the least certain terms and the worst fits. From report-2.png on come {self._behind}."
        return self._title + others * (len(self) > 1)

    def draw(self, figure: Any, page: int = 1) -> Any:
        """Draw one page, on a new figure if there is none."""
        return self._draw(figure, require_whole("The page", page, 1, len(self)), spare=[])[0]

    def pages(self) -> Iterator[Any]:
        """Yield each page's figure. Axes are slow to make, so from the second page on it is the same one, redrawn."""
        from matplotlib.figure import Figure

        yield self.draw(Figure())
        figure, axes = Figure(), list[tuple[Any, Any]]()
        for page in range(2, len(self) + 1):
            for words in (*figure.legends, *figure.texts):
                words.remove()
            figure, axes = self._draw(figure, page, spare=axes)
            yield figure

    def _draw(self, figure: Any, page: int, spare: list[tuple[Any, Any]]) -> tuple[Any, list[tuple[Any, Any]]]:
        """Return the figure and its axes. Lay them out by hand: matplotlib's way takes longer than a short fit."""
        panels = self._pages[page - 1]
        rows = -(-len(panels) // (COLUMNS + (len(panels) > PAGE)))
        columns = max(-(-len(panels) // rows), 3)
        text = textwrap.fill(self._heading(page), 50 * columns)
        width, height = columns * WIDTH, rows * HEIGHT + TEXT_LINE * (text.count("\n") + 2) + LEGEND_LINE
        figure = sized_figure(figure, width, height, layout="none")
        for ax in chain(*spare[len(panels) :]):
            ax.remove()
        axes = [_wiped(*spare[index]) if index < len(spare) else _new_axes(figure) for index in range(len(panels))]

        left, right, bottom, top = MARGINS
        across, room = (WIDTH - left - right) / width, HEIGHT - bottom - top
        keys: dict[str, Any] = {}
        for index, (panel, (upper, lower)) in enumerate(zip(panels, axes, strict=True)):
            x = index % columns * WIDTH + left
            y = (rows - 1 - index // columns) * HEIGHT + bottom + LEGEND_LINE
            lower.set_position((x / width, y / height, across, 0.33 * room / height))
            upper.set_position((x / width, (y + 0.37 * room) / height, across, 0.63 * room / height))
            panel.draw(upper, lower)
            upper.set_title(upper.get_title(), y=1)  # spares the search for a free place
            for ax in (upper, lower):
                keys |= {label: handle for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)}
                for label in (ax.xaxis.label, ax.yaxis.label, ax.title):
                    label.set_fontsize(9)
        _hide_repeated_labels(axes, columns)

        # One legend, below the panels, where it crosses no curve.
        figure.legend(keys.values(), keys, loc="lower center", ncols=max(len(keys), 1), frameon=False, fontsize=8)
        shade = "black" if self._verdict.converged else "#B00020"
        figure.text(0.5, 1 - 0.6 * TEXT_LINE / height, plain(text), ha="center", va="top", fontsize=9.5, color=shade)
        return figure, axes
