"""The ways in which the PD level s may grow with the dose, as one family of curves.

The dose u runs from 0 at the first reading to 1 at the last. It drives a progress x over the
same range, and s^(-order) is a straight line in x. Order 1 with x = u is the paper's law, order
0 is exponential growth and order -1 is linear growth.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from enum import StrEnum

import numpy as np

from monitor.life.forecast import FloatArray

_TINY = 1e-9


class Law(StrEnum):
    STEADY = "steady"
    PAPER = "reciprocal"
    EXPONENTIAL = "exponential"
    POWER = "power"
    OTHER = "other"


@dataclass(frozen=True, eq=False)
class Curve:
    """Many curves at once: the fields are arrays that broadcast together."""

    growth: FloatArray
    """ln of the defect's level at the last reading over that at the first."""
    order: FloatArray
    log_power: FloatArray
    """Progress goes as a power of the dose."""
    change: FloatArray
    """The dose at which the pace changed."""
    log_pace_before: FloatArray
    """ln of the pace before that change over the pace since."""
    background_odds: FloatArray
    """ln of a steady background, such as the meter's floor, over the defect's first level."""

    def log_level(self, dose: FloatArray) -> FloatArray:
        """ln(s / s at the last reading). Beyond a breakdown it is merely very large."""
        order = _off_zero(self.order)
        left = 1 - self._progress(dose)
        defect = -np.log(np.maximum(1 + left * np.expm1(order * self.growth), _TINY)) / order
        background = self._background()
        return np.asarray(np.log(background + (1 - background) * np.exp(defect.clip(-50, 50))))

    def dose_at(self, log_level: FloatArray) -> FloatArray:
        """The inverse of `log_level` for a level ahead; infinity where the curve does not rise."""
        order, background = _off_zero(self.order), self._background()
        ratio = (np.exp(np.minimum(log_level, 50)) - background) / (1 - background)
        defect = np.log(np.maximum(ratio, _TINY))
        ahead = -np.expm1(-order * defect) / np.expm1(order * np.maximum(self.growth, _TINY))
        paced = np.maximum(1 + ahead, 0) ** np.exp(-self.log_power)
        return np.where(self.growth > _TINY, 1 + (paced - 1) * self._paced(np.ones(1)), np.inf)

    def _paced(self, dose: FloatArray) -> FloatArray:
        before = np.minimum(dose, self.change)
        return np.asarray(np.exp(self.log_pace_before) * before + dose - before)

    def _progress(self, dose: FloatArray) -> FloatArray:
        paced = np.maximum(self._paced(dose) / self._paced(np.ones(1)), _TINY)
        return np.asarray(paced ** np.exp(self.log_power))

    def _background(self) -> FloatArray:
        """Its share of the last level."""
        return np.asarray(1 / (1 + np.exp(self.growth - self.background_odds)))


def _off_zero(order: FloatArray) -> FloatArray:
    return np.where(np.abs(order) < 1e-4, 1e-4, order)


CONSTANTS = tuple(field.name for field in fields(Curve))
_NONE = -20.0  # The logarithm of nothing.
# Far outside anything physical; they only keep a stray step of the fit finite.
_BOUNDS = np.array([(-3, 12), (-2, 3), (-1.5, 3), (0, 0.9995), (_NONE, 3), (_NONE, 5)], dtype=float)


def curve_of(constants: FloatArray) -> Curve:
    """From an array whose last axis runs over `CONSTANTS`. It gains an axis for the doses."""
    bounded = np.clip(constants, _BOUNDS[:, 0], _BOUNDS[:, 1])
    return Curve(*np.moveaxis(bounded[..., None], -2, 0))


Prior = tuple[float, float]
"""The mean and standard deviation of a normal law; a deviation of zero fixes the constant."""


@dataclass(frozen=True)
class Hypothesis:
    law: Law
    weight: float
    growth: Prior = (0.7, 1.0)
    order: Prior = (1.0, 0.0)
    log_power: Prior = (0.0, 0.0)
    change: Prior = (0.0, 0.0)
    log_pace_before: Prior = (0.0, 0.0)
    background_odds: Prior = (_NONE, 0.0)


def priors_of(hypotheses: Sequence[Hypothesis]) -> tuple[FloatArray, FloatArray]:
    """The means and the deviations: a row for each hypothesis, a column for each constant."""
    table = np.array([[getattr(each, name) for name in CONSTANTS] for each in hypotheses])
    return table[..., 0], table[..., 1]


STEADY = Hypothesis(Law.STEADY, weight=4.0, growth=(0.0, 0.0))
"""Most insulation is healthy. The hypotheses of growth weigh about 1 together."""
PAPER = Hypothesis(Law.PAPER, 0.9)

_LINEAR, _EXPONENTIAL = (-1.0, 0.0), (0.0, 0.0)
_FROM_THE_START = (
    PAPER,
    Hypothesis(Law.PAPER, 0.015, background_odds=(-0.5, 1.0)),
    Hypothesis(Law.EXPONENTIAL, 0.022, order=_EXPONENTIAL),
    Hypothesis(Law.EXPONENTIAL, 0.003, order=_EXPONENTIAL, background_odds=(0.0, 1.5)),
    Hypothesis(Law.POWER, 0.018, order=_LINEAR),
    Hypothesis(Law.POWER, 0.002, order=_LINEAR, log_power=(math.log(0.6), 0.25)),
    Hypothesis(Law.POWER, 0.009, order=_LINEAR, log_power=(math.log(1.6), 0.25)),
    Hypothesis(Law.POWER, 0.009, order=_LINEAR, log_power=(math.log(2.8), 0.35)),
    Hypothesis(Law.OTHER, 0.0035, order=(-0.5, 0.25)),
    Hypothesis(Law.OTHER, 0.0035, order=(0.4, 0.25)),
    Hypothesis(Law.OTHER, 0.002, order=(1.7, 0.4)),
)
_CHANGES = 1 - np.array([0.85, 0.68, 0.52, 0.38, 0.26, 0.16, 0.09, 0.05, 0.025, 0.012, 0.005])
"""Where a change of pace is sought. Each is refined by the fit; recent ones lie closer."""


def _with_a_change() -> list[Hypothesis]:
    found = []
    for dose, width in zip(_CHANGES, -np.gradient(1 - _CHANGES), strict=True):
        change, share = (float(dose), float(width) / 2), float(width) + 0.005
        onset, quicker = (_NONE, 0.0), (math.log(0.25), 0.7)
        any_power = (math.log(1.3), 0.35)
        found += [
            Hypothesis(Law.PAPER, 0.05 * share, change=change, log_pace_before=onset),
            Hypothesis(Law.PAPER, 0.018 * share, change=change, log_pace_before=quicker),
            Hypothesis(
                Law.EXPONENTIAL,
                0.003 * share,
                order=(0.0, 0.15),
                change=change,
                log_pace_before=onset,
            ),
            Hypothesis(
                Law.OTHER, 0.003 * share, order=(-0.3, 0.5), change=change, log_pace_before=quicker
            ),
            Hypothesis(
                Law.POWER,
                0.003 * share,
                order=_LINEAR,
                log_power=any_power,
                change=change,
                log_pace_before=onset,
            ),
        ]
    return found


HYPOTHESES = (STEADY, *_FROM_THE_START, *_with_a_change())
