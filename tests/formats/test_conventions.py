"""Tables whose meaning lies in their header, their other columns or their shape."""

import numpy as np
import openpyxl
import pytest
from known import assert_refused, cli
from test_curves import G_AB, G_BB, G, R, lammps, rows

import hoomd_maxent as maxent
from hoomd_maxent.formats.curves import read_curves
from hoomd_maxent.theory import shell_volumes

STATE = {"density": 0.3, "kT": 1}
VOLUMES = shell_volumes(np.r_[0, R + 0.02])
XVG = '# Command line:\n#   gmx rdf -f a.xtc {} -o g.xvg\n@    xaxis  label "r (nm)"\n@TYPE xy\n'


@pytest.mark.parametrize(
    ("names", "shifts"),
    [
        ("bin_start", [-0.02]),
        ("r_max", [0.02]),
        ("Left edge (A)", [-0.02]),
        ("rlo,rhi", [-0.02, 0.02]),
        ("r_min,r_mid,r_max", [-0.02, 0, 0.02]),
        ("bin start,bin centre", [-0.02, 0]),
        ("a,b", [-0.02, 0.02]),
    ],
)
def test_edges_become_centres(save, names, shifts):
    (found,) = read_curves(save(f"{names},g\n" + rows(*(R + shift for shift in shifts), G, joint=","))).curves
    assert found.x == pytest.approx(R) and found.values == pytest.approx(G)


def test_doubt_about_edges_is_stated_and_can_be_settled(save):
    path = save(rows(R - 0.02, G))
    assert "--r-marks inner" in cli("rdf", path).err
    assert maxent.Target.from_file(path, r_marks="inner", **STATE).x == pytest.approx(R)


@pytest.mark.parametrize("particles", [None, 75])
def test_rows_beyond_half_the_box_and_self_pairs_are_left_out(save, particles):
    half = (75 / 0.3) ** (1 / 3) / 2
    counted = (1 + (G - 1) * (R < 2.8)) * np.minimum(3 * half / R - 2, 1)
    counted[0] = 1 / (0.3 * VOLUMES[0])
    target = maxent.Target.from_file(save(rows(R, counted)), particles=particles, **STATE)
    assert 0.93 * half < target.x[-1] < half and target.values[0, 0] == 0
    assert any("own neighbour" in note for note in target.notes) and any(
        "half the box" in note for note in target.notes
    )
    assert len(maxent.Target.from_file(save(rows(R[:42], G[:42])), **STATE).x) == 42  # it ends in its own trough


@pytest.mark.parametrize("numbers", [(300, 100), (200, 200)])
@pytest.mark.parametrize("order", ["11 12 22", "11 22 12", "21 11 22"])
def test_the_coordination_columns_decide_the_order_of_pairs(save, order, numbers):
    curves, columns = {"11": G, "12": G_AB, "21": G_AB, "22": G_BB}, []
    for pair in order.split():
        columns += [
            curves[pair],
            np.cumsum(curves[pair] * VOLUMES) * (numbers[int(pair[1]) - 1] - (pair[0] == pair[1])) / 1500,
        ]
    path = save(f"# Row\n100 {len(R)}\n" + rows(np.arange(1, len(R) + 1), R, *columns))
    target = maxent.Target.from_file(path, density=np.divide(numbers, 1500).round(3), kT=1, particles=400)
    assert target.values == pytest.approx(np.array([G, G_AB, G_BB]))


def test_overlapping_lammps_windows_are_thinned(save):
    blocks = G * (1 + 0.02 * np.random.default_rng(0).standard_normal((24, len(R))))
    windows = [blocks[max(end - 4, 0) : end].mean(axis=0) for end in range(1, 25)]
    target = maxent.Target.from_file(save(lammps(*windows)), particles=500, **STATE)
    assert target.blocks[:, 0] == pytest.approx(blocks.reshape(6, 4, -1).mean(axis=1), abs=1e-5)


@pytest.mark.parametrize(
    ("flags", "cure"), [("-xy", {"dimensions": 2}), ("-excl", {"exclusions": ["bond"]}), ("-surf mol", None)]
)
def test_gromacs_s_options_are_heeded(save, flags, cure):
    path = save(XVG.format(flags) + rows(R, G))
    with pytest.raises(maxent.InputError, match=flags):
        maxent.Target.from_file(path, **STATE)
    assert cure is None or maxent.Target.from_file(path, **STATE, **cure).values[0] == pytest.approx(G)
    assert maxent.Target.from_file(save(XVG.format("-noxy -surf no -norm rdf") + rows(R, G)), **STATE).binned


def test_gromacs_s_finest_bins_repeat_their_r(save):
    r = 0.0005 * np.arange(2400)
    assert read_curves(save(XVG.format("") + rows(r.round(3), np.tanh(9 * r)))).curves[0].x == pytest.approx(
        r, abs=5e-5
    )


def test_a_density_a_thousand_times_too_low_points_at_units(target):
    faults = [target.replace(particles=None, density=density).faults or {} for density in (0.0006, 0.6)]
    assert ["same length unit" in each.get("density", "") for each in faults] == [True, False]


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on run 3"])
    sheet = book.create_sheet("data")
    for row in [
        [None, "argon, 85 K"],
        [],
        [None, "r (Å)", "g(r)"],
        *([None, r, g] for r, g in zip(R.tolist(), G.tolist(), strict=True)),
    ]:
        sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    target = maxent.Target.from_file(tmp_path / "book.xlsx", **STATE)
    assert target.values[0] == pytest.approx(G) and target.units.length == "angstrom" and "'data'" in target.notes[0]


@pytest.mark.parametrize("particles", [None, 216])
@pytest.mark.parametrize("huge", ["1e9", "inf"])
def test_one_huge_error_takes_only_its_own_point_s_weight(target, save, particles, huge):
    lines = rows(target.x, target.values[0], 0.003 + 0 * target.x).splitlines()
    lines[70] = f"{target.x[70]} {target.values[0, 70] + 0.3} {huge}"
    read = maxent.Target.from_file(save("\n".join(lines)), density=0.6, kT=1.5, particles=particles)
    assert np.median(read.errors) == 0.003
    result = maxent.invert(read, 2.0, sweeps=8000, threads=2, model_particles=particles or 400)
    assert not result.rdf.used[0, 70] and result.rdf.rms(result.rdf.noise) < 0.04
    assert abs(result.rdf.model[0, 70] - target.values[0, 70]) < 0.05


@pytest.mark.parametrize("name", ["O-H", "g_OH(r)", "g(r)_O-H", "O-H g(r)", "rdf(O-H)"])
def test_a_pair_s_name_is_kept(save, name):
    assert cli("rdf", save(f"r,{name}\n" + rows(R, G, joint=","))).out.startswith("pair,r,g\nO-H,")


def test_the_roles_of_other_columns_are_stated(save):
    outcome = cli("rdf", save("# r O-O O-H\n" + rows(R, G, 0 * R, G_AB, 0.01 + 0 * R)))
    assert {line.split(",")[0] for line in outcome.out.splitlines()[1:]} == {"O-O", "O-H"}
    assert "2 for a curve, 3 for its errors, 4 for a curve, 5 for its errors" in outcome.err
    assert "3 for a count" in cli("rdf", save(rows(R, G, 900 * G * VOLUMES, np.cumsum(G * VOLUMES)))).err


def test_a_structure_factor_is_printed_as_one(save):
    printed = cli("rdf", save(f"{len(R)}\n# Q S(Q)\n" + rows(R, G))).out
    assert printed.startswith("pair,k,s\n")
    assert_refused(cli("invert", save(printed), "--density", 1, "--kT", 1, "--out", "unused"), "--structure-factor")
