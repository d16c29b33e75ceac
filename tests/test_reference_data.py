"""Files that other programs and people made. They are not in the repository: see `conftest.SHARED`."""

import json
import shutil
import sys

import gsd.hoomd
import numpy as np
import pytest
from known import brute_counts, cli, run

import hoomd_maxent as maxent
from hoomd_maxent.formats.curves import read_curves
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.pairs import like_pair_share, pair_products
from hoomd_maxent.theory import shell_volumes

CASES = """lj-triple-point aluminium lj-short lj-2d lj-bulk lj-sk first-try ternary chains three-states molten-salt
isotopes microscope melt slab one-chain sixteen-types"""
ARGON = {"density": 0.02125, "temperature": 85, "energy_unit": "K"}


@pytest.mark.parametrize(
    ("name", "curves", "options"),
    [
        ("argon/Yarnell_gr_Ar_1973.csv", 1, {"delimiter": ",", "skiprows": 1}),
        ("argon/Yarnell_Sq_Ar_1973.csv", 1, {"delimiter": ",", "skiprows": 1}),
        ("neon/ne_42K_rdf.csv", 1, {"delimiter": ",", "skiprows": 1}),
        ("neon/ne_42K_sq.csv", 1, {"delimiter": ",", "skiprows": 1}),
        ("water/soper2013_dist_funcs", 3, {}),
        ("votca/LJ1-LJ2.dist.tgt", 1, {"comments": ["#", "@"]}),
        ("votca/spce.dist.tgt", 1, {}),
        ("votca/rdf_methanol.xvg", 1, {"comments": ["#", "@"]}),
        ("formats/spce-rdf.dat.ref", 3, None),
    ],
)
def test_files_are_read(shared, name, curves, options):
    found = read_curves(shared / "data" / name).curves
    assert len(found) == curves
    assert np.median([curve.values[-10:].mean() for curve in found]) == pytest.approx(1, abs=0.1)
    if options is not None:
        plain = np.loadtxt(shared / "data" / name, usecols=(0, 1), encoding="utf-8-sig", **options)
        plain = plain[np.argsort(plain[:, 0])]
        assert np.median(np.abs(np.interp(plain[:, 0], found[0].x, found[0].values) - plain[:, 1])) < 1e-4


def test_every_block_of_an_rdfdat(shared):
    path = shared / "data" / "formats" / "RDFDAT"
    lines, curves = path.read_text().splitlines()[2:], read_curves(path).curves
    assert len(curves) == 190
    for index, curve in enumerate(curves):
        names, *rows = lines[161 * index : 161 * (index + 1)]
        assert list(curve.types) == names.split()
        assert np.array_equal(np.c_[curve.x, curve.values], np.loadtxt(rows)[:, :2])


def test_chains_match_a_brute_force_count(shared):
    path = shared / "data" / "formats" / "AB-1.0kT.gsd"
    target = maxent.Target.from_gsd(path, kT=1, frames=slice(-3, None), shell_width=0.1, check=False)
    edges, exact = np.r_[0, target.x + 0.05], 0
    with gsd.hoomd.open(path) as file:
        for frame in file[-3:]:
            box, kinds = Box(*frame.configuration.box.tolist()), frame.particles.typeid.astype(int)
            exact = exact + brute_counts(box.matrix, frame.particles.position, kinds, edges, 3, frame.bonds.group)
    ideal = np.outer(pair_products(target.numbers) * like_pair_share(target.numbers), shell_volumes(edges)) / box.volume
    assert len(frame.bonds.group) and exact.sum() > 100
    assert np.abs(3 * ideal * target.values - exact).max() < 1.01


@pytest.mark.validate
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", CASES.split())
def test_known_answers(shared, tmp_path, monkeypatch, name, seed):
    folder = shutil.copytree(shared / "cases" / name, tmp_path / name)
    case = json.loads((folder / "case.json").read_text())
    monkeypatch.chdir(folder)
    if "make" in case:
        if not shutil.which("lmp"):
            pytest.skip("lmp is not installed")
        run(*case["make"].replace("python3", sys.executable).split())
    assert cli("invert", case["target"], *case["args"], "--seed", seed, "--out", tmp_path).status == 0
    print(run(sys.executable, shared / "score.py", folder, tmp_path / "potential.csv"))


@pytest.mark.validate
def test_argon_from_g_and_from_s(shared):
    r, found = np.linspace(3.4, 8.4, 501), []
    for name, is_s in (("gr", False), ("Sq", True)):
        path = shared / "data" / "argon" / f"Yarnell_{name}_Ar_1973.csv"
        found.append(maxent.invert(maxent.Target.from_file(path, structure_factor=is_s, **ARGON), 8.5).potential)
        assert 90 < -found[-1](r).min() < 150
        assert 3.65 < r[found[-1](r).argmin()] < 3.95
    assert np.mean(np.abs(found[0](r) - found[1](r)) < 2 * np.hypot(found[0].error(r), found[1].error(r))) > 0.9
