"""The distribution of a term of an itp, as a part of `sampled.SampledCounts`.

Only its moments are fitted. Its shape then tests the function.
"""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..model.averages import CheckAverages
from ..model.bonded_histogram import BondedHistogram
from ..model.line_form import LineForm
from ..model.state import State
from ..targets.waves import multiplicity_needed
from .constraint import Comparison
from .distributions import BondedCounts

TOLERATED, ALLOWANCE = 0.15, 0.35  # of the peak: what a function may miss in root mean square, and at any place
SAME_COSINE = 0.05  # the mean gap between quantiles of cos φ that moves Martini's beads apart by under 0.01 nm
SAME_HAND = 0.2  # in the mean of sin φ
SAME_MOMENTS = 0.3  # in the standard deviation of each feature
PROMINENCE = 0.15  # of the peak: a smaller bump is not counted as another


class LineCounts(BondedCounts):
    def __init__(self, state: State, histogram: BondedHistogram) -> None:
        super().__init__(state, histogram)
        self.systematic = self.level**2 * np.eye(len(self.rows))  # a count more or less, where the data are

    def _has_moments(self, comparison: Comparison) -> bool:
        """The fit meets them, unless a number is on one of its bounds."""
        features = self._histogram.term.basis.matrix(comparison.x)
        excess = (comparison.model[0] - comparison.target[0]) / comparison.target.sum()
        return bool(np.abs(excess @ features).max() < SAME_MOMENTS)

    def _cure(self, comparison: Comparison) -> str:
        form = self._histogram.term.form
        assert isinstance(form, LineForm)
        line, x, p = form.lines[0], comparison.x, comparison.target[0]
        if not self._has_moments(comparison):
            return (
                f"{comparison.name} is at a limit of its numbers: it would be too stiff for 20 fs, or the pairs "
                "and the other lines pull it too far. Exclude the pair of its ends, or hold them with a bond or a "
                "constraint."
            )
        from scipy.signal import find_peaks  # its import would add a third of a second to every run

        smooth = np.roll(uniform_filter1d(p, 3, mode="wrap"), -p.argmin())
        peaks = len(find_peaks(np.r_[smooth, smooth[0]], prominence=PROMINENCE * smooth.max())[0])
        fault = f"Function {line.function} cannot hold {comparison.name}{f', which has {peaks} peaks' * (peaks > 1)}."
        if not line.variable.periodic:
            return f"{fault} Function 8 can, which is a table: leave out --form topology."
        lines = f"Lines of function 9 with the multiplicities 1 to {multiplicity_needed(x, p)} can"
        return f"{fault} {lines}{', but are safe only if its angles are restricted, as function 10' * line.weighted}."

    def _is_minor(self, comparison: Comparison) -> bool:
        """Whether a torsion has its hand and its distances, which depend on ``cos φ`` alone.

        That holds for two peaks close to a plane, whatever their shape.
        """
        if not self._histogram.term.variable.periodic:
            return False
        excess = comparison.model[0] / comparison.model.sum() - comparison.target[0] / comparison.target.sum()
        cosines, sines = np.cos(np.radians(comparison.x)), np.sin(np.radians(comparison.x))
        order = np.argsort(cosines)
        moved = np.abs(np.cumsum(excess[order])[:-1]) @ np.diff(cosines[order])
        return bool(moved < SAME_COSINE and abs(excess @ sines) < SAME_HAND)

    def compare(self, check: CheckAverages) -> Comparison:
        plain = super().compare(check)
        peak = plain.target.max()
        comparison = replace(plain, tolerated=TOLERATED * peak, allowance=ALLOWANCE * peak, scale=np.inf)
        return replace(comparison, cure=self._cure(comparison), minor=self._is_minor(comparison))
