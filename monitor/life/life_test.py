"""Accelerated life tests: life proportional to exp(B / T) / U^n, with right censoring."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, stdtrit

from monitor.errors import InputError
from monitor.life.censored import Regression, regress, standard_quantile
from monitor.life.forecast import FloatArray
from monitor.life.material import Distribution, Estimate, Material, ReferenceLife
from monitor.life.numerics import Z_95, ZERO_CELSIUS_K, exp_or_infinity, find_root, floats

__all__ = ["LifeTest", "Stress"]

INDEX_LIFE_H = 20_000.0
# B is fitted in thousands of kelvins, which keeps the columns of the design alike in size.
_PER_KILOKELVIN = 1000.0


@dataclass(frozen=True, eq=False)
class Stress:
    """Each specimen's temperature (°C) or voltage (kV), and the value in service."""

    tested: ArrayLike
    service: float


class LifeTest:
    """The maximum-likelihood fit. `failed` is false for a specimen that was still running."""

    def __init__(
        self,
        lives_h: ArrayLike,
        failed: ArrayLike = True,
        *,
        distribution: Distribution = "weibull",
        temperature: Stress | None = None,
        voltage: Stress | None = None,
    ) -> None:
        self.lives_h = floats(lives_h)
        if not (np.isfinite(self.lives_h) & (self.lives_h > 0)).all():
            raise InputError("every life must be a time above zero")
        self.failed = np.broadcast_to(np.asarray(failed, dtype=np.bool_), self.lives_h.shape)
        self.distribution, self.temperature, self.voltage = distribution, temperature, voltage
        stresses = {"temperature": temperature, "voltage": voltage}
        columns = {name: _column(name, each) for name, each in stresses.items() if each}
        columns = {name: column for name, column in columns.items() if np.abs(column).max() > 1e-9}
        # Each stress is measured from its service value, so the first coefficient is that life.
        self._names = ["life", *columns]
        self._design = np.column_stack([np.ones(self.lives_h.size), *columns.values()])
        self._check_identifiable()
        self._log_lives = np.log(self.lives_h)
        self._fit = self._regress(0.5)

    @property
    def sigma(self) -> float:
        """The scatter of ln(life); 1 / shape for a Weibull law."""
        return self._fit.sigma

    @property
    def log_likelihood(self) -> float:
        """Of the lives in hours."""
        return self._fit.log_likelihood - float(self._log_lives[self.failed].sum())

    @property
    def b_kelvin(self) -> Estimate | None:
        return self._estimate("temperature", _PER_KILOKELVIN)

    @property
    def voltage_exponent(self) -> Estimate | None:
        return self._estimate("voltage", 1.0)

    def life_h(self, share: float = 0.5) -> float:
        """The time by which `share` of the specimens fail in service."""
        law = self.distribution
        offset = standard_quantile(law, share) - standard_quantile(law, 0.5)
        return exp_or_infinity(float(self._fit.coefficients[0]) + self.sigma * offset)

    def life_limits_h(self, share: float = 0.5, confidence: float = 0.9) -> tuple[float, float]:
        """Two-sided likelihood-ratio limits of `life_h`."""
        low, high = self._limits(0, confidence, share)
        return exp_or_infinity(low), exp_or_infinity(high)

    def b_limits_kelvin(self, confidence: float = 0.9) -> tuple[float, float]:
        low, high = self._limits(self._names.index("temperature"), confidence)
        return low * _PER_KILOKELVIN, high * _PER_KILOKELVIN

    def exponent_limits(self, confidence: float = 0.9) -> tuple[float, float]:
        return self._limits(self._names.index("voltage"), confidence)

    def temperature_for_c(self, median_life_h: float = INDEX_LIFE_H) -> float | None:
        """The temperature that gives this life at service voltage: the temperature index."""
        if not (self.temperature and self.b_kelvin and self.b_kelvin.value > 0):
            return None
        gain = math.log(median_life_h) - float(self._fit.coefficients[0])
        reciprocal = 1 / (self.temperature.service + ZERO_CELSIUS_K) + gain / self.b_kelvin.value
        return 1 / reciprocal - ZERO_CELSIUS_K if reciprocal > 0 else None

    def halving_interval_k(self) -> float | None:
        """The rise above the temperature index that halves the life."""
        index_c, hotter_c = self.temperature_for_c(), self.temperature_for_c(INDEX_LIFE_H / 2)
        return None if index_c is None or hotter_c is None else hotter_c - index_c

    def service_lives_h(self) -> FloatArray:
        """Each specimen's time, moved by the fitted law to service conditions."""
        moved = self._log_lives - self._design[:, 1:] @ self._fit.coefficients[1:]
        return floats(np.exp(np.clip(moved, -700, 700)))

    def lack_of_fit(self) -> float | None:
        """The p-value of the law against a free life at each stress; None if it cannot be told."""
        levels, level_of = np.unique(self._design, axis=0, return_inverse=True)
        spare = len(levels) - len(self._names)
        if spare < 1 or self.failed.sum() < 2 * len(levels):
            return None
        design = np.eye(len(levels))[level_of.ravel()]
        try:
            free = regress(self._log_lives, self.failed, design, self.distribution)
        except InputError:  # Each level's failures were all found at one inspection.
            return None
        return float(chdtrc(spare, max(2 * (free.log_likelihood - self._fit.log_likelihood), 0)))

    def material(self, description: str = "") -> Material:
        """The fit as a prior. Its deviations are widened for the number of failures."""
        failures, freedom = self._freedom()
        widening = float(stdtrit(freedom, 0.95)) / Z_95 * math.sqrt(failures / freedom)
        sd = np.sqrt(np.diag(self._fit.covariance))
        correlations = self._fit.covariance / np.outer(sd, sd)

        def between(one: str, other: str) -> float:
            if not {one, other} <= set(self._names):
                return 0.0
            return float(correlations[self._names.index(one), self._names.index(other)])

        b, exponent = self.b_kelvin, self.voltage_exponent
        return Material(
            b_kelvin=b and Estimate(b.value, b.sd * widening),
            voltage_exponent=exponent and Estimate(exponent.value, exponent.sd * widening),
            life=ReferenceLife(
                median_h=self.life_h(),
                log_sd=float(sd[0]) * widening,
                temperature_c=self.temperature.service if self.temperature else None,
                voltage_kv=self.voltage.service if self.voltage else None,
                scatter=self.sigma * widening,
                distribution=self.distribution,
            ),
            life_b_correlation=between("life", "temperature"),
            life_exponent_correlation=between("life", "voltage"),
            b_exponent_correlation=between("temperature", "voltage"),
            description=description,
        )

    def _regress(self, share: float) -> Regression:
        return regress(self._log_lives, self.failed, self._design, self.distribution, share)

    def _freedom(self) -> tuple[int, int]:
        failures = int(self.failed.sum())
        return failures, failures - len(self._names)

    def _estimate(self, name: str, scale: float) -> Estimate | None:
        if name not in self._names:
            return None
        at = self._names.index(name)
        sd = math.sqrt(self._fit.covariance[at, at])
        return Estimate(float(self._fit.coefficients[at]) * scale, sd * scale)

    def _limits(self, at: int, confidence: float, share: float = 0.5) -> tuple[float, float]:
        # Chi-squared would be too narrow for few failures. This is exact for complete
        # lognormal samples, and tends to chi-squared for large ones.
        failures, freedom = self._freedom()
        t = float(stdtrit(freedom, (1 + confidence) / 2))
        fit = self._regress(share)
        least = fit.log_likelihood - failures * math.log1p(t**2 / freedom) / 2
        best, others = float(fit.coefficients[at]), np.delete(self._design, at, axis=1)

        def limit(direction: int) -> float:
            def shortfall(distance: float) -> float:
                rest = self._log_lives - (best + direction * distance) * self._design[:, at]
                held = regress(rest, self.failed, others, self.distribution, share)
                return least - held.log_likelihood

            reach = t * math.sqrt(fit.covariance[at, at])
            for _ in range(12):
                if shortfall(reach := 2 * reach) >= 0:
                    return best + direction * find_root(shortfall, 0.0, reach, steps=20)
            return direction * math.inf

        return limit(-1), limit(1)

    def _check_identifiable(self) -> None:
        failures, freedom = self._freedom()
        if freedom < 1:
            raise InputError(
                f"this fit needs at least {len(self._names) + 1} failures, but there are "
                f"{failures}; let the test run for longer"
            )
        seen = self._design[self.failed]
        for name, column in zip(self._names[1:], seen.T[1:], strict=True):
            if np.ptp(column) < 1e-9:
                raise InputError(
                    f"every failure is at one {name}, so its effect is unknown; add failures "
                    f"at another, or set the service {name} to the tested one"
                )
        if np.linalg.matrix_rank(seen, rtol=1e-7) < seen.shape[1]:
            raise InputError(
                "temperature and voltage changed together, so their effects cannot be told "
                "apart; add failures at another combination"
            )


def _column(name: str, stress: Stress) -> FloatArray:
    values = np.append(floats(stress.tested), stress.service)
    if name == "temperature":
        values = values + ZERO_CELSIUS_K
    if not (np.isfinite(values) & (values > 0)).all():
        zero = "absolute zero" if name == "temperature" else "zero"
        raise InputError(f"every {name} must be above {zero}")
    scaled = _PER_KILOKELVIN / values if name == "temperature" else -np.log(values)
    return floats(scaled[:-1] - scaled[-1])
