"""Statistics that bursts of interference do not move."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.life.forecast import FloatArray

IndexArray = NDArray[np.intp]
Mask = NDArray[np.bool_]

_MEDIAN_TO_SD = 1.4826
_ENOUGH_FOR_A_MEDIAN = 10_000


def median(values: FloatArray) -> float:
    """Of an even selection if the values are many; several times quicker than numpy's."""
    ranked = np.sort(values[:: values.size // _ENOUGH_FOR_A_MEDIAN * 2 + 1])
    return float(ranked[(ranked.size - 1) // 2] + ranked[ranked.size // 2]) / 2


def spread(deviations: FloatArray) -> float:
    """The standard deviation of normal values, from their median distance to their median."""
    if deviations.size == 0:
        return 0.0
    return _MEDIAN_TO_SD * median(np.abs(deviations - median(deviations)))


def scatter(series: FloatArray) -> float:
    """The standard deviation of the noise on a smooth series."""
    return spread(np.diff(series)) / 2**0.5


def group_starts(keys: FloatArray) -> IndexArray:
    """Where each run of equal keys begins."""
    return np.flatnonzero(np.diff(keys, prepend=-np.inf))


def group_sizes(starts: IndexArray, total: int) -> IndexArray:
    return np.diff(starts, append=total)


def group_quantiles(values: FloatArray, starts: IndexArray, share: float) -> FloatArray:
    sizes = group_sizes(starts, values.size)
    # Lifting each group clear of the one before lets a single plain sort rank them all.
    lift = np.repeat(np.arange(starts.size), sizes) * (np.ptp(values) + 1)
    ranked = np.sort(values + lift) - lift
    place = starts + share * (sizes - 1)
    return (ranked[np.floor(place).astype(np.intp)] + ranked[np.ceil(place).astype(np.intp)]) / 2


def running_median(series: FloatArray, reach: int) -> FloatArray:
    """The median of each value and `reach` neighbours either side. The trend extends the ends."""
    span = min(reach + 2, series.size // 2)
    if span < 3:
        return np.full(series.size, median(series))

    def beyond(inward: FloatArray) -> FloatArray:
        near, far = median(inward[:span]), median(inward[span : 2 * span])
        return np.asarray(near + (near - far) / span * (np.arange(reach) + (span + 1) / 2))

    padded = np.concatenate([beyond(series)[::-1], series, beyond(series[::-1])])
    return np.sort(sliding_window_view(padded, 2 * reach + 1), axis=1)[:, reach]
