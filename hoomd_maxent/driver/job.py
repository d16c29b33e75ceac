"""What `invert` is asked to do."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from os import PathLike
from typing import Any

from .. import limits
from ..control.inversion import FORCES
from ..control.pi import PI
from ..errors import InputError, require_choice, require_whole
from ..geometry.pairs import Pair
from ..targets.target import Target
from .progress import Callback


@dataclass(frozen=True, eq=False)
class Job:
    """The attributes are the arguments of `invert`."""

    target: Any
    r_cut: float | Mapping[Pair, float] | None = None
    fit: str = "structure"
    controller: str | PI = "newton"
    engine: str = "embedded"
    sweeps: int | None = None
    tolerance: float | None = None
    reference: Any = None
    form: Any = None
    fix: Any = None
    model_particles: int | Sequence[int | None] | None = None
    moves: str = "auto"
    seed: int = 0
    threads: int | None = None
    dynamics: bool = False
    time_step: float | str | None = None
    out: str | PathLike[str] | None = None
    resume: bool = False
    overwrite: bool = False
    trajectory: str | PathLike[str] | None = None
    progress: bool = False
    names: Mapping[str, str] | None = None
    callback: Callback | None = None

    @property
    def targets(self) -> list[Target]:
        return [self.target] if isinstance(self.target, Target) else list(self.target)

    @property
    def sizes(self) -> Sequence[int | None]:
        """The particles of each state's model, or None to choose them."""
        sizes = self.model_particles
        return sizes if isinstance(sizes, Sequence) else [sizes] * len(self.targets)

    def options(self) -> dict[str, Any]:
        """Return the options that are not at their defaults."""
        values = [(field, getattr(self, field.name)) for field in fields(self) if field.name != "target"]
        return {field.name: value for field, value in values if value is not field.default}

    def settings(self) -> dict[str, Any]:
        """Return what a resumed run must share with this one, as plain values."""
        r_cut: Any = self.r_cut
        if isinstance(r_cut, Mapping):
            r_cut = {str(pair): float(value) for pair, value in r_cut.items()}
        elif r_cut is not None:
            r_cut = float(r_cut)
        settings = {
            "r_cut": r_cut,
            "controller": self.controller if isinstance(self.controller, str) else asdict(self.controller),
            "engine": self.engine,
            "sweeps": self.sweeps and require_whole("The number of sweeps", self.sweeps, 1, limits.SWEEPS),
            "tolerance": None if self.tolerance is None else float(self.tolerance),
            "moves": self.moves,
            "seed": require_whole("The seed", self.seed, 0, 2**63),
        }
        require_choice("--fit", self.fit, ("structure", "forces"))
        if self.fit == "forces":
            plain = Job(None).settings()
            if unused := [
                name for name in ("controller", "engine", "sweeps", "tolerance") if settings[name] != plain[name]
            ]:
                raise InputError(f"--{unused[0]} serves a fit to structure. Leave it out, or leave out --fit forces.")
            settings["controller"] = FORCES
        if self.time_step is not None and not self.dynamics:
            raise InputError("--time-step serves only --dynamics. Add that, or leave it out.")
        if self.dynamics:
            settings["dynamics"] = {"time_step": self.time_step and str(self.time_step)}
        if self.threads is not None:
            settings["threads"] = require_whole("The number of threads", self.threads, 1, limits.THREADS)
        return settings
