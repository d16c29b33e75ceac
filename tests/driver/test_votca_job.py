"""VOTCA's job folders."""

from pathlib import Path

import numpy as np
import pytest
from known import TRUTH, assert_recovers, assert_refused, cli, run
from molecular import TERMS, bonded_errors

import hoomd_maxent as maxent

TUTORIALS = Path("/usr/share/votca/csg-tutorials")
TOP = """[ defaults ]\n1 1 no 0 0\n#include "chain.itp"\n[ system ]\nchains\n[ molecules ]\nchain 54\n"""
ITP = """[ moleculetype ]\nchain 2 ; nrexcl\n[ atoms ]
1 A 1 CH A1 1 0 14\n2 A 1 CH A2 2 0 14\n3 A 1 CH A3 3 0 14\n4 A 1 CH A4 4 0 14
[ bonds ]\n1 2 8 0 2.0\n2 3 8 0 2.0\n3 4 8 0 2.0
[ angles ]\n1 2 3 8 1 1\n2 3 4 8 1 1\n[ dihedrals ]\n1 2 3 4 8 0 1\n"""
BONDED = """<bonded><name>{0}</name><inverse><target>{0}.tgt</target>
<gromacs><table>table_{1}.xvg</table></gromacs></inverse></bonded>"""
SETTINGS = f"""<cg>{BONDED.format("a", "a1")}{BONDED.format("d", "d0")}
<non-bonded><name>AA</name><type1>A</type1><type2>A*</type2><min>0</min><max>2.0</max><step>0.02</step>
<inverse><target>g.tgt</target><post_add>convergence</post_add><p_target>5</p_target></inverse></non-bonded>
<inverse><kBT>1.5</kBT><program>gromacs</program><method>ibi</method><scriptpath>.</scriptpath></inverse></cg>"""


@pytest.fixture
def folder(chain_target, save, tmp_path):
    def table(name, x, y):
        save("".join(f"{a:.6g} {b:.8g} i\n" for a, b in zip(x, y, strict=True)), name)

    table("g.tgt", chain_target.x, chain_target.values[0] * 215 / 216)
    for name in ("angle:a", "dihedral:d"):
        table(f"{name[-1]}.tgt", np.radians(chain_target.distributions[name].x), chain_target.distributions[name].p)
    x = np.arange(0, 2, 0.002)
    np.savetxt(tmp_path / "table_b0.xvg", np.c_[x, TERMS["bond:b"](x) / 2, 0 * x])
    atoms = "".join(
        f"{i // 4 + 1:5}CH      A{i % 4 + 1}{i + 1:5}{0.1:8.3f}{0.2:8.3f}{i / 100:8.3f}\n" for i in range(216)
    )
    save(f"start\n216\n{atoms}{f' {360 ** (1 / 3):.6f}' * 3}\n", "conf.gro")
    save(TOP, "topol.top"), save(ITP, "chain.itp")
    return lambda old="", new="": save(SETTINGS.replace(old, new), "settings.xml")


def test_a_folder_runs_as_it_stands(folder, tmp_path):
    outcome = cli("invert", folder(), "--out", tmp_path / "out", "--tolerance", 0.015, "--threads", 2)
    assert outcome.status == 0, outcome.err
    for words in ("bond:b0 is fixed at the topology's", "Ignored", "convergence", "the topology's: bond, "):
        assert words in outcome.err
    result = maxent.Result.load(tmp_path / "out")
    assert_recovers(result, TRUTH, 0.2, 0.06)
    assert all(bonded_errors(result, name)[0].max() < 0.15 for name in ("angle:a", "dihedral:d"))
    assert result.potential.bonded["bond:b0"](1.1) == pytest.approx(TERMS["bond:b"](1.1), abs=0.01)
    assert "units real" in (
        result.write(tmp_path / "in", "lammps-input") and (tmp_path / "in" / "setup.lammps").read_text()
    )


def test_a_pressure_is_taken_only_if_the_job_corrects_it(folder):
    assert maxent.read_job(folder())["target"].pressure is None
    corrected = maxent.read_job(folder("<post_add>", "<post_update>pressure</post_update><post_add>"))["target"]
    assert corrected.pressure == pytest.approx(5 / 16.6054, rel=1e-4)


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        ("<cg>", '<!DOCTYPE cg [<!ENTITY x "1.5">]><cg>', "entities"),
        ("<cg>", "<cg>" + " " * 2**24, "limit"),
        ("</cg>", "", "as XML"),
        ("g.tgt", "gone.tgt", "gone.tgt"),
        ("<kBT>1.5</kBT>", "", "<kBT>"),
        ("table_a1", "table_a7", "not in the topology"),
        ("gromacs</program>", "dlpoly</program>", "needs FIELD"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_refused(folder, tmp_path, old, new, phrase):
    assert_refused(cli("invert", folder(old, new), "--out", tmp_path / "out"), phrase)


@pytest.mark.validate
@pytest.mark.skipif(not TUTORIALS.is_dir(), reason="VOTCA's tutorials are not installed")
@pytest.mark.parametrize("name", ["hexane/ibi_all", "spce/ibi"])
def test_the_tutorials(name):
    result = maxent.invert(TUTORIALS / name / "settings.xml")
    assert result.converged, result.verdict
    assert np.sqrt(np.mean((result.rdf.model - result.rdf.target) ** 2, axis=1)).max() < 0.01


@pytest.mark.parametrize(
    ("old", "new", "r_cut"),
    [
        ("<method>ibi</method>", "<method>iie</method><iie><cut_off>1.8</cut_off></iie>", 1.8),
        ("2.0</max>", "3.7</max>", 3.56),
    ],
)
def test_the_cutoff_is_the_method_s_or_where_the_targets_end(folder, chain_target, old, new, r_cut):
    assert maxent.read_job(folder(old, new))["r_cut"]["A-A"] == pytest.approx(min(r_cut, chain_target.x[-1]), abs=0.025)


def test_a_pressure_correction_that_is_never_done_is_none(folder):
    options = (
        "<post_update>pressure</post_update><post_update_options><pressure><do>0</do></pressure></post_update_options>"
    )
    assert maxent.read_job(folder("<post_add>", f"{options}<post_add>"))["target"].pressure is None


def test_a_slab_s_tables_are_refused(folder):
    with pytest.raises(maxent.InputError, match="holds a slab"):
        maxent.read_job(folder("<post_add>", "<optimizer><targets>rdf density</targets></optimizer><post_add>"))


@pytest.mark.needs("gmx")
def test_a_tpr_serves_without_its_top(folder, save, tmp_path):
    pytest.importorskip("MDAnalysis")
    expected = maxent.read_job(folder())["target"].topology
    save(TOP.replace("#include", "[ atomtypes ]\nA 14 0 A 0 0\n#include"), "topol.top")
    save("cutoff-scheme = verlet\n", "grompp.mdp")
    run("gmx", "grompp", "-maxwarn", "9", cwd=tmp_path)
    (tmp_path / "topol.top").unlink()
    found = maxent.read_job(folder())["target"].topology
    assert all(np.array_equal(found.groups[name], rows) for name, rows in expected.groups.items())
