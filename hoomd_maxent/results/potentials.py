"""The fitted model as users get it: tabulated, with errors, and in their unit of energy."""

from functools import partial
from typing import Any

import numpy as np
from scipy import linalg, sparse

from ..arrays import Array
from ..control.fit import Fit
from ..geometry.environment import Environment
from ..geometry.place import Place
from ..model.bonded_histogram import BondedHistogram
from ..model.forms import Fixed
from ..model.formula_form import FormulaForm
from ..model.many_body_terms import ManyBodyBasis, many_body_grid
from ..model.state import State
from ..model.table import bonded_grid
from ..model.term import Curve, Term
from ..potentials.bonded_potential import BondedPotential
from ..potentials.external_potential import ExternalPotential
from ..potentials.many_body_potential import ManyBodyPotential
from ..potentials.potential import Potential
from ..units import Measurement, Units
from .widening import Band


def _widest(fit: Fit) -> State:
    return max(fit.states, key=lambda state: (state.r_cut, -state.shells.width))


def _bonded_view(fit: Fit, term: Term, functions: Curve) -> tuple[Array, Array]:
    """Return a bonded term's grid, and ``functions`` there less their mean where the data are."""
    state = min((state for state in fit.states if term in state.terms), key=lambda state: state.beta)
    histogram = state.histogram(term)
    assert isinstance(histogram, BondedHistogram)
    bins, shares = histogram.data.bins, histogram.data.shares
    x = bonded_grid(bins)[::2]
    return x, functions(x) - np.average(functions(bins.centres), axis=0, weights=shares > shares.max() / 20)


def _formula(term: Term, theta: Array) -> dict[str, Any] | None:
    """Return the name and the parameters of a term's formula, if it has one. ``theta`` is its own part."""
    if not isinstance(term.form, FormulaForm):
        return term.form.formula if isinstance(term.form, Fixed) else None
    fitted = dict(zip(term.form.names, theta.tolist(), strict=True))
    return {"name": term.form.name, "parameters": fitted | dict(term.form.constants)}


def _bonded(fit: Fit, term: Term, theta: Array, band: Band) -> BondedPotential:
    slot, kT = fit.model.slots[term.name], fit.model.kT
    x, gradient = _bonded_view(fit, term, partial(term.form.gradient, theta[slot]))
    u = fit.model.energies(term, theta, x)
    from_target, from_model = band.errors(term, gradient, _bonded_view(fit, term, term.basis.matrix)[1])
    span = tuple(term.basis.knots[[0, -1]].tolist())
    formula = _formula(term, theta[slot])
    return BondedPotential(term.name, x, (u - u.min()) * kT, from_target * kT, from_model * kT, span, formula)


def _many_body_view(term: Term) -> tuple[Array, Array, float]:
    """Return a many-body term's grid, its splines there for a weight of one, and the weight that it was counted in."""
    assert isinstance(term.basis, ManyBodyBasis)
    x, unit = many_body_grid(term.basis.bins)[::2], term.basis.bins.unit
    return x, term.basis.matrix(x) / unit, unit


def _many_body(fit: Fit, term: Term, theta: Array, band: Band, kind: Any) -> Any:
    assert isinstance(term.variable, Environment)
    x, splines, unit = _many_body_view(term)
    u = fit.model.energies(term, theta, x) / unit
    u, from_target, from_model = fit.model.kT * np.array([u, *band.errors(term, splines, splines)])
    span = tuple(term.basis.knots[[0, -1]].tolist())
    return kind(term.name, x, u, from_target, from_model, span, surroundings=term.variable, weight=unit)


def _pair_errors(fit: Fit, term: Term, theta: Array, band: Band, r: Array) -> tuple[Array, Array]:
    slot = fit.model.slots[term.name]
    from_target, from_model = band.errors(term, term.form.gradient(theta[slot], r), term.basis.matrix(r))
    return np.hypot(from_target, term.prior_error(r)), from_model


def potential(fit: Fit, theta: Array, band: Band) -> Potential:
    model, targets = fit.model, [state.target for state in fit.states]
    r = np.linspace(0, model.r_cut, len(_widest(fit).table(theta).pairs.r))
    u = np.array([model.energies(term, theta, r) for term in model.pairs])
    errors = np.array([_pair_errors(fit, term, theta, band, r) for term in model.pairs]) * model.kT
    charges = {name: value for target in targets for name, value in (target.charge or {}).items()}
    stated = (
        next(filter(None, (getattr(each.units, what) for each in targets)), None) for what in ("length", "energy")
    )
    formulas = {}
    for term in model.pairs:
        if formula := _formula(term, theta[model.slots[term.name]]):
            formulas[term.name] = formula | {"r_cut": float(term.basis.knots[-1])}
    fields = [term for term in model.many_body if isinstance(term.variable, Place)]
    many_body = [term for term in model.many_body if term not in fields]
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
        bonded={term.name: _bonded(fit, term, theta, band) for term in model.bonded},
        many_body={term.name: _many_body(fit, term, theta, band, ManyBodyPotential) for term in many_body},
        external={term.name: _many_body(fit, term, theta, band, ExternalPotential) for term in fields},
        exclusions=next(filter(None, (target.exclusions for target in targets)), ()),
        charges=[charges.get(name, 0.0) for name in model.types] if charges else None,
        bjerrum_length=next((t.bjerrum_length * t.kT / model.kT for t in targets if t.bjerrum_length), None),
        formulas=formulas,
    )


def splines(fit: Fit, parts: int) -> dict[str, Any]:
    """Return the fields of a `Result` that say where its coefficients act. Each shell gives so many rows."""
    widest = _widest(fit)
    r = widest.shells.split(parts * widest.target_rdf.merged).centres
    return {
        "_rows": r[r < fit.model.r_cut * (1 + 1e-9)],
        "_knots": [term.basis.knots if term.fitted else None for term in fit.model.pairs],
        "_bonded_splines": {
            term.name: _bonded_view(fit, term, term.basis.matrix)[1] for term in fit.model.bonded if term.fitted
        }
        | {term.name: _many_body_view(term)[1] for term in fit.model.many_body},
    }


def parameters(fit: Fit, theta: Array, band: Band) -> dict[str, Any]:
    """Return the fields of a `Result` that describe formulas."""
    covariance = band.of_parameters()
    errors, found, slopes = np.sqrt(np.abs(np.diag(covariance))), {}, []
    for term in fit.model.terms:
        slot = fit.model.slots[term.name]
        values, own_slopes = term.form.numbers(theta[slot], errors[slot])
        slopes.append(own_slopes)
        variances = np.sum(own_slopes @ covariance[slot, slot] * own_slopes, axis=1)
        deviations = [*np.sqrt(np.abs(variances)).tolist(), *[0.0] * len(values)]
        if values:
            found[term.name] = {
                name: Measurement(*both) for name, *both in zip(values, values.values(), deviations, strict=False)
            }
    to_numbers = sparse.csr_array(linalg.block_diag(*slopes))
    return {"parameters": found, "parameter_covariance": to_numbers @ covariance @ to_numbers.T}
