import math

import numpy as np
import pytest

from drivers.readings import Quality
from monitor.life.summaries import Summaries
from monitor.store import imports, readings, summaries
from monitor.store.database import DamageError
from tests.support.stores import HOUR_MS, START_MS, compact, load, record


def test_an_unknown_channel_has_nothing(database):
    assert list(readings.read(database, "absent", 0, 9)) == []
    assert readings.latest(database, ["absent"]) == {}
    assert len(summaries.read(database, "absent", 0, 9)) == 0
    assert summaries.buckets(database, "absent", 0, 9).good.size == 0


def test_a_long_history_comes_in_bounded_blocks_even_if_chunks_overlap(database):
    times_ms = np.arange(300_000) * 100
    for part in range(3):
        load(database, times_ms[part::3], oil=times_ms[part::3])
    blocks = list(readings.read(database, "oil"))
    assert max(map(len, blocks)) < 70_000
    assert np.array_equal(readings.Readings.joined(blocks).values, times_ms)


def test_latest_follows_arrival_compaction_imports_and_undo(database):
    def latest():
        return readings.latest(database, ["oil"])["oil"]

    record(database, [10, 9000], oil=[1, 2])
    record(database, [20], air=[0], oil=[3])
    assert latest() == (20, 3, Quality.GOOD)
    newer = load(database, [5, 10_000], oil=[4, math.inf])
    assert latest()[::2] == (10_000, Quality.NOT_A_NUMBER)
    assert math.isnan(latest()[1])
    imports.undo(database, newer.id)
    record(database, [9500], oil=[5])
    compact(database)
    assert latest() == (9500, 5, Quality.GOOD)


def test_a_damaged_chunk_is_named(database):
    load(database, range(99), oil=range(99))
    database.execute("UPDATE chunks SET data = substr(data, 1, length(data) - 2)")
    with pytest.raises(DamageError, match="chunk 1"):
        list(readings.read(database, "oil"))


def test_summaries_are_bit_for_bit_those_of_the_raw_readings(database):
    random = np.random.default_rng(3)
    times_ms = START_MS + random.integers(1, 400_000, 40_000).cumsum()
    values = random.normal(60, 5, times_ms.size)
    load(database, times_ms[:30_000], oil=values[:30_000])
    record(database, times_ms[30_000:39_000], oil=values[30_000:39_000])
    compact(database, settles=False)
    record(database, times_ms[39_000:], oil=values[39_000:])
    assert database.value("SELECT count(*) FROM summary_packs") >= 3
    for first, last in [(0, 39_999), (777, 25_000), (29_000, 39_500), (5, 6)]:
        span = slice(first, last + 1)
        expected = Summaries.of_readings(times_ms[span] / HOUR_MS, values[span])
        actual = summaries.read(database, "oil", times_ms[first], times_ms[last])
        for name, column in vars(expected).items():
            assert np.array_equal(getattr(actual, name), column), name


@pytest.mark.parametrize("step_ms", [1000, 24 * HOUR_MS], ids=["raw", "hourly"])
def test_buckets_keep_peaks_and_show_where_all_was_bad(database, step_ms):
    steps = np.array([0, 0.01, 1, 2, 3, 8, 9])
    load(database, steps * step_ms, oil=[1, 2, 9, np.nan, np.nan, 4, np.nan])
    chart = summaries.buckets(database, "oil", 0, 10 * step_ms - 1, most=5)
    assert chart.width_ms == 2 * step_ms
    assert (chart.start_ms // step_ms).tolist() == [0, 2, 8]
    assert (chart.good.tolist(), chart.bad.tolist()) == ([3, 0, 1], [0, 2, 1])
    levels = [chart.minimum, chart.mean, chart.maximum]
    np.testing.assert_equal(levels, [[1, np.nan, 4], [4, np.nan, 4], [9, np.nan, 4]])


def test_a_chart_of_decades_counts_each_hour_once(database):
    times_ms = np.array([-1, 0, 32_767, 32_768, 32_769, 200_000]) * HOUR_MS
    load(database, times_ms, oil=[1, 2, 3, 4, 5, 6])
    chart = summaries.buckets(database, "oil", -HOUR_MS, 200_000 * HOUR_MS, most=2)
    assert (chart.good.tolist(), chart.mean.tolist()) == ([1, 4, 1], [1, 3.5, 6])


def test_summaries_of_decades_hold_each_hour_once(database):
    hours = [-1, 0, 32_766, 32_767, 32_768, 65_535, 200_000]
    load(database, np.array(hours) * HOUR_MS, oil=hours)
    record(database, [-50_000 * HOUR_MS, 300_000 * HOUR_MS], oil=[-50_000, 300_000])
    found = summaries.read(database, "oil")
    assert found.first_h.tolist() == found.mean.tolist() == [-50_000, *hours, 300_000]
    assert summaries.read(database, "oil", 0, 65_535 * HOUR_MS).mean.tolist() == hours[1:-1]
