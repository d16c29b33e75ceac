"""A trajectory against a target."""

from os import PathLike

import numpy as np

from .. import theory
from ..errors import InputError, require_whole
from ..frames.trajectory import Trajectory
from ..geometry.pairs import like_pair_share, pair_products
from ..setting.choice import setting_of
from ..targets.from_trajectory import count_on, require_fittable
from ..targets.target import Target
from .result import Result
from .run_comparison import RunComparison, compare_run


def compare(
    path: str | PathLike[str],
    target: Target | Result | str | PathLike[str],
    *,
    frames: slice = slice(None),
    topology: str | PathLike[str] | None = None,
    state: int = 1,
) -> dict[str, float] | RunComparison:
    """Count a trajectory on a target's shells, with its exclusions, and measure the difference.

    Args:
        path, frames, topology: As for `Target.from_trajectory`.
        target: A `Result` or its folder, if the trajectory is a run of its export. Or a `Target`, whose empty shells
            are not compared.
        state: Which of a result's, from 1.

    Returns:
        For a result, a `RunComparison`. For a target, the number of "frames"; the paper's "chi_square", which is near
        one for independent frames of the target's own fluid; the "rms" difference of g; and per particle, in k_B,
        "poisson_relative_entropy", "multinomial_relative_entropy", "two_body_entropy" and "target_two_body_entropy".

    Raises:
        InputError: The file cannot be read, or has other types or dimensions.
    """
    if not isinstance(target, Target):
        result = target if isinstance(target, Result) else Result.load(target)
        chosen = result.states[require_whole("The state", state, 1, len(result.states)) - 1]
        return compare_run(path, result, frames, topology, chosen)
    trajectory = Trajectory(path, topology, frames)
    if set(target.types) <= set(trajectory.types):
        trajectory = Trajectory(path, topology, frames, target.types)
    if len(trajectory.types) != len(target.types) or trajectory.first.box.dimensions != target.dimensions:
        raise InputError(
            f"The trajectory (types {', '.join(trajectory.types)}) and the target ({', '.join(target.types)}) differ "
            "in types or dimensions. Name the types in --density as the trajectory does, and check --dimensions."
        )
    if (ours := trajectory.length_unit) and (theirs := target.units.length) and ours != theirs:
        raise InputError(f"The trajectory is in {ours} and the target in {theirs}. Convert one of them.")
    require_fittable(trajectory)
    found = setting_of(target).target_rdf
    counted = count_on(trajectory, found.shells, target.exclusions or ())
    numbers, volumes, samples = counted.numbers, counted.shells.volumes, len(trajectory.indices)
    g, g0 = counted.g * like_pair_share(numbers)[:, None], found.g[:, : counted.shells.count]
    ideal = np.outer(pair_products(numbers) / counted.volume, volumes)
    weights = 2 * ideal / numbers.sum()  # each shell's volume times the density of its pairs
    shared = np.where(g0 > 0, g, 0.0)
    return {
        "frames": samples,
        "chi_square": theory.chi_square(samples * ideal * g, ideal * g0, samples),
        "rms": float(np.sqrt(np.mean((g - g0)[g0 > 0] ** 2))),
        "poisson_relative_entropy": theory.poisson_relative_entropy(shared, g0, weights, 1.0),
        "multinomial_relative_entropy": theory.multinomial_relative_entropy(shared, g0, weights, 1.0),
        "two_body_entropy": theory.poisson_two_body_entropy(g, weights, 1.0),
        "target_two_body_entropy": theory.poisson_two_body_entropy(g0, weights, 1.0),
    }
