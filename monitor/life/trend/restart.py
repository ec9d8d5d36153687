"""Finds an unrecorded repair: a sudden, lasting retreat from the limit."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from monitor.life.forecast import FloatArray
from monitor.life.trend.cleaning import scatter_of
from monitor.life.trend.record import FEWEST_READINGS

SMALLEST_RETREAT = 0.15
"""As a share of the way to the limit."""
RETREAT_DEVIATIONS = 5.0
WINDOW = 3
HELD_SHARE = 0.1
"""The levels either side must hold for this share of the readings, or it was a burst or a dip."""


def find_restart(times_h: FloatArray, progress: FloatArray) -> int | None:
    """The first reading after the last such retreat, if enough follow it for a trend."""
    if progress.size < WINDOW + FEWEST_READINGS:
        return None
    medians = np.sort(sliding_window_view(progress, WINDOW))[:, WINDOW // 2]
    falls = medians[:-WINDOW] - medians[WINDOW:]
    least = max(SMALLEST_RETREAT, RETREAT_DEVIATIONS * scatter_of(times_h, progress))
    held = max(WINDOW, int(HELD_SHARE * progress.size))
    for first in np.flatnonzero(falls > least)[::-1][:100]:
        at = int(first + 1 + np.argmin(np.diff(progress[first : first + 2 * WINDOW])))
        before, after = progress[max(at - held, 0) : at], progress[at : at + held]
        came_back = -falls[at:].min(initial=0) > max(least, falls[first] / 2)
        has_held = np.median(before) - np.median(after) > falls[first] / 2
        if has_held and not came_back and progress.size - at >= FEWEST_READINGS:
            return at
    return None
