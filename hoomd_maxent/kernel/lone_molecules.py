"""Hybrid Monte Carlo of molecules that never meet, with true constraints and virtual sites.

Each copy runs a short trajectory of RATTLE with its own masses, and has its own Metropolis test. So it samples what
constrained molecular dynamics does at a vanishing time step. Energies are in kT, lengths in nm and times in ps.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Array
from .bonded import BEND, LENGTH, bend, dot, plus, scaled, torsion
from .compilation import borrowed, clear, compiled, copy, inlined, internal
from .linkage import Links, add_to, between, build_sites, rattle, row, shake, spread_forces

# A pair's βu is C₁₂ / r¹² − C₆ / r⁶ + q / r + k r² + constant, within its cutoff. These are the columns of its numbers.
C12, C6, COULOMB, REACTION, CONSTANT, CUTOFF = range(6)


class Energy(NamedTuple):
    """Attributes:
    terms, groups, tables: As in `bonded.Bonded`, with one group a term.
    weighted: Marks the torsions whose energy and counts are multiplied by ``sin³θ₁ sin³θ₂`` of their two angles.
    pairs: Rows of two beads, and of their first shell in a frame, or −1 if they are not counted.
    shells, shell_width: Those on which pairs are counted.
    """

    terms: Array
    groups: Array
    tables: Array
    weighted: Array
    pairs: Array
    pair_numbers: Array
    shells: int
    shell_width: float


class Moves(NamedTuple):
    """``memory`` is the share of the velocity that a move keeps. The time step is shortened by up to ``jitter``."""

    steps: int
    time_step: float
    jitter: float
    memory: float


@inlined
def _push(forces: Array, i: int, j: int, by_link: tuple[float, float, float], slope: float) -> None:
    """Add the force of an energy that has this ``slope`` by a variable of the link from i to j."""
    add_to(forces, i, by_link, slope)
    add_to(forces, j, by_link, -slope)


@inlined
def _look_up(energy: Energy, index: int, x: float, weight: float, frame: Array) -> tuple[float, float]:
    """Return a term's βu and its slope, and count it."""
    term, table = energy.terms[index], energy.tables[index]
    if frame.size:
        frame[term.first_bin + min(max(int(x * term.bin_scale + term.bin_shift), 0), term.bins - 1)] += weight
    place = x * term.step_scale + term.step_shift
    step = min(max(int(place), 0), len(table) - 1)
    return table[step, 0] + (place - step) * table[step, 1], np.float64(table[step, 1]) * term.step_scale


@internal
def _bonded(positions: Array, energy: Energy, forces: Array, frame: Array) -> float:
    total = 0.0
    for index in range(len(energy.terms)):
        group, geometry = energy.groups[index], energy.terms[index].geometry
        a = between(positions, group[0], group[1])
        if geometry == LENGTH:
            length = np.sqrt(dot(a, a))
            u, slope = _look_up(energy, index, length, 1.0, frame)
            _push(forces, group[0], group[1], a, slope / length)
            total += u
            continue
        b = between(positions, group[1], group[2])
        if geometry == BEND:
            x, by_a, by_b = bend(a, b)
            u, slope = _look_up(energy, index, x, 1.0, frame)
        else:
            c = between(positions, group[2], group[3])
            x, by_a, by_b, by_c = torsion(a, b, c)
            if energy.weighted[index]:
                # ∇(w f) = w ∇f + w f (3 cot θ₁ ∇θ₁ + 3 cot θ₂ ∇θ₂)
                near, near_by_a, near_by_b = bend(a, b)
                far, far_by_b, far_by_c = bend(b, c)
                weight = (np.sin(near) * np.sin(far)) ** 3
                u, slope = _look_up(energy, index, x, weight, frame)
                u, of_near, of_far = weight * u, 3 * weight * u / np.tan(near), 3 * weight * u / np.tan(far)
                by_a = plus(scaled(by_a, weight * slope), near_by_a, of_near)
                by_b = plus(plus(scaled(by_b, weight * slope), near_by_b, of_near), far_by_b, of_far)
                by_c = plus(scaled(by_c, weight * slope), far_by_c, of_far)
                slope = 1.0
            else:
                u, slope = _look_up(energy, index, x, 1.0, frame)
            _push(forces, group[2], group[3], by_c, slope)
        _push(forces, group[0], group[1], by_a, slope)
        _push(forces, group[1], group[2], by_b, slope)
        total += u
    return total


@internal
def _pairs(positions: Array, energy: Energy, forces: Array, frame: Array) -> float:
    total = 0.0
    for index in range(len(energy.pairs)):
        i, j, first_shell = energy.pairs[index, 0], energy.pairs[index, 1], energy.pairs[index, 2]
        link, numbers = between(positions, i, j), energy.pair_numbers[index]
        square = dot(link, link)
        r = np.sqrt(square)
        if frame.size and first_shell >= 0 and r < energy.shells * energy.shell_width:
            frame[first_shell + min(int(r / energy.shell_width), energy.shells - 1)] += 1
        if r < numbers[CUTOFF]:
            sixth = 1 / (square * square * square)
            repulsion, dispersion = numbers[C12] * sixth * sixth, numbers[C6] * sixth
            coulomb, reaction = numbers[COULOMB] / r, numbers[REACTION] * square
            total += repulsion - dispersion + coulomb + reaction + numbers[CONSTANT]
            _push(forces, i, j, link, (6 * dispersion - 12 * repulsion - coulomb + 2 * reaction) / square)
    return total


@internal
def _evaluate(positions: Array, links: Links, energy: Energy, forces: Array, frame: Array) -> float:
    """Build the sites, fill ``forces``, and return βU. The molecule is counted into ``frame`` unless that is empty."""
    build_sites(positions, links)
    clear(forces)
    total = _bonded(positions, energy, forces, frame) + _pairs(positions, energy, forces, frame)
    spread_forces(positions, links, forces)
    return total


@internal
def _kick(velocities: Array, forces: Array, links: Links, time: float) -> None:
    for i in range(len(velocities)):
        add_to(velocities, i, row(forces, i), time * links.mobilities[i])


@internal
def _kinetic(velocities: Array, links: Links) -> float:
    twice = 0.0
    for i in range(len(velocities)):
        if links.mobilities[i]:
            twice += dot(row(velocities, i), row(velocities, i)) / links.mobilities[i]
    return twice / 2


@internal
def _drift(positions: Array, velocities: Array, before: Array, links: Links, time: float) -> bool:
    """Move on, and leave the velocities at those of the constrained move. Say whether the constraints were met."""
    copy(positions, before)
    for i in range(len(positions)):
        add_to(positions, i, row(velocities, i), time)
    met = shake(positions, before, links)
    for i in range(len(positions)):
        for axis in range(3):
            velocities[i, axis] = (positions[i, axis] - before[i, axis]) / time
    return met


@compiled
def move_copies(
    shapes: Array, velocities: Array, links: Links, energy: Energy, moves: Moves, rng: np.random.Generator,
    frames: Array, scratch: Array, outcomes: Array,
) -> None:  # fmt: skip
    """For each of ``frames``, count every copy into it and then move that.

    ``scratch`` has the shape (4, beads, 3). ``outcomes``, of shape (frames, copies, 3), get βU before the move, the
    error of the whole energy in its trajectory, and whether it was accepted.
    """
    shapes, velocities, links, energy, frames, scratch = borrowed((shapes, velocities, links, energy, frames, scratch))
    x, v, before, forces = scratch[0], scratch[1], scratch[2], scratch[3]
    fresh = np.sqrt(1 - moves.memory**2)
    for index in range(len(shapes)):
        shape, velocity = shapes[index], velocities[index]
        for frame in range(len(frames)):
            for i in range(len(shape)):
                thermal = fresh * np.sqrt(links.mobilities[i])
                for axis in range(3):
                    velocity[i, axis] = moves.memory * velocity[i, axis] + thermal * rng.standard_normal()
            rattle(shape, velocity, links)
            copy(shape, x)
            copy(velocity, v)
            time = moves.time_step * (1 - moves.jitter * rng.random())
            first = last = 0.0
            for step in range(moves.steps + 1):
                last = _evaluate(x, links, energy, forces, frames[frame, : 0 if step else frames.shape[1]])
                first = last if step == 0 else first
                _kick(v, forces, links, time if 0 < step < moves.steps else time / 2)
                if step < moves.steps and not (np.isfinite(last) and _drift(x, v, before, links, time)):
                    last = np.inf
                    break
            rattle(x, v, links)
            error = last + _kinetic(v, links) - first - _kinetic(velocity, links)
            accepted = error < -np.log(1 - rng.random())
            if accepted:
                copy(x, shape)
                copy(v, velocity)
            else:
                for i in range(len(shape)):
                    add_to(velocity, i, row(velocity, i), -2.0)  # reverses it
            outcomes[frame, index, 0], outcomes[frame, index, 1], outcomes[frame, index, 2] = first, error, accepted
