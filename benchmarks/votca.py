"""VOTCA's csg_inverse with LAMMPS, on a one-type fluid in reduced units.

VOTCA reads LAMMPS's lengths as ångström and works in nm, so its r is a tenth of the fluid's.
"""

import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
from fluids import Fluid

import hoomd_maxent as maxent
from hoomd_maxent.geometry.shells import Shells, rebin

WIDTH, INNER = 0.02, 0.9  # IMC needs every shell to be visited
FRAME_STEPS, SETTLING_STEPS = 20, 1000

Iterate = tuple[float, np.ndarray]  # seconds so far, and rows of r and u


def available() -> bool:
    return all(map(shutil.which, ("csg_inverse", "lmp")))


def _target_table(target: maxent.Target, r_cut: float) -> str:
    """VOTCA centres its shells on multiples of the step, and divides like pairs by N²."""
    shells = Shells(WIDTH, round(r_cut / WIDTH) + 1, -WIDTH / 2)
    g = rebin(target.values[0], np.r_[0, target.x + target.x[0]], shells) * (1 - 1 / target.numbers[0])
    return "".join(f"{r / 10:.6f} {value:.10g} i\n" for r, value in zip(shells.centres, g, strict=True))


def _settings(fluid: Fluid, method: str, iterations: int) -> str:
    return f"""<cg><non-bonded><name>A-A</name><type1>*</type1><type2>*</type2>
<min>{INNER / 10:g}</min><max>{fluid.r_cut / 10:g}</max><step>{WIDTH / 10:g}</step>
<inverse><target>A-A.dist.tgt</target><imc><group>all</group></imc>
<lammps><table>pair.table</table><scale>10</scale><y_scale>1</y_scale>
<table_begin>0.06</table_begin><table_bins>0.0002</table_bins></lammps></inverse></non-bonded>
<inverse><kBT>{fluid.kT}</kBT><program>lammps</program><method>{method}</method>
<lammps><command>lmp</command><script>in.lammps</script><topol>start.data</topol><traj>frames.dump</traj></lammps>
<imc><all><reg>0</reg></all></imc><initial_configuration>maindir</initial_configuration>
<filelist>start.data in.lammps</filelist><cleanlist>frames.dump</cleanlist>
<iterations_max>{iterations}</iterations_max></inverse></cg>
"""


def _script(fluid: Fluid, steps: int) -> str:
    return f"""read_data start.data
pair_style table linear 5000
pair_coeff 1 1 pair.table VOTCA
variable seed equal {np.random.default_rng(steps).integers(1, 10**6)}
velocity all create {fluid.kT} ${{seed}}
neighbor 0.3 bin
neigh_modify delay 0 every 1
timestep {fluid.time_step}
fix move all nve
fix heat all langevin {fluid.kT} {fluid.kT} {fluid.time_step * 250} ${{seed}}
run {SETTLING_STEPS}
dump frames all custom {FRAME_STEPS} frames.dump id type x y z
run {steps}
"""


def _data(fluid: Fluid, positions: np.ndarray) -> str:
    box = "".join(f"0 {fluid.side} {axis}lo {axis}hi\n" for axis in "xyz")
    atoms = "".join(f"{i} 1 {x} {y} {z}\n" for i, (x, y, z) in enumerate((positions % fluid.side).tolist(), 1))
    return f"fluid\n\n{len(positions)} atoms\n\n1 atom types\n\n{box}\nMasses\n\n1 1.0\n\nAtoms\n\n{atoms}"


def iterate(
    folder: Path, fluid: Fluid, target: maxent.Target, positions: np.ndarray, method: str, steps: int,
    iterations: int, start: Iterate | None = None,
) -> list[Iterate]:  # fmt: skip
    """Run "ibi" or "imc" from liquid ``positions``, carrying on from ``start`` or else from −kT ln g."""
    folder.mkdir(parents=True)
    (folder / "A-A.dist.tgt").write_text(_target_table(target, fluid.r_cut))
    (folder / "settings.xml").write_text(_settings(fluid, method, iterations))
    (folder / "in.lammps").write_text(_script(fluid, steps))
    (folder / "start.data").write_text(_data(fluid, positions))
    if start is not None:
        (folder / "A-A.pot.in").write_text("".join(f"{r / 10:.6f} {u:.10g} i\n" for r, u in start[1]))
    began = time.time() - (start[0] if start else 0)
    subprocess.run(["csg_inverse", "--options", "settings.xml"], cwd=folder, check=True, capture_output=True)
    return [
        (done.stat().st_mtime - began, np.loadtxt(done.parent / "A-A.pot.new", usecols=(0, 1)) * [10, 1])
        for done in sorted(folder.glob("step_*/done"))[1:]
    ]
