"""Runs blocking calls off the event loop."""

import asyncio
import contextlib
import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")

_IDLE_S = 5.0


class Worker:
    """Calls run in order on at most one thread, however long one of them hangs.

    Unlike an executor's thread, this one never holds up the exit of the process.
    """

    def __init__(self, name: str) -> None:
        self._name = name
        self._jobs: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._changed = threading.Condition()
        self._is_running = False
        self._is_wanted = False

    async def call(self, function: Callable[[], Result]) -> Result:
        """If this is cancelled before the function starts, it never runs."""
        job: tuple[Callable[[], Result], Future[Result]] = (function, Future())
        self._submit(job, is_wanted=True)
        try:
            return await asyncio.wrap_future(job[1])
        except asyncio.CancelledError:
            with self._changed, contextlib.suppress(ValueError):
                self._jobs.remove(job)
            raise

    def finish_with(self, function: Callable[[], object]) -> None:
        """Run the function after the call in progress, then let the thread end."""
        with self._changed:
            if not self._jobs or self._jobs[-1][0] != function:  # Else a hung thread piles them up.
                self._submit((function, Future()), is_wanted=False)
            self._is_wanted = False

    def _submit(self, job: tuple[Callable[[], Any], Future[Any]], *, is_wanted: bool) -> None:
        with self._changed:
            self._jobs.append(job)
            self._is_wanted = is_wanted
            self._changed.notify()
            if not self._is_running:
                threading.Thread(target=self._work, name=self._name, daemon=True).start()
                self._is_running = True

    def _work(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._jobs or not self._is_wanted, _IDLE_S)
                if not self._jobs:
                    self._is_running = False
                    return
                function, outcome = self._jobs.popleft()
            if outcome.set_running_or_notify_cancel():
                try:
                    outcome.set_result(function())
                except Exception as error:
                    outcome.set_exception(error)
