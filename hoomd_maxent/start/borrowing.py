"""Pairs borrow strength from each other: the mean of each one's prior is what a mixing rule makes of all the others.

At one reduced distance x = r / σ_ab, the rule for what βu_ab(x) has beyond its own core is ``f(x) + f_a(x) + f_b(x)``.
It is fitted by ridge regression to the pairs' first guesses, and each pair is left out of its own prediction. How far
the pairs depart from it is then a hyperparameter like any other.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ..arrays import Array
from ..geometry.pairs import pair_labels, type_pairs
from ..model.pair_basis import PairBasis
from ..model.term import Term
from ..setting.survey import Survey

FEWEST_PAIRS = 6
REDUCED = np.geomspace(0.7, 5.0, 120)  # the x at which the rule is fitted
SURE_COUNTS = 2000.0  # per size of distance: a pair with this many has half its full say
RIDGE_COMMON, RIDGE_TYPE = 0.3, 2.0  # in pairs' worth of say, towards zero


def borrowed_means(
    terms: Mapping[str, Term], guesses: Mapping[str, Array], types: Sequence[str], survey: Survey
) -> dict[str, Array]:
    """Return the coefficients of each pair's prior mean, given those of its own guess. A few pairs borrow nothing."""
    labels = pair_labels(types)
    pairs = [
        pair for pair, label in enumerate(labels) if label in guesses and not terms[label].basis.given(REDUCED).any()
    ]
    if survey.counts is None or tuple(types) != survey.target.types or len(pairs) < FEWEST_PAIRS:
        return {}
    energies, says = np.zeros((2, len(pairs), len(REDUCED)))
    for row, pair in enumerate(pairs):
        basis, r = terms[labels[pair]].basis, REDUCED * survey.sizes[pair]
        energies[row] = basis.matrix(r) @ guesses[labels[pair]]
        density = (
            np.interp(r, survey.shells.centres, survey.counts[pair], right=0) * survey.sizes[pair] / survey.shells.width
        )
        says[row] = density / (density + SURE_COUNTS) * (r > basis.knots[0])

    members = np.eye(len(types))[np.array(type_pairs(len(types)))[pairs]].sum(axis=1)
    design = np.column_stack([np.ones(len(pairs)), members])
    ridge = np.diag([RIDGE_COMMON, *[RIDGE_TYPE] * len(types)])
    predicted = np.zeros_like(energies)
    for point, (u, say) in enumerate(zip(energies.T, says.T, strict=True)):
        hat = design @ np.linalg.solve(design.T @ (say[:, None] * design) + ridge, design.T * say)
        leverage = np.diag(hat)
        predicted[:, point] = (hat @ u - leverage * u) / (1 - leverage)

    means = {}
    for row, pair in enumerate(pairs):
        basis = terms[labels[pair]].basis
        assert isinstance(basis, PairBasis)
        r = np.linspace(basis.knots[0], basis.knots[-1], 200)
        u = np.interp(r / survey.sizes[pair], REDUCED, predicted[row])
        means[labels[pair]] = basis.projection(r, np.ones_like(r)) @ (u - u[-1])
    return means
