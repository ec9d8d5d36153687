import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.life.pd_curve import PdCurve, PdValue
from monitor.life.three_point import AgeingRun, ThreePoint

NEW = PdValue(1)


def fit_of(values=(2, 6, 6, 9), temperatures_c=(90, 70), hours=(400, 400), **errors):
    pd = [each if isinstance(each, PdValue) else PdValue(each) for each in values]
    return ThreePoint(
        AgeingRun(hours[0], temperatures_c[0], *pd[:2]),
        AgeingRun(hours[1], temperatures_c[1], *pd[2:]),
        **errors,
    )


def log_slope(life_of, step=1e-6):
    return math.log(life_of(step) / life_of(-step)) / (2 * step)


def test_the_reference_case():
    fit = fit_of()
    assert fit.life_h(40, NEW) == pytest.approx(162528, abs=0.5)
    assert fit.b_kelvin == pytest.approx(11164.0, abs=0.05)
    assert fit.relative_error(40, NEW) == pytest.approx(0.5151, abs=5e-5)


@given(st.floats(3000, 15000), st.floats(0.05, 0.6), st.floats(0.05, 0.6), st.floats(1e-3, 1e3))
def test_a_sample_that_obeys_the_law_gives_back_its_life_in_any_unit(b, used_1, used_2, unit):
    def life_h(temperature_c, power):
        return 1e-9 * math.exp(b / (temperature_c + 273.15)) / power

    middle = 2 / (1 - used_1)
    hours = used_1 * life_h(95, 2), used_2 * life_h(60, middle)
    fit = fit_of(unit * np.array([2, middle, middle, middle / (1 - used_2)]), (95, 60), hours)
    assert fit.b_kelvin == pytest.approx(b)
    assert fit.life_h(35, PdValue(unit)) == pytest.approx(life_h(35, 1))
    assert fit.life_h(36, PdValue(unit)) < fit.life_h(35, PdValue(unit))


def test_one_measurement_used_twice_counts_once():
    def life_h(before=0.0, middle=0.0, after=0.0):
        values = 2 * math.exp(before), *[6 * math.exp(middle)] * 2, 9 * math.exp(after)
        return fit_of(values).life_h(40, NEW)

    slopes = [log_slope(lambda x, k=k: life_h(**{k: x})) for k in ("before", "middle", "after")]
    shared = PdValue(6)
    error = fit_of((2, shared, shared, 9)).relative_error(40, NEW)
    assert error == pytest.approx(0.05 * math.hypot(1, *slopes), rel=1e-6)


def test_errors_in_temperature_enter_through_k():
    slopes = [
        log_slope(lambda x: fit_of(temperatures_c=(90 + x, 70)).life_h(40, NEW)),
        log_slope(lambda x: fit_of(temperatures_c=(90, 70 + x)).life_h(40, NEW)),
    ]
    error = fit_of(pd_error=0, temperature_error_k=2).relative_error(40, NEW)
    assert error == pytest.approx(2 * math.hypot(*slopes), rel=1e-5)


@pytest.mark.parametrize(("k", "least"), [(4.77, 0.31), (1, 0.071)])
def test_the_least_error_that_five_percent_allows(k, least):
    service_c = 1 / (1 / 363.15 + k * (1 / 343.15 - 1 / 363.15)) - 273.15
    fit = fit_of((1, 1e9, 1, 1e9))
    assert fit.extrapolation(service_c) == pytest.approx(k)
    assert fit.relative_error(service_c, NEW) == pytest.approx(least, rel=0.01)


def test_sampling_agrees_with_the_linear_error_when_errors_are_small():
    fit = fit_of(pd_error=0.002, temperature_error_k=0.05)
    sampled = fit.sample(40, NEW)
    assert np.log(sampled.life_h).std() == pytest.approx(fit.relative_error(40, NEW), rel=0.02)
    assert sampled.b_kelvin.std() == pytest.approx(fit.b_error_kelvin(), rel=0.02)


def test_the_sampled_interval_covers_the_true_life():
    random, covered = np.random.default_rng(5), 0
    for _ in range(100):
        *values, service = np.array([2, 6, 6, 9, 1]) * random.lognormal(0, 0.05, 5)
        low, high = np.quantile(fit_of(values).sample(40, PdValue(service)).life_h, [0.05, 0.95])
        covered += low < 162528 < high
    assert 82 <= covered <= 97


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"temperatures_c": (80, 80)}, "different temperatures"),
        ({"temperatures_c": (80, -300)}, "absolute zero"),
        ({"values": (2, 6, 6, 5)}, "run 2: PD went from 6 to 5"),
        ({"values": (2, 2, 6, 9)}, "must have grown"),
        ({"values": (0, 2, 6, 9)}, "no PD at its start"),
        ({"hours": (-1, 400)}, "duration"),
    ],
)
def test_impossible_runs_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        fit_of(**changes)


def test_a_curve_is_a_power_law_between_its_points_and_unknown_beyond_them():
    curve = PdCurve([16, 4, 8], [256, 1, 16], "new")
    assert curve.at(10).power == pytest.approx((10 / 4) ** 4)
    assert math.hypot(*curve.at(10).sources.values()) == pytest.approx(1)
    for voltage_kv in (3, 17):
        with pytest.raises(InputError, match=f"new runs from 4 to 16 kV .* {voltage_kv} kV"):
            curve.at(voltage_kv)


def test_below_inception_a_flagged_floor_stands_in():
    curve = PdCurve([4, 8], [0, 16])
    assert (curve.at(2, 0.01).power, curve.at(2).is_below_inception) == (0.01, True)
    assert (curve.at(8, 0.01).power, curve.at(8).is_below_inception) == (16, False)
