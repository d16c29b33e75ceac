"""The verdict on a potential that was fitted to forces. Its structure need not be the trajectory's."""

from collections.abc import Sequence

from ..inference.stopping import Errors
from ..inference.tuning import TUNING
from .verdict import COUNTED_SYMPTOMS, SYMPTOMS, Observations, Verdict

OF_STRUCTURE = {"missing-term", "drifted"}  # these findings of a fit to structure are here only said
WORST = 3  # curves that are named


def judge_forces(observations: Observations, band: Errors, explained: Sequence[float]) -> Verdict:
    findings = {name: (SYMPTOMS | COUNTED_SYMPTOMS)[name] for name in observations.symptoms}
    findings |= {name: fault for name, fault in observations.faults.items() if name not in OF_STRUCTURE}
    if band.target > TUNING.useless:
        findings["undetermined"] = "The forces hardly determine the potential. Bring more frames, or a shorter --r-cut."
    shares = ", ".join(f"{share:.1%}" for share in explained)
    sentences = [f"The model explains {shares} of the mean square force."]
    missed = [data_set for data_set in observations.data if data_set.missed]
    missed.sort(key=lambda data_set: -data_set.comparison.misfit / data_set.comparison.scale)
    shapes = [fault for name, fault in observations.faults.items() if name in OF_STRUCTURE]
    if missed:
        listed = ", ".join(data_set.against_noise() for data_set in missed[:WORST])
        sentences.append(f"Its structure is not the trajectory's: it misses {listed}. --fit structure would meet that.")
    else:
        worst = max(observations.data, key=lambda data_set: data_set.comparison.misfit / data_set.comparison.scale)
        sentences.append(f"It has the trajectory's structure, and at worst misses {worst.against_noise()}.")
    sentences += [*shapes, f"The potential's mean error is {band.target:.2g} kT. Only more frames would shrink it."]
    return Verdict(findings, " ".join(sentences), compromise=bool(missed or shapes))
