"""All constraints of all states, as one set of linear equations for a step of θ."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from ..constraints.constraint import Constraint
from ..model.averages import Averages
from ..model.state import State
from .fit import Fit


class StateEquations(NamedTuple):
    """One state's rows. ``response`` acts on that state's own coefficients.

    Attributes:
        frame_covariance: That of the rows' values in one frame.
    """

    response: Array
    observed: Array
    target_noise: Array
    model_noise: Array
    frame_covariance: Array
    weights: Array


class Equations(NamedTuple):
    """``observed = response @ (θ − θ₀) + noise``, with rows state by state.

    Attributes:
        target_noise: The covariance that the targets give.
        slack: A covariance whose inverse weights misfits by their relative entropy per particle.
        hard: Marks the rows that must be met even in a compromise.
        states: Each state's part.
    """

    response: Array
    observed: Array
    target_noise: Array
    slack: Array
    hard: Array
    states: list[StateEquations]

    @property
    def noise(self) -> Array:
        """The whole covariance of ``observed``."""
        return self.target_noise + linalg.block_diag(*[state.model_noise for state in self.states])


def state_equations(
    state: State, constraints: Sequence[Constraint], averages: Averages, theta: Array
) -> StateEquations:
    """Linearise one state's residuals r about ``theta``, with the fluctuation formula ``∂⟨φ⟩/∂c = −C``.

    If A is ∂r/∂⟨φ⟩ and D is ∂r/∂c at fixed histograms, a change δc of the coefficients lowers r by ``(A C − D) δc``.
    """
    residuals = [constraint.residual(averages, theta) for constraint in constraints]
    values = np.concatenate([residual.values for residual in residuals])
    a = sparse.csr_array(np.vstack([residual.by_features for residual in residuals]))  # mostly an identity
    d = np.vstack([np.broadcast_to(residual.by_coefficients, residual.by_features.shape) for residual in residuals])
    extra_noise = [np.broadcast_to(residual.extra_noise, residual.target_noise.shape) for residual in residuals]
    a_c = a @ averages.covariance
    # The frames were sampled under the blocks' mean coefficients, and are extrapolated from there to θ.
    extrapolation = a_c @ (averages.coefficients - state.coefficients(theta))
    return StateEquations(
        response=a_c - d,
        observed=values + extrapolation,
        target_noise=linalg.block_diag(*[residual.target_noise for residual in residuals]),
        model_noise=linalg.block_diag(*extra_noise) + a @ averages.asymptotic_covariance @ a.T / averages.frames,
        frame_covariance=a_c @ a.T,
        weights=np.concatenate([np.full(len(residual.values), residual.weight) for residual in residuals]),
    )


def linearise(fit: Fit, averages: Sequence[Averages], theta: Array) -> Equations:
    """Stack the equations of all states."""
    parts, responses, slacks = [], [], []
    for state, constraints, state_averages in zip(fit.states, fit.constraints, averages, strict=True):
        part = state_equations(state, constraints, state_averages, theta)
        parts.append(part)
        responses.append(fit.on_model(state, part.response))
        # A misfit r costs a relative entropy of ½ rᵀ (A C Aᵀ)⁻¹ r in the whole box.
        particles = state.system.numbers.sum()
        slacks.append(part.frame_covariance * particles / np.sqrt(np.outer(part.weights, part.weights)))
    return Equations(
        response=np.vstack(responses) @ fit.model.jacobian(theta),
        observed=np.concatenate([part.observed for part in parts]),
        target_noise=linalg.block_diag(*[part.target_noise for part in parts]),
        slack=linalg.block_diag(*slacks),
        hard=np.isinf(np.concatenate([part.weights for part in parts])),
        states=parts,
    )
