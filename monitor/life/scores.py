"""Scores forecasts of residual life against what happened, and the straight line to beat.

Forecasts of one asset share their luck, so every score counts each asset once. A forecast that
gave no number counts as wrong: staying silent must never improve a score.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from monitor.life.forecast import HORIZON_H, FloatArray, Forecast, Status
from monitor.life.numerics import INTERVAL_SHARES, Z_95

ALPHA = 0.2
"""The relative error that still counts as right, for alpha-lambda and the prognostic horizon."""


class Prediction(NamedTuple):
    """The 5, 50 and 95 % points of residual life; infinity for never."""

    low_h: float
    median_h: float
    high_h: float


@dataclass(frozen=True)
class Trial:
    """One forecast beside the truth."""

    asset: str
    """Names one life of one asset."""
    life_h: float
    """From the start of the asset's life to its end."""
    left_h: float
    """The residual life that it truly had."""
    prediction: Prediction | None

    @property
    def has_number(self) -> bool:
        return self.prediction is not None and math.isfinite(self.prediction.median_h)

    @property
    def miss_h(self) -> float:
        return abs(self.prediction.median_h - self.left_h) if self.prediction else math.inf

    @property
    def error(self) -> float:
        return self.miss_h / self.left_h

    @property
    def is_covered(self) -> bool:
        said = self.prediction
        return said is not None and said.low_h <= self.left_h <= said.high_h

    @property
    def is_too_late(self) -> bool:
        """Whether the life ended before its 5 % quantile: the costly kind of miss."""
        return self.prediction is not None and self.left_h < self.prediction.low_h

    @property
    def width(self) -> float:
        said = self.prediction
        if said is None or math.isinf(said.high_h):
            return math.inf
        return (said.high_h - said.low_h) / self.left_h


@dataclass(frozen=True)
class Scores:
    """Errors and widths are relative to the true residual life, and may be infinite."""

    assets: int
    forecasts: int
    without_number: int
    median_error: float
    alpha_lambda: float
    """The share of forecasts within `ALPHA`."""
    coverage: float
    coverage_when_given: float | None
    """The same among the forecasts that gave an interval."""
    ended_before_p05: float
    median_width: float


def score(trials: Sequence[Trial]) -> Scores:
    """The scores of at least one trial."""
    assets = _by_asset(trials)
    given = _by_asset([trial for trial in trials if trial.prediction is not None])

    def share(holds: Callable[[Trial], bool]) -> float:
        return fmean(fmean(map(holds, own)) for own in assets)

    def typical(figure: Callable[[Trial], float]) -> float:
        # Weights of one in all for each asset; the two middles differ only on an exact tie.
        ranked = sorted((figure(trial), 1 / len(own)) for own in assets for trial in own)
        reached = np.cumsum([weight for _, weight in ranked])
        middles = np.searchsorted(reached, len(assets) / 2 + np.array([-1e-9, 1e-9]))
        return fmean(ranked[index][0] for index in middles)

    return Scores(
        assets=len(assets),
        forecasts=len(trials),
        without_number=sum(not trial.has_number for trial in trials),
        median_error=typical(lambda trial: trial.error),
        alpha_lambda=share(lambda trial: trial.error <= ALPHA),
        coverage=share(lambda trial: trial.is_covered),
        coverage_when_given=fmean(fmean(t.is_covered for t in own) for own in given)
        if given
        else None,
        ended_before_p05=share(lambda trial: trial.is_too_late),
        median_width=typical(lambda trial: trial.width),
    )


def prognostic_horizon_h(trials: Sequence[Trial]) -> float:
    """How long before one life's end the forecasts came, and stayed, within `ALPHA` of its length.

    This is the band of Saxena and others: of constant width, unlike that of alpha-lambda.
    """
    horizon_h = 0.0
    for trial in sorted(trials, key=lambda trial: trial.left_h):
        if trial.miss_h > ALPHA * trial.life_h:
            break
        horizon_h = trial.left_h
    return horizon_h


def median_horizon_share(trials: Sequence[Trial]) -> float:
    """The median over assets of the prognostic horizon, as a share of life."""
    return median(prognostic_horizon_h(own) / own[0].life_h for own in _by_asset(trials))


def _by_asset(trials: Sequence[Trial]) -> list[list[Trial]]:
    assets = defaultdict(list)
    for trial in trials:
        assets[trial.asset].append(trial)
    return list(assets.values())


def prediction_of(forecast: Forecast) -> Prediction | None:
    if forecast.status is Status.LIMIT_REACHED:
        return Prediction(0.0, 0.0, 0.0)
    if forecast.life is None:
        return None
    return _within_horizon([forecast.life.quantile_h(share) for share in INTERVAL_SHARES])


def _within_horizon(times_h: Sequence[float]) -> Prediction:
    return Prediction(*(time_h if time_h <= HORIZON_H else math.inf for time_h in times_h))


def straight_line(
    times_h: FloatArray, values: FloatArray, limit: float, at_h: float
) -> Prediction | None:
    """Where the least-squares line meets the limit, with the textbook interval of its slope."""
    if times_h.size < 3:
        return None
    centre_h, mean = float(times_h.mean()), float(values.mean())
    offsets_h = times_h - centre_h
    leverage = float(offsets_h @ offsets_h)
    slope = float(offsets_h @ (values - mean)) / leverage
    toward = math.copysign(1, limit - (mean + slope * float(offsets_h[0])))
    if slope * toward <= 0:
        return None
    freedom = times_h.size - 2
    deviation = math.sqrt(float(np.sum((values - mean - slope * offsets_h) ** 2)) / freedom)
    # The Cornish-Fisher series for Student's 95 % point.
    student = Z_95 + 1.524 / freedom + 1.42 / freedom**2 + 0.98 / freedom**3 + 0.74 / freedom**4
    margin = student * deviation / math.sqrt(leverage)
    way = (limit - mean) * toward
    return _within_horizon(
        [
            max(centre_h + way / pace - at_h, 0.0) if pace > 0 else math.inf
            for pace in (abs(slope) + margin, abs(slope), abs(slope) - margin)
        ]
    )
