"""Opens the store and runs transactions on it."""

import asyncio
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from importlib.resources import files
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, Self, TypeVar

from monitor.errors import RunError

FORMAT_VERSION = 1
FILE_NAME = "insulmon.db"

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class StoreError(RunError):
    """The store cannot be used now: it is locked, full, damaged or too new."""


class Database:
    """One connection, for one thread. Any failure of SQLite surfaces as `StoreError`."""

    def __init__(self, data_dir: Path, *, wait_s: float = 10.0) -> None:
        data_dir.mkdir(parents=True, exist_ok=True)
        self.path = data_dir / FILE_NAME
        self._connection = sqlite3.connect(self.path, timeout=wait_s, isolation_level=None)
        self.execute("PRAGMA journal_mode = WAL")
        self.execute("PRAGMA synchronous = FULL")
        if self.execute("PRAGMA user_version").fetchone()[0] == 0:
            scripts = sorted(files(__package__).joinpath("schema").iterdir(), key=str)
            schema = "".join(script.read_text() for script in scripts)
            self._connection.executescript(
                f"BEGIN IMMEDIATE; {schema}; PRAGMA user_version = {FORMAT_VERSION}; COMMIT"
            )

    def execute(self, sql: str, parameters: Sequence[Any] = ()) -> sqlite3.Cursor:
        try:
            return self._connection.execute(sql, parameters)
        except sqlite3.OperationalError as error:
            raise StoreError(f"{self.path}: {error}") from error

    def execute_many(self, sql: str, rows: Iterable[Sequence[Any]]) -> None:
        try:
            self._connection.executemany(sql, rows)
        except sqlite3.OperationalError as error:
            raise StoreError(f"{self.path}: {error}") from error

    @contextmanager
    def transaction(self, *, writes: bool = True) -> Iterator[None]:
        """All or nothing, on one snapshot. Inside another transaction it simply joins that one."""
        if self._connection.in_transaction:
            yield
            return
        self.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
        try:
            yield
            self.execute("COMMIT")
        finally:
            self._connection.rollback()

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class DatabaseThread:
    """A connection with a thread of its own, so that the event loop never waits for the disk."""

    def __init__(self, data_dir: Path, name: str, *, wait_s: float = 0.5) -> None:
        self._open = partial(Database, data_dir, wait_s=wait_s)
        self._database: Database | None = None
        self._executor = ThreadPoolExecutor(1, thread_name_prefix=name)

    async def run(
        self,
        work: Callable[Concatenate[Database, Arguments], Result],
        *args: Arguments.args,
        **kwargs: Arguments.kwargs,
    ) -> Result:
        """Call `work(database, ...)` on the thread, after the calls made before it."""

        def call() -> Result:
            self._database = self._database or self._open()
            return work(self._database, *args, **kwargs)

        return await asyncio.wrap_future(self._executor.submit(call))

    async def close(self) -> None:
        def close() -> None:
            if self._database is not None:
                self._database.close()

        await asyncio.wrap_future(self._executor.submit(close))
        self._executor.shutdown()
