import pytest

from drivers.readings import Batch
from monitor.daemon.timekeeping import Timekeeper
from tests.support.sites import DAY_MS, HandClock, ms


class Rig:
    def __init__(self, start):
        self.clock, self.stored, self.problems = HandClock(start), [], []
        self.keeper = Timekeeper(
            self.clock, lambda time_ms, _: self.stored.append(time_ms), self.problems.append
        )

    def trusts_after(self, seconds):
        self.clock.advance(seconds)
        return self.keeper.trusted_now_ms() is not None


@pytest.mark.parametrize(("step_ms", "word"), [(400 * DAY_MS, "forward"), (-3_600_000, "back")])
def test_a_step_is_doubted_for_an_hour(step_ms, word):
    rig = Rig("2026-06-01")
    assert rig.trusts_after(1)
    rig.clock.wall_ms += step_ms
    assert not rig.trusts_after(1)
    assert f"jumped {word}" in rig.problems[-1]
    assert not rig.trusts_after(3500)
    assert rig.trusts_after(101)
    assert rig.problems[-1] is None


def test_trust_returns_at_once_when_the_step_is_undone():
    rig = Rig("2026-06-01")
    rig.trusts_after(1)
    rig.clock.wall_ms += DAY_MS
    assert not rig.trusts_after(1)
    rig.clock.wall_ms -= DAY_MS
    assert rig.trusts_after(1)


def test_slow_drift_is_no_step():
    rig = Rig("2026-06-01")
    for _ in range(100):
        rig.clock.wall_ms += 5000
        assert rig.trusts_after(86_400)


def test_readings_taken_in_1970_are_stored_at_their_true_time():
    rig = Rig("1970-01-01")
    for _ in range(3):
        assert not rig.trusts_after(10)
        rig.keeper.record(rig.clock.now_ms(), Batch(("t",), [20.0]))
    assert rig.stored == []
    assert "not set" in rig.problems[-1]
    rig.clock.wall_ms = ms("2026-06-01T12:00:00")
    assert rig.trusts_after(0)
    assert rig.stored == [ms(f"2026-06-01T{t}") for t in ("11:59:40", "11:59:50", "12:00:00")]


def test_a_clock_that_starts_before_the_last_run_is_doubted_until_it_is_set():
    rig = Rig("2025-06-01")
    rig.keeper.last_known_ms = ms("2026-06-01")
    assert not rig.trusts_after(1)
    rig.clock.wall_ms = ms("2026-06-03")
    assert rig.trusts_after(1)
