import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import expi

from monitor.life.material import Estimate
from monitor.life.motor_protection import FaultWear, Protection, wear_out_share
from monitor.life.winding import Winding

WINDING = Winding(40, 105, 0.088, 4.974, 0.01049, 212)
PROTECTION = Protection(50, 25, 16, 59)
RESOURCE_H = Estimate(12000, 2000)
WEAR = FaultWear(WINDING, PROTECTION)


def test_the_published_moments_and_shapes():
    assert WEAR.heating.raw == pytest.approx((15.58, 8.136e4, 8.334e8, 1.0441e13), rel=0.005)
    assert WEAR.cooling.raw == pytest.approx((56.53, 8.786e5, 2.785e10, 1.088e15), rel=0.005)
    assert WEAR.mixed_moment_h2 == pytest.approx(2.671e5, rel=0.005)
    assert WEAR.total.raw[0] == pytest.approx(72.11, rel=0.005)
    shapes = [each.weibull_shape for each in (WEAR.heating, WEAR.cooling, WEAR.total)]
    assert shapes == pytest.approx([0.192, 0.1975, 0.196], abs=5e-4)
    assert WEAR.burn_out_chance == pytest.approx(0.402e-3, rel=0.005)


def test_the_published_and_the_recomputed_shares():
    survived = Estimate(6, 1)
    shares = wear_out_share(4, survived), WEAR.burn_out_share(4), WEAR.failure_share(4, survived)
    assert shares == pytest.approx((0.1001, 0.00161, 0.1016), rel=0.005)
    assert shares == pytest.approx((0.100155, 0.00160218, 0.101597), rel=5e-6)
    assert (WEAR.total.raw[0], WEAR.total.weibull_shape) == pytest.approx(
        (72.21, 0.19608), rel=5e-5
    )
    assert WEAR.design_wear_h == pytest.approx(2500, rel=0.002)
    assert WEAR.compound_failure_share(4, RESOURCE_H) == pytest.approx(0.0071, abs=1.2e-4)


def test_the_compound_share_matches_a_simulated_fleet():
    random, motors = np.random.default_rng(2), 40_000
    owners = np.repeat(np.arange(motors), random.poisson(30, motors))
    times_s = np.minimum(random.rayleigh(16, owners.size), random.normal(50, 25, owners.size))
    grid_s = np.linspace(0, 59, 600)
    table_h = WINDING.heating_wear_h(grid_s) + WINDING.approximate_cooling_wear_h(grid_s)
    wear_h = np.interp(times_s, grid_s, table_h, left=0, right=1e9)
    failed = np.bincount(owners, wear_h, motors) > random.normal(6000, 1000, motors)
    found = WEAR.compound_failure_share(30, Estimate(6000, 1000))
    assert found == pytest.approx(failed.mean(), rel=0.05)


def test_faster_protection_saves_motors():
    wears = [FaultWear(WINDING, Protection(s, s / 2, 16, 59)) for s in (20, 30, 40, 50)]
    assert (np.diff([each.compound_failure_share(4, RESOURCE_H) for each in wears]) > 0).all()


def test_a_relay_with_no_scatter_costs_the_wear_of_its_one_time():
    wear = FaultWear(WINDING, Protection(30, 1e-4, 1e6, 59))
    assert wear.heating.raw[0] == pytest.approx(float(WINDING.heating_wear_h(30)), rel=1e-5)


@pytest.mark.parametrize("duration_s", [0.5, 5, 30, 59, 120])
def test_a_real_fault_is_charged_by_the_exact_forms(duration_s):
    def exponent(t):
        return 0.088 * (4.974 - 0.01049 * t) * t

    per_second_h, x = math.exp(0.088 * (40 - 105)) / 3600, exponent(duration_s)
    heating = quad(lambda t: math.exp(exponent(t)), 0, duration_s)[0]
    cooling = 212 * (expi(x) - np.euler_gamma - math.log(x))
    assert WINDING.wear_h(duration_s) == pytest.approx(per_second_h * (heating + cooling), rel=1e-7)


def test_a_longer_fault_or_a_warmer_start_always_costs_more():
    durations_s = np.linspace(1, 1000, 200)
    assert (np.diff(WINDING.wear_h(durations_s)) > 0).all()
    assert replace(WINDING, start_temperature_c=60).wear_h(30) > WINDING.wear_h(30)
