"""The store's format: what marks a file as ours, and the steps from each version to the next."""

import sqlite3
from collections.abc import Iterator
from importlib.resources import files

APPLICATION_ID = int.from_bytes(b"InsM")

MIGRATIONS: tuple[str, ...] = ()
"""SQL scripts. The first turns format 1 into format 2. A released one never changes."""


def newest_version() -> int:
    return 1 + len(MIGRATIONS)


def upgrade_statements(version: int) -> Iterator[str]:
    """What brings a store of `version` up to date. An empty file has version 0."""
    if version == 0:
        yield f"PRAGMA application_id = {APPLICATION_ID}"
        for script in sorted(files(__package__).joinpath("schema").iterdir(), key=str):
            if script.name.endswith(".sql"):
                yield from _statements(script.read_text(encoding="utf-8"))
    for migration in MIGRATIONS[max(version - 1, 0) :]:
        yield from _statements(migration)
    yield f"PRAGMA user_version = {newest_version()}"


def _statements(script: str) -> Iterator[str]:
    # `executescript` would commit the transaction that makes an upgrade all or nothing.
    statement = ""
    for part in script.split(";"):
        statement += part + ";"
        if sqlite3.complete_statement(statement):
            yield statement
            statement = ""
