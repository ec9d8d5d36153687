import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.errors import InputError
from monitor.life.margin import MarginHistory, dominant
from tests.support.published import GIRYA_LIMIT, GIRYA_VALUES, GIRYA_YEARS

TIMES_H = GIRYA_YEARS * 8766
WINDINGS = [MarginHistory(name, TIMES_H, v, GIRYA_LIMIT) for name, v in GIRYA_VALUES.items()]


def lives_h(history):
    return history.life_design_h(25 * 8766), history.life_mean_rate_h(), history.life_last_rate_h()


def test_all_21_published_margins():
    assert [each.margins.round(2).tolist() for each in WINDINGS] == [
        [1, 1.58, 0.93, 0.99, 0.66, 0.55, 0.55],
        [1, 1.71, 0.96, 0.90, 0.68, 0.68, 0.62],
        [1, 1.23, 0.82, 1.06, 0.65, 0.65, 0.54],
    ]


def test_the_weakest_winding_and_its_three_lives():
    weakest = dominant(WINDINGS)
    assert (weakest.name, weakest.margin) == ("C3-C6", pytest.approx(0.543478, abs=5e-7))
    assert lives_h(weakest) == pytest.approx((75273, 164884, 110802), abs=0.6)


@given(st.floats(0.01, 100), st.sampled_from([-1, 1]), st.floats(-300, 300))
def test_neither_unit_nor_direction_changes_the_lives(scale, sign, offset):
    *values, limit = sign * scale * np.array([*GIRYA_VALUES["C3-C6"], GIRYA_LIMIT]) + offset
    assert lives_h(MarginHistory("x", TIMES_H, values, limit)) == pytest.approx(
        lives_h(WINDINGS[2])
    )


@pytest.mark.parametrize("last", [8, 9])
def test_a_flat_or_recovering_segment_never_arrives(last):
    assert MarginHistory("x", [0, 1, 2], [10, 8, last], 0).life_last_rate_h() == math.inf


def test_a_spent_margin_is_not_clamped_but_its_lives_are_zero():
    history = MarginHistory("x", [0, 1, 2], [10, -3, -1], 0)
    assert (history.margin, lives_h(history)) == (-0.1, (0, 0, 0))


def test_a_longer_last_segment_reaches_over_frequent_readings():
    history = MarginHistory("x", range(9), [10, 10, 10, 10, 10, 9, 8, 6, 6], 0)
    assert history.life_last_rate_h(segment_h=4) == pytest.approx(4)


def test_a_limit_equal_to_the_initial_value_is_refused():
    with pytest.raises(InputError, match="limit equals the initial value"):
        MarginHistory("x", [0, 1], [3, 2], 3)
