"""The fitted model as users get it: tabulated, with errors, and in their unit of energy."""

from typing import Any

import numpy as np

from ..arrays import Array
from ..control.estimate import Estimate
from ..control.fit import Fit
from ..model.bonded_histogram import BondedHistogram
from ..model.bonded_potential import BondedPotential
from ..model.potential import Potential
from ..model.state import State
from ..model.table import bonded_grid
from ..model.term import Term
from ..units import Units
from .thermodynamics import Measurement


def _widest(fit: Fit) -> State:
    return max(fit.states, key=lambda state: (state.r_cut, -state.shells.width))


def _bonded_view(fit: Fit, term: Term) -> tuple[Array, Array]:
    """Return a bonded term's grid, and its splines there less their mean where the data are."""
    state = min((state for state in fit.states if term in state.terms), key=lambda state: state.beta)
    histogram = state.histogram(term)
    assert isinstance(histogram, BondedHistogram)
    bins, shares = histogram.data.bins, histogram.data.shares
    x = bonded_grid(bins)[::2]
    return x, term.basis.matrix(x) - np.average(
        term.basis.matrix(bins.centres), axis=0, weights=shares > shares.max() / 20
    )


def _bonded(fit: Fit, term: Term, theta: Array, best: Estimate) -> BondedPotential:
    model, (x, matrix) = fit.model, _bonded_view(fit, term)
    u, gradient = model.energies(term, theta, x), np.zeros((len(x), len(theta)))
    gradient[:, model.slots[term.name]] = matrix[:, : len(term.form.start)]
    from_target, own = best.errors(gradient)
    span = tuple(term.basis.knots[[0, -1]].tolist())
    return BondedPotential(term.name, x, (u - u.min()) * model.kT, from_target * model.kT, own * model.kT, span)


def potential(fit: Fit, theta: Array, best: Estimate) -> Potential:
    model, targets = fit.model, [state.target for state in fit.states]
    r = np.linspace(0, model.r_cut, len(_widest(fit).table(theta).pairs.r))
    u = np.array([model.energies(term, theta, r) for term in model.pairs])
    errors = np.array([best.errors(model.gradient(term, theta, r)) for term in model.pairs]) * model.kT
    charges = {name: value for target in targets for name, value in (target.charge or {}).items()}
    stated = (
        next(filter(None, (getattr(each.units, what) for each in targets)), None) for what in ("length", "energy")
    )
    formulas = {}
    for term in model.pairs:
        if names := term.form.names:
            values = dict(zip(names, theta[model.slots[term.name]].tolist(), strict=True))
            formulas[term.name] = {"name": term.form.name, "parameters": values, "r_cut": float(term.basis.knots[-1])}
    return Potential(
        r,
        (u - u[:, -1:]) * model.kT,
        model.types,
        model.kT,
        errors[:, 0],
        errors[:, 1],
        r_min=[term.basis.knots[0] for term in model.pairs],
        hard_core=[term.hard_core for term in model.pairs],
        units=Units(*stated),
        bonded={term.name: _bonded(fit, term, theta, best) for term in model.terms if term not in model.pairs},
        exclusions=next(filter(None, (target.exclusions for target in targets)), ()),
        charges=[charges.get(name, 0.0) for name in model.types] if charges else None,
        bjerrum_length=next((t.bjerrum_length * t.kT / model.kT for t in targets if t.bjerrum_length), None),
        formulas=formulas,
    )


def splines(fit: Fit) -> dict[str, Any]:
    """Return the fields of a `Result` that say where its coefficients act."""
    r = _widest(fit).shells.centres
    return {
        "_rows": r[r < fit.model.r_cut * (1 + 1e-9)],
        "_knots": [term.basis.knots if term.fitted else None for term in fit.model.pairs],
        "_bonded_splines": {
            term.name: _bonded_view(fit, term)[1]
            for term in fit.model.terms
            if term.fitted and term not in fit.model.pairs
        },
    }


def parameters(fit: Fit, theta: Array, best: Estimate) -> dict[str, Any]:
    """Return the fields of a `Result` that describe formulas."""
    errors, found, places = np.sqrt(np.diag(best.covariance)), {}, list[int]()
    for term in fit.model.terms:
        own = range(len(theta))[fit.model.slots[term.name]]
        if names := term.form.names:
            found[term.name] = {
                name: Measurement(float(theta[i]), float(errors[i])) for name, i in zip(names, own, strict=True)
            }
            places += own
    return {"parameters": found, "parameter_covariance": best.covariance[np.ix_(places, places)]}
