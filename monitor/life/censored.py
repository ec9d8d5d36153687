"""Regression of log life by maximum likelihood, where some specimens are still running."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import log_ndtr, ndtri

from monitor.errors import InputError
from monitor.life.forecast import FloatArray
from monitor.life.material import Distribution

_LOG_ROOT_TWO_PI = math.log(2 * math.pi) / 2


def standard_quantile(distribution: Distribution, share: float) -> float:
    """The quantile of (ln(life) - location) / sigma."""
    return math.log(-math.log1p(-share)) if distribution == "weibull" else float(ndtri(share))


@dataclass(frozen=True, eq=False)
class Regression:
    coefficients: FloatArray
    sigma: float
    log_likelihood: float
    """Of the logarithms of the lives."""
    covariance: FloatArray
    """Of the coefficients, then sigma."""


def regress(
    log_lives: FloatArray,
    failed: NDArray[np.bool_],
    design: FloatArray,
    distribution: Distribution,
    share: float = 0.5,
) -> Regression:
    """Fits the `share` quantile of log life as `design` times the coefficients."""
    # In coefficients / sigma and 1 / sigma the likelihood is concave, so Newton cannot go astray.
    terms = np.column_stack([-design, log_lives])
    shift, failures = standard_quantile(distribution, share), int(failed.sum())

    def evaluate(point: FloatArray) -> tuple[float, FloatArray, FloatArray]:
        value, slope, bend = _log_density(terms @ point + shift, failed, distribution)
        gradient, information = terms.T @ slope, -(terms.T * bend) @ terms
        gradient[-1] += failures / point[-1]
        information[-1, -1] += failures / point[-1] ** 2
        return float(value.sum()) + failures * math.log(point[-1]), gradient, information

    start = np.linalg.lstsq(design, log_lives)[0]
    point = np.append(start, 1.0) / max(np.abs(log_lives - design @ start).max(), 1e-3)
    for _ in range(200):
        likelihood, gradient, information = evaluate(point)
        step = np.linalg.lstsq(information, gradient, rcond=1e-15)[0]
        if gradient @ step < 1e-12:
            break
        while point[-1] + step[-1] <= 0 or evaluate(point + step)[0] < likelihood - 1e-11:
            step /= 2
        point = point + step
        if point[-1] > 1e4:
            raise InputError("the lives show no scatter about the law; test more specimens")
    sigma = float(1 / point[-1])
    jacobian = np.eye(point.size) * sigma
    jacobian[:, -1] = -np.append(point[:-1], 1.0) * sigma**2
    covariance = jacobian @ np.linalg.pinv(information, rcond=1e-15) @ jacobian.T
    return Regression(point[:-1] * sigma, sigma, likelihood, covariance)


def _log_density(
    z: FloatArray, failed: NDArray[np.bool_], distribution: Distribution
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Each specimen's log density or log survival, with its first two derivatives."""
    if distribution == "weibull":
        hazard = np.exp(np.minimum(z, 300))
        return failed * z - hazard, failed - hazard, -hazard
    density, survival = -(z**2) / 2 - _LOG_ROOT_TWO_PI, log_ndtr(-z)
    hazard = np.exp(np.minimum(density - survival, 300))
    return (
        np.where(failed, density, survival),
        np.where(failed, -z, -hazard),
        np.where(failed, -1.0, -hazard * (hazard - z)),
    )
