"""Fills and reads a store directly."""

import asyncio
from contextlib import asynccontextmanager

import numpy as np

from drivers.readings import Batch
from monitor.store import channels, compaction, imports, journal, readings, stale
from monitor.store.parcel import Parcel
from monitor.store.readings import Readings

HOUR_MS = 3_600_000
START_MS = 1_767_225_600_000
"""2026-01-01 00:00 UTC."""


def record(database, times_ms, **values):
    """Commits live readings in degC to the journal, as one instrument's batches."""
    names, parcel = tuple(values), Parcel(values.keys())
    for time_ms, *row in zip(times_ms, *values.values(), strict=True):
        parcel.add(int(time_ms), Batch(names, [float(value) for value in row]))
    ids = channels.register(database, dict.fromkeys(names, "degC"))
    layout = journal.find_layout(database, list(ids.values()))
    journal.append(database, parcel.rows({names: [layout]}))


def compact(database, *, settles=True):
    """Empties the journal into chunks, but for a last row of a channel of its own."""
    record(database, [0], _last=[np.nan])
    for (layout,) in database.execute("SELECT DISTINCT layout FROM journal").fetchall():
        while compaction.compact(database, layout, journal.newest_id(database)):
            pass
    for channel in stale.channels(database) if settles else ():
        while stale.settle_some(database, channel):
            pass


def load(database, times_ms, keep_repeats=False, **values):
    """Imports readings in degC, and returns the loader."""
    units = dict.fromkeys(values, "degC")
    facts = {"source": "log.csv", "who": "tester", "now_ms": START_MS}
    with imports.begin(database, units, keep_repeats=keep_repeats, **facts) as loader:
        for channel, column in values.items():
            loader.add(channel, Readings.of(times_ms, column))
    return loader


def stored(database, channel, *bounds_ms):
    """(time, value) pairs, with None for a bad reading."""
    whole = Readings.joined(readings.read(database, channel, *bounds_ms))
    values = [None if np.isnan(value) else value for value in whole.values.tolist()]
    return list(zip(whole.times_ms.tolist(), values, strict=True))


@asynccontextmanager
async def running(part):
    """Runs `part.run()` beside the block, and fails if it ends other than by cancellation."""
    task = asyncio.create_task(part.run())
    await asyncio.sleep(0)
    try:
        yield part
    finally:
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled(), task.result()
