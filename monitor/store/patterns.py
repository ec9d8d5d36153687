"""Phase-resolved discharge patterns, kept compressed."""

import zlib

import numpy as np

from drivers.readings import Pattern
from monitor.store.database import Database, StoreError

_COUNT = np.dtype("<u4")
_LATEST_MS = 2**62
_COLUMNS = "time_ms, unit, lowest, highest, captured_s, phase_steps, counts"


def add(database: Database, time_ms: int, pattern: Pattern) -> None:
    """Store the pattern. One from the same millisecond, after a clock step, is kept as well."""
    counts = np.asarray(pattern.counts, dtype=_COUNT)
    database.execute(
        f"INSERT INTO patterns (instrument, {_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)",
        (
            pattern.instrument,
            time_ms,
            pattern.unit,
            pattern.lowest,
            pattern.highest,
            pattern.captured_s,
            len(counts),
            zlib.compress(counts.tobytes()),
        ),
    )


def latest(
    database: Database, instrument: str, at_ms: int = _LATEST_MS
) -> tuple[int, Pattern] | None:
    """The instrument's last pattern at or before `at_ms`, after its time. Counts are lists."""
    row = database.execute(
        f"SELECT {_COLUMNS} FROM patterns WHERE instrument = ? AND time_ms <= ? "
        "ORDER BY time_ms DESC, id DESC LIMIT 1",
        (instrument, at_ms),
    ).fetchone()
    if row is None:
        return None
    time_ms, unit, lowest, highest, captured_s, phase_steps, packed = row
    try:
        counts = np.frombuffer(zlib.decompress(packed), _COUNT).reshape(phase_steps, -1)
    except (zlib.error, ValueError) as error:
        raise StoreError(
            f"{database.path}: a pattern of {instrument!r} is damaged; restore a backup"
        ) from error
    return time_ms, Pattern(instrument, unit, lowest, highest, captured_s, counts.tolist())
