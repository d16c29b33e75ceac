"""Force matching, on frames whose forces are computed here by brute force."""

import gsd.hoomd
import numpy as np
import pytest
from known import STATE, TRUTH, assert_refused, cli, errors_in_kT
from scipy import special
from scipy.spatial.transform import Rotation

import hoomd_maxent as maxent
from hoomd_maxent.constraints.forces.equations import force_equations
from hoomd_maxent.constraints.forces.solution import fit_forces
from hoomd_maxent.frames.trajectory import Trajectory
from hoomd_maxent.inference.noise import regression_covariance
from hoomd_maxent.start.building import Design, build_states
from hoomd_maxent.units import ENERGIES

KT, R_CUT = TRUTH.kT, TRUTH.r_cut
FLAGS = ("--kT", KT, "--r-cut", R_CUT, "--fit", "forces", "--threads", 2)


def frames_of(path):
    with gsd.hoomd.open(path) as file:
        return float(file[0].configuration.box[0]), np.array([frame.particles.position for frame in file], dtype=float)


def links(side, positions):
    separations = positions[:, None] - positions
    separations -= side * np.rint(separations / side)
    return separations, np.linalg.norm(separations, axis=2) + np.diag(np.full(len(positions), 1e9))


def pair_forces(side, positions, potential=TRUTH):
    separations, r = links(side, positions)
    return np.einsum(
        "ij,ijk->ik", np.where(r < potential.r_cut, potential.force(np.minimum(r, R_CUT)) / r, 0), separations
    )


def write_dump(path, side, frames, forces, units=""):
    with open(path, "w") as file:
        for step, (positions, own) in enumerate(zip(frames, forces, strict=True)):
            file.write(f"ITEM: UNITS\n{units}\n" * bool(units and not step))
            file.write(f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(positions)}\nITEM: BOX BOUNDS pp pp pp\n")
            file.write(f"0 {side}\n" * 3 + "ITEM: ATOMS id x y z fx fy fz\n")
            np.savetxt(file, np.c_[1 : len(own) + 1, positions, own][::-1], "%d" + " %.8g" * 6)
    return path


@pytest.fixture(scope="module")
def liquid(tmp_path_factory):
    path = tmp_path_factory.mktemp("forces") / "liquid.gsd"
    maxent.simulate(TRUTH, STATE["density"], 216, frames=2000, threads=2, trajectory=path, saved=60)
    side, frames = frames_of(path)
    return side, frames, np.array([pair_forces(side, positions) for positions in frames])


def matched(path, form=None, r_cut=R_CUT, **options):
    """The fit alone, without its check."""
    target = maxent.Target.from_trajectory(path, **({} if "temperature" in options else {"kT": KT}) | options)
    (state,) = build_states([target], Design(r_cut, form=form, by_forces=True), [None])
    equations = force_equations(state)
    return state, fit_forces([state], [equations]), equations


def errors_and_band(state, found, truth=TRUTH, pair=0):
    r, term = np.linspace(1.0, R_CUT - 0.02, 50), state.model.pairs[pair]
    slot = state.model.slots[term.name]
    gradient = term.form.gradient(found.theta[slot], r)
    u = state.model.energies(term, found.theta, np.r_[r, R_CUT])
    return u[:-1] - u[-1] - truth(r, pair) / KT, np.sqrt(
        np.sum(gradient @ found.covariance[slot, slot] * gradient, axis=1)
    )


def test_exact_forces_give_the_potential_and_a_whole_result(liquid, tmp_path):
    path = write_dump(tmp_path / "run.dump", *liquid)
    assert cli("invert", path, *FLAGS, "--out", tmp_path / "result").status == 0
    result = maxent.Result.load(tmp_path / "result")
    assert np.abs(errors_in_kT(result, TRUTH)[0]).max() < 0.003
    assert result.states[0].force_explained > 0.999 and not result.compromise
    assert result.potential(0.6) > 20 * KT and result.sweeps == 0
    assert cli("export", tmp_path / "result", "--format", "lammps-input", "--out", tmp_path / "model").status == 0


@pytest.mark.validate
def test_the_band_has_the_size_of_the_errors(liquid, tmp_path):
    side, frames, forces = liquid
    squares = []
    for seed in range(12):
        noise = np.random.default_rng(seed).standard_normal((len(frames), *forces.shape[1:]))
        errors, band = errors_and_band(
            *matched(write_dump(tmp_path / "run.dump", side, frames, forces + 8 * noise))[:2]
        )
        squares.append(np.mean((errors / band) ** 2))
    assert 0.55 < np.sqrt(np.mean(squares)) < 1.5


def test_related_residuals_widen_the_noise():
    rng = np.random.default_rng(0)
    gram = np.diag(np.geomspace(1, 1000, 30))
    blocks = 3 * rng.standard_normal((20, 30)) * np.sqrt(np.diag(gram) / 20)
    assert np.median(np.diag(regression_covariance(gram, np.eye(30), 1.0, blocks)) / np.diag(gram)) == pytest.approx(
        9, rel=0.6
    )


def test_a_formula(liquid, tmp_path):
    _, found, _ = matched(write_dump(tmp_path / "run.dump", *liquid), form="lj")
    assert found.theta == pytest.approx([1.0, 1.0], rel=2e-3)


def test_coulomb_forces_are_taken_out_first(tmp_path):
    truth = maxent.Potential(TRUTH.r, np.tile(TRUTH.u, (3, 1)), ("A", "B"), KT, charges=[1, -1], bjerrum_length=2.0)
    path = tmp_path / "ions.gsd"
    maxent.simulate(truth, {"A": 0.25, "B": 0.25}, 128, frames=600, threads=2, trajectory=path, saved=30)
    with gsd.hoomd.open(path) as file:
        snapshots = list(file)
    side, alpha = snapshots[0].configuration.box[0], 1.1
    k = 2 * np.pi / side * (np.indices([15] * 3).reshape(3, -1).T - 7)
    k = k[np.any(k, axis=1)]
    strength = 4 * np.pi / side**3 * np.exp(-np.sum(k**2, axis=1) / (4 * alpha**2)) / np.sum(k**2, axis=1)
    with gsd.hoomd.open(tmp_path / "logged.gsd", "w") as file:
        for frame in snapshots:
            x, z = frame.particles.position.astype(float), 1 - 2.0 * frame.particles.typeid
            separations, r = links(side, x)
            near = (special.erfc(alpha * r) / r + 2 * alpha / np.sqrt(np.pi) * np.exp(-((alpha * r) ** 2))) / r**2
            waves = np.exp(1j * x @ k.T)
            far = (waves * np.conj(z @ waves)).imag * strength @ k
            frame.log["particles/md/pair/LJ/forces"] = pair_forces(side, x)
            frame.log["particles/md/Coulomb/forces"] = (
                2.0 * KT * z[:, None] * (np.einsum("ij,ijk->ik", near * z, separations) + far)
            )
            file.append(frame)
    state, found, _ = matched(tmp_path / "logged.gsd", charge={"A": 1, "B": -1}, bjerrum_length=2.0)
    assert max(np.abs(errors_and_band(state, found, truth, pair)[0][5:]).max() for pair in range(3)) < 0.02


def test_forces_are_summed_over_a_bead_s_atoms(liquid, tmp_path, save):
    """Each bead is two atoms about its place, which pull at each other too."""
    side, frames, forces = liquid
    arms, pulls = np.random.default_rng(0).standard_normal((2, *frames.shape))
    arms *= (0.1 + 0.01 * pulls[..., :1]) / np.linalg.norm(arms, axis=2, keepdims=True)
    with gsd.hoomd.open(tmp_path / "atoms.gsd", "w") as file:
        for x, f, arm, pull in zip(frames, forces, arms, pulls, strict=True):
            frame = gsd.hoomd.Frame()
            frame.configuration.box, frame.particles.N = [side, side, side, 0, 0, 0], 2 * len(x)
            frame.particles.position = np.stack([x + arm, x - arm], axis=1).reshape(-1, 3)
            frame.bonds.N, frame.bonds.types, frame.bonds.group = len(x), ["b"], np.arange(2 * len(x)).reshape(-1, 2)
            frame.log["particles/net_force"] = np.stack([0.3 * f + 50 * pull, 0.7 * f - 50 * pull], axis=1).reshape(
                -1, 3
            )
            file.append(frame)
    assert np.abs(errors_and_band(*matched(tmp_path / "atoms.gsd", map="molecule")[:2])[0]).max() < 0.003
    with pytest.raises(maxent.InputError, match="shared between beads"):
        matched(tmp_path / "atoms.gsd", map=save("[ A ]\n1 2\n[ B ]\n2\n", "shared.ndx"), r_max=2.5)


@pytest.mark.parametrize("suffix", ["trr", "ncdf", "xyz", "dump"])
def test_each_format_gives_its_forces_in_its_own_units(liquid, tmp_path, suffix):
    side, frames, forces = liquid[0], liquid[1][:2], liquid[2][:2]
    path = tmp_path / f"run.{suffix}"
    if suffix == "dump":
        write_dump(path, side, frames, forces / 4.184, units="real")
    elif suffix == "xyz":  # in a cell that is turned
        turn = Rotation.from_euler("xyz", [20, 30, 40], degrees=True).as_matrix()
        head = f'216\nLattice="{" ".join(map(str, (side * turn).ravel()))}" Properties=species:S:1:pos:R:3:forces:R:3\n'
        rows = (
            "".join(f"Ar {' '.join(map(str, row))}\n" for row in np.c_[x @ turn, f @ turn])
            for x, f in zip(frames, forces, strict=True)
        )
        path.write_text("".join(head + part for part in rows))
    else:
        library = pytest.importorskip("MDAnalysis")
        universe = library.Universe.empty(216, trajectory=True, forces=True)
        with library.Writer(str(path), 216, **{"forces": True} if suffix == "ncdf" else {}) as writer:
            for x, f in zip(frames, forces, strict=True):
                universe.atoms.positions, universe.atoms.forces, universe.dimensions = x, f, [side] * 3 + [90] * 3
                writer.write(universe.atoms)
    trajectory = Trajectory(path, check=False)
    _, read, unit = next(trajectory.with_forces(trajectory.indices))
    per_angstrom = read * ENERGIES[unit or "kJ/mol"] * (0.1 if trajectory.length_unit == "nm" else 1)
    assert per_angstrom == pytest.approx(forces[0], abs=1e-3)


def test_the_frames_tell_a_unit_that_the_file_does_not(liquid, tmp_path):
    side, frames, forces = liquid
    path = write_dump(tmp_path / "run.dump", side, frames, forces / 4.184)
    state, found, equations = matched(path, temperature=KT / ENERGIES["K"], energy_unit="kJ/mol")
    assert "kcal/mol" in equations.notes[0] and np.abs(errors_and_band(state, found)[0]).max() < 0.003


@pytest.mark.parametrize(
    ("spoil", "phrase"),
    [
        (lambda forces: forces[::-1], "do not belong to its positions"),
        (lambda forces: -forces, "uphill"),
        (lambda forces: 2 * forces, "do not belong to the stated kT"),
    ],
)
def test_forces_that_do_not_belong_are_refused(liquid, tmp_path, spoil, phrase):
    path = write_dump(tmp_path / "run.dump", *liquid[:2], spoil(liquid[2]))
    assert_refused(cli("invert", path, *FLAGS, "--out", tmp_path / "result"), phrase)
    assert not (tmp_path / "result").exists()


def test_a_trajectory_without_forces_is_refused(result_folder, tmp_path):
    assert_refused(cli("invert", result_folder / "check.gsd", *FLAGS, "--out", tmp_path / "result"), "nstfout")


def test_a_fit_to_structure_starts_from_forces(liquid, tmp_path):
    target = maxent.Target.from_trajectory(write_dump(tmp_path / "run.dump", *liquid), kT=KT)
    (state,) = build_states([target], Design(R_CUT), [None])
    r = np.linspace(1, R_CUT, 30)
    assert state.model.energies(state.pairs[0], state.model.start, r) == pytest.approx(TRUTH(r) / KT, abs=0.005)


def test_a_check_resumes_without_matching_again(liquid, tmp_path, monkeypatch):
    def interrupt(progress):
        raise KeyboardInterrupt

    job = {
        "target": write_dump(tmp_path / "run.dump", *liquid),
        "r_cut": R_CUT,
        "kT": KT,
        "fit": "forces",
        "out": tmp_path / "r",
    }
    with pytest.raises(KeyboardInterrupt):
        maxent.invert(**job, callback=interrupt)
    monkeypatch.delattr("hoomd_maxent.control.force_matching.force_equations")
    result = maxent.invert(**job, resume=True)
    assert result.converged and result.states[0].force_explained > 0.999


def test_a_folder_of_csg_fmatch(liquid, tmp_path, save):
    write_dump(tmp_path / "run.dump", *liquid)
    save(
        "top=run.dump\n# csg_fmatch --top old\ncsg_fmatch --top $top --trj run.dump \\\n --first-frame 11 "
        "--options f.xml\n",
        "run.sh",
    )
    pair = f"<non-bonded><type1>*</type1><type2>*</type2><fmatch><max>{R_CUT}</max></fmatch></non-bonded>"
    job = maxent.read_job(save(f"<cg><fmatch/>{pair}<inverse><kBT>{KT}</kBT></inverse></cg>", "f.xml"))
    assert (job["fit"], job["r_cut"]) == ("forces", {"*": R_CUT})
    assert len(liquid[1]) - 12 <= job["target"].snapshots.counted <= len(liquid[1]) - 10  # the last may be a repeat
