import os

from monitor.outputs import systemd
from tests.support.stores import running
from tests.support.waiting import eventually


async def test_a_new_watchdog_takes_back_the_day_of_grace_that_a_reload_left(monkeypatch):
    told = []
    monkeypatch.setattr(systemd, "notify", told.append)
    monkeypatch.setenv("WATCHDOG_USEC", "60000000")
    monkeypatch.setenv("WATCHDOG_PID", str(os.getpid()))
    async with running(systemd.Watchdog(lambda: True, lambda: False)):
        await eventually(lambda: told)
    assert told == ["WATCHDOG_USEC=60000000", "WATCHDOG=1"]
