"""A type's density profile in an external field, as a part of `sampled.SampledCounts`."""

from typing import cast

import numpy as np

from ..arrays import Array
from ..formats.figures import length_label
from ..geometry.place import Place
from ..model.many_body_terms import ManyBodyHistogram
from ..model.state import State
from .many_body import ManyBodyTargetCounts
from .quantity import Plot, Quantity, Sheet

SMALLEST_SHELL = 0.05  # of the usual one's volume. Those at the centre of a trap hold too few counts to be judged

IN_FIELD = Quantity(
    "density in the field",
    Plot(
        "density",
        lambda comparison, units: length_label(units, comparison.name.split(":")[1]),
        "target",
        from_zero=False,
        first_page=True,
    ),
    Sheet("external_density.csv", ("term", "x", "density_target", "density_model")),
)


class ProfileCounts(ManyBodyTargetCounts):
    """They are shown as a number density."""

    quantity = IN_FIELD

    def __init__(self, state: State, histogram: ManyBodyHistogram) -> None:
        super().__init__(state, histogram)
        bins = histogram.data.bins
        self._volumes = cast(Place, bins.variable).volumes(bins.edges, state.system.box)

    def _shown(self) -> tuple[Array, Array]:
        usual = np.average(self._volumes, weights=self._histogram.expected)
        return 1 / self._volumes, self._volumes > SMALLEST_SHELL * usual
