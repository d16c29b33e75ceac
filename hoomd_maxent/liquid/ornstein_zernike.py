"""Liquid-state theory: a first guess, a noise-free response, and g(r) beyond a box.

Nothing here decides the answer within the cutoff; the sampler does.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special
from scipy.interpolate import BSpline

from ..arrays import Array
from ..geometry.pairs import pair_matrix, type_pairs
from ..geometry.shells import Shells

HIGHEST_K = 35.0  # over the smallest size; γ(k) falls as k⁻⁴ and is negligible past five peaks
TAIL_RANGE = 2.5  # times the known range: where the extended h(r) is taken to have died out
KNOTS_PER_SIZE = 8  # of the splines for γ(r)
MOST_UNKNOWNS = 2500  # of one linear system; grids coarsen for mixtures of many types
DIRECT_SCALE = 10.0  # c(r) is expected to stay within this times (size / r)⁴
SMEARING = 0.25  # of the known range: the Coulomb tail is erf(r / that) / r, and the rest has died out by then


class Fluid(NamedTuple):
    """Each type's density; each pair's size; and with charges, each pair's βu of Coulomb times r."""

    densities: Array
    sizes: Array
    couplings: Array | None = None


def shell_transform(k: Array, shells: Shells) -> Array:
    """Return ``∫ exp(ik·r) dr`` over each shell, shape (k, shells)."""
    edges = shells.edges
    x = np.maximum(np.outer(k, edges), 1e-8)
    if shells.dimensions == 3:
        return np.diff(4 * np.pi * edges**3 * special.spherical_jn(1, x) / x)
    return np.diff(2 * np.pi * edges**2 * special.j1(x) / x)


def wave_numbers(reach: float, count: int, dimensions: int) -> tuple[Array, Array]:
    """Return the wave numbers and weights that invert the transform of a function ending at ``reach``."""
    if dimensions == 3:
        k = np.pi / reach * np.arange(1, count + 1)
        return k, k**2 / (2 * np.pi * reach)
    zeros = special.jn_zeros(0, count)
    return zeros / reach, 1 / (np.pi * (reach * special.j1(zeros)) ** 2)


def modes_for(known_range: float, sizes: Array, dimensions: int) -> tuple[float, Array, Array]:
    """Choose the outer range, wave numbers and weights for a structure known out to ``known_range``."""
    reach = TAIL_RANGE * known_range
    count = min(int(HIGHEST_K / sizes.min() * reach / np.pi), MOST_UNKNOWNS // len(sizes), 600)
    return reach, *wave_numbers(reach, count, dimensions)


def pair_densities(densities: Array) -> Array:
    """Return ``√(ρ_a ρ_b)`` for each pair."""
    return np.array([np.sqrt(densities[a] * densities[b]) for a, b in type_pairs(len(densities))])


def as_matrices(values: Array, n_types: int) -> Array:
    """Turn shape (pairs, k) into symmetric matrices of shape (k, types, types)."""
    return np.moveaxis(values[pair_matrix(n_types)], -1, 0)


def as_pairs(matrices: Array) -> Array:
    """The inverse of `as_matrices`."""
    a, b = np.transpose(type_pairs(matrices.shape[-1]))
    return matrices[:, a, b].T


def _sandwich(matrices: Array, densities: Array) -> Array:
    """Return the map ``f → M f M − f`` between pair functions, shape (pairs, pairs, k)."""
    a, b = np.transpose(type_pairs(len(densities)))
    m, rho = np.moveaxis(matrices, 0, -1), pair_densities(densities)
    both = m[np.ix_(a, a)] * m[np.ix_(b, b)] + m[np.ix_(a, b)] * m[np.ix_(b, a)]
    return both * (np.outer(1 / rho, rho / (1 + (a == b))))[..., None] - np.eye(len(a))[..., None]


@dataclass(frozen=True, eq=False)
class Structure:
    """A bulk fluid's structure factor matrices ``s``, shape (k, types, types), good out to ``reach``.

    With charges, c(r) ends in a Coulomb tail. ``tail`` is that potential's transform, scaled like ``s``, and
    ``smearing`` the length over which it is rounded off at the origin.
    """

    densities: Array
    dimensions: int
    reach: float
    k: Array
    weights: Array
    s: Array
    tail: Array | float = 0.0
    smearing: float = 0.0

    @property
    def s_zero(self) -> Array:
        """S(0) of each pair, from the lowest wave number."""
        return as_pairs(self.s[:1])[:, 0]

    @property
    def s_at_zero(self) -> Array:
        """The matrix S(0), extrapolated in k² from the two lowest wave numbers."""
        first, second = self.k[:2] ** 2
        return (second * self.s[0] - first * self.s[1]) / (second - first)

    @cached_property
    def _inverse(self) -> Array:
        return np.linalg.inv(self.s)

    def indirect(self, shells: Shells) -> Array:
        """Return ``γ = h − c`` on ``shells``. Beyond the range of c(r) that is h(r) itself.

        With charges, c is taken without its Coulomb tail.
        """
        gamma = as_pairs(self.s + self._inverse - 2 * np.eye(len(self.densities)) - self.tail)
        gamma = gamma / pair_densities(self.densities)[:, None]
        inside = shells.centres < self.reach
        return (gamma * self.weights) @ shell_transform(self.k, shells) / shells.volumes * inside

    def response(self, g: Array, shells: Shells, changes: Array) -> Array:
        """Return how g responds to changes of βu, both of shape (pairs, shells, changes), in HNC theory.

        ``δ ln g = −δu + δγ`` and ``δĉ = S⁻¹ δĥ S⁻¹`` are solved together for δγ̂.
        """
        transform = shell_transform(self.k, shells)
        back = (transform * self.weights[:, None] / shells.volumes).T
        coupling = -_sandwich(self._inverse, self.densities)
        feedback = np.array([(transform * row) @ back for row in g])
        size = len(g) * len(self.k)
        system = np.eye(size) - np.einsum("pqk,qkl->pkql", coupling, feedback).reshape(size, size)
        source = np.einsum("pqk,qkj->pkj", coupling, transform @ (-g[..., None] * changes))
        gamma = np.linalg.solve(system, source.reshape(size, -1)).reshape(source.shape)
        return g[..., None] * (back @ gamma - changes)


class Uncorrelated(Structure):
    """S = 1, where the true structure is beyond this theory. A change of u then acts at its own r alone."""

    def response(self, g: Array, shells: Shells, changes: Array) -> Array:
        return -g[..., None] * changes


def extend(g: Array, shells: Shells, fluid: Fluid, noise: float) -> Structure:
    """Return the structure that has this g(r) within ``shells`` and c(r) = 0 beyond, but for any Coulomb tail.

    That is the maximum-entropy continuation of g, and it minimises a convex function of c(r), so S(k)
    comes out positive whatever the data. ``noise`` is the error in g up to which a decaying c(r) is
    preferred to a match.
    """
    densities, sizes, couplings = fluid
    reach, k, weights = modes_for(shells.reach, sizes, shells.dimensions)
    n_types, rho, r, volumes = len(densities), pair_densities(densities)[:, None], shells.centres, shells.volumes
    intervals = min(shells.count // 2, int(KNOTS_PER_SIZE * shells.reach / sizes.min()), MOST_UNKNOWNS // len(g), 200)
    knots = np.pad(np.linspace(0, shells.reach, max(intervals, 2) + 1), 3, mode="edge")
    splines = BSpline.design_matrix(r, knots, 3).toarray()
    # The unknown is γ = h − c, which is smooth even where h and c are not.
    transform, h = shell_transform(k, shells), g - 1
    forward, h_hat = transform @ splines, h @ transform.T
    back = forward * weights[:, None]
    penalty = volumes * (noise / DIRECT_SCALE * np.maximum(r / sizes[:, None], 1) ** 4) ** 2
    overlap = np.array([splines.T @ ((volumes + row)[:, None] * splines) for row in penalty])
    pull = (penalty * h) @ splines
    measure = rho**2 * np.array([[2 - (a == b)] for a, b in type_pairs(n_types)])

    smearing, tail = 0.0, np.zeros((len(k), n_types, n_types))
    if couplings is not None:
        smearing = SMEARING * shells.reach
        tail = as_matrices(rho * np.outer(couplings, 4 * np.pi * np.exp(-((k * smearing) ** 2) / 4) / k**2), n_types)

    def direct(gamma: Array) -> Array:
        return as_matrices(rho * (h_hat - gamma @ forward.T), n_types)

    def objective(gamma: Array) -> float:
        short = direct(gamma)
        x = np.linalg.eigvalsh(short - tail)
        if x.max() >= 1:
            return np.inf
        spectral = weights @ (np.sum(-np.log1p(-x) - x, axis=1) - np.sum(short**2, axis=(1, 2)) / 2)
        return float(spectral + np.sum(measure * gamma * (np.einsum("pij,pj->pi", overlap, gamma) / 2 - pull)))

    def fitted(curves: Array) -> Array:
        return np.linalg.solve(overlap, ((curves * (volumes + penalty)) @ splines)[..., None])[..., 0]

    gamma, like = fitted(h), np.array([[a == b] for a, b in type_pairs(n_types)])
    for lift in 2.0 ** np.arange(40):  # start from c = 0, or from one negative enough for S to be positive
        if np.isfinite(value := objective(gamma)):
            break
        gamma = gamma + lift * fitted(like * np.exp(-((6 * r / sizes.min()) ** 2)))
    for _ in range(80):
        x = direct(gamma)
        s = np.linalg.inv(np.eye(n_types) - x + tail)
        misfit = np.einsum("pij,pj->pi", overlap, gamma) - pull - as_pairs(s - np.eye(n_types) - x) / rho @ back
        blocks = (back.T * _sandwich(s, densities)[:, :, None, :]) @ forward
        slope = blocks.transpose(0, 2, 1, 3).reshape(gamma.size, gamma.size) + linalg.block_diag(*overlap)
        step = np.linalg.solve(slope, misfit.ravel()).reshape(gamma.shape)
        while (trial := objective(gamma - step)) > value + 1e-12 * abs(value) and np.abs(step).max() > 1e-12:
            step /= 2
        if np.abs(step).max() < 1e-6:
            break
        gamma, value = gamma - step, trial
    return Structure(densities, shells.dimensions, reach, k, weights, s, tail, smearing)


def closed_box_factor(s_zero: Array, numbers: Array) -> Array:
    """Return ``1 − S(0)/N`` for each pair: a closed box's g(r), normalised by N², over the bulk's."""
    return 1 - np.clip(s_zero / pair_densities(numbers), -0.01, 0.01)[:, None]  # it is the first order in S(0)/N


def open_box(g: Array, shells: Shells, numbers: Array, fluid: Fluid, noise: float) -> Array:
    """Turn a closed box's g(r), normalised by N², into the bulk's."""
    near = shells.within(min(shells.reach, 3.5 * fluid.sizes.max()))  # farther shells add more noise than signal
    bulk = g
    for _ in range(3):
        s_zero = extend(bulk[:, : near.count], near, fluid, noise).s_zero
        bulk = g / closed_box_factor(s_zero, numbers)
    return bulk
