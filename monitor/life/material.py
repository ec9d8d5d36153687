"""What a laboratory has learnt about an insulation, with how well it is known."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from monitor.errors import InputError
from monitor.life.forecast import FloatArray

__all__ = ["Estimate", "Material", "ReferenceLife"]

Distribution: TypeAlias = Literal["lognormal", "weibull"]


@dataclass(frozen=True)
class Estimate:
    """A value and the standard deviation of what is known about it."""

    value: float
    sd: float


@dataclass(frozen=True)
class ReferenceLife:
    """The life of new insulation at one temperature and voltage."""

    median_h: float
    log_sd: float
    """The standard deviation of ln(median): how well the median is known."""
    temperature_c: float | None = None
    voltage_kv: float | None = None
    scatter: float = 0.0
    """How specimens differ: sigma of ln(life), which is 1 / shape for a Weibull law."""
    distribution: Distribution = "lognormal"


@dataclass(frozen=True)
class Material:
    """Life is proportional to exp(B / T) / U^n. Whatever was not measured is None."""

    b_kelvin: Estimate | None = None
    voltage_exponent: Estimate | None = None
    life: ReferenceLife | None = None
    life_b_correlation: float = 0.0
    life_exponent_correlation: float = 0.0
    b_exponent_correlation: float = 0.0
    description: str = ""

    def __post_init__(self) -> None:
        if not (self.b_kelvin or self.voltage_exponent or self.life):
            raise InputError("a material needs b, voltage_exponent or [life]")
        if np.linalg.eigvalsh(self._correlations()).min() < -1e-6:
            raise InputError("the three correlations contradict each other; check their signs")

    def covariance(self) -> FloatArray:
        """Of ln(median life), B and the voltage exponent, in that order; zero where absent."""
        deviations = np.array(
            [
                self.life.log_sd if self.life else 0.0,
                self.b_kelvin.sd if self.b_kelvin else 0.0,
                self.voltage_exponent.sd if self.voltage_exponent else 0.0,
            ]
        )
        return np.asarray(self._correlations() * np.outer(deviations, deviations))

    def sample(self, random: np.random.Generator, count: int) -> FloatArray:
        """Rows of ln(one specimen's life in hours), B and the exponent; zero where absent."""
        centre = [
            math.log(self.life.median_h) if self.life else 0.0,
            self.b_kelvin.value if self.b_kelvin else 0.0,
            self.voltage_exponent.value if self.voltage_exponent else 0.0,
        ]
        # Factoring the correlations keeps kelvins and logarithms from spoiling each other's digits.
        spread, axes = np.linalg.eigh(self._correlations())
        root = (axes * np.sqrt(np.maximum(spread, 0.0))) @ axes.T
        deviations = np.sqrt(np.diag(self.covariance()))
        draws: FloatArray = centre + random.standard_normal((count, 3)) @ root * deviations
        if self.life and self.life.distribution == "weibull":
            draws[:, 0] += self.life.scatter * np.log(random.exponential(size=count) / math.log(2))
        elif self.life:
            draws[:, 0] += self.life.scatter * random.standard_normal(count)
        return draws.T

    def _correlations(self) -> FloatArray:
        life_b, life_n = self.life_b_correlation, self.life_exponent_correlation
        b_n = self.b_exponent_correlation
        return np.array([[1, life_b, life_n], [life_b, 1, b_n], [life_n, b_n, 1]], dtype=np.float64)
