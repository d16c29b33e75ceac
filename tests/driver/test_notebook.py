"""What makes the package pleasant from Python: keywords in errors, a callback, logging, plots and named types."""

import logging
from dataclasses import fields, is_dataclass

import numpy as np
import pytest
from known import TRUTH, assert_refused, cli
from molecular import RULE, chains, with_terms

import hoomd_maxent as maxent
from hoomd_maxent.jobs.options import OPTIONS, TOPICS


def test_errors_name_keywords_in_python_and_flags_in_a_shell(target_file, tmp_path):
    with pytest.raises(maxent.InputError, match=r"^temperature needs energy_unit"):
        maxent.Target.from_file(target_file, density=0.6, temperature=300)
    words = "invert", target_file, "--density", 0.6, "--temperature", 300, "--out", tmp_path
    assert_refused(cli(*words), "--temperature needs --energy-unit")


@pytest.mark.parametrize("text", ["run --a/b.dat", "the file --odd.dat", "x--y", "gmx rdf -xy"])
def test_what_is_no_flag_stays(text):
    assert str(maxent.InputError(text)) == text


def test_a_callback_watches_and_stops_a_run(target, caplog):
    seen = []
    with caplog.at_level(logging.INFO, "hoomd_maxent"):
        result = maxent.invert(target, 2.0, threads=2, callback=lambda now: seen.append(now) or now.sweeps > 3000)
    assert 3000 < result.sweeps < 10_000 and result.check_sweeps
    assert [now.stage for now in (seen[0], seen[-1])] == ["invert", "done"]
    assert np.all(np.diff([now.share_done for now in seen]) >= 0)
    assert len(caplog.messages) == len(result.notes) + 1


def test_a_target_is_plotted(target):
    (line,) = target.plot().lines
    assert np.array_equal(line.get_ydata(), target.values[0]) and line.axes.get_ylabel() == "g(r)"


def test_every_type_in_a_result_is_exported(chain_folder):
    def own_types(value):
        if type(value).__module__.startswith("hoomd_maxent"):
            yield type(value)
        if is_dataclass(value):
            value = [getattr(value, field.name) for field in fields(value)]
        for part in value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else ():
            yield from own_types(part)

    result = maxent.Result.load(chain_folder)
    held = set(own_types([result, result.potential.terms]))
    assert len(held) > 10 and held <= {getattr(maxent, name) for name in maxent.__all__}


def test_simulated_molecules_have_their_boltzmann_distributions():
    """With every pair of a molecule excluded, a thin gas of them has independent terms."""
    model = with_terms(TRUTH, chains(1), exclusions=(*RULE, "dihedral"))
    target = maxent.simulate(model, 0.005, 200, topology=chains(1), frames=2000, r_max=2, threads=2)
    assert target.particles == 200
    for name, jacobian in (("bond:b", np.square), ("angle:a", lambda x: np.sin(np.radians(x)))):
        found = target.distributions[name]
        expected = jacobian(found.x) * np.exp(-model.bonded[name](found.x) / model.kT)
        assert np.abs(np.cumsum(found.p / found.p.sum() - expected / expected.sum())).max() < 0.03


def test_the_help_lists_every_flag_once_under_a_topic():
    printed = cli("invert", "--help").out
    assert "Molecules and beads:" in printed
    assert len(printed.splitlines()) <= len(OPTIONS) + 2 * len(TOPICS)  # about one line each
    assert all(printed.count(f"\n  {option.flag} ") == 1 for option in OPTIONS.values() if option.syntax.word)
