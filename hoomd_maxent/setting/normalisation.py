"""How a box's g(r) was normalised, read from the tail of its direct correlation function.

A slip of ε in g shows as a level c(r) of ε/S(0)², far out where it should vanish.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize

from ..arrays import Array
from ..geometry.pairs import like_pair_share, pair_products
from ..liquid.curve_shape import tail_level
from ..liquid.ornstein_zernike import extend, open_box
from .target_rdf import BOX_NOISE, THEORY_RANGE, TargetRDF

CLEAR_CHOICE = 3.0  # one normalisation must leave this many times less stray c(r)² than the other
LEVEL_RANGE = 4.5  # sizes: shorter data have no tail whose level could be read
LEVEL_ERROR = 0.003  # what oscillations can do to that level; a scale factor nearer to one is left alone
SCALE_DEVIATION = 1e-4  # of a fitted scale factor: a potential's own far tail shifts it this much


def normalised_box(target_rdf: TargetRDF) -> TargetRDF:
    """Return it with g normalised by N², and with the factor that this took and its error."""
    target, notes, error = target_rdf.target, list(target_rdf.notes), target_rdf.divisor_error
    share = like_pair_share(target.numbers)
    factors = {"N^2": np.ones_like(share), "N(N-1)": share}
    choice = target.normalization
    scale = _scale(target_rdf, factors.get(choice, factors["N^2"]))
    if choice == "auto":
        stray = {name: _stray_correlation(target_rdf, scale * factor) for name, factor in factors.items()}
        choice = min(stray, key=stray.__getitem__)
        clear = max(stray.values()) > CLEAR_CHOICE * min(stray.values()) and not target.exclusions
        error = (1 - share) * (0.0 if clear else 0.7)
        notes.append(
            f"Like pairs were taken as normalised by {choice}, "
            + ("which the tail of g(r) shows." if clear else "but the data cannot tell; the error bar allows for it.")
            + " --normalization overrides this."
        )
    if scale != 1:
        error = np.hypot(error, SCALE_DEVIATION)
        notes.append(
            f"g(r) levels off at {1 / scale:.4f}, which no closed box can, so it was divided by that. "
            "Check that it was made at this density."
        )
    divisor = scale * factors[choice]
    return replace(
        target_rdf, g=target_rdf.g * divisor[:, None], divisor=divisor, divisor_error=error, notes=tuple(notes)
    )


def _scale(target_rdf: TargetRDF, factor: Array) -> float:
    """Return what a liquid's g(r) must be multiplied by to obey the sum rule, or 1 if no convention is that far off."""
    target, shells = target_rdf.target, target_rdf.shells
    least = LEVEL_ERROR + 1 / target.numbers.min()
    total = np.average(target_rdf.g * factor[:, None], axis=0, weights=pair_products(target.numbers))
    level = tail_level(shells.centres, total)
    if target.exclusions or shells.reach < LEVEL_RANGE * target_rdf.sizes.max() or abs(level - 1) < least:
        return 1.0
    window = np.cos(np.pi / 2 * np.minimum(shells.centres / (LEVEL_RANGE * target_rdf.sizes.max()), 1)) ** 2
    if (total / level - 1) * window @ shells.volumes > 0:  # S(0) > 1: clustering can put the tail anywhere
        return 1.0
    bounds = 1 / level - LEVEL_ERROR, 1 / level + LEVEL_ERROR
    best = optimize.minimize_scalar(
        lambda scale: _stray_correlation(target_rdf, scale * factor),
        bounds=bounds,
        options={"xatol": SCALE_DEVIATION / 10},
    )
    return float(best.x) if abs(best.x - 1) > least else 1.0


def _stray_correlation(target_rdf: TargetRDF, factor: Array) -> float:
    """Return the like pairs' squared mean c(r) far out, if each pair's g is multiplied by ``factor``."""
    target = target_rdf.target
    shells = target_rdf.shells.within(min(target_rdf.shells.reach, THEORY_RANGE * target_rdf.sizes.max()))
    g = target_rdf.g[:, : shells.count] * factor[:, None]
    bulk = open_box(g, shells, target.numbers, target_rdf.fluid, BOX_NOISE / 10)
    direct = bulk - 1 - extend(bulk, shells, target_rdf.fluid, BOX_NOISE / 10).indirect(shells)
    outer = shells.centres > 0.6 * shells.reach
    like = like_pair_share(target.numbers) < 1
    return float(np.sum(np.average(direct[like][:, outer], axis=1, weights=shells.volumes[outer]) ** 2))
