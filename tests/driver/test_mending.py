"""Where the terms are ours, a missed distance adds a bond. Where they are the user's, it is a finding."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pytest
from engines import ENGINES
from known import TRUTH
from molecular import kernel_for

import hoomd_maxent as maxent
from hoomd_maxent.formats.gsd_writer import TrajectoryWriter
from hoomd_maxent.geometry.bins import Bins
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.variables import BOND
from hoomd_maxent.model.table import bonded_grid

ROWS = np.lib.stride_tricks.sliding_window_view(np.arange(5), 2)
OPTIONS = {"kT": 1.5, "threads": 2}


@pytest.fixture(scope="module")
def hairpin(tmp_path_factory):
    """Five beads in a chain, with springs across them that the file does not record."""
    folder, x = tmp_path_factory.mktemp("hairpin"), bonded_grid(Bins(BOND, 0.6, 0.02, 40))
    springs = {"bond:b": 150 * (x - 1) ** 2, "bond:hidden": 60 * (x - 1.2) ** 2}
    truth = replace(
        TRUTH, bonded={name: maxent.BondedPotential(name, x, u) for name, u in springs.items()}, exclusions=("bond",)
    )
    topology = maxent.Topology(("A",), np.zeros(5), {"bond:b": ROWS, "bond:hidden": [[0, 2], [1, 3], [2, 4], [0, 3]]})
    walker, table = kernel_for(truth, topology, Box.cube(40.0**3))
    walker.place(walker.box.to_fixed(np.array([[0, 0, 0], [1, 0, 0], [0.7, 1, 0], [0.6, 0.3, 1], [1.2, 1.1, 1]])))
    walker.prepare(table, 3000)
    kept = [walker.sample(table, table.shells, 20) is None or walker.positions.copy() for _ in range(1500)]
    seen = replace(walker.system, groups={"bond:b": ROWS})
    TrajectoryWriter(folder / "run.gsd", seen, ["A"], resuming=False).write(0, kept)
    (folder / "beads.ndx").write_text("".join(f"[ B{number} ]\n{number}\n" for number in range(1, 6)))
    return folder


@pytest.fixture(scope="module")
def reports():
    return []


@pytest.fixture(scope="module")
def mended(hairpin, reports):
    job = {"map": hairpin / "beads.ndx", "out": hairpin / "out", **OPTIONS}
    return maxent.invert(hairpin / "run.gsd", 2.0, callback=reports.append, **job)


def test_the_user_s_terms_get_a_finding_that_names_the_bond(hairpin):
    result = maxent.invert(hairpin / "run.gsd", 2.0, sweeps=100_000, **OPTIONS)
    assert "Add a bond between" in result.verdict.findings["missing-term"]
    assert list(result.potential.bonded) == ["bond:b"]


def test_our_terms_are_mended(mended, hairpin):
    assert mended.converged, mended.verdict
    added = [name for names in mended.settings["added_terms"][1:] for name in names]
    assert [0, 3] in [sorted(pair) for name in added for pair in mended.target.topology.groups[name].tolist()]
    assert set(added) <= mended.potential.bonded.keys() and any(added[0] in note for note in mended.notes)
    assert (hairpin / "out" / "distances.csv").exists()


def test_a_plain_miss_is_mended_without_waiting_for_the_check(mended, reports):
    stages = [stage for stage, _ in groupby(report.stage for report in reports)]
    assert stages.count("check") < len(mended.settings["added_terms"])


class Stop(Exception):
    pass


@pytest.mark.validate
def test_a_run_that_is_stopped_after_mending_resumes(mended, hairpin, tmp_path, monkeypatch):
    from hoomd_maxent.driver import solve

    def save_and_stop(path, targets, model, settings, state, save=solve.save_checkpoint):
        save(path, targets, model, settings, state)
        if len(settings.get("added_terms", ())) > 1:
            raise Stop

    job = {"map": hairpin / "beads.ndx", "out": tmp_path, **OPTIONS}
    with monkeypatch.context() as patch, pytest.raises(Stop):
        patch.setattr(solve, "save_checkpoint", save_and_stop)
        maxent.invert(hairpin / "run.gsd", 2.0, **job)
    for _ in ("unfinished", "finished"):
        resumed = maxent.invert(hairpin / "run.gsd", 2.0, resume=True, **job)
        assert all(
            np.array_equal(term.u, resumed.potential.bonded[name].u) for name, term in mended.potential.bonded.items()
        )


@pytest.mark.parametrize(("format", "energy_in"), ENGINES[:3])
def test_exports_carry_the_added_bonds(mended, format, energy_in, tmp_path):
    potential, (box, topology, positions) = mended.potential, mended.states[0].configuration
    bonded = [
        (term, term.variable.measure(box, positions, topology.groups[name])) for name, term in potential.bonded.items()
    ]
    apart = np.linalg.norm(box.shortest(positions[4] - positions[0]))  # the one pair that is not excluded
    r = np.linspace(0, 2, 4001)
    ends = np.interp(apart, r, potential.terms["B1-B5"].for_engines(r))
    mended.write(tmp_path / "input", format)
    assert energy_in(tmp_path / "input", potential) == pytest.approx(
        sum(term(x).sum() for term, x in bonded) + ends, abs=0.05
    )
