"""Sorts the readings that an import offers into new ones, duplicates and clashes."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers.readings import Quality
from monitor.store import chunks, hours, journal
from monitor.store.blocks import Readings
from monitor.store.database import Database
from monitor.times import MS_PER_HOUR

Mask = NDArray[np.bool_]

_MOST_EXAMPLES = 10


class Clash(NamedTuple):
    """Two different readings at one time. The kept one is never overwritten."""

    time_ms: int
    kept_value: float
    kept_quality: Quality
    offered_value: float
    offered_quality: Quality
    is_within_import: bool


@dataclass
class Tally:
    """What became of one channel's readings. The four counts add up to those offered."""

    added: int = 0
    duplicates: int = 0
    clashes: int = 0
    expired: int = 0
    """In hours whose raw readings have expired, where a duplicate could not be told."""
    added_bad: int = 0
    """The bad readings among `added`."""
    examples: list[Clash] = field(default_factory=list)
    """The first few clashes."""


def sift(
    database: Database,
    channel: int,
    import_id: int,
    offered: Readings,
    tally: Tally,
    keep_repeats: bool,
) -> Readings:
    """The sorted readings to store: new ones, and those that only other imports hold so far."""
    with database.snapshot():
        offered = _without_expired(database, channel, offered, tally)
        if not len(offered):
            return offered
        is_taken, is_duplicate, is_held = (np.zeros(len(offered), bool) for _ in range(3))
        suspects: dict[int, Clash] = {}
        for origin, stored in _stored_near(database, channel, import_id, offered, keep_repeats):
            where, twins = _pair(offered, stored)
            is_same = _is_same(offered.select(where), twins)
            is_taken[where] = True
            is_duplicate[where[is_same]] = True
            if origin in (chunks.LIVE, import_id):
                is_held[where[is_same]] = True
            for index in np.flatnonzero(~is_duplicate[where])[:_MOST_EXAMPLES].tolist():
                clash = _clash(twins, index, offered, where[index], origin == import_id)
                suspects.setdefault(int(where[index]), clash)

    is_repeat = np.zeros(len(offered), bool)
    if not keep_repeats:
        is_repeat[1:] = offered.times_ms[1:] == offered.times_ms[:-1]
        repeats = np.flatnonzero(is_repeat & ~is_taken)
        firsts = offered.select(offered.times_ms.searchsorted(offered.times_ms[repeats]))
        is_taken[repeats] = True
        is_duplicate[repeats] = _is_same(offered.select(repeats), firsts)
        for index in np.flatnonzero(~is_duplicate[repeats])[:_MOST_EXAMPLES].tolist():
            suspects[int(repeats[index])] = _clash(firsts, index, offered, repeats[index], True)
        # Of equal readings that another import holds, one copy is enough.
        shared = np.flatnonzero(is_duplicate & ~is_held)
        is_held[shared[1:][np.diff(offered.times_ms[shared]) == 0]] = True
        is_held[repeats] = True

    tally.added += int(np.count_nonzero(~is_taken))
    tally.added_bad += int(np.count_nonzero(offered.qualities[~is_taken]))
    tally.duplicates += int(np.count_nonzero(is_duplicate))
    tally.clashes += int(np.count_nonzero(is_taken & ~is_duplicate))
    examples = [clash for index, clash in sorted(suspects.items()) if not is_duplicate[index]]
    tally.examples = (tally.examples + examples)[:_MOST_EXAMPLES]
    return offered.select(~is_taken | (is_duplicate & ~is_held)) if is_taken.any() else offered


def _without_expired(database: Database, channel: int, offered: Readings, tally: Tally) -> Readings:
    first_hour, last_hour = (offered.times_ms[[0, -1]] // MS_PER_HOUR).tolist()
    if sealed := hours.sealed(database, channel, first_hour, last_hour):
        is_expired = np.isin(offered.times_ms // MS_PER_HOUR, sealed)
        tally.expired += int(np.count_nonzero(is_expired))
        return offered.select(~is_expired)
    return offered


def _stored_near(
    database: Database, channel: int, import_id: int, offered: Readings, keep_repeats: bool
) -> Iterator[tuple[int, Readings]]:
    """Stored readings that may share a time with an offered one, after their import's id."""
    yield chunks.LIVE, journal.read(database, channel)
    condition = chunks.IS_VISIBLE
    if not keep_repeats:
        condition = f"(import_id = {import_id} OR {condition})"
    first_ms, last_ms = offered.times_ms[[0, -1]].tolist()
    for chunk in chunks.overlapping(database, channel, first_ms, last_ms, condition):
        if len(offered.between(chunk.first_ms, chunk.last_ms)):
            yield chunk.import_id, chunks.load(database, chunk.id)


def _pair(offered: Readings, stored: Readings) -> tuple[NDArray[np.intp], Readings]:
    """Every pair with one time: the index of the offered reading, and the stored reading."""
    starts = offered.times_ms.searchsorted(stored.times_ms)
    counts = offered.times_ms.searchsorted(stored.times_ms, "right") - starts
    twins = np.repeat(np.arange(len(stored)), counts)
    offsets = np.arange(twins.size) - (counts.cumsum() - counts)[twins]
    return starts[twins] + offsets, stored.select(twins)


def _is_same(one: Readings, other: Readings) -> Mask:
    is_same: Mask = (one.qualities == other.qualities) & (
        (one.qualities != 0) | (one.values == other.values)
    )
    return is_same


def _clash(kept: Readings, at: int, offered: Readings, index: int, is_within: bool) -> Clash:
    return Clash(
        int(kept.times_ms[at]),
        float(kept.values[at]),
        Quality(int(kept.qualities[at])),
        float(offered.values[index]),
        Quality(int(offered.qualities[index])),
        is_within,
    )
