"""The bulk fluid that the model's closed box stands for."""

import numpy as np

from ..arrays import Array
from ..geometry.pairs import type_pairs
from ..geometry.shells import Shells
from ..liquid.ornstein_zernike import TAIL_RANGE, Structure, extend, open_box, pair_densities, shell_transform
from ..model.state import State
from ..setting.sizing import counted_range

MODEL_NOISE = 2e-5  # in g; small, so that the continuation follows the model and not a prior


def smeared_transform(k: Array, widths: Array | float, shells: Shells) -> Array:
    """Return `shell_transform`, times ``exp(−σ² r² / 2)``: that averages sin(kr) over a Gaussian of width σ in k."""
    return shell_transform(k, shells) * np.exp(-(np.outer(widths, shells.centres) ** 2) / 2)


def between_molecules(state: State, frame: Array) -> Array:
    """Return a mean frame's shell counts, less the pairs within molecules if it tells them apart."""
    counts, inner = state.layout.pairs(frame).copy(), state.system.inner_pairs
    if inner:
        shared = min(inner.shells.count, counts.shape[1])
        counts[:, :shared] -= inner.shaped(state.layout.inner(frame))[1, :, :shared]
    return counts


class BulkModel:
    """Attributes:
    shells: Those that the model counts.
    long_shells: Those on which h(r) is continued by the Ornstein-Zernike equation, where that holds.
    to_s_zero: The row from one type's h on the long shells to its S(0) − 1.
    """

    def __init__(self, state: State) -> None:
        self.state = state
        reach = min(counted_range(state.r_cut, state.target_rdf.sizes), state.system.box.half)
        self.shells = state.target_rdf.shells.within(max(reach, state.shells.reach))
        self.long_shells = self.shells.covering((1 if state.setting.piloted else TAIL_RANGE) * self.shells.reach)
        self._fade = np.clip(5 * (1 - self.long_shells.centres / self.long_shells.reach), 0, 1)  # over the last fifth
        self.to_s_zero = state.target.densities[0] * self.long_shells.volumes * self._fade

    def of(self, counts: Array) -> tuple[Array, Structure]:
        """Return the bulk g(r), on the long shells, of the model's mean shell counts; and its structure."""
        state = self.state
        counted = self.shells.count
        g = counts[:, :counted] / state.ideal(self.shells)
        if state.target.exclusions or state.setting.piloted:
            return np.pad(g, ((0, 0), (0, self.long_shells.count - counted)), constant_values=1), state.liquid
        g = open_box(g, self.shells, state.system.numbers, state.target_rdf.fluid, 10 * MODEL_NOISE)
        structure = extend(g, self.shells, state.target_rdf.fluid, MODEL_NOISE)
        tail = 1 + structure.indirect(self.long_shells)[:, counted:]
        return np.c_[g, tail], structure

    def transform(self, k: Array, widths: Array | float = 0.0) -> Array:
        """Return the matrix from h on the long shells to ĥ(k), seen with a resolution of these ``widths``."""
        return smeared_transform(k, widths, self.long_shells) * self._fade

    def structure_factors(self, g: Array, k: Array) -> Array:
        """Return the Ashcroft-Langreth partials ``δ + √(ρ ρ′) ĥ(k)`` of a bulk g(r)."""
        densities = self.state.target.densities
        like = [[float(a == b)] for a, b in type_pairs(len(densities))]
        return like + pair_densities(densities)[:, None] * ((g - 1) @ self.transform(k).T)
