"""The density: about the centre of a slab or a droplet, and in the frame of the box."""

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from ..arrays import Array
from ..constraints.quantity import Plot, Quantity, Sheet
from ..formats.figures import length_label
from ..geometry.box import FIXED_POINT, Box
from ..geometry.waves import is_separation, whole_and_types
from ..targets.target import Target
from ..theory import shell_volumes
from .samples import FEWEST_BATCHES, batch_means
from .statistic import Frames, Judgement, Outcome, side_by_side

MOST_TIMES = 400
PROFILE_BINS, PROFILE_BATCHES = 40, 5
PROFILE_BOUND = 0.1  # the share of the particles that may lie elsewhere, beyond the noise
ROUND = 0.3  # a system is round if its longest wave along each axis has this share of the strongest one's power
BINS_PER_SPACING, MOST_BINS = 8, 1024  # in the box's frame. Waves of four bins and more are tested
CHANCE_POWER = 30.0  # times the variance of a wave's mean. Chance gave 11 at most in the benchmark's sound runs
SHIFTED_POWER = 3.0  # times the power of the model's own waves, which stand still if the frames are centred
WEAKEST_WAVE = 0.02  # of the mean density: an interface may be this much sharper than its model's

PROFILE = Quantity(
    "density profile",
    Plot(
        "density", lambda _, units: length_label(units, "from the centre"), "target", from_zero=False, first_page=True
    ),
    Sheet("profile.csv", ("type", "x", "density_target", "density_model")),
)
IN_BOX = Quantity(
    "density in the box",
    Plot("density / mean", lambda _, units: length_label(units, "place"), "target", from_zero=False, first_page=True),
    Sheet("box_density.csv", ("axis", "x", "target", "model")),
)


def _longest_waves(fixed: Array) -> Array:
    """Return ``⟨exp(i k · r)⟩`` for the longest wave along each axis. Its phase is the particles' centre."""
    return np.exp(2j * np.pi * (fixed / FIXED_POINT).astype(np.float32)).mean(axis=-1)


def _configurations(frames: Frames) -> Array:
    """Return some of them, one walker after another, shape (configurations, 3, N)."""
    positions = frames.thinned(MOST_TIMES // frames.positions.shape[1]).positions
    return positions.swapaxes(0, 1).reshape(-1, *positions.shape[2:])


def _group_names(target: Target) -> list[str]:
    """Name the masks of `whole_and_types`."""
    return ["all types", *(target.types if len(target.types) > 1 else ())]


class _Profile:
    """The densities along ``axis``, or if that is None by radius, about the centre of one of `whole_and_types`."""

    def __init__(self, box: Box, centred_on: int, axis: int | None) -> None:
        self._box, self._centred_on, self._axis = box, centred_on, axis
        if axis is None:
            self.edges = np.linspace(0, box.half, PROFILE_BINS // 2 + 1)
            self.volumes = shell_volumes(self.edges, box.dimensions)
        else:
            self.edges = np.linspace(-0.5, 0.5, PROFILE_BINS + 1) * box.heights[axis]
            self.volumes = np.full(PROFILE_BINS, box.volume / PROFILE_BINS)

    def of(self, frames: Frames) -> Array:
        """Return the shape (configurations, groups, bins)."""
        groups = whole_and_types(frames.kinds)
        counts = []
        for fixed in _configurations(frames):
            centre = np.angle(_longest_waves(fixed[:, groups[self._centred_on]])) / (2 * np.pi)
            fractions = (fixed / FIXED_POINT - centre[:, None] + 0.5) % 1 - 0.5
            if self._axis is None:
                x = np.linalg.norm(self._box.matrix @ fractions, axis=0)
            else:
                x = fractions[self._axis] * self._box.heights[self._axis]
            counts.append([np.histogram(x[group], self.edges)[0] for group in groups])
        return np.array(counts) / self.volumes


def _profile_for(frames: Frames, box: Box) -> _Profile | None:
    """Return the profile across a slab, or out from the middle of a droplet. A system that is neither has none."""
    configurations = _configurations(frames)[:, : box.dimensions]
    for index, group in enumerate(whole_and_types(frames.kinds)):
        powers = group.sum() * np.mean(np.abs(_longest_waves(configurations[..., group])) ** 2, axis=0)
        if is_separation(powers.max(), group.sum()):
            return _Profile(box, index, axis=None if powers.min() > ROUND * powers.max() else int(powers.argmax()))
    return None


def _error_of_mean(series: Array) -> Array:
    means = batch_means(series, PROFILE_BATCHES)
    return means.std(axis=0) / np.sqrt(max(len(means) - 1, 1))


def mean_curves(target: Array, model: Array, independent: float) -> tuple[Array, Array, Array]:
    """Return the means of the target's and the model's frames, and the noise of their difference.

    The batches of a run that hardly moves agree, however far its one configuration is from the mean. So the target's
    error is at least ``σ / √n``, with σ the scatter of the model's frames and n the target's ``independent`` samples.
    """
    target_error = np.maximum(_error_of_mean(target), model.std(axis=0) / np.sqrt(independent))
    return target.mean(axis=0), model.mean(axis=0), np.hypot(target_error, _error_of_mean(model))


def moved_shares(target: Array, model: Array, noise: Array, weights: Array) -> Array:
    """Return for each curve half the integral of |model − target| beyond twice its noise, over that of the target."""
    excess = np.maximum(np.abs(model - target) - 2 * noise, 0)
    return excess @ weights / 2 / np.maximum(target @ weights, 1e-300)


def density_profile(target: Target, of_target: Frames, of_model: Frames) -> Iterator[Judgement]:
    """A `Statistic`. The gap is the share of a type's particles that lie elsewhere, once the noise is taken off."""
    snapshots = target.snapshots
    assert snapshots is not None
    if not snapshots.unlike_liquid or snapshots.isolated or target.fields:
        return
    profile = _profile_for(of_target, of_model.boxes[0])
    if profile is None:
        return
    curves = mean_curves(profile.of(of_target), profile.of(of_model), snapshots.independent or len(of_target.boxes))
    moved, names = moved_shares(*curves, profile.volumes), _group_names(target)
    outcome = Outcome(PROFILE.kind, names[int(moved.argmax())], float(moved.max()), 0.0, PROFILE_BOUND)
    x = (profile.edges[1:] + profile.edges[:-1]) / 2
    shown = [side_by_side(PROFILE.kind, name, x, *rows) for name, *rows in zip(names, *curves, strict=True)]
    advice = (
        f"The model drifts away from the target's structure: in the density profile of {outcome.subject}, "
        f"{outcome.gap:.0%} of the particles lie elsewhere. These terms do not hold it. Try a longer --r-cut."
    )
    yield Judgement(outcome, shown, "drifted", advice)


def _counts_along(frames: Frames, axis: int, bins: int) -> Array:
    """Return the particles in even slices of the box, shape (configurations, groups of `whole_and_types`, bins)."""
    along, n_types = _configurations(frames)[:, axis], frames.kinds.max() + 1
    slices = ((along / FIXED_POINT + 0.5) * bins).astype(int)
    rows = np.arange(len(along))[:, None] * n_types + frames.kinds
    counts = np.bincount((rows * bins + slices).ravel(), minlength=len(along) * n_types * bins)
    by_type = counts.reshape(len(along), n_types, bins)
    return by_type if n_types == 1 else np.concatenate([by_type.sum(axis=1, keepdims=True), by_type], axis=1)


def _waves(counts: Array) -> Array:
    """Return ``ρ_k / √N`` for each wave of four bins or more. The mean of its square is the structure factor."""
    waves = np.fft.rfft(counts)[..., : counts.shape[-1] // 4 + 1]
    return waves[..., 1:] / np.sqrt(waves[..., :1].real)


def chance_power(waves: Array, thermal: Array) -> Array:
    """Return the variance of the waves' mean over time, if nothing holds them in place.

    ``waves`` has time on its first axis, and ``thermal`` is the power that they would have in equilibrium. With b the
    variance of B batch means and v that of single frames, it is ``b / (B − 1) + 2 b² / v + max(thermal − 2 v, 0)``.
    The second part matters for a wave that outlasts a batch, and the third for one that outlasts the run.
    """
    means = batch_means(waves, FEWEST_BATCHES)
    of_batches, of_frames = means.var(axis=0), waves.var(axis=0)
    slow = 2 * of_batches**2 / np.maximum(of_frames, 1e-30)
    variance = of_batches / max(len(means) - 1, 1) + slow + np.maximum(thermal - 2 * of_frames, 0)
    return np.maximum(variance, uniform_filter1d(variance, 3, mode="nearest"))


def _along_axis(target: Target, of_target: Frames, of_model: Frames, axis: int) -> Judgement:
    snapshots = target.snapshots
    assert snapshots is not None
    heights = [float(frames.boxes[-1].heights[axis]) for frames in (of_target, of_model)]
    bins = [int(np.clip(BINS_PER_SPACING * height / snapshots.spacing, 16, MOST_BINS)) for height in heights]
    counts = [_counts_along(frames, axis, own) for frames, own in zip((of_target, of_model), bins, strict=True)]
    numbers = counts[0][0].sum(axis=1, keepdims=True)
    waves, of_check = map(_waves, counts)
    k_target, k_model = (np.arange(1, own // 4 + 1) / height for own, height in zip(bins, heights, strict=True))
    thermal = np.array([np.interp(k_target, k_model, row) for row in np.mean(np.abs(of_check) ** 2, axis=0)])

    standing = np.abs(waves.mean(axis=0)) ** 2
    if target.fields:  # the model must have the same waves, in the same places
        standing, thermal = np.abs(waves.mean(axis=0) - of_check.mean(axis=0)) ** 2, of_check.var(axis=0)
        allowed, bound = CHANCE_POWER * (chance_power(waves, thermal) + chance_power(of_check, thermal)), WEAKEST_WAVE
    elif snapshots.unlike_liquid:  # a slab, or a solute on which the frames were centred, may stay where it is
        allowed, bound = SHIFTED_POWER * maximum_filter1d(thermal, 5), WEAKEST_WAVE
        allowed = allowed + CHANCE_POWER * chance_power(waves, 0 * thermal)
    else:
        allowed, bound = CHANCE_POWER * chance_power(waves, thermal), 0.0
    # A wave ρ (1 + a cos kx) has the power N a² / 4.
    gap, noise = 2 * np.sqrt(standing / numbers), 2 * np.sqrt(allowed / numbers)
    group, wave = np.unravel_index(np.argmax(gap / np.hypot(noise, bound + 1e-12)), gap.shape)
    subject = f"{_group_names(target)[group]} along {'xyz'[axis]}"
    outcome = Outcome(IN_BOX.kind, subject, float(gap[group, wave]), float(noise[group, wave]), bound)
    cure = (
        "The field that was fitted does not give it. Try another --external, or use a part of the sample that has "
        "its symmetry."
        if target.fields
        else f"The model has no field, and its pairs have taken up the effect. Fit it with --external {'xyz'[axis]}, "
        "or with --external r if it is round."
    )
    advice = (
        f"The trajectory has walls, a trap or another field: the density of {subject} has a wave of "
        f"{outcome.gap:.1%} and length {1 / k_target[wave]:.3g} that stays in one place of the box. {cure}"
    )

    x = ((np.arange(bins[0]) + 0.5) / bins[0] - 0.5) * heights[0]
    densities = counts[0][:, group] * bins[0] / numbers[group]
    shown = densities.mean(axis=0)
    model = _moved_onto(counts[1][:, group], shown) if snapshots.unlike_liquid else np.ones_like(x)
    if target.fields:
        model = counts[1][:, group].mean(axis=0) * bins[1] / numbers[group]
    curves = side_by_side(IN_BOX.kind, subject, x, shown, model, _error_of_mean(densities))
    return Judgement(outcome, [curves], "field", advice)


def _moved_onto(counts: Array, density: Array) -> Array:
    """Return the mean of the model's profiles, each shifted so that its centre is that of the target's ``density``."""
    waves, wanted = np.fft.rfft(counts), np.fft.rfft(density)
    turns = np.angle(wanted[1]) - np.angle(waves[:, 1])
    mean = np.mean(waves * np.exp(1j * np.outer(turns, np.arange(waves.shape[1]))), axis=0)
    return np.fft.irfft(mean / mean[0].real, len(density)) * len(density)


def density_in_box(target: Target, of_target: Frames, of_model: Frames) -> Iterator[Judgement]:
    """A `Statistic`. The gap is the amplitude of a wave of the density that stands still, over the mean density."""
    assert target.snapshots is not None
    if not target.snapshots.isolated:
        axes = [_along_axis(target, of_target, of_model, axis) for axis in range(target.dimensions)]
        yield max(axes, key=lambda judgement: judgement.outcome.severity)
