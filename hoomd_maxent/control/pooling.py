"""Blocks that were sampled under nearby tables, merged into one set of averages.

To first order the features are linear in the coefficients, so the mean of several blocks' counts belongs to the mean
of their coefficients.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..inference.time_series import asymptotic_covariance, mean_correlation_time, shrunk_covariance
from ..inference.tuning import TUNING
from ..model.averages import Averages
from ..model.state import State
from .blocks import Block

FORGOTTEN = 4 * TUNING.same_response  # blocks this far from the present table are dropped
BRIEF_SHARE = 0.4  # and so are those below this share of the latest block, unless they outlast the slowest mode


def _distance(state: State, offsets: Array) -> Array:
    """Return the root-mean-square change of βu for changes of the coefficients, given on the last axis."""
    return np.sqrt(np.mean((offsets @ state.scored.T) ** 2, axis=-1))


def pool(state: State, blocks: Sequence[Block]) -> Averages:
    """Merge blocks, each weighted by the inverse of its variance once it is extrapolated to the last one's table."""
    size = len(state.columns)
    frames = np.array([block.frames for block in blocks], dtype=float)
    coefficients = np.array([block.coefficients for block in blocks])
    offsets = coefficients - coefficients[-1]
    distances = _distance(state, offsets)

    # The covariance comes from the blocks nearby.
    nearness = np.exp(-((distances / TUNING.same_response) ** 2))
    nearby_series = [block.series for block, near in zip(blocks, nearness, strict=True) if near > 0.5]
    shares = frames * nearness / (frames @ nearness)
    sampled: Any = sum(share * block.covariance for share, block in zip(shares, blocks, strict=True))
    time = mean_correlation_time(nearby_series, np.diag(sampled))
    independent_frames = (frames * nearness).sum() / time
    scarcity = size / independent_frames
    covariance = shrunk_covariance(sampled, state.theoretical_covariance, scarcity)
    relative_variance = min(scarcity, 1.0)

    # Extrapolation errs because that covariance is noisy, and because the response is not linear.
    extrapolation = np.sum(offsets @ covariance * offsets, axis=1) / size
    weights = 1 / (1 / frames + (relative_variance + distances**2) * extrapolation / time)
    over_lags, times = asymptotic_covariance(nearby_series, covariance, sampled, state.poisson)
    return Averages(
        coefficients=np.average(coefficients, axis=0, weights=weights),
        frames=weights.sum(),
        counts=np.average([block.counts for block in blocks], axis=0, weights=weights),
        covariance=covariance,
        asymptotic_covariance=over_lags,
        relative_variance=relative_variance,
        times=times,
    )


def slow_ratio(state: State, averages: Averages) -> Array:
    """Return, as a frame, what slow modes add to each bin's asymptotic variance, over its own ``τ_shell n``.

    A smooth change δφ of a term's features is a change ``δn = diag(n) B P⁻¹ δφ`` of its counts, with P their Poisson
    covariance. The modes' part of Σ is what exceeds that of the quickest, ``Σ − τ_shell C``.
    """
    ratios = state.layout.join(np.zeros((len(state.pairs), state.shells.count)))
    for histogram in state.histograms:
        rows = state.rows(histogram.term.name)
        own = np.ix_(rows, rows)
        excess = averages.asymptotic_covariance[own] - averages.shell_time * averages.covariance[own]
        relative = np.linalg.solve(state.poisson[own], histogram.design.T).T  # ∂ ln n / ∂φ
        relative_variance = np.maximum(np.sum(relative @ excess * relative, axis=1), 0)
        histogram.read(ratios)[:] = histogram.expected * relative_variance / averages.shell_time
    return ratios


def still_useful(old: Block, latest: Block, longest_time: float) -> bool:
    """Decide whether an earlier block is worth pooling with the latest.

    One that fitted far worse may have been drifting, which passes for a stiff response. One that was hardly longer
    than the slowest mode's correlation time still bears the mark of the random start.
    """
    walkers = len(old.series)
    near = _distance(latest.state, old.coefficients - latest.coefficients) < FORGOTTEN
    brief = old.frames < min(TUNING.window * longest_time * walkers, BRIEF_SHARE * latest.frames)
    fitted_well = old.misfit < max(TUNING.worse * latest.misfit, TUNING.bad_misfit)
    return bool(near and fitted_well and not brief)
