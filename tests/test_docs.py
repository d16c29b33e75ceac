"""The examples in docstrings, in the docs and in examples/ all run."""

import doctest
import pkgutil
import re
import shlex
import shutil
import sys
from functools import partial
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from known import ROOT, TRUTH, assert_recovers, assert_refused, cli, run

import hoomd_maxent as maxent
from hoomd_maxent.tutorials import EXAMPLES

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = sorted(ROOT.glob("docs/tutorials/*.md"))
WITH_DOCTESTS = [path for path in sorted(ROOT.glob("hoomd_maxent/**/*.py")) if ">>>" in path.read_text("utf-8")]


def blocks(page):
    found = re.findall(r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return [(language, code) for language, code in found if language == "python" or "hoomd-maxent " in code]


def run_page(page, statuses):
    """Run a page's commands and its Python as they are written. Return the names that the Python made."""
    for name, text in re.findall(r"```toml (\S+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        Path(name).write_text(text)
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"(?:^|bin/)hoomd-maxent (.*)", code, re.MULTILINE) if language == "sh" else ():
            outcome = cli(*shlex.split(command))
            assert outcome.status in statuses, outcome.err
        for script in re.findall(r"^python (\S+)$", code, re.MULTILINE):
            run(sys.executable, script)
    return names


@pytest.fixture(scope="module", autouse=True)
def examples_made_once(tmp_path_factory):
    made = {}

    def copy(name, write, folder):
        if name not in made:
            made[name] = tmp_path_factory.mktemp(name)
            write(made[name])
        shutil.copytree(made[name], folder, dirs_exist_ok=True)

    with pytest.MonkeyPatch.context() as patch:
        for name, example in EXAMPLES.items():
            patch.setitem(EXAMPLES, name, example._replace(write=partial(copy, name, example.write)))
        yield


@pytest.mark.parametrize("path", WITH_DOCTESTS, ids=lambda path: path.stem)
def test_docstrings(path):
    outcome = doctest.testmod(import_module(".".join(path.relative_to(ROOT).with_suffix("").parts)))
    assert outcome.attempted and not outcome.failed


def with_commands(pages):
    slow = ("beads", "melt", "lattice", "molecule", "martini", "ions")
    marks = {"hoomd": pytest.mark.hoomd} | dict.fromkeys(slow, pytest.mark.validate)
    marked = [pytest.param(page, id=page.stem, marks=marks.get(page.stem, ())) for page in pages if blocks(page)]
    return pytest.mark.parametrize("page", marked)


@with_commands(PAGES)
def test_pages(page, tmp_path, monkeypatch):
    """Each runs in an empty folder, with the default bound on the sweeps cut short."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("hoomd_maxent.control.inversion.PATIENT_MOVES", 3e6)
    names = run_page(page, statuses=(0, 3))
    if "result" in names:
        assert_recovers(names["result"], TRUTH, 0.3, 0.1)


@with_commands(TUTORIALS)
def test_tutorials(page, tmp_path, monkeypatch):
    """Each converges, and finds the well that its page states."""
    monkeypatch.chdir(tmp_path)
    run_page(page, statuses=(0,))
    result = maxent.Result.load("result")
    assert result.converged, result.verdict
    for depth, r in re.findall(r"well\s(?:is|of)\s([\d.]+).*? at (?:r = )?(\d+\.\d+)", page.read_text("utf-8")):
        assert result.potential(float(r)) == pytest.approx(-float(depth), rel=0.2)


def test_an_example_replaces_no_other_file(tmp_path):
    (tmp_path / "rdf.dat").write_text("mine")
    assert_refused(cli("example", "fluid", "--out", tmp_path), "rdf.dat", "--overwrite")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_reference_has_every_public_name():
    listed = re.findall(r":: hoomd_maxent\.(\w+)", (ROOT / "docs" / "reference.md").read_text("utf-8"))
    assert sorted(listed) == sorted([*maxent.__all__, "MaxEnt", "ChiSquare"])


def test_every_key_of_the_summary_is_described(result):
    table = (ROOT / "docs" / "summary.md").read_text("utf-8")
    described = re.findall(r"`(\w+)`", " ".join(re.findall(r"^\| (.*?) \|", table, re.MULTILINE)))
    assert sorted(described) == sorted([*result.summary(), "states"])


@pytest.mark.parametrize("page", PAGES + TUTORIALS, ids=lambda page: page.stem)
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
@pytest.mark.validate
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


@pytest.mark.parametrize("page", ["method", "design"])
def test_the_functions_that_a_page_names_exist(page):
    layers = "|".join(path.name for path in (ROOT / "hoomd_maxent").iterdir() if path.is_dir())
    names = re.findall(rf"`((?:{layers})\.[\w.]+)`", (ROOT / "docs" / f"{page}.md").read_text("utf-8"))
    assert len(names) > 15
    for name in names:
        assert pkgutil.resolve_name(f"hoomd_maxent.{name}")
