"""Speaks systemd's notification protocol. Without systemd, everything here does nothing."""

import asyncio
import os
import socket
from collections.abc import Callable
from contextlib import suppress

# A restart cures neither a full disk nor a lock, and would lose the readings held in memory.
_STORAGE_GRACE_S = 24 * 3600


def notify(*lines: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.sendto("\n".join(lines).encode(), socket.MSG_DONTWAIT, address)


class Watchdog:
    """Fed only while the work makes progress.

    While `is_buffering`, it goes unfed too, but is given a day before it bites.
    """

    def __init__(
        self, is_progressing: Callable[[], bool], is_buffering: Callable[[], bool]
    ) -> None:
        self._is_progressing = is_progressing
        self._is_buffering = is_buffering
        is_ours = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
        limit_us = os.environ.get("WATCHDOG_USEC", "")
        self._limit_us = int(limit_us) if is_ours and limit_us.isdecimal() else 0
        self._is_lengthened: bool | None = None  # After a reload, it may be either.

    async def run(self) -> None:
        while self._limit_us:
            if (is_buffering := self._is_buffering()) != self._is_lengthened:
                self._is_lengthened = is_buffering
                limit_us = _STORAGE_GRACE_S * 10**6 if self._is_lengthened else self._limit_us
                notify(f"WATCHDOG_USEC={limit_us}")
            if self._is_progressing():
                notify("WATCHDOG=1")
            await asyncio.sleep(self._limit_us / 4e6)
