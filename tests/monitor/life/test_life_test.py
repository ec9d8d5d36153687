import math

import numpy as np
import pytest
from scipy import stats

from monitor.errors import InputError
from monitor.life.life_test import LifeTest, Stress

SCALE_SHARE = 1 - 1 / math.e


def columns(path):
    return np.loadtxt(path, delimiter=",", skiprows=1).T


def motorettes(public_data, coolest_c):
    table = columns(public_data / "class-b-motorettes" / "class_b.csv")
    temperature_c, hours, failed = table[:, table[0] >= coolest_c]
    # The published fits put the ice point at 273.2 K.
    stress = Stress(temperature_c + 0.05, 130.05)
    return LifeTest(hours, failed, distribution="lognormal", temperature=stress)


def intercept(test):
    return math.log(test.life_h()) - test.b_kelvin.value / 403.2


def test_the_published_fit_of_the_class_b_motorettes(public_data):
    test = motorettes(public_data, 170)
    found = intercept(test), test.b_kelvin.value / 1000, test.sigma
    assert found == pytest.approx((-10.471, 8.322, 0.604), abs=6e-4)
    assert test.log_likelihood == pytest.approx(-145.9, abs=0.05)
    lives_h = [test.life_h(share) for share in (0.1, 0.5, 0.9)]
    assert lives_h == pytest.approx([12033, 26096, 56592], abs=1)


def test_all_forty_motorettes(public_data):
    test = motorettes(public_data, 150)
    found = intercept(test), test.b_kelvin.value / 1000, test.sigma
    assert found == pytest.approx((-13.860, 9.927, 0.597), abs=6e-4)


@pytest.mark.parametrize(
    ("kv", "scale", "shape"),
    [(26, 955.75, 0.545), (30, 77.58, 1.059), (34, 12.22, 0.771), (38, 1.001, 1.363)],
)
def test_the_published_weibull_fits_of_the_insulating_fluid(public_data, kv, scale, shape):
    voltages_kv, minutes = columns(public_data / "insulating-fluid" / "fluid.csv")
    test = LifeTest(minutes[voltages_kv == kv])
    assert test.life_h(SCALE_SHARE) == pytest.approx(scale, rel=5e-4)
    assert 1 / test.sigma == pytest.approx(shape, abs=5e-4)


def test_the_fluid_across_voltages(public_data):
    voltages_kv, minutes = columns(public_data / "insulating-fluid" / "fluid.csv")
    test = LifeTest(minutes, voltage=Stress(voltages_kv, 1))
    found = math.log(test.life_h(SCALE_SHARE)), test.voltage_exponent.value, 1 / test.sigma
    assert found == pytest.approx((64.847, 17.730, 0.777), abs=6e-4)
    # A power law in exp(kV) is the published straight line of ln(minutes) against kV.
    line = LifeTest(minutes, distribution="lognormal", voltage=Stress(np.exp(voltages_kv), 1))
    found = math.log(line.life_h()), line.voltage_exponent.value
    assert found == pytest.approx((18.9555, 0.5074), abs=6e-5)


def simulated(random, each, distribution="weibull", unit=1.0):
    """B = 9000 K, n = 6 and a median of 1e5 h at 80 °C and 10 kV; the test stops at 3000 h."""
    temperature_c, kv = np.repeat([[120, 150, 120, 150], [12, 12, 16, 16]], each, axis=1)
    medians_h = 1e5 * np.exp(9000 * (1 / (temperature_c + 273.15) - 1 / 353.15)) * (10 / kv) ** 6
    if distribution == "weibull":
        lives_h = medians_h * random.weibull(2, kv.size) / math.log(2) ** 0.5
    else:
        lives_h = medians_h * random.lognormal(0, 0.5, kv.size)
    return LifeTest(
        unit * np.minimum(lives_h, 3000),
        lives_h < 3000,
        distribution=distribution,
        temperature=Stress(temperature_c, 80),
        voltage=Stress(unit * kv, unit * 10),
    )


@pytest.mark.parametrize("distribution", ["weibull", "lognormal"])
def test_both_stresses_are_recovered_from_a_censored_test(distribution):
    test = simulated(np.random.default_rng(1), 2000, distribution)
    assert not test.failed.all()
    found = test.b_kelvin.value, test.voltage_exponent.value, test.sigma
    assert found == pytest.approx((9000, 6, 0.5), rel=0.03)
    assert test.life_h() == pytest.approx(1e5, rel=0.08)
    index_c = test.temperature_for_c()
    assert index_c == pytest.approx(1 / (1 / 353.15 - math.log(5) / 9000) - 273.15, abs=1)
    assert test.halving_interval_k() == pytest.approx(11.3, abs=0.3)


def test_units_change_nothing():
    one, other = (simulated(np.random.default_rng(1), 6, unit=unit) for unit in (1, 1000))
    assert other.b_limits_kelvin() == pytest.approx(one.b_limits_kelvin(), rel=1e-5)
    assert other.life_limits_h() == pytest.approx(1000 * np.array(one.life_limits_h()), rel=1e-5)


def test_a_complete_lognormal_sample_gets_students_limits():
    kv, lives_h = [10, 10, 14, 14, 20, 20], [900, 1500, 260, 140, 33, 21]
    line = stats.linregress(-np.log(kv), np.log(lives_h))
    reach = stats.t.ppf(0.95, 4) * line.stderr
    test = LifeTest(lives_h, distribution="lognormal", voltage=Stress(kv, 8))
    assert test.exponent_limits() == pytest.approx(
        (line.slope - reach, line.slope + reach), rel=1e-5
    )
    assert 1.6449 * test.material().voltage_exponent.sd == pytest.approx(reach, rel=1e-4)


def test_the_limits_and_the_material_cover_the_truth_in_small_censored_tests():
    random, by_limits, by_material = np.random.default_rng(4), 0, 0
    for _ in range(100):
        test = simulated(random, 4)
        low_h, high_h = test.life_limits_h()
        by_limits += low_h < 1e5 < high_h
        log_life, b, exponent = test.material().sample(random, 2000)
        # One new specimen at 130 °C and 14 kV, where only the correlations keep the doubt small.
        hotter, higher = 1 / 403.15 - 1 / 353.15, math.log(1.4)
        low, high = np.quantile(log_life + b * hotter - exponent * higher, [0.05, 0.95])
        true = math.log(1e5 * random.weibull(2) / math.log(2) ** 0.5) + 9000 * hotter - 6 * higher
        by_material += low < true < high
    assert 83 <= by_limits <= 97
    assert 83 <= by_material <= 97


def test_a_bent_arrhenius_line_is_noticed():
    temperatures_c, scatter = np.repeat([120, 150, 180], 4), np.tile([0.8, 0.9, 1.1, 1.2], 3)
    straight_h = 1e-7 * np.exp(9000 / (temperatures_c + 273.15)) * scatter
    stress = Stress(temperatures_c, 90)
    assert LifeTest(straight_h, temperature=stress).lack_of_fit() > 0.9
    bent_h = straight_h * np.where(temperatures_c == 180, 0.2, 1)
    assert LifeTest(bent_h, temperature=stress).lack_of_fit() < 0.01


@pytest.mark.parametrize(
    ("lives_h", "failed", "stresses", "cause"),
    [
        ([1, 2, 3], [1, 0, 0], {}, "at least 2 failures"),
        ([5, 5, 5], True, {}, "no scatter"),
        ([1, -2, 3], True, {}, "above zero"),
        ([1, 2, 3, 9], [1, 1, 1, 0], {"voltage": Stress([9, 9, 9, 5], 3)}, "one voltage"),
        (
            [1, 2, 7, 9],
            True,
            {"voltage": Stress([9, 9, 5, 5], 3), "temperature": Stress([90, 90, 70, 70], 40)},
            "changed together",
        ),
    ],
)
def test_data_that_fix_no_fit_are_refused(lives_h, failed, stresses, cause):
    with pytest.raises(InputError, match=cause):
        LifeTest(lives_h, failed, **stresses)
