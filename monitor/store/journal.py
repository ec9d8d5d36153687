"""Fresh readings as they arrived: a row for each instrument and commit."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.store.blocks import Readings, without_false_values
from monitor.store.database import DamageError, Database

_COLUMNS = "id, layout, times, qualities, levels"


class Row(NamedTuple):
    id: int
    layout: int
    times: bytes
    qualities: bytes | None
    levels: bytes


class Batches(NamedTuple):
    """A line for each batch and a column for each channel of a layout."""

    times_ms: NDArray[np.int64]
    values: NDArray[np.float64]
    qualities: NDArray[np.uint8]

    def column(self, position: int) -> Readings:
        return Readings(self.times_ms, self.values[:, position], self.qualities[:, position])


def find_layout(database: Database, channels: Sequence[int]) -> int:
    """The layout of exactly these channels, which is added if it is new."""
    for layout, _ in places_of(database, channels[0]):
        if channels_of(database, layout) == list(channels):
            return layout
    new: int = database.value("SELECT coalesce(max(layout), 0) + 1 FROM layouts")
    database.execute_many(
        "INSERT INTO layouts VALUES (?, ?, ?)", [(new, *place) for place in enumerate(channels)]
    )
    return new


def channels_of(database: Database, layout: int) -> list[int]:
    query = "SELECT channel FROM layouts WHERE layout = ? ORDER BY position"
    return [channel for (channel,) in database.execute(query, (layout,)).fetchall()]


def places_of(database: Database, channel: int) -> list[tuple[int, int]]:
    """Each layout that holds the channel, with the channel's position in it."""
    query = "SELECT layout, position FROM layouts WHERE channel = ?"
    return database.execute(query, (channel,)).fetchall()


def append(database: Database, rows: Iterable[tuple[int, bytes, bytes | None, bytes]]) -> None:
    database.execute_many(f"INSERT INTO journal ({_COLUMNS}) VALUES (NULL, ?, ?, ?, ?)", rows)


def newest_id(database: Database) -> int:
    return database.value("SELECT max(id) FROM journal") or 0


def rows_where(database: Database, condition: str, *parameters: int) -> Iterator[Row]:
    rows = database.execute(f"SELECT {_COLUMNS} FROM journal WHERE {condition}", parameters)
    while some := rows.fetchmany(64):
        yield from map(Row._make, some)


def unpack(database: Database, rows: Sequence[Row]) -> Batches:
    """One or more rows of one layout."""
    try:
        times = np.frombuffer(b"".join([row.times for row in rows]), "<i8")
        flat = np.frombuffer(b"".join([row.levels for row in rows]), "<f8")
        marks = b"".join([row.qualities or bytes(len(row.levels) // 8) for row in rows])
        values = flat.reshape(times.size, -1)
        qualities = np.frombuffer(marks, np.uint8).reshape(values.shape)
    except (TypeError, ValueError) as error:
        raise DamageError(database.path, f"the journal from row {rows[0].id}") from error
    return Batches(times, *without_false_values(values, qualities))


def read(database: Database, channel: int) -> Readings:
    """All of the channel's readings that await compaction, in order of time."""
    return Readings.joined(
        unpack(database, rows).column(position)
        for layout, position in places_of(database, channel)
        if (rows := list(rows_where(database, "layout = ? ORDER BY id", layout)))
    ).in_order()
