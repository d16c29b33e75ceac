"""The gradient of a state's energy in some frames, as rows that are linear in its coefficients."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.box import Box
from ...geometry.configurations import Configurations
from ...geometry.derivatives import Derivatives
from ...geometry.environment import Environment
from ...geometry.pair_search import PairSearch, search_for
from ...geometry.pairs import type_pairs
from ...geometry.shells import Shells
from ...geometry.system import System
from ...kernel.force_rows import PairSplines, add_pair_rows
from ...model.bonded_histogram import BondedHistogram
from ...model.many_body_terms import ManyBodyBasis, many_body_grid
from ...model.pair_basis import PairBasis
from ...model.state import State
from ...model.table import bonded_grid
from ...model.term import Term
from ...model.term_derivatives import bonded_derivatives, many_body_derivatives

POINTS = 20_000  # of the table of a pair's first guess
OF_PAIRS, OF_OTHERS, FIRST_SPLINE = range(3)  # the columns of the rows

Frames = Sequence[tuple[Box, Array]]


class _Tabulated(NamedTuple):
    """A term that is no pair.

    Attributes:
        values, slopes: Of the first guess and then of each spline, on the even points ``x``.
        span: Within this the splines can follow a force.
        derivatives: As in `TabulatedTerm`.
    """

    term: Term
    x: Array
    values: Array
    slopes: Array
    span: tuple[float, float]
    derivatives: Callable[[Configurations], tuple[Derivatives, Derivatives | None]]

    def looked_up(self, table: Array, x: Array) -> Array:
        places = np.clip((x - self.x[0]) / (self.x[1] - self.x[0]), 0, len(self.x) - 1.000001)
        below = places.astype(int)
        return table[below] + (places - below)[:, None] * (table[below + 1] - table[below])


class Rows:
    """A particle feels only some terms, so each type has columns of its own.

    Those are the gradient of βU under the first guess, `OF_PAIRS` and `OF_OTHERS`, and from `FIRST_SPLINE` on that of
    each feature that it feels.

    Attributes:
        system: The particles of the target's frames.
        felt: For each type, the state's features that its columns stand for.
    """

    def __init__(self, state: State) -> None:
        snapshots = state.target.snapshots
        assert snapshots is not None and snapshots.molecules is not None
        molecules, types = snapshots.molecules, state.target.types
        excluded = molecules.excluded(state.target.exclusions or ())
        box = next(snapshots.frames(1))[0]
        self.system = System(box, molecules.kinds, molecules.groups, excluded, state.system.charges, types=len(types))
        self._state, self._search = state, PairSearch(molecules.kinds, len(types), excluded)
        self._others = [self._tabulated(term) for term in state.terms[len(state.pairs) :]]
        self._reach = max((term.variable.reach for term in state.model.many_body), default=0.0)  # type: ignore[attr-defined]

        feeling = {term.name: set(ends) for term, ends in zip(state.pairs, type_pairs(len(types)), strict=True)}
        feeling |= {name: set(molecules.kinds[rows].ravel().tolist()) for name, rows in molecules.groups.items()}
        self.felt: list[Array] = []
        self._columns = {term.name: np.full(len(types), -1) for term in state.terms}
        for kind in range(len(types)):
            felt: list[int] = []
            for term in (term for term in state.terms if term.fitted and kind in feeling.get(term.name, {kind})):
                self._columns[term.name][kind] = FIRST_SPLINE + len(felt)
                felt += state.rows(term.name).tolist()
            self.felt.append(np.array(felt, dtype=int))
        self._splines = self._pair_splines()

    def _guess(self, term: Term, x: Array) -> Array:
        return self._state.beta * term.at(x)(term.form.start)

    def _pair_splines(self) -> PairSplines:
        bases = [cast(PairBasis, term.basis) for term in self._state.pairs]
        most = max(len(basis.knots) for basis in bases)
        step = self._state.r_cut / POINTS
        r = step * np.arange(POINTS + 2)
        slopes = []
        for term in self._state.pairs:
            inside = np.minimum(r, term.basis.knots[-1] - step)
            slopes.append((self._guess(term, inside + step / 2) - self._guess(term, np.abs(inside - step / 2))) / step)
        return PairSplines(
            knots=np.array([np.pad(basis.knots, (0, most - len(basis.knots))) for basis in bases]),
            intervals=np.array([len(basis.knots) - 1 for basis in bases]),
            polynomials=np.array(
                [np.pad(b.slope_polynomials, ((0, most - len(b.knots)), (0, 0), (0, 0))) for b in bases]
            ),
            columns=np.array([self._columns[term.name] for term in self._state.pairs]),
            slopes=np.array(slopes),
            scale=1 / step,
        )

    def _tabulated(self, term: Term) -> _Tabulated:
        histogram, span = self._state.histogram(term), (-np.inf, np.inf)
        derivatives: Callable[..., Any]
        if isinstance(term.variable, Environment):
            basis = cast(ManyBodyBasis, term.basis)
            x, derivatives = many_body_grid(basis.bins), partial(many_body_derivatives, basis, self._state.target.types)
        else:
            assert isinstance(histogram, BondedHistogram)
            x, derivatives = bonded_grid(histogram.data.bins), partial(bonded_derivatives, term.name)
            span = (term.basis.knots[0], term.basis.knots[-1]) if term.fitted else span
        values = np.column_stack([self._guess(term, x), *(term.basis.matrix(x).T if term.fitted else ())])
        return _Tabulated(term, x, values, np.gradient(values, x, axis=0, edge_order=2), span, derivatives)

    def _add_other(self, other: _Tabulated, frames: Configurations, rows: Array, outside: Array) -> None:
        """The energy is ``Σ w f(x)``, so its gradient is ``Σ w f′ ∇x + f ∇w``."""
        variable, weight = other.derivatives(frames)
        slopes = other.looked_up(other.slopes, variable.values)
        gradients = variable.gradients.T @ (weight.values[:, None] * slopes if weight else slopes)
        if weight:
            gradients += weight.gradients.T @ other.looked_up(other.values, variable.values)
        gradients = gradients.reshape(len(rows), 3, -1)
        rows[..., OF_OTHERS] += gradients[..., 0]
        for kind, first in enumerate(self._columns[other.term.name]):
            if first >= 0:
                own = frames.kinds == kind
                rows[own, :, first : first + gradients.shape[2] - 1] = gradients[own, :, 1:]
        low, high = other.span
        if np.isfinite(low):
            strays = np.abs(other.term.variable.wrapped(variable.values - (low + high) / 2)) > (high - low) / 2
            outside[variable.gradients[np.flatnonzero(strays)].indices // 3] = True

    def of(self, frames: Frames) -> tuple[Array, Array]:
        """Return the rows of all particles, frame after frame, shape (particles, 3, columns).

        Also mark the particles that have a term outside its knots, where it is only continued and has no freedom.
        """
        count, search = len(self.system.kinds), self._search
        rows = np.zeros((len(frames) * count, 3, FIRST_SPLINE + max(map(len, self.felt))))
        outside = np.zeros(len(rows), dtype=bool)
        for index, (box, positions) in enumerate(frames):
            if self._state.r_cut > box.half:
                raise InputError(
                    f"The cutoff is beyond half the box of a frame, {box.half:.5g}. Use a shorter --r-cut."
                )
            own = slice(index * count, (index + 1) * count)
            near = search_for(box, Shells(self._state.r_cut, 1, 0.0, box.dimensions), count)
            particles = search.particles(box.to_fixed(positions))
            add_pair_rows(particles, search.exclusions, near, search.lists, self._splines, rows[own], outside[own])
        together = Configurations(self.system, frames, self._reach)
        for other in self._others:
            self._add_other(other, together, rows, outside)
        return rows, outside
