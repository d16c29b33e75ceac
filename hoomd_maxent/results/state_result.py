"""What an inversion found at one state."""

from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ..assembly.experiment import Assembly
from ..constraints.constraint import Comparison
from ..formats.engines.force_field import Configuration
from ..systems.friction import DISPLACEMENT, Dynamics
from ..targets.target import Target
from ..unfitted.density import PROFILE
from ..unfitted.molecules import GYRATION
from ..unfitted.statistic import Outcome
from ..units import Measurement
from .partials import Partials

FIGURES = ("energy", "pressure", "two_body_entropy", "compressibility")
OF_AN_ASSEMBLY = (
    "share", "shares", "densities", "density_shares", "density_range", "temperatures", "temperature_shares",
    "temperature_range",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class StateResult:
    """What an inversion found at one state.

    Attributes:
        target: The state's `Target`.
        comparisons: Every data set beside the model of the check, each a `Comparison`. The properties pick them.
        energy, pressure: Of the model, each a `Measurement`: for one particle, and as energy over volume.
            The fit of an itp has neither.
        two_body_entropy, compressibility: In k_B for one particle, and as volume over energy. Only a uniform liquid
            has them, and a result of format version 1 has no compressibility.
        kirkwood_buff: Each pair's integral of g − 1, between molecules.
        configuration: The check's last `Configuration`.
        partials: The model's `Partials`, with bands and coordination numbers, if the data came from scattering.
        unfitted: An `Outcome` for each statistic that was not fitted, if the target is a trajectory.
        dynamics: The frictions that were fitted, as `Dynamics`; or None.
        force_explained: The share of the mean square force that the model gives, if forces were fitted; or None.
        assembly: How a design assembles, as an `Assembly`; or None.
    """

    target: Target
    comparisons: list[Comparison]
    energy: Measurement | None
    pressure: Measurement | None
    two_body_entropy: Measurement | None
    compressibility: Measurement | None = None
    kirkwood_buff: dict[str, Measurement] = field(default_factory=dict)
    configuration: Configuration | None = None
    partials: Partials | None = None
    unfitted: list[Outcome] = field(default_factory=list)
    dynamics: Dynamics | None = None
    force_explained: float | None = None
    assembly: Assembly | None = None

    def __repr__(self) -> str:
        return f"<StateResult at kT = {self.target.kT:.5g}>"

    def _of_kind(self, kind: str) -> list[Comparison]:
        return [each for each in self.comparisons if each.kind == kind]

    @property
    def rdf(self) -> Comparison:
        """The partial g(r). Where none was measured, the target's is the first guess."""
        return self._of_kind("g(r)")[0]

    @property
    def structure_factor(self) -> Comparison | None:
        """The partial S(k), if they or a total were fitted."""
        return next(iter(self._of_kind("S(k)")), None)

    @property
    def totals(self) -> dict[str, Comparison]:
        """Each diffraction sample, by its name."""
        return {each.name: each for each in self._of_kind("total")}

    @property
    def distributions(self) -> dict[str, Comparison]:
        """Each bonded term's, of unit area, by its name."""
        return {each.name: each for each in self._of_kind("distribution")}

    @property
    def surroundings(self) -> dict[str, Comparison]:
        """The distribution of each many-body term's variable, weighted as the term is, for one centre."""
        return {each.name: each for each in self._of_kind("surroundings")}

    @property
    def radii_of_gyration(self) -> dict[str, Comparison]:
        """Their distribution for each kind of molecule, if the target is a trajectory."""
        return {each.name: each for each in self._of_kind(GYRATION.kind)}

    @property
    def profiles(self) -> dict[str, Comparison]:
        """The density of all types and of each, across a slab or out from the middle of a droplet."""
        return {each.name: each for each in self._of_kind(PROFILE.kind)}

    @property
    def displacements(self) -> dict[str, Comparison]:
        """The mean squared displacement of each kind of molecule against time, if frictions were fitted."""
        return {each.name: each for each in self._of_kind(DISPLACEMENT.kind)}

    @property
    def fitted(self) -> list[Comparison]:
        """The comparisons with data that were fitted, as opposed to those that are only shown."""
        return [each for each in self.comparisons if each.fitted]

    @property
    def distinct_comparisons(self) -> list[Comparison]:
        """The first of each kind and name. Data come before any rough transform of the same kind."""
        first: dict[tuple[str, str], Comparison] = {}
        for comparison in self.comparisons:
            first.setdefault((comparison.kind, comparison.name), comparison)
        return list(first.values())

    def summary(self) -> dict[str, Any]:
        """Return this state's part of ``summary.json``."""
        plain = self.target.arguments().items()
        hidden = ("topology", "distributions", "totals", "snapshots", "many_body", "spare_terms", "faults", "molecule")
        figures = {name: getattr(self, name) for name in FIGURES}
        return {
            "target": {name: value for name, value in plain if name not in hidden and np.ndim(value) == 0},
            "rms_misfit": (self.fitted or self.comparisons)[0].misfit,
            "misfits": [
                {"kind": each.kind, "name": each.name, "rms": each.misfit, "noise": each.rms(each.noise)}
                for each in self.fitted
            ],
            **{name: value and value._asdict() for name, value in figures.items()},
            "radius_of_gyration": {
                name: {side: float(np.average(each.x, weights=getattr(each, side)[0])) for side in ("target", "model")}
                for name, each in self.radii_of_gyration.items()
            },
            "unfitted": [asdict(outcome) | {"missed": outcome.missed} for outcome in self.unfitted],
            "dynamics": self.dynamics
            and {
                "frictions": {name: value._asdict() for name, value in self.dynamics.frictions.items()},
                "time_scale": self.dynamics.time_scale._asdict(),
            },
            "force_explained": self.force_explained,
            "assembly": self.assembly
            and {name: np.asarray(getattr(self.assembly, name)).tolist() for name in OF_AN_ASSEMBLY},
            "kirkwood_buff": {pair: value._asdict() for pair, value in self.kirkwood_buff.items()},
            "coordination": self.partials.coordination if self.partials else {},
            "samples": {
                name: {key: {"value": value, "error": error} for key, (value, error) in each.corrections.items()}
                | {"background_rms": each.rms(each.background), "left_rms": each.left}
                for name, each in self.totals.items()
            },
        }
