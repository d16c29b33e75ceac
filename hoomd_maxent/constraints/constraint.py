"""The seam for constraints: something known about a state, as a function of its mean histograms, with its noise."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..arrays import Array
from ..geometry.shells import Shells
from ..model.averages import Averages, CheckAverages

HARD = np.inf  # the weight of a constraint that is met even in a compromise


class Residual(NamedTuple):
    """The model's values less the target's, one for each row.

    Attributes:
        by_features: Their derivatives by the state's mean features, shape (rows, features).
        target_noise: The covariance of the target's values.
        weight: What these rows count for in a compromise, as a factor on their relative entropy; or `HARD`.
        extra_noise: Any covariance that the model adds to that of its features.
        by_coefficients: The values' derivatives by the state's coefficients, at fixed histograms.
    """

    values: Array
    by_features: Array
    target_noise: Array
    weight: float
    extra_noise: Array | float = 0.0
    by_coefficients: Array | float = 0.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """Target and model side by side, shape (curves, points). ``noise`` is that of their difference.

    Attributes:
        used: The points that were fitted, or that test the cutoff.
        kind: That of its `Quantity`: ``"g(r)"``, ``"S(k)"``, ``"total"``, ``"distribution"`` or ``"pressure"``.
        name: Which total or which bonded term.
        slow: The part of ``noise`` that moves whole stretches of a curve together.
        beyond: The points that lie outside the cutoff.
        tolerated: A root-mean-square misfit beyond both this and the noise is a finding. One that is only beyond the
            noise widens the band. It is infinite for a curve that is only shown, and was not fitted.
        allowance: What each point of a measurement may be missed by, beside its noise; or None for counts.
        scale: The size of the curve, of which a compromise may cost a share. That of a liquid's g(r) is 1.
        band: One standard deviation of the model's curve, from the potential's error; or 0.
        background: The fitted one, which ``model`` includes; or 0.
        corrections: The value and the error of each fitted parameter of the experiment, such as its ``"scale"``.
        left: The root mean square of the part of the misfit that no potential could remove, if that is known.
        cure: What a finding says if these data are missed, where only one thing can be at fault. It is not stored.
        minor: Such a miss does no harm, so the verdict says that and has no finding. Nor is this stored.
    """

    x: Array
    target: Array
    model: Array
    noise: Array
    used: Array
    kind: str = "g(r)"
    name: str = ""
    slow: Any = 0.0
    beyond: Any = False
    tolerated: float = np.inf
    band: Any = 0.0
    background: Any = 0.0
    corrections: Mapping[str, Sequence[float]] = field(default_factory=dict)
    left: float = 0.0
    allowance: Any = None
    scale: float = 1.0
    cure: str = ""
    minor: bool = False

    def rms(self, values: Any) -> float:
        """Return the root mean square of ``values`` over the fitted points."""
        fitted = self.used & ~np.asarray(self.beyond)
        if not fitted.any():
            return 0.0
        return float(np.sqrt(np.mean(np.broadcast_to(values, fitted.shape)[fitted] ** 2)))

    @property
    def misfit(self) -> float:
        """The root mean square of model less target, over the fitted points."""
        return self.rms(self.model - self.target)

    @property
    def fitted(self) -> bool:
        """Whether these data were fitted, and not only shown."""
        return bool(np.isfinite(self.tolerated))


class Constraint(Protocol):
    @property
    def shells(self) -> Shells:
        """How far the model must count its pairs while it is fitted."""

    @property
    def checked_shells(self) -> Shells:
        """How far it should in the check."""

    def residual(self, averages: Averages, theta: Array) -> Residual:
        """Compare the model's mean histograms with the target. ``theta`` are the present parameters."""

    def compare(self, check: CheckAverages, theta: Array) -> list[Comparison]:
        """Set the check beside the data, for the verdict and the report."""
