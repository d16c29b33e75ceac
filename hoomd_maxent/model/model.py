"""All the terms, with their parameters in one vector θ."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..geometry.environment import Environment
from ..geometry.variables import BONDED, PAIR
from .term import Form, Term


def _slices(terms: Sequence[Term], sizes: Sequence[int]) -> dict[str, slice]:
    ends = pairwise(accumulate(sizes, initial=0))
    return {term.name: slice(start, stop) for term, (start, stop) in zip(terms, ends, strict=True)}


class Model:
    """The energy that every state shares, in units of ``kT``, which is the first state's.

    Attributes:
        terms: The pairs in the order A-A, A-B, B-B, and then the rest.
        slots: Where each term's parameters lie in θ, by its name.
        columns: Where its spline coefficients lie among all coefficients, of which there are ``size``.
        start: The first guess of θ.
    """

    def __init__(self, types: tuple[str, ...], kT: float, terms: Sequence[Term]) -> None:
        self.types = types
        self.kT = kT
        self.terms = list(terms)
        self.slots = _slices(terms, [len(term.form.start) for term in terms])
        self.columns = _slices(terms, [term.basis.count if term.fitted else 0 for term in terms])
        self.start = np.concatenate([term.form.start for term in terms])
        self.size = len(self.coefficients(self.start))

    @cached_property
    def pairs(self) -> list[Term]:
        return [term for term in self.terms if term.variable == PAIR]

    @property
    def bonded(self) -> list[Term]:
        return [term for term in self.terms if term.variable.name in BONDED]

    @property
    def many_body(self) -> list[Term]:
        return [term for term in self.terms if isinstance(term.variable, Environment)]

    def term(self, name: str) -> Term:
        return next(term for term in self.terms if term.name == name)

    @property
    def r_cut(self) -> float:
        """The longest of the pairs' cutoffs."""
        return float(max(term.basis.knots[-1] for term in self.pairs))

    def _forms_with(self, theta: Array) -> Iterator[tuple[Form, Array]]:
        """Yield each term's form, with its own part of θ."""
        for term in self.terms:
            yield term.form, theta[self.slots[term.name]]

    def coefficients(self, theta: Array) -> Array:
        return np.concatenate([form.coefficients(part) for form, part in self._forms_with(theta)])

    def jacobian(self, theta: Array) -> Any:
        """Return the derivatives of the coefficients, as a sparse matrix of shape (coefficients, parameters)."""
        if not any(term.form.names for term in self.terms):
            return sparse.eye_array(self.size, format="csr")
        blocks = [sparse.coo_array(form.jacobian(part)) for form, part in self._forms_with(theta) if part.size]
        return sparse.block_diag(blocks, format="csr")

    def prior_mean(self, theta: Array) -> Array:
        """Return the parameters' prior mean, for a step from ``theta``."""
        return np.concatenate([form.prior_mean(part) for form, part in self._forms_with(theta)])

    def prior_covariance(self, theta: Array, hyperparameters: Array) -> list[Array]:
        """Return the diagonal blocks of their prior covariance."""
        return [form.prior_covariance(part, hyperparameters) for form, part in self._forms_with(theta) if part.size]

    def at_bound(self, theta: Array) -> Array:
        """Return which parameters lie on one of their bounds."""
        return np.concatenate([form.at_bound(part) for form, part in self._forms_with(theta)])

    def after_step(self, theta: Array, step: Array) -> Array:
        """Return θ after as much of a step as each form allows."""
        parts = []
        for term in self.terms:
            slot = self.slots[term.name]
            parts.append(term.form.after_step(theta[slot], step[slot]))
        return np.concatenate(parts)

    def started_at(self, theta: Array) -> list[Term]:
        """Return the terms with another first guess."""
        return [replace(term, form=term.form.on(term.basis, theta[self.slots[term.name]])) for term in self.terms]

    def energies(self, term: Term, theta: Array, x: Array) -> Array:
        """Return one term's βu at ``x``."""
        return term.at(x)(theta[self.slots[term.name]])
