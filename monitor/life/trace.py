"""Turns hourly summaries back into steps of constant value, without flattening any peak."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from monitor.life.forecast import FloatArray
from monitor.life.summaries import Summaries

RawReader: TypeAlias = Callable[[float, float], tuple[FloatArray, FloatArray]]

LONGEST_HOLD_H = 6.0
"""A lone reading holds until the next if that comes this soon; otherwise it stands for an hour."""
MISSED_READINGS = 3
"""Among frequent readings, a longer silence than this many intervals is a gap."""
SHORTEST_GAP_H = 0.25
PEAK_HOURS = 48
"""So many of the highest uneven hours are read in full. The rest get an upper bound."""
STEPS_PER_PEAK_HOUR = 120


@dataclass(frozen=True, eq=False)
class Trace:
    """Steps in order of time. Whatever lies between one's end and the next's start is a gap."""

    start_h: FloatArray
    duration_h: FloatArray
    value: FloatArray

    @property
    def end_h(self) -> FloatArray:
        return self.start_h + self.duration_h

    @property
    def middle_h(self) -> FloatArray:
        return self.start_h + self.duration_h / 2

    def select(self, which: NDArray[np.bool_] | NDArray[np.intp]) -> "Trace":
        return Trace(self.start_h[which], self.duration_h[which], self.value[which])


def trace_of(hours: Summaries, end_h: float, notable: float, read_raw: RawReader) -> Trace:
    """An hour whose maximum is `notable` above its mean gets more than one step."""
    whole = Trace(hours.first_h, _ends_h(hours, end_h) - hours.first_h, hours.mean)
    is_uneven = (hours.maximum - hours.mean > notable) & (hours.deviation > 0)
    parts = [whole.select(~is_uneven)]
    uneven = np.flatnonzero(is_uneven)
    for hour in uneven[np.argsort(-hours.maximum[uneven], kind="stable")[:PEAK_HOURS]]:
        times_h, values = read_raw(hours.first_h[hour], hours.last_h[hour])
        # Raw readings may have expired, wholly or in part.
        if times_h.size == hours.count[hour]:
            parts.append(_raw_steps(times_h, values, whole.start_h[hour] + whole.duration_h[hour]))
            is_uneven[hour] = False
    parts += _two_levels(whole.select(is_uneven), hours.select(is_uneven))
    joined = Trace(*np.concatenate([[p.start_h, p.duration_h, p.value] for p in parts], axis=1))
    joined = joined.select(joined.duration_h > 0)
    return joined.select(np.argsort(joined.start_h, kind="stable"))


def _ends_h(hours: Summaries, end_h: float) -> FloatArray:
    is_lone = hours.count == 1
    interval_h = np.where(
        is_lone, 1.0, (hours.last_h - hours.first_h) / np.maximum(hours.count - 1, 1)
    )
    hold_h = np.where(
        is_lone, LONGEST_HOLD_H, np.maximum(MISSED_READINGS * interval_h, SHORTEST_GAP_H)
    )
    next_h = np.append(hours.first_h[1:], end_h)[: len(hours)]
    return np.where(next_h - hours.last_h <= hold_h + 1e-6, next_h, hours.last_h + interval_h)


def _raw_steps(times_h: FloatArray, values: FloatArray, end_h: float) -> Trace:
    firsts = np.arange(0, times_h.size, -(-times_h.size // STEPS_PER_PEAK_HOUR))
    # Merged readings take their maximum, so that even a peak of seconds is kept.
    highest = np.maximum.reduceat(values, firsts)
    return Trace(times_h[firsts], np.diff(times_h[firsts], append=end_h), highest)


def _two_levels(whole: Trace, hours: Summaries) -> list[Trace]:
    """Of all courses with this mean, deviation and maximum, this one ages fastest (Bennett)."""
    variance, excess = hours.deviation**2, hours.maximum - hours.mean
    high_h = whole.duration_h * variance / (variance + excess**2)
    low_h = whole.duration_h - high_h
    return [
        Trace(whole.start_h, low_h, hours.mean - variance / excess),
        Trace(whole.start_h + low_h, high_h, hours.maximum),
    ]
