"""Say in plain words whether a result can be trusted, and what to try if not."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..constraints.distributions import DISTRIBUTION
from ..constraints.quantity import RDF
from ..inference.stopping import Errors
from ..inference.tuning import TUNING
from ..targets.snapshots import Snapshots
from ..targets.target import Target
from .quantities import quantity_of

SHORT_RANGE = 2.0  # sizes: a cutoff within the first neighbours is blamed for a misfit on both sides of it
WORTH_NAMING = 0.3  # of the whole error: a smaller part of it is not named
SHORT_OF_AIM = 1.25  # times the sampling error that a run aimed at: one that ends with more is said to be cut short
EARLY = 12  # blocks before which a misfit says little
LEFT_NOISES = 1.5  # times a total's noise: what is left of its misfit is worth a word from here on
FEW_SAMPLES, ENOUGH_SAMPLES = 15, 50  # independent ones of a trajectory's slowest mode

SYMPTOMS = {
    "crystallised": "The model has crystallised, and a crystal's g(r) does not fix a liquid's potential. If the "
    "target is a crystal, bring its melt. If not, check the density; near freezing, try another --seed or "
    "--model-particles.",
    "frozen": "The model is frozen: most particles never left their place, so it is not in equilibrium. Check the "
    "density; a glass has no equilibrium potential.",
    "separated": "The model is separating into two phases. If the target's box had too, the potential may still be "
    "right for that particle number, but it relaxes slowly and the error bar is too small. Prefer a one-phase state.",
    "unfinished": "The run has not finished, so the potential is unchecked. Run more steps, with ChiSquare attached.",
}
# The same for a target that was counted in a trajectory, where they differ.
COUNTED_SYMPTOMS = {
    "crystallised": "The model has crystallised, and a crystal's g(r) does not fix a liquid's potential. Check that "
    "the trajectory is a fluid's; near freezing, try another --seed.",
    "frozen": "The model is frozen: most particles never left their place, so it is not in equilibrium. Check that the "
    "trajectory is a fluid's; a glass has no equilibrium potential.",
}
NO_POTENTIAL = "Infinite gain only minimises the misfit of g(r), and yields no potential. Use finite gains."


@dataclass(frozen=True)
class Verdict:
    """Whether a result can be trusted. Printed, it is a few sentences.

    Attributes:
        findings: The name of each fault, with a sentence on it. There are none if the run converged.
        summary: The sentences on the fit and on the error.
        compromise: The constraints asked for more than any one potential gives.
    """

    findings: dict[str, str]
    summary: str
    compromise: bool = False

    @property
    def converged(self) -> bool:
        """Whether there is no finding."""
        return not self.findings

    def __str__(self) -> str:
        opening = (
            "Not converged." if self.findings else "Converged, on a compromise." if self.compromise else "Converged."
        )
        return " ".join(filter(None, [opening, *self.findings.values(), self.summary]))


@dataclass(frozen=True, eq=False)
class DataSet:
    """One fitted comparison. ``place`` names its state if there are several, and ``size`` is the particles'."""

    comparison: Comparison
    place: str
    size: float
    r_cut: float
    target: Target

    @property
    def snapshots(self) -> Snapshots | None:
        """It has them if we counted it ourselves, in a trajectory. Its density and units are then beyond doubt."""
        return self.target.snapshots

    @property
    def name(self) -> str:
        return f"{self.comparison.name or self.comparison.kind}{self.place}"

    @property
    def hard(self) -> bool:
        return quantity_of(self.comparison).hard

    @property
    def noise(self) -> float:
        return self.comparison.rms(self.comparison.noise)

    @property
    def outside_noise(self) -> bool:
        """The rms of many independent points is well known. That of a slow mode is one draw."""
        slow = self.comparison.rms(self.comparison.slow)
        return (
            self.comparison.misfit**2
            > (TUNING.significant / 2) ** 2 * (self.noise**2 - slow**2) + (TUNING.significant * slow) ** 2
        )

    @property
    def missed(self) -> bool:
        in_rms = self.outside_noise and self.comparison.misfit > self.comparison.tolerated
        return in_rms or bool(self.within_cutoff[0])

    @property
    def too_costly(self) -> bool:
        """Whether a compromise has given up too much of it."""
        return self.outside_noise and self.comparison.misfit > TUNING.compromise_cost * self.comparison.scale

    def _largest_misfit(self, among: Array, span: int, allowance: Any) -> tuple[float, float]:
        """Return the largest that is beyond the allowance and the noise, as a mean over ``span`` points, and its x."""
        comparison = self.comparison
        misfit = np.abs(uniform_filter1d(np.where(among, comparison.model - comparison.target, 0.0), span, axis=1))
        misfit *= among & (misfit > allowance + TUNING.significant * uniform_filter1d(comparison.noise, span, axis=1))
        return float(misfit.max()), float(comparison.x[misfit.max(axis=0).argmax()])

    @cached_property
    def within_cutoff(self) -> tuple[float, float]:
        """The same of a measurement's fitted points. A root mean square over all of them would hide a sharp peak."""
        comparison = self.comparison
        if comparison.allowance is None:
            return 0.0, 0.0
        return self._largest_misfit(comparison.used & ~np.asarray(comparison.beyond), 3, comparison.allowance)

    @cached_property
    def beyond_cutoff(self) -> tuple[float, float]:
        """The largest significant misfit outside the cutoff, and where it is."""
        comparison, outside = self.comparison, self.comparison.used & self.comparison.beyond
        if not outside.any():
            return 0.0, 0.0
        span = max(1, round(self.size / 10 / np.median(np.diff(comparison.x))))
        allowance = comparison.tolerated if comparison.allowance is None else comparison.allowance
        return self._largest_misfit(outside, span, np.maximum(allowance, comparison.tolerated))

    def against_noise(self) -> str:
        comparison = self.comparison
        if self.hard:
            in_words = partial(self.target.units.pressure_in_words, dimensions=self.target.dimensions)
            return f"{self.name} by {in_words(comparison.misfit)} (noise {in_words(self.noise)})"
        largest, place = self.within_cutoff
        x = {RDF.kind: "r = ", DISTRIBUTION.kind: ""}.get(comparison.kind, "k = ")
        where = f", and by {largest:.2g} at {x}{place:.3g}" if largest else ""
        return f"{self.name} by {comparison.misfit:.2g} rms (noise {self.noise:.2g}){where}"


class Ending(NamedTuple):
    """How the run ended. ``tolerant`` says that the user chose the error to stop at, and ``aim`` is the model
    error in kT that the run meant to reach.
    """

    sweeps: int
    updates: int
    checked: bool
    finished: bool
    settled: bool
    gave_up: bool
    tolerant: bool
    aim: float = np.inf


@dataclass(frozen=True, eq=False)
class Observations:
    """Attributes:
    faults: The findings from what was not fitted, each with its sentences.
    term_errors: Each fitted term's mean error, in kT.
    unmeasured: The pairs that no data set shows on their own. If the fit is ``piloted``, a reference carries them.
    drift, check_error: How far the check alone would move the potential, and the sampling error of that.
    overdetermined: The constraints may ask for more than any potential gives. ``at_odds``: the fit found so.
    """

    data: Sequence[DataSet]
    ending: Ending
    symptoms: Sequence[str]
    faults: dict[str, str]
    errors: Errors
    term_errors: dict[str, float]
    unmeasured: Sequence[str]
    drift: float
    check_error: float
    overdetermined: bool
    at_odds: bool
    piloted: bool = False

    @property
    def counted(self) -> bool:
        return all(data_set.snapshots for data_set in self.data)

    @property
    def useless_error(self) -> float:
        """The mean error at which the data have not determined the model.

        An itp has none. Its lines often hold one motion between them, and their errors then cancel in the molecule.
        """
        return np.inf if all(data_set.target.molecule for data_set in self.data) else TUNING.useless

    @property
    def hurried(self) -> bool:
        return not self.ending.finished and (not self.ending.settled or self.rough)

    @property
    def rough(self) -> bool:
        return self.errors.model > max(TUNING.rough, self.errors.target)

    @property
    def early(self) -> bool:
        return self.hurried and self.ending.updates < EARLY

    @property
    def compromise(self) -> bool:
        return self.overdetermined and (self.at_odds or (not self.early and bool(self.at_fault)))

    @property
    def at_fault(self) -> list[DataSet]:
        """The data that are missed by more than their errors. A measurement's include its allowance."""
        return [
            each for each in self.data if (each.outside_noise if each.comparison.allowance is None else each.missed)
        ]

    @property
    def scale_factor(self) -> float:
        """What the target's part of the band is multiplied by, where the data show that their noise is too low.

        That is Birge's ratio, the misfit over the noise, of counts that should have been met; a measurement's noise
        was inferred from its misfit already.
        """
        counted = [] if self.compromise else [each for each in self.at_fault if each.comparison.allowance is None]
        return max([1.0, *map(_misfit_in_noise, counted)])

    @property
    def missed(self) -> list[DataSet]:
        """What should have been met, and was not. A compromise must still meet the hard constraints."""
        must_be_met = (each for each in self.data if not self.compromise or each.hard or each.comparison.cure)
        return [data_set for data_set in must_be_met if data_set.missed and not data_set.comparison.minor]


def _unrealisable(observations: Observations) -> Iterator[tuple[str, str]]:
    missed = [
        data_set
        for data_set in observations.missed
        if not (data_set.beyond_cutoff[0] and data_set.r_cut < SHORT_RANGE * data_set.size)
    ]
    misses = " and ".join(map(DataSet.against_noise, missed))
    if missed and not observations.early and all(data_set.comparison.cure for data_set in missed):
        yield "function", " ".join(data_set.comparison.cure for data_set in missed)
    elif missed and not observations.early and observations.counted:
        yield "unrealisable", (
            f"The fit has not reached the trajectory's distributions: the model misses {misses}. Those of a run in "
            "equilibrium can be met, so leave out its start with --frames, run it for longer, or try a longer --r-cut."
        )  # fmt: skip
    elif missed and not observations.early:
        yield "unrealisable", (
            f"No potential of this range was found that gives the target: the model misses {misses}. Check the "
            "density, the units and the target's normalisation, and that its peaks are not distorted; then try a "
            "longer --r-cut, or for a sharp peak at low k more --model-particles."
        )  # fmt: skip


def _too_costly(observations: Observations) -> Iterator[tuple[str, str]]:
    given_up = [data_set for data_set in observations.data if not data_set.hard and data_set.too_costly]
    if given_up and observations.compromise and not observations.early:
        yield "compromise", (
            f"No one potential comes near all that was asked: the best trade misses "
            f"{' and '.join(map(DataSet.against_noise, given_up))}, and a compromise may cost "
            f"{TUNING.compromise_cost:.0%} "
            "of a curve. Check each state's kT and density, and any pressure. Then fit one state at a time with free "
            "splines, to see whether the formula, the cutoff or the data are at fault."
        )  # fmt: skip


def _too_few_sweeps(observations: Observations) -> Iterator[tuple[str, str]]:
    ending, (from_target, model) = observations.ending, observations.errors
    moved = (
        observations.drift
        > TUNING.significant * np.hypot(model, observations.check_error) + 2 * from_target + TUNING.drift
    )
    if not ending.checked or (observations.missed and not observations.early):
        return
    if ending.gave_up:
        cure = (
            "Run the trajectory for longer"
            if observations.counted
            else "Check the density and the target's normalisation"
        )
        yield "too-few-sweeps", (
            "The potential kept drifting, so the target may lie at the edge of what a potential can give. "
            f"{cure}, or try another --r-cut."
        )  # fmt: skip
    elif observations.hurried or moved or (observations.rough and not ending.tolerant):
        yield "too-few-sweeps", (
            f"Too few sweeps: after {ending.sweeps:,} the potential is still uncertain by "
            f"{max(model, observations.drift):.2g} kT from sampling alone. Raise --sweeps or leave it out."
        )  # fmt: skip


def _cutoff(observations: Observations) -> Iterator[tuple[str, str]]:
    worst = max(observations.data, key=lambda data_set: data_set.beyond_cutoff[0])
    if worst.beyond_cutoff[0]:
        yield "cutoff", (
            f"The cutoff {worst.r_cut:.4g} is too short: beyond it the model misses {worst.name} by "
            f"{worst.beyond_cutoff[0]:.2g} at r = {worst.beyond_cutoff[1]:.3g}, well outside the noise. "
            "Try a longer --r-cut."
        )  # fmt: skip


def _undetermined(observations: Observations) -> Iterator[tuple[str, str]]:
    loose = [
        name
        for name in observations.unmeasured
        if observations.term_errors[name] > TUNING.determined and not observations.piloted
    ]
    if loose or observations.errors.target > observations.useless_error:
        yield "undetermined", (
            f"The data hardly determine {', '.join(loose) or 'the potential'}. Bring more data, with less noise or a "
            "wider range; or a compressibility, a reference potential or a formula; or use a shorter --r-cut."
        )  # fmt: skip


# Of these only the first that applies is reported: a later one would be its consequence.
CAUSES: tuple[Callable[[Observations], Iterator[tuple[str, str]]], ...] = (_unrealisable, _too_few_sweeps, _cutoff)


def _misfit_in_noise(data: DataSet) -> float:
    return data.comparison.misfit / max(data.noise, 1e-300)


def _fit(observations: Observations) -> str:
    """Say how well the data are met, unless a finding already does."""
    if observations.compromise:
        # A misfit can be plain in the smooth modes that are fitted, and yet be lost in the noise of single points.
        most_bent = max((data_set for data_set in observations.data if not data_set.hard), key=_misfit_in_noise)
        given_up = [data_set for data_set in observations.data if data_set.outside_noise]
        if all(data_set.hard for data_set in given_up):
            given_up.insert(0, most_bent)
        met = [data_set.name for data_set in observations.data if data_set not in given_up]
        sentence = (
            "No one potential meets all that was asked. The best trade misses "
            f"{', '.join(data_set.against_noise() for data_set in given_up)}"
        )
        return f"{sentence}, and meets {', '.join(met)} within the noise." if met else f"{sentence}."
    worst = max((data_set for data_set in observations.data if not data_set.hard), key=_misfit_in_noise)
    others = f", the worst of {len(observations.data)} data sets" if len(observations.data) > 1 else ""
    return (
        f"The model's {worst.name} is within {worst.comparison.misfit:.2g} rms of the target (noise "
        f"{worst.noise:.2g}){others}."
    )


def _left_over(observations: Observations) -> Iterator[str]:
    left = [each for each in observations.data if each.comparison.left > LEFT_NOISES * each.noise]
    if left:
        listed = ", ".join(f"{each.comparison.left:.2g} in {each.name}" for each in left)
        yield f"Beyond scale and background, the data have errors that no potential removes, in rms: {listed}."


def _short_runs(observations: Observations) -> Iterator[str]:
    for place, snapshots in {data_set.place: data_set.snapshots for data_set in observations.data}.items():
        if snapshots and snapshots.independent and snapshots.independent < FEW_SAMPLES:
            yield (
                f"The trajectory{place} is short: it holds about {snapshots.independent:.0f} independent samples of "
                f"its slowest mode, in {snapshots.slowest}, which widens the band. Run it at least "
                f"{ENOUGH_SAMPLES / snapshots.independent:.0f} times as long."
            )


def judge(observations: Observations, band: Errors, widened_by: dict[str, float]) -> Verdict:
    """Weigh the check. ``band`` is the result's mean error, and ``widened_by`` names what the check added to it."""
    symptoms = SYMPTOMS | COUNTED_SYMPTOMS if observations.counted else SYMPTOMS
    findings = {name: symptoms[name] for name in observations.symptoms} | observations.faults
    if not observations.ending.checked:
        findings["unfinished"] = SYMPTOMS["unfinished"]
    findings.update([finding for cause in CAUSES for finding in cause(observations)][:1])
    findings.update([*_too_costly(observations), *_undetermined(observations)])
    if band.target > observations.useless_error and not findings:
        findings["undetermined"] = (
            f"The band is too wide to be of use, mostly for {max(widened_by, key=widened_by.__getitem__)}."
        )
    if "crystal" in findings:  # all else follows from that
        return Verdict({"crystal": findings["crystal"]}, "")
    from_target, model = band
    sentences = [] if findings.keys() & {"unrealisable", "compromise"} else [_fit(observations)]
    if observations.unmeasured:
        fixed = [name for name, error in observations.term_errors.items() if error <= TUNING.determined]
        sentences.append(f"The data fix {', '.join(fixed) or 'no pair'} to {TUNING.determined} kT.")
    sentences += _left_over(observations)
    if minor := [each.comparison.cure for each in observations.data if each.missed and each.comparison.minor]:
        sentences += [*minor, "That hardly changes the distances between the beads."]
    if not findings.keys() - {"too-few-sweeps", "undetermined", "unfinished"}:  # else the error bar means little
        sentences.append(
            f"The potential's mean error is {np.hypot(from_target, model):.2g} kT: {from_target:.2g} from the target "
            f"and {model:.2g} from sampling."
        )
        parts = {cause: part for cause, part in widened_by.items() if part > WORTH_NAMING * np.hypot(*band)}
        sentences += [f"It includes {part:.2g} kT for {cause}." for cause, part in parts.items()]
        if observations.errors.model > SHORT_OF_AIM * observations.ending.aim and "too-few-sweeps" not in findings:
            sentences.append(
                f"The budget of sweeps ran out before the sampling error was down to {observations.ending.aim:.2g} kT. "
                "More --sweeps would get there."
            )
        elif 2 * sum(part**2 for part in parts.values()) < from_target**2 + model**2:
            sentences.append(
                "More sweeps would shrink it." if model > from_target else "Only better data would shrink it much."
            )
    return Verdict(findings, " ".join([*sentences, *_short_runs(observations)]), observations.compromise)
