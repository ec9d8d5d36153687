"""Wear whose rate falls with age, after Farhadzade, Muradaliyev and Nikjoy."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.life.forecast import FloatArray, LifeDistribution
from monitor.life.numerics import Z_95, floats, minimise, normal_scores

__all__ = ["WearCurve", "WearGroup", "WearSurvey"]

Law: TypeAlias = Literal["exponential", "logarithmic", "linear"]

SCALE_RANGE = 100.0
"""A fitted time scale lies within this factor of the oldest age."""


def growth(law: Law, amplitude: ArrayLike, scaled_age: ArrayLike) -> FloatArray:
    """The wear w(s) added by the age s, in time scales since the onset."""
    a, s = floats(amplitude), np.maximum(floats(scaled_age), 0.0)
    if law == "linear":
        s = np.minimum(s, a)
        return floats(a * s - s**2 / 2)
    return a * (-np.expm1(-s) if law == "exponential" else np.log1p(s))


@dataclass(frozen=True, eq=False)
class WearCurve:
    """A fitted curve. The constants are arrays, so that one object can hold a whole family."""

    law: Law
    time_scale_h: float
    amplitude: FloatArray
    initial_wear: FloatArray
    onset_h: FloatArray

    def wear_at(self, age_h: ArrayLike) -> FloatArray:
        scaled_age = (floats(age_h) - self.onset_h) / self.time_scale_h
        return self.initial_wear + growth(self.law, self.amplitude, scaled_age)

    def life_h(self, limit: ArrayLike) -> FloatArray:
        """The age at which wear reaches `limit`; infinite if the curve levels off below it."""
        left, a = floats(limit) - self.initial_wear, self.amplitude
        with np.errstate(all="ignore"):
            if self.law == "exponential":
                scaled_age = -np.log1p(-left / a)
            elif self.law == "logarithmic":
                scaled_age = np.expm1(left / a)
            else:
                scaled_age = 2 * left / (a + np.sqrt(a**2 - 2 * left))
            age_h = self.onset_h + scaled_age * self.time_scale_h
        return np.where(left <= 0, 0.0, np.where(np.isnan(age_h), math.inf, age_h))


def fit_wear(
    law: Law, time_scale_h: float, ages_h: FloatArray, wear: FloatArray, weights: ArrayLike = 1.0
) -> WearCurve:
    """Least squares, exact for two ages. Leading axes of `wear` give a family of curves."""
    amplitude, initial, onset, _ = _fit(law, ages_h / time_scale_h, wear, floats(weights))
    return WearCurve(law, time_scale_h, amplitude, initial, onset * time_scale_h)


def fit_time_scale_h(law: Law, ages_h: FloatArray, wear: FloatArray, weights: ArrayLike) -> float:
    # The linear law's rate falls by one unit of wear in each time scale, which sets its range.
    centre_h = ages_h.max() / (math.sqrt(np.ptp(wear)) if law == "linear" else 1.0)

    def misfit(log_scales: FloatArray) -> FloatArray:
        return _fit(law, ages_h / (centre_h * np.exp(log_scales))[:, None], wear, floats(weights))[
            3
        ]

    reach = math.log(SCALE_RANGE)
    return float(centre_h * np.exp(minimise(misfit, -reach, reach)))


def _fit(
    law: Law, s: FloatArray, wear: FloatArray, weights: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Amplitude, initial wear, onset and misfit. Ages run along the last axis."""
    s, wear = np.broadcast_arrays(s, wear)
    weights = np.broadcast_to(weights, s.shape[-1:])
    amplitude, initial, misfit = _solve(law, s, wear, weights, from_zero=False)
    is_late = initial < 0
    if not is_late.any():
        return amplitude, initial, np.zeros_like(initial), misfit

    def misfit_from(onsets: FloatArray) -> FloatArray:
        since = s[..., None, :] - onsets[..., None]
        misfits = _solve(law, since, wear[..., None, :], weights, from_zero=True)[2]
        # A group with no wear fits any later onset; the slight tilt picks the earliest.
        tilt = 1e-12 * wear.max(axis=-1, keepdims=True) ** 2 / s.max(axis=-1, keepdims=True)
        return floats(misfits + tilt * onsets)

    first_worn = np.where(wear > 0, s, s.max(axis=-1, keepdims=True)).min(axis=-1)
    onset = minimise(misfit_from, np.zeros_like(initial), first_worn)
    late_amplitude, _, late_misfit = _solve(law, s - onset[..., None], wear, weights, True)
    return (
        np.where(is_late, late_amplitude, amplitude),
        np.maximum(initial, 0.0),
        np.where(is_late, onset, 0.0),
        np.where(is_late, late_misfit, misfit),
    )


def _solve(
    law: Law, s: FloatArray, wear: FloatArray, weights: FloatArray, from_zero: bool
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The best amplitude, initial wear and misfit, by Gauss-Newton steps in the amplitude."""

    def mean(values: FloatArray) -> FloatArray:
        return floats((values @ weights)[..., None] / weights.sum())

    s = np.maximum(s, 0.0)
    # The linear law starts unsaturated and falls to its root; the others need a single step.
    amplitude = s.max(axis=-1, keepdims=True) if law == "linear" else np.zeros(1)
    for _ in range(40 if law == "linear" else 1):
        slope = np.minimum(s, amplitude) if law == "linear" else growth(law, 1.0, s)
        slope = slope if from_zero else slope - mean(slope)
        step = mean(slope * (wear - growth(law, amplitude, s))) / (mean(slope**2) + 1e-300)
        amplitude, previous = np.clip(amplitude + step, 0.0, 1e100), amplitude
        if np.allclose(amplitude, previous, rtol=1e-12, atol=0):
            break
    residuals = wear - growth(law, amplitude, s)
    initial = mean(residuals) * (not from_zero)
    return amplitude[..., 0], initial[..., 0], mean((residuals - initial) ** 2)[..., 0]


@dataclass(frozen=True)
class WearGroup:
    """Like parts of one age, measured today."""

    age_h: float
    mean: float
    sd: float = 0.0
    count: int = 1

    @classmethod
    def of(cls, age_h: float, wear: Sequence[float]) -> "WearGroup":
        sd = float(np.std(wear, ddof=1)) if len(wear) > 1 else 0.0
        return cls(age_h, float(np.mean(wear)), sd, len(wear))


class WearSurvey:
    """Groups of different ages. Without `time_scale_h`, three or more ages must fix it."""

    def __init__(
        self, law: Law, groups: Sequence[WearGroup], time_scale_h: float | None = None
    ) -> None:
        self.law, self.groups = law, sorted(groups, key=lambda group: group.age_h)
        self._ages_h = floats([group.age_h for group in self.groups])
        self._means = floats([group.mean for group in self.groups])
        self._counts = floats([group.count for group in self.groups])
        self._check(time_scale_h)
        self.time_scale_h = time_scale_h or fit_time_scale_h(
            law, self._ages_h, self._means, self._counts
        )
        if not np.allclose(self.curve().wear_at(self._ages_h), self._means, rtol=1e-5) and (
            len(groups) == 2
        ):
            raise InputError(
                "with this time scale the law has levelled off before the younger group's age, "
                "so it cannot pass through both groups; give a longer time_scale"
            )

    def curve(self, score: ArrayLike = 0.0) -> WearCurve:
        """The fit through each group's mean plus `score` standard deviations."""
        deviations = floats(score)[..., None] * [group.sd for group in self.groups]
        wear = np.maximum(self._means + deviations, 0.0)
        return fit_wear(self.law, self.time_scale_h, self._ages_h, wear, self._counts)

    def life_bounds_h(self, limit: float) -> tuple[float, float]:
        """The shortest and longest lives of the curves from the 5 % to the 95 % points."""
        lives_h = self.curve([Z_95, 0.0, -Z_95]).life_h(limit)
        return float(lives_h.min()), float(lives_h.max())

    def life_distribution(self, limit: float) -> LifeDistribution:
        """P(life <= t) = P(wear at t >= limit), for parts that keep their rank as they age."""
        return LifeDistribution.from_samples(self.curve(normal_scores(1000)).life_h(limit))

    def _check(self, time_scale_h: float | None) -> None:
        if len(self.groups) < 2 or (np.diff(self._ages_h) == 0).any():
            raise InputError("wear needs two or more groups, each of a different age")
        if self._ages_h[0] < 0 or self._means.min() < 0:
            raise InputError("ages and wear cannot be negative")
        if self._means[-1] <= self._means[0]:
            raise InputError(
                f"the oldest group's mean wear ({self._means[-1]:g}) is no more than the "
                f"youngest's ({self._means[0]:g}), but wear must grow with age; check the ages"
            )
        if time_scale_h is None and len(self.groups) < 3:
            raise InputError(
                'two ages cannot fix the time scale; add time_scale, such as "10 year", '
                "or a group of a third age"
            )
        if time_scale_h is not None and not 0 < time_scale_h < math.inf:
            raise InputError("the time scale must be above zero")
