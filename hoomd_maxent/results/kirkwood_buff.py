"""The Kirkwood-Buff integrals ``G = ∫ (g − 1) dr`` between molecules, and the compressibility that they give."""

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..geometry.connectivity import molecule_labels
from ..geometry.pairs import pair_matrix
from ..geometry.shells import Shells
from ..liquid.ornstein_zernike import as_matrices, as_pairs, extend, open_box
from ..model.averages import CheckAverages
from ..model.state import State
from ..setting.sizing import counted_range
from ..units import Measurement

MODEL_NOISE = 1e-4  # in g, for the continuation
SHORTER = 0.8  # of the range: how much the result moves when less is used is counted as an error
GROUPS = 4  # into which the check's batches are merged, for the noise


class _Integrals:
    """Turns mean shell counts into each pair's G, and then the compressibility."""

    def __init__(self, state: State) -> None:
        self._state, system = state, state.system
        n, volume = len(system.kinds), system.box.volume
        left_out = np.column_stack(np.divmod(system.excluded, n))
        labels, counted = molecule_labels(n, system.groups | {"": left_out}), system.kinds >= 0
        members = np.zeros((labels.max() + 1, len(system.numbers)))
        np.add.at(members, (labels[counted], system.kinds[counted]), 1)
        self._densities, self._own = system.numbers / volume, members.T @ members / volume
        self._species = linalg.orth(self._own)  # the ways in which densities can fluctuate
        ends = system.kinds[left_out]
        self._left_out = np.zeros_like(self._own)
        np.add.at(self._left_out, tuple(ends[(ends >= 0).all(axis=1)].T), 1 / volume)
        self.continued = members.sum(axis=1).max() == 1

    def _fluctuations(self, g: Array, shells: Shells) -> Array:
        """Return ``⟨δN δN′⟩ / V`` of the bulk. Molecules have no simple continuation, so their sum is faded out."""
        state, rho = self._state, self._densities
        if self.continued:
            bulk = open_box(g, shells, state.system.numbers, state.target_rdf.fluid, 10 * MODEL_NOISE)
            return extend(bulk, shells, state.target_rdf.fluid, MODEL_NOISE).s_at_zero * np.sqrt(np.outer(rho, rho))
        window = shells.volumes * np.sin(np.pi / 2 * np.clip(2 - 2 * shells.centres / shells.reach, 0, 1)) ** 2
        closed = np.diag(rho) + self._left_out + np.outer(rho, rho) * ((g - 1) @ window)[pair_matrix(len(rho))]
        return closed / (1 - window.sum() / state.system.box.volume)

    def of(self, fluctuations: Array) -> Array:
        rho, species = self._densities, self._species
        stiffness = rho @ species @ np.linalg.pinv(species.T @ fluctuations @ species, 1e-12) @ species.T @ rho
        if (valences := self._state.target.valences) is not None:  # charge does not fluctuate at all
            neutral = (
                species @ linalg.null_space((valences @ species)[None], 1e-9)
                if np.abs(valences @ species).max() > 1e-9
                else species
            )
            stiffness = rho @ neutral @ np.linalg.pinv(neutral.T @ fluctuations @ neutral) @ neutral.T @ rho
        integrals = as_pairs(((fluctuations - self._own) / np.outer(rho, rho))[None])[:, 0]
        return np.r_[integrals, 1 / (self._state.target.kT * stiffness)]

    def fluctuations(self, frame: Array, shells: Shells) -> Array:
        return self._fluctuations(
            self._state.layout.pairs(frame)[:, : shells.count] / self._state.ideal(shells), shells
        )


def _variance_from_potential(state: State, integrals: _Integrals, middle: Array, covariance: Array) -> Array:
    """Carry the potential's error through the HNC response."""
    shells, response = state.hnc_response()
    fade = shells.volumes * np.clip(3 * (1 - shells.centres / shells.reach), 0, 1)
    moved = np.tensordot(response, fade, (1, 0))
    rho = state.target.densities
    nudges = 1e-6 * as_matrices(moved, len(rho)) * np.outer(rho, rho)
    slopes = np.array([integrals.of(middle + nudge) - integrals.of(middle) for nudge in nudges]) / 1e-6
    return np.sum(slopes * (covariance[: state.pair_size, : state.pair_size] @ slopes), axis=0)


def kirkwood_buff(
    state: State, checked: CheckAverages, covariance: Array
) -> tuple[dict[str, Measurement], Measurement]:
    """Return each pair's integral, and the isothermal compressibility in volume over the unit of kT.

    Errors count the check's noise, the cut range, and the ``covariance`` of the state's coefficients.
    """
    counted = state.shells.start + state.shells.width * state.layout.pairs(checked.averages.counts).shape[1]
    integrals = _Integrals(state)
    shells = state.shells.within(
        min(counted, counted_range(state.r_cut, state.target_rdf.sizes) if integrals.continued else np.inf)
    )
    middle = integrals.fluctuations(checked.averages.counts, shells)
    values = integrals.of(middle)
    variances = (
        integrals.of(integrals.fluctuations(checked.averages.counts, shells.within(SHORTER * shells.reach))) - values
    ) ** 2
    if len(checked.batches) >= GROUPS:
        groups = [part.mean(axis=0) for part in np.array_split(checked.batches, GROUPS)]
        variances += (
            np.var([integrals.of(integrals.fluctuations(each, shells)) for each in groups], axis=0, ddof=1) / GROUPS
        )
    if integrals.continued and state.pair_size:
        variances += _variance_from_potential(state, integrals, middle, covariance)
    *pairs, compressibility = map(Measurement, values.tolist(), np.sqrt(np.maximum(variances, 0)).tolist())
    return dict(zip(state.target.pairs, pairs, strict=True)), compressibility
