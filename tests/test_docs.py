"""The examples in docstrings, in the docs and in examples/ all run."""

import doctest
import pkgutil
import re
import shlex
import shutil
import sys
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import gsd.hoomd
import numpy as np
import pytest
from known import ROOT, TRUTH, assert_recovers, cli, run, write_columns
from molecular import assert_no_warning

import hoomd_maxent as maxent

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
WITH_DOCTESTS = [path for path in sorted(ROOT.glob("hoomd_maxent/**/*.py")) if ">>>" in path.read_text("utf-8")]


def blocks(page):
    found = re.findall(r"```(python|sh)\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    return [(language, code) for language, code in found if language == "python" or "hoomd-maxent " in code]


def frames_of(path):
    with gsd.hoomd.open(path) as file:
        return [(float(frame.configuration.box[0]), frame.particles.position) for frame in file[:300]]


def files_of_molecules(given):
    """Each bead of the known chains becomes two atoms."""
    dump, apart = "", np.tile([[0.05, 0, 0], [-0.05, 0, 0]], (216, 1))
    for step, (side, beads) in enumerate(frames_of(given.fixture("chain_file")[0])):
        atoms = list(enumerate((np.repeat(beads, 2, axis=0) + apart) % side))
        dump += f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n432\nITEM: BOX BOUNDS pp pp pp\n" + f"0 {side}\n" * 3
        dump += "ITEM: ATOMS id type x y z\n" + "".join(f"{i + 1} 1 {x} {y} {z}\n" for i, (x, y, z) in atoms)
    Path("atoms.lammpstrj").write_text(dump)
    data = "chains\n\n432 atoms\n1 atom types\n" + "".join(f"0 {side} {axis}lo {axis}hi\n" for axis in "xyz")
    rows = "".join(f"{i + 1} {i // 8 + 1} 1 {x} {y} {z}\n" for i, (x, y, z) in atoms)
    Path("atoms.data").write_text(f"{data}\nMasses\n\n1 0.5\n\nAtoms # molecular\n\n{rows}")
    bead = "<cg_bead><name>{}</name><type>A</type><mapping>m</mapping><beads>{} {}</beads></cg_bead>"
    beads = "".join(bead.format(name, 2 * i + 1, 2 * i + 2) for i, name in enumerate("abcd"))
    Path("beads.xml").write_text(
        f"<cg_molecule><name>chain</name><topology><cg_beads>{beads}</cg_beads><cg_bonded>"
        "<bond><name>b</name><beads>a b b c c d</beads></bond><angle><name>a</name><beads>a b c b c d</beads></angle>"
        "</cg_bonded></topology><maps><map><name>m</name><weights>1 1</weights></map></maps></cg_molecule>"
    )


def files_of_maps(given):
    files_of_molecules(given)
    Path("beads.ndx").write_text("".join(f"[ A ]\n{2 * i + 1} {2 * i + 2}\n" for i in range(4)))


def files_of_states(given):
    warm = maxent.simulate(TRUTH.at_kT(2.0), 0.6, 216, frames=1000, shell_width=0.02, threads=2)
    write_columns("warm.dat", warm.x, warm.values[0])


def files_of_ions(given):
    write_columns("salt.dat", given.target.x, *np.tile(given.target.values, (3, 1)))


def files_of_experiments(given):
    for name, length in (("natural.txt", 10.3), ("enriched.txt", 2.8)):
        write_columns(name, given.k, ((length + 9.6) / 2) ** 2 / 100 * 0.6 * given.h, 0.003 + 0 * given.k)
    rows = [np.c_[10 * beads, np.full(216, number)] for number, (_, beads) in enumerate(frames_of("liquid.gsd"))]
    np.savetxt("tracks.csv", np.concatenate(rows), "%.3f", ",", header="x,y,z,frame", comments="")


OWN_FILES = {
    name.removeprefix("files_of_"): item for name, item in dict(globals()).items() if name.startswith("files_of_")
}


@pytest.mark.parametrize("path", WITH_DOCTESTS, ids=lambda path: path.stem)
def test_docstrings(path):
    outcome = doctest.testmod(import_module(".".join(path.relative_to(ROOT).with_suffix("").parts)))
    assert outcome.attempted and not outcome.failed


@pytest.mark.parametrize(
    "page",
    [pytest.param(p, id=p.stem, marks=[pytest.mark.hoomd] * (p.stem == "hoomd")) for p in PAGES if blocks(p)],
)
def test_pages(page, target, target_file, result_folder, tmp_path, monkeypatch, request):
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
    for name, text in re.findall(r"```toml (\S+)\n(.*?)```", page.read_text("utf-8"), re.DOTALL):
        Path(name).write_text(text)
    if page.stem in OWN_FILES:
        OWN_FILES[page.stem](SimpleNamespace(target=target, k=k, h=h, fixture=request.getfixturevalue))
    names = {}
    for language, code in blocks(page):
        if language == "python":
            exec(code, names)
        for command in re.findall(r"(?:^|bin/)hoomd-maxent (.*)", code, re.MULTILINE) if language == "sh" else ():
            outcome = cli(*shlex.split(command))
            assert outcome.status in (0, 3), outcome.err
    scripts = re.findall(r"```lammps\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    for script in scripts if shutil.which("lmp") else ():
        assert_no_warning(run("lmp", "-log", "none", input=script, cwd="model"))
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


@pytest.mark.parametrize("page", ["method", "design"])
def test_the_functions_that_a_page_names_exist(page):
    layers = "|".join(path.name for path in (ROOT / "hoomd_maxent").iterdir() if path.is_dir())
    names = re.findall(rf"`((?:{layers})\.[\w.]+)`", (ROOT / "docs" / f"{page}.md").read_text("utf-8"))
    assert len(names) > 15
    for name in names:
        assert pkgutil.resolve_name(f"hoomd_maxent.{name}")
