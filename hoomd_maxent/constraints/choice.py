"""Which constraints a target puts on its state. This is the one place that tells their kinds apart."""

from collections import Counter

from ..model.bonded_histogram import BondedHistogram
from ..model.state import State
from ..targets.pair_curves import CountedRDF
from .box_counts import BoxCounts
from .bulk import Bulk
from .constraint import Constraint
from .distributions import BondedCounts
from .measured import Measured
from .pressure import Pressure
from .sampled import Counts, SampledCounts
from .series import Series, radial_distributions, structure_factors
from .totals import total_series
from .tracks import track_series


def _series(bulk: Bulk) -> list[Series]:
    target, series, seen = bulk.state.target, [], Counter[str]()
    if target.position_error is not None:
        series = track_series(bulk, target.position_error)
    elif target.has_partials and not isinstance(target.data.curves, CountedRDF):
        series = structure_factors(bulk) if target.structure_factor else radial_distributions(bulk)
    for total, weights in zip(target.totals or (), target.total_weights, strict=True):
        seen[total.name] += 1
        series.append(
            total_series(bulk, total, weights, total.name + f" ({seen[total.name]})" * (seen[total.name] > 1))
        )
    return series


def constraints_of(state: State) -> list[Constraint]:
    """Return all that is known about a state."""
    target, found = state.target, list[Constraint]()
    apart = [BondedCounts(state, h) for h in state.histograms if isinstance(h, BondedHistogram) and h.data.measured]
    if isinstance(target.data.curves, CountedRDF):
        together: list[Counts] = [BoxCounts(state)]
        if (blocks := together[0].blocks) is not None:  # as many blocks are taken for the same frames
            together += [part for part in apart if part.blocks is not None and len(part.blocks) == len(blocks)]
        apart = [part for part in apart if part not in together]
        found.append(SampledCounts(state, together))
    if target.totals or not isinstance(target.data.curves, CountedRDF):
        bulk = Bulk(state)
        found.append(Measured(bulk, _series(bulk)))
    found += [SampledCounts(state, [part]) for part in apart]
    return found if target.pressure is None else [*found, Pressure(state, target.pressure)]
