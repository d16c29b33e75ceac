"""A lattice as a goal."""

from typing import Any

import numpy as np
from scipy.special import ndtr

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..errors import InputError
from ..geometry.counting import closest_neighbours
from ..geometry.pair_search import neighbours
from ..geometry.pairs import pair_labels, pair_matrix
from ..geometry.system import System
from ..geometry.waves import bragg_directions, is_separation, strongest_waves
from ..model.pair_table import PairTable
from ..targets.target import Target
from .cooling import HOT, SETTLING, Cooled, Melt, Schedule
from .environments import environments_of, on_lattice
from .goal import ROOM, Goal, curves_of, require_affordable
from .lattices import Lattice, rivals

FEWEST_PARTICLES = 200
USUAL_CUTOFF = {2: 3.0, 3: 2.6}  # spacings
OVERLAP = 0.25  # of the mean distance between particles: sites that are closer are taken for one, given twice
CRYSTALLINE = 0.7  # of a frame's particles must have one of its common environments
WIDEST = 0.1  # spacings: a distance that the model lets vary by more is near to melting
WINDOW = (3.6, 1.8)  # the temperatures between which a lesson cools
ARREST, GAIN = 2.55, 0.4  # that at which its melts should stop: see `Crystal.strengthening`
FIRST_SWEEPS, LAST_SWEEPS, DOUBLING = 15_000, 45_000, 20  # of a lesson; and the rounds in which they double
RECOGNISED = 0.25  # of the particles must be on another lattice, for that to be named


def _require_apart(lattice: Lattice) -> None:
    nearest = lattice.surroundings[1][:, 0]
    if nearest.min() < OVERLAP * lattice.density ** (-1 / lattice.box.dimensions):
        raise InputError(
            f"Sites of {lattice.name} overlap: site {nearest.argmin() + 1} is {nearest.min():.3g} from another, "
            "or from its image. List each site once, and leave out the copies on the far faces of the cell."
        )


def _require_range(lattice: Lattice, r_cut: float) -> None:
    """Pairs hold a lattice only if they outnumber its freedoms (Maxwell's rule), and differ from its rivals'."""
    dimensions, distances = lattice.box.dimensions, lattice.surroundings[1].mean(axis=0)
    needed, cause = distances[2 * dimensions], "has too few neighbours to be rigid"
    for rival in rivals(dimensions) if len(lattice.types) == 1 else ():
        theirs = rival.surroundings[1].mean(axis=0) * (rival.density / lattice.density) ** (1 / dimensions)
        differing = np.minimum(distances, theirs)[np.abs(theirs / distances - 1) > 0.01]
        if differing.size and differing[0] > needed:
            needed, cause = differing[0], f"has the same neighbours as {rival.name}"
    if r_cut < needed + WIDEST * lattice.spacing / 2:
        raise InputError(
            f"The cutoff {r_cut:.4g} is too short to tell {lattice.name} from its competitors: within that it {cause}. "
            f"Give an --r-cut of {max(1.25 * needed, USUAL_CUTOFF[dimensions] * lattice.spacing):.2g} or so."
        )


class Crystal(Goal):
    """The model is whole cells of the lattice, in a box that they fit."""

    enough, ample = 0.6, 0.88
    caution, radius, smoothing = 1.0, 0.35, 3e-6
    remelted, rounds = True, 50
    cooling_sweeps, temperatures = 150_000, (1.0, 1.5, 2.0, 2.5, 3.0, 3.5)

    def __init__(self, lattice: Lattice, r_cut: float | None) -> None:
        _require_apart(lattice)
        self.name, self.types, self.spacing = lattice.name, lattice.types, lattice.spacing
        self._environments = environments_of(lattice)
        if sum(each.sites for each in self._environments) < CRYSTALLINE or not bragg_directions(*_fixed(lattice)):
            raise InputError(
                f"The particles of {lattice.name} have no few kinds of site, so it is no lattice. Give a frame that "
                "was brought to rest; or for a fluid its g(r), which `hoomd-maxent rdf` prints."
            )
        r_cut = r_cut or round(USUAL_CUTOFF[lattice.box.dimensions] * self.spacing, 6)
        _require_range(lattice, r_cut)
        require_affordable(lattice.density * (2 * ROOM * r_cut) ** lattice.box.dimensions, r_cut)
        self._cells = cells = lattice.filling(FEWEST_PARTICLES, 2 * ROOM * (r_cut + 3 * WIDEST * self.spacing))
        self.system = System(cells.box, cells.kinds.astype(np.int32))
        self.shells = self.checked_shells = self.shells_to(r_cut)

        # Pairs of sites that have the same types and nearly the same distance form a group.
        self._i, self._j = neighbours(cells.box, cells.positions, r_cut + 3 * WIDEST * self.spacing, np.empty(0, int)).T
        self._distances = self._pair_distances(cells.positions)
        pair = pair_matrix(len(self.types))[cells.kinds[self._i], cells.kinds[self._j]]
        keys = np.column_stack([pair, np.rint(self._distances / self.shells.width)]).astype(int)
        keys, self._group, self._members = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
        self._pair_of_group = keys[:, 0]
        nearest = [self._distances[pair == each].min(initial=r_cut) for each in range(len(pair_labels(self.types)))]
        self.closest = 0.85 * np.array(nearest)

    def _pair_distances(self, positions: Array) -> Array:
        return np.linalg.norm(self.system.box.shortest(positions[self._i] - positions[self._j]), axis=1)

    def _group_means(self, values: Array) -> Array:
        return np.bincount(self._group.ravel(), values) / self._members

    def first_guess(self, r: Array) -> Array:
        """Any soft repulsion will do."""
        return np.tile(14 * np.maximum(1 - r / (1.4 * self.spacing), 0) ** 2, (len(self.closest), 1))

    def wanted_counts(self, pairs: PairTable, seed: Any) -> Array:
        """Each of the lattice's distances is a Gaussian, as wide as it is in a short run from the lattice.

        Tethers of one stiffness would ask for widths that no pair potential gives, and would spend it on those.
        """
        box = self.system.box
        run, variances = Melt(self.system, pairs, seed, box.to_fixed(self._cells.positions)), []
        for _ in range(12):
            run.hold(1.0, SETTLING / 10)
            stretch = self._pair_distances(box.from_fixed(run.positions)) - self._distances
            variances.append(self._group_means(stretch**2) - self._group_means(stretch) ** 2)
        widths = np.clip(np.sqrt(np.abs(np.mean(variances, axis=0))), self.shells.width / 2, WIDEST * self.spacing)
        below = ndtr((self.shells.edges - self._group_means(self._distances)[:, None]) / widths[:, None])
        counts = np.zeros((len(self.closest), self.shells.count))
        np.add.at(counts, self._pair_of_group, self._members[:, None] * np.diff(below))
        return counts.ravel() / len(self.system.kinds)

    def lesson(self, number: int) -> Schedule:
        """Slower cooling brings out other competitors, so it slows as the potential improves."""
        sweeps = min(FIRST_SWEEPS * 2 ** (number / DOUBLING), LAST_SWEEPS)
        return Schedule(np.linspace(*WINDOW, 10).tolist(), sweeps, 2 * SETTLING)

    def trial(self, sweeps: float) -> Schedule:
        return Schedule(np.linspace(HOT, 1, 30).tolist(), sweeps, 4 * SETTLING)

    def strengthening(self, melts: list[Cooled]) -> float:
        """Return ``(ARREST / T)^GAIN``, where the melts stopped at T. They are then fluid when hot, and firm at one."""
        hottest, coldest = WINDOW
        arrest = coldest + (hottest - coldest) * np.mean([melt.arrested for melt in melts])
        return float((ARREST / arrest) ** GAIN)

    def found(self, melt: Cooled, scale: float = 1.0) -> Array:
        box = self.system.box.scaled(scale)
        return on_lattice(self._environments, box, self.system.kinds, box.from_fixed(melt.rested), scale)

    def formed_instead(self, melt: Cooled) -> str:
        box, kinds = self.system.box, 0 * self.system.kinds
        if not melt.arrested[-3:].any():
            return "stayed fluid"
        positions = box.from_fixed(melt.rested)
        distances, shares = closest_neighbours(box, positions, 12)[1], {}
        for rival in rivals(box.dimensions):
            environments = environments_of(rival)
            scale = float(np.median(distances[:, : len(environments[0].first_shell)]))
            shares[rival.name] = on_lattice(environments, box, kinds, positions, scale).mean()
        best, own = max(shares, key=shares.__getitem__), self.found(melt).mean()
        voids = ", beside a void" * is_separation(strongest_waves(box, melt.rested)[0], len(kinds))
        if shares[best] > RECOGNISED and shares[best] > 1.5 * own:
            return f"formed {best} ({shares[best]:.0%} of the particles, whatever their types){voids}"
        if own > RECOGNISED:
            return f"formed the lattice with many defects{voids}"
        return f"formed {'another crystal' if bragg_directions(box, melt.rested) > 1 else 'a glass'}{voids}"

    def compared(self, pairs: PairTable, melts: list[Cooled]) -> tuple[Target, list[Comparison], dict[str, str]]:
        box, r = self.system.box, self.shells.centres
        wanted = self.rdf(self.wanted_counts(pairs, 0), self.shells)
        target = Target(
            r, wanted, density=dict(zip(self.types, (self.system.numbers / box.volume).tolist(), strict=True)), kT=1.0,
            particles=len(self.system.kinds), dimensions=box.dimensions, normalization="N^2", binned=True, check=False,
        )  # fmt: skip
        return target, [curves_of("g(r)", r, wanted, [self.rdf(melt.counts, self.shells) for melt in melts])], {}

    def record(self) -> dict[str, Any]:
        return {"box": self.system.box.matrix, "kinds": self.system.kinds, "sites": self._cells.positions}


def _fixed(lattice: Lattice) -> tuple[Any, Array]:
    cells = lattice.filling(FEWEST_PARTICLES)
    return cells.box, cells.box.to_fixed(cells.positions)
