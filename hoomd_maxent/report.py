"""The report figure."""

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from .constraints import Comparison
from .potential import Potential
from .units import Units

if TYPE_CHECKING:
    from .result import Result

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
SYMBOLS = {"angstrom": "Å", "um": "µm"}
HIGHEST_SHOWN = 2.5  # kT


def new_axes() -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots()[1]


def sized_figure(figure: Any, width: float, height: float) -> Any:
    """Lay out a figure, or a new one from pyplot."""
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure()
    figure.set_size_inches(width, height)
    figure.set_layout_engine("constrained")
    return figure


def plain(text: str) -> str:
    """Keep matplotlib from reading a name as mathematics, or hiding it from the legend."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def _colour(pair: int) -> str:
    return COLOURS[pair % len(COLOURS)]


def _length_label(units: Units, reciprocal: bool = False) -> str:
    unit = SYMBOLS.get(units.length or "", units.length or "length unit")
    return f"$k$ (1/{unit})" if reciprocal else f"$r$ ({unit})"


def _energy_unit(potential: Potential) -> str:
    return potential.units.energy or f"energy unit; kT = {potential.kT:.4g}"


def _legend(ax: Any) -> None:
    count = len(ax.get_legend_handles_labels()[1])
    ax.legend(frameon=False, fontsize=9 if count < 8 else 6, ncols=1 + count // 10, loc="best")


def _left_edge(potential: Potential) -> float:
    return max(float(potential.r_min.min()) - 0.04 * potential.r_cut, 0.0)


def draw_potential(ax: Any, potential: Potential) -> Any:
    """Draw each pair's u(r) with two standard deviations."""
    low, high = 0.0, 0.0
    for pair, label in enumerate(potential.pairs):
        shown = potential.r >= potential.r_min[pair]
        r, u, band = potential.r[shown], potential.u[pair, shown], 2 * potential.u_err[pair, shown]
        ax.fill_between(r, u - band, u + band, color=_colour(pair), alpha=0.25, linewidth=0)
        ax.plot(r, u, color=_colour(pair), label=f"{plain(label)} ± 2σ")
        if potential.hard_core[pair]:
            ax.plot([r[0]] * 2, [u[0], u[0] + 100 * potential.kT], color=_colour(pair))
        soft = potential.r_min[pair] == 0
        low = min(low, u.min() - min(band[u.argmin()], potential.kT))
        high = max(high, u.max() if soft else HIGHEST_SHOWN * potential.kT, u[u.argmin() :].max())
    ax.axhline(0, color="0.6", linewidth=0.6)
    ax.set(xlim=(_left_edge(potential), potential.r_cut), ylim=(low - 0.08 * (high - low), 1.08 * high + 1e-9))
    ax.set(xlabel=_length_label(potential.units), ylabel=f"$u(r)$ ({_energy_unit(potential)})")
    _legend(ax)
    return ax


def _draw_error(ax: Any, potential: Potential) -> None:
    for pair in range(len(potential.pairs)):
        shown = (potential.r >= potential.r_min[pair]) & (potential.r < 0.995 * potential.r_cut)
        for errors, style, name in (
            (potential.target_error, "-", "the target"),
            (potential.model_error, ":", "sampling"),
        ):
            label = f"from {name}" if pair == 0 else None
            ax.plot(
                potential.r[shown], errors[pair, shown] / potential.kT + 1e-9, style, color=_colour(pair), label=label
            )
    typical = float(np.median(potential.u_err[:, potential.r >= potential.r_min.max()])) / potential.kT + 1e-6
    ax.set(yscale="log", xlim=(_left_edge(potential), potential.r_cut), ylim=(typical / 30, typical * 50))
    ax.set(xlabel=_length_label(potential.units), ylabel="error of $u$, 1σ (kT)")
    _legend(ax)


def _draw_curves(ax: Any, both: Comparison, labels: list[str], x_label: str, y_label: str, source: str) -> None:
    every = max(1, len(both.x) // 170)
    for pair, label in enumerate(labels):
        first = source if pair == 0 else None
        points = both.x[::every], both.target[pair, ::every]
        ax.plot(*points, "o", color="0.35", markersize=2.6, markerfacecolor="none", markeredgewidth=0.6, label=first)
        ax.plot(both.x, both.model[pair], color=_colour(pair), linewidth=1.2, label=f"model {plain(label)}")
    ax.set(xlabel=x_label, ylabel=y_label, xlim=(0, both.x[-1]))
    _legend(ax)


def _draw_residual(ax: Any, both: Comparison, x_label: str, symbol: str) -> None:
    for pair, used in enumerate(both.used):
        x, band = both.x[used], 2 * both.noise[pair, used]
        ax.fill_between(x, -band, band, color="0.8", alpha=0.6, linewidth=0, label=None if pair else "noise, ± 2σ")
        ax.plot(x, (both.model - both.target)[pair, used], color=_colour(pair), linewidth=0.7)
    ax.set(xlabel=x_label, ylabel=f"model − target {symbol}", xlim=(0, both.x[-1]))
    _legend(ax)


def _draw_history(chi: Any, errors: Any, history: dict[str, Any]) -> None:
    chi.plot(history["sweeps"], history["chi2"], ".-", color="0.2")
    chi.set(xlabel="sweeps", ylabel="χ² against Poisson noise")
    lines = ("distance", ".-", "distance to the result"), ("model_error", ":", "error from sampling")
    for name, style, label in (*lines, ("target_error", "-", "error from the target")):
        shown = history[name] > 0
        if shown.any():
            errors.plot(history["sweeps"][shown], history[name][shown], style, color="0.2", label=label)
    errors.set(xlabel="sweeps", ylabel="mean over $r$ (kT)")
    if len(history["sweeps"]) > 1:
        for ax in (chi, errors):
            ax.set(xscale="log", yscale="log" if ax.lines else "linear")
            ax.tick_params(axis="x", which="minor", labelbottom=False)
    if errors.lines:
        _legend(errors)


def draw_report(result: "Result", figure: Any = None) -> Any:
    """Draw the potential and its error, the structure and its residual, and the convergence."""
    figure = sized_figure(figure, 13, 7.6)
    (u, g, corner), (error, residual, progress) = figure.subplots(2, 3, height_ratios=(3, 2), width_ratios=(5, 5, 4))
    target, r_label = result.target, _length_label(result.target.units)
    if "no-potential" not in result.verdict.findings:
        draw_potential(u, result.potential)
        _draw_error(error, result.potential)
        for ax in () if result.structure_factor else (g, residual):
            ax.axvline(result.potential.r_cut, color="0.5", linestyle="--", linewidth=0.8, label="cutoff" * (ax is g))
    _draw_history(corner, progress, result.history)
    if result.structure_factor:
        k_label = _length_label(target.units, reciprocal=True)
        _draw_curves(g, result.structure_factor, target.pairs, k_label, "$S(k)$", "data")
        _draw_residual(residual, result.structure_factor, k_label, "$S$")
        corner.clear()
        _draw_curves(corner, result.rdf, target.pairs, r_label, "$g(r)$", "transform of the data")
    else:
        _draw_curves(g, result.rdf, target.pairs, r_label, "$g(r)$", "target")
        _draw_residual(residual, result.rdf, r_label, "$g$")
    for letter, ax in zip("abcdef", figure.axes, strict=True):
        ax.set_title(f"({letter})", loc="left", fontsize=10)
    colour = "black" if result.converged else "#B00020"
    figure.suptitle(plain(textwrap.fill(str(result.verdict), 165)), fontsize=10, color=colour)
    return figure
