"""Do the forces belong to the positions, and to the stated kT?

Under a Boltzmann distribution any smooth ψ has ``⟨−F · ∇ψ⟩ = kT ⟨∇²ψ⟩``. That holds for the summed forces of beads too.
Here ψ is the first guess of the energy, which owes nothing to the forces: its pairs, and then its other terms.
"""

from itertools import islice
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...inference.tuning import TUNING
from ...model.state import State
from ...targets.force_source import ForceSource
from ...units import ENERGIES
from .rows import OF_OTHERS, OF_PAIRS, Rows

TESTED, AT_ONCE, MOST_FRAMES = 40_000, 5000, 1000  # particles in all frames and in one batch; and frames
NUDGE = 2e-3  # of the spacing, for the Laplacian
TOLERATED = 1.15  # the factor by which kT may be off. Time steps and thermostats leave a few per cent
UNRELATED = 0.05  # of kT
NEIGHBOURS = 4.0  # particles that share one term's part of a sum, and so are not independent
USUAL_UNITS = ("kcal/mol", "eV", "kJ/mol")


class Temperature(NamedTuple):
    """The kT that the forces show, in their own unit, with its error; and the terms that show it."""

    kT: float
    error: float
    terms: str

    def allows(self, kT: float) -> bool:
        slack = TUNING.significant * self.error
        return kT / TOLERATED - slack < self.kT < kT * TOLERATED + slack


def _temperatures(state: State, rows: Rows, source: ForceSource, most: int) -> tuple[list[Temperature], str | None]:
    """The Laplacian is ``ξ · (∇ψ(r + εξ) − ∇ψ(r − εξ)) / 2ε``, where ξ has random signs: Hutchinson's estimate."""
    count, dimensions, rng = len(rows.system.kinds), state.target.dimensions, np.random.default_rng(0)
    nudge = NUDGE * state.system.spacing
    frames, unit = source.frames(int(np.clip(TESTED // count, 2, most))), None
    products, laplacians = [], []
    while batch := list(islice(frames, max(AT_ONCE // count, 1))):
        boxes, positions, forces, (unit, *_) = zip(*batch, strict=True)
        signs = rng.choice([-1.0, 1.0], np.shape(positions)) * (np.arange(3) < dimensions)
        ahead, behind = (
            rows.of(list(zip(boxes, positions + side * nudge * signs, strict=True)))[0][..., [OF_PAIRS, OF_OTHERS]]
            for side in (1, -1)
        )
        products.append(-np.einsum("na,nac->nc", np.concatenate(forces), ahead + behind) / 2)
        laplacians.append(np.einsum("na,nac->nc", np.concatenate(signs), ahead - behind) / (2 * nudge))
    if not products:
        raise InputError(f"Hardly any frames of {source.path} have forces. Write them with every frame.")
    found = []
    for terms, product, laplacian in zip(
        ("pairs", "other terms"), np.concatenate(products).T, np.concatenate(laplacians).T, strict=True
    ):
        if laplacian.sum() > TUNING.significant * np.sqrt(NEIGHBOURS * laplacian @ laplacian):
            kT = product.sum() / laplacian.sum()
            found.append(
                Temperature(kT, np.sqrt(NEIGHBOURS * np.sum((product - kT * laplacian) ** 2)) / laplacian.sum(), terms)
            )
    return found, unit


def factor_to_kT(
    state: State, rows: Rows, source: ForceSource, most_frames: int | None = None
) -> tuple[float, list[str]]:
    """Return what the file's forces are multiplied by to be in kT, and notes. Refuse those that do not belong."""
    temperatures, of_file = _temperatures(state, rows, source, min(most_frames or MOST_FRAMES, MOST_FRAMES))
    kT, stated = state.target.kT, state.target.units.energy
    # What kT is in the file's unit, for each unit that the file may have.
    readings = {of_file or stated: kT * (ENERGIES[stated] / ENERGIES[of_file] if stated and of_file else 1.0)}
    if stated and not of_file:
        readings |= {unit: kT * ENERGIES[stated] / ENERGIES[unit] for unit in USUAL_UNITS}
    allowed = [unit for unit, own in readings.items() if all(each.allows(own) for each in temperatures)]
    if allowed:
        note = f"{source.path} does not state the unit of its forces. They fit the temperature in {allowed[0]}."
        return 1 / readings[allowed[0]], [note] if allowed[0] != (of_file or stated) else []
    expected = next(iter(readings.values()))
    wrong = next(each for each in temperatures if not each.allows(expected))
    if wrong.kT < -UNRELATED * expected - TUNING.significant * wrong.error:
        raise InputError(f"The forces of {source.path} point uphill: they are gradients. Change their sign.")
    if wrong.kT < TUNING.significant * wrong.error:
        raise InputError(
            f"The forces of {source.path} do not belong to its positions: those of the {wrong.terms} do not hold them "
            "where they are. Write all the forces, of the same step and in the same order, and do not turn the frames."
        )
    raise InputError(
        f"The forces of {source.path} do not belong to the stated kT of {kT:.4g}: its {wrong.terms} are in balance at "
        f"kT = {wrong.kT / expected * kT:.3g} ± {wrong.error / expected * kT:.1g}. Check the temperature and the unit "
        "of energy, and that the file has all the forces of a run in equilibrium."
    )
