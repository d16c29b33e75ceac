"""What g(r) beyond the cutoff says of a tail that the potential lacks, and of the error that this leaves within it.

A dense liquid hides such a tail well. Lennard-Jones near its triple point, cut at 1.8, misses g(r) beyond by 0.008
and is wrong by 0.18 kT. So it is the potential that is judged: we take the Newton step that a longer cutoff would take.

The tail gets features φ_t of its own, beside the pairs' φ. Theory gives their covariances C. If r and r_t are the
model's features less the target's, the step of the tail's coefficients, and with it that of the splines, is

    a = S⁻¹ (r_t − C_tφ C_φφ⁻¹ r),    δc = −C_φφ⁻¹ C_φt a,    S = C_tt − C_tφ C_φφ⁻¹ C_φt
"""

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..geometry.shells import Shells
from ..model.state import State

POWERS = (3, 9)  # of r, with which the two parts of each pair's tail fall
SHORTEST_TAIL = 0.3  # sizes: data that end sooner beyond the cutoff show nothing
LEAST_RESPONSE = 5e-4  # of that of independent pairs: theory cannot be trusted with a smaller one
CHANCE_SIGMAS = 2.0


def _tails(state: State, r: Array, reach: float) -> Array:
    """Return the tails' shapes, (pairs, r, tails). Each is one within its cutoff, and falls to zero at ``reach``."""
    tails = []
    for pair, (term, size) in enumerate(zip(state.pairs, state.target_rdf.sizes, strict=True)):
        r_cut = term.basis.knots[-1]
        for power in POWERS if term.fitted and reach > r_cut + SHORTEST_TAIL * size else ():
            at_reach = (r_cut / reach) ** power
            tails.append(np.zeros((len(state.pairs), len(r))))
            tails[-1][pair] = ((r_cut / np.clip(r, r_cut, reach)) ** power - at_reach) / (1 - at_reach)
    return np.moveaxis(np.reshape(tails, (-1, len(state.pairs), len(r))), 0, -1)


def _covariance(state: State, shells: Shells, design: Array) -> Array:
    """Return that of the features of ``design``, shape (pairs, shells, features), by HNC theory."""
    response = state.liquid.response(state.bulk_g(shells), shells, design)
    covariance = -np.tensordot(design * state.ideal(shells)[..., None], response, axes=([0, 1], [0, 1]))
    return (covariance + covariance.T) / 2


def _beyond_chance(chi_square: float, count: int) -> float:
    """Return the factor that leaves of a step what chance does not explain, ``√(1 − χ²_chance / χ²)``."""
    by_chance = (np.sqrt(count) + CHANCE_SIGMAS) ** 2
    return float(np.sqrt(max(1 - by_chance / max(chi_square, 1e-300), 0)))


def _in_liquid(state: State, rdf: Comparison) -> tuple[Array, Array]:
    counted = state.target_rdf.shells.within(state.target_rdf.shells.edges[len(rdf.x)])
    shells = state.shells.covering(max(state.liquid.reach, counted.reach))
    tails = _tails(state, shells.centres, counted.reach)
    size, count = state.pair_size, tails.shape[2]
    if not count:
        return np.zeros(size), np.zeros(len(state.pairs))
    design = np.concatenate([state.pair_design(shells), tails], axis=2)
    ideal = state.ideal(counted)
    misfit = rdf.used * (rdf.model - rdf.target)
    if state.target.r_error:  # all r may be shifted, which is no tail
        slopes = rdf.used * np.gradient(rdf.model + rdf.target, axis=1)
        misfit = misfit - slopes * np.sum(slopes * misfit) / np.sum(slopes**2)
    residuals = np.tensordot(misfit * ideal, design[:, : counted.count], axes=2)

    covariance = _covariance(state, shells, design)
    within = covariance[:size, :size] + np.diag(1e-6 * np.diag(state.poisson)[:size])
    regression = linalg.solve(within, covariance[:size, size:])  # C_φφ⁻¹ C_φt
    remaining = covariance[size:, size:] - covariance[size:, :size] @ regression  # S
    own_part = design[..., size:] - design[..., :size] @ regression
    counts = state.ideal(shells) * state.bulk_g(shells)
    remaining += LEAST_RESPONSE * np.einsum("pr,pra,prb->ab", counts, own_part, own_part)
    unexplained = residuals[size:] - residuals[:size] @ regression
    amplitudes = linalg.lstsq(remaining, unexplained)[0]

    # Counts of the variance `level × n` give features the variance `level × C`.
    beyond = rdf.used & rdf.beyond
    level = np.median(((rdf.noise**2 - rdf.slow**2) * ideal)[beyond] / rdf.target[beyond])
    chi_square = float(unexplained @ amplitudes) / level
    amplitudes = amplitudes * _beyond_chance(chi_square, count)
    return -regression @ amplitudes, tails[:, 0] @ amplitudes


def _without_theory(state: State, rdf: Comparison) -> tuple[Array, Array]:
    """Each pair's tail is then ``ln(g_model / g_target)``, as in a thin gas, over one size beyond the cutoff."""
    shifts = np.zeros(len(state.pairs))
    for pair, (term, size) in enumerate(zip(state.pairs, state.target_rdf.sizes, strict=True)):
        near = (rdf.used & rdf.beyond)[pair] & (rdf.x < term.basis.knots[-1] + size)
        if near.any():
            misfit, noise = (rdf.model - rdf.target)[pair, near].mean(), rdf.noise[pair, near].mean()
            shifts[pair] = misfit / rdf.target[pair, near].mean() * _beyond_chance((misfit / noise) ** 2, 1)
    return np.zeros(state.pair_size), shifts


def step_of_longer_cutoff(state: State, rdf: Comparison) -> tuple[Array, Array]:
    """Return how the pairs' coefficients would change, and each pair's βu at its cutoff. ``rdf`` is the check's."""
    if not (rdf.used & rdf.beyond).any():
        return np.zeros(state.pair_size), np.zeros(len(state.pairs))
    return _in_liquid(state, rdf) if state.structure else _without_theory(state, rdf)
