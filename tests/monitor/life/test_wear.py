import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.life.wear import WearGroup, WearSurvey

YEAR_H = 8766
SPREAD = np.array([-1, -0.5, 0, 0.5, 1])
LAWS = {
    "exponential": lambda a, s: a * (1 - math.exp(-s)),
    "logarithmic": lambda a, s: a * math.log(1 + s),
    "linear": lambda a, s: a * min(s, a) - min(s, a) ** 2 / 2,
}


def survey_of(law, young=12, unit=1.0, year=YEAR_H):
    groups = [(4 * year, young), (12 * year, 22)]
    return WearSurvey(law, [WearGroup.of(h, unit * (w + SPREAD)) for h, w in groups], 10 * year)


@pytest.mark.parametrize(
    ("law", "young", "expected"),
    [
        ("exponential", 12, (27.091, 3.06863, 0, 164255, 140409, 197115)),
        ("logarithmic", 12, (22.1246, 4.55568, 0, 143409, 130220, 157397)),
        ("linear", 12, (13.3, 6.76, 0, 134578, 124934, 144313)),
        ("exponential", 4, (36.6874, 0, 24944.2, 133061, 122996, 144434)),
        ("logarithmic", 4, (33.5482, 0, 23963.6, 126578, 119238, 134368)),
    ],
)
def test_the_reference_figures(law, young, expected):
    survey = survey_of(law, young)
    curve = survey.curve()
    found = curve.amplitude, curve.initial_wear, curve.onset_h, curve.life_h(26)
    assert (*found, *survey.life_bounds_h(26)) == pytest.approx(expected, rel=5e-6)


def test_a_curve_that_levels_off_below_the_limit_never_arrives():
    survey = survey_of("exponential")
    assert (survey.curve().life_h(35), *survey.life_bounds_h(35)) == (math.inf,) * 3
    assert survey.life_distribution(35).share_ended_by(1e9) == 0


def test_the_chance_of_a_life_is_the_chance_that_wear_is_past_the_limit():
    survey = survey_of("exponential")
    # At the older group's own age, 22 ± 0.79 must exceed 22.79 in 15.9 % of the parts.
    lives = survey.life_distribution(22 + SPREAD.std(ddof=1))
    assert lives.share_ended_by(12 * YEAR_H) == pytest.approx(0.1587, abs=5e-4)
    assert survey.life_distribution(26).quantile_h(0.05) == pytest.approx(140409, rel=1e-4)


@given(st.sampled_from(list(LAWS)), st.floats(1, 20), st.floats(1e-3, 1e3))
def test_the_curve_passes_through_both_groups_in_any_unit_of_time(law, young, year):
    curve = survey_of(law, young, year=year).curve()
    assert curve.wear_at([4 * year, 12 * year]) == pytest.approx([young, 22], rel=1e-6)
    assert curve.life_h(22.1) / year == pytest.approx(
        survey_of(law, young).curve().life_h(22.1) / YEAR_H
    )


@given(st.sampled_from(["exponential", "logarithmic"]), st.floats(1, 12), st.floats(1e-4, 1e4))
def test_the_unit_of_wear_changes_nothing(law, young, unit):
    expected = survey_of(law, young).life_bounds_h(24)
    assert survey_of(law, young, unit).life_bounds_h(24 * unit) == pytest.approx(expected)


def test_the_linear_law_may_have_stopped_by_the_older_age():
    curve = WearSurvey("linear", [WearGroup(1, 2.5), WearGroup(5, 3)], 1).curve()
    assert (curve.amplitude, curve.initial_wear, curve.wear_at(99)) == pytest.approx((2, 1, 3))


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize(("initial", "onset"), [(2, 0), (0, 1.5)])
def test_three_or_more_ages_fix_the_time_scale(law, initial, onset):
    groups = [WearGroup(age, initial + LAWS[law](4, (age - onset) / 7)) for age in (2, 5, 11, 20)]
    curve = WearSurvey(law, groups).curve()
    assert curve.wear_at(26) == pytest.approx(initial + LAWS[law](4, (26 - onset) / 7), rel=1e-4)


def test_groups_with_no_wear_yet_push_the_onset_back():
    groups = [WearGroup(age, LAWS["logarithmic"](4, max(age - 6, 0) / 7)) for age in (2, 9, 20)]
    assert WearSurvey("logarithmic", groups, 7).curve().onset_h == pytest.approx(6)


@pytest.mark.parametrize(
    ("groups", "scale", "cause"),
    [
        ([(1, 2)], 1, "two or more groups"),
        ([(1, 2), (1, 3)], 1, "different age"),
        ([(1, 3), (2, 3)], 1, "must grow"),
        ([(-1, 1), (2, 3)], 1, "negative"),
        ([(1, 2), (2, 3)], None, "add time_scale"),
        ([(100, 2), (200, 3)], 1e-9, "longer time_scale"),
    ],
)
def test_impossible_groups_are_refused(groups, scale, cause):
    with pytest.raises(InputError, match=cause):
        WearSurvey("exponential", [WearGroup(*each) for each in groups], scale)
