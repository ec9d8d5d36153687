"""Life from partial discharges and two ageing runs, after Korzhov and others (2023).

Residual life is R = A · exp(B / T) / f, where f is the present PD power.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from monitor.errors import InputError
from monitor.life.forecast import FloatArray
from monitor.life.numerics import exp_or_infinity, kelvin
from monitor.life.pd_curve import PdValue

__all__ = ["AgeingRun", "ThreePoint"]

_SAMPLES = 20_000


@dataclass(frozen=True)
class AgeingRun:
    """Ageing at constant stress. Both PD values are taken at this run's voltage."""

    duration_h: float
    temperature_c: float
    before: PdValue
    after: PdValue

    @property
    def constant_h(self) -> float:
        """C = A · exp(B / T): the life at this run's temperature and a PD power of 1."""
        before, after = self.before.power, self.after.power
        return self.duration_h * before * (after / (after - before))


@dataclass(frozen=True, eq=False)
class SampledFit:
    """The fit repeated with random errors in every measurement."""

    life_h: FloatArray
    b_kelvin: FloatArray
    share_without_growth: float
    """Trials left out because PD did not grow in them: the growth may be mere noise."""


@dataclass(frozen=True)
class ThreePoint:
    """Two runs and the standard deviations of their measurements. `pd_error` is relative."""

    first: AgeingRun
    second: AgeingRun
    pd_error: float = 0.05
    temperature_error_k: float = 0.0

    def __post_init__(self) -> None:
        for number, run in enumerate((self.first, self.second), 1):
            _check_run(run, f"run {number}")
        if abs(kelvin(self.first.temperature_c) - kelvin(self.second.temperature_c)) < 1e-6:
            raise InputError(
                f"both runs are at {self.first.temperature_c:g} °C, and equal temperatures say "
                "nothing of how heat shortens life; age at two different temperatures"
            )
        if not (0 <= self.pd_error < 1 and 0 <= self.temperature_error_k <= 20):
            raise InputError("the PD error must be from 0 to below 1, the temperature's to 20 K")

    @property
    def b_kelvin(self) -> float:
        return math.log(self.second.constant_h / self.first.constant_h) / self._reciprocal_gap

    @property
    def log_a(self) -> float:
        """ln(A), with A in hours times the unit of PD power."""
        return math.log(self.first.constant_h) - self.b_kelvin / kelvin(self.first.temperature_c)

    def extrapolation(self, temperature_c: float) -> float:
        """The paper's k: 0 at the first run's temperature and 1 at the second's."""
        return (1 / kelvin(temperature_c) - 1 / kelvin(self.first.temperature_c)) / (
            self._reciprocal_gap
        )

    def life_h(self, temperature_c: float, pd: PdValue) -> float:
        """The residual life of a sample that shows `pd` at the voltage of interest."""
        if not 0 < pd.power < math.inf:
            raise InputError("the PD power in service must be above zero")
        log_life = self.log_a + self.b_kelvin / kelvin(temperature_c) - math.log(pd.power)
        return exp_or_infinity(log_life)

    def relative_error(self, temperature_c: float, pd: PdValue) -> float:
        """The linear estimate of the life's relative standard deviation."""
        k = self.extrapolation(temperature_c)
        return self._linear_error((1 - k, k), [(pd, -1.0)])

    def b_error_kelvin(self) -> float:
        """The linear estimate of B's standard deviation."""
        return self._linear_error((-1 / self._reciprocal_gap, 1 / self._reciprocal_gap), [])

    def sample(self, temperature_c: float, pd: PdValue) -> SampledFit:
        """Seeded. Unlike the linear estimate, it stays sound far from the runs' temperatures."""
        random = np.random.default_rng(0)
        errors: dict[Hashable, FloatArray] = defaultdict(lambda: random.standard_normal(_SAMPLES))

        def remeasured(value: PdValue) -> FloatArray:
            error = np.sum([errors[key] * weight for key, weight in value.sources.items()], axis=0)
            return np.asarray(value.power * np.exp(self.pd_error * error))

        runs = (self.first, self.second)
        falls = np.array([1 / remeasured(run.before) - 1 / remeasured(run.after) for run in runs])
        grew = (falls > 0).all(axis=0)
        log_c = np.log([[run.duration_h] for run in runs]) - np.log(falls[:, grew])
        misread_k = random.normal(0, self.temperature_error_k, log_c.shape)
        reciprocal = 1 / (np.array([[kelvin(run.temperature_c)] for run in runs]) + misread_k)
        b_kelvin = (log_c[1] - log_c[0]) / (reciprocal[1] - reciprocal[0])
        log_life = log_c[0] + b_kelvin * (1 / kelvin(temperature_c) - reciprocal[0])
        log_life -= np.log(remeasured(pd)[grew])
        return SampledFit(np.exp(np.minimum(log_life, 700)), b_kelvin, float(1 - grew.mean()))

    @property
    def _reciprocal_gap(self) -> float:
        return 1 / kelvin(self.second.temperature_c) - 1 / kelvin(self.first.temperature_c)

    def _linear_error(
        self, run_weights: tuple[float, float], others: Sequence[tuple[PdValue, float]]
    ) -> float:
        """The deviation of a weighted sum of ln(C1), ln(C2) and the logarithms of `others`."""
        terms, thermal = list(others), []
        for run, weight in zip((self.first, self.second), run_weights, strict=True):
            growth = run.after.power - run.before.power
            terms.append((run.before, weight * run.after.power / growth))
            terms.append((run.after, -weight * run.before.power / growth))
            per_kelvin = self.b_kelvin / kelvin(run.temperature_c) ** 2
            thermal.append(weight * per_kelvin * self.temperature_error_k)
        by_source: dict[Hashable, float] = defaultdict(float)
        for value, sensitivity in terms:
            for key, share in value.sources.items():
                by_source[key] += sensitivity * share * self.pd_error
        return math.hypot(*by_source.values(), *thermal)


def _check_run(run: AgeingRun, name: str) -> None:
    before, after = run.before.power, run.after.power
    if not 0 < run.duration_h < math.inf:
        raise InputError(f"{name}: the duration must be above zero")
    if run.before.is_below_inception or not before > 0:
        raise InputError(f"{name}: there was no PD at its start; age above the inception voltage")
    if not before < after:
        raise InputError(
            f"{name}: PD went from {before:g} to {after:g}, but it must have grown; "
            "check the order of the values, or age for longer"
        )
    if not 0 < run.constant_h < math.inf:
        raise InputError(f"{name}: the PD values are too extreme; give them in another unit")
