"""Which setting a target has. This is the one place that tells their kinds apart."""

from ..errors import InputError
from ..targets.pair_curves import CountedRDF, OwnCounts
from ..targets.target import Target
from .bulk import Bulk
from .cleaning import rdf_of
from .closed_box import ClosedBox
from .contacts import rdf_of_counts
from .itp_molecule import MoleculeOfItp
from .one_molecule import OneMolecule
from .own_system import OwnSystem
from .piloted import Pilot, Piloted
from .setting import Setting


def setting_of(target: Target, pilot: Pilot | None = None) -> Setting:
    if pilot is not None:
        return Piloted(target, pilot)
    if target.molecules_scatter:
        raise InputError("Totals of molecules need a pilot run of their reference. Fit them with `invert`.")
    curves, snapshots = target.data.curves, target.snapshots
    if target.molecule:
        return MoleculeOfItp(rdf_of_counts(target))
    if isinstance(curves, OwnCounts):
        own_kind = OneMolecule if snapshots and snapshots.isolated else OwnSystem
        return own_kind(rdf_of_counts(target))
    kind = ClosedBox if isinstance(curves, CountedRDF) else Bulk
    return kind(rdf_of(target))
