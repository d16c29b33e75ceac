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
        by_features, covariance: A and C.
        particles: Those of the state's model.
    """

    response: Array
    observed: Array
    target_noise: Array
    model_noise: Array
    weights: Array
    by_features: sparse.csr_array
    covariance: Array
    particles: int

    @property
    def frame_covariance(self) -> Array:
        """``A C Aᵀ``: that of the rows' values in one frame."""
        return self.by_features @ self.covariance @ self.by_features.T

    @property
    def slack(self) -> Array:
        """A misfit r costs a relative entropy of ``½ rᵀ (A C Aᵀ)⁻¹ r`` in the whole box."""
        return self.frame_covariance * self.particles / np.sqrt(np.outer(self.weights, self.weights))


class Equations(NamedTuple):
    """``observed = response @ (θ − θ₀) + noise``, with rows state by state.

    ``states`` are each one's part. The covariances are large, and are put together only when they are asked for.
    """

    response: Array
    observed: Array
    states: list[StateEquations]

    @property
    def target_noise(self) -> Array:
        """The covariance that the targets give."""
        return linalg.block_diag(*[state.target_noise for state in self.states])

    @property
    def noise(self) -> Array:
        """The whole covariance of ``observed``."""
        return linalg.block_diag(*[state.target_noise + state.model_noise for state in self.states])

    @property
    def slack(self) -> Array:
        """A covariance whose inverse weights misfits by their relative entropy per particle."""
        return linalg.block_diag(*[state.slack for state in self.states])

    @property
    def hard(self) -> Array:
        """Marks the rows that must be met even in a compromise."""
        return np.isinf(np.concatenate([state.weights for state in self.states]))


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
        weights=np.concatenate([np.full(len(residual.values), residual.weight) for residual in residuals]),
        by_features=a,
        covariance=averages.covariance,
        particles=state.system.numbers.sum(),
    )


def linearise(fit: Fit, averages: Sequence[Averages], theta: Array) -> Equations:
    """Stack the equations of all states."""
    parts, responses = [], []
    for state, constraints, state_averages in zip(fit.states, fit.constraints, averages, strict=True):
        part = state_equations(state, constraints, state_averages, theta)
        parts.append(part)
        responses.append(fit.on_model(state, part.response))
    return Equations(
        response=np.vstack(responses) @ fit.model.jacobian(theta),
        observed=np.concatenate([part.observed for part in parts]),
        states=parts,
    )
