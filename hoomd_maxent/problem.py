"""Everything about an inversion that is fixed before the first sweep."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np
from scipy import linalg
from scipy.ndimage import uniform_filter1d

from . import limits
from .arrays import Array
from .basis import WALL_DEPTH, Curve, PairBasis, build_pair_basis
from .box import Box
from .constraints import BoxConstraint
from .curve_shape import local_noise
from .errors import InputError, require_positive, require_whole
from .first_guess import first_guess
from .measurement import MeasuredConstraint
from .observation import counted_range
from .ornstein_zernike import closed_box_factor
from .pairs import Pair, pair_index, pair_products
from .prior import Prior
from .shells import EDGE_SLACK, Shells
from .survey import Survey, survey
from .table import Table
from .target import Target

STEPS_PER_SIZE = 500  # of the sampled table; the steps' bias falls as their square, to under 0.002 kT here
BULK_PARTICLES = 1000  # the smallest model of a bulk fluid: the closed-box correction is then about 10⁻⁴
LARGEST_COPY = 4000  # a target's box is copied up to this size; a larger model only takes longer to settle
WHOLE_RANGE = 7.0  # sizes: a box's data are used whole up to here when no cutoff is given
NEGLIGIBLE = 0.02  # kT: the range ends soon after the first guess falls below this
SCORED_G = 0.5  # errors are summarised from where g first exceeds this
SOFTEST = 1e-4  # of the Poisson response: the least that theory may claim


class Problem:
    """A target, a model box, and the space of potentials to be searched.

    Coefficients θ describe βu. A frame's *features* are its shell counts summed against the splines;
    their covariance is minus their response to θ.

    Args:
        model: The model's particle number; or its box and the numbers of each type; or None to choose.
        reference: βu⁽⁰⁾(r) of some pairs, by index.
        pairs: The pairs to fit; the others keep their reference. None means all.
    """

    def __init__(
        self,
        target: Target,
        r_cut: float | None = None,
        model: int | tuple[Box, Array] | None = None,
        reference: Mapping[int, Curve] | None = None,
        pairs: Sequence[Pair] | None = None,
    ) -> None:
        self.target = target
        if r_cut is not None:
            require_positive("The cutoff", r_cut)
        if model is not None and not isinstance(model, tuple):
            model = require_whole("The model's size", model, limits.FEWEST_PARTICLES, limits.MODEL_PARTICLES)
        self.survey = found = survey(target)
        self.notes = found.notes
        self.r_cut = _check_cutoff(found, r_cut) if r_cut else _choose_cutoff(found, model)
        self.box, self.numbers = model if isinstance(model, tuple) else _choose_model(found, self.r_cut, model)
        self.shells = found.shells.covering(self.r_cut)
        if self.shells.reach > self.box.half + EDGE_SLACK * self.shells.width:
            raise InputError(
                f"The range {self.shells.reach:.5g} is beyond half the model's box, {self.box.half:.5g}. "
                "Use a shorter cutoff or more particles."
            )
        self.parts = int(np.ceil(self.shells.width * STEPS_PER_SIZE / found.sizes.min()))
        everything = range(len(target.pairs))
        self.fitted = sorted(everything if pairs is None else {pair_index(target.types, p) for p in pairs})
        if not self.fitted:
            raise InputError("No pair is to be fitted. Name at least one, or leave `pairs` out.")
        self.structure = found.structure(self.r_cut)
        self._guess(reference or {})
        self.prior = Prior([self.bases[pair] for pair in self.fitted])

        grid = self.shells.split(self.parts)
        self._nodes = nodes = grid.start + grid.width * np.arange(grid.count + 1)
        self._node_matrices = [basis.matrix(nodes) for basis in self.bases]
        self._node_background = np.array([basis.background(nodes) for basis in self.bases])
        self.g = found.g[:, : self.shells.count]
        self.design = self._design()
        s_zero = self.structure.s_zero
        self.box_factor = closed_box_factor(s_zero, self.numbers)  # from the target's box, or none, to the model's
        if target.is_box:
            self.box_factor = self.box_factor / closed_box_factor(s_zero, target.numbers)
        self.expected = self.ideal(self.shells) * self.g * self.box_factor
        self.poisson = self.gram(self.expected + 1e-6 * self.expected.max(axis=1, keepdims=True))
        self.poisson += np.diag(1e-4 * np.diag(self.poisson) + 1e-12)
        self.theory = self._theory()
        scored = np.maximum.accumulate(self.g > np.minimum(SCORED_G, self.g.max(axis=1, keepdims=True) / 2), axis=1)
        self.scored = self.design[scored & self.design.any(axis=2)]
        self.constraint = BoxConstraint(self) if target.is_box else MeasuredConstraint(self)

    def ideal(self, shells: Shells) -> Array:
        """Return the model's pair counts at g = 1 (normalised by N²), shape (pairs, shells)."""
        return np.outer(pair_products(self.numbers) / self.box.volume, shells.volumes)

    def features(self, counts: Array) -> Array:
        """Sum counts of shape (..., pairs, shells) against the splines."""
        parts = [counts[..., p, : self.shells.count] @ self.design[p, :, self.slots[p]] for p in self.fitted]
        return np.concatenate(parts, axis=-1)

    def gram(self, variances: Array) -> Array:
        """Return the features' covariance if shells were independent, with these variances."""
        parts = [(self.design[p, :, self.slots[p]], variances[p, : self.shells.count]) for p in self.fitted]
        return linalg.block_diag(*[design.T @ (variance[:, None] * design) for design, variance in parts])

    @cached_property
    def steepness(self) -> Array:
        """The features' squared slopes summed over pairs: how fast diffusion decorrelates them."""
        blocks = []
        for pair in self.fitted:
            slopes = np.diff(self.design[pair, :, self.slots[pair]], axis=0)
            blocks.append(slopes.T @ (self.expected[pair, 1:, None] * slopes))
        return linalg.block_diag(*blocks) + 1e-6 * self.poisson

    def matrix(self, pair: int, r: Array) -> Array:
        """Return ∂βu(r)/∂θ of one pair, shape (r, coefficients)."""
        matrix = np.zeros((len(r), len(self.start)))
        if pair in self.fitted:
            matrix[:, self.slots[pair]] = self.bases[pair].matrix(r)
        return matrix

    def energies(self, theta: Array, r: Array) -> Array:
        """Return βu, shape (pairs, r)."""
        return np.array([basis.background(r) + self.matrix(p, r) @ theta for p, basis in enumerate(self.bases)])

    def table(self, theta: Array) -> Table:
        """Return the table that a sampler uses. It is shifted to zero at the cutoff."""
        nodes = self._node_background - self._node_background[:, -1:]
        for pair in self.fitted:
            nodes[pair] += self._node_matrices[pair] @ theta[self.slots[pair]]
        return Table(self.shells, self.parts, nodes, self.r_cut, self.survey.hard_core)

    def added(self, table: Table) -> Table:
        """Return a table less the reference potentials: what a simulation that has those still needs."""
        given = np.array([basis.given(self._nodes) for basis in self.bases])
        return replace(table, nodes=table.nodes - given + given[:, -1:])

    def spread(self, g: Array, table: Table) -> Array:
        """Spread each shell's g over the table's steps, taking ``g exp(βu)`` to be smooth."""
        shells, grid = self.shells, table.grid
        volumes = grid.volumes.reshape(shells.count, self.parts)
        shares = volumes / volumes.sum(axis=1, keepdims=True)
        rows = []
        for row, steps in zip(g[:, : shells.count], table.steps, strict=True):
            boltzmann = np.exp(-np.clip(steps, -100, 100)).reshape(volumes.shape)
            seen = row >= min(0.01, row.max())
            cavity = np.log(np.maximum(row, 1e-300)) - np.log(np.sum(boltzmann * shares, axis=1))
            cavity = np.interp(grid.centres, shells.centres[seen], np.minimum(cavity[seen], 50))
            shape = boltzmann * np.exp(np.maximum(cavity, -100)).reshape(volumes.shape)
            rows.append((shape * (row / np.sum(shape * shares, axis=1))[:, None]).ravel())
        return np.array(rows)

    def changes(self, shells: Shells) -> Array:
        """Return the design, shape (pairs, shells, coefficients), on shells that reach past the cutoff."""
        return np.pad(self.design, ((0, 0), (0, shells.count - self.shells.count), (0, 0)))

    def _guess(self, reference: Mapping[int, Curve]) -> None:
        """Set the bases and the starting coefficients from the target's HNC inversion."""
        found, shells = self.survey, self.shells
        guess = first_guess(found, self.structure, shells)
        self.bases: list[PairBasis] = []
        starts = []
        for pair, u in enumerate(guess):
            r, g, size = shells.centres, found.g[pair, : shells.count], found.sizes[pair]
            hard = found.hard_core[pair]
            known = (g > 0) & ((shells.edges[:-1] if hard else r) >= found.inner[pair] * (1 - 1e-9))
            if known.sum() < 4:
                raise InputError(
                    f"The cutoff {self.r_cut:.4g} hardly reaches past the core of {self.target.pairs[pair]}, "
                    f"at {found.inner[pair]:.4g}. Use a longer one, in the unit of r."
                )
            u = u[known] - np.mean(u[known][-max(1, known.sum() // 20) :])
            if pair in reference:
                u = u + reference[pair](np.array([self.r_cut * (1 - 1e-9)]))[0]
                if self.target.structure_factor:  # a transform blurs the core, which the reference knows better
                    wall = np.minimum(reference[pair](r[known]), WALL_DEPTH)
                    u = np.where(wall > 0, np.maximum(u, wall), u)
            poisson = 1 / np.sqrt(g[known] * shells.volumes[known])
            whole = local_noise(found.shells.centres, found.g[pair])[: shells.count][known]
            noise = poisson * max(float(np.median(whole / g[known] / poisson)), 1e-6 / poisson.min())
            basis = build_pair_basis(
                r[known], u, noise, found.inner[pair], self.r_cut, size, shells.width,
                bool(hard) or pair not in self.fitted, reference.get(pair), found.native and found.target.is_box,
            )  # fmt: skip
            self.bases.append(basis)
            if pair in self.fitted:
                starts.append(basis.fit(r[known], u, noise**-2))
        self.start = np.concatenate(starts)
        bounds = pairwise(accumulate(map(len, starts), initial=0))
        self.slots = {pair: slice(*bound) for pair, bound in zip(self.fitted, bounds, strict=True)}

    def _design(self) -> Array:
        """Average the splines over the pairs in each shell, shape (pairs, shells, coefficients)."""
        table, shape = self.table(self.start), (self.shells.count, self.parts)
        weights = self.spread(np.maximum(self.g, 1e-30), table) * table.grid.volumes
        design = np.zeros((len(self.g), self.shells.count, len(self.start)))
        for pair in self.fitted:
            weight, nodes = weights[pair].reshape(shape), self._node_matrices[pair]
            steps = ((nodes[1:] + nodes[:-1]) / 2).reshape(*shape, -1)
            design[pair, :, self.slots[pair]] = np.einsum("sp,spj->sj", weight / weight.sum(1, keepdims=True), steps)
        return design

    def _theory(self) -> Array:
        """Return the features' covariance according to HNC theory."""
        shells = self.shells.covering(self.structure.reach)
        g = 1 + self.structure.indirect(shells)
        known = min(shells.count, self.survey.shells.count)
        g[:, :known] = self.survey.g[:, :known]
        response = self.structure.response(g, shells, self.changes(shells))
        covariance = -self.features(np.moveaxis(response, -1, 0) * self.ideal(shells))
        values, vectors = linalg.eigh((covariance + covariance.T) / 2, self.poisson)
        modes = self.poisson @ vectors
        return (modes * np.clip(np.abs(values), SOFTEST, 1 / SOFTEST)) @ modes.T


def _half_box(target: Target) -> float:
    return Box.cube(target.numbers.sum() / target.densities.sum(), target.dimensions).half if target.is_box else np.inf


def _check_cutoff(found: Survey, r_cut: float) -> float:
    shells, half = found.shells, _half_box(found.target)
    if r_cut > half * (1 + 1e-4):
        raise InputError(
            f"The cutoff {r_cut:.5g} is beyond half the box, {half:.5g}. Use a shorter one, and check "
            "--particles and that the density and r use the same length unit."
        )
    if shells.covering(r_cut).count > shells.count:
        raise InputError(
            f"The cutoff {r_cut:.5g} is beyond the target's range, {shells.reach:.5g}. "
            "Use a shorter one, or data that reach further."
        )
    return float(min(r_cut, shells.covering(r_cut).reach, shells.within(min(half, shells.reach)).reach))


def _choose_cutoff(found: Survey, model: int | tuple[Box, Array] | None) -> float:
    size = found.sizes.max()
    half = min(_half_box(found.target), model[0].half if isinstance(model, tuple) else np.inf)
    shells = found.shells.within(min(found.shells.reach, half, WHOLE_RANGE * size))
    reason = "the target's range"
    if not found.target.is_box or min(found.shells.reach, half) > WHOLE_RANGE * size:
        guess = np.clip(first_guess(found, found.structure(shells.reach), shells), -10, 10)
        smooth = uniform_filter1d(guess, max(1, int(size / 4 / shells.width)), axis=1, mode="nearest")
        strength = np.abs(smooth).max(axis=0)
        level = max(NEGLIGIBLE, 3 * float(np.median(strength[shells.centres > 0.7 * shells.reach])))
        end = np.max(shells.centres[strength > level], initial=0.0)
        shells = shells.within(min(max(1.25 * end, 2.5 * size), shells.reach))
        reason = "where the first guess has died out"
    found.notes.append(f"No cutoff was given, so it is {shells.reach:.5g}: {reason}.")
    return shells.reach


def _choose_model(found: Survey, r_cut: float, size: int | None) -> tuple[Box, Array]:
    target, density = found.target, found.target.densities.sum()
    if size is None:
        reach = counted_range(r_cut, found.sizes) + 2 * found.shells.width
        size = max(BULK_PARTICLES, int(np.ceil(density * (2 * reach) ** target.dimensions)))
        if target.is_box:
            whole = int(target.numbers.sum())
            size = whole if whole <= max(LARGEST_COPY, size) else max(size, LARGEST_COPY // 2)
        if size > limits.MODEL_PARTICLES:
            raise InputError(
                f"A range of {r_cut:.4g} at this density needs a model of {size:,} particles, and the limit is "
                f"{limits.MODEL_PARTICLES:,}. Use a shorter cutoff, and check the density's unit."
            )
    numbers = np.maximum(np.rint(size * target.densities / density), 2)
    found.notes.append(f"The model has {numbers.sum():,.0f} particles.")
    return Box.cube(numbers.sum() / density, target.dimensions), numbers
