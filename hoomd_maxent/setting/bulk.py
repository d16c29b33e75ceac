"""The setting of a measurement: an endless liquid, which a closed box has to stand for."""

from dataclasses import replace

import numpy as np

from ..arrays import Array
from ..geometry.shells import Shells
from ..liquid.curve_shape import tail_level
from ..liquid.ornstein_zernike import Structure, extend
from .target_rdf import MEASURED_NOISE, TargetRDF
from .uniform_liquid import UniformLiquid

TAIL_RANGE = 5.0  # sizes: a shorter g(r) has no tail whose level could be read
NOTED_SCALE = 0.002  # a level that is further than this from one gets a note


def _levelled(target_rdf: TargetRDF) -> TargetRDF:
    if target_rdf.target.structure_factor or target_rdf.shells.reach < TAIL_RANGE * target_rdf.sizes.max():
        return target_rdf
    levels = np.array([tail_level(target_rdf.shells.centres, g) for g in target_rdf.g])
    notes = [
        f"{label}: g(r) tends to {level:.4f}, not 1; a scale factor is fitted."
        for label, level in zip(target_rdf.target.pairs, levels, strict=True)
        if abs(level - 1) > NOTED_SCALE
    ]
    return replace(target_rdf, g=target_rdf.g / levels[:, None], notes=(*target_rdf.notes, *notes))


class Bulk(UniformLiquid):
    """Each g(r) is normalised by the level of its tail."""

    half_box = np.inf

    def __init__(self, target_rdf: TargetRDF) -> None:
        super().__init__(_levelled(target_rdf))

    def _continued(self, g: Array, shells: Shells) -> Structure:
        return extend(g, shells, self.target_rdf.fluid, MEASURED_NOISE)

    def _model_size(self, least: int, r_cut: float) -> int:
        return least
