"""A picture of a target's data."""

from collections.abc import Sequence
from typing import Any

from ..formats.figures import colour, legend, length_label, new_axes, plain
from ..units import Units
from .data_sets import DataSets
from .pair_curves import RoughPartials


def plot_data(data: DataSets, pairs: Sequence[str], units: Units, ax: Any) -> Any:
    """Draw the pair curves, or the totals if nothing else was measured, with any errors as bands of 2σ."""
    ax = ax or new_axes()
    curves = data.curves
    if isinstance(curves, RoughPartials):
        shown = [(total.name, total.k, total.values, total.errors) for total in data.totals or ()]
        ax.set(xlabel=length_label(units, reciprocal=True), ylabel="total")
    else:
        errors = [None] * len(pairs) if curves.errors is None else curves.errors
        shown = [(name, curves.x, y, error) for name, y, error in zip(pairs, curves.values, errors, strict=True)]
        ax.set(xlabel=length_label(units, reciprocal=curves.reciprocal), ylabel="S(k)" if curves.reciprocal else "g(r)")
    for index, (name, x, y, _) in enumerate(shown):
        ax.plot(x, y, color=colour(index), label=plain(name))
    ax.set_ylim(ax.get_ylim())  # a point of no weight has a huge error
    for index, (_, x, y, error) in enumerate(shown):
        if error is not None:
            ax.fill_between(x, y - 2 * error, y + 2 * error, color=colour(index), alpha=0.25, linewidth=0)
    legend(ax)
    return ax
