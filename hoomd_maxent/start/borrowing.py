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
from ..setting.target_rdf import TargetRDF

FEWEST_PAIRS = 6
REDUCED = np.geomspace(0.7, 5.0, 120)  # the x at which the rule is fitted
SURE_COUNTS = 2000.0  # per size of distance: a pair with this many gets half of the full weight
RIDGE_COMMON, RIDGE_TYPE = 0.3, 2.0  # in pairs' worth of weight, towards zero


def borrowed_means(
    terms: Mapping[str, Term], guesses: Mapping[str, Array], types: Sequence[str], target_rdf: TargetRDF
) -> dict[str, Array]:
    """Return the coefficients of each pair's prior mean, given those of its own guess. A few pairs borrow nothing."""
    labels = pair_labels(types)
    pairs = [
        pair for pair, label in enumerate(labels) if label in guesses and not terms[label].basis.given(REDUCED).any()
    ]
    if target_rdf.counts is None or tuple(types) != target_rdf.target.types or len(pairs) < FEWEST_PAIRS:
        return {}
    energies, all_weights = np.zeros((2, len(pairs), len(REDUCED)))
    for row, pair in enumerate(pairs):
        basis, r = terms[labels[pair]].basis, REDUCED * target_rdf.sizes[pair]
        energies[row] = basis.matrix(r) @ guesses[labels[pair]]
        density = (
            np.interp(r, target_rdf.shells.centres, target_rdf.counts[pair], right=0)
            * target_rdf.sizes[pair]
            / target_rdf.shells.width
        )
        all_weights[row] = density / (density + SURE_COUNTS) * (r > basis.knots[0])

    members = np.eye(len(types))[np.array(type_pairs(len(types)))[pairs]].sum(axis=1)
    design = np.column_stack([np.ones(len(pairs)), members])
    ridge = np.diag([RIDGE_COMMON, *[RIDGE_TYPE] * len(types)])
    predicted = np.zeros_like(energies)
    for point, (u, weights) in enumerate(zip(energies.T, all_weights.T, strict=True)):
        hat = design @ np.linalg.solve(design.T @ (weights[:, None] * design) + ridge, design.T * weights)
        leverage = np.diag(hat)
        predicted[:, point] = (hat @ u - leverage * u) / (1 - leverage)

    means = {}
    for row, pair in enumerate(pairs):
        basis = terms[labels[pair]].basis
        assert isinstance(basis, PairBasis)
        r = np.linspace(basis.knots[0], basis.knots[-1], 200)
        u = np.interp(r / target_rdf.sizes[pair], REDUCED, predicted[row])
        means[labels[pair]] = basis.projection(r, np.ones_like(r)) @ (u - u[-1])
    return means
