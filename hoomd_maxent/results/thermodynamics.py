"""Energy, pressure and two-body entropy of a state under the final potential."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..geometry.pairs import pair_products
from ..model import mechanics
from ..model.averages import Averages
from ..model.state import State
from ..theory import poisson_two_body_entropy
from ..units import Measurement


def thermodynamics(state: State, theta: Array, covariance: Array, averages: Averages) -> dict[str, Any]:
    """Return the energy per particle, the pressure, and a liquid's two-body entropy per particle in k_B.

    Errors count the ``covariance`` of the state's coefficients, at fixed structure, and the noise of ``averages``.
    """
    found: dict[str, Any] = dict.fromkeys(("energy", "pressure", "two_body_entropy"))
    if state.system.linkage:  # its histograms hold neither its charges nor the forces of its constraints
        return found
    for name, function in (("energy", mechanics.energy), ("pressure", mechanics.pressure)):
        each = function(state, theta, averages.counts)
        variance = each.by_coefficients @ covariance @ each.by_coefficients + each.variance(averages)
        found[name] = Measurement(float(each.value), float(np.sqrt(max(variance, 0))))
    if state.target.fields:  # the fluid is not uniform, and its box has room to spare
        found["pressure"] = None
    return found | {"two_body_entropy": _entropy(state, averages) if state.structure else None}


def _entropy(state: State, averages: Averages) -> Measurement:
    numbers, counts, shells = state.system.numbers, state.layout.pairs(averages.counts), state.shells
    whole = shells.within(shells.start + shells.width * counts.shape[1])
    g, n = counts / state.ideal(whole), numbers.sum()
    densities = state.target.densities.sum() * 2 * pair_products(numbers) / n**2
    value = sum(
        poisson_two_body_entropy(row, whole.volumes, density) for row, density in zip(g, densities, strict=True)
    )
    weights = state.layout.join(np.log(np.maximum(g[:, : shells.count], 1e-6)))
    factors, _ = mechanics.regress_on_features(state, state.layout.within_terms(averages.counts), weights)
    return Measurement(
        float(value), float(np.sqrt(factors @ averages.asymptotic_covariance @ factors / averages.frames) / n)
    )
