import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.life.inspection import DowntimeModel


@pytest.mark.parametrize(
    ("model", "periods_h", "downtime"),
    [
        (
            DowntimeModel(4, 2e-5, 1 + 1e-4 * 72 + 2 / 8766 * 24),
            (627.171, 628.485, 632.456),
            0.0248261,
        ),
        (DowntimeModel(8, 1e-4), (397.351, 400, 400), 0.038956),
        (DowntimeModel(24, 1e-2, 10 / 9), (59.2495, 65.7267, 69.2820), 0.502349),
        (DowntimeModel(0.01, 1e-9), (4472.13, 4472.14, 4472.14), 4.47212e-6),
    ],
)
def test_the_reference_figures(model, periods_h, downtime):
    found = model.optimal_period_h(), model.approximate_period_h(), model.simple_period_h()
    assert found == pytest.approx(periods_h, rel=1.5e-6)
    assert model.downtime(found[0]) == pytest.approx(downtime, rel=1e-5)


@given(st.floats(0.01, 500), st.floats(1e-9, 0.05), st.floats(1, 1.5))
def test_the_optimum_beats_its_neighbours_in_any_unit_of_time(duration_h, rate_per_h, overhead):
    model = DowntimeModel(duration_h, rate_per_h, overhead)
    best_h = model.optimal_period_h()
    assert model.downtime(best_h) < min(model.downtime(best_h * each) for each in (0.98, 1.02))
    in_minutes = DowntimeModel(60 * duration_h, rate_per_h / 60, overhead)
    assert in_minutes.optimal_period_h() == pytest.approx(60 * best_h)


@pytest.mark.parametrize("period_h", [40, 250, 2000])
@pytest.mark.parametrize(("failure_rate", "maintenance_rate"), [(0, 0), (1e-3, 2e-3)])
def test_a_simulated_asset_loses_the_time_that_the_formula_says(
    period_h, failure_rate, maintenance_rate
):
    """Each cycle is a period of running, the stops that arose in it, and one inspection."""
    random, cycles = np.random.default_rng(3), 200_000
    stopped_h = 8 + 72 * random.poisson(failure_rate * period_h, cycles)
    stopped_h += 24 * random.poisson(maintenance_rate * period_h, cycles)
    with_defect_h = np.maximum(period_h - random.exponential(1 / 2e-4, cycles), 0)
    lost = (stopped_h + with_defect_h).sum() / (stopped_h + period_h).sum()
    model = DowntimeModel(8, 2e-4, 1 + 72 * failure_rate + 24 * maintenance_rate)
    assert model.downtime(period_h) == pytest.approx(lost, rel=0.012)
