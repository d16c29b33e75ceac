"""A field comes back with the pairs, from frames that LAMMPS makes, and goes on into the engines."""

import csv
import runpy

import gsd.hoomd
import numpy as np
import pytest
from engines import ENGINES
from known import assert_refused, cli, run

import hoomd_maxent as maxent
from hoomd_maxent.frames.confinement import hidden_walls, is_layered_at_ends
from hoomd_maxent.geometry.box import Box

needs_lammps = pytest.mark.needs("lmp")
R_CUT, HEIGHT, SIDE = 1.6, 7.0, 6.5
DEPTHS = {"1": 2.0, "2": 0.4}
QUICK = {"kT": 1.0, "threads": 2, "tolerance": 0.05}
START = """dimension {dimensions}
boundary {boundary}
region box block {box}
create_box {types} box
region inner block {inner}
{atoms}
mass * 1
pair_style soft 1.6
pair_coeff * * 4
{field}
velocity all create 1 1
fix move all nve
fix bath all langevin 1 1 1 7
neigh_modify every 1 delay 0
timestep 0.01
run 5000
dump d all custom 60 run.lammpstrj id type x y z
dump_modify d sort id
run 36000
"""


def pairs(r):
    return 4 * (1 + np.cos(np.pi * r / R_CUT))


def wall(depth, z):
    return sum(depth * (2 / 15 * d**-9.0 - d**-3.0) for d in (z, HEIGHT - z))


def assert_within_band(term, truth, x):
    gap = term(x) - truth(x)
    gap -= gap.mean() * term.name.startswith("external")
    assert np.mean(np.abs(gap)) < 0.15 and np.mean(np.abs(gap) < 3 * term.error(x) + 0.01) > 0.8, term.name


def film(folder, box, inner, field, boundary="p p p"):
    atoms = "create_atoms 1 random 150 1 inner\nset group all z 0"
    script = START.format(dimensions=2, boundary=boundary, box=box, types=1, inner=inner, atoms=atoms, field=field)
    run("lmp", "-log", "none", input=script.replace("run 5000", "fix flat all enforce2d\nrun 5000"), cwd=folder)
    lines = (folder / "run.lammpstrj").read_text().splitlines()
    rows = np.array([words[2:4] for words in map(str.split, lines) if len(words) == 5 and words[0].isdigit()], float)
    return np.c_[rows, np.arange(len(rows)) // 150]


@pytest.fixture(scope="module")
def slit(tmp_path_factory):
    """A mixture between walls that prefer one type. No option asks for the field."""
    folder = tmp_path_factory.mktemp("slit")
    field = "\n".join(
        f"group g{name} type {name}\nfix w{name} g{name} wall/lj93 zlo EDGE {depth} 1 9 zhi EDGE {depth} 1 9"
        for name, depth in DEPTHS.items()
    )
    script = START.format(
        dimensions=3, boundary="p p f", box=f"0 {SIDE} 0 {SIDE} 0 {HEIGHT}", types=2, field=field,
        inner=f"0 {SIDE} 0 {SIDE} 1 {HEIGHT - 1}",
        atoms="create_atoms 1 random 60 1 inner\ncreate_atoms 2 random 60 2 inner",
    )  # fmt: skip
    run("lmp", "-log", "none", input=script, cwd=folder)
    return folder, maxent.invert(folder / "run.lammpstrj", R_CUT, out=folder / "out", **QUICK)


@needs_lammps
def test_a_mixture_at_a_wall_comes_back(slit):
    _, result = slit
    assert result.converged and result.pressure is None, result.verdict
    for name, depth in DEPTHS.items():
        term = result.potential.external[f"external:z:{name}"]
        assert_within_band(term, lambda z, depth=depth: wall(depth, z), np.linspace(0.8, HEIGHT - 0.8, 60))
        assert min(term([0.0, HEIGHT])) > 30  # nothing leaves
    for pair in result.potential.pairs:
        assert_within_band(result.potential.terms[pair], pairs, np.linspace(1.0, 1.55, 20))


@needs_lammps
def test_the_field_is_stored_listed_and_drawn(slit):
    folder, result = slit
    loaded, name = maxent.Result.load(folder / "out"), "external:z:1"
    found, x = loaded.potential.external[name], np.linspace(1, 6, 7)
    assert np.array_equal(found(x), result.potential.external[name](x))
    assert loaded.target.fingerprint() == result.target.fingerprint()
    rows = list(csv.DictReader((folder / "out" / "external.csv").open()))
    assert list(rows[0]) == ["term", "x", "u", "u_err"] and {row["term"] for row in rows} == {name, "external:z:2"}
    draws = [each.external[name](x) for each in loaded.draw(400, seed=0)]
    assert np.allclose(np.std(draws, axis=0), found.error(x), rtol=0.3)
    assert np.allclose(found.scaled(10, 2)(10 * x), 2 * found(x))


@needs_lammps
def test_a_fit_in_a_field_resumes_exactly(slit, tmp_path):
    options = {"kT": 1.0, "threads": 1, "sweeps": 3000, "frames": slice(200)}
    whole = maxent.invert(slit[0] / "run.lammpstrj", R_CUT, **options)

    def stop(progress):
        if progress.sweeps > 1200:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        maxent.invert(slit[0] / "run.lammpstrj", R_CUT, out=tmp_path, callback=stop, **options)
    resumed = maxent.invert(slit[0] / "run.lammpstrj", R_CUT, out=tmp_path, resume=True, **options)
    assert np.array_equal(*(each.potential.external["external:z:2"].u for each in (whole, resumed)))


def plain_energy(potential, configuration):
    box, topology, positions = configuration
    i, j = np.triu_indices(len(positions), 1)
    r, names = (
        np.linalg.norm(box.shortest(positions[i] - positions[j]), axis=1),
        np.array(topology.types)[topology.kinds],
    )
    energy = sum(
        potential(r[(names[i] == a) & (names[j] == b)], (a, b)).sum() for a in topology.types for b in topology.types
    )
    for term in potential.external.values():
        place = term.surroundings
        offsets = box.shortest(positions[names == place.centre] - place.middle)
        x = (
            np.linalg.norm(offsets, axis=1)
            if place.axis == "r"
            else (offsets + place.middle)[:, "xyz".index(place.axis)]
        )
        energy += term(x).sum()
    return energy


@pytest.fixture(scope="module")
def trap(tmp_path_factory):
    """Tracks of a film in a round trap, in pixels of a tenth."""
    folder = tmp_path_factory.mktemp("trap")
    field = "variable fx atom -0.1*(x-20)\nvariable fy atom -0.1*(y-17)\nfix trap all addforce v_fx v_fy 0"
    table = film(folder, "0 40 0 40 -0.5 0.5", "12 28 9 25 -0.5 0.5", field) * [10, 10, 1]
    np.savetxt(folder / "film.csv", table, "%.3f", ",", header="x,y,frame", comments="")
    return folder, maxent.invert(folder / "film.csv", R_CUT, pixel_size=0.1, external="r", **QUICK)


@needs_lammps
def test_a_film_in_a_round_trap_comes_back(trap):
    _, result = trap
    term = result.potential.external["external:r:A"]
    assert result.converged and np.allclose(term.surroundings.middle, [20, 17, 0], atol=0.1), result.verdict
    assert_within_band(term, lambda r: 0.05 * r**2, np.linspace(1.5, 10, 40))
    assert term(np.linspace(14, 18, 200)).min() > term(np.array([12.0]))[0], "there is a hole at the rim"
    assert_within_band(result.potential.terms["A-A"], pairs, np.linspace(1.0, 1.55, 20))


@needs_lammps
@pytest.mark.validate
def test_a_window_that_is_open_along_its_wall(tmp_path):
    field = "fix walls all wall/lj93 xlo EDGE 1 1 9 xhi EDGE 1 1 9"
    table = film(tmp_path, f"0 {HEIGHT} 0 50 -0.5 0.5", f"1 {HEIGHT - 1} 0 50 -0.5 0.5", field, "f p p")
    np.savetxt(
        tmp_path / "film.csv", table[np.abs(table[:, 1] - 25) < 17], "%.4f", ",", header="x,y,frame", comments=""
    )
    result = maxent.invert(tmp_path / "film.csv", R_CUT, external="x", **QUICK)
    assert result.converged, result.verdict
    assert_within_band(result.potential.external["external:x:A"], lambda x: wall(1, x), np.linspace(0.8, 6.2, 60))
    assert_within_band(result.potential.terms["A-A"], pairs, np.linspace(1.0, 1.55, 20))


@needs_lammps
@pytest.mark.parametrize("sample", ["slit", "trap"])
@pytest.mark.parametrize(("format", "energy_of"), ENGINES[:3])
def test_each_engine_has_the_model_s_energy(request, sample, format, energy_of, tmp_path):
    result = request.getfixturevalue(sample)[1]
    if (sample, format) == ("trap", "openmm"):
        with pytest.raises(maxent.InputError, match="two dimensions"):
            result.write(tmp_path, format)
        return
    result.write(tmp_path, format)
    expected = plain_energy(result.potential, result.states[0].configuration)
    # LAMMPS's formula is 0.002 kT off in rms, and particles that gather in one place share its error there.
    of_formula = 0.002 * len(result.states[0].configuration.positions) * (format == "lammps-input")
    assert energy_of(tmp_path, result.potential) == pytest.approx(expected, abs=0.2 + of_formula)


def run_in_lammps(folder):
    script = (folder / "run.lammps").read_text() + "dump d all custom 100 run.lammpstrj id type x y z\nrun 30000\n"
    run("lmp", "-log", "none", input=script, cwd=folder)
    return folder / "run.lammpstrj"


def run_in_hoomd(folder):
    import hoomd

    simulation = runpy.run_path(folder / "model.py")["make_simulation"]()
    writer = hoomd.write.GSD(100, str(folder / "run.gsd"))
    simulation.operations.writers.append(writer)
    simulation.run(30000)
    writer.flush()
    return folder / "run.gsd"


def run_in_openmm(folder):
    app = pytest.importorskip("openmm.app")
    simulation = runpy.run_path(folder / "run.py")["simulation"]
    simulation.reporters.append(app.DCDReporter(str(folder / "run.dcd"), 100))
    simulation.step(30000)
    simulation.reporters.clear()
    return folder / "run.dcd"


@needs_lammps
@pytest.mark.validate
@pytest.mark.parametrize(
    ("format", "run_in"),
    [
        ("lammps-input", run_in_lammps),
        pytest.param("hoomd-input", run_in_hoomd, marks=pytest.mark.hoomd),
        ("openmm", run_in_openmm),
    ],
)
def test_each_engine_gives_the_target_s_profile(slit, format, run_in, tmp_path):
    result = slit[1]
    result.write(tmp_path, format)
    outcome = maxent.compare(run_in(tmp_path), result)
    profiles = [each for each in outcome.comparisons if each.name.startswith("external")]
    assert outcome.agrees and len(profiles) == 2, outcome
    assert all(each.misfit < 2 * each.rms(each.noise) for each in profiles)


@needs_lammps
def test_without_its_field_the_model_fills_a_box(slit, tmp_path):
    out = slit[0] / "out"
    assert_refused(cli("export", out, "--format", "lammps", "--out", tmp_path / "u"), "--without-field")
    assert_refused(cli("export", out, "--format", "openmm", "--molecules", 300, "--out", tmp_path), "--without-field")
    slit[1].write(tmp_path, "lammps-input", without_field=True, molecules=300)
    data = (tmp_path / "system.data").read_text()
    edges = [np.ptp(np.array(line.split()[:2], float)) for line in data.splitlines() if line.endswith("hi")]
    assert "addforce" not in (tmp_path / "setup.lammps").read_text() and np.ptp(edges) < 1e-6
    assert 300 / np.prod(edges) == pytest.approx(120 / SIDE**2 / (HEIGHT - 1), rel=0.3)


@needs_lammps
@pytest.mark.parametrize(
    ("words", "phrase"),
    [
        (["--external", "none"], "not periodic along z"),
        (["--external", "x"], "walls along z too"),
        (["--external", "up"], "x, y, z, r or none"),
        (["--external", "r=1,2"], "r=0,0,0"),
        (["--pressure", 1], "no one pressure"),
    ],
)
def test_refusals(slit, words, phrase, tmp_path):
    path = slit[0] / "run.lammpstrj"
    assert_refused(
        cli("invert", path, "--kT", 1, "--r-cut", R_CUT, "--frames", ":50", "--out", tmp_path, *words), phrase
    )


@pytest.mark.parametrize("seed", range(5))
def test_a_wall_is_told_from_a_free_surface_a_crystal_and_a_liquid(seed):
    rng, box = np.random.default_rng(seed), Box(10.0, 10.0, 20.0)
    axis_of = {
        "wall": lambda: rng.uniform(3, 17, 800),
        "surface": lambda: rng.uniform(5, 15, 800) + 0.5 * rng.standard_normal(800),
        "crystal": lambda: 2.0 * rng.integers(10, size=800) + 0.05 * rng.standard_normal(800),
        "liquid": lambda: rng.uniform(0, 20, 800),
    }
    shift = rng.uniform(0, 20)
    for name, along in axis_of.items():
        pictures = [(box, np.c_[rng.uniform(0, 10, (800, 2)), (along() + shift) % 20]) for _ in range(8)]
        assert hidden_walls(pictures, 1.0) == "z" * (name == "wall"), name


@pytest.mark.parametrize("seed", range(3))
def test_a_level_density_up_to_the_boundary_is_no_wall(seed):
    rng, box = np.random.default_rng(seed), Box.cube(1000.0)
    level = rng.uniform(-5, 5, (8, 1000, 3))
    at_walls = level.copy()
    at_walls[:, :80, 2] = rng.choice([-1, 1], (8, 80)) * rng.uniform(4.7, 5, (8, 80))
    assert not is_layered_at_ends([(box, each) for each in level], 2, 1.0)
    assert is_layered_at_ends([(box, each) for each in at_walls], 2, 1.0)


def test_no_pair_is_counted_through_a_wall(tmp_path):
    """An ideal gas fills a periodic box but for a thin wall, which lies in its middle."""
    rng = np.random.default_rng(0)
    frames = rng.uniform([-4, -4, 0.6], [4, 4, 7.4], (20, 300, 3))
    with gsd.hoomd.open(tmp_path / "gas.gsd", "w") as file:
        for positions in frames:
            frame = gsd.hoomd.Frame()
            frame.configuration.box, frame.particles.N = [8, 8, 8, 0, 0, 0], 300
            frame.particles.position = (positions + 4) % 8 - 4
            file.append(frame)
    target = maxent.Target.from_trajectory(tmp_path / "gas.gsd", kT=1, r_max=3, shell_width=0.2, check=False)
    apart = frames[:, :, None] - frames[:, None]
    apart[..., :2] = (apart[..., :2] + 4) % 8 - 4
    expected = np.histogram(np.linalg.norm(apart, axis=3), np.linspace(1e-9, 3, 16))[0] / len(frames)
    shells = np.diff(4 / 3 * np.pi * np.linspace(0, 3, 16) ** 3)
    assert np.allclose(target.values[0] * shells * 299 * target.densities[0], expected, rtol=1e-3, atol=0.2)


@needs_lammps
@pytest.mark.hoomd
def test_in_hoomd_the_simulation_s_own_walls_are_known(hoomd, slit):
    from simulations import attach, finish

    target = maxent.Target.from_trajectory(slit[0] / "run.lammpstrj", kT=1.0, r_max=2.5)
    box, fixed = next(target.snapshots.frames(1))
    frame = gsd.hoomd.Frame()
    frame.configuration.box, frame.particles.N, frame.particles.types = [SIDE, SIDE, 14, 0, 0, 0], 120, ["1", "2"]
    frame.particles.position = box.shortest(box.from_fixed(fixed) - [0, 0, HEIGHT / 2])
    frame.particles.typeid = target.snapshots.molecules.kinds

    def simulation_with(forces):
        simulation = hoomd.Simulation(hoomd.device.CPU(notice_level=1), seed=1)
        simulation.create_state_from_snapshot(frame)
        bath = hoomd.md.methods.Langevin(hoomd.filter.All(), kT=1.0)
        simulation.operations.integrator = hoomd.md.Integrator(0.005, methods=[bath], forces=forces)
        return simulation, attach(hoomd, simulation, target, 25, R_CUT, tolerance=0.05)[0]

    with pytest.raises(maxent.InputError, match="the simulation has neither"):
        simulation_with([])[0].run(0)
    # Mie's 9-3 potential is c ε ((σ/d)⁹ − (σ/d)³), with c = 3^1.5 / 2.
    walls = hoomd.md.external.wall.Mie([hoomd.wall.Plane((0, 0, -side * HEIGHT / 2), (0, 0, side)) for side in (1, -1)])
    sigma = (2 / 15) ** (1 / 6)
    for name, depth in DEPTHS.items():
        walls.params[name] = {"epsilon": depth / sigma**3 / (3**1.5 / 2), "sigma": sigma, "n": 9, "m": 3, "r_cut": 9}
    result = finish(*simulation_with([walls]))
    assert result.converged and not result.potential.external, result.verdict
    r = np.linspace(1.0, 1.55, 20)
    assert np.mean([np.abs(result.potential(r, pair) - pairs(r)) for pair in result.potential.pairs]) < 0.12
