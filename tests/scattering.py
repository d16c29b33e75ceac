"""A liquid of bent molecules like hydrogen sulphide, and its totals by Debye's sum over labelled atoms."""

import subprocess

import numpy as np
import periodictable
from known import write_columns
from scipy.spatial import cKDTree

DENSITY, KT, R_CUT = 0.045, 2.4943, 7.0  # atoms per Å³, kJ/mol and Å
TRUTH = {"S": (3.7, 1.6), "H": (2.2, 0.12), "bond": (1.34, 1500.0), "angle": (92.0, 250.0)}
REFERENCE = {"S": (3.62, 1.2), "H": (2.3, 0.08), "bond": (1.30, 2500.0), "angle": (96.0, 350.0)}
S, H, D = (atom.neutron.b_c for atom in (periodictable.S, periodictable.H, periodictable.D))
K = np.arange(0.4, 25, 0.05)
# Each sample's hydrogens in a job file, and the share of D and the atoms that are labelled together.
SAMPLES = {
    "light": ('"H" }', 0.0, 1),
    "heavy": ('"D" }', 1.0, 1),
    "exchanged": ("{ H = 0.5, D = 0.5 } }", 0.5, 1),
    "unexchanged": ("{ H = 0.5, D = 0.5 } }\nexchange = false", 0.5, 3),
}


def top(model):
    (length, k_bond), (angle, k_angle) = model["bond"], model["angle"]
    return f"""[ defaults ]\n1 2\n[ atomtypes ]
S 32 0 A {model["S"][0] / 10} {model["S"][1]}\nH 1 0 A {model["H"][0] / 10} {model["H"][1]}
[ moleculetype ]\nM 2\n[ atoms ]\n1 S 1 M S 1\n2 H 1 M H1 1\n3 H 1 M H2 1
[ bonds ]\n1 2 1 {length / 10} {100 * k_bond}\n1 3 1 {length / 10} {100 * k_bond}
[ angles ]\n2 1 3 1 {angle} {k_angle}\n[ molecules ]\nM 100\n"""


def lennard_jones(model, pair, r):
    (sigma_a, epsilon_a), (sigma_b, epsilon_b) = (model[name] for name in pair.split("-"))
    x = ((sigma_a + sigma_b) / 2 / np.array([r, 0 * r + R_CUT])) ** 6
    u, at_cutoff = 4 * np.sqrt(epsilon_a * epsilon_b) * (x**2 - x)
    return u - at_cutoff


def lammps_frames(folder, side=8, frames=300):
    """Return the box's side, and positions of shape (frames, atoms, 3) in the order S, H, H."""
    length = (3 * side**3 / DENSITY) ** (1 / 3)
    (folder / "molecule").write_text(
        "\n3 atoms\n2 bonds\n1 angles\n\nCoords\n\n1 0 0 0\n2 1.34 0 0\n3 0 1.34 0\n\nTypes\n\n1 1\n2 2\n3 2\n\n"
        "Bonds\n\n1 1 1 2\n2 1 1 3\n\nAngles\n\n1 1 2 1 3\n"
    )
    script = f"""atom_style molecular\nlattice sc {side**3 / length**3}\nregion box block 0 {side} 0 {side} 0 {side}
create_box 2 box bond/types 1 angle/types 1 extra/bond/per/atom 2 extra/angle/per/atom 1 extra/special/per/atom 4
molecule m molecule\ncreate_atoms 0 box mol m 1\nmass * 1\nspecial_bonds lj 0 0 0
pair_style lj/cut {R_CUT}\npair_modify mix arithmetic
pair_coeff 1 1 {TRUTH["S"][1]} {TRUTH["S"][0]}\npair_coeff 2 2 {TRUTH["H"][1]} {TRUTH["H"][0]}
bond_style harmonic\nbond_coeff 1 {TRUTH["bond"][1] / 2} {TRUTH["bond"][0]}
angle_style harmonic\nangle_coeff 1 {TRUTH["angle"][1] / 2} {TRUTH["angle"][0]}
neighbor 1.2 bin\nminimize 0 1 200 400\ntimestep 0.004\nfix move all nve\nfix heat all langevin {KT} {KT} 1 1
run 3000\ndump out all xyz 60 frames.xyz\nrun {60 * frames}\n"""
    subprocess.run(["lmp", "-log", "none"], input=script, cwd=folder, text=True, capture_output=True, check=True)
    rows = [line.split()[1:] for line in (folder / "frames.xyz").read_text().splitlines() if line[:2] in ("1 ", "2 ")]
    return length, np.array(rows, dtype=float).reshape(-1, 3 * side**3, 3) % length


def debye_totals(length, frames):
    """Return each sample's F(Q) in barn. Every frame's hydrogens are labelled at random."""
    rng, n = np.random.default_rng(0), frames.shape[1]
    edges = np.linspace(0, length / 2, 3201)
    r, sums = (edges[1:] + edges[:-1]) / 2, {name: 0.0 for name in SAMPLES}
    for positions in frames:
        i, j = cKDTree(positions, boxsize=length).query_pairs(0.9999 * length / 2, output_type="ndarray").T
        apart = (positions[i] - positions[j] + length / 2) % length - length / 2
        shells = (np.linalg.norm(apart, axis=1) / edges[1]).astype(int)
        for name, (_, share, together) in SAMPLES.items():
            is_heavy = np.repeat(rng.permutation(n // together) < share * (n // together), together)
            b = np.where(np.arange(n) % 3 == 0, S, np.where(is_heavy, D, H))
            uniform = b.mean() ** 2 * DENSITY * 4 * np.pi / 3 * np.diff(edges**3)
            sums[name] += 2 * np.bincount(shells, b[i] * b[j], len(r)) / n - uniform
    taper = np.sin(np.pi / 2 * np.clip(3 - 3 * r / r[-1], 0, 1)) ** 2
    return {name: np.sinc(np.outer(K, r) / np.pi) @ (taper * each) / len(frames) / 100 for name, each in sums.items()}


def write_job(folder, totals, noise=5e-4):
    job = f'kT = {KT}\nenergy_unit = "kJ/mol"\nlength_unit = "angstrom"\nr_cut = {R_CUT}\ndensity = {DENSITY}\n'
    job += 'topology = "reference.top"\n[[state]]\n'
    for seed, (name, values) in enumerate(totals.items()):
        noisy = values + noise * np.random.default_rng(seed).standard_normal(len(K))
        write_columns(folder / f"{name}.txt", K, noisy, np.full_like(K, noise))
        job += f'[[state.total]]\nfile = "{name}.txt"\nscattering_length = {{ S = "S", H = {SAMPLES[name][0]}\n'
    (folder / "reference.top").write_text(top(REFERENCE))
    (folder / "job.toml").write_text(job)
    return folder / "job.toml"
