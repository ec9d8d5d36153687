import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.life.numerics import minimise, relax


@given(st.lists(st.tuples(st.floats(-100, 100), st.floats(0, 50)), min_size=1, max_size=70))
def test_relaxing_all_steps_at_once_equals_taking_them_in_turn(steps):
    expected = [7.0]
    for target, passed in steps:
        expected.append(target + (expected[-1] - target) * math.exp(-passed))
    assert relax(7.0, *np.array(steps).T) == pytest.approx(expected, abs=1e-9)


def test_many_minima_are_found_at_once_and_within_their_bounds():
    wanted = np.array([0.123456, 2.5, 9.0])
    found = minimise(lambda x: (x - wanted[:, None]) ** 2, np.zeros(3), np.full(3, 3.0))
    assert found == pytest.approx([0.123456, 2.5, 3.0], abs=1e-7)
