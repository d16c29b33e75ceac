"""Whether a model of pairs has the trajectory's angles between neighbours, and its local densities."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Array
from ..cores import side_by_side
from ..geometry.box import Box
from ..geometry.configurations import Configurations
from ..geometry.environment import Environment, LocalDensity, TripletAngle
from ..geometry.pairs import pair_products
from ..geometry.system import System
from ..model.state import State

FEWEST_FRAMES = 12
MOST_POSITIONS, FRAMES = 20_000, (24, 150)  # particles times the frames that are compared; and bounds on the latter
BINS = 7  # each holds as much of the target as any other
SIGNIFICANT, MOVED = 5.0, 0.012  # standard errors of the largest gap; and the least share of the counts that has moved
SHELL_END = 1.7  # times the first peak's r: the first shell ends within this
THREE_BODY_RADIUS, DENSITY_RADII = 1.25, (0.7, 1.0)  # times the end of the first shell
NEAREST = 0.5  # the decay of the angles' weight, over the end of the first shell: the nearest neighbours count most
MOST_TRIPLETS = 40_000  # in one frame; beyond that, only some particles are centres
ARMS_PER_DENSITY = 1.6  # neighbours in the first shell, over their weighted count


def _first_shell(state: State) -> float:
    """Return the first minimum of the g(r) of all types together."""
    r = state.target_rdf.shells.centres
    g = np.average(state.target_rdf.g, axis=0, weights=pair_products(state.system.numbers))
    smooth = np.convolve(g, np.ones(5) / 5, mode="same")
    near = r < SHELL_END * state.target_rdf.sizes.max()
    peak = r[np.argmax(smooth * near)]
    after = (r >= peak) & (r < SHELL_END * peak)
    return float(r[after][np.argmin(smooth[after])])


def _measured(
    variable: Environment, system: System, frames: Iterable[tuple[Box, Array]], centres: int
) -> list[tuple[Array, Array]]:
    """Return x and w in each frame, about so many particles, whatever their types."""
    passed_over = np.random.default_rng(0).permutation(len(system.kinds)) >= centres
    alike = System(system.box, passed_over.astype(np.int32), excluded=system.excluded)
    stacks = (Configurations(alike, [(box, box.from_fixed(fixed))], variable.reach) for box, fixed in frames)
    return list(side_by_side(lambda stack: variable.measure(stack, (variable.centre, "other")), stacks))


def _moved_share(target: Sequence[tuple[Array, Array]], model: Sequence[tuple[Array, Array]]) -> float:
    """Return the share of the weights that lies in other bins in the model, or zero if noise could explain that."""
    x, weights = map(np.concatenate, zip(*target, strict=True))
    if not weights.any():
        return 0.0
    edges = np.quantile(x, np.arange(1, BINS) / BINS, weights=weights, method="inverted_cdf")
    means, variances = [], []
    for frames in (target, model):
        counts = np.array([np.bincount(np.searchsorted(edges, x), weights, BINS) for x, weights in frames])
        shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1e-300)
        # A change of width moves each bin by little, so it is tested as a whole too.
        tested = np.column_stack([shares, shares @ np.linspace(-1, 1, BINS) ** 2])
        means.append(tested.mean(axis=0))
        variances.append(tested.var(axis=0, ddof=1) / len(tested))
    gaps = np.abs(means[0] - means[1])
    return float(gaps[:BINS].sum() / 2) if np.any(gaps > SIGNIFICANT * np.sqrt(sum(variances))) else 0.0


def many_body_notes(state: State, configurations: Sequence[Array]) -> list[str]:
    """Set some of the check's ``configurations``, in fixed point, beside the target's frames."""
    snapshots, system = state.target.snapshots, state.system
    if not (snapshots and snapshots.molecules) or snapshots.isolated or state.target.many_body or not configurations:
        return []
    wanted = int(np.clip(MOST_POSITIONS // len(system.kinds), *FRAMES))
    configurations = configurations[:: max(len(configurations) // wanted, 1)]
    frames = list(snapshots.frames(len(configurations)))
    if len(frames) < FEWEST_FRAMES:
        return []
    molecules = snapshots.molecules
    of_target = System(frames[0][0], molecules.kinds, excluded=molecules.excluded(state.target.exclusions or ()))
    shell = min(_first_shell(state), min(system.box.half, frames[0][0].half) / THREE_BODY_RADIUS)
    r_cut, inner, outer = (float(f"{factor * shell:.2g}") for factor in (THREE_BODY_RADIUS, *DENSITY_RADII))
    candidates = [
        ("local densities", f"--local-density {inner:g},{outer:g}", LocalDensity("", "", inner, outer)),
        ("angles between neighbours", f"--three-body {r_cut:g}", TripletAngle("", shell, NEAREST * shell)),
    ]
    notes, centres = [], max(len(system.kinds), len(of_target.kinds))
    for words, option, variable in candidates:
        target = _measured(variable, of_target, frames, centres)
        model = _measured(variable, system, ((system.box, each) for each in configurations), centres)
        moved = _moved_share(target, model)
        if moved > MOVED:
            notes.append(
                f"The model's {words} differ from the trajectory's beyond the noise: {moved:.0%} of them lie "
                f"elsewhere. Pairs cannot mend that. If it matters, try {option}."
            )
        if not variable.weighted:  # the local density says how dear the angles are
            arms = ARMS_PER_DENSITY * target[0][0].mean() + 1
            centres = max(int(MOST_TRIPLETS / (arms**2 / 2)), 1)
    return notes
