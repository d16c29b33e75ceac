"""Which map describes which kind of molecule. Where that is in doubt, the user is asked.

In order of strength, a molecule takes: the map that the user named for it; one that knows it by name; one that only
counts its atoms, and suits it better than any other molecule; and a rule such as one bead a molecule.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .molecule import Description, Misfit, Molecule
from .reading import RULES, Request

PROPORTIONAL = 0.03  # weights that are this close to the masses' proportions were copied from them


class Fit(NamedTuple):
    request: Request
    molecule: Molecule
    description: Description

    @property
    def suits(self) -> tuple[bool, bool]:
        """Whether the map ends where the molecule does, and whether its weights are the atoms' masses."""
        beads, masses = self.description.beads, self.molecule.masses
        same_size = max(bead.atoms.max() for bead in beads) == self.molecule.size - 1
        weighted = [(bead.weights, masses[bead.atoms]) for bead in beads if bead.weights is not None]
        by_mass = all(np.allclose(weights * own.sum(), own, rtol=PROPORTIONAL) for weights, own in weighted)
        return bool(same_size), bool(weighted) and by_mass


def _fits(requests: Sequence[Request], molecules: Sequence[Molecule], strict: bool = False) -> list[Fit]:
    """Return all that fit. If ``strict``, every one must."""
    fits = []
    for molecule in molecules:
        for request in requests:
            found = request.map.describe(molecule)
            if isinstance(found, Description):
                fits.append(Fit(request, molecule, found))
            elif strict:
                raise _misfit(request, molecule, found)
    return fits


def _misfit(request: Request, molecule: Molecule, misfit: Misfit) -> InputError:
    return InputError(
        f"{request.map.source} does not fit the molecule {molecule}, which has {misfit.cause}. Correct the map, or "
        f"leave the molecule out with --map-ignore {molecule.label}."
    )


def _only(fits: Sequence[Fit]) -> Fit:
    """Return the fit, of several to one molecule, that suits it best."""
    best = [fit for fit in fits if fit.suits == max(each.suits for each in fits)]
    if len(best) > 1:
        sources = " and ".join(fit.request.map.source for fit in best[:2])
        molecule = best[0].molecule
        raise InputError(f"Both {sources} fit the molecule {molecule}. Give it one, with --map {molecule.label}=FILE.")
    return best[0]


def _by_counting(request: Request, molecules: Sequence[Molecule], ignored: Sequence[Molecule]) -> list[Fit]:
    """Return the fit of a map that does not name its molecule, if it has one."""
    fits = [fit for fit in _fits([request], [*molecules, *ignored]) if not fit.description.by_name]
    top = max((fit.suits for fit in fits), default=None)
    best = [fit for fit in fits if fit.suits == top and fit.molecule in molecules]
    if len({fit.molecule.label for fit in best}) > 1:
        first, *_, last = (fit.molecule for fit in best)
        raise InputError(
            f"{request.map.source} fits two kinds of molecule, {first} and {last}. Say which it is for, as in --map "
            f"{first.label}={request.map.source}, and map the other too or leave it out with --map-ignore {last.label}."
        )
    return best


def _complain(molecule: Molecule, requests: Sequence[Request], alone: bool) -> InputError:
    """Say why a molecule has no map. If it is ``alone``, every map is meant for it."""
    for request in requests:
        found = request.map.describe(molecule)
        if isinstance(found, Misfit) and (found.meant or alone):
            return _misfit(request, molecule, found)
    return InputError(
        f"No map describes the molecule {molecule}. Add one with --map {molecule.label}=FILE or --map "
        f"{molecule.label}=molecule, or leave it out with --map-ignore {molecule.label}."
    )


def assign(molecules: Sequence[Molecule], requests: Sequence[Request], ignored: Sequence[Molecule]) -> list[Fit]:
    """Return a fit for each of ``molecules``. Those ``ignored`` only count as what a map might be meant for."""
    chosen: dict[Molecule, Fit] = {}

    def take(fits: Sequence[Fit]) -> list[Molecule]:
        for molecule in dict.fromkeys(fit.molecule for fit in fits):
            chosen[molecule] = _only([fit for fit in fits if fit.molecule is molecule])
        return [molecule for molecule in molecules if molecule not in chosen]

    named = []
    for request in requests:
        if (pattern := request.molecule) is not None:
            if not any(molecule.answers_to(pattern) for molecule in (*molecules, *ignored)):
                labels = ", ".join(dict.fromkeys(molecule.label for molecule in (*molecules, *ignored)))
                raise InputError(
                    f"--map names the molecule {pattern}, and the topology has {labels}. Use one of those."
                )
            named += _fits([request], [molecule for molecule in molecules if molecule.answers_to(pattern)], strict=True)
    left = take(named)

    free = [request for request in requests if request.molecule is None and request.map.source not in RULES]
    left = take([fit for fit in _fits(free, left) if fit.description.by_name])
    unused = [request for request in free if not any(fit.request is request for fit in chosen.values())]
    left = take([fit for request in unused for fit in _by_counting(request, left, ignored)])

    for molecule in left:  # a rule must not hide the fault of a map that is meant for the molecule
        if any(isinstance(found := each.map.describe(molecule), Misfit) and found.meant for each in free):
            raise _complain(molecule, free, alone=False)
    rules = [request for request in requests if request.molecule is None and request.map.source in RULES]
    if left := take(_fits(rules, left, strict=True)):
        raise _complain(left[0], free, alone=len(molecules) == 1)
    return [chosen[molecule] for molecule in molecules]
