"""Waits for a condition instead of a fixed time. The limits only catch a hang."""

import asyncio
import time


def wait_until(condition, limit_s=45):
    give_up_s = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < give_up_s, "the condition never came true"
        time.sleep(0.02)
    return result


async def eventually(condition, limit_s=45):
    give_up_s = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < give_up_s, "the condition never came true"
        await asyncio.sleep(0.01)
    return result
