"""A `Potential` and some particles, as the kernel's samplers take them."""

from dataclasses import replace

import numpy as np

from ..geometry.bins import Bins
from ..geometry.box import Box
from ..geometry.shells import Shells
from ..geometry.system import System, system_of
from ..geometry.topology import Topology
from ..geometry.variables import variable_of
from ..model.table import Table, TermTable, bonded_grid
from ..potentials.potential import Potential

STEPS = 2000  # of the pairs' table, at least
BONDED_BINS = 360


def system_under(potential: Potential, topology: Topology, box: Box) -> System:
    """Return the particles with the potential's exclusions, charges and many-body terms."""
    charges = None if potential.charges is None else potential.charges * np.sqrt(potential.bjerrum_length or 0)
    system = system_of(topology, box, potential.exclusions, charges)
    return replace(
        system,
        many_body=potential.types if potential.many_body or potential.external else (),
        types=len(potential.types),
    )


def _bonded_table(potential: Potential, name: str, dimensions: int) -> TermTable:
    term = potential.bonded[name]
    bins = Bins(variable_of(name), term.x[0], np.ptp(term.x) / BONDED_BINS, BONDED_BINS, dimensions)
    x = bonded_grid(bins)
    return TermTable(bins.variable, bins, x, term(x) / potential.kT)


def table_for(potential: Potential, system: System, shells: Shells | None = None) -> Table:
    """Return the table of a system's terms. ``shells`` cover the cutoff, and are those on which pairs are counted."""
    dimensions = system.box.dimensions
    shells = shells or Shells(potential.r_cut / 250, 250, 0.0, dimensions)
    bonded = [_bonded_table(potential, name, dimensions) for name in system.groups]
    table = Table.of(potential.table(shells, -(-STEPS // shells.count)).pairs, bonded)
    return replace(table, many_body=potential.many_body_tables())
