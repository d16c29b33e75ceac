"""The bulk fluid that the model's closed box stands for."""

import numpy as np

from ..arrays import Array
from ..geometry.pairs import type_pairs
from ..liquid.ornstein_zernike import TAIL_RANGE, Structure, extend, open_box, pair_densities, shell_transform
from ..model.state import State
from ..setting.sizing import counted_range

MODEL_NOISE = 2e-5  # in g; small, so that the continuation follows the model and not a prior


class Bulk:
    """``shells`` are those that the model counts. On the ``long`` ones h is continued by Ornstein and Zernike."""

    def __init__(self, state: State) -> None:
        self.state, found = state, state.survey
        reach = min(counted_range(state.r_cut, found.sizes), state.system.box.half)
        self.shells = found.shells.within(max(reach, state.shells.reach))
        self.long = long = self.shells.covering(TAIL_RANGE * self.shells.reach)
        self._fade = np.clip(5 * (1 - long.centres / long.reach), 0, 1)
        self.at_zero = state.target.densities[0] * long.volumes * self._fade  # S(0) − 1 of one type

    def of(self, counts: Array) -> tuple[Array, Structure]:
        """Return the bulk g(r), on the long shells, of the model's mean shell counts."""
        state, fluid = self.state, self.state.survey.fluid
        g = counts[:, : self.shells.count] / state.ideal(self.shells)
        if state.target.exclusions:
            return np.pad(g, ((0, 0), (0, self.long.count - g.shape[1])), constant_values=1), state.structure
        g = open_box(g, self.shells, state.system.numbers, fluid, 10 * MODEL_NOISE)
        structure = extend(g, self.shells, fluid, MODEL_NOISE)
        return np.c_[g, 1 + structure.indirect(self.long)[:, self.shells.count :]], structure

    def transform(self, k: Array) -> Array:
        """Return the matrix from h on the long shells to ĥ(k)."""
        return shell_transform(k, self.long) * self._fade

    def structure_factors(self, g: Array, k: Array) -> Array:
        """Return the Ashcroft-Langreth partials of a bulk g(r)."""
        densities = self.state.target.densities
        like = [[float(a == b)] for a, b in type_pairs(len(densities))]
        return like + pair_densities(densities)[:, None] * ((g - 1) @ self.transform(k).T)
