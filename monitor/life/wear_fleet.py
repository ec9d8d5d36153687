"""The life of one part from a single look at like parts of other ages."""

import math

import numpy as np

from monitor.life.forecast import FloatArray
from monitor.life.numerics import floats
from monitor.life.wear import WearCurve, fit_wear

FEWEST_PARTS = 4
LEAST_SCATTER = 0.05
"""Of ln(wear) between parts. A handful that agree more closely do so by chance."""
GAUGE_ERROR = 0.03
"""Of ln(wear) between two measurements of one part."""
TIME_SCALE_LOG_SD = 0.3
"""A stated time scale is an engineer's estimate."""
_SCALES = np.exp(TIME_SCALE_LOG_SD * np.array([-1.53, -0.89, -0.49, -0.16, 0.16, 0.49, 0.89, 1.53]))
_DRAWS_PER_SCALE = 100


def fleet_scatter(curve: WearCurve, ages_h: FloatArray, wear: FloatArray) -> float:
    """The relative standard deviation of parts about the curve."""
    fitted = curve.wear_at(ages_h)
    relative = (wear - fitted) / np.maximum(fitted, 0.1 * wear.max())
    return max(math.sqrt(relative @ relative / (wear.size - 2)), LEAST_SCATTER)


def draw_service_lives_h(
    curve: WearCurve,
    ages_h: FloatArray,
    wear: FloatArray,
    limit: float,
    own: tuple[float, float] | None,
) -> FloatArray:
    """Refits resampled fleets. A part with its `own` age and wear keeps its place among them."""
    random = np.random.default_rng(0)
    scatter, freedom, law = fleet_scatter(curve, ages_h, wear), wear.size - 2, curve.law
    lives_h = []
    for scale in _SCALES:
        spread = scatter * np.sqrt(freedom / random.chisquare(freedom, _DRAWS_PER_SCALE))
        errors = spread[:, None] * random.standard_normal((_DRAWS_PER_SCALE, wear.size))
        fleets = curve.wear_at(ages_h) * np.exp(np.clip(errors, -3, 3))
        family = fit_wear(law, curve.time_scale_h * scale, ages_h, fleets)
        lives_h.append(family.life_h(limit / _own_factor(family, own, spread, random)))
    return np.concatenate(lives_h)


def _own_factor(
    family: WearCurve,
    own: tuple[float, float] | None,
    spread: FloatArray,
    random: np.random.Generator,
) -> FloatArray:
    """How much faster than the fleet this part wears."""
    normal = random.standard_normal(spread.size)
    unknown = floats(np.exp(np.clip(spread * normal, -3, 3)))
    if own is None or own[1] <= 0:
        return unknown
    expected = family.wear_at(own[0])
    measured = own[1] * np.exp(GAUGE_ERROR * normal) / np.maximum(expected, 1e-300)
    return np.where(expected > 0.2 * own[1], measured, unknown)
