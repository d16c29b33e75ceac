"""The friction at which each kind of molecule diffuses as it does in the trajectory.

A coarse model lacks the friction of the atoms that it left out, so it is mostly too fast. Under a Langevin friction γ
on every bead, the inverse of the mean squared displacement at a given lag is nearly linear in γ. So a few short runs
find it. No friction can speed a model up: one that is too slow gets a time scale, by which its clock is to be read.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..constraints.constraint import Comparison
from ..constraints.quantity import Plot, Quantity, Sheet
from ..errors import InputError, require_positive
from ..formats.engines.force_field import Configuration
from ..inference.tuning import TUNING
from ..potentials.potential import Potential
from ..sampling.langevin import Langevin
from ..targets.displacements import MOST_KINDS, Displacements, mean_squared_displacement, members_by_beads
from ..targets.target import Target
from ..units import Measurement
from .tables import system_under, table_for
from .time_step import largest_time_step

LONGEST_JUMP = 0.12  # of the box, in rms between frames. One particle in 30,000 then crosses half of it
DIFFUSED = 0.5  # squared neighbour distances: the displacement from which diffusion is fitted
FAR = 3.0  # the same, by which it is plainly linear in time
WINDOW = 3  # the longest lag that is fitted over the shortest, and the trajectory's length over that
NOISES = (0.06, 0.045, 0.03)  # of the displacement in each run. A further run is like the last
MOST_RUNS, LONGEST_RUN = 6, 40  # the second in longest lags
KEPT_PER_LAG = 6  # positions that are kept in the shortest lag
LONGEST_DAMPING = 0.1  # γ times the time step
TOLERATED = 0.1  # of the displacement: a smaller miss is no finding
TOO_SLOW = 1.5  # times the model's displacement in the first run, beyond which that only sets the clock
LONGEST_STEP = 0.1  # ps: no dynamics of atoms has such a time step, so a larger number is meant in fs

DISPLACEMENT = Quantity(
    "displacement",
    Plot(
        "mean squared displacement",
        lambda _, units: "time (ps)" if units.picoseconds else "time",
        "target",
        first_page=True,
    ),
    Sheet("displacement.csv", ("molecule", "time", "target", "model")),
)


class Clocked(NamedTuple):
    """A target's displacements with their ``times``, in ps or without units in ``length × √(mass / energy)``.

    ``fitted`` marks each kind's lags that are fitted.
    """

    displacements: Displacements
    times: Array
    fitted: Array


def _step_length(time_step: float | str, displacements: Displacements, real: bool) -> float:
    """Return the time of one of the file's steps. With real units it may end in fs, ps or ns."""
    number, unit = re.fullmatch(r"(.*?)\s*([fpn]s)?", str(time_step).strip()).groups()  # type: ignore[union-attr]
    try:
        value = require_positive("The time step", float(number))
    except ValueError:
        raise InputError(f"--time-step is {time_step!r}. Give a number above zero, such as 0.005 or 2fs.") from None
    if unit and not real:
        raise InputError(f"A time step in {unit} needs real units. Give --length-unit and --energy-unit.")
    in_fs = real and displacements.interval is not None and value >= LONGEST_STEP
    return value * {"fs": 1e-3, "ps": 1.0, "ns": 1e3}[unit or ("fs" if in_fs else "ps")]


def _interval(target: Target, displacements: Displacements, time_step: float | str | None) -> float:
    real, interval = bool(target.units.picoseconds), displacements.interval
    if interval is not None and not interval > 0:
        raise InputError("--dynamics needs frames at even intervals. Pick a stretch that has them with --frames.")
    if interval is not None and not displacements.in_steps:
        if time_step is not None:
            raise InputError(
                f"The trajectory states its times: a frame every {interval:.4g} ps. Leave out --time-step."
            )
        if not real:
            raise InputError("The trajectory's times are in ps, so --dynamics needs real units. Give --energy-unit.")
        return interval
    if time_step is None:
        what = "time between its frames" if interval is None else "length of one of its steps"
        raise InputError(f"The trajectory states no times, which --dynamics needs. Give the {what} with --time-step.")
    return (interval or 1) * _step_length(time_step, displacements, real)


def clocked(target: Target, time_step: float | str | None) -> Clocked:
    """Return a target's displacements, refusing those from which no diffusion can be read."""
    snapshots = target.snapshots
    if not snapshots or snapshots.isolated or not (displacements := snapshots.displacements):
        raise InputError(
            "--dynamics needs a trajectory of a liquid in a periodic box, with its particles in one order throughout "
            f"and at most {MOST_KINDS} kinds of molecule. Give one, or leave it out."
        )
    interval, unit = _interval(target, displacements, time_step), " ps" if target.units.picoseconds else ""
    if displacements.jump > LONGEST_JUMP:
        raise InputError(
            f"The frames are {interval:.3g}{unit} apart, and in that time the particles cross much of the box, so "
            "their paths are lost. --dynamics needs a frame at least every "
            f"{interval * (0.08 / displacements.jump) ** 2:.2g}{unit}."
        )
    times, length = displacements.lags * interval, snapshots.counted * interval
    fitted = []
    for beads, means in zip(displacements.beads, displacements.means, strict=True):
        diffused = DIFFUSED * snapshots.spacing**2
        first = times[np.argmax(means >= diffused)] if means.max() >= diffused else times[-1] * diffused / means[-1]
        if length < WINDOW**2 * first:
            raise InputError(
                f"In the {length:.3g}{unit} of the trajectory, the molecules with {beads[0]} hardly leave their "
                f"places. --dynamics needs a run of at least {WINDOW**2 * first:.2g}{unit}."
            )
        fitted.append((times >= first) & (times <= WINDOW * first))
    return Clocked(displacements, times, np.array(fitted))


@dataclass(frozen=True, eq=False)
class Dynamics:
    """What makes a model diffuse as its trajectory does. Each number is a `Measurement`.

    Attributes:
        frictions: For each kind of molecule by name, the γ of a Langevin thermostat on all its beads. It is in 1/ps, or
            without units in ``√(energy / mass) / length``.
        beads: The types of each of those kinds.
        time_scale: How much longer the model takes than the trajectory. It is 1 unless a kind is too slow without
            friction.
    """

    frictions: dict[str, Measurement]
    beads: dict[str, list[str]]
    time_scale: Measurement


class _Line:
    """One kind's slowness ``y = a + b γ``, which is the target's displacement over the model's, from the runs so far.

    For a free particle ``1/D = γ M / kT``, which gives the ``free_slope``. In a liquid b is that within a factor of
    two.
    """

    def __init__(self, free_slope: float) -> None:
        self._rows, self._values = [np.array([0, 1 / free_slope])], [1.3]

    def add(self, friction: float, slowness: float, relative_error: float) -> None:
        error = relative_error * slowness
        self._rows.append(np.array([1, friction]) / error)
        self._values.append(slowness / error)

    def at(self, friction: float) -> tuple[float, float, float]:
        """Return y, its error and b."""
        rows, point = np.array(self._rows), np.array([1, friction])
        covariance = np.linalg.inv(rows.T @ rows)
        a, b = covariance @ rows.T @ self._values
        return float(a + b * friction), float(np.sqrt(point @ covariance @ point)), float(max(b, 0.3 / rows[0, 1]))


class _Runs:
    """The model in molecular dynamics. Times and frictions are in the units of `Clocked`."""

    def __init__(
        self, potential: Potential, configuration: Configuration, target: Clocked, rng: np.random.Generator
    ) -> None:
        box, topology, positions = configuration
        self._dimensions = box.dimensions
        self.unit = (potential.units.picoseconds or 1.0) / np.sqrt(potential.kT)  # the kernel's unit of time
        self._time_step = largest_time_step(potential, configuration) * (potential.units.picoseconds or 1.0)
        members = members_by_beads(topology)
        self.members = [members[tuple(beads)] for beads in target.displacements.beads]
        self.masses = configuration.masses[topology.kinds]
        system = system_under(potential, topology, box)
        self._run = Langevin(system, table_for(potential, system), positions, self.masses, rng)

    def displacements(self, frictions: Array, lags: Sequence[Array], noise: float) -> list[tuple[Array, Array]]:
        """Return each kind's displacement at its ``lags`` with errors, from a run that fixes it to about ``noise``."""
        on_beads = np.zeros(len(self.masses))
        for members, friction in zip(self.members, frictions, strict=True):
            on_beads[members] = friction * self.unit
        shortest, longest = min(map(min, lags)), max(map(max, lags))
        time_step = min(self._time_step, LONGEST_DAMPING / max(frictions.max(), 1e-300), shortest / KEPT_PER_LAG)
        between = int(shortest / KEPT_PER_LAG / time_step + 1e-9)
        needed = [
            np.median(own) * 2 / (1.5 * self._dimensions * len(members) * noise**2)
            for own, members in zip(lags, self.members, strict=True)
        ]
        duration = np.clip(max(needed), 1.5 * longest, LONGEST_RUN * longest)

        paths: list[list[Array]] = [[] for _ in lags]
        for _ in range(int(duration / (between * time_step)) + KEPT_PER_LAG):
            self._run.run(between, time_step / self.unit, on_beads)
            if not frictions.any():
                self._run.rescale()
            moved = self._run.positions - self._run.positions.mean(axis=0)
            for path, members in zip(paths, self.members, strict=True):
                path.append(moved[members].mean(axis=1))
        curves = []
        for path, wanted in zip(paths, lags, strict=True):
            steps = wanted / (between * time_step)
            whole = np.unique(np.r_[np.floor(steps), np.ceil(steps)]).astype(int)
            means, errors = mean_squared_displacement(np.array(path[KEPT_PER_LAG:]), whole, self._dimensions)
            curves.append((np.interp(steps, whole, means), np.interp(steps, whole, errors)))
        return curves


def fit_dynamics(
    potential: Potential, configuration: Configuration, target: Clocked, spacing: float, names: Sequence[str], seed: int
) -> tuple[Dynamics, list[Comparison], str | None]:
    """Return the frictions, each kind's curves, and the sentences of a finding if a curve is missed.

    ``spacing`` is the distance between neighbours, and ``names`` are those of the target's kinds.
    """
    runs = _Runs(potential, configuration, target, np.random.default_rng(seed))
    displacements, dimensions = target.displacements, configuration.box.dimensions
    times = [target.times[fitted] for fitted in target.fitted]
    means = [row[fitted] for row, fitted in zip(displacements.means, target.fitted, strict=True)]
    of_target = [
        float(np.mean((errors / row)[fitted]))
        for errors, row, fitted in zip(displacements.errors, displacements.means, target.fitted, strict=True)
    ]
    # Frames that are far apart are well into linear diffusion, so the model may be run to shorter lags.
    shares = [min(FAR * spacing**2 / own[0], 1.0) for own in means]
    lines = [
        _Line(np.mean(own / lags) / (2 * dimensions) * runs.masses[members[0]].sum() * runs.unit**2)
        for own, lags, members in zip(means, times, runs.members, strict=True)
    ]

    frictions, scale = np.zeros(len(names)), 1.0
    for number in range(MOST_RUNS):
        noise = NOISES[min(number, len(NOISES) - 1)]
        on_own_clock = [scale * share * lags for share, lags in zip(shares, times, strict=True)]
        sampled = runs.displacements(frictions, on_own_clock, noise)
        curves = [(model / share, errors / share) for (model, errors), share in zip(sampled, shares, strict=True)]
        ratios = np.array([np.exp(np.mean(np.log(own / model))) for own, (model, _) in zip(means, curves, strict=True)])
        slownesses = scale * ratios
        if number == 0 and ratios.max() > TOO_SLOW:  # at these lags it does not diffuse yet
            scale = ratios.max()
            continue
        of_model = np.array([np.mean(errors / model) for model, errors in curves])
        met = np.all(np.abs(ratios - 1) < np.maximum(2 * of_model, TOLERATED / 2))
        for line, *run in zip(lines, frictions, slownesses, of_model, strict=True):
            line.add(*run)
        without_friction = [line.at(0) for line in lines]
        scale, scale_error, _ = max([(1.0, 0.0, 0.0), *without_friction])
        frictions = np.array([(scale - slowness) / slope for slowness, _, slope in without_friction])
        if met and number >= len(NOISES) - 1:
            break

    found, comparisons, missed = {}, [], []
    for kind, name in enumerate(names):
        _, error, slope = lines[kind].at(frictions[kind])
        found[name] = Measurement(float(frictions[kind]), float(np.hypot(error, scale * of_target[kind]) / slope))
        model, errors = curves[kind]
        noises = np.hypot(errors, of_target[kind] * means[kind])
        everywhere = np.ones((1, len(model)), dtype=bool)
        comparisons.append(
            Comparison(times[kind], means[kind][None], model[None], noises[None], everywhere, DISPLACEMENT.kind, name)
        )
        ratio = 1 / ratios[kind]
        if abs(np.log(ratio)) > np.hypot(TOLERATED, TUNING.significant * of_model[kind]):
            missed.append(f"{name} at {ratio:.2f} times its rate")
    if scale > 1:
        scale_error = float(np.hypot(scale_error, scale * of_target[int(np.argmin(frictions))]))
    dynamics = Dynamics(found, dict(zip(names, displacements.beads, strict=True)), Measurement(scale, scale_error))
    advice = f"No frictions were found that give the trajectory's diffusion: the model has {' and '.join(missed)}."
    return dynamics, comparisons, f"{advice} Try another --seed, or leave out --dynamics." if missed else None
