"""Each engine's folder runs as it stands, and gives its configuration the kernel's energy."""

from dataclasses import replace

import engines
import numpy as np
import pytest
from known import lennard_jones
from molecular import BINS, RULE, chains, kernel_for, with_terms

import hoomd_maxent as maxent
from hoomd_maxent.formats.engines.force_field import Configuration
from hoomd_maxent.geometry.box import Box
from hoomd_maxent.geometry.variables import BONDED
from hoomd_maxent.model import bonded_formulas, formula
from hoomd_maxent.model.table import bonded_grid
from hoomd_maxent.units import Units

TYPES = ("1", "b'; $x <é>")
PAIRS = [{"epsilon": 1.0, "sigma": 1.0}, {"epsilon": 1.3, "sigma": 0.9}, {"epsilon": 0.6, "sigma": 0.95}]
TOLERANCE = 0.003  # kT for each bead


def pairs_of(name, function, parameters, r_cuts=(2.0, 2.0, 2.0)):
    def energies(r):
        return [
            (function(r, **own) - function(cut, **own)) * (r < cut) for own, cut in zip(parameters, r_cuts, strict=True)
        ]

    pairs = maxent.Potential.from_function(energies, 2.0, kT=1.5, types=TYPES, units=Units("nm", "kJ/mol"))
    formulas = zip(pairs.pairs, parameters, r_cuts, strict=True)
    return replace(
        pairs, formulas={pair: {"name": name, "parameters": own, "r_cut": cut} for pair, own, cut in formulas}
    )


def bonded(term, name, **parameters):
    kind = term.partition(":")[0]
    x = bonded_grid(BINS[kind])
    functions = {
        "harmonic": lambda k, x0: bonded_formulas.harmonic(BONDED[kind], x, k, x0),
        "cosine": lambda k, x0: bonded_formulas.cosine(x, k, x0),
        "periodic": lambda n, k, x0: bonded_formulas.periodic(n, x, k, x0),
    }
    return {
        term: maxent.BondedPotential(
            term, x, functions[name](**parameters), formula={"name": name, "parameters": parameters}
        )
    }


LJ = pairs_of("lj", lennard_jones, PAIRS)
CHAINS = replace(chains(64, TYPES), masses=[12.0, 30.0])
IONS = maxent.Topology(TYPES, np.arange(256) % 2, masses=[23.0, 35.5])
SPRINGS = bonded("bond:b", "harmonic", k=300.0, x0=1.0)
MODELS = {
    "tables": (with_terms(LJ, CHAINS, exclusions=RULE), CHAINS),
    "harmonic": (
        replace(LJ, exclusions=RULE, bonded=SPRINGS | bonded("angle:a", "harmonic", k=30.0, x0=115.0)
                | bonded("dihedral:d", "harmonic", k=20.0, x0=-160.0)),
        CHAINS,
    ),
    "periodic": (
        replace(LJ, exclusions=RULE, bonded=SPRINGS | bonded("angle:a", "cosine", k=60.0, x0=110.0)
                | bonded("dihedral:d", "periodic", n=2, k=1.5, x0=-40.0)),
        CHAINS,
    ),
    "salt": (replace(LJ, charges=[1, -1], bjerrum_length=3.0), IONS),
    "splines": (replace(with_terms(LJ, CHAINS, exclusions=RULE), formulas={}), CHAINS),
    "cutoffs": (pairs_of("lj", lennard_jones, PAIRS, (2.0, 1.5, 2.0)), IONS),
    "morse": (pairs_of("morse", formula.morse, [{"D0": d, "alpha": 4.0, "r0": 1.1} for d in (1.0, 0.7, 0.5)]), IONS),
}  # fmt: skip


def export(potential, topology, folder, format, box=Box(7.6, 7.8, 8.0, 0.1, -0.15, 0.2)):  # noqa: B008
    """Return the kernel's energy of the configuration that was written."""
    walker, table = kernel_for(potential, topology, box)
    walker.prepare(table, 600)
    potential.write(folder, format, configuration=Configuration(box, topology, box.from_fixed(walker.positions)))
    return potential.kT * walker.evaluate(table)[0]


@pytest.mark.parametrize(("format", "energy_in"), engines.ENGINES)
@pytest.mark.parametrize("model", MODELS)
def test_one_energy(model, format, energy_in, tmp_path):
    potential, topology = MODELS[model]
    if format == "gromacs-input" and model in ("splines", "cutoffs", "morse"):
        with pytest.raises(maxent.InputError, match=r"one cutoff|must be Lennard-Jones"):
            export(potential, topology, tmp_path / "model", format)
        assert not (tmp_path / "model").exists()
        return
    energy = export(potential, topology, tmp_path, format)
    assert energy_in(tmp_path, potential) == pytest.approx(energy, abs=TOLERANCE * potential.kT * len(topology.kinds))


@pytest.mark.parametrize(
    ("format", "file", "style"),
    [
        ("lammps-input", "setup.lammps", "angle_style cosine/squared"),
        ("hoomd-input", "model.json", "CosineSquared"),
        ("openmm", "system.xml", "PeriodicTorsionForce"),
        ("gromacs-input", "topol.top", " 2 110.0 60.0"),
    ],
)
def test_formulas_go_out_as_styles(format, file, style, tmp_path):
    export(*MODELS["periodic"], tmp_path, format)
    assert style in (tmp_path / file).read_text()


@pytest.mark.parametrize("format", ["openmm", "gromacs-input"])
def test_two_dimensions_are_refused_by_name(format, tmp_path):
    with pytest.raises(maxent.InputError, match="two dimensions"):
        export(LJ, IONS, tmp_path, format, Box(22.0, 22.0, 0.0))
