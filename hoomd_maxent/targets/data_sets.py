"""The third part of a target: its data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .. import limits
from ..arrays import Array, frozen
from ..errors import InputError, require_choice, require_finite, require_whole
from .constituents import Constituents
from .distribution import Distribution
from .many_body import ManyBodyCounts
from .pair_curves import (
    CountedRDF,
    MeasuredRDF,
    OwnCounts,
    PairCurves,
    RoughPartials,
    StructureFactors,
    TrackedRDF,
    sorted_curves,
)
from .rough_partials import rough_partials
from .sample import Sample
from .thermodynamic_state import ThermodynamicState
from .totals import Total

NORMALIZATIONS = ("auto", "N(N-1)", "N^2")


@dataclass(frozen=True, eq=False)
class DataSets:
    """Attributes:
    distributions: Of bonded terms, by name; or None.
    totals: Diffraction samples, or None. ``total_weights`` holds `Sample.weights` of each.
    many_body: The distributions of many-body terms, by name; or None.
    """

    curves: PairCurves
    distributions: dict[str, Distribution] | None
    totals: tuple[Sample, ...] | None
    total_weights: list[Array]
    many_body: dict[str, ManyBodyCounts] | None = None


def _kind_of_curves(structure_factor: bool, particles: int | None, position_error: float | None) -> type[PairCurves]:
    if position_error is not None:
        if position_error < 0 or particles or structure_factor:
            raise InputError(
                "A position error is zero or more, and belongs to a bulk g(r). Correct it or leave it out."
            )
        return TrackedRDF
    if structure_factor:
        return StructureFactors
    return MeasuredRDF if particles is None else CountedRDF


def _check_molecular_totals(
    state: ThermodynamicState, system: Constituents, totals: Sequence[Sample], has_partials: bool
) -> None:
    assert system.topology is not None
    if has_partials:
        raise InputError("Totals of molecules cannot share a state with partials. Give those a [[state]] of their own.")
    if state.dimensions != 3 or not all(isinstance(total, Total) for total in totals):
        raise InputError("Molecules are fitted to wide-angle totals in 3D only. Leave the topology out.")
    largest = int(np.bincount(system.topology.molecules()).max())
    require_whole("The number of atoms in a molecule that scatters", largest, 1, limits.SCATTERING_ATOMS)


def read_data_sets(
    state: ThermodynamicState,
    system: Constituents,
    *,
    uniform: bool,
    x: ArrayLike | None,
    values: ArrayLike | None,
    errors: ArrayLike | None,
    blocks: ArrayLike | None,
    normalization: str,
    binned: bool | None,
    structure_factor: bool,
    minus_one: bool,
    position_error: float | None,
    distributions: Mapping[str, Distribution] | None,
    totals: Sequence[Sample] | None,
    many_body: Mapping[str, ManyBodyCounts] | None,
) -> DataSets:
    """Check these arguments of `Target`, against each other and against its other parts."""
    require_choice("The normalization", normalization, NORMALIZATIONS)
    if minus_one and not structure_factor:
        raise InputError("--minus-one is for S(k) − 1. Add --structure-factor, or add 1 to an h(r).")
    for term in distributions or ():
        if term not in system.terms:
            raise InputError(f"The topology has no {term}. Its terms are: {', '.join(system.terms) or 'none'}.")
    if totals and system.terms:
        _check_molecular_totals(state, system, totals, has_partials=values is not None)
    if position_error is not None:
        position_error = require_finite("The position error", position_error)
    kind = _kind_of_curves(structure_factor, system.particles, position_error) if uniform else OwnCounts

    weights = [total.weights(state.types, state.densities, state.units.length) for total in totals or ()]
    if x is None or values is None:
        if not totals:
            raise InputError("The target has no data. Give x and values, or totals.")
        kind = RoughPartials
        x, values = rough_partials(totals, weights, state.densities)
    arrays = sorted_curves(state.types, x, values, errors, blocks)
    like_pairs = np.eye(len(state.types))[np.triu_indices(len(state.types))]
    arrays["values"] = frozen(arrays["values"] + like_pairs[:, None] * minus_one)
    curves = kind(
        **arrays, binned=binned, normalization=normalization, position_error=position_error, dimensions=state.dimensions
    )
    return DataSets(
        curves,
        dict(distributions) if distributions else None,
        tuple(totals) if totals else None,
        weights,
        dict(many_body) if many_body else None,
    )
