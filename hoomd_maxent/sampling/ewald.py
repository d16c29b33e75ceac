"""The Ewald sum: its parameters for a stated accuracy, its mesh, and the tables of its short-range parts."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import fft, special

from ..arrays import Array
from ..geometry.pairs import pair_matrix, type_pairs
from ..geometry.system import System
from ..geometry.variables import BOND
from ..kernel.fourier import Waves
from ..kernel.mesh import Mesh
from ..kernel.stencil import ORDER, WIDTH
from ..model.pair_table import PairTable, inverse_distance
from ..model.table import BONDED_STEPS, TermTable

# The root-mean-square error of a force, over that between two typical charges at their mean spacing.
ACCURACY = 5e-4
REAL_RANGE = 2.8  # spacings between charges: where pairs and mesh cost about the same
MESH_ERROR = (0.11, 6.0)  # measured: a mesh of spacing h errs by q² √(αρ) times the first times (αh) to the second


class Ewald:
    """Splits ``q q′ / r`` into ``erfc(αr) / r``, which joins the pair tables out to ``reach``, and a mesh."""

    def __init__(self, system: System, table: PairTable, accuracy: float = ACCURACY) -> None:
        assert system.charges is not None
        self._system, box, each = system, system.box, system.charges[system.kinds]
        self._couplings = np.array([system.charges[a] * system.charges[b] for a, b in type_pairs(len(system.charges))])
        spacing = (box.volume / np.count_nonzero(each)) ** (1 / 3)
        reach = max(table.shells.within(min(REAL_RANGE * spacing, box.half)).reach, table.shells.reach)
        self.shells, allowed = table.shells.within(reach), accuracy / 2.1
        # The real-space part, the mesh and the steps of the force table share the variance, with a margin because
        # their estimates are for random charges. The first one's is Kolafa and Perram's, 2 q² √(ρ/r) exp(−α²r²).
        self.alpha = alpha = float(np.sqrt(np.log(2 * np.sqrt(spacing / reach) / allowed)) / reach)
        step = (allowed / np.sqrt(alpha * spacing) / MESH_ERROR[0]) ** (1 / MESH_ERROR[1]) / alpha
        lengths = np.linalg.norm(box.matrix, axis=0)
        nx, ny, nz = shape = tuple(fft.next_fast_len(max(int(np.ceil(n)), WIDTH), real=True) for n in lengths / step)
        phases = 2 * np.pi * np.arange(max(shape)) / np.array(shape)[:, None]
        # A net charge, which rounding can leave, is offset by an even background.
        own = -alpha / np.sqrt(np.pi) * each @ each - np.pi * each.sum() ** 2 / (2 * box.volume * alpha**2)
        buffers = [np.zeros(nx * ny * nz, dtype=np.float32) for _ in range(4)]
        self.mesh = Mesh(
            charges=each.astype(np.float32),
            shape=(nx, ny, nz),
            influence=self._influence(shape).transpose(2, 0, 1).astype(np.float32).ravel(),
            roots=np.ascontiguousarray(np.stack([np.cos(phases), np.sin(phases)], axis=1), dtype=np.float32),
            gradient=np.ascontiguousarray(box.inverse.T * shape, dtype=np.float32),
            own_energy=float(own),
            padded=np.zeros((nx + ORDER - 1, ny + ORDER - 1, nz + WIDTH - 1), dtype=np.float32),
            values=Waves(*buffers[:2]),
            spare=Waves(*buffers[2:]),
        )

    def _influence(self, shape: tuple[int, ...]) -> Array:
        """Return the smooth part of Coulomb's transform, over what spreading and reading back take from each wave."""
        box, indices = (
            self._system.box,
            np.meshgrid(*[fft.fftfreq(n, 1 / n) for n in shape], indexing="ij", sparse=True),
        )
        k2: Any = sum((2 * np.pi * sum(m * w for m, w in zip(indices, row, strict=True))) ** 2 for row in box.inverse.T)
        k2 = np.where(k2 > 0, k2, np.inf)
        influence = 4 * np.pi / box.volume * np.exp(-k2 / (4 * self.alpha**2)) / k2
        for m, n in zip(indices, shape, strict=True):
            influence *= (2 * np.abs(m) < n) / np.sinc(m / n) ** (2 * ORDER)
        return influence

    def real_space(self, table: PairTable) -> tuple[PairTable, PairTable]:
        """Return the table with the real-space part added, and that part alone."""
        longer = replace(table.reaching(self.shells), r_cut=self.shells.reach)
        screened = inverse_distance(longer.r, table.r_cut) - self._smooth(longer.r)
        whole = replace(longer, nodes=longer.nodes + np.outer(self._couplings, screened - screened[-1]))
        return whole, replace(longer, nodes=np.outer(self._couplings, screened))

    def _smooth(self, r: Array) -> Array:
        """Return ``erf(αr) / r``."""
        r = np.maximum(np.abs(r), 1e-8 / self.alpha)
        return special.erf(self.alpha * r) / r

    def corrections(self) -> list[tuple[Array, TermTable]]:
        """Return the excluded pairs as bonds whose energy cancels what the mesh gives them."""
        system = self._system
        i, j = np.divmod(system.excluded, len(system.kinds))
        ends = np.column_stack([i, j])[i < j]
        pairs = pair_matrix(len(system.numbers))[tuple(system.kinds[ends].T)]
        x = np.linspace(0, system.box.half, BONDED_STEPS + 1)
        smooth = self._smooth(x)
        coupled = [pair for pair in np.unique(pairs) if self._couplings[pair]]
        return [(ends[pairs == pair], TermTable(BOND, None, x, -self._couplings[pair] * smooth)) for pair in coupled]
