"""What a record looks like between its pulses: a wandering baseline, and noise around it."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers.discharge.waveform import Floats, Waveform

# Short beside a mains cycle, so that hum is followed; long beside a pulse, so that it is not.
_BLOCK_S = 250e-6
_BLOCK_WITHOUT_TIME = 256
_FEWEST_IN_BLOCK = 32
_BASELINE_SAMPLES = 32_768
_NOISE_SAMPLES = 8192
_ROUGH_NOISE_STRIDE = 7
_GOLDEN_RATIO = (5**0.5 - 1) / 2
_THREE_FIFTHS_WITHIN = 0.8416  # Of normal noise, in multiples of its rms.


@dataclass(frozen=True)
class Floor:
    """In counts: a baseline that is straight between its knots, and the noise's rms."""

    knots: Floats
    levels: Floats
    noise: float

    def baseline(self, positions: NDArray[Any]) -> Floats:
        return np.asarray(np.interp(positions, self.knots, self.levels))


def find_floor(waveform: Waveform) -> Floor:
    samples = waveform.samples
    wanted = round(_BLOCK_S / waveform.step_s) if waveform.step_s else _BLOCK_WITHOUT_TIME
    count = max(1, len(samples) // max(wanted, _FEWEST_IN_BLOCK))
    size = len(samples) // count
    if len(samples) - count * size > size // 2:
        count = len(samples) // size
    half = scattered(size // 2, max(_FEWEST_IN_BLOCK, _BASELINE_SAMPLES // count) // 2)
    columns = np.concatenate([half, size - 1 - half[::-1]])  # Symmetric, so a slope cancels.
    blocks = samples[: count * size].reshape(count, size).take(columns, axis=1).astype(np.float32)

    spots = scattered(len(samples), _NOISE_SAMPLES)
    probes = samples[spots]
    resolution = _resolution(probes)
    knots = (np.arange(-1, count + 2) + 0.5) * size - 0.5

    def floor_through(levels: Floats, stride: int = 1) -> Floor:
        rise, fall = (levels[1] - levels[0], levels[-1] - levels[-2]) if count > 1 else (0, 0)
        extended = np.concatenate([[levels[0] - rise], levels, levels[-1] + fall * np.arange(1, 3)])
        return Floor(
            knots,
            extended,
            _noise(probes[::stride] - np.interp(spots[::stride], knots, extended), resolution),
        )

    # Medians ignore pulses but are as coarse as the codes, so the quiet samples refine them.
    middle = len(columns) // 2
    medians = np.sort(blocks, axis=1)[:, middle - 1 : middle + 1].mean(axis=1)
    rough = floor_through(medians, _ROUGH_NOISE_STRIDE)
    offsets = (columns + 0.5) / size - 0.5
    weights = np.array([np.maximum(-offsets, 0), 1 - np.abs(offsets), np.maximum(offsets, 0)])
    neighbours = np.array([rough.levels[first : first + count] for first in range(3)], np.float32)
    blocks -= neighbours.T @ weights.astype(np.float32)
    is_quiet = np.abs(blocks) <= np.float32(max(3 * rough.noise, 1.5 * resolution))
    correction = (blocks * is_quiet).sum(axis=1) / np.maximum(is_quiet.sum(axis=1), 1)
    return floor_through(rough.levels[1:-2] + correction)


def scattered(length: int, count: int) -> NDArray[np.intp]:
    """Up to `count` rising positions, unevenly spaced so that no carrier aliases onto them."""
    if count >= length:
        return np.arange(length)
    order = np.arange(count)
    jitter = order * order * _GOLDEN_RATIO
    return ((order + jitter - np.floor(jitter)) * (length / count)).astype(np.intp)


def _resolution(probes: NDArray[Any]) -> float:
    """The step between codes. A file's values keep the steps of the scope that saved them."""
    if probes.dtype.kind in "iu":
        return 1.0
    levels = np.unique(probes)
    if len(levels) < 2:
        return 0.0
    return float(max(np.diff(levels).min(), (levels[-1] - levels[0]) / 2**14))


def _noise(residuals: Floats, resolution: float) -> float:
    """The rms of what is not a pulse, and never less than the error of rounding to a code."""
    sizes = np.sort(np.abs(residuals).astype(np.float32)).astype(np.float64)
    energy = np.cumsum(sizes * sizes)
    noise = float(sizes[len(sizes) * 3 // 5]) / _THREE_FIFTHS_WITHIN
    for _ in range(4):
        kept = int(np.searchsorted(sizes, max(3 * noise, 1.5 * resolution), side="right"))
        # Cutting a normal distribution at three deviations leaves 98.5 % of its rms.
        noise = float(np.sqrt(energy[kept - 1] / kept)) / 0.985
    return max(noise, resolution / 12**0.5)
