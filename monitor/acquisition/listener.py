"""The loop of an instrument that sends unasked."""

import asyncio
from collections.abc import Callable
from time import monotonic

from drivers.readings import Batch, InstrumentError, Quality
from monitor.acquisition.poller import Poller
from monitor.acquisition.session import Session
from monitor.clock import Clock

_SHORTEST_GAP_S = 0.001  # Time stamps tell no more apart, and a flood must not take a whole core.


class Listener(Poller):
    """Keeps all that arrives. A channel that is silent for `every` plus `timeout` is bad."""

    def __init__(
        self,
        session: Session,
        clock: Clock,
        on_batch: Callable[[int, Batch], None],
        on_health: Callable[[str, str | None], None],
    ) -> None:
        super().__init__(session, clock, on_batch, on_health)
        self._every_s = self._period_s / clock.speed
        self._patience_s = self._every_s + session.timeout_s
        self._heard_s: dict[tuple[str, ...], float] = {}
        self._latest: dict[tuple[str, ...], tuple[int, Batch]] = {}
        self._hearing = asyncio.Lock()

    async def run(self, phase: float) -> None:
        if not self._reader.groups:
            return await super().run(phase)
        try:
            while True:
                await self._hear()
        finally:
            self._log.summarise()

    async def poll(self, *, is_forced: bool = False) -> list[tuple[int, Batch]]:
        """It cannot be asked, so wait for the next word of each channel."""
        if not self._reader.groups:
            return await super().poll(is_forced=is_forced)
        before = dict(self._latest)
        while any(
            self._latest.get(g.channels) is before.get(g.channels) for g in self._reader.groups
        ):
            await self._hear()
        return list(self._latest.values())

    async def _hear(self) -> None:
        async with self._hearing:
            reader = self._reader
            wait_s = reader.back_off.left_s()
            self._expected_s = monotonic() + wait_s
            await asyncio.sleep(min(max(wait_s, _SHORTEST_GAP_S), self._every_s))
            self._heard_s = self._heard_s or {g.channels: monotonic() for g in reader.groups}
            try:
                if reader.back_off.error and reader.back_off.left_s():
                    batches = self._overdue(reader.back_off.error, self._every_s)
                else:
                    batches = list(await reader.listen())
                    self._heard_s |= {batch.channels: monotonic() for batch in batches}
                    batches += self._overdue(None, self._patience_s)
            except InstrumentError as error:
                batches = self._overdue(error, 0.0)
            for batch in batches:
                self._latest[batch.channels] = (self._deliver(batch), batch)
            if batches:
                self._judge(self._diagnose(batch for _, batch in self._latest.values()))

    def _overdue(self, error: InstrumentError | None, after_s: float) -> list[Batch]:
        now_s = monotonic()
        silent = [g for g in self._reader.groups if now_s - self._heard_s[g.channels] >= after_s]
        if not silent:
            return []
        self._heard_s |= {group.channels: now_s for group in silent}
        error = error or InstrumentError(
            Quality.TIMEOUT,
            f"nothing arrived for {after_s:g} s; check the sender and the channel's keys, or "
            "lengthen every",
        )
        return [group.failed(error) for group in silent]
