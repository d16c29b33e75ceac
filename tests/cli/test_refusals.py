"""Bad input gets exit status 2 and one message that names the cause."""

import sys
from importlib.util import find_spec

import numpy as np
import pytest
from known import OPTIONS, assert_refused, cli, run, write_columns

import hoomd_maxent as maxent


@pytest.fixture
def invert(target_file, tmp_path):
    def call(*words, file=target_file, without=()):
        pairs = zip(OPTIONS[::2], OPTIONS[1::2], strict=True)
        kept = [word for pair in pairs if pair[0] not in (*words, *without) for word in pair]
        outcome = cli("invert", file, "--out", tmp_path / "out", *kept, *words)
        assert not list(tmp_path.glob("out/*"))
        return outcome

    return call


@pytest.mark.parametrize("value", ["nan", "-1", "0", "inf"])
@pytest.mark.parametrize(("flag", "name"), [("--density", "density"), ("--kT", "kT"), ("--r-cut", "cutoff")])
def test_numbers_that_must_be_positive(invert, flag, name, value):
    assert_refused(invert(flag, value), name, "above zero")


@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        ("--particles 1000000000", "10,000,000"),
        ("--model-particles 1000000000", "1,000,000"),
        ("--model-particles 20", "half the model's box"),
        ("--particles 30", "half the box"),
        ("--sweeps 0", "sweeps"),
        ("--threads 0", "threads"),
        ("--seed -1", "seed"),
        ("--tolerance nan", "tolerance"),
        ("--dimensions 4", "2, 3"),
        ("--density lots", "Give a number"),
        ("--density A=0.3 --density B=0.3", "3 curve(s) are needed"),
        (" ".join(f"--density T{number}=0.01" for number in range(33)), "types"),
        ("--density 600", "same length unit"),
        ("--temperature 300", "either --kT"),
        ("--length-unit furlong", "angstrom"),
        ("--controller magic", "newton"),
        ("--no-safeguards", "--controller pi"),
        ("--minus-one", "--structure-factor"),
        ("--structure-factor", "leave out --structure-factor"),
        ("--r-cut 0.5", "core"),
        ("--shell-width 1e-9", "shells"),
        ("--columns 1,7", "no column"),
        ("--frames x", "START:STOP"),
        ("--unheard-of", "--help"),
    ],
)
def test_wrong_arguments(invert, words, phrase):
    assert_refused(invert(*words.split()), phrase)


def test_missing_arguments(invert):
    assert_refused(invert(without=["--density"]), "--density")
    assert_refused(invert(without=["--kT"]), "--kT")


def test_a_range_beyond_the_target_names_both(invert):
    assert_refused(invert("--r-cut", 5, without=["--particles"]), "cutoff 5 ", "3.54")


@pytest.mark.parametrize(
    ("content", "phrase"),
    [(b"", "no rows"), (b"r g\nnothing here\n", "no rows"), (bytes(range(256)) * 9, "not text"), (None, "Cannot read")],
)
def test_unreadable_files(invert, tmp_path, content, phrase):
    if content is not None:
        (tmp_path / "file").write_bytes(content)
    assert_refused(invert(file=tmp_path / "file"), phrase)
    assert_refused(cli("rdf", tmp_path / "file"), phrase)
    assert_refused(cli("rdf", tmp_path), "Cannot read")


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**30 + 1)
    assert_refused(cli("rdf", tmp_path / "huge"), "limit")


@pytest.mark.parametrize("name", ["h(r)", "G(r)", "S(k)", "coordination"])
def test_other_functions_are_named(invert, target, tmp_path, name):
    r, h = target.x, target.values[0] - 1
    k = np.linspace(0.8, 25, 200)
    s = 1 + 0.6 * (4 * np.pi * r**2 * 0.02 * h * np.sinc(r / r[-1])) @ np.sinc(np.outer(r, k) / np.pi)
    curves = {"h(r)": (r, h), "G(r)": (r, 4 * np.pi * 0.6 * r * h), "S(k)": (k, s)}
    curve = curves.get(name, (r, np.cumsum(r**2 * (h + 1))))
    assert_refused(invert(file=write_columns(tmp_path / "f", *curve), without=["--particles"]), name)


def test_values_cannot_be_changed(target, result):
    with pytest.raises(AttributeError, match="replace"):
        target.kT = 2
    for array in (target.values, result.potential.u):
        with pytest.raises(ValueError, match="read-only"):
            array[0, 0] = 1


def test_help_and_import_load_nothing_heavy():
    script = "import sys, hoomd_maxent.cli; print([m for m in ('numpy', 'numba', 'hoomd') if m in sys.modules])"
    assert run(sys.executable, "-c", script) == "[]\n"
    assert "--r-cut" in cli("invert", "--help").out


def test_the_actions_load_or_say_how_to_install_hoomd(invert):
    if find_spec("hoomd"):
        assert maxent.MaxEnt.__mro__[1].__module__.startswith("hoomd.")
    else:
        with pytest.raises(ImportError, match="conda-forge"):
            _ = maxent.MaxEnt
        assert_refused(invert("--engine", "hpmc"), "conda-forge")
