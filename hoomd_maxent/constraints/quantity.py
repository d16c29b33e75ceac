"""How a kind of `Comparison` appears in the verdict, the report and the CSV files. Each constraint declares its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..formats.figures import length_label
from ..units import Units
from .constraint import Comparison


class Plot(NamedTuple):
    """Attributes:
    x_label: From the comparison and the units to the label of its x.
    unfitted: What the target is called in the legend if it was not fitted. None then leaves the curve out.
    from_zero: x starts at zero, and the curves end near the middle of the panel. Otherwise they are peaks.
    first_page: The first such curve is always on the report's first page.
    """

    y_label: str
    x_label: Callable[[Comparison, Units], str]
    unfitted: str | None = None
    from_zero: bool = True
    first_page: bool = False


class Sheet(NamedTuple):
    """``columns`` name a curve's label, its x, the target and the model. One for the state comes first if need be."""

    file: str
    columns: tuple[str, str, str, str]
    always_has_state: bool = False


@dataclass(frozen=True)
class Quantity:
    """Attributes:
    kind: As in `Comparison.kind`.
    plot, sheet: None leaves it out of the report's panels, or of the CSV files.
    hard: Missing it is a fault even in a compromise.
    """

    kind: str
    plot: Plot | None = None
    sheet: Sheet | None = None
    hard: bool = False

    def curve_labels(self, comparison: Comparison, pairs: Sequence[str]) -> Sequence[str]:
        """Name the rows of a comparison. One without a name of its own has a row for each pair."""
        return [comparison.name] if comparison.name else pairs


def r_label(comparison: Comparison, units: Units) -> str:
    return length_label(units)


def k_label(comparison: Comparison, units: Units) -> str:
    return length_label(units, reciprocal=True)


# These two are shared by several constraints.
RDF = Quantity(
    "g(r)",
    Plot("g(r)", r_label, unfitted="first guess"),
    Sheet("rdf.csv", ("pair", "r", "g_target", "g_model")),
)
STRUCTURE_FACTOR = Quantity("S(k)", Plot("S(k)", k_label), Sheet("sk.csv", ("pair", "k", "s_target", "s_model")))
