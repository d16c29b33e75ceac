"""The numbers of the fit and of the verdict that were chosen, and not derived. `docs/method.md` lists them all.

`benchmarks/calibration.py` shows what a change does to the error bar and to the time. Energies are in kT.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # The prior of a pair: each of ln A, ln ℓ, p and b has a normal prior of its own.
    hyperprior_mean: tuple[float, ...] = (0.5, -0.9, 4.0, 0.3)
    hyperprior_deviation: tuple[float, ...] = (2.0, 0.8, 2.5, 0.5)
    core_freedom: float = 0.5  # the uncertainty of a repulsive core, as a share of its height
    core_length: float = 0.3  # sizes: the correlation length of that uncertainty
    least_amplitude: float = 2e-4  # the prior never claims to know the far tail better than this

    # Correlated frames.
    window: float = 5.0  # correlation times over which an autocovariance is summed
    samples_per_mode: float = 3.0  # sums of frames for each mode, at which their correlations are half believed
    theory_worth: float = 0.7  # independent frames for each feature that theory's covariance counts for
    softness: float = 5.0  # theory pulls a mode towards no more than this many times its sampled variance
    block_memory: float = 0.35  # the prior of the correlation ρ between a target's successive blocks is exp(−ρ / this)

    # A simulated target's noise.
    frame_time: float = 0.01  # sizes²: in a usual run, a mode of this time is twice as noisy as the quick ones
    trend_deviation: float = 1.5  # in the logarithms of the quick level and of the run's length, before blocks are seen
    trend_worth: float = 8.0  # blocks' worth of trust in the trend over all modes, against one mode's own scatter
    hidden: float = 10.0  # independent samples of its slowest mode, at which a run hides half of its slow noise
    temperature_error: float = 2e-3  # relative: what a finite time step and a thermostat usually leave

    # A measurement's noise.
    largest_error: float = 0.1  # of any one kind, in g or S
    # Detail finer than this share of the local misfit is white noise. Smoothed data have almost no roughness, and their
    # faintest wiggles would otherwise decide the sizes of the errors.
    resolved: float = 0.3

    # The step.
    first_block: int = 96  # frames of each state, or three for each coefficient if that is more
    first_radius: float = 0.6  # of the trust region: the largest change of any term
    radius_range: tuple[float, float] = (0.4, 1.2)
    radius_factor: float = 1.5  # by which it grows after a step that lowered the misfit, and falls after any other
    energy_weight: float = 4.0  # a change of the whole energy for one particle counts this many times one of a term
    bad_misfit: float = 0.03  # of the counts, as a share in root mean square
    rough_counts: float = 0.2  # the same misfit of a right model from counts that only stand in for the data
    worse: float = 2.0  # a misfit that grows by this factor, or is this many times the noise, is no chance
    same_response: float = 0.15  # in root mean square: blocks further apart than this do not share a covariance

    # When to stop.
    enough: float = 0.5  # the model's error over the target's: endless sweeps would then gain another 11%
    negligible: float = 0.004  # a model error that is not worth reducing, however good the target
    budget: float = 1.2e8  # particle moves of the kernel for each state, which take about a minute
    rough: float = 0.03  # a model error above this, and above the target's, is a finding
    noise_steps: float = 3.0  # a step within this many model errors is mostly noise
    frames_per_parameter: int = 20  # before the error itself is trusted
    fewest_frames: int = 2500  # that a run aims at, for fewer underrate their own error. It needs a quarter of them
    relaxations: float = 40.0  # of the slowest mode: a shorter run underrates its correlation time, and so the error
    block_growth: float = 1.25  # while steps are mostly signal. Once they are mostly noise, blocks double
    patience: int = 25  # blocks in a row whose steps are mostly signal, before a run gives up
    stalled: int = 6  # the same while a bad misfit does not fall

    # The verdict.
    significant: float = 3.5  # standard deviations: what lies beyond is no noise
    noise_margin: float = 2.5  # a χ² may be this many times its expectation, because the noise is only estimated
    false_alarm: float = 1e-3  # the chance that any unfitted distribution of a right model lies beyond the noise
    tolerated: float = 0.01  # in root mean square, of g(r) or of a bonded term's peak: a smaller misfit is no finding
    of_model: float = 0.05  # the same at any point of a measurement with stated errors, as a share of its signal
    of_instrument: float = 0.25  # and of one whose errors of resolution and normalisation are unknown
    compromise_cost: float = 0.05  # the most that a compromise may cost, in root mean square of a curve's size
    drift: float = 0.02  # by which the check may move the potential, beyond the noise
    useless: float = 0.5  # a mean error at which the data have not determined the potential
    determined: float = 0.1  # and one below which they have determined a term


TUNING = Tuning()
