"""The model of an itp: its pairs as they are, and a term for the lines on each group of beads."""

from collections.abc import Mapping
from functools import partial
from typing import cast

import numpy as np
from scipy import linalg, optimize

from ..arrays import Array
from ..formats.schema import Record
from ..geometry.variables import PAIR
from ..inference.prior import HYPERPRIOR_MEAN
from ..inference.tuning import TUNING
from ..model.bonded_terms import BondedData
from ..model.forms import Fixed
from ..model.line_basis import line_basis
from ..model.line_form import LineForm
from ..model.model import Model
from ..model.pair_basis import PairBasis
from ..model.state import State
from ..model.term import Term
from ..sampling.lone_molecules import MoleculeWalker
from ..setting.choice import setting_of
from ..targets.target import Target
from .records import as_recorded

FIRST_KNOT = 0.9  # of a pair's σ: its plots begin here
PILOT_STEPS, PILOT_FRAMES, SETTLING = 40, 60, 110  # at most; the frames of each, and the sweeps before those
LONGEST_STEP, GAIN = 2.0, 0.6  # kT in any term, and the share of a step that is taken: slow modes lag behind
DAMPING, PRIOR_SHARE = 0.01, 0.01  # so few frames know the soft modes poorly


def inverse_powers(c6: float, c12: float, r: Array) -> Array:
    """Return ``C₁₂ / r¹² − C₆ / r⁶``."""
    inverse_sixth = np.maximum(r, 1e-12) ** -6.0
    return (c12 * inverse_sixth - c6) * inverse_sixth


def pairs_of_itp(target: Target) -> list[Term]:
    """Return the Lennard-Jones terms. The sampler has them bead by bead, with the charges."""
    molecule, terms = target.molecule, []
    assert molecule is not None
    for label, (c6, c12) in zip(target.pairs, molecule.lennard_jones, strict=True):
        size = min((c12 / c6) ** (1 / 6) if c6 else np.inf, molecule.r_cut / 2)
        energy = partial(inverse_powers, c6 / target.kT, c12 / target.kT)
        basis = PairBasis(np.linspace(FIRST_KNOT * size, molecule.r_cut, 3), size, reference=energy)
        terms.append(Term(label, PAIR, basis, Fixed(basis.background)))
    return terms


def _pilot(state: State, seed: int) -> Array:
    """Return a θ that is near the answer. The pairs may put that many kT from where each term would be alone.

    These are Newton's steps on a few frames each, within the bounds: the least ``δᵀ H δ / 2 − gᵀ δ``, where H and g are
    the covariance and the excess of ∂βU/∂θ in one molecule, with the prior's parts.
    """
    model, walker = state.model, MoleculeWalker(state.system, seed)
    forms = [cast(LineForm, term.form) for term in model.bonded]
    low, high, scales = (np.concatenate([getattr(form, name) for form in forms]) for name in ("low", "high", "scales"))
    wanted = np.concatenate([histogram.expected @ histogram.design for histogram in state.fitted])
    theta, copies, frames = model.start, len(walker.shapes), max(PILOT_FRAMES, 3 * model.size)
    for _ in range(PILOT_STEPS):
        table = state.table(theta)
        walker.prepare(table, SETTLING)
        slopes = (state.features(walker.sample(table, state.shells, frames)) - wanted) @ model.jacobian(theta) * scales
        prior = linalg.block_diag(*model.prior_covariance(theta, HYPERPRIOR_MEAN)) / np.outer(scales, scales)
        pull = PRIOR_SHARE * np.diag(~model.at_bound(theta) / np.diag(prior) + 1e-3)
        curvature = np.atleast_2d(np.cov(slopes, rowvar=False)) / copies
        root = np.linalg.cholesky(curvature + DAMPING * np.diag(np.diag(curvature)) + pull)
        slope = slopes.mean(axis=0) / copies + pull @ ((model.prior_mean(theta) - theta) / scales)
        bounds = (low - theta) / scales, (high - theta) / scales
        step = optimize.lsq_linear(root.T, linalg.solve_triangular(root, slope, lower=True), bounds, "bvls").x
        size = np.abs(state.scored @ model.jacobian(theta) @ (scales * step)).max()
        theta = model.after_step(theta, scales * step * min(GAIN, LONGEST_STEP / max(size, 1e-9)))
        if size < TUNING.first_radius / 2:
            break
    return theta


def state_of_itp(target: Target, particles: int | None, recorded: Mapping[str, Record], seed: int) -> State:
    """Start where a checkpoint has ``recorded``, or else where a pilot run ends."""
    molecule, setting = target.molecule, setting_of(target)
    assert molecule is not None and target.distributions is not None
    system, terms, bonded = setting.system(molecule.r_cut, particles), pairs_of_itp(target), {}
    for name in system.groups:
        counted, lines = target.distributions[name], molecule.terms[name]
        bins, shares, blocks = counted.on_bins(name, target.dimensions)
        assert blocks is not None
        shares, blocks = shares * counted.p.sum(), blocks * counted.blocks.sum(axis=1, keepdims=True)  # weighted counts
        bonded[name] = BondedData(bins, shares, blocks, measured=True, beta=1.0, most_bins=setting.bonded_bins(name))
        basis = line_basis(lines, bins.centres, shares)
        terms.append(
            as_recorded(Term(name, bins.variable, basis, LineForm(lines, basis, bins, shares, target.kT)), recorded)
        )
    state = State(Model(target.types, target.kT, terms), setting, None, system, bonded)
    if recorded:
        return state
    terms = state.model.started_at(_pilot(state, seed))
    return State(Model(target.types, target.kT, terms), setting, None, system, bonded)
