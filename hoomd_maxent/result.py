"""What an inversion found, and its files."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import linalg

from . import __version__
from .archive import FORMAT_VERSION, read_archive, replacing, write_archive
from .arrays import Array
from .basis import PairBasis
from .constraints import Comparison
from .errors import InputError
from .potential import Potential
from .spreadsheet import write_csv
from .target import Target
from .thermodynamics import Measurement
from .units import Units
from .verdict import Verdict

RESULT_FILE = "result.npz"
FILES = ("potential.csv", "rdf.csv", "sk.csv", "report.png", "summary.json", RESULT_FILE)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A potential, how far to trust it, and how it was found.

    Attributes:
        verdict: Print it. `converged` is its one-word form.
        rdf, structure_factor: Target against the model of the check; the latter only if S(k) was fitted.
        energy, pressure, two_body_entropy: Of the model, each a value and an error. The energy and the
            entropy (in k_B) are per particle.
        mean_error: The potential's error averaged over r, in kT: "target", "model" and "total".
        history: Arrays of "sweeps", "seconds", "chi2", "target_error", "model_error" and "distance" (the mean
            distance in kT from the final potential).
    """

    target: Target
    verdict: Verdict
    rdf: Comparison
    structure_factor: Comparison | None
    energy: Measurement
    pressure: Measurement
    two_body_entropy: Measurement
    mean_error: dict[str, float]
    sweeps: int
    check_sweeps: int
    seconds: float
    settings: dict[str, Any]
    notes: list[str]
    history: dict[str, Array]
    _potential: Potential | None
    _rows: Array  # the shell centres within the cutoff
    _knots: list[Array | None]  # of each fitted pair's splines
    _covariance: Array  # of the splines' coefficients

    def __repr__(self) -> str:
        return f"<Result: {self.verdict}>"

    @property
    def converged(self) -> bool:
        return self.verdict.converged

    @property
    def potential(self) -> Potential:
        if self._potential is None:
            raise InputError(str(self.verdict))
        return self._potential

    def _matrix(self, r: Array) -> Array:
        blocks = [np.zeros((len(r), 0)) if knots is None else PairBasis(knots, 1.0).matrix(r) for knots in self._knots]
        return linalg.block_diag(*blocks)

    def covariance(self, r: Sequence[float] | Array) -> Array:
        """Return the covariance of u at the distances ``r``, with the pairs one after another on each axis."""
        matrix = self._matrix(np.asarray(r, dtype=float))
        return matrix @ self._covariance @ matrix.T

    def draw(self, count: int, seed: int | None = None) -> list[Potential]:
        """Return potentials that the data cannot tell from the best one, to carry the error into anything else."""
        potential, (values, vectors) = self.potential, np.linalg.eigh(self._covariance)
        noise = np.random.default_rng(seed).standard_normal((len(values), count))
        changes = self._matrix(potential.r) @ (vectors * np.sqrt(np.maximum(values, 0)) @ noise)
        return [replace(potential, u=potential.u + change.reshape(potential.u.shape)) for change in changes.T]

    def plot(self, figure: Any = None) -> Any:
        """Draw the report, and return its matplotlib figure."""
        from .report import draw_report

        return draw_report(self, figure)

    def summary(self) -> dict[str, Any]:
        """Return the content of ``summary.json``."""
        target, fitted = self.target, self.structure_factor or self.rdf
        return {
            "format_version": FORMAT_VERSION,
            "program_version": __version__,
            "converged": self.converged,
            "verdict": str(self.verdict),
            "findings": list(self.verdict.findings),
            "sweeps": self.sweeps,
            "check_sweeps": self.check_sweeps,
            "seconds": self.seconds,
            "seed": self.settings.get("seed"),
            "settings": self.settings,
            "target": {name: value for name, value in target.arguments().items() if np.ndim(value) == 0},
            "r_cut": self._potential and self._potential.r_cut,
            "mean_error_kT": self.mean_error,
            "rms_misfit": float(np.sqrt(np.mean((fitted.model - fitted.target)[fitted.used] ** 2))),
            **{name: getattr(self, name)._asdict() for name in ("energy", "pressure", "two_body_entropy")},
            "notes": self.notes,
        }

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the result's files into ``folder``: all of them, or none."""
        from matplotlib.figure import Figure

        folder = prepare_folder(folder, overwrite)
        names = [name for name in FILES if name != "sk.csv" or self.structure_factor]
        tables = {"potential.csv": (("pair", "r", "u", "u_err"), self._potential_rows())}
        for name, both, header in (
            ("rdf.csv", self.rdf, ("pair", "r", "g_target", "g_model")),
            ("sk.csv", self.structure_factor, ("pair", "k", "s_target", "s_model")),
        ):
            if both:
                curves = zip(self.target.pairs, both.target, both.model, strict=True)
                tables[name] = header, [(label, both.x, *columns) for label, *columns in curves]
        with replacing(*(folder / name for name in names)) as temporary:
            paths = dict(zip(names, temporary, strict=True))
            for name, table in tables.items():
                with paths[name].open("w", newline="", encoding="utf-8") as file:
                    write_csv(file, *table)
            self.plot(Figure()).savefig(paths["report.png"], format="png", dpi=150)
            paths["summary.json"].write_text(json.dumps(self.summary(), indent=2) + "\n", encoding="utf-8")
            write_archive(paths[RESULT_FILE], "result", self._content())
        if not self.structure_factor:
            (folder / "sk.csv").unlink(missing_ok=True)

    def _potential_rows(self) -> list[tuple[Any, ...]]:
        if (potential := self._potential) is None:
            return []
        grids = [self._rows[self._rows >= r_min] for r_min in potential.r_min]
        labelled = enumerate(zip(potential.pairs, grids, strict=True))
        return [(label, r, potential(r, pair), potential.error(r, pair)) for pair, (label, r) in labelled]

    def _content(self) -> dict[str, Any]:
        content = {item.name: getattr(self, item.name) for item in fields(self)}
        for name in ("verdict", "rdf", "structure_factor", "_potential"):
            content[name] = content[name] and asdict(content[name])
        arguments = self.target.arguments()
        return content | {"target": arguments | {"density": list(arguments["density"].items())}}

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Result":
        """Read a result that `save` or the command line wrote."""
        path = Path(folder)
        content = read_archive(path if path.is_file() else path / RESULT_FILE, "result")
        potential, target = content["_potential"], content["target"]
        rebuilt: dict[str, Any] = {
            "target": Target(**target | {"density": dict(target["density"])}, check=False),
            "verdict": Verdict(**content["verdict"]),
            "_potential": potential and Potential(**potential | {"units": Units(**potential["units"])}),
            **{name: content[name] and Comparison(**content[name]) for name in ("rdf", "structure_factor")},
            **{name: Measurement(*content[name]) for name in ("energy", "pressure", "two_body_entropy")},
        }
        return cls(**content | rebuilt)


def prepare_folder(folder: str | PathLike[str], overwrite: bool) -> Path:
    """Make the output folder, refusing one that holds a result unless ``overwrite``."""
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {path}: {error.strerror}. Choose another --out.") from error
    if not overwrite and (taken := [name for name in FILES if (path / name).exists()]):
        raise InputError(f"{path} already holds {taken[0]}. Choose another --out, or add --overwrite.")
    return path
