"""A record of evenly spaced samples."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.intp]

FEWEST_SAMPLES = 100
"""Fewer than these say too little about the noise."""


@dataclass(frozen=True)
class Waveform:
    """Finite samples as they were recorded: a scope's codes are never widened as a whole.

    One count is worth `scale`. No offset is kept, since every measure here is taken from the
    record's own baseline.
    """

    samples: NDArray[Any]
    step_s: float | None
    scale: float = 1.0
    is_clipped: bool = False


def looks_clipped(samples: NDArray[Any]) -> bool:
    """Whether samples pile up at an extreme, for a record whose input range is unknown.

    The top level of a smooth peak holds at most as many samples as the next three together.
    """
    middle = float(np.median(samples[:: max(1, len(samples) // 4096)]))
    for extreme in (float(samples.min()), float(samples.max())):
        halfway = (extreme + middle) / 2
        outer = samples[samples > halfway] if extreme > middle else samples[samples < halfway]
        counts = np.unique(outer, return_counts=True)[1][:: -1 if extreme > middle else 1]
        if len(counts) > 3 and counts[0] > 1.5 * counts[1:4].sum():
            return True
    return False
