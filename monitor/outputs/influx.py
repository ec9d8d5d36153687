"""Forwards readings and assessments to InfluxDB from a durable cursor."""

import asyncio
import logging
import math
import random
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from monitor.config.loading import Config
from monitor.outputs.influx_lines import assessment_line, reading_lines
from monitor.outputs.influx_writer import MOST_LINES, OutageError, Refusal, Writer
from monitor.store import feed
from monitor.store.cursors import Cursor
from monitor.store.database import Database, DatabaseThread, StoreError

log = logging.getLogger(__name__)

REJECTED_FILE = "influxdb-rejected.txt"
_MOST_REJECTED_BYTES = 10_000_000
_LOG_EVERY_S = 600.0
_SAVE_AFTER_LINES = 100_000


@dataclass(frozen=True)
class Pace:
    """In real seconds."""

    look_every_s: float = 1.0
    first_retry_s: float = 1.0
    longest_retry_s: float = 30.0
    alarm_after_s: float = 60.0
    # Each save is a write to disk, and sending a few lines again after a crash is harmless.
    save_every_s: float = 10.0


class InfluxForwarder:
    """`on_trouble` gets a sentence when forwarding fails or the cause changes; None if it works."""

    def __init__(
        self, config: Config, on_trouble: Callable[[str | None], None], pace: Pace | None = None
    ) -> None:
        """Raises `InputError` if the token or the certificate cannot be read."""
        assert config.influxdb is not None
        self.backlog = 0
        """Readings and assessments that wait, as last counted."""
        self.sent = 0
        self.rejected = 0
        self.trouble: str | None = None
        self._site, self._settings = config.site, config.influxdb
        self._on_trouble, self._pace = on_trouble, pace or Pace()
        self._writer = Writer(config.influxdb)
        self._cursor: Cursor | None = None
        self._saved: Cursor | None = None
        self._unsaved_lines = 0
        self._next_save_s = self._next_count_s = -math.inf
        self._logged_s: dict[str, float] = {}
        self._failing_since_s: float | None = None
        self._retry_s = 0.0
        self._has_reported = False

    async def run(self) -> None:
        """Until cancelled. It may be run again."""
        thread = DatabaseThread(self._site.data_dir, "influxdb")
        try:
            while True:
                try:
                    pause_s = await self._forward_portion(thread)
                except OutageError as outage:
                    await self._writer.disconnect()
                    pause_s = self._note_outage(outage)
                except StoreError as error:
                    pause_s = self._note_outage(OutageError(str(error)))
                await asyncio.sleep(pause_s)
        finally:
            try:
                with suppress(StoreError):
                    await thread.run(self._save)
            finally:
                await self._writer.disconnect()
                await thread.close()

    async def _forward_portion(self, thread: DatabaseThread) -> float:
        """Returns how long to pause."""
        portion, lines = await thread.run(self._take)
        refused = await self._writer.deliver(lines)
        rejected = sum(len(refusal.lines) for refusal in refused)
        if refused:
            await asyncio.to_thread(_set_aside, self._site.data_dir / REJECTED_FILE, refused)
            reason = refused[0].reason[:300]
            self._warn("rejected", f"InfluxDB rejected lines, see {REJECTED_FILE}: {reason}")
        for damage in portion.damage:
            self._warn("damage", f"Some readings cannot be forwarded: {damage}")
        self._cursor = portion.after
        self._unsaved_lines += len(lines)
        self.sent += len(lines) - rejected
        self.rejected += rejected
        self.backlog = max(self.backlog - len(lines), 0) if portion.is_full else 0
        self._note_success()
        return 0.0 if portion.is_full else self._pace.look_every_s

    def _take(self, database: Database) -> tuple[feed.Portion, list[str]]:
        if self._cursor is None:
            self._cursor = self._saved = Cursor.load(database, self._settings.destination)
        if time.monotonic() >= self._next_save_s or self._unsaved_lines >= _SAVE_AFTER_LINES:
            with suppress(StoreError):  # A full disk is no reason to stop forwarding.
                self._save(database)
        portion = feed.take(database, self._cursor, MOST_LINES * 4 // 5)
        lines = [assessment_line(self._site.name, row) for row in portion.assessments]
        for series in portion.series:
            lines += reading_lines(self._site.name, series)
        if not portion.is_full:
            self.backlog = len(lines)
        elif (started_s := time.monotonic()) >= self._next_count_s:
            self.backlog = feed.count(database, self._cursor)
            # A vast backlog is slow to count, so counting gets a fiftieth of the time.
            self._next_count_s = started_s + 50 * (time.monotonic() - started_s)
        return portion, lines

    def _save(self, database: Database) -> None:
        if (cursor := self._cursor) is not None and cursor != self._saved:
            self._next_save_s = time.monotonic() + self._pace.save_every_s
            self._unsaved_lines = 0
            cursor.save(database, self._settings.destination)
            self._saved = cursor

    def _note_outage(self, outage: OutageError) -> float:
        """Returns how long to pause, however much is waiting."""
        pace, now_s = self._pace, time.monotonic()
        if self._failing_since_s is None:
            self._failing_since_s = now_s
        sentence = f"Data for InfluxDB at {self._settings.url} is kept until later: {outage}"
        self._warn(str(outage), sentence + (f" ({outage.detail[:300]})" if outage.detail else ""))
        if outage.needs_operator or now_s - self._failing_since_s >= pace.alarm_after_s:
            self._report(sentence)
        shortest_s = pace.first_retry_s * (5 if outage.needs_operator else 1)
        self._retry_s = min(max(2 * self._retry_s, shortest_s), pace.longest_retry_s)
        # Spread out, so that a thousand sites do not return to a mended server at once.
        return max(self._retry_s * random.uniform(0.75, 1), outage.wait_s)

    def _note_success(self) -> None:
        self._failing_since_s, self._retry_s = None, 0.0
        self._report(None)

    def _report(self, trouble: str | None) -> None:
        # The first success is news too, since an earlier run may have left its alarm standing.
        if trouble != self.trouble or not self._has_reported:
            self.trouble, self._has_reported = trouble, True
            self._on_trouble(trouble)

    def _warn(self, kind: str, message: str) -> None:
        if time.monotonic() - self._logged_s.get(kind, -math.inf) >= _LOG_EVERY_S:
            self._logged_s[kind] = time.monotonic()
            log.warning("%s", message)


def _set_aside(path: Path, refused: list[Refusal]) -> None:
    """Line protocol with the reasons as comments, which can be sent again by hand."""
    with suppress(OSError):  # The readings themselves are still in the store.
        if path.exists() and path.stat().st_size > _MOST_REJECTED_BYTES:
            path.replace(path.with_suffix(".old.txt"))
        with path.open("a", encoding="utf-8") as file:
            for refusal in refused:
                print(f"# {refusal.status} {refusal.reason[:300]}", file=file)
                print("\n".join(refusal.lines), file=file)
