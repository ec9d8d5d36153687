import asyncio

from monitor.daemon.supervision import supervise
from tests.support.waiting import eventually


async def test_a_failing_part_is_restarted_shown_and_logged_once(caplog):
    starts, reports = [], []

    async def part():
        starts.append(None)
        if len(starts) <= 3:
            raise KeyError("token=hunter2")
        await asyncio.Event().wait()

    task = asyncio.create_task(
        supervise("mill", part, reports.append, first_pause_s=0.001, proven_after_s=0.05)
    )
    await eventually(lambda: reports and reports[-1] is None)
    task.cancel()
    await asyncio.wait([task])
    assert len(starts) == 4
    assert "mill failed with KeyError" in reports[0]
    assert "hunter2" not in reports[0]
    assert len(caplog.records) == 1


async def test_a_part_that_fails_while_stopping_is_not_started_again():
    started = asyncio.Event()

    async def part():
        started.set()
        try:
            await asyncio.Event().wait()
        finally:
            raise OSError("cannot flush")

    task = asyncio.create_task(supervise("mill", part, print))
    await started.wait()
    task.cancel()
    await asyncio.wait([task])
    assert task.cancelled()


async def test_a_cancellation_that_nobody_asked_for_is_a_failure():
    starts, reports = [], []

    async def part():
        starts.append(future := asyncio.get_running_loop().create_future())
        if len(starts) == 1:
            future.cancel()
            await future

    task = asyncio.create_task(supervise("mill", part, reports.append, first_pause_s=0))
    await asyncio.wait([task])
    assert len(starts) == 2
    assert "mill failed with CancelledError" in reports[0]
