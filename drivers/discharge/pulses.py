"""Finds the pulses of a waveform. A pulse and its ringing count once."""

from dataclasses import dataclass

import numpy as np

from drivers.discharge.floor import Floor, find_floor
from drivers.discharge.heights import cut_windows, measure_heights
from drivers.discharge.scanning import samples_beyond
from drivers.discharge.waveform import Floats, Indices, Waveform

NOISE_MULTIPLE = 6.0
"""Normal noise passes this many times its rms once in 500 million samples."""

_LEAST_NOISE_MULTIPLE = 3.0
_LOBES_OF_QUIET = 5  # About two periods of ringing.


@dataclass(frozen=True)
class Pulses:
    """Each pulse's sample number and signed height, in the waveform's unit."""

    positions: Indices
    heights: Floats
    threshold: float
    noise: float
    lobe_samples: int  # The width of a typical pulse's main lobe; 0 without pulses.


@dataclass(frozen=True)
class _Spans:
    """Stretches beyond the threshold, in order, each with the place and value of its peak."""

    first: Indices
    last: Indices
    top: Indices
    peak: Floats

    def joined(self, is_apart: np.ndarray) -> "_Spans":
        """Join each span to the one before, except where `is_apart`."""
        bounds = np.concatenate(([True], is_apart, [True])).nonzero()[0]
        starts, ends = bounds[:-1], bounds[1:]
        sizes = np.abs(self.peak)
        tops = (sizes == np.maximum.reduceat(sizes, starts).repeat(ends - starts)).nonzero()[0]
        if len(tops) > len(starts):
            tops = tops[tops.searchsorted(starts)]
        return _Spans(self.first[starts], self.last[ends - 1], self.top[tops], self.peak[tops])

    @property
    def gaps(self) -> Indices:
        return self.first[1:] - self.last[:-1]


def find_pulses(
    waveform: Waveform,
    *,
    least_height: float = 0.0,
    may_lower_threshold: bool = False,
    dead_samples: int | None = None,
) -> Pulses:
    """Pulses above `least_height` and, unless that may lower the threshold, above the noise.

    A pulse ends after `dead_samples` below the threshold; by default its own shape decides.
    """
    floor = find_floor(waveform)
    scale = abs(waveform.scale)
    threshold = NOISE_MULTIPLE * floor.noise
    if may_lower_threshold and least_height:
        threshold = min(threshold, max(least_height / scale, _LEAST_NOISE_MULTIPLE * floor.noise))
    lobes = _find_lobes(waveform, floor, threshold)
    reported = max(threshold * scale, least_height)
    if lobes is None:
        return Pulses(np.empty(0, np.intp), np.empty(0), reported, floor.noise * scale, 0)

    width, is_spike = _typical_lobe(waveform, floor, lobes)
    if dead_samples is not None:
        spans = lobes.joined(lobes.gaps > dead_samples)
    elif is_spike:
        spans = lobes.joined(lobes.gaps > 1)
    else:
        spans = _join_ringing(waveform, floor, lobes, _LOBES_OF_QUIET * max(width, 2), threshold)
    heights = spans.peak
    if not is_spike:
        heights = measure_heights(waveform, floor, spans.top, spans.peak, width)
    # The user's limit applies to whole pulses, so that it cannot cut one's ringing into several.
    kept = np.abs(heights) * scale >= least_height
    return Pulses(
        spans.top[kept], heights[kept] * waveform.scale, reported, floor.noise * scale, width
    )


def _find_lobes(waveform: Waveform, floor: Floor, threshold: float) -> _Spans | None:
    """Unbroken runs beyond the threshold."""
    parts = []
    for positions, heights in samples_beyond(waveform.samples, floor, threshold):
        hits = _Spans(positions, positions, positions, heights)
        runs = hits.joined(hits.gaps > 1)
        parts.append((runs.first, runs.last, runs.top, runs.peak))
    return _Spans(*map(np.concatenate, zip(*parts, strict=True))) if parts else None


def _typical_lobe(waveform: Waveform, floor: Floor, lobes: _Spans) -> tuple[int, bool]:
    """The width of the largest lobes at a fifth of their height, and whether they are lone spikes.

    A record in peak-detect mode, or one sampled far too slowly, shows spikes that do not ring.
    """
    count = min(32, len(lobes.peak))
    largest = np.argpartition(np.abs(lobes.peak), -count)[-count:]
    reach = 16
    while True:
        windows = cut_windows(waveform, floor, lobes.top[largest] - reach, 2 * reach + 1)
        windows /= lobes.peak[largest, None]
        is_low = windows < 0.2
        is_low[:, [0, -1]] = True
        widths = is_low[:, reach:].argmax(axis=1) + is_low[:, reach::-1].argmax(axis=1) - 1
        width = max(1, int(np.sort(widths)[count // 2]))
        if width < reach or reach > len(waveform.samples) // 256:
            swing = np.sort(windows[:, reach - 3 : reach + 4].min(axis=1))[count // 2]
            return width, bool(width == 1 and swing > -0.2)
        reach *= 4


def _join_ringing(
    waveform: Waveform, floor: Floor, lobes: _Spans, quiet: int, threshold: float
) -> _Spans:
    """Gather lobes into pulses; a pulse ends after `quiet` samples, or where a new one leaps up."""
    cells = lobes.joined(np.diff(lobes.top // quiet) > 0)
    sizes = np.abs(cells.peak)
    is_apart = cells.gaps > quiet
    # Ringing dies away, and a beat between two of its modes at most triples from cell to cell.
    was_falling = np.append(False, (sizes[1:-1] <= sizes[:-2]) & ~is_apart[:-1])
    leaps = sizes[1:] > 3 * sizes[:-1] + threshold
    spans = cells.joined(is_apart | (was_falling & leaps))

    # Noise can lift a fading tail over the threshold again, and then the gap is not silent.
    gaps = spans.gaps
    is_apart = np.ones(len(gaps), dtype=bool)
    near = np.flatnonzero((gaps > quiet) & (gaps <= 16 * quiet))
    for batch in np.array_split(near, 1 + len(near) // 2048):
        places = spans.last[batch, None] + gaps[batch, None] * np.arange(22, 70) // 73
        rms = np.sqrt(np.mean((waveform.samples[places] - floor.baseline(places)) ** 2, axis=1))
        smaller = np.minimum(np.abs(spans.peak[batch]), np.abs(spans.peak[batch + 1]))
        is_apart[batch] = smaller * floor.noise > 0.75 * threshold * rms
    return spans.joined(is_apart)
