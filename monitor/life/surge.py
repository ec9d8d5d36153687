"""The latest readings, set aside as outliers, may instead be the start of a failure."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from monitor.life.forecast import FloatArray, LifeDistribution

LONG_WAIT_H = 5 * 24.0
"""A younger surge gets only a caution: the next readings will soon settle what it is."""
_EVEN_ODDS_READINGS = 4
"""So many wild readings in a row, with no precedent, are as likely true as not."""
_UNHEARD_OF = 0.2
_SLOWDOWNS = np.geomspace(0.5, 8, 25)
"""A true surge may go on at twice its pace, or ease to an eighth of it."""


@dataclass(frozen=True)
class Surge:
    readings: int
    last_h: float
    span_h: float
    """From the last reading that was believed."""
    precedents: float
    """Earlier runs of outliers that were as long; or as many as their frequency would give."""

    @classmethod
    def ending(cls, times_h: FloatArray, is_outlier: NDArray[np.bool_]) -> "Surge | None":
        """The run of outliers that ends a series, if there is one."""
        if not is_outlier[-1] or is_outlier.all():
            return None
        runs = np.diff(np.flatnonzero(np.diff(is_outlier, prepend=False, append=False)))[::2]
        readings, last_h = int(runs[-1]), float(times_h[-1])
        span_h = last_h - float(times_h[-readings - 1])
        earlier = is_outlier[:-readings]
        by_chance = earlier.size * float(earlier.mean()) ** readings
        return cls(readings, last_h, span_h, max(float(np.sum(runs[:-1] >= readings)), by_chance))

    @property
    def rules_out_all_clear(self) -> bool:
        return self.span_h > LONG_WAIT_H and self.precedents < _UNHEARD_OF

    def shorten(self, life: LifeDistribution, rises_left: float, at_h: float) -> LifeDistribution:
        """Allows for the surge being true. `rises_left` more of its size would end the life."""
        if self.span_h <= LONG_WAIT_H:
            return life
        chance = self.readings / (self.readings + _EVEN_ODDS_READINGS) / (1 + self.precedents)
        lives_h = max(rises_left, 0.0) * self.span_h * _SLOWDOWNS - (at_h - self.last_h)
        weights = np.append(np.full(lives_h.size, chance / lives_h.size), 1 - chance)
        if_true = LifeDistribution.from_samples(np.append(lives_h, np.inf), weights)
        return LifeDistribution.weakest_link([life, if_true])
