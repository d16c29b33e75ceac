"""Which constraints a target puts on its state. This is the one place that tells their kinds apart."""

from collections import Counter
from collections.abc import Callable

from ..model.bonded_histogram import BondedHistogram
from ..model.field_terms import FieldHistogram
from ..model.many_body_terms import ManyBodyHistogram
from ..model.state import State
from ..targets.intensity import Intensity
from ..targets.pair_curves import (
    CountedRDF,
    MeasuredRDF,
    OwnCounts,
    PairCurves,
    RoughPartials,
    StructureFactors,
    TrackedRDF,
)
from ..targets.totals import Total
from .box_counts import BoxCounts
from .bulk_model import BulkModel
from .constraint import Constraint
from .distributions import DISTRIBUTION, BondedCounts
from .intensity import intensity_series
from .lines import LineCounts
from .many_body import SURROUNDINGS, ManyBodyTargetCounts
from .measured import Measured
from .pressure import PRESSURE, Pressure
from .profile import IN_FIELD, ProfileCounts
from .quantity import RDF, STRUCTURE_FACTOR
from .sampled import Counts, SampledCounts
from .series import Series, radial_distributions, structure_factors
from .totals import TOTAL, total_series
from .tracks import track_series

QUANTITIES = (RDF, STRUCTURE_FACTOR, DISTRIBUTION, SURROUNDINGS, IN_FIELD, TOTAL, PRESSURE)
# The measurements that each kind of pair curves brings.
SERIES: dict[type[PairCurves], Callable[[BulkModel], list[Series]]] = {
    CountedRDF: lambda bulk: [],
    OwnCounts: lambda bulk: [],
    MeasuredRDF: radial_distributions,
    TrackedRDF: track_series,
    StructureFactors: structure_factors,
    RoughPartials: lambda bulk: [],
}
# The same for each kind of scattering sample.
SAMPLES: dict[type, Callable[..., Series]] = {Total: total_series, Intensity: intensity_series}


def _sampled_together(part: Counts, other: Counts) -> bool:
    """Histograms with as many blocks are taken to come from the same frames."""
    return part.blocks is not None and other.blocks is not None and len(part.blocks) == len(other.blocks)


def _sample_series(bulk: BulkModel) -> list[Series]:
    """Return the target's totals and intensities. Those that share a name are numbered."""
    target = bulk.state.target
    series = []
    seen = Counter[str]()
    for sample, weights in zip(target.totals or (), target.total_weights, strict=True):
        seen[sample.name] += 1
        name = sample.name if seen[sample.name] == 1 else f"{sample.name} ({seen[sample.name]})"
        series.append(SAMPLES[type(sample)](bulk, sample, weights, name))
    return series


def constraints_of(state: State) -> list[Constraint]:
    """Return all that is known about a state."""
    target = state.target
    curves = target.data.curves
    constraints: list[Constraint] = []
    others: list[Counts] = [
        (LineCounts if target.molecule else BondedCounts)(state, histogram)
        for histogram in state.histograms
        if isinstance(histogram, BondedHistogram) and histogram.data.measured
    ]
    others += [
        (ProfileCounts if isinstance(histogram, FieldHistogram) else ManyBodyTargetCounts)(state, histogram)
        for histogram in state.histograms
        if isinstance(histogram, ManyBodyHistogram)
    ]
    if isinstance(curves, CountedRDF):
        pairs = BoxCounts(state)
        constraints.append(SampledCounts(state, [pairs, *(part for part in others if _sampled_together(part, pairs))]))
        others = [part for part in others if not _sampled_together(part, pairs)]
    bulk = BulkModel(state)
    if series := SERIES[type(curves)](bulk) + _sample_series(bulk):
        constraints.append(Measured(bulk, series))
    constraints += [SampledCounts(state, [part]) for part in others]
    if target.pressure is not None:
        constraints.append(Pressure(state, target.pressure))
    return constraints
