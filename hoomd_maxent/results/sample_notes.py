"""What the fit found of each scattering sample: its corrections, and whether it was normalised as stated."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..constraints.constraint import Comparison
from ..constraints.totals import TOTAL
from ..inference.tuning import TUNING
from ..targets.target import Target
from ..targets.totals import BARN, Total
from .state_result import StateResult

NEGLIGIBLE = 0.1  # of the noise: a smaller background is not named
FAR_FROM_ONE = 1.2  # a scale beyond this, or below its inverse, is no error of calibration


def _other_normalisations(total: Total, target: Target) -> dict[str, float]:
    """Return the scale that each would be fitted with, near the middle of the total's weight in Q."""
    divisors = total.divisors(target.types, target.densities, target.units.length)
    weights = np.abs(total.values - total.limit)
    scales = {}
    for form in sorted({"F", "S-1", "F/f2", "F-electrons"} & divisors.keys() - {total.form}):
        scale = np.average(divisors[total.form], weights=weights) / max(
            np.average(divisors[form], weights=weights), 1e-300
        )
        scales[f'form = "{form}"'] = float(scale)
    if total.form == "F" and total.form_factor is None:
        scales |= {"fm² for barn": BARN, "barn and not barn/sr": 4 * np.pi}
    if target.topology and target.topology.groups:
        scales["for each molecule and not each atom"] = len(target.topology.kinds) / (
            target.topology.molecules().max() + 1
        )
    return scales


def _corrections(comparison: Comparison) -> str:
    parts = [f"{name} {value:.4g} ± {error:.2g}" for name, (value, error) in comparison.corrections.items()]
    if comparison.rms(comparison.background) > NEGLIGIBLE * comparison.rms(comparison.noise):
        parts.append(f"a background of {comparison.rms(comparison.background):.2g} rms")
    return ", ".join(parts)


def sample_notes(state: StateResult) -> list[str]:
    return [f"{comparison.name} was fitted with {_corrections(comparison)}." for comparison in state.totals.values()]


def is_no_calibration(scale: float, error: float, scale_error: float) -> bool:
    """Whether a fitted ``scale ± error`` is further from one than both that error and a calibration's can explain."""
    far = abs(np.log(max(scale, 1e-300))) > max(np.log(FAR_FROM_ONE), TUNING.significant * scale_error)
    return bool(far and abs(scale - 1) > TUNING.significant * np.hypot(error, scale * scale_error))


def sample_faults(target: Target, comparisons: Sequence[Comparison]) -> Iterator[tuple[str, str]]:
    """Yield a finding for a total whose scale is no error of calibration. Its weights may be other ones too."""
    totals = [comparison for comparison in comparisons if comparison.kind == TOTAL.kind]
    for sample, comparison in zip(target.totals or (), totals, strict=False):
        scale, error = comparison.corrections["scale"]
        if not isinstance(sample, Total):
            continue
        if is_no_calibration(scale, error, sample.scale_error):
            others = _other_normalisations(sample, target).items()
            listed = ", ".join(f"{name} {value:.3g}" for name, value in others if abs(value - 1) > 0.01)
            yield "scale", (
                f"{comparison.name} fits only with a scale of {scale:.3g}, so it is normalised otherwise, or the "
                f"density is wrong. Data in other normalisations would show these scales: {listed}. If its scale "
                "is simply not known, give it a larger scale_error."
            )  # fmt: skip
