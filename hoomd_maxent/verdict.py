"""Say in plain words whether a result can be trusted, and what to try if not."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from .chi_square import PATIENCE
from .constraints import Comparison
from .estimate import Estimate
from .inversion import Inversion

SIGNIFICANT = 3.5  # standard deviations of the noise
# A misfit must also be large enough to matter. Measurements have errors that they do not state.
TOLERATED_BOX, TOLERATED_MEASURED = 0.01, 0.035  # in g or S: at its peak beyond the cutoff, in rms within
ROUGH = 0.03  # kT: a model error above this, and above the target's, calls for more sweeps
DRIFT = (4.0, 0.02)  # the check may move the potential by this many sampling errors, plus this in kT
SHORT_RANGE = 2.0  # sizes: a cutoff within the first neighbours is blamed for a misfit on both sides of it
USELESS = 0.5  # kT: a mean error at which the data have not determined the potential

ADVICE = {
    "crystallised": "The model has crystallised, and a crystal's g(r) does not fix a liquid's potential. Check the "
    "density and that the target is a fluid; near freezing, try another --seed or --model-particles.",
    "frozen": "The model is frozen: most particles never left their place, so it is not in equilibrium. Check the "
    "density; a glass has no equilibrium potential.",
    "separated": "The model has separated into two phases. If the target's box had too, the potential may still be "
    "right for that particle number, but it relaxes slowly and the error bar is too small. Prefer a one-phase state.",
    "no-potential": "Infinite gain only minimises the misfit of g(r), and yields no potential. Use finite gains.",
    "unfinished": "The run has not finished, so the potential is unchecked. Run more steps, with ChiSquare attached.",
}


@dataclass(frozen=True)
class Verdict:
    """``findings`` maps the name of each fault to a sentence on it. There are none if the run converged."""

    findings: dict[str, str]
    summary: str

    @property
    def converged(self) -> bool:
        return not self.findings

    def __str__(self) -> str:
        return " ".join(["Converged." if self.converged else "Not converged.", *self.findings.values(), self.summary])


def judge(inversion: Inversion, fitted: Comparison, best: Estimate, from_check: Estimate | None) -> Verdict:
    """Weigh the check. ``fitted`` compares the model with the data themselves, be they g(r) or S(k)."""
    problem, target = inversion.problem, inversion.problem.target
    floor, model = (float(part.mean()) for part in best.errors(problem.scored))
    findings = {name: ADVICE[name] for name in inversion.symptoms}
    if not inversion.yields_potential:
        return Verdict({"no-potential": ADVICE["no-potential"]}, "")
    if inversion.stage != "done":
        findings["unfinished"] = ADVICE["unfinished"]

    tolerated = TOLERATED_BOX if target.is_box else TOLERATED_MEASURED
    difference = np.where(fitted.used, fitted.model - fitted.target, 0.0)
    inside = fitted.used & ((fitted.x < problem.r_cut) | target.structure_factor)
    rms, noise = (float(np.sqrt(np.mean(values[inside] ** 2))) for values in (difference, fitted.noise))
    span = max(1, round(problem.survey.sizes.min() / 10 / np.median(np.diff(fitted.x))))
    beyond = np.abs(uniform_filter1d(difference * ~inside, span, axis=1))
    beyond = beyond * (beyond > SIGNIFICANT * uniform_filter1d(fitted.noise, span, axis=1))
    mismatched = rms > max(tolerated, SIGNIFICANT / 2 * noise)

    drift, allowed = 0.0, np.inf
    if from_check is not None:
        drift = float(np.abs(problem.scored @ (from_check.theta - inversion.theta)).mean())
        allowed = DRIFT[0] * np.hypot(model, from_check.errors(problem.scored)[1].mean()) + 2 * floor + DRIFT[1]
    gave_up = getattr(inversion.loop, "drifting", 0) >= PATIENCE
    hurried = not inversion.loop.finished and (not inversion.loop.settled or model > max(ROUGH, floor))
    unsure = hurried or gave_up or drift > allowed or (model > max(ROUGH, floor) and not inversion.tolerant)
    too_short = beyond.max() > tolerated
    early = hurried and inversion.controller.updates < PATIENCE / 2
    if mismatched and not early and not (too_short and problem.r_cut < SHORT_RANGE * problem.survey.sizes.max()):
        findings["unrealisable"] = (
            f"No pair potential of this range was found that gives the target: the model misses it by {rms:.2g} rms, "
            f"against a noise of {noise:.2g}. Check the density, the units and the target's normalisation, and that "
            "its peaks are not distorted; then try a longer --r-cut."
        )
    elif inversion.stage == "done" and unsure and (early or not mismatched):
        findings["too-few-sweeps"] = (
            f"Too few sweeps: after {inversion.sweeps:,} the potential is still uncertain by "
            f"{max(model, drift):.2g} kT from sampling alone. Raise --sweeps or leave it out."
        )
        if gave_up:
            findings["too-few-sweeps"] = (
                "The potential kept drifting, so the target may lie at the edge of what a pair potential can give. "
                "Check the density and the target's normalisation, or try another --r-cut."
            )
    elif too_short:
        findings["cutoff"] = (
            f"The cutoff {problem.r_cut:.4g} is too short: beyond it the model misses g(r) by {beyond.max():.2g} at "
            f"r = {fitted.x[beyond.max(axis=0).argmax()]:.3g}, well outside the noise. Try a longer --r-cut."
        )
    if floor > USELESS:
        findings["undetermined"] = (
            "The data hardly determine the potential. Bring data with less noise or a wider range, a compressibility "
            "or a reference potential, or use a shorter --r-cut."
        )
    cure = " More sweeps would shrink it." if model > floor else " Only better data would shrink it much."
    if findings.keys() - {"too-few-sweeps", "undetermined"}:
        cure = " That holds only once the fault above is cured."
    return Verdict(
        findings,
        f"The model's {'S(k)' if target.structure_factor else 'g(r)'} is within {rms:.2g} rms of the target "
        f"(noise {noise:.2g}). The potential's mean error is {np.hypot(floor, model):.2g} kT: {floor:.2g} from the "
        f"target and {model:.2g} from sampling.{cure}",
    )
