"""The whole method against known answers: the size of its error bar, and what it adds to its first guess."""

import numpy as np
from known import errors_in_kT, state_of

import hoomd_maxent as maxent

DRAWS = 24


def random_mixture(seed):
    """Two types of soft sphere, each pair with bumps of its own."""
    heights, centres = np.random.default_rng(seed).normal(0, 0.15, (3, 1, 8)), np.linspace(0.9, 1.9, 8)

    def u(r):
        return r**-12.0 + np.sum(heights * np.exp(-(((r[:, None] - centres) / 0.15) ** 2)), axis=-1)

    return maxent.Potential.from_function(u, 2.0, types=("A", "B"))


def test_the_error_bar_has_the_size_of_the_errors(monkeypatch):
    """The errors are about 0.91 of u_err, ± 0.03. A band 25% narrower would give 1.21, and one 50% wider 0.61."""
    monkeypatch.setattr("hoomd_maxent.driver.simulate.EQUILIBRATION", 300)
    for name in ("CHECK_WALK", "SHORTEST_CHECK"):  # the check does not enter the error bar
        monkeypatch.setattr(f"hoomd_maxent.control.inversion.{name}", 20)
    scores = []
    for seed in range(DRAWS):
        truth = random_mixture(seed)
        target = maxent.simulate(truth, (0.15, 0.15), 64, frames=1200, shell_width=0.04, seed=1000 + seed, threads=1)
        result = maxent.invert(target, 2.0, sweeps=5000, seed=seed, threads=1)
        scores += [np.divide(*errors_in_kT(result, truth, pair)) for pair in range(3)]
    assert 0.76 < np.sqrt(np.mean(np.concatenate(scores) ** 2)) < 1.06


def test_a_fit_beats_a_poor_first_guess():
    """Liquid-state theory fails for a dense film, whose bridge function is large."""
    truth = maxent.Potential.from_function(lambda r: 4 * (r**-12.0 - r**-6.0), 2.0, kT=0.9)
    target = maxent.simulate(truth, 0.76, 144, frames=20_000, shell_width=0.02, dimensions=2, threads=2)
    result, state = maxent.invert(target, 2.0, sweeps=80_000, threads=2), state_of(target, 2.0)
    r = np.linspace(1.0, 1.95, 50)
    first = state.table(state.model.start).pairs
    guess_error = np.abs(np.interp(r, first.r, first.nodes[0]) - truth(r) / truth.kT).mean()
    fit_error = np.abs(result.potential(r) - truth(r)).mean() / truth.kT
    assert guess_error > 0.1 and fit_error < guess_error / 4
