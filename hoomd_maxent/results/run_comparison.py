"""A user's own run of an exported model, beside the target that the model was fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, cast

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..errors import InputError
from ..formats.engines.export import MOLECULES_FILE
from ..formats.files import guarded
from ..formats.trajectories.atoms import Atoms
from ..frames.trajectory import Trajectory
from ..geometry.exclusions import LISTED, pairs_of
from ..geometry.pairs import like_pair_share, pairs_in_model
from ..geometry.place import Place
from ..geometry.shells import Shells
from ..geometry.species import assembled, species_of
from ..geometry.topology import Topology
from ..inference.tuning import TUNING
from ..systems.known_terms import KnownTerms
from ..systems.recipe import Kind, read_molecules, with_fitted_terms
from ..targets.from_trajectory import Counted, count_on
from ..units import LENGTHS
from .exporting import fitted_kinds, system_from
from .report import Report
from .result import Result
from .state_result import StateResult
from .verdict import Verdict

DENSITY_BOUND = 0.015  # the share by which a run's density may differ
ALIKE = 0.02  # in each type's share of the beads: a run whose composition differs by more is another liquid
NOISE_WINDOW = 11  # points over which the scatter of a run's blocks is averaged
MARGIN = 2.0  # times the fit's own misfit, noise and tolerance: an engine's time step adds a little to each

Name = str | PathLike[str]


@dataclass(frozen=True, eq=False, repr=False)
class RunComparison:
    """A run of an exported model beside the target, in the result's units.

    Attributes:
        findings: The name of each way in which they differ, with a sentence on it.
        summary: The sentences on how near they are.
        comparisons: Each g(r) and distribution as a `Comparison`, whose ``model`` is the run.
        density_ratio: The run's number density over the target's.
    """

    findings: dict[str, str]
    summary: str
    comparisons: list[Comparison]
    density_ratio: float
    _state: StateResult

    def __repr__(self) -> str:
        return f"<RunComparison: {self}>"

    def __str__(self) -> str:
        opening = "The run agrees with the target." if self.agrees else "The run differs from the target."
        return " ".join([opening, *self.findings.values(), self.summary])

    @property
    def agrees(self) -> bool:
        """Whether there is no finding."""
        return not self.findings

    def plot(self, figure: Any = None) -> Any:
        """Draw the curves on a matplotlib ``figure`` or a new one, and return that."""
        state = replace(self._state, comparisons=self.comparisons)
        return Report([state], None, Verdict(self.findings, ""), history=None, heading=str(self)).draw(figure)


def _topology_of_run(path: Path, given: Name | None, result: Result, state: StateResult) -> Topology:
    """Return the run's particles: from the user's file, from the exported folder that it is in, or the fitted ones."""
    record = Path(given) if given else path.with_name(MOLECULES_FILE)
    if record.suffix == ".json" and (given or record.exists()):
        with guarded(record, "a list of molecules"):
            if listed := system_from(record.read_text("ascii")):
                return listed
        given = None
    if given is None:
        if state.configuration is None:
            raise InputError("This result stores no particles. Give the run's --topology.")
        return state.configuration.topology
    fitted = fitted_kinds(result.states)
    topology, _ = read_molecules(given, result.potential, fitted)
    known, species = KnownTerms([kind.molecule for kind in fitted]), species_of(topology)
    molecules = [
        with_fitted_terms(Kind(f"molecule{n}", each.molecule, 1), fitted, known).molecule
        for n, each in enumerate(species, 1)
    ]
    whole = assembled(molecules, [len(each.members) for each in species])
    places = np.concatenate([each.members.ravel() for each in species])
    groups = {name: places[rows] for name, rows in whole.groups.items()}
    return replace(
        topology, groups=groups, listed_pairs=None if whole.listed_pairs is None else places[whole.listed_pairs]
    )


def _atoms_of(topology: Topology, rule: Any) -> Atoms:
    excluded = pairs_of(topology.excluded(rule), len(topology.kinds))
    return Atoms(
        np.array(topology.types)[topology.kinds], topology.types, groups=topology.groups, ties={LISTED: excluded}
    )


def _length_factor(run: Trajectory, state: StateResult) -> float:
    """Return what the run's lengths are multiplied by. Engines have their own units, which files seldom state.

    Units differ by powers of ten, so the one that gives nearly the target's density is plain.
    """
    ours = state.target.units.length or "nm"  # for which OpenMM and GROMACS take a length that has no unit
    box, positions, _ = run.first
    wanted = (len(positions) / box.volume / state.target.densities.sum()) ** (1 / box.dimensions)
    return min((size / LENGTHS[ours] for size in LENGTHS.values()), key=lambda factor: abs(np.log(factor / wanted)))


def _beside(fitted: Comparison, blocks: Array, used: Array, judged: bool) -> Comparison:
    """Set a run's ``blocks``, of shape (blocks, curves, points), in place of the check. They may end sooner."""
    part = np.s_[:, : blocks.shape[2]]
    target = fitted.target if fitted.fitted or fitted.kind != "g(r)" else fitted.model
    scatter = blocks.var(axis=0, ddof=1) / len(blocks) if len(blocks) > 1 else np.zeros(blocks.shape[1:])
    noise = np.sqrt(fitted.noise[part] ** 2 + uniform_filter1d(scatter, NOISE_WINDOW, axis=1).clip(0))
    allowed = np.hypot(TUNING.tolerated * fitted.scale, fitted.rms(fitted.model - target))
    return Comparison(
        fitted.x[part[1]], target[part], blocks.mean(axis=0), noise, fitted.used[part] & used, fitted.kind, fitted.name,
        tolerated=float(allowed) if judged else np.finfo(float).max, scale=fitted.scale,
    )  # fmt: skip


def _comparisons(counted: Counted, state: StateResult, same_liquid: bool) -> Iterator[Comparison]:
    rdf, types = state.rdf, state.target.types
    shared = [name for name in types if name in counted.types]
    g = counted.blocks
    if state.target.is_box and state.target.normalization != "N(N-1)":
        g = g * like_pair_share(counted.numbers)[:, None]
    blocks = np.zeros((len(g), len(rdf.target), np.searchsorted(rdf.x, counted.shells.centres[-1] * (1 + 1e-9))))
    for ours, theirs in zip(pairs_in_model(shared, types), pairs_in_model(shared, counted.types), strict=True):
        blocks[:, ours] = [np.interp(rdf.x[: blocks.shape[2]], counted.shells.centres, row) for row in g[:, theirs]]
    yield _beside(rdf, blocks, np.any(blocks, axis=(0, 2), keepdims=True)[0], judged=same_liquid)

    for name, fitted in state.distributions.items():
        if run := counted.distributions.get(name):
            half, own_half = (np.diff(x[:2]).item() / 2 for x in (fitted.x, run.x))
            edges = np.r_[fitted.x - half, fitted.x[-1] + half]
            rows = np.atleast_2d(run.p if run.blocks is None else run.blocks)
            below = np.cumsum(np.pad(rows, ((0, 0), (1, 0))), axis=1) / rows.sum(axis=1, keepdims=True)
            own_edges = np.r_[run.x - own_half, run.x[-1] + own_half]
            shares = np.diff([np.interp(edges, own_edges, row) for row in below])
            yield _beside(fitted, shares[:, None] / (2 * half), np.array(True), judged=True)

    for fitted in (each for each in state.comparisons if each.name in counted.many_body):
        data = counted.many_body[fitted.name]
        place = cast(Place, data.bins.variable)
        per_share = counted.numbers[counted.types.index(place.centre)] / place.volumes(
            data.bins.edges, counted.trajectory.first.box
        )
        yield _beside(fitted, per_share * data.blocks[:, None], np.array(True), judged=True)


def _is_same_liquid(topology: Topology, state: StateResult) -> bool:
    if state.configuration is None:
        return True
    fitted = state.configuration.topology
    shares = [each.numbers / len(each.kinds) for each in (topology, fitted)]
    kinds = [{tuple(species.beads) for species in species_of(each)} for each in (topology, fitted)]
    return kinds[0] == kinds[1] and bool(np.abs(shares[0] - shares[1]).max() < ALIKE)


def _excess(comparison: Comparison) -> float:
    """Return the misfit over the largest that is allowed."""
    allowed = MARGIN * np.hypot(min(comparison.tolerated, 1e100), comparison.rms(comparison.noise))
    return float(comparison.misfit / allowed)


def compare_run(path: Name, result: Result, frames: slice, topology: Name | None, state: StateResult) -> RunComparison:
    """Count a run as the target of ``state`` was counted, and judge the difference."""
    particles, target = _topology_of_run(Path(path), topology, result, state), state.target
    run = Trajectory(path, _atoms_of(particles, result.potential.exclusions), frames, check=False)
    if run.first.box.dimensions != target.dimensions:
        raise InputError(f"{path} and the result differ in their dimensions. Give a run of this result's export.")
    factor = _length_factor(run, state)
    run.rescale(factor)
    width = float(np.median(np.diff(state.rdf.x)))
    shells = Shells(width, 0, 0.0, target.dimensions).within(min(state.rdf.x[-1] + width, run.first.box.half))
    in_field = bool(state.configuration) and np.allclose(run.first.box.matrix, state.configuration.box.matrix, 1e-3)  # type: ignore[union-attr]
    counted = count_on(run, shells, (LISTED,), [data.bins.variable for data in target.fields.values() if in_field])

    same_liquid = _is_same_liquid(particles, state) and (in_field or not target.fields)
    comparisons = list(_comparisons(counted, state, same_liquid))
    ratio = float(counted.numbers.sum() / counted.volume / target.densities.sum())
    findings, sentences = {}, [f"Its density is {ratio:.3f} of the target's."]
    if same_liquid and abs(ratio - 1) > DENSITY_BOUND:
        findings["density"] = (
            "Its density is another. Under a barostat, use the pressure of a folder that was exported with "
            "--ensemble npt: the model's own is not that of the atoms."
        )
    in_words = {
        id(each): f"{each.name or each.kind} by {each.misfit:.2g} rms (noise {each.rms(each.noise):.2g})"
        for each in comparisons
    }
    if missed := [in_words[id(each)] for each in sorted(comparisons, key=_excess)[::-1] if _excess(each) > 1]:
        findings["structure"] = (
            f"It misses {' and '.join(missed[:3])}. Check its temperature, time step and excluded pairs, and leave out "
            "its start with --frames."
        )
    else:
        sentences.append(f"At worst it misses {in_words[id(max(comparisons, key=_excess))]}.")
    if not same_liquid:
        sentences.append(
            "It has other molecules, proportions or surroundings than the target, so its g(r) and density are "
            "only shown."
        )
    if factor != 1:
        sentences.append(f"Its lengths were multiplied by {factor:g}, to be in {target.units.length}.")
    return RunComparison(findings, " ".join(sentences), comparisons, ratio, state)
