"""The sampler of an itp has GROMACS's energies and its virtual sites."""

import numpy as np
import pytest
from martini import START, gromacs, write_frames, write_system

from hoomd_maxent.formats.itp.pairs import with_pairs
from hoomd_maxent.formats.itp.reading import ItpFile
from hoomd_maxent.formats.trajectories.gromacs_pairs import PairRules
from hoomd_maxent.geometry.bins import Bins
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.exclusions import keys_of
from hoomd_maxent.geometry.shells import Shells
from hoomd_maxent.geometry.system import System
from hoomd_maxent.kernel.lone_molecules import Moves
from hoomd_maxent.model.table import Table, TermTable, bonded_grid
from hoomd_maxent.potentials.potential import Potential
from hoomd_maxent.sampling.lone_molecules import MoleculeWalker

APART = "[ bonds ]\n1 2 5\n[ exclusions ]\n" + "".join(
    f"{i} {' '.join(map(str, range(i + 1, 8)))}\n" for i in range(1, 7)
)
MEAN = "[ virtual_sitesn ]\n4 1 1 2 3\n"
ON_SITE = "[ bonds ]\n4 7 1 1.0 300\n4 6 1 0.7 300\n"
LINES = {
    "bonds": "[ bonds ]\n3 5 1 0.3 3000\n5 6 2 0.4 9000\n1 7 6 1.1 200\n" + MEAN + APART,
    "angles": "[ angles ]\n1 3 5 1 110 80\n3 5 6 2 130 45\n5 6 7 10 125 20\n" + MEAN + APART,
    "periodic": "[ dihedrals ]\n1 3 5 6 9 35 2 1\n1 3 5 6 9 -70 -3 3\n3 5 6 7 1 10 4 2\n2 1 3 5 4 180 5 2\n"
    + MEAN
    + APART,
    "series": "[ dihedrals ]\n1 3 5 6 3 1 2 -3 4 -2 1\n3 5 6 7 5 1 -2 3 0.5\n" + MEAN + APART,
    "bending-torsion": "[ dihedrals ]\n1 3 5 6 11 2.5 1 -3 2 1.5 -1\n" + MEAN + APART,
    "improper": "[ dihedrals ]\n2 1 3 5 2 -160 50\n" + MEAN + APART,
    "pairs": "[ bonds ]\n1 2 5\n2 3 5\n1 3 5\n[ pairs ]\n2 7 1\n1 6 1 0.5 2\n[ exclusions ]\n4 1 2 3\n"
    "[ angles ]\n1 3 5 1 110 80\n" + MEAN,
    **{
        section.split()[0] + f" {line[-7:]}": f"[ {section} ]\n{line}\n{ON_SITE}{APART}"
        for section, line in (
            ("virtual_sites2", "4 1 2 1 0.3"),
            ("virtual_sites2", "4 1 2 2 -0.1"),
            ("virtual_sites3", "4 1 2 3 1 0.2 0.5"),
            ("virtual_sites3", "4 1 2 3 2 0.4 0.15"),
            ("virtual_sites3", "4 1 2 3 3 110 0.16"),
            ("virtual_sites3", "4 1 2 3 4 0.2 0.3 2"),
            ("virtual_sites4", "4 1 2 3 5 2 0.8 0.6 0.1"),
            ("virtual_sitesn", "4 2 1 2 3 5"),
            ("virtual_sitesn", "4 3 1 1.0 2 2.0 5 0.5"),
        )
    },
}


def walker_and_table(top, shapes):
    molecule = with_pairs(ItpFile(top).molecule("RING"), PairRules(top), 1.1, 15.0)
    lines = [line._replace(term=f"{line.kind}:{index}") for index, line in enumerate(molecule.lines)]
    linkage = type(molecule)(**vars(molecule) | {"lines": lines}).linkage(kT=1.0)
    box, size = Box.cube(40.0**3), len(START)
    system = System(
        box,
        np.zeros(size * len(shapes), dtype=np.int32),
        {line.term: np.array([line.members]) for line in lines},
        keys_of(molecule.excluded, size * len(shapes)),
        starts=box.to_fixed(shapes.reshape(-1, 3))[None],
        lone_beads=size,
        linkage=linkage,
    )
    tables = []
    for line in lines:
        bins = Bins(
            line.variable, *((0.1, 0.01, 150) if line.variable.is_length else line.variable.counting_bins(None))
        )
        tables.append(TermTable(line.variable, bins, bonded_grid(bins), line.energy(bonded_grid(bins), line.numbers)))
    pairs = Potential.from_function(np.zeros_like, 1.1).table(Shells(0.1, 11, 0.0, 3), 1).pairs
    return MoleculeWalker(system, 0), Table.of(pairs, tables)


def random_shapes(count):
    return 0.8 * START + 0.02 * np.random.default_rng(0).standard_normal((count, *START.shape))


@pytest.mark.needs("gmx")
@pytest.mark.parametrize("name", LINES)
def test_the_energy_is_that_of_gromacs(name, tmp_path):
    """GROMACS builds its sites itself, from frames in which they are misplaced."""
    shapes = random_shapes(12)
    top = write_system(tmp_path, LINES[name])
    theirs = gromacs(tmp_path, 0, rerun=write_frames(tmp_path / "frames.gro", shapes + 5))
    walker, table = walker_and_table(top, shapes)
    ours = walker.energies(table)
    assert ours - ours.mean() == pytest.approx(theirs - theirs.mean(), abs=2e-3 * theirs.std())


@pytest.mark.parametrize("name", LINES)
def test_the_forces_keep_the_energy(name, tmp_path):
    walker, table = walker_and_table(write_system(tmp_path, LINES[name]), random_shapes(40))
    _, outcomes = walker._moved(table, table.shells, 2, Moves(steps=50, time_step=2e-4, jitter=0.0, memory=1.0))
    changes, errors = outcomes[1, :, 0] - outcomes[0, :, 0], outcomes[0, :, 1]
    assert np.median(np.abs(errors / changes)) < 0.01
