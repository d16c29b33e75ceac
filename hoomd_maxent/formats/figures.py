"""The style that all figures share. matplotlib is imported only when one is drawn."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Array
from ..cores import side_by_side
from ..geometry.variables import Variable
from ..units import Units

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")  # Okabe and Ito's
SYMBOLS = {"angstrom": "Å", "um": "µm"}
DOTS_PER_INCH = 120


def new_axes() -> Any:
    import matplotlib.pyplot as plt

    return plt.subplots()[1]


def sized_figure(figure: Any, width: float, height: float, layout: str = "constrained") -> Any:
    """Lay out a figure, or a new one from pyplot."""
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure()
    figure.set_size_inches(width, height)
    figure.set_layout_engine(layout)
    return figure


def write_pictures(figures: Iterable[Any], paths: Sequence[Path]) -> None:
    """Write PNG files. Each is packed while the next figure is drawn, which may be the same one again."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.image import imsave

    def pixels(figure: Any) -> Array:
        figure.set_dpi(DOTS_PER_INCH)
        canvas: Any = figure.canvas if isinstance(figure.canvas, FigureCanvasAgg) else FigureCanvasAgg(figure)
        canvas.draw()
        return np.array(canvas.buffer_rgba())

    def write(page: tuple[Path, Array]) -> None:
        imsave(*page, format="png", origin="upper", dpi=DOTS_PER_INCH, pil_kwargs={"compress_level": 1})

    list(side_by_side(write, zip(paths, map(pixels, figures), strict=True)))


def plain(text: str) -> str:
    """Keep matplotlib from reading a name as mathematics, or hiding it from the legend."""
    return " " * text.startswith("_") + text.replace("$", r"\$")


def colour(pair: int) -> str:
    return COLOURS[pair % len(COLOURS)]


def length_label(units: Units, name: str = "r", reciprocal: bool = False) -> str:
    unit = SYMBOLS.get(units.length or "", units.length or "length unit")
    return f"k (1/{unit})" if reciprocal else f"{name} ({unit})"


def legend(ax: Any, place: str = "upper right") -> None:
    if count := len(ax.get_legend_handles_labels()[1]):
        ax.legend(frameon=False, fontsize=8 if count < 8 else 6, ncols=1 + count // 10, loc=place)


def variable_label(variable: Variable, units: Units) -> str:
    return length_label(units) if variable.is_length else variable.label
