"""The one pass over a whole record: finds the samples beyond a threshold.

It works in the samples' own type and in pieces that fit the processor's cache, which is what
makes extraction fast and keeps its memory small.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.discharge.floor import Floor
from drivers.discharge.waveform import Floats, Indices

_LONGEST_ROW = 2048
_CHUNK = 2**18
_WORDS_AT_ONCE = 2**11


def samples_beyond(
    samples: NDArray[Any], floor: Floor, threshold: float
) -> Iterator[tuple[Indices, Floats]]:
    """Their positions and their heights over the baseline, a bounded number at a time."""
    words = np.zeros(_CHUNK // 8, np.uint64)
    flags = words.view(bool)
    starts: list[Indices] = []
    busy_words: list[NDArray[np.uint64]] = []
    for start, stop, low, high in _limits(samples, floor, threshold):
        _flag_outside(samples[start:stop], low, high, flags[: stop - start])
        flags[stop - start :] = False
        # Nearly all flags are clear, so they are passed over eight at a time.
        busy = words.astype(bool).nonzero()[0]
        starts.append(busy * 8 + start)
        busy_words.append(words[busy])
        if stop == len(samples) or sum(map(len, starts)) > _WORDS_AT_ONCE:
            raised = np.concatenate(busy_words).view(bool).nonzero()[0]
            positions = np.concatenate(starts)[raised >> 3] + (raised & 7)
            starts, busy_words = [], []
            heights = samples[positions] - floor.baseline(positions)
            is_beyond = np.abs(heights) > threshold
            if is_beyond.any():
                yield positions[is_beyond], heights[is_beyond]


def _limits(
    samples: NDArray[Any], floor: Floor, threshold: float
) -> Iterator[tuple[int, int, NDArray[Any], NDArray[Any]]]:
    """Each chunk's range of samples, and the values between which nothing can be a pulse."""
    row = min(_LONGEST_ROW, int(floor.knots[1] - floor.knots[0]))
    rows_in_chunk = _CHUNK // row
    edges = floor.baseline(np.arange(0, len(samples) + row, row))
    lower = np.maximum(edges[:-1], edges[1:]) - threshold
    upper = np.minimum(edges[:-1], edges[1:]) + threshold
    firsts = np.arange(0, len(upper), rows_in_chunk)
    room = np.minimum.reduceat(upper, firsts) - np.maximum.reduceat(lower, firsts)
    is_level = room >= 1.5 * threshold
    if samples.dtype.kind in "iu":
        codes = np.iinfo(samples.dtype)
        lower = np.ceil(lower).clip(codes.min, codes.max)
        upper = np.floor(upper).clip(lower, codes.max)
    lower, upper = lower.astype(samples.dtype), upper.astype(samples.dtype)
    level_lower, level_upper = (
        np.maximum.reduceat(lower, firsts),
        np.minimum.reduceat(upper, firsts),
    )

    for chunk, first in enumerate(firsts.tolist()):
        start, stop = first * row, min((first + rows_in_chunk) * row, len(samples))
        if is_level[chunk]:
            yield start, stop, level_lower[chunk : chunk + 1], level_upper[chunk : chunk + 1]
        else:
            low, high = (each[first : first + rows_in_chunk].repeat(row) for each in (lower, upper))
            yield start, stop, low[: stop - start], high[: stop - start]


def _flag_outside(
    chunk: NDArray[Any], low: NDArray[Any], high: NDArray[Any], flags: NDArray[np.bool_]
) -> None:
    if chunk.itemsize == 1:
        # A code below `low` wraps round to a large byte, so one comparison serves both sides.
        np.greater((chunk - low).view(np.uint8), (high - low).view(np.uint8), out=flags)
    else:
        np.greater(chunk, high, out=flags)
        flags |= chunk < low
