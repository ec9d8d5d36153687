"""What one stall or short circuit costs a motor's winding, in hours at its rated temperature."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.life.forecast import FloatArray
from monitor.life.numerics import floats, gauss_nodes

__all__ = ["Winding"]

_SECONDS_PER_HOUR = 3600.0
LARGEST_EXPONENT = 80.0
"""Ageing e^80 times faster than rated ends any winding at once; the cap keeps moments finite."""


@dataclass(frozen=True)
class Winding:
    """In a fault the winding rises by (rate - fade · t) · t, and afterwards cools exponentially."""

    start_temperature_c: float
    rated_temperature_c: float
    ageing_per_kelvin: float
    heating_rate_k_per_s: float
    heating_fade_k_per_s2: float
    cooling_time_s: float

    def __post_init__(self) -> None:
        if not min(self.ageing_per_kelvin, self.heating_rate_k_per_s, self.cooling_time_s) > 0:
            raise InputError("the ageing, heating and cooling constants must be above zero")
        if self.heating_fade_k_per_s2 < 0:
            raise InputError("the heating's fade cannot be negative")
        gap_k = abs(self.start_temperature_c - self.rated_temperature_c)
        if self.ageing_per_kelvin * gap_k > LARGEST_EXPONENT:
            raise InputError("the start and rated temperatures are too far apart; check both")

    def rise_k(self, duration_s: ArrayLike) -> FloatArray:
        """The parabola is held at its top: a winding under current does not cool."""
        rate, fade = self.heating_rate_k_per_s, self.heating_fade_k_per_s2
        heating_s = np.minimum(floats(duration_s), rate / (2 * fade) if fade else math.inf)
        return floats((rate - fade * heating_s) * heating_s)

    def heating_wear_h(self, duration_s: ArrayLike) -> FloatArray:
        """V1: the wear until the motor is disconnected."""
        points, weights = gauss_nodes(32)
        speed = np.exp(self._exponent(floats(duration_s)[..., None] * points)) @ weights
        return floats(self._hours_per_second * floats(duration_s) * speed)

    def cooling_wear_h(self, duration_s: ArrayLike) -> FloatArray:
        """V2, exactly: the wear while cooling, beyond that at the start temperature."""
        # Ei(x) - γ - ln(x) is the integral of (exp(x·u) - 1) / u from 0 to 1.
        points, weights = gauss_nodes(32)
        integral = (np.expm1(self._exponent(duration_s)[..., None] * points) / points) @ weights
        return floats(self._hours_per_second * self.cooling_time_s * integral)

    def approximate_cooling_wear_h(self, duration_s: ArrayLike) -> FloatArray:
        """V2 as the paper approximates it, which is poor for short faults."""
        x = np.maximum(self._exponent(duration_s), 1e-12)
        integral = (np.expm1(x) + 4 * np.expm1(x / 2)) / x
        return floats(self._hours_per_second * self.cooling_time_s * integral)

    def wear_h(self, duration_s: ArrayLike) -> FloatArray:
        """The whole cost of a real fault."""
        return self.heating_wear_h(duration_s) + self.cooling_wear_h(duration_s)

    @property
    def _hours_per_second(self) -> float:
        warmer_k = self.start_temperature_c - self.rated_temperature_c
        return math.exp(self.ageing_per_kelvin * warmer_k) / _SECONDS_PER_HOUR

    def _exponent(self, duration_s: ArrayLike) -> FloatArray:
        return np.minimum(self.ageing_per_kelvin * self.rise_k(duration_s), LARGEST_EXPONENT)
