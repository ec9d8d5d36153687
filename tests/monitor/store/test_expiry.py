import numpy as np
import pytest

from monitor.store import expiry, feed, imports, summaries
from monitor.store.cursors import Cursor
from monitor.store.expiry import Retention
from tests.support.stores import HOUR_MS, compact, load, record, stored

NOW_MS = 6 * HOUR_MS
MEANS = [899.5 + 1800 * hour for hour in range(6)]


@pytest.fixture(autouse=True)
def six_hours(database):
    """A reading every two seconds, in chunks of 40 minutes."""
    for steps in np.split(np.arange(6 * 1800), 9):
        record(database, steps * 2000, oil=steps, air=steps)
        compact(database)


def expire(database, now_ms=NOW_MS, **options):
    list(expiry.expire(database, Retention(2.0, **options), now_ms))


def first_hour(database, channel="oil"):
    return stored(database, channel)[0][0] / HOUR_MS


def test_old_readings_go_but_summaries_and_exempt_channels_stay(database):
    expire(database, exempt={"air"})
    assert (first_hour(database), first_hour(database, "air")) == (4, 0)
    assert summaries.read(database, "oil").mean.tolist() == MEANS
    assert summaries.buckets(database, "oil", 0, NOW_MS).mean.tolist() == MEANS


def test_an_expired_hour_that_a_bound_cuts_is_left_out(database):
    expire(database)
    assert summaries.read(database, "oil", 1, 3 * HOUR_MS + 5).mean.tolist() == MEANS[1:3]


def test_nothing_expires_before_it_is_forwarded(database):
    expire(database, destination="there")
    assert first_hour(database) == 0
    feed.take(database, Cursor(), 2400).after.save(database, "there")
    expire(database, destination="elsewhere")
    assert first_hour(database) == 0
    expire(database, destination="there")
    assert first_hour(database) == 2 / 3
    assert summaries.read(database, "oil").mean.tolist() == MEANS


@pytest.mark.parametrize(("now_ms", "first_kept_h"), [(10**13, 4), (0, 0)])
def test_a_wrong_clock_deletes_no_more_than_a_right_one(database, now_ms, first_kept_h):
    expire(database, now_ms)
    assert first_hour(database) == first_kept_h


def test_readings_that_are_not_summarised_yet_stay(database):
    record(database, [-HOUR_MS], oil=[7])
    compact(database, settles=False)
    expire(database)
    assert summaries.read(database, "oil").mean.tolist() == [7, *MEANS]


def test_a_late_reading_or_import_cannot_spoil_an_expired_hour(database):
    expire(database)
    tally = load(database, [-1, 2000], oil=[7, 1]).tallies["oil"]
    assert (tally.added, tally.expired) == (1, 1)
    record(database, [HOUR_MS + 1], oil=[1e6])
    for _ in range(2):
        assert summaries.read(database, "oil").mean.tolist() == [7, *MEANS]
        compact(database)


def test_an_old_import_can_still_be_undone(database):
    wrong = load(database, [-HOUR_MS, 2 * HOUR_MS + 1], oil=[7, 1e6])
    expire(database)
    assert stored(database, "oil")[:2] == [(-HOUR_MS, 7), (2 * HOUR_MS, 3600)]
    imports.undo(database, wrong.id)
    assert summaries.read(database, "oil").mean.tolist() == MEANS
