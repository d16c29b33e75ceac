"""What a checkpoint stores of a model: each fitted term's knots, background and first parameters.

The last digits of a target decide how many knots a term gets, and those differ from one processor to another. So a
resumed run takes the splines that it had.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ..arrays import Array
from ..formats.schema import Record, Schema
from ..model.arc_basis import ArcBasis
from ..model.bonded_basis import BondedBasis
from ..model.field_terms import FieldBasis
from ..model.forms import Splines
from ..model.line_basis import LineBasis
from ..model.many_body_terms import ManyBodyBasis
from ..model.model import Model
from ..model.pair_basis import PairBasis
from ..model.springs import QuadraticBasis
from ..model.term import Term

BASES = {
    PairBasis: Schema("knots", "size", "height", "decay", "refined"),
    BondedBasis: Schema("knots", "guess", "pinned", "free_ends"),
    ManyBodyBasis: Schema("knots", "modes"),
    FieldBasis: Schema("knots", "modes"),
    LineBasis: Schema("knots", "mixing"),
    QuadraticBasis: Schema("centre", "width"),
}


def _basis_record(basis: Any) -> Record:
    return _basis_record(basis.line) if isinstance(basis, ArcBasis) else BASES[type(basis)].record(basis)


def _basis_from(record: Record, like: Any) -> Any:
    if isinstance(like, ArcBasis):
        return ArcBasis(_basis_from(record, like.line))
    return replace(like, **BASES[type(like)].attributes(record))


def model_record(model: Model) -> dict[str, Record]:
    return {
        term.name: _basis_record(term.basis) | {"start": term.form.start, "mean": term.form.prior_mean(term.form.start)}
        for term in model.terms
        if term.fitted
    }


def pairs_record(model: Model, theta: Array) -> dict[str, Record]:
    """Return the record of the pairs alone, as if they started at ``theta``."""
    records = model_record(model)
    names = [term.name for term in model.pairs if term.fitted]
    return {name: records[name] | {"start": theta[model.slots[name]]} for name in names}


def as_recorded(term: Term, records: Mapping[str, Record]) -> Term:
    """Return a term as `model_record` has it, if it does."""
    if not (term.fitted and term.name in records):
        return term
    record = records[term.name]
    basis = _basis_from(record, like=term.basis)
    form = term.form.on(basis, record["start"])
    return replace(term, basis=basis, form=replace(form, mean=record["mean"]) if isinstance(form, Splines) else form)
