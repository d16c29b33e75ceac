"""The examples in docstrings, in the docs and in examples/ all run."""

import doctest
import re
import shlex
import shutil
import sys
from importlib import import_module

import numpy as np
import pytest
from known import ROOT, TRUTH, assert_recovers, cli, run, write_columns

import hoomd_maxent as maxent

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_DOCTESTS = [path for path in sorted(ROOT.glob("hoomd_maxent/**/*.py")) if ">>>" in path.read_text("utf-8")]


def blocks(page):
    found = re.findall(r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return [(language, code) for language, code in found if language == "python" or "hoomd-maxent " in code]


@pytest.mark.parametrize("path", WITH_DOCTESTS, ids=lambda path: path.stem)
def test_docstrings(path):
    outcome = doctest.testmod(import_module(".".join(path.relative_to(ROOT).with_suffix("").parts)))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, id=p.stem, marks=[pytest.mark.hoomd] * (p.stem == "hoomd")) for p in PAGES if blocks(p)],
)
def test_pages(page, target, target_file, result_folder, tmp_path, monkeypatch):
    """Each runs among the files that it speaks of, with the default bound on the sweeps cut short."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hoomd_maxent.control.inversion.PATIENT_MOVES", 3e6)
    for name in ("rdf.dat", "aa.dat", "ab.dat", "bb.dat"):
        shutil.copy(target_file, name)
    shutil.copytree(result_folder, "result")
    shutil.copy("result/check.gsd", "liquid.gsd")
    r, k = target.x, np.arange(2, 25, 0.1)
    h = (4 * np.pi * r**2 * 0.02 * (target.values[0] - 1) * np.minimum(r[-1] - r, 1)) @ np.sinc(np.outer(r, k) / np.pi)
    write_columns("sk.dat", k, 1 + 0.6 * h)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"(?:^|bin/)hoomd-maxent (.*)", code, re.MULTILINE) if language == "sh" else ():
            outcome = cli(*shlex.split(command))
            assert outcome.status in (0, 3), outcome.err
    if "result" in names:
        assert_recovers(names["result"], TRUTH, 0.3, 0.1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / name if name else page
        assert path.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def test_the_table_of_equations_names_every_function():
    functions = [
        name for name, item in vars(maxent.theory).items() if getattr(item, "__module__", "").endswith("theory")
    ]
    text = (ROOT / "docs" / "method.md").read_text("utf-8")
    assert len(functions) > 10 and all(f"`{name}`" in text for name in functions)


@pytest.mark.parametrize(
    ("script", "length", "mean"),
    [
        ("lennard_jones", 6000, 0.1),
        ("aluminium", 6000, 0.1),
        ("scattering", 6000, 0.15),
        pytest.param("hoomd_polymer", 20_000, 0.05, marks=pytest.mark.hoomd),
    ],
)
def test_studies(script, length, mean, tmp_path):
    printed = run(sys.executable, ROOT / "examples" / f"{script}.py", tmp_path, length)
    assert float(re.search(r"([\d.]+) kT on average", printed)[1]) < mean
    assert (tmp_path / "comparison.png").exists()


def test_the_shipped_target_is_what_its_script_makes(tmp_path):
    run(sys.executable, ROOT / "examples" / "make_target.py", tmp_path / "g", 2000)
    made, shipped = np.loadtxt(tmp_path / "g"), np.loadtxt(ROOT / "hoomd_maxent" / "data" / "example.dat")
    assert made[:, :2] == pytest.approx(shipped[:, :2], abs=0.03)


@pytest.mark.hoomd
def test_the_hpmc_example_restarts(tmp_path):
    for _ in range(2):
        run(sys.executable, ROOT / "examples" / "hoomd_hpmc.py", tmp_path, 400)
    assert maxent.read_history(tmp_path / "run.gsd").steps[-1] == 800
    assert_recovers(maxent.Result.load(tmp_path / "result"), TRUTH, 0.3, 0.1)
