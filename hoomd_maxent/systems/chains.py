"""A linear polymer at another length: its repeat unit is found, and repeated more or less often."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse.csgraph import depth_first_order

from ..arrays import Array
from ..errors import InputError
from ..geometry.connectivity import adjacency, backbone_of
from ..geometry.species import with_rows
from ..geometry.topology import Topology
from .known_terms import KnownTerms

LONGEST_UNIT = 60  # beads
MOST_UNITS = 4  # whose terms may differ although their beads are alike, as with tacticity
END = 2  # beads at each end that may be unlike any repeat unit, or else a whole unit

Bead = tuple[int, frozenset[tuple[str, tuple[int, ...]]]]  # its type, and the groups that begin at it, as offsets


def _along_backbone(molecule: Topology) -> Topology:
    """Number the beads of a chain without branches from one end to the other."""
    bonds = adjacency(backbone_of(molecule.groups), len(molecule.kinds))
    degrees = bonds.sum(axis=1)
    if degrees.max() > 2 or degrees.min() > 1:
        return molecule
    order = depth_first_order(bonds, int(degrees.argmin()), return_predecessors=False)
    places = np.argsort(order)
    return with_rows(
        molecule, molecule.kinds[order], {name: places[rows] for name, rows in molecule.row_sets().items()}
    )


def _beads(kinds: Array, row_sets: dict[str, Array]) -> list[Bead]:
    groups: list[set[tuple[str, tuple[int, ...]]]] = [set() for _ in kinds]
    for name, rows in row_sets.items():
        for row in rows:
            offsets = tuple((row - row.min()).tolist())
            groups[row.min()].add((name, min(offsets, offsets[::-1])))
    return list(zip(kinds.tolist(), map(frozenset, groups), strict=True))


def _molecule(beads: Sequence[Bead], like: Topology) -> Topology:
    rows: dict[str, list[Array]] = {}
    for first, (_, groups) in enumerate(beads):
        for name, offsets in sorted(groups):
            rows.setdefault(name, []).append(first + np.array(offsets))
    return with_rows(like, np.array([kind for kind, _ in beads]), {name: np.array(each) for name, each in rows.items()})


def _longest_stretch(beads: Sequence[Bead], period: int) -> tuple[int, int]:
    """Return where the longest stretch that repeats with a period starts and stops.

    It may be one unit in the middle.
    """
    best = (len(beads) - period) // 2, (len(beads) + period) // 2
    start = 0
    for place in range(len(beads) - period):
        if beads[place] != beads[place + period]:
            start = place + 1
        elif place + period + 1 - start > best[1] - best[0]:
            best = start, place + period + 1
    return best


def _repeat_unit(bare: Sequence[Bead]) -> tuple[int, int, int] | None:
    """Return the shortest unit that makes up all of a chain but its ends: its beads, and the stretch that it fills."""
    spans = [(first, first + max(offsets)) for first, (_, groups) in enumerate(bare) for _, offsets in groups]
    for period in range(1, min(len(bare) - 1, LONGEST_UNIT) + 1):
        start, stop = _longest_stretch(bare, period)
        end = min(max(END, period), stop - start - 1)
        if stop - start < 2 * period:  # one unit shows itself only between two beads of other types
            end = int({bare[0][0], bare[-1][0]}.isdisjoint(kind for kind, _ in bare[start:stop]) or period == 1)
        cuts = [cut for cut in range(start, start + period + 1) if sum(a < cut <= b for a, b in spans) == 1]
        if start <= end and len(bare) - stop <= end and cuts:
            return period, start, stop
    return None


def _with_own_terms(molecule: Topology, period: int, added: int) -> Topology | None:
    """Lengthen a chain by units with all their terms, if it is long enough to show how those repeat."""
    beads = _beads(molecule.kinds, molecule.row_sets())
    reach = max(max(offsets) for _, groups in beads for _, offsets in groups)
    for unit in range(period, MOST_UNITS * period + 1, period):
        start, stop = _longest_stretch(beads, unit)
        kinds = molecule.kinds[start : start + unit + reach]  # all that the groups of the first unit touch
        repeats = stop - start >= 2 * unit and np.array_equal(kinds[unit:], kinds[:-unit])
        if repeats and added % unit == 0:
            return _molecule([*beads[:start], *beads[start : start + unit] * (added // unit), *beads[start:]], molecule)
    return None


def with_length(molecule: Topology, length: int, known: KnownTerms, name: str) -> Topology:
    """Return the chain ``name`` with so many beads, and its own ends."""
    added = length - len(molecule.kinds)
    if not added:
        return molecule
    molecule = _along_backbone(molecule)
    bare = _beads(molecule.kinds, {"bond:any": backbone_of(molecule.groups)})
    if not (unit := _repeat_unit(bare)):
        raise InputError(
            f"{name} is no linear chain of one repeat unit, so it has no other length. Describe the molecule that you "
            "want with --topology."
        )
    period, start, stop = unit
    shortest = max(len(bare) - (stop - start) // period * period, 1)
    if added % period or length < shortest:
        below = max(length - added % period, shortest)
        raise InputError(
            f"{name} has a repeat unit of {period} beads, so it cannot have {length}. Give --chain-length {below} or "
            f"{below + period}."
        )
    what = f"A chain of {length} beads of {name}"
    if added > 0 and (whole := _with_own_terms(molecule, period, added)):
        return whole
    units = bare[start : start + period] * max(added // period, 0)
    chain = _molecule([*bare[:start], *units, *bare[start + max(-added, 0) :]], replace(molecule, groups={}))
    chain = known.completed(chain, [], what)
    if added > 0 and (kind := known.missing_kind()):
        raise InputError(f"{what} may need a {kind}, and the fitted ones are too short to have any. Fit longer chains.")
    return chain
