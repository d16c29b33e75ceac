"""A state before there is a model: its system, its structure, and what its data say of each term."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..geometry.connectivity import all_of, molecule_labels
from ..geometry.growth import excluded_counts, excluded_counts_in_starts
from ..geometry.pairs import pair_products
from ..geometry.shells import Shells
from ..geometry.system import System
from ..geometry.variables import BOND
from ..liquid.ornstein_zernike import HIGHEST_K, Structure
from ..model.bonded_terms import BondedData, bonded_data
from ..model.term import Curve
from ..setting.setting import Setting
from .pair_terms import PairData

COARSE_THEORY = 0.5  # of the wave numbers that the theory should have


def _excluded_g(system: System, bonded: Mapping[str, BondedData], shells: Shells) -> Array | None:
    """Return the g(r) of the excluded pairs, or None unless the system's own bonds say where they all are."""
    if not system.excluded.size or system.kinds.min() < 0:
        return None
    ideal = np.outer(pair_products(system.numbers) / system.box.volume, shells.volumes)
    if system.starts is not None:
        return excluded_counts_in_starts(system, shells) / ideal
    molecules = molecule_labels(len(system.kinds), {"": all_of(system.groups, BOND)})
    i, j = np.divmod(system.excluded, len(system.kinds))
    if np.any(molecules[i] != molecules[j]):
        return None
    counts = excluded_counts(system, [(data.bins, data.shares) for data in bonded.values()], shells)
    return counts / ideal


class StateInput(NamedTuple):
    """A state before there is a model. ``pairs`` holds its data by the model's index of each pair."""

    setting: Setting
    structure: Structure | None
    system: System
    pairs: dict[int, PairData]
    bonded: dict[str, BondedData]


def state_input_of(
    setting: Setting,
    system: System | int | None,
    cutoffs: Mapping[int, float],
    fixed: Mapping[str, Curve | None],
    kT: float,
) -> StateInput:
    """``cutoffs`` are those of the state's own pairs, and ``kT`` is the model's."""
    target, target_rdf = setting.target, setting.target_rdf
    beta = kT / target.kT
    r_cut = max(cutoffs.values())
    if not isinstance(system, System):
        system = setting.system(r_cut, particles=system)
    if target.many_body:
        system = replace(system, many_body=target.types)
    bonded = {
        name: bonded_data(target, name, fixed.get(name), beta)._replace(most_bins=setting.bonded_bins(name))
        for name in system.groups
    }
    for name, data in bonded.items():
        if data.unknown is not None:
            low, high = data.bins.centres[~data.unknown][[0, -1]]
            setting.notes.append(
                f"The table of {name} is cut short. Outside {low:.4g} to {high:.4g} it is taken as unknown."
            )
    structure = setting.structure(r_cut, None if setting.piloted else _excluded_g(system, bonded, target_rdf.shells))
    if structure and not setting.piloted and structure.k[-1] * target_rdf.sizes.min() < COARSE_THEORY * HIGHEST_K:
        setting.notes.append(
            f"The liquid theory has only {len(structure.k)} wave numbers for this range and these types. The first "
            "guess is rougher for it, and so is any correction from the model's box to the target's."
        )
    guesses = setting.first_guess(structure, target_rdf.shells.covering(r_cut))
    pairs = {
        pair: PairData(target_rdf, index, None if guesses is None else guesses[index], beta)
        for index, pair in enumerate(cutoffs)
    }
    return StateInput(setting, structure, system, pairs, bonded)
