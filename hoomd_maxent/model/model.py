"""All the terms, with their parameters in one vector."""

from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy import linalg

from ..arrays import Array
from ..geometry.variables import PAIR
from .smoothness import CENTRE
from .term import Term


def _slices(terms: Sequence[Term], sizes: Sequence[int]) -> dict[str, slice]:
    return {term.name: slice(*ends) for term, ends in zip(terms, pairwise(accumulate(sizes, initial=0)), strict=True)}


class Model:
    """The energy that every state shares, in units of ``kT``, which is the first state's.

    ``slots`` locate each term's parameters in θ, and ``columns`` its coefficients among all coefficients.
    """

    def __init__(self, types: tuple[str, ...], kT: float, terms: Sequence[Term]) -> None:
        self.types, self.kT, self.terms = types, kT, list(terms)
        self.pairs = [term for term in terms if term.variable == PAIR]
        self.slots = _slices(terms, [len(term.form.start) for term in terms])
        self.columns = _slices(terms, [term.basis.count * term.fitted for term in terms])
        self.start = np.concatenate([term.form.start for term in terms])
        self.size = len(self.coefficients(self.start))

    @property
    def r_cut(self) -> float:
        """The longest of the pairs' cutoffs."""
        return float(max(term.basis.knots[-1] for term in self.pairs))

    @cached_property
    def smoothed(self) -> bool:
        """Whether the prior depends on its shape."""
        blocks = zip(self.prior(self.start, CENTRE)[1], self.prior(self.start, CENTRE + 1)[1], strict=True)
        return not all(np.array_equal(*both) for both in blocks)

    def term(self, name: str) -> Term:
        return next(term for term in self.terms if term.name == name)

    def _parts(self, theta: Array) -> list[tuple[Term, Array]]:
        return [(term, theta[self.slots[term.name]]) for term in self.terms]

    def coefficients(self, theta: Array) -> Array:
        return np.concatenate([term.form.coefficients(own) for term, own in self._parts(theta)])

    def jacobian(self, theta: Array) -> Array:
        """Return the derivatives of the coefficients, shape (coefficients, parameters)."""
        return linalg.block_diag(*[term.form.jacobian(own) for term, own in self._parts(theta)])

    def prior(self, theta: Array, shape: Array) -> tuple[Array, list[Array]]:
        """Return the parameters' prior mean, and the diagonal blocks of their prior covariance."""
        means, blocks = zip(*(term.form.prior(own, shape) for term, own in self._parts(theta)), strict=True)
        return np.concatenate(means), [block for block in blocks if block.size]

    def held(self, theta: Array) -> Array:
        """Return which parameters a bound holds."""
        return np.concatenate([term.form.held(own) for term, own in self._parts(theta)])

    def stepped(self, theta: Array, step: Array) -> Array:
        """Return θ after as much of a step as each form allows."""
        return np.concatenate([term.form.stepped(own, step[self.slots[term.name]]) for term, own in self._parts(theta)])

    def energies(self, term: Term, theta: Array, x: Array) -> Array:
        """Return one term's βu at ``x``."""
        return term.at(x)(theta[self.slots[term.name]])

    def gradient(self, term: Term, theta: Array, x: Array) -> Array:
        """Return one term's ∂βu/∂θ, shape (x, all parameters)."""
        gradient = np.zeros((len(x), len(theta)))
        gradient[:, self.slots[term.name]] = term.form.gradient(theta[self.slots[term.name]], x)
        return gradient
