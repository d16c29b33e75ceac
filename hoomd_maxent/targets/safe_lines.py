"""Make a molecule's lines safe at Martini's time step, from the shapes that it has in the trajectory."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..formats.itp.molecule import CONSTRAINT, WELL, ItpMolecule, Line
from ..formats.trajectories.gromacs_model import BENDING_TORSION, RESTRICTED
from ..geometry.linkage import measured
from ..geometry.variables import BONDED

TIME_STEP = 0.02  # ps
# In time steps: a bond with a shorter period becomes a constraint, and no well gets a shorter one than the second.
# grompp refuses a period below 5.
CONSTRAINED_PERIOD, SHORTEST_PERIOD = 6.5, 5.5
MOST_COUPLING = 0.8  # the largest eigenvalue of LINCS's matrix at which its series still converges quickly
CLEARANCE = 4.5  # standard deviations, or 10 kT: an angle that is nearer to a straight one will get there
NEARLY_STRAIGHT, RARELY = 0.97, 0.01  # |cos θ|, and the share of the frames beyond it that a restricted angle may miss
NUDGE, NUDGED_SHAPES = 1e-4, 15  # nm, for derivatives


def circular_mean(line: Line, values: Array) -> float:
    """Return the mean of a line's variable, round the circle if it is a torsion."""
    if not line.variable.periodic:
        return float(values.mean())
    return float(np.angle(np.exp(1j * np.radians(values)).mean(), deg=True))


def _coupling(pairs: Sequence[Sequence[int]], inverse_masses: Array, shape: Array) -> float:
    """Return the largest eigenvalue of ``1 − S B M⁻¹ Bᵀ S``. B holds the constraints' directions, and S scales them."""
    gradients = np.zeros((len(pairs), *shape.shape))
    for gradient, (i, j) in zip(gradients, pairs, strict=True):
        gradient[i], gradient[j] = shape[i] - shape[j], shape[j] - shape[i]
    rows = (gradients * np.sqrt(inverse_masses)[:, None]).reshape(len(pairs), shape.size)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    return float(np.abs(np.linalg.eigvalsh(np.eye(len(rows)) - rows @ rows.T)).max(initial=0))


def with_stiff_bonds_constrained(molecule: ItpMolecule, shapes: Array, kT: float) -> ItpMolecule:
    """A bond of the width σ and the reduced mass μ has the period ``2π σ √(μ / kT)``. The quickest go first.

    One stays a bond if it is to a virtual site, or if LINCS could not solve it beside the other constraints.
    """
    lines, linkage = list(molecule.lines), molecule.linkage()
    inverse_masses, held = linkage.inverse_masses, list(linkage.constraints)
    periods = {}
    for index, line in enumerate(lines):
        ends = inverse_masses[list(line.members)]
        if line.kind == "bond" and ends.all() and len(molecule.terms[line.term]) == 1:
            periods[index] = 2 * np.pi * measured(line.variable, shapes, line.members).std() / np.sqrt(kT * ends.sum())
    allowed = max(MOST_COUPLING, _coupling(held, inverse_masses, shapes[-1]) + 0.02)
    for index in sorted(periods, key=periods.__getitem__):
        line = lines[index]
        too_quick = periods[index] < CONSTRAINED_PERIOD * TIME_STEP
        repeated = set(line.members) in map(set, held)
        if too_quick and not repeated and _coupling([*held, line.members], inverse_masses, shapes[-1]) < allowed:
            held.append(line.members)
            change = f"a constraint, because as a bond it has a period of {1000 * periods[index]:.0f} fs"
            lines[index] = line._replace(
                kind=CONSTRAINT, function=1 + (line.function == 6), numbers=[0.0], change=change
            )
    return replace(molecule, lines=lines)


def _can_straighten(angles: Array, lines: Sequence[Line]) -> bool:
    """Whether a model of an angle with these ``lines`` will reach 0° or 180°. A well in the cosine is soft there."""
    if any(line.function == RESTRICTED for line in lines):
        return False
    values, ends = (
        (np.cos(np.radians(angles)), (-1, 1)) if any(line.of_cosine for line in lines) else (angles, (0, 180))
    )
    return min(abs(values.mean() - end) for end in ends) < CLEARANCE * values.std()


def with_safe_torsions(molecule: ItpMolecule, shapes: Array) -> ItpMolecule:
    """A torsion's force grows without bound as one of its angles straightens.

    If the trajectory keeps clear of that, the angle's own line becomes a restricted one. Otherwise the torsion becomes
    a combined bending-torsion, which fades out there.
    """
    lines, dropped = list(molecule.lines), set[int]()
    for term, own in molecule.terms.items():
        members = list(own[0].members)
        if len(members) < 4 or own[0].weighted:
            continue
        to_restrict, straightening = [], []
        for three in (members[:3], members[1:]):
            angles = measured(BONDED["angle"], shapes, three)
            places = [index for index, line in enumerate(lines) if list(line.members) in (three, three[::-1])]
            if _can_straighten(angles, [lines[index] for index in places]):
                keeps_clear = np.mean(np.abs(np.cos(np.radians(angles))) > NEARLY_STRAIGHT) < RARELY
                to_restrict += places[:1] if keeps_clear else []
                straightening += [] if keeps_clear and places else [molecule.label(three)]
        if straightening:
            first, *others = (index for index, line in enumerate(lines) if line.term == term)
            change = f"a combined bending-torsion, function 11, because {' and '.join(straightening)} can straighten"
            lines[first] = Line(
                own[0].row, "dihedral", members, BENDING_TORSION, [1.0, *[0.0] * 5], term, change=change
            )
            dropped.update(others)
        for index in () if straightening else to_restrict:
            change = f"a restricted angle, function 10, because it could straighten under {term}"
            lines[index] = lines[index]._replace(function=RESTRICTED, change=change)
    text = list(molecule.text)
    for row in {lines[index].row for index in dropped} - {line.row for i, line in enumerate(lines) if i not in dropped}:
        text[row] = "; " + text[row].replace("\\\n", " ")
    return replace(molecule, text=text, lines=[line for index, line in enumerate(lines) if index not in dropped])


def with_stiffest_wells(molecule: ItpMolecule, shapes: Array) -> ItpMolecule:
    """Bound each well's k. It vibrates with ``ω² = u″ Σ |∇x|² / m``, where the beads move as the constraints allow."""
    linkage = molecule.linkage()
    some = shapes[np.linspace(0, len(shapes) - 1, NUDGED_SHAPES).astype(int)]
    nudges = NUDGE * np.eye(some[0].size).reshape(-1, 1, *some[0].shape)
    nudged, _ = linkage.settled((some + nudges).reshape(-1, *some[0].shape))
    fastest = (2 * np.pi / (SHORTEST_PERIOD * TIME_STEP)) ** 2
    lines = []
    for line in molecule.lines:
        if line.names == WELL:
            values, moved = (measured(line.variable, each, line.members) for each in (some, nudged))
            slopes = line.variable.wrapped(moved.reshape(-1, len(some)) - values) / NUDGE
            mobility = np.median(np.repeat(linkage.inverse_masses, 3) @ slopes**2)
            if line.kind == "bond":  # grompp judges it as if its beads were free
                mobility = max(mobility, linkage.inverse_masses[list(line.members)].sum())
            rest = circular_mean(line, measured(line.variable, shapes, line.members))
            curvature = line.energy(rest + np.array([-NUDGE, NUDGE]), (rest, 1.0)).sum() / NUDGE**2
            line = line._replace(stiffest=float(fastest / max(curvature * mobility, 1e-9)))
        lines.append(line)
    return replace(molecule, lines=lines)
