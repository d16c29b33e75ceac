"""Which setting a target has. This is the one place that tells their kinds apart."""

from ..targets.pair_curves import CountedRDF
from ..targets.target import Target
from .bulk import Bulk
from .cleaning import survey_of
from .closed_box import ClosedBox
from .setting import Setting


def setting_of(target: Target) -> Setting:
    kind = ClosedBox if isinstance(target.data.curves, CountedRDF) else Bulk
    return kind(survey_of(target))
