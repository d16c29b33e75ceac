"""What an inversion found, and its files."""

import json
import logging
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..assembly.experiment import Assembly
from ..constraints.constraint import Comparison
from ..errors import InputError, require_whole
from ..formats.archive import make_folder, read_archive, replacing, write_archive
from ..formats.engines.export import writer_for
from ..formats.figures import write_pictures
from ..formats.inputs import note_input
from ..formats.outputs import digest_of
from ..formats.schema import Record, Schema
from ..formats.spreadsheet import write_csv
from ..model.pair_basis import PairBasis
from ..potentials.potential import Potential
from ..systems.friction import Dynamics
from ..targets.target import Target
from ..unfitted.statistic import Outcome
from ..units import Measurement
from ..version import __version__
from . import records, sheets
from .design_report import DesignReport
from .exporting import Request, prepared
from .folder import (
    RESULT_FILE,
    begin_replacing,
    end_replacing,
    free_name,
    is_being_replaced,
    own_files,
    require_room,
)
from .itp import ITP, write_itp
from .partials import Partials
from .report import MOST_PAGES, Report
from .state_result import StateResult
from .verdict import Verdict

PAGES = ("report.png", *(f"report-{page}.png" for page in range(2, MOST_PAGES + 1)))
LOG = logging.getLogger("hoomd_maxent")
SUMMARY_VERSION = 1
RESULT = Schema(
    "mean_error", "sweeps", "check_sweeps", "seconds", "settings", "notes", "history", "_rows", "_knots",
    "_covariance", "_bonded_splines", "term_errors", "parameter_covariance",
)  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A potential, how far to trust it, and how it was found.

    Attributes:
        states: A `StateResult` for each. `target`, `rdf`, `pressure` and the like are those of the first.
        verdict: Print it. `converged` is its one-word form.
        mean_error: The potential's error averaged over r, in kT: "target", "model" and "total".
        term_errors: The total of each fitted term.
        sweeps, check_sweeps, seconds: The work of the inversion and of the check, and the time of both.
        settings, notes: The run's options, and what was assumed.
        parameters: For each term with a formula, each parameter's value and error.
        parameter_covariance: Of all those, in their order.
        history: Arrays of "sweeps", "seconds", "chi2" (against Poisson noise), "misfit" (against the target's
            noise), "target_error", "model_error" and "distance" (the mean
            distance in kT from the final potential). A design has "sweeps" and "share".
    """

    states: list[StateResult]
    verdict: Verdict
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
    _covariance: Array  # of the splines' coefficients, pairs first
    _bonded_splines: dict[str, Array] = field(default_factory=dict)  # on each bonded potential's grid
    term_errors: dict[str, float] = field(default_factory=dict)
    parameters: dict[str, dict[str, Measurement]] = field(default_factory=dict)
    parameter_covariance: Array = field(default_factory=lambda: np.zeros((0, 0)))

    def __repr__(self) -> str:
        return f"<Result: {self.verdict}>"

    @property
    def converged(self) -> bool:
        """Whether the verdict has no finding."""
        return self.verdict.converged

    @property
    def compromise(self) -> bool:
        """Whether the constraints asked for more than any one potential gives. The verdict says what was given up."""
        return self.verdict.compromise

    @property
    def potential(self) -> Potential:
        """The fitted `Potential`. A run at infinite gain has none, and raises `InputError`."""
        if self._potential is None:
            raise InputError(str(self.verdict))
        return self._potential

    @property
    def target(self) -> Target:
        """The first state's `StateResult.target`."""
        return self.states[0].target

    @property
    def rdf(self) -> Comparison:
        """The first state's `StateResult.rdf`."""
        return self.states[0].rdf

    @property
    def structure_factor(self) -> Comparison | None:
        """The first state's `StateResult.structure_factor`."""
        return self.states[0].structure_factor

    @property
    def partials(self) -> Partials | None:
        """The first state's `StateResult.partials`."""
        return self.states[0].partials

    @property
    def totals(self) -> dict[str, Comparison]:
        """The first state's `StateResult.totals`."""
        return self.states[0].totals

    @property
    def distributions(self) -> dict[str, Comparison]:
        """The first state's `StateResult.distributions`."""
        return self.states[0].distributions

    @property
    def surroundings(self) -> dict[str, Comparison]:
        """The first state's `StateResult.surroundings`."""
        return self.states[0].surroundings

    @property
    def radii_of_gyration(self) -> dict[str, Comparison]:
        """The first state's `StateResult.radii_of_gyration`."""
        return self.states[0].radii_of_gyration

    @property
    def profiles(self) -> dict[str, Comparison]:
        """The first state's `StateResult.profiles`."""
        return self.states[0].profiles

    @property
    def unfitted(self) -> list[Outcome]:
        """The first state's `StateResult.unfitted`."""
        return self.states[0].unfitted

    @property
    def energy(self) -> Measurement | None:
        """The first state's `StateResult.energy`."""
        return self.states[0].energy

    @property
    def pressure(self) -> Measurement | None:
        """The first state's `StateResult.pressure`."""
        return self.states[0].pressure

    @property
    def two_body_entropy(self) -> Measurement | None:
        """The first state's `StateResult.two_body_entropy`."""
        return self.states[0].two_body_entropy

    @property
    def compressibility(self) -> Measurement | None:
        """The first state's `StateResult.compressibility`."""
        return self.states[0].compressibility

    @property
    def kirkwood_buff(self) -> dict[str, Measurement]:
        """The first state's `StateResult.kirkwood_buff`."""
        return self.states[0].kirkwood_buff

    @property
    def dynamics(self) -> Dynamics | None:
        """The first state's `StateResult.dynamics`."""
        return self.states[0].dynamics

    @property
    def displacements(self) -> dict[str, Comparison]:
        """The first state's `StateResult.displacements`."""
        return self.states[0].displacements

    @property
    def assembly(self) -> Assembly | None:
        """The first state's `StateResult.assembly`."""
        return self.states[0].assembly

    def _matrix(self, r: Array) -> Any:
        blocks = [np.zeros((len(r), 0)) if knots is None else PairBasis(knots, 1.0).matrix(r) for knots in self._knots]
        return sparse.block_diag(list(map(sparse.coo_array, blocks)), format="csr")

    def covariance(self, r: Sequence[float] | Array) -> Array:
        """Return the covariance of u at the distances ``r``, with the pairs one after another on each axis."""
        matrix = self._matrix(np.asarray(r, dtype=float))
        return matrix @ self._covariance[: matrix.shape[1], : matrix.shape[1]] @ matrix.T

    def draw(self, count: int, seed: int | None = None) -> list[Potential]:
        """Return ``count`` potentials that the data cannot tell from the best, to carry the error into anything else.

        The same ``seed`` gives the same ones.
        """
        best, (values, vectors) = self.potential, np.linalg.eigh(self._covariance)
        draws = (
            vectors * np.sqrt(np.maximum(values, 0)) @ np.random.default_rng(seed).standard_normal((len(values), count))
        )
        matrices = [self._matrix(best.r), *self._bonded_splines.values()]
        parts = np.split(draws, np.cumsum([matrix.shape[1] for matrix in matrices])[:-1])
        found = []
        for pairs, *others in zip(
            *((matrix @ part).T for matrix, part in zip(matrices, parts, strict=True)), strict=True
        ):
            changes = dict(zip(self._bonded_splines, others, strict=True))
            u = best.u + pairs.reshape(best.u.shape)
            bonded, many_body = _changed(best.bonded, changes), _changed(best.many_body, changes)
            external = _changed(best.external, changes)
            found.append(replace(best, u=u, bonded=bonded, many_body=many_body, external=external, formulas={}))
        return found

    def _report(self) -> Report | DesignReport:
        if self.assembly:
            return DesignReport(self.states[0], self.potential, self.verdict, self.history)
        return Report(self.states, self._potential, self.verdict, self.history)

    def plot(self, figure: Any = None, page: int = 1) -> Any:
        """Draw a ``page`` of the report, from 1, on a matplotlib ``figure`` or a new one, and return that."""
        return self._report().draw(figure, page)

    def write(
        self,
        path: str | PathLike[str],
        format: str = "lammps",
        *,
        state: int = 1,
        molecules: int | Mapping[str, int] | Sequence[str] | None = None,
        chain_length: int | Mapping[str, int] | Sequence[str] | None = None,
        topology: str | PathLike[str] | None = None,
        density: float | None = None,
        ensemble: str = "nvt",
        seed: int = 0,
        without_field: bool = False,
        **options: Any,
    ) -> str:
        """As `Potential.write`. A folder gets particles, a thermostat with any fitted frictions, and a time step.

        Args:
            path, format, options: As for `Potential.write`. A fit with ``form="topology"`` has the format "itp".
            state: Whose kT, density and molecules to use, from 1.
            molecules: Build a new system of so many, in all or by the name of their kind.
            chain_length: Build one whose linear chains have so many beads.
            topology: Build one of this file's molecules, which are made of the fitted types and terms.
            density: The new system's beads in a unit of volume. None keeps the fitted density.
            ensemble: ``"npt"`` adds a barostat, at the pressure at which the model has the fitted density.
            seed: The same one gives the same system.
            without_field: Leave any external field out. A folder then holds the same molecules in bulk.

        Raises:
            InputError: A molecule needs a term that was not fitted, or the engine lacks one. Nothing is then written.
        """
        request = Request(molecules, chain_length, topology, density, ensemble, seed)
        if format == ITP or self.target.molecule:
            return write_itp(self.target.molecule, self.parameters, Path(path), format, request, **options)
        if surroundings := self.settings.get("surroundings"):
            raise InputError(
                f"This model was fitted together with {', '.join(surroundings)}, which no export holds. For the tables "
                "alone, to put beside those in your own simulation, use result.potential.write."
            )
        own = self.states[require_whole("The state", state, 1, len(self.states)) - 1]
        potential = self.potential.at_kT(own.target.kT)
        if without_field or not own.target.fields:
            potential = potential.without_field()
        configuration, conditions = own.configuration, None
        if writer_for(format).folder:
            configuration, conditions = prepared(potential, self.states, own, request)
        elif request.is_new or ensemble != "nvt":
            raise InputError(
                f"The format {format} is a table alone, with no particles to run. Choose one that is a folder, such "
                "as lammps-input, hoomd-input or openmm."
            )
        names = self.settings.get("names")
        return potential.write(path, format, configuration=configuration, names=names, conditions=conditions, **options)

    def summary(self) -> dict[str, Any]:
        """Return the content of ``summary.json``."""
        states = [state.summary() for state in self.states]
        return {
            "format_version": SUMMARY_VERSION,
            "program_version": __version__,
            "converged": self.converged,
            "compromise": self.compromise,
            "verdict": str(self.verdict),
            "findings": list(self.verdict.findings),
            "sweeps": self.sweeps,
            "check_sweeps": self.check_sweeps,
            "seconds": self.seconds,
            "seed": self.settings.get("seed"),
            "settings": self.settings,
            "r_cut": self._potential and self._potential.r_cut,
            "mean_error_kT": self.mean_error,
            "term_errors_kT": self.term_errors,
            "parameters": {
                pair: {name: value._asdict() for name, value in own.items()} for pair, own in self.parameters.items()
            },
            "parameter_covariance": self.parameter_covariance.tolist(),
            **states[0],
            **({"states": states} if len(states) > 1 else {}),
            "notes": self.notes,
        }

    def save(self, folder: str | PathLike[str], overwrite: bool = False) -> None:
        """Write the result's files into ``folder``: all of them, or none. Files of your own stay as they are.

        Raises:
            InputError: It cannot be written, a file of yours is in the way, or it holds a result and ``overwrite`` is
                false.
        """
        folder = make_folder(Path(folder))
        own = files_of_result(folder)
        require_room(folder, own, overwrite)
        tables, report = sheets.sheets(self._potential, self._rows, self.states), self._report()
        names = {name: free_name(folder, name, own) for name in _file_names(tables, report)}
        digests: dict[str, str] = {}
        places = [folder / name for name in names.values()]
        with replacing(*places, first=lambda: begin_replacing(folder, own, digests)) as temporary:
            paths = dict(zip(names, temporary, strict=True))
            for name, table in tables.items():
                with paths[name].open("w", newline="", encoding="utf-8") as file:
                    write_csv(file, *table)
            write_pictures(report.pages(), [paths[name] for name in PAGES[: len(report)]])
            paths["summary.json"].write_text(json.dumps(self.summary(), indent=2) + "\n", encoding="utf-8")
            digests |= {names[name]: digest_of(path) for name, path in paths.items() if name != RESULT_FILE}
            write_archive(paths[RESULT_FILE], "result", self._record() | {"files": digests})
        end_replacing(folder, own.keys() - names.values())
        for name in (name for name, given in names.items() if name != given):
            LOG.warning(f"{folder / name} is a file of your own, so the result's is {names[name]}.")

    def _record(self) -> Record:
        record = RESULT.record(self)
        record["states"] = [records.state_record(state) for state in self.states]
        record["verdict"] = records.VERDICT.record(self.verdict)
        record["_potential"] = self._potential and records.potential_record(self._potential)
        record["parameters"] = self.parameters
        return record

    @classmethod
    def load(cls, folder: str | PathLike[str]) -> "Result":
        """Read the result that `save` or the command line wrote into ``folder``, in this release or any earlier one.

        Raises:
            InputError: There is none, it is damaged, or another run has begun to replace it.
        """
        path = Path(folder)
        if is_being_replaced(path):
            raise InputError(
                f"The result in {path} is being replaced by a run that has not finished. Wait for it, or carry it on "
                f"with --resume. For the earlier result, name the file {path / RESULT_FILE}."
            )
        path = path if path.is_file() else path / RESULT_FILE
        note_input(path)
        return cls._from_record(read_archive(path, "result"))

    @classmethod
    def _from_record(cls, record: Record) -> "Result":
        parameters = record.get("parameters", {})
        return cls(
            states=[records.state_from(state) for state in record["states"]],
            verdict=Verdict(**records.VERDICT.attributes(record["verdict"])),
            _potential=record["_potential"] and records.potential_from(record["_potential"]),
            parameters={term: records.measurements_from(values) for term, values in parameters.items()},
            **RESULT.attributes(record),
        )


def _changed(terms: dict[str, Any], changes: dict[str, Array]) -> dict[str, Any]:
    """Return the terms with ``changes`` added to their u."""
    return terms | {
        name: replace(terms[name], u=terms[name].u + changes[name], formula=None)
        for name in changes.keys() & terms.keys()
    }


def _file_names(tables: dict[str, sheets.Rows], report: Report | DesignReport) -> list[str]:
    return [*tables, *PAGES[: len(report)], "summary.json", RESULT_FILE]


def files_of_result(folder: Path) -> dict[str, str]:
    """Return the digests of a folder's files that are ours. Before format 4 a result tells only their names."""
    unrecorded = []
    with suppress(InputError):
        if "files" not in read_archive(folder / RESULT_FILE, "result", arrays=False):
            old = Result._from_record(read_archive(folder / RESULT_FILE, "result"))
            unrecorded = _file_names(sheets.sheets(old._potential, old._rows, old.states), old._report())
    return own_files(folder, unrecorded)
