from contextlib import suppress

import numpy as np
import pytest

from drivers.readings import Quality
from monitor.errors import InputError, RunError
from monitor.store import channels, hours, imports, readings, stale, summaries
from monitor.store.database import Database
from monitor.store.readings import Readings
from monitor.store.sifting import Clash
from tests.support.stores import START_MS, compact, load, record, stored

GOOD = Quality.GOOD


def begin(database, **options):
    return imports.begin(database, {"oil": "degC"}, source="a.csv", who="me", now_ms=7, **options)


def test_nothing_shows_before_the_end_and_the_daemon_writes_meanwhile(database):
    with Database(database.path.parent, wait_s=0) as daemon:
        with begin(database) as loader:
            loader.add("oil", Readings.of([2, 1], [20, 10]))
            loader.flush()
            record(daemon, [3], oil=[30])
            assert not imports.sweep_abandoned(daemon)
            assert (stored(daemon, "oil"), imports.find_all(daemon)) == ([(3, 30)], [])
        assert stored(daemon, "oil") == [(1, 10), (2, 20), (3, 30)]
    assert imports.find_all(database) == [
        imports.Import(loader.id, 7, "a.csv", "me", False, 2, ["oil"], 1, 2)
    ]


def test_an_interrupted_import_leaves_nothing(database):
    with suppress(KeyboardInterrupt), begin(database) as loader:
        loader.add("oil", Readings.of([1], [10]))
        loader.flush()
        raise KeyboardInterrupt
    for table in ("chunks", "imports", "summaries"):
        assert database.value(f"SELECT count(*) FROM {table}") == 0


def test_importing_twice_changes_nothing(database):
    def dump():
        tables = ("chunks", "imports", "summaries", "summary_packs", "channels", "state")
        return [database.execute(f"SELECT * FROM {table}").fetchall() for table in tables]

    load(database, [1, 2], oil=[10, np.nan])
    before = dump()
    assert load(database, [1, 2], oil=[10, np.nan]).tallies["oil"].duplicates == 2
    assert dump() == before


def test_clashes_are_shown_and_overwrite_nothing(database):
    record(database, [1], oil=[10])
    with begin(database) as loader:
        loader.add("oil", Readings.of([1, 2, 3, 3], [11, 20, 30, 31]))
        loader.flush()
        loader.add("oil", Readings.of([2, 3], [0, 30], [Quality.OVERLOAD, GOOD]))
    tally = loader.tallies["oil"]
    assert (tally.added, tally.duplicates, tally.clashes) == (2, 1, 3)
    np.testing.assert_equal(
        tally.examples,
        [
            Clash(1, 10, GOOD, 11, GOOD, is_within_import=False),
            Clash(3, 30, GOOD, 31, GOOD, is_within_import=True),
            Clash(2, 20, GOOD, np.nan, Quality.OVERLOAD, is_within_import=True),
        ],
    )
    assert stored(database, "oil") == [(1, 10), (2, 20), (3, 30)]


def test_an_export_round_trips_with_its_repeated_times_and_qualities(database):
    original = Readings.of([1, 1, 1, 2, 2], [5, 6, 6, 0, 0], [0, 0, 0, 1, 6])
    for added in (5, 0):
        with begin(database, keep_repeats=True) as loader:
            loader.add("oil", original.select(slice(2)))
            loader.flush()
            loader.add("oil", original.select(slice(2, None)))
        assert (loader.tallies["oil"].added, loader.tallies["oil"].clashes) == (added, 0)
    (copy,) = readings.read(database, "oil")
    np.testing.assert_equal(copy.values, original.values)
    assert copy.qualities.tolist() == [0, 0, 0, 1, 6]


def test_a_column_of_one_repeated_time_is_sifted_in_linear_memory(database):
    times_ms, values = np.zeros(20_000), np.arange(20_000)
    load(database, times_ms, keep_repeats=True, oil=values)
    assert load(database, times_ms, oil=values + 1).tallies["oil"].clashes == 1


def test_undo_spares_what_a_later_import_also_brought(database):
    first = load(database, [1, 2], oil=[10, 20])
    load(database, [2, 3], oil=[20, 30])
    assert imports.undo(database, first.id).time_ms == START_MS
    assert (stored(database, "oil"), imports.edition(database)) == ([(2, 20), (3, 30)], 3)
    assert summaries.read(database, "oil").mean.tolist() == [25]
    assert [each.is_undone for each in imports.find_all(database)] == [True, False]
    with pytest.raises(InputError, match="already undone; choose from 2"):
        imports.undo(database, first.id)


def test_imports_take_turns(database, monkeypatch):
    monkeypatch.setattr(imports, "_WAIT_FOR_TURN_S", 0.01)
    with begin(database), pytest.raises(RunError, match="another import"):
        load(database, [1], oil=[10])


def test_a_unit_that_changes_meanwhile_stops_the_import(database):
    def load_while_the_unit_changes():
        with begin(database) as loader:
            loader.add("oil", Readings.of([1], [10]))
            loader.flush()
            database.execute("UPDATE channels SET unit = 'K'")

    with pytest.raises(InputError, match="unit"):
        load_while_the_unit_changes()
    assert stored(database, "oil") == []


def test_a_summary_that_another_process_overtook_is_not_written(database, monkeypatch):
    record(database, [1], oil=[10])
    compact(database, settles=False)
    summarise = hours.summarise

    def overtaken(blocks):
        monkeypatch.undo()
        with Database(database.path.parent) as other:
            load(other, [2], oil=[30])
        return summarise(blocks)

    monkeypatch.setattr(hours, "summarise", overtaken)
    stale.settle_some(database, channels.find_id(database, "oil"))
    assert database.execute("SELECT mean FROM summaries").fetchall() == [(20,)]
