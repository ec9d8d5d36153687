"""Keeps a part running, so that a bug in it costs only that part, and shows."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

logger = logging.getLogger(__name__)

_LONGEST_PAUSE_S = 60.0


async def supervise(
    name: str,
    run: Callable[[], Awaitable[None]],
    on_trouble: Callable[[str | None], None],
    *,
    first_pause_s: float = 1.0,
    proven_after_s: float = 60.0,
) -> None:
    """Run until it returns or is cancelled, starting it again whenever it raises."""
    pause_s, last_problem = first_pause_s, None

    def has_recovered() -> None:
        nonlocal pause_s, last_problem
        pause_s, last_problem = first_pause_s, None
        on_trouble(None)

    while True:
        probation = asyncio.get_running_loop().call_later(proven_after_s, has_recovered)
        try:
            return await run()
        except (Exception, asyncio.CancelledError) as error:
            task = asyncio.current_task()
            if task is not None and task.cancelling():
                if isinstance(error, asyncio.CancelledError):
                    raise
                logger.exception("%s failed while stopping", name)
                raise asyncio.CancelledError from error
            # Only the type goes out: the text of an unforeseen error could hold anything.
            problem = (
                f"The daemon's {name} failed with {type(error).__name__} and is being restarted. "
                "See the log, and report this bug."
            )
            if problem != last_problem:
                logger.exception("%s failed", name)
            last_problem = problem
            on_trouble(problem)
        finally:
            probation.cancel()
        await asyncio.sleep(pause_s)
        pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)
