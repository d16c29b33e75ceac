"""Terms that are held ready, for molecules whose terms we chose. One is added if the model lacks it.

Each is a bond across others: a table of the distance between beads that are two or more bonds apart. Every engine has
such tables, and unlike a dihedral they stay smooth where an angle is straight. They are counted with the trajectory, so
that adding one needs no second pass.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..arrays import Array
from ..geometry.exclusions import pairs_of
from ..geometry.topology import Topology
from .distribution import Distribution

EMPTY_BINS = 3  # that are kept on each side of a distribution, to show that its table was not cut short


@dataclass(frozen=True, eq=False)
class SpareTerm:
    """Attributes:
    pairs: Its particles, shape (pairs, 2).
    distribution: That of their distance.
    needed: The pairs are excluded and no other term holds them, so it is added from the start.
    """

    pairs: Array
    distribution: Distribution
    needed: bool


def trimmed(distribution: Distribution) -> Distribution:
    """Return a distribution without its long empty ends."""
    filled = np.flatnonzero(distribution.p)
    kept = slice(max(filled[0] - EMPTY_BINS, 0), filled[-1] + 1 + EMPTY_BINS)
    return Distribution(distribution.x[kept], distribution.p[kept], distribution.blocks[:, kept])


def terms_holding(spare: Mapping[str, SpareTerm], pairs: Iterable[tuple[int, int]]) -> list[str]:
    """Return the spare terms that act on these pairs of particles, in the order of the pairs."""
    holders = {(min(pair), max(pair)): name for name, term in spare.items() for pair in term.pairs.tolist()}
    return list(dict.fromkeys(holders[pair] for pair in pairs if pair in holders))


def arguments_with(arguments: Mapping[str, Any], names: Collection[str]) -> dict[str, Any]:
    """Return the changes to a target's arguments that add those of the named terms which it holds ready.

    The excluded pairs stay as they were counted. They are now listed, because a rule would follow the new bonds too.
    """
    topology: Topology = arguments["topology"]
    spare: Mapping[str, SpareTerm] = arguments.get("spare_terms", {})
    added = {name: spare[name] for name in names if name in spare}
    groups = topology.groups | {name: term.pairs for name, term in added.items()}
    listed = pairs_of(topology.excluded(arguments["exclusions"]), len(topology.kinds))
    mended = replace(topology, groups=groups, listed_pairs=listed)
    snapshots = arguments.get("snapshots")
    return {
        "topology": mended,
        "exclusions": ("listed",) if len(listed) else (),
        "distributions": arguments.get("distributions", {}) | {name: term.distribution for name, term in added.items()},
        "spare_terms": {name: term for name, term in spare.items() if name not in added},
        "snapshots": replace(snapshots, molecules=mended) if snapshots and snapshots.molecules else snapshots,
    }
