"""Spoil a right system so that its meaning changes. Each is mended or refused, and no unspoilt one is."""

import re
from dataclasses import astuple, replace
from functools import cache

import gsd.hoomd
import numpy as np
import pytest
from atomistic import WATER, Mixture, assert_beads, chain
from known import TRUTH
from molecular import RULE, chains, kernel_for, with_terms
from scipy.linalg import sqrtm
from scipy.spatial.transform import Rotation

import hoomd_maxent as maxent
from hoomd_maxent.formats.gsd_writer import set_terms
from hoomd_maxent.formats.trajectories.atoms import from_vectors
from hoomd_maxent.frames.trajectory import open_trajectory
from hoomd_maxent.geometry.box import Box

SEEDS = range(6)
N, FRAMES = 360, 10
SOFT = maxent.Potential.from_function(lambda r: 12 * (1 - r / 2) ** 2, 2.0, kT=1.5)
OCTAHEDRON = sqrtm(np.eye(3) * 4 / 3 - 1 / 3).real


def rings():
    members = np.arange(N).reshape(-1, 6)
    return maxent.Topology(
        ("A",), np.zeros(N), {"bond:b": np.stack([members, np.roll(members, 1, axis=1)], axis=2).reshape(-1, 2)}
    )


def bonds_of_chains(length):
    topology = chains(N // length, length=length)
    return replace(topology, groups={name: rows for name, rows in topology.groups.items() if "dihedral" not in name})


SYSTEMS = {
    "fluid": (TRUTH, maxent.Topology(("A",), np.zeros(N))),
    "soft": (SOFT, bonds_of_chains(4)),
    "dimers": (TRUTH, bonds_of_chains(2)),
    "chains": (TRUTH, bonds_of_chains(6)),
    "rings": (TRUTH, rings()),
}


def has_crossed_bonds(walker, table, topology):
    """Such bonds stay stretched, and the run would not be an unspoilt one."""
    state, lengths = walker.record(), []
    first, second = topology.groups.get("bond:b", np.zeros((1, 2), dtype=int)).T
    for _ in range(10):
        walker.sample(table, table.shells, 3)
        positions = walker.box.from_fixed(walker.positions)
        lengths.append(np.linalg.norm(walker.box.shortest(positions[first] - positions[second]), axis=1))
    walker.restore(state)
    return np.mean(lengths, axis=0).max() > 1.2 * np.median(lengths)


@cache
def run_of(name, shape="brick", sweeps=1500):
    """Return the box, frames in it, and the bonded terms."""
    pairs, topology = SYSTEMS[name]
    box = from_vectors(OCTAHEDRON, np.zeros((1, 3)))[0] if shape == "octahedron" else Box(1.0, 1.1, 1.2)
    box = box.scaled((N / 0.55 / box.volume) ** (1 / 3))
    model = with_terms(pairs, topology, exclusions=RULE)
    stiffer = {term: replace(curve, u=4 * curve.u) for term, curve in model.bonded.items() if term == "bond:b"}
    _, table = kernel_for(replace(model, bonded=model.bonded | stiffer), topology, box)
    for seed in range(10):
        walker, soft_table = kernel_for(model, topology, box, seed)
        walker.prepare(soft_table, 1000)  # stiff bonds that start crossed would stay so
        walker.prepare(table, 500)
        if not has_crossed_bonds(walker, table, topology):
            break
    frames = []
    for _ in range(FRAMES):
        end = walker.sweeps + sweeps
        while walker.sweeps < end:
            walker.sample(table, table.shells, 1 + sweeps // 50)
        frames.append(box.from_fixed(walker.positions))
    return box, np.array(frames), topology.groups


@pytest.fixture
def read(tmp_path):
    def read_(box, frames, groups):
        with gsd.hoomd.open(tmp_path / "t.gsd", "w") as file:
            for positions in frames:
                frame = gsd.hoomd.Frame()
                frame.configuration.box, frame.particles.N = astuple(box), len(positions)
                frame.particles.position = positions
                set_terms(frame, groups)
                file.append(frame)
        return maxent.Target.from_gsd(tmp_path / "t.gsd", kT=1.5)

    return read_


@pytest.mark.parametrize("sweeps", [1, 30, 400, 1500])
@pytest.mark.parametrize("name", SYSTEMS)
def test_no_unspoilt_system_is_changed_or_refused(read, name, sweeps):
    box, frames, groups = run_of(name, sweeps=sweeps)
    unwrapped = frames + np.random.default_rng(0).integers(-2, 3, (N // 6, 3)).repeat(6, axis=0) @ box.matrix.T
    for positions in (frames, frames + 17.3, frames[:1], frames[::3], unwrapped):
        target = read(box, positions, groups)
        assert (target.distributions or {}).keys() == groups.keys(), target.notes
        assert not any(word in " ".join(target.notes) for word in ("CHARMM", "unlike", "never move"))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["dimers", "chains", "rings"])
def test_a_bond_is_dropped(read, name, seed):
    box, frames, groups = run_of(name, sweeps=6000)  # one pair proves little until no others stay together
    dropped = np.random.default_rng(seed).integers(len(groups["bond:b"]))
    first, second = np.sort(groups["bond:b"][dropped]) + 1
    with pytest.raises(maxent.InputError, match=f"{first} and {second} stay .* no bond joins them"):
        read(box, frames, {"bond:b": np.delete(groups["bond:b"], dropped, axis=0)})


@pytest.mark.parametrize("name", ["dimers", "chains", "soft"])
def test_all_bonds_are_dropped(read, name):
    with pytest.raises(maxent.InputError, match="no bond joins them"):
        read(*run_of(name)[:2], {})


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["dimers", "chains", "soft"])
def test_a_bond_is_added(read, name, seed):
    box, frames, groups = run_of(name)
    ends = np.random.default_rng(seed).choice(N // 12, 2, replace=False) * 12
    with pytest.raises(maxent.InputError, match=f"{ends[0] + 1} and {ends[1] + 1} lie .* false"):
        read(box, frames, groups | {"bond:b": np.vstack([groups["bond:b"], ends])})


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("reach", ["all", "two", "within molecules"])
def test_the_particles_are_reordered(read, reach, seed):
    (box, frames, groups), rng = run_of("chains"), np.random.default_rng(seed)
    order, place = np.arange(N).reshape(-1, 6), rng.integers(5)
    if reach == "all":
        order = rng.permutation(N)
    elif reach == "two":
        swapped = rng.choice(len(order), 2, replace=False)
        order[swapped, place] = order[swapped[::-1], place]
    else:
        order[:, [place, place + 1]] = order[:, [place + 1, place]]
    with pytest.raises(maxent.InputError, match="another order"):
        read(box, frames[:, order.ravel()], groups)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("name", ["fluid", "chains"])
@pytest.mark.parametrize("spoilt", ["sheared", "rotated", "shrunk", "in nm", "in angstrom"])
def test_the_cell_is_wrong(read, spoilt, name, seed):
    (box, frames, groups), rng = run_of(name), np.random.default_rng(seed)
    if spoilt == "sheared":
        box = replace(box, **{rng.choice(["xy", "xz", "yz"]): rng.choice([-1, 1]) * rng.uniform(0.1, 0.5)})
    elif spoilt == "rotated":
        frames = frames @ Rotation.random(random_state=seed).as_matrix()
    else:
        box = box.scaled({"shrunk": rng.uniform(0.85, 0.95), "in nm": 0.1, "in angstrom": 10}[spoilt])
    with pytest.raises(maxent.InputError, match=r"the cell is wrong|far smaller|fill only 10%"):
        read(box, frames, groups)


@pytest.mark.parametrize("name", ["fluid", "chains"])
def test_a_cell_that_has_lost_charmm_s_orientation_is_mended(read, name):
    box, frames, groups = run_of(name, "octahedron")
    as_charmm = frames @ box.inverse.T @ OCTAHEDRON * box.Lx
    assert read(box, as_charmm, groups).values == pytest.approx(read(box, frames, groups).values, abs=0.02)


@pytest.mark.parametrize("seed", SEEDS)
def test_two_kinds_that_were_merged_are_split(read, seed):
    (box, frames, groups), rng = run_of("dimers"), np.random.default_rng(seed)
    short, frames = np.sort(rng.choice(np.arange(2, N, 2), rng.integers(1, 90), replace=False)), frames.copy()
    frames[:, short + 1] = frames[:, short] + rng.uniform(0.3, 0.5) * box.shortest(
        frames[:, short + 1] - frames[:, short]
    )
    assert read(box, frames, groups).topology.groups["bond:b_2"][:, 0].tolist() == short.tolist()


def test_frozen_particles_are_refused_and_repeated_frames_left_out(read):
    box, frames, groups = run_of("fluid")
    once, thrice = read(box, frames, groups), read(box, np.tile(frames, (3, 1, 1)), groups)
    assert np.array_equal(once.blocks, thrice.blocks) and "20 frames repeat" in " ".join(thrice.notes)
    with pytest.raises(maxent.InputError, match="9 particles of type A never move"):
        read(box, np.where(np.arange(N)[:, None] < 9, frames[0], frames), groups)


@pytest.mark.parametrize("seed", SEEDS)
def test_covalent_bonds_show_the_unit(save, seed):
    mixture = Mixture((WATER, 100), seed=seed)
    path = save(mixture.dump(), "nm.dump")
    assert open_trajectory(path, {"topology": save(mixture.data())}).length_unit == "nm"
    mixture.frames = 10 * mixture.frames
    path = save(mixture.gro().replace("4.0 4.0 4.0", "40 40 40"), "t.gro")
    assert open_trajectory(path, {}).length_unit == "angstrom"


def test_a_unit_is_found_by_the_density_and_never_relabelled(save):
    box, frames, _ = run_of("fluid")

    def unit(scale, kind, **options):
        rows = "".join(f"{n} {x} {y} {z}\n" for n, (x, y, z) in enumerate(scale * frames[0], 1))
        if kind == "xyz":
            cell = " ".join(map(str, scale * box.matrix.T.ravel()))
            text = f'{N}\nLattice="{cell}"\n' + re.sub(r"(?m)^\d+", "Ar", rows)
        else:
            sides = "".join(f"0 {side} {x}lo {x}hi\n" for side, x in zip(scale * box.heights, "xyz", strict=True))
            text = f"t\n\n{N} atoms\n1 atom types\n{sides}\nMasses\n\n1 39.9\n\nAtoms\n\n"
            text += re.sub(r"(?m)^\d+", r"\g<0> 1", rows)
        return maxent.Target.from_trajectory(save(text), kT=1, **options).units.length

    assert [unit(scale, "data", energy_unit="kcal/mol") for scale in (3.4, 0.34)] == ["angstrom", "nm"]
    assert unit(3.4, "data") is None and unit(0.34, "xyz", length_unit="nm") == "nm"
    with pytest.raises(maxent.InputError, match="in angstrom, not nm"):
        unit(3.4, "xyz", length_unit="nm")


@pytest.mark.parametrize("seed", SEEDS)
def test_a_bond_that_atoms_lack_is_taken_from_the_frames(save, seed):
    butane = chain("BUT", ["C1", "C2", "C3", "C4"])
    mixture, dropped = Mixture((butane, 20), seed=seed), 1 + np.random.default_rng(seed).integers(60)
    head, _, bonds = mixture.data().partition("Bonds\n\n")
    kept = "".join(line for number, line in enumerate(bonds.splitlines(True), 1) if number != dropped)
    options = {"topology": save(f"{head}Bonds\n\n{kept}".replace("60 bonds", "59 bonds")), "map": "molecule"}
    assert_beads(open_trajectory(save(mixture.dump(), "t.dump"), options), mixture.centres([[1, 1, 1, 1]]))
