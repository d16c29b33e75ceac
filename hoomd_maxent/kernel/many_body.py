"""Local-density and three-body terms: their forces, their energy and their histograms.

In a trajectory their pairs are picked from the list that the stiff pair force keeps. Otherwise they are searched for.
A frame gets the two halves that `geometry.environment.EnvironmentBins` describes.
"""

from typing import Any, NamedTuple

import numpy as np

from ..arrays import Array
from .bonded import ONE, TINY, arctan2, link
from .cells import Exclusions, Particles, Search
from .compilation import clear, compiled, inlined, internal
from .forces import NearPairs
from .neighbours import Lists, arrange, find_pairs, gather
from .pair_loops import ENTRY, NEIGHBOUR, QUARTET
from .vectors import LANES

TERM = np.dtype(
    [
        ("centre", np.int64),  # type indices
        ("neighbour", np.int64),
        ("inner", np.float32),  # R₁ of a density; the decay of a three-body term
        ("outer", np.float32),
        ("first_bin", np.int64),  # in a frame
        ("bins", np.int64),
        ("bin_scale", np.float32),  # from the variable to its place in the histogram
        ("step_scale", np.float32),  # and in the table; for an angle, from 1 + cos θ
        ("count_scale", np.float32),  # from a weight to what a frame counts
    ]
)
FAINTEST = np.float32(-25)  # the least exponent of a weight: beyond it, single precision would slow to a crawl
X, Y, Z, INVERSE, WEIGHT, RATE = range(6)  # the rows of `ThreeBody.arms`


class Neighbours(NamedTuple):
    """How to find the pairs within reach, and room for them: ``pairs`` (room, 2), and their ``links`` (room, 4).

    ``listed`` is the pair force's list, and then ``lists`` are that force's too. Without pushes there is none.
    """

    kinds: Array
    pair_of: Array
    exclusions: Exclusions
    search: Search
    lists: Lists
    pairs: Array
    links: Array
    listed: NearPairs


class Density(NamedTuple):
    """``terms`` are records of `TERM`. ``tables`` has shape (terms, steps, 2): βF, and its rise over the step.

    ``sums`` has shape (N, 2), and is scratch.
    """

    near: Neighbours
    terms: Array
    tables: Array
    sums: Array


class ThreeBody(NamedTuple):
    """As `Density`, with a term for each type in their order, and tables that are even in cos θ.

    The rest is scratch: each centre's first arm, and each arm's end, its six numbers and the four sums that act on it.
    """

    near: Neighbours
    terms: Array
    tables: Array
    starts: Array
    ends: Array
    arms: Array
    sums: Array


@inlined
def _pick_pairs(near: Neighbours) -> int:
    """Keep the listed pairs that are within reach. Each is written down, and the count moves on only past those."""
    listed, labels, m = near.listed, near.lists.labels, near.search.metric
    points, count = near.lists.points.T, np.uint64(0)
    if QUARTET * (listed.used[0] + 1) + LANES > QUARTET * listed.owners.size:  # it has overflowed
        return -1
    for quartet in range(listed.used[0]):
        if count + np.uint64(QUARTET) > len(near.pairs):
            return -1
        i = np.uint32(listed.owners[quartet])
        for entry in range(QUARTET):
            j = np.uint32(listed.slots[QUARTET * quartet + entry])
            x, y, z = link(points, i, j, m)
            r2 = x * x + y * y + z * z
            near.pairs[count, 0], near.pairs[count, 1] = labels[i], labels[j]
            near.links[count, 0], near.links[count, 1], near.links[count, 2], near.links[count, 3] = x, y, z, r2
            count += np.uint64((r2 < m.limit) & (i != j))
    return np.int64(count)  # type: ignore[return-value]


@internal
def _list_pairs(positions: Array, near: Neighbours) -> int:
    """Fill in each pair's members, its link and r². Return their number, or −1 if they overflow, as in a collapse."""
    if near.listed.pushes.size:
        return _pick_pairs(near)
    lists, search, count = near.lists, near.search, 0
    labels, starts, found = lists.labels, lists.starts, lists.found
    for cell in range(arrange(Particles(positions, near.kinds, near.pair_of), near.exclusions, search, lists)):
        end = gather(cell, search.cells, lists)
        for slot in range(starts[cell], starts[cell + 1]):
            filled = find_pairs(slot - starts[cell], end, np.int64(1), near.exclusions, search, lists)
            if count + filled > len(near.pairs):
                return -1
            for k in range(filled):
                i, j, row = labels[slot], labels[np.uint32(found[NEIGHBOUR, k])], np.uint64(count)
                x, y, z = link(positions, np.uint32(i), np.uint32(j), search.metric)
                near.pairs[row, 0], near.pairs[row, 1] = i, j
                near.links[row, 0], near.links[row, 1], near.links[row, 2] = x, y, z
                near.links[row, 3] = x * x + y * y + z * z
                count += found[ENTRY, k] < search.stride - 1
    return count


@inlined
def _look_up(place: Any, table: Array) -> Any:
    """Return βu, and its rise over one step."""
    step = np.uint64(min(max(int(place), 0), len(table) - 1))
    return table[step, 0] + (place - np.float32(step)) * table[step, 1], table[step, 1]


@inlined
def _count(x: Any, weight: Any, dilation: Any, term: Any, frame: Array) -> None:
    place = term.first_bin + min(np.int64(x * term.bin_scale), term.bins - 1)
    frame[place] += weight
    frame[place + term.bins] += dilation


@inlined
def _density_weight(r2: Any, term: Any) -> Any:
    """Return ``φ = 1 − 3s² + 2s³``, and ``φ′ / r``."""
    per_width = ONE / (term.outer * term.outer - term.inner * term.inner)
    s = min(max((r2 - term.inner * term.inner) * per_width, np.float32(0)), ONE)
    return ONE + s * s * (s + s - np.float32(3)), np.float32(12) * s * (s - ONE) * per_width


@compiled
def add_density_forces(positions: Array, density: Density, forces: Array, frame: Array) -> tuple[float, float]:
    """``U = Σᵢ F(ρᵢ)``. One pass over the pairs sums each ρ, and a second spreads F′(ρ) over them."""
    kinds, pairs, links, sums = density.near.kinds, density.near.pairs, density.near.links, density.sums
    count = _list_pairs(positions, density.near)
    energy = 0.0 if count >= 0 else np.inf
    for index in range(len(density.terms)):
        term, table = density.terms[index], density.tables[index]
        clear(sums)
        for row in range(count):
            i, j = pairs[row, 0], pairs[row, 1]
            weight, slope = _density_weight(links[row, 3], term)
            for centre, other in ((i, j), (j, i)):
                if kinds[other] == term.neighbour:
                    sums[centre, 0] += weight
                    sums[centre, 1] += slope * links[row, 3]  # dρ / d ln L
        for i in range(len(kinds)):
            rho, sums[i, 0] = sums[i, 0], 0
            if kinds[i] == term.centre:
                u, rise = _look_up(rho * term.step_scale, table)
                energy += np.float64(u)
                sums[i, 0] = rise * term.step_scale  # F′, from here on
                if frame.size:
                    _count(rho, ONE, sums[i, 1], term, frame)
        for row in range(count):
            i, j = pairs[row, 0], pairs[row, 1]
            slopes = sums[i, 0] * np.float32(kinds[j] == term.neighbour) + sums[j, 0] * np.float32(
                kinds[i] == term.neighbour
            )
            pull = slopes * _density_weight(links[row, 3], term)[1]
            for axis in range(3):
                forces[axis, i] += pull * links[row, axis]
                forces[axis, j] -= pull * links[row, axis]
    return energy, 0.0


@internal
def _sort_arms(three_body: ThreeBody, count: int) -> None:
    """List each pair from both ends, by centre: its direction, 1/r, ``w = exp(decay / (r − r_cut))`` and w′ / w."""
    pairs, links, starts, arms = three_body.near.pairs, three_body.near.links, three_body.starts, three_body.arms
    decay, r_cut = three_body.terms[0].inner, three_body.terms[0].outer
    clear(starts)
    for row in range(count):
        starts[pairs[row, 0] + np.uint32(2)] += 1
        starts[pairs[row, 1] + np.uint32(2)] += 1
    for i in range(len(starts) - 1):
        starts[i + 1] += starts[i]
    for row in range(count):
        r = np.sqrt(links[row, 3]) + TINY
        exponent = max(decay / min(r - r_cut, -TINY), FAINTEST)
        weight, inverse = np.exp(exponent), ONE / r
        for side in range(2):
            next_free = pairs[row, side] + np.uint32(1)
            arm = np.uint64(starts[next_free])
            starts[next_free] += 1
            three_body.ends[arm] = pairs[row, 1 - side]
            for axis in range(3):
                arms[arm, axis] = links[row, axis] * (-inverse if side else inverse)
            arms[arm, INVERSE], arms[arm, WEIGHT], arms[arm, RATE] = inverse, weight, -exponent * exponent / decay


@inlined
def _cosine(arms: Array, j: int, k: int) -> Any:
    return arms[j, X] * arms[k, X] + arms[j, Y] * arms[k, Y] + arms[j, Z] * arms[k, Z]


@inlined
def _count_triplets(arms: Array, first: int, end: int, term: Any, frame: Array) -> None:
    for j in range(first, end):
        for k in range(j + np.uint64(1), end):
            cosine = _cosine(arms, j, k)
            weight = arms[j, WEIGHT] * arms[k, WEIGHT] * term.count_scale
            dilation = arms[j, RATE] / arms[j, INVERSE] + arms[k, RATE] / arms[k, INVERSE]
            sine = np.sqrt(max(ONE - cosine * cosine, np.float32(0)))
            _count(arctan2(sine, cosine), weight, weight * dilation, term, frame)


@compiled
def add_three_body_forces(positions: Array, three_body: ThreeBody, forces: Array, frame: Array) -> tuple[float, float]:
    """``U = Σ f(c) wⱼ wₖ`` over each centre's pairs of arms, where c is the cosine between their directions e.

    With ``A = Σₖ f wₖ`` and ``B = Σₖ f′ wₖ eₖ``, the gradient at arm j's end is ``w′ A e + w (B − (B · e) e) / r``.
    """
    count = _list_pairs(positions, three_body.near)
    if count < 0:
        return np.inf, 0.0
    _sort_arms(three_body, count)
    arms, sums, energy = three_body.arms, three_body.sums, 0.0
    for i in range(positions.shape[1]):
        kind = np.uint32(three_body.near.kinds[i])
        term, table = three_body.terms[kind], three_body.tables[kind]
        first, end = np.uint64(three_body.starts[i]), np.uint64(three_body.starts[i + 1])
        for j in range(first, end):
            sums[j, X] = sums[j, Y] = sums[j, Z] = sums[j, 3] = 0
        for j in range(first, end):
            x, y, z, w = arms[j, X], arms[j, Y], arms[j, Z], arms[j, WEIGHT]
            bx, by, bz, a = sums[j, X], sums[j, Y], sums[j, Z], sums[j, 3]
            for k in range(j + np.uint64(1), end):
                f, rise = _look_up((ONE + x * arms[k, X] + y * arms[k, Y] + z * arms[k, Z]) * term.step_scale, table)
                on_j, on_k = rise * arms[k, WEIGHT], rise * w
                bx, by, bz, a = (
                    bx + on_j * arms[k, X],
                    by + on_j * arms[k, Y],
                    bz + on_j * arms[k, Z],
                    a + f * arms[k, WEIGHT],
                )
                sums[k, X] += on_k * x
                sums[k, Y] += on_k * y
                sums[k, Z] += on_k * z
                sums[k, 3] += f * w
            energy += np.float64(w * a) / 2
            across = w * arms[j, INVERSE] * term.step_scale
            along = w * arms[j, RATE] * a - across * (bx * x + by * y + bz * z)
            for axis, gradient in enumerate(
                (along * x + across * bx, along * y + across * by, along * z + across * bz)
            ):
                forces[axis, three_body.ends[j]] -= gradient
                forces[axis, i] += gradient
        if frame.size:
            _count_triplets(arms, first, end, term, frame)
    return energy, 0.0
