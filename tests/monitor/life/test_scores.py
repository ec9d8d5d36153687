import math

import numpy as np
import pytest
from scipy import stats

from monitor.life.scores import Prediction, Trial, prognostic_horizon_h, score, straight_line


def trial(asset, left_h, *said):
    return Trial(asset, 100, left_h, Prediction(*said) if said else None)


def test_scores_worked_by_hand():
    scores = score(
        [
            trial("a", 50, 40, 55, 70),
            trial("b", 50, 60, 75, 100),
            trial("c", 50, 30, 35, 45),
            trial("d", 50),
        ]
    )
    assert (scores.assets, scores.forecasts, scores.without_number) == (4, 4, 1)
    assert scores.median_error == pytest.approx((0.3 + 0.5) / 2)
    assert scores.median_width == pytest.approx((0.6 + 0.8) / 2)
    assert (scores.alpha_lambda, scores.coverage, scores.ended_before_p05) == (0.25, 0.25, 0.25)
    assert scores.coverage_when_given == pytest.approx(1 / 3)


def test_an_asset_counts_once_however_often_it_is_forecast():
    lucky = [trial("a", 50, 40, 50, 60)] * 20
    scores = score([*lucky, trial("b", 50, 60, 75, 90), trial("c", 50, 60, 75, 90)])
    assert scores.coverage == pytest.approx(1 / 3)
    assert scores.median_error == 0.5


def test_a_median_of_never_is_no_number():
    scores = score([trial("a", 50, 20, math.inf, math.inf)])
    assert (scores.without_number, scores.median_error, scores.coverage) == (1, math.inf, 1)


def test_the_horizon_starts_where_forecasts_enter_the_band_for_good():
    medians = {90: 95, 70: 120, 50: 69, 30: 25, 10: 12}
    trials = [trial("a", left_h, 0, median_h, 200) for left_h, median_h in medians.items()]
    assert prognostic_horizon_h(trials) == 50
    assert prognostic_horizon_h([*trials, trial("a", 5)]) == 0


@pytest.mark.parametrize("count", [4, 30])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_straight_line_agrees_with_scipy(count, sign):
    times = np.linspace(0, 30, count)
    values = times + np.random.default_rng(0).normal(0, 1, count)
    fit = stats.linregress(times, values)
    margin = stats.t.ppf(0.95, count - 2) * fit.stderr
    expected = 15 + (100 - values.mean()) / (fit.slope + margin * np.array([1, 0, -1])) - 40
    assert straight_line(times, sign * values, sign * 100, 40) == pytest.approx(expected, rel=2e-3)


def test_a_line_that_leads_away_gives_no_number():
    assert straight_line(np.arange(5.0), -np.arange(5.0), 10, 4) is None
