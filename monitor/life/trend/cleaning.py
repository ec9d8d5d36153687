"""Takes outliers and well-observed cycles out of a series before any law is fitted."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from monitor.life.forecast import FloatArray

MAD_TO_DEVIATION = 1.4826
OUTLIER_DEVIATIONS = 4.5
SMALLEST_OUTLIER = 0.04
"""As a share of the way to the limit. Smaller ones do no harm, and clean data have no scatter."""
FASTEST_SPEED_UP = 2.5
"""A last step may be this many times the steps before it and still be believed at once."""
PRONE_TO_OUTLIERS = 0.005
"""Above this share, two in a row happen too often to confirm each other."""
NEARBY = 200
"""Readings by which the first and the last are judged."""

FEWEST_CYCLES = 2
MOST_CYCLES = 100
"""With more, each block spans several cycles and averages them out."""
BINS_PER_CYCLE = 24
CYCLE_F_RATIO = 5.0
"""About the 0.5 % point of F with four coefficients and twenty residuals."""


def roughness(times: FloatArray, values: FloatArray) -> FloatArray:
    """Each inner point's distance from its neighbours' chord, scaled to one point's noise."""
    share = (times[1:-1] - times[:-2]) / (times[2:] - times[:-2])
    chord = (1 - share) * values[:-2] + share * values[2:]
    scaled: FloatArray = (values[1:-1] - chord) / np.sqrt(1 + share**2 + (1 - share) ** 2)
    return scaled


def has_proportional_noise(times_h: FloatArray, values: FloatArray) -> bool:
    """Whether the scatter clearly grows with the level, so that logarithms even it out."""
    if values.size < 30 or values.min() <= 0:
        return False
    level = (values[:-2] + values[2:]) / 2
    scatter = np.abs(roughness(times_h, values))
    low_level, high_level = np.quantile(level, [0.2, 0.8])
    low, high = np.median(scatter[level <= low_level]), np.median(scatter[level >= high_level])
    return bool(high_level > 1.5 * low_level and high > low * math.sqrt(high_level / low_level))


def find_outliers(times_h: FloatArray, values: FloatArray, way: float) -> NDArray[np.bool_]:
    """Marks readings that their neighbours contradict. `way` is the distance to the limit."""
    tolerance = _tolerance(times_h, values, way)
    expected = values.copy()
    # A running median leaves any monotonic run alone, however sharply it bends.
    for inner in (1, -2):
        expected[inner] = np.median(values[:3] if inner == 1 else values[-3:])
    if values.size >= 5:
        expected[2:-2] = np.sort(sliding_window_view(values, 5), axis=1)[:, 2]
    is_outlier = np.abs(values - expected) > tolerance
    is_outlier[[1, -2]] &= values.size > 4  # Of four readings, either of two may be the odd one.
    is_prone = values.size > 10 and is_outlier.mean() > PRONE_TO_OUTLIERS
    for place in (-2, -1) if is_prone else (-1,):
        kept = np.flatnonzero(~is_outlier[:place])[-NEARBY:]
        if kept.size >= 3:
            kept = np.append(kept, place)
            is_outlier[place] = _is_last_astray(times_h[kept], values[kept], way)
    if (kept := np.flatnonzero(~is_outlier)[:NEARBY]).size >= 4:
        is_outlier[0] = _is_first_astray(times_h[kept], values[kept], way)
    return is_outlier


def scatter_of(times_h: FloatArray, values: FloatArray) -> float:
    """The standard deviation of one reading's noise, whatever the outliers and the trend."""
    misses = np.abs(roughness(times_h, values))
    usual = misses[misses <= OUTLIER_DEVIATIONS * MAD_TO_DEVIATION * np.median(misses)]
    return float(np.sqrt(np.mean(usual**2)))


def _tolerance(times_h: FloatArray, values: FloatArray, way: float) -> float:
    # The scatter of a few points may be small by luck.
    doubt = 1 + 2 / (values.size - 2)
    by_scatter = OUTLIER_DEVIATIONS * doubt * scatter_of(times_h, values)
    return max(by_scatter, SMALLEST_OUTLIER * way, 1.5 * _resolution(values))


def _resolution(values: FloatArray) -> float:
    """The last digit of a coarse meter, whose flicker is no outlier; or else zero."""
    steps = np.abs(np.diff(values))
    steps = steps[steps > 0]
    if steps.size == 0:
        return 0.0
    flickers = np.sum(steps < 1.01 * steps.min())
    return float(steps.min()) if flickers >= max(5, 0.02 * values.size) else 0.0


def _is_last_astray(times_h: FloatArray, values: FloatArray, way: float) -> bool:
    slopes = np.diff(values[-5:-1]) / np.diff(times_h[-5:-1])
    steps = np.array([0.0, slopes[-1], np.median(slopes)]) * (times_h[-1] - times_h[-2])
    tolerance = _tolerance(times_h[:-1], values[:-1], way)
    # Slopes within the noise are no reason to expect a step.
    steps = np.clip(steps * FASTEST_SPEED_UP, -np.ptp(values[:-1]) * 2, np.ptp(values[:-1]) * 2)
    step = values[-1] - values[-2]
    return not steps.min() - tolerance <= step <= steps.max() + tolerance


def _is_first_astray(times_h: FloatArray, values: FloatArray, way: float) -> bool:
    # Wear that slows down may make its first step larger than all the others together.
    later_rise = float(np.median(values[-3:]) - values[1])
    steps = (0.0, FASTEST_SPEED_UP * later_rise)
    tolerance = _tolerance(times_h[1:], values[1:], way)
    return not min(steps) - tolerance <= values[1] - values[0] <= max(steps) + tolerance


def harmonics(times_h: FloatArray, period_h: float) -> FloatArray:
    """Columns: cosine and sine of the cycle, then of its first overtone."""
    angle = (2 * np.pi / period_h) * times_h
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.stack([cosine, sine, cosine**2 - sine**2, 2 * sine * cosine], axis=1)


def find_cycle(times_h: FloatArray, values: FloatArray, period_h: float) -> FloatArray | None:
    """The cycle's value at each time, if it has repeated and stands clear of the noise."""
    cycles = (times_h[-1] - times_h[0]) / period_h
    if not FEWEST_CYCLES <= cycles <= MOST_CYCLES:
        return None
    bins = np.floor((times_h - times_h[0]) * (BINS_PER_CYCLE / period_h))
    starts = np.flatnonzero(np.diff(bins, prepend=-1))
    counts = np.diff(starts, append=times_h.size)
    time, level = (np.add.reduceat(column, starts) / counts for column in (times_h, values))
    # The trend's polynomial is too stiff to follow the cycle.
    degree = min(2 + int(cycles / 2), 12)
    spare = time.size - degree - 5
    if spare < 5:
        return None
    position = np.interp(time, time[[0, -1]], [-1, 1])
    trend = np.polynomial.chebyshev.chebvander(position, degree)
    both = np.hstack([harmonics(time, period_h), trend])
    level = level - level.mean()
    # The cut-off drops waves that readings taken at one time of year cannot tell from a constant.
    fitted = np.linalg.lstsq(both, level, rcond=0.02)[0]
    left = level - both @ fitted
    left_by_trend = level - trend @ np.linalg.lstsq(trend, level)[0]
    unexplained = float(left @ left)
    explained = float(left_by_trend @ left_by_trend) - unexplained
    if explained <= 1e-12 * float(level @ level):
        return None
    memory = min(max(float(left[1:] @ left[:-1]) / max(unexplained, 1e-12 * explained), 0), 0.95)
    independent = spare * (1 - memory) / (1 + memory)
    if explained / 4 * independent <= CYCLE_F_RATIO * unexplained:
        return None
    cycle: FloatArray = harmonics(times_h, period_h) @ fitted[:4]
    return cycle
