"""Small atomistic systems of made-up molecules, as the files that GROMACS and LAMMPS users have."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

SIDE, FRAMES = 4.0, 12
MASSES = {"C": 12.011, "O": 15.999, "H": 1.008, "N": 14.007, "M": 0.0}


class Species(NamedTuple):
    """Each atom is a residue's number and name, and its own name, whose first letter is its type."""

    name: str
    atoms: list
    bonds: list
    shape: np.ndarray
    extra: str = ""
    charges: tuple = ()


def zigzag(n):
    return np.c_[0.125 * np.arange(n), 0.08 * (np.arange(n) % 2), 0.05 * (np.arange(n) // 2 % 2)]


def chain(name, atoms, residue=None):
    labels = [(1, residue or name, atom) if isinstance(atom, str) else atom for atom in atoms]
    return Species(name, labels, [(i, i + 1) for i in range(len(atoms) - 1)], zigzag(len(atoms)))


TURNS = np.arange(6) * np.pi / 3
TOLUENE = Species(
    "TOL",
    [(1, "TOL", f"C{i}") for i in range(1, 8)],
    [*((i, (i + 1) % 6) for i in range(6)), (0, 6)],
    np.r_[0.14 * np.c_[np.cos(TURNS), np.sin(TURNS), 0 * TURNS], [[0.29, 0, 0]]],
)
WATER = Species(
    "SOL",
    [(1, "SOL", "OW"), (1, "SOL", "HW1"), (1, "SOL", "HW2")],
    [(0, 1), (0, 2)],
    np.array([[0, 0, 0], [0.08, 0.06, 0], [-0.08, 0.06, 0]]),
)


class Mixture:
    """``whole`` holds each species' unwrapped positions, shape (frames, molecules, atoms, 3), in nm."""

    def __init__(self, *counted, seed=0):
        rng = np.random.default_rng(seed)
        self.counted, self.whole = counted, []
        for species, count in counted:
            turns = Rotation.random(FRAMES * count, rng).as_matrix().reshape(FRAMES, count, 3, 3)
            shapes = species.shape + rng.normal(0, 0.005, (FRAMES, count, *species.shape.shape))
            self.whole.append((shapes @ turns + rng.uniform(0, SIDE, (FRAMES, count, 1, 3))).round(3))
        self.frames = np.concatenate([each.reshape(FRAMES, -1, 3) for each in self.whole], axis=1) % SIDE
        self.molecules = [species for species, count in counted for _ in range(count)]

    def centres(self, *weights):
        """Return the beads that a matrix of weights for each species gives, shape (frames, beads, 3)."""
        parts = []
        for whole, matrix in zip(self.whole, weights, strict=False):
            matrix = np.array(matrix, dtype=float)
            parts.append((matrix / matrix.sum(axis=1, keepdims=True) @ whole).reshape(FRAMES, -1, 3))
        return np.concatenate(parts, axis=1)

    def gro(self):
        labels, first = [], 0
        for species in self.molecules:
            labels += [(first + number, residue, atom) for number, residue, atom in species.atoms]
            first += species.atoms[-1][0]
        text = ""
        for frame in self.frames:
            rows = zip(labels, frame, strict=True)
            lines = "".join(
                f"{n:5}{res:5}{atom:>5}{1:5}{x:8.3f}{y:8.3f}{z:8.3f}\n" for (n, res, atom), (x, y, z) in rows
            )
            text += f"frame\n{len(frame)}\n{lines}{SIDE} {SIDE} {SIDE}\n"
        return text

    def top(self):
        text = "[ defaults ]\n1 2\n[ atomtypes ]\n"
        text += "".join(f"{name} {mass} 0 {'A' if mass else 'V'} 0.3 0.5\n" for name, mass in MASSES.items())
        for species, _ in self.counted:
            text += f"[ moleculetype ]\n{species.name} 3\n[ atoms ]\n"
            for i, (number, residue, atom) in enumerate(species.atoms):
                text += f"{i + 1} {atom[0]} {number} {residue} {atom} {i + 1} {(species.charges or [0] * 99)[i]}\n"
            text += "[ bonds ]\n" + "".join(f"{i + 1} {j + 1} 1 0.15 1000\n" for i, j in species.bonds) + species.extra
        return text + "[ system ]\nx\n[ molecules ]\n" + "".join(f"{each.name} {n}\n" for each, n in self.counted)

    def _types(self):
        return [list(MASSES).index(atom[0]) + 1 for species in self.molecules for *_, atom in species.atoms]

    def data(self, molecule_id=lambda number: number + 1):
        ids, bonds = [], []
        for number, species in enumerate(self.molecules):
            bonds += [(len(ids) + i + 1, len(ids) + j + 1) for i, j in species.bonds]
            ids += [molecule_id(number)] * len(species.atoms)
        text = f"made up\n\n{len(ids)} atoms\n4 atom types\n{len(bonds)} bonds\n1 bond types\n"
        text += "".join(f"0 {SIDE} {axis}lo {axis}hi\n" for axis in "xyz")
        text += "\nMasses\n\n" + "".join(f"{i} {mass}\n" for i, mass in enumerate(MASSES.values(), 1) if mass)
        rows = enumerate(zip(ids, self._types(), self.frames[0], strict=True), 1)
        text += "\nAtoms # molecular\n\n" + "".join(f"{i} {m} {t} {x} {y} {z}\n" for i, (m, t, (x, y, z)) in rows)
        return text + "\nBonds\n\n" + "".join(f"{n} 1 {i} {j}\n" for n, (i, j) in enumerate(bonds, 1))

    def dump(self, atoms=None):
        text = ""
        for step, frame in enumerate(self.frames[:, :atoms]):
            text += f"ITEM: TIMESTEP\n{step}\nITEM: NUMBER OF ATOMS\n{len(frame)}\nITEM: BOX BOUNDS pp pp pp\n"
            text += f"0 {SIDE}\n" * 3 + "ITEM: ATOMS id type x y z\n"
            rows = enumerate(zip(self._types(), frame, strict=False), 1)
            text += "".join(f"{i} {t} {x} {y} {z}\n" for i, (t, (x, y, z)) in rows)
        return text


def assert_beads(trajectory, expected):
    for (box, positions, _), beads in zip(trajectory, expected, strict=True):
        assert np.abs(box.shortest(positions - beads)).max() < 2e-4


def votca_map(ident, beads, terms=""):
    """``beads`` give each bead's atoms, which get equal weights."""
    listed = "".join(
        f"<cg_bead><name>{name}</name><type>{name}</type><mapping>{name}</mapping><beads>{atoms}</beads></cg_bead>"
        for name, atoms in beads.items()
    )
    weights = "".join(
        f"<map><name>{name}</name><weights>{'1 ' * len(atoms.split())}</weights></map>" for name, atoms in beads.items()
    )
    return (
        f"<cg_molecule><name>{ident}</name><ident>{ident}</ident><topology><cg_beads>{listed}</cg_beads>"
        f"<cg_bonded>{terms}</cg_bonded></topology><maps>{weights}</maps></cg_molecule>"
    )
