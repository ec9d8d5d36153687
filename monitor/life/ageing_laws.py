"""How much faster insulation ages when it is hotter."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from monitor.life.forecast import FloatArray
from monitor.life.numerics import ZERO_CELSIUS_K, floats

__all__ = ["KRAFT_PAPER", "UPGRADED_PAPER", "Arrhenius", "Halving"]

COLDEST_C, HOTTEST_C = -200.0, 600.0
"""No law means anything outside these, and keeping to them keeps every rate finite."""


@dataclass(frozen=True)
class AgeingLaw(ABC):
    """The relative rate V = exp(steepness × stress), which is 1 at the reference temperature."""

    reference_c: float

    @property
    @abstractmethod
    def steepness(self) -> float: ...

    @abstractmethod
    def stress(self, temperature_c: FloatArray) -> FloatArray: ...

    @abstractmethod
    def temperature_c(self, rate: FloatArray) -> FloatArray:
        """The constant temperature that ages at this rate."""

    def rate(self, temperature_c: ArrayLike) -> FloatArray:
        stress = self.stress(np.clip(floats(temperature_c), COLDEST_C, HOTTEST_C))
        return floats(np.exp(np.clip(self.steepness * stress, -200, 200)))


@dataclass(frozen=True)
class Halving(AgeingLaw):
    """Life halves with every `interval_k` of temperature."""

    interval_k: float

    @property
    def steepness(self) -> float:
        return math.log(2) / self.interval_k

    def stress(self, temperature_c: FloatArray) -> FloatArray:
        return temperature_c - self.reference_c

    def temperature_c(self, rate: FloatArray) -> FloatArray:
        return floats(self.reference_c + np.log(rate) / self.steepness)


@dataclass(frozen=True)
class Arrhenius(AgeingLaw):
    """Life is proportional to exp(B / T)."""

    b_kelvin: float
    zero_celsius_k: float = ZERO_CELSIUS_K

    @property
    def steepness(self) -> float:
        return self.b_kelvin

    def stress(self, temperature_c: FloatArray) -> FloatArray:
        zero = self.zero_celsius_k
        return 1 / (self.reference_c + zero) - 1 / (temperature_c + zero)

    def temperature_c(self, rate: FloatArray) -> FloatArray:
        reciprocal = 1 / (self.reference_c + self.zero_celsius_k) - np.log(rate) / self.b_kelvin
        return floats(1 / reciprocal - self.zero_celsius_k)


# IEC 60076-7, which rounds the ice point to 273 K.
KRAFT_PAPER = Halving(98.0, 6.0)
UPGRADED_PAPER = Arrhenius(110.0, 15_000.0, zero_celsius_k=273.0)
PAPERS: dict[str, AgeingLaw] = {"kraft": KRAFT_PAPER, "upgraded": UPGRADED_PAPER}
PAPER_LIFE_H = 180_000.0

THERMAL_CLASSES_C = {"A": 105.0, "E": 120.0, "B": 130.0, "F": 155.0, "H": 180.0}
CLASS_INTERVAL_K = 10.0
CLASS_LIFE_H = 20_000.0
