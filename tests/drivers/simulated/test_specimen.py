import math

import numpy as np
import pytest

from drivers.simulated.meters import pd_meter
from drivers.simulated.specimen import Design, Specimen


class Aged(Specimen):
    def __init__(self, seed=3, **design):
        self.age_h = 0.0
        super().__init__(lambda: self.age_h * 3600, Design(**design), seed)

    def series(self, ages_h, measure):
        values = []
        for self.age_h in ages_h:
            values.append(measure())
        return np.array(values)


def test_reaches_its_limit_when_its_life_is_over():
    specimen = Aged(life_h=10_000)
    assert specimen.series([0, 10_000], specimen.level_mw) == pytest.approx([2, 20])
    lives_h = specimen.series([0, 4000, 12_000], specimen.residual_life_h)
    assert lives_h == pytest.approx([10_000, 6000, 0])


def test_the_reciprocal_of_the_level_falls_in_line_with_the_dose_that_its_sensors_show():
    specimen, ages_h = Aged(life_h=1000), np.arange(0, 900.5, 0.5)
    kelvins = specimen.series(ages_h, specimen.temperature_c) + 273.15
    stress = (specimen.series(ages_h, specimen.voltage_kv) / 10) ** 4
    dose = np.cumsum(stress * np.exp(-8000 / kelvins))
    reciprocal = 1 / specimen.series(ages_h, specimen.level_mw)
    assert np.corrcoef(dose, reciprocal)[0, 1] < -0.99999
    assert np.corrcoef(ages_h, reciprocal)[0, 1] > -0.9999


def test_a_repair_starts_the_level_afresh():
    specimen = Aged(life_h=20_000)
    specimen.age_h = 19_000
    specimen.renew()
    assert specimen.level_mw() == pytest.approx(2)
    specimen.age_h += specimen.residual_life_h()
    assert specimen.level_mw() == pytest.approx(20)
    specimen.renew(is_healthy=True)
    assert (specimen.residual_life_h(), specimen.level_mw()) == (math.inf, pytest.approx(2))


def test_readings_are_seeded_noisy_and_sometimes_swamped():
    def readings(seed):
        specimen = Aged(seed, life_h=None)
        return specimen.series(np.arange(0, 4000, 2.0), specimen.measure_pd_mw)

    first = readings(1)
    assert (first == readings(1)).all()
    assert (first != readings(2)).all()
    assert np.median(first) == pytest.approx(2, rel=0.05)
    assert 0.003 < np.mean(first > 4) < 0.02


def test_the_meters_quantities_agree_with_each_other():
    power_mw, kv, pc, per_s = map(float, pd_meter(Aged()).reply("meas?").split(","))
    assert (pc * 1e-12) * (kv * 1e3) * per_s == pytest.approx(power_mw * 1e-3, rel=0.01)
