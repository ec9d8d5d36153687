from dataclasses import replace

import pytest

from drivers.readings import Pattern
from monitor.store import patterns
from monitor.store.database import StoreError

SMALL = Pattern("scope", "pC", -50.0, 50.0, 0.2, [[0, 1, 2], [70_000, 0, 5]])


def test_a_pattern_comes_back_unchanged(database):
    patterns.add(database, 1000, SMALL)
    assert patterns.latest(database, "scope") == (1000, SMALL)


def test_the_latest_is_chosen_by_time_and_instrument_not_by_arrival(database):
    later = replace(SMALL, captured_s=9.0)
    patterns.add(database, 2000, later)
    patterns.add(database, 1000, SMALL)
    patterns.add(database, 1500, replace(SMALL, instrument="other"))
    assert patterns.latest(database, "scope", 2000) == (2000, later)
    assert patterns.latest(database, "scope", 1999) == (1000, SMALL)
    assert patterns.latest(database, "scope", 999) is None


def test_a_clock_step_overwrites_no_pattern(database):
    patterns.add(database, 1000, SMALL)
    patterns.add(database, 1000, replace(SMALL, captured_s=9.0))
    assert database.execute("SELECT count(*) FROM patterns").fetchone() == (2,)
    assert patterns.latest(database, "scope")[1].captured_s == 9.0


def test_a_sparse_pattern_takes_a_small_part_of_its_plain_size(database):
    counts = [[int(i == j) for j in range(64)] for i in range(72)]
    patterns.add(database, 0, replace(SMALL, counts=counts))
    assert database.execute("SELECT length(counts) FROM patterns").fetchone()[0] < 72 * 64 / 10


def test_a_damaged_pattern_is_reported(database):
    patterns.add(database, 0, SMALL)
    database.execute("UPDATE patterns SET counts = substr(counts, 1, 8)")
    with pytest.raises(StoreError, match="damaged"):
        patterns.latest(database, "scope")
