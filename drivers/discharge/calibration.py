"""The charge scale, from a calibrator's pulses."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from drivers.discharge.pulses import Pulses

FEWEST_PULSES = 10
_AGREEMENT = 0.1
_LEAST_AGREEING = 0.9
_LEAST_OVER_THRESHOLD = 1.5


class CalibrationError(ValueError):
    """The pulses cannot be a calibrator's, or cannot be measured well enough."""


@dataclass(frozen=True)
class Calibration:
    pc_per_unit: float
    height: float
    pulse_count: int
    spread: float  # The heights' deviation beyond what noise explains, as a share of their mean.
    threshold_pc: float


def calibrate(records: Sequence[Pulses], charge_pc: float) -> Calibration:
    """From unclipped records of equal pulses of either polarity. A few strays are left out."""
    sizes = np.abs(np.concatenate([record.heights for record in records]))
    if len(sizes) < FEWEST_PULSES:
        raise CalibrationError(
            f"{len(sizes)} pulses stand above the noise and {FEWEST_PULSES} are needed; check that "
            "the calibrator is on, then use a larger charge or a longer record"
        )
    median = float(np.median(sizes))
    threshold = max(record.threshold for record in records)
    if median < _LEAST_OVER_THRESHOLD * threshold:
        raise CalibrationError(
            "the pulses are so close to the threshold that only the larger ones are seen; "
            "use a larger charge or a more sensitive range"
        )
    agreeing = sizes[np.abs(sizes / median - 1) <= _AGREEMENT]
    if len(agreeing) < _LEAST_AGREEING * len(sizes):
        raise CalibrationError(
            f"the pulses are not equal: only {len(agreeing)} of {len(sizes)} lie within "
            f"{_AGREEMENT:.0%} of their median; switch the high voltage off, remove interference, "
            "and use a higher sample rate or a larger charge"
        )
    height = float(agreeing.mean())
    scale = charge_pc / height
    return Calibration(
        scale, height, len(agreeing), float(agreeing.std()) / height, threshold * scale
    )
