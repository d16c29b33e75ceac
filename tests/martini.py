"""A small molecule with known numbers, and GROMACS to run it."""

import numpy as np
from known import run

from hoomd_maxent.frames.trajectory import Trajectory

KELVIN = 300
FORCE_FIELD = """[ defaults ]
1 2 yes 0.5 0.8

[ atomtypes ]
T 36 0 A 0.34 1.8
S 54 0 A 0.41 2.4
V 0 0 V 0.34 1.5

[ nonbond_params ]
T S 1 0.365 1.5
"""
ATOMS = """; A ring with a tail.
[ moleculetype ]
RING 1

[ atoms ]
1 T 1 RING R1 1 0
2 T 1 RING R2 2 0.5
3 T 1 RING R3 3 0 45
4 V 1 RING V 4 0
5 S 1 RING A 5 0
6 S 1 RING B 6 0
7 S 1 RING C 7 -0.5
"""
KNOWN = """
[ bonds ]
3 5 1 0.33 8000 ; to the tail
5 6 1 0.38 4000
6 7 2 0.36 20000
#ifdef FLEXIBLE
1 2 1 0.27 1000000
#else
[ constraints ]
1 2 1 0.27
#endif
[ constraints ]
2 3 1 0.29
1 3 1 0.31

[ angles ]
1 3 5 1 125 400
3 5 6 10 115 35
5 6 7 2 140 60

[ dihedrals ]
2 1 3 5 2 170 40
1 3 5 6 9 40 2.5 1
1 3 5 6 9 180 1.5 2
3 5 6 7 11 1 1.0 -3.0 2.0 1.0 -1.0

[ virtual_sites3 ]
4 1 2 3 4 0.3 0.35 1.5

[ exclusions ]
4 1 2 3 5
"""
START = np.array(
    [
        [0, 0, 0],
        [0.1, 0.25, 0],
        [0.31, 0, 0],
        [0.14, 0.08, -0.1],
        [0.5, -0.27, 0],
        [0.8, -0.27, 0.22],
        [0.95, -0.45, 0.5],
    ]
)
SETTINGS = """integrator = {}
dt = {}
nsteps = {}
nstxout = {}
tc-grps = System
tau-t = 1
ref-t = 300
ld-seed = 1
comm-mode = none
lincs-order = 8
lincs-iter = 2
coulombtype = reaction-field
epsilon-r = 15
rcoulomb = 1.1
rvdw = 1.1
verlet-buffer-tolerance = -1
rlist = 1.5
"""


def write_system(folder, lines=KNOWN, copies=1, name="ring.itp"):
    """The copies are far apart. Return the top."""
    folder.mkdir(exist_ok=True)
    (folder / name).write_text(ATOMS + lines)
    top = f'{FORCE_FIELD}\n#include "{name}"\n\n[ system ]\nring\n\n[ molecules ]\nRING {copies}\n'
    (folder / "system.top").write_text(top)
    write_frames(
        folder / "start.gro", [np.concatenate([START + 40 * (place + 0.5) / copies for place in range(copies)])]
    )
    return folder / "system.top"


def write_frames(path, frames):
    with path.open("w") as file:
        for frame in frames:
            file.write(f"frame\n{len(frame)}\n")
            for index, position in enumerate(frame, 1):
                file.write(f"    1RING     X{index:5d}" + "".join(f"{x:11.6f}" for x in position) + "\n")
            file.write("40 40 40\n")
    return path


def gromacs(folder, steps, time_step=0.01, every=100, rerun=None):
    """Return the frames of a run, shape (frames, beads, 3); or the energies of a ``rerun``."""
    (folder / "run.mdp").write_text(SETTINGS.format("sd", time_step, steps, every))
    run("gmx", "grompp", "-f", "run.mdp", "-c", "start.gro", "-p", "system.top", "-o", "run", "-maxwarn", 1, cwd=folder)
    run("gmx", "mdrun", "-deffnm", "run", "-nt", 1, *(("-rerun", rerun, "-rerunvsite") if rerun else ()), cwd=folder)
    assert "LINCS WARNING" not in (folder / "run.log").read_text()
    if rerun:
        run("gmx", "energy", "-f", "run.edr", "-o", "energy.xvg", input="Potential\n", cwd=folder)
        return np.loadtxt(folder / "energy.xvg", comments=("#", "@"))[:, 1]
    return np.array([frame.positions for frame in Trajectory(folder / "run.trr", check=False)])
