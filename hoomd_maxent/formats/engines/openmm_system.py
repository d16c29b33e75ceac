"""A force field as the XML of an OpenMM `System`. It is written directly, so that exporting needs no OpenMM.

The user's names are only the names of forces, and never part of an expression.
"""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...geometry.connectivity import links_of
from ...geometry.environment import LocalDensity, TripletAngle
from ...geometry.exclusions import pairs_of
from .external import from_middle, openmm_offsets, place_of
from .force_field import BONDED_POINTS, MOLAR, BondedCurve, Configuration, ForceField, ManyBodyCurve

PAIR_POINTS = 1500  # OpenMM's splines are cubic
CUTOFF_PERIODIC, PME = 2, 4  # OpenMM's numbers for the methods of its two non-bonded forces
OF_PARTICLE, OVER_PAIRS, ONE_CENTRE = 0, 1, 1  # and for kinds of sum
EWALD_TOLERANCE = 2e-5
FORMULAS = {
    "lj": "4*epsilon*((sigma/{r})^12 - (sigma/{r})^6)",
    "mie": "n/(n - m)*(n/m)^(m/(n - m))*epsilon*((sigma/{r})^n - (sigma/{r})^m)",
    "morse": "D0*(exp(-2*alpha*({r} - r0)) - 2*exp(-alpha*({r} - r0)))",
    "yukawa": "epsilon*exp(-kappa*{r})/{r}",
}
VARIABLES = {"bond": "distance(p1,p2)", "angle": "angle(p1,p2,p3)", "dihedral": "dihedral(p1,p2,p3,p4)"}
# By kind and formula: OpenMM's own force, the tag of a group, and its name for x₀.
OWN_FORCES = {
    ("bond", "harmonic"): ("HarmonicBondForce", "Bonds", "Bond", "d"),
    ("angle", "harmonic"): ("HarmonicAngleForce", "Angles", "Angle", "a"),
    ("dihedral", "periodic"): ("PeriodicTorsionForce", "Torsions", "Torsion", "phase"),
}
BONDED_FORMULAS = {
    "cosine": "{k!r}/2*(cos(x) - cos({x0!r}))^2",
    "harmonic": "{k!r}/2*atan2(sin(x - ({x0!r})), cos(x - ({x0!r})))^2",  # of a torsion
}


def node(parent: Element | None, tag: str, **attributes: Any) -> Element:
    text = {name: str(value) for name, value in attributes.items()}
    return Element(tag, text) if parent is None else SubElement(parent, tag, text)


def listing(parent: Element, tag: str, item: str = "", rows: Iterable[Mapping[str, Any]] = ()) -> Element:
    """Add an element with a child for each of ``rows``, which hold its attributes."""
    element = node(parent, tag)
    for row in rows:
        node(element, item, **row)
    return element


def add_box(parent: Element, configuration: Configuration) -> None:
    vectors = node(parent, "PeriodicBoxVectors")
    for name, (x, y, z) in zip("ABC", configuration.reduced_vectors.tolist(), strict=True):
        node(vectors, name, x=x, y=y, z=z)


def _cutoff(field: ForceField) -> float:
    """On a GPU, all forces that share a neighbour list must have one cutoff."""
    densities = [term.variable.reach for term in field.many_body if isinstance(term.variable, LocalDensity)]
    return max([field.pair_range()[0], *densities])


def _members(groups: Array, **parameters: Any) -> Iterator[dict[str, Any]]:
    for row in groups.tolist():
        yield {f"p{place}": particle for place, particle in enumerate(row, 1)} | parameters


def _function(functions: Element, name: str, kind: str, values: Array, **attributes: Any) -> None:
    function = node(functions, "Function", name=name, type=f"{kind}Function", **attributes)
    listing(function, "Values", "Value", ({"v": value} for value in np.ravel(values).tolist()))


def _by_types(functions: Element, field: ForceField, name: str, of_pairs: Iterable[float]) -> None:
    """Add a function of two types."""
    matrix = np.zeros((len(field.types),) * 2)
    for (a, b), value in zip(field.pairs, of_pairs, strict=True):
        matrix[a, b] = matrix[b, a] = value
    _function(functions, name, "Discrete2D", matrix, xsize=len(matrix), ysize=len(matrix), version=1)


def _pair_energy(functions: Element, field: ForceField) -> str:
    """Return the expression of the pairs' energy, and add the functions that it uses."""
    if field.style:
        name, by_pair = field.style
        for parameter in by_pair[0]:
            _by_types(functions, field, f"{parameter}_of", (own[parameter] for own in by_pair))
        at_r, at_cutoff = (FORMULAS[name].format(r=r) for r in ("r", "r_cut"))
        definitions = "".join(f"; {parameter} = {parameter}_of(type1, type2)" for parameter in by_pair[0])
        return f"step(r_cut - r)*({at_r} - ({at_cutoff})){definitions}"
    # One table holds all pairs, as its rows. A spline needs two of those.
    r = np.linspace(0, field.r_cut, PAIR_POINTS)
    rows = np.array([field.energies(pair, r) for pair in [*range(len(field.pairs)), 0]])
    _by_types(functions, field, "row", range(len(field.pairs)))
    sizes = {"xsize": len(r), "ysize": len(rows), "xmin": 0, "xmax": field.r_cut, "ymin": 0, "ymax": len(rows) - 1}
    _function(functions, "u", "Continuous2D", rows, periodic=0, version=2, **sizes)
    return "u(r, row(type1, type2))"


def _add_pairs(forces: Element, field: ForceField, kinds: Array, excluded: Array) -> None:
    functions = node(None, "Functions")
    force = node(
        forces, "Force", type="CustomNonbondedForce", name="pairs", version=2, forceGroup=0,
        energy=_pair_energy(functions, field), method=CUTOFF_PERIODIC, cutoff=_cutoff(field),
        useSwitchingFunction=0, switchingDistance=-1, useLongRangeCorrection=0,
    )  # fmt: skip
    listing(force, "PerParticleParameters", "Parameter", [{"name": "type"}])
    listing(force, "Particles", "Particle", ({"param1": kind} for kind in kinds.tolist()))
    listing(force, "Exclusions", "Exclusion", _members(excluded))
    for tag in ("GlobalParameters", "EnergyParameterDerivatives", "InteractionGroups"):
        listing(force, tag)
    force.append(functions)


def _add_charges(forces: Element, field: ForceField, valences: Array, excluded: Array) -> None:
    """OpenMM has no dielectric constant, so the charges are scaled by its root."""
    force = node(
        forces, "Force", type="NonbondedForce", name="charges", version=4, forceGroup=0, recipForceGroup=-1,
        exceptionsUsePeriodic=1, includeDirectSpace=1,
        method=PME, cutoff=_cutoff(field), ewaldTolerance=EWALD_TOLERANCE, rfDielectric=1,
        dispersionCorrection=0, useSwitchingFunction=0, switchingDistance=-1,
        **dict.fromkeys(("alpha", "nx", "ny", "nz", "ljAlpha", "ljnx", "ljny", "ljnz"), 0),
    )  # fmt: skip
    charges = valences * np.sqrt(field.coulomb / MOLAR.coulomb_constant())
    listing(force, "Particles", "Particle", ({"q": charge, "sig": 1, "eps": 0} for charge in charges.tolist()))
    listing(force, "Exceptions", "Exception", _members(excluded, q=0, sig=1, eps=0))
    for tag in ("GlobalParameters", "ParticleOffsets", "ExceptionOffsets"):
        listing(force, tag)


def _add_molecules(forces: Element, configuration: Configuration) -> None:
    """OpenMM finds molecules by bonds of its own kinds, which a table is not. These have no stiffness."""
    links = np.unique(np.sort(links_of(configuration.topology.groups)), axis=0)
    force = node(forces, "Force", type="HarmonicBondForce", name="molecules", version=2, forceGroup=0, usesPeriodic=1)
    listing(force, "Bonds", "Bond", _members(links, d=0, k=0))


def _bonded_energy(functions: Element, curve: BondedCurve) -> str:
    """Return the expression of a bonded term's energy at x, and add any table that it uses."""
    if curve.formula:
        return BONDED_FORMULAS[curve.formula].format(k=curve.parameters["k"], x0=curve.x0)
    # A table is zero outside its range, so a bond's reaches far beyond its data.
    low, high = (0.0, 2 * curve.high) if curve.kind == "bond" else (curve.low, curve.high)
    x = np.linspace(low, high, BONDED_POINTS + 1)
    u, periodic = curve.energies(x), curve.kind == "dihedral"
    if periodic:
        u[-1] = u[0]
    low, high = x[[0, -1]] if curve.kind == "bond" else np.radians(x[[0, -1]])
    _function(functions, "u", "Continuous1D", u, min=low, max=high, periodic=int(periodic), version=2)
    return "u(x)"


def _add_bonded(forces: Element, curve: BondedCurve, groups: Array) -> None:
    common = {"name": curve.term, "forceGroup": 0, "usesPeriodic": 1}
    if own := OWN_FORCES.get((curve.kind, curve.formula or "")):
        kind, tag, item, x0 = own
        parameters = {"k": curve.parameters["k"], x0: curve.x0}
        parameters |= {"periodicity": int(curve.parameters["n"])} if "n" in curve.parameters else {}
        listing(node(forces, "Force", type=kind, version=2, **common), tag, item, _members(groups, **parameters))
        return
    functions = node(None, "Functions")
    energy = f"{_bonded_energy(functions, curve)}; x = {VARIABLES[curve.kind]}"
    force = node(
        forces, "Force", type="CustomCompoundBondForce", version=3, energy=energy, particles=groups.shape[1], **common
    )
    listing(force, "Bonds", "Bond", _members(groups))
    for tag in ("PerBondParameters", "GlobalParameters", "EnergyParameterDerivatives"):
        listing(force, tag)
    force.append(functions)


def _add_density(forces: Element, field: ForceField, curve: ManyBodyCurve, kinds: Array, excluded: Array) -> None:
    """The generalised Born force has just this shape: a sum over pairs, and then a function of it."""
    variable = curve.variable
    assert isinstance(variable, LocalDensity)
    force = node(
        forces, "Force", type="CustomGBForce", name=variable.term, version=2, forceGroup=0, method=CUTOFF_PERIODIC,
        cutoff=_cutoff(field),
    )  # fmt: skip
    listing(force, "PerParticleParameters", "Parameter", [{"name": "centre"}, {"name": "neighbour"}])
    s = f"s = min(max((r^2 - {variable.inner**2})/{variable.outer**2 - variable.inner**2}, 0), 1)"
    weight = f"neighbour2*(1 - 3*s^2 + 2*s^3); {s}"
    listing(force, "ComputedValues", "Value", [{"name": "rho", "expression": weight, "type": OVER_PAIRS}])
    listing(force, "EnergyTerms", "Term", [{"expression": "centre*F(rho)", "type": OF_PARTICLE}])
    centre, neighbour = map(field.types.index, variable.types)
    roles = ({"param1": int(kind == centre), "param2": int(kind == neighbour)} for kind in kinds.tolist())
    listing(force, "Particles", "Particle", roles)
    listing(force, "Exclusions", "Exclusion", _members(excluded))
    for tag in ("GlobalParameters", "EnergyParameterDerivatives"):
        listing(force, tag)
    rho = np.linspace(-0.1 * curve.high, 2 * curve.high, BONDED_POINTS + 1)
    _function(
        node(force, "Functions"),
        "F",
        "Continuous1D",
        curve.energies(rho),
        min=rho[0],
        max=rho[-1],
        periodic=0,
        version=2,
    )


def _add_three_body(forces: Element, field: ForceField, curve: ManyBodyCurve, kinds: Array, excluded: Array) -> None:
    variable = curve.variable
    assert isinstance(variable, TripletAngle)
    if excluded.size:
        raise InputError(
            f"OpenMM would leave out of {variable.term} each triplet whose two neighbours exclude each other, which "
            "the model does not. Export it to LAMMPS."
        )
    weights = " + ".join(f"{variable.decay}/min(distance(p1,{end}) - {variable.r_cut}, -1e-9)" for end in ("p2", "p3"))
    force = node(
        forces, "Force", type="CustomManyParticleForce", name=variable.term, version=1, forceGroup=0, particlesPerSet=3,
        energy=f"f(angle(p2,p1,p3))*exp({weights})", method=CUTOFF_PERIODIC, permutationMode=ONE_CENTRE,
        cutoff=variable.r_cut,
    )  # fmt: skip
    listing(force, "Particles", "Particle", ({"type": kind} for kind in kinds.tolist()))
    listing(force, "TypeFilters", "Filter", [{"index": 0, "types": field.types.index(variable.centre)}])
    for tag in ("PerParticleParameters", "GlobalParameters", "Exclusions"):
        listing(force, tag)
    f = curve.energies(np.linspace(0, 180, BONDED_POINTS + 1))
    _function(node(force, "Functions"), "f", "Continuous1D", f, min=0, max=np.pi, periodic=0, version=2)


def _add_external(forces: Element, field: ForceField, curve: ManyBodyCurve, configuration: Configuration) -> None:
    """OpenMM's own external force takes no table. A bond of one particle does."""
    place, (x, u) = place_of(curve), from_middle(curve)
    energy = "u(sqrt(dx^2 + dy^2 + dz^2 + 1e-12))" if place.radial else f"u(d{place.axis})"
    energy += openmm_offsets(place, configuration.box)
    force = node(
        forces, "Force", type="CustomCompoundBondForce", name=place.term, version=3, forceGroup=0, energy=energy,
        particles=1, usesPeriodic=0,
    )  # fmt: skip
    members = np.flatnonzero(configuration.topology.kinds == field.types.index(place.centre))
    listing(force, "Bonds", "Bond", _members(members[:, None]))
    for tag in ("PerBondParameters", "GlobalParameters", "EnergyParameterDerivatives"):
        listing(force, tag)
    _function(node(force, "Functions"), "u", "Continuous1D", u, min=x[0], max=x[-1], periodic=0, version=2)


MANY_BODY_FORCES = {LocalDensity.name: _add_density, TripletAngle.name: _add_three_body}


def system_element(field: ForceField, configuration: Configuration) -> Element:
    kinds = configuration.topology.kinds
    system = node(None, "System", type="System", version=1, openmmVersion="8.0")
    add_box(system, configuration)
    listing(system, "Particles", "Particle", ({"mass": mass} for mass in configuration.masses[kinds].tolist()))
    listing(system, "Constraints")
    forces, excluded = node(system, "Forces"), pairs_of(field.excluded, len(kinds))
    _add_pairs(forces, field, kinds, excluded)
    if field.charges is not None:
        _add_charges(forces, field, field.charges[kinds], excluded)
    if configuration.topology.groups:
        _add_molecules(forces, configuration)
    for curve in field.bonded:
        if len(groups := field.groups_of(curve)):
            _add_bonded(forces, curve, groups)
    for term in field.many_body:
        MANY_BODY_FORCES[term.variable.name](forces, field, term, kinds, excluded)
    for term in field.external:
        _add_external(forces, field, term, configuration)
    return system
