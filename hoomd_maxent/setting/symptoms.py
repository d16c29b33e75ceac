"""Is the model still a homogeneous fluid? Read off its configurations."""

import numpy as np

from ..arrays import Array
from ..geometry.box import Box
from ..geometry.waves import distances_moved, is_bragg_peak, is_separation, strongest_waves, whole_and_types

CAGE = 0.4  # spacings; a frozen particle stays within this
STUCK_SHARE = 0.6


def diagnose(box: Box, kinds: Array, before: Array, after: Array) -> list[str]:
    """Return which of "crystallised", "separated" and "frozen" describe two configurations of one run."""
    symptoms, dimensions = set(), box.dimensions
    for group in whole_and_types(kinds):
        n = group.sum()
        long, short = np.min([strongest_waves(box, positions[:, group]) for positions in (before, after)], axis=0)
        if is_bragg_peak(short, n, dimensions):
            symptoms.add("crystallised")
        if is_separation(long, n):
            symptoms.add("separated")
    distance = distances_moved(box, after - before)
    if np.mean(distance < CAGE * (box.volume / len(kinds)) ** (1 / dimensions)) > STUCK_SHARE:
        symptoms.add("frozen")
    return sorted(symptoms)
