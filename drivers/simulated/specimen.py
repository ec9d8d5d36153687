"""A piece of insulation that ages under a varying load, and whose true life is known.

Its PD power is g(U) s(t), and 1/s falls in a straight line with the dose, the integral of
g(U) exp(-B/T). Nothing here is shared with the code that estimates life.
"""

import math
import random
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

_YEAR_H = 8766
_KELVIN = 273.15
_BURST_SLOT_H = 2.0
_HIGHEST_LEVEL = 10.0  # In limits. The law runs to infinity; a meter does not.


@dataclass(frozen=True)
class Design:
    """`life_h` is the age at which PD power at rated voltage reaches `limit_mw`; None is never."""

    life_h: float | None = 5.0 * _YEAR_H
    new_mw: float = 2.0
    limit_mw: float = 20.0
    rated_kv: float = 10.0
    voltage_exponent: float = 4.0
    b_kelvin: float = 8000.0
    mean_ambient_c: float = 12.0
    rise_at_full_load_k: float = 70.0
    noise: float = 0.1  # The standard deviation of log PD from one reading to the next
    drift: float = 0.05  # The same, wandering over days
    burst_share: float = 0.01  # The share of the time with interference


class _Wander:
    """A smooth random function of time, with a mean of 0 and a standard deviation of 1."""

    def __init__(self, chance: random.Random, shortest_h: float, longest_h: float) -> None:
        periods_h = [shortest_h * (longest_h / shortest_h) ** chance.random() for _ in range(8)]
        self._speeds = math.tau / np.array(periods_h)
        self._phases = np.array([chance.uniform(0, math.tau) for _ in periods_h])

    def __call__(self, time_h: Any) -> Any:
        return np.sin(np.multiply.outer(time_h, self._speeds) + self._phases).sum(axis=-1) / 2


def _cycle(time_h: Any, period_h: float, peak_h: float) -> Any:
    return np.cos(math.tau * (time_h - peak_h) / period_h)


class Specimen:
    """New when `now_s()` is 0. The truth depends on the seed alone, not on when it is read."""

    def __init__(
        self, now_s: Callable[[], float], design: Design | None = None, seed: int = 0
    ) -> None:
        self.design = design = design or Design()
        self._now_s = now_s
        self._seed = seed
        self._chance = chance = random.Random(seed)
        self._demand = _Wander(chance, 30, 500)
        self._weather = _Wander(chance, 60, 400)
        self._supply = _Wander(chance, 5, 200)
        self._drift = _Wander(chance, 48, 480)
        self._hourly_dose = np.zeros(1)
        self._dose_when_new = 0.0
        self._dose_of_a_life = math.inf if design.life_h is None else self._dose(design.life_h)

    def load_pu(self) -> float:
        return float(self._load_pu(self._now_h()))

    def ambient_c(self) -> float:
        return float(self._ambient_c(self._now_h()))

    def temperature_c(self) -> float:
        return float(self._temperature_c(self._now_h()))

    def voltage_kv(self) -> float:
        return self.design.rated_kv * float(self._voltage_pu(self._now_h()))

    def level_mw(self) -> float:
        """The true PD power at rated voltage."""
        design = self.design
        used = (self._dose(self._now_h()) - self._dose_when_new) / self._dose_of_a_life
        reciprocal = (1 - used) / design.new_mw + used / design.limit_mw
        return 1 / max(reciprocal, 1 / (_HIGHEST_LEVEL * design.limit_mw))

    def measure_pd_mw(self) -> float:
        """PD power as a meter sees it: at the present voltage, with noise, drift and bursts."""
        design, now_h = self.design, self._now_h()
        error = design.noise * self._chance.gauss() + design.drift * self._drift(now_h)
        slot = random.Random(f"{self._seed} {now_h // _BURST_SLOT_H}")
        burst = slot.uniform(2, 10) if slot.random() < design.burst_share else 1.0
        stress = float(self._voltage_pu(now_h)) ** design.voltage_exponent
        return float(self.level_mw() * stress * math.exp(error) * burst)

    def jitter(self, deviation: float) -> float:
        """Seeded noise for the instruments that watch this specimen."""
        return self._chance.gauss(0, deviation)

    def renew(self, *, is_healthy: bool = False) -> None:
        """A repair: the level starts afresh, and stays there if `is_healthy`."""
        self._dose_when_new = self._dose(self._now_h())
        if is_healthy:
            self._dose_of_a_life = math.inf

    def residual_life_h(self) -> float:
        """The true time until the level reaches the limit; infinite if it is healthy."""
        end_dose = self._dose_when_new + self._dose_of_a_life
        if end_dose == math.inf:
            return math.inf
        while self._hourly_dose[-1] < end_dose:
            self._add_a_year()
        end_h = np.interp(end_dose, self._hourly_dose, np.arange(len(self._hourly_dose)))
        return max(float(end_h) - self._now_h(), 0.0)

    def _now_h(self) -> float:
        return max(self._now_s() / 3600, 0.0)

    def _load_pu(self, time_h: Any) -> Any:
        cycles = 0.17 * _cycle(time_h, 24, 15) + 0.05 * _cycle(time_h, 168, 60)
        return 0.7 + cycles + 0.04 * self._demand(time_h)

    def _ambient_c(self, time_h: Any) -> Any:
        cycles = 8 * _cycle(time_h, _YEAR_H, 4700) + 3 * _cycle(time_h, 24, 14)
        return self.design.mean_ambient_c + cycles + 2 * self._weather(time_h)

    def _temperature_c(self, time_h: Any) -> Any:
        rise_k = self.design.rise_at_full_load_k * self._load_pu(time_h - 1) ** 2
        return self._ambient_c(time_h) + rise_k

    def _voltage_pu(self, time_h: Any) -> Any:
        return 1 - 0.015 * _cycle(time_h, 24, 15) + 0.012 * self._supply(time_h)

    def _dose(self, time_h: float) -> float:
        hour, fraction = int(time_h), time_h % 1
        while len(self._hourly_dose) < hour + 2:
            self._add_a_year()
        before, after = self._hourly_dose[hour : hour + 2]
        return float(before + fraction * (after - before))

    def _add_a_year(self) -> None:
        middles_h = len(self._hourly_dose) - 0.5 + np.arange(_YEAR_H)
        heat = np.exp(-self.design.b_kelvin / (self._temperature_c(middles_h) + _KELVIN))
        rates = heat * self._voltage_pu(middles_h) ** self.design.voltage_exponent
        self._hourly_dose = np.append(self._hourly_dose, self._hourly_dose[-1] + rates.cumsum())
