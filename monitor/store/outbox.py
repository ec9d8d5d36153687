"""Alerts that wait for the broker's confirmation, in the order in which they arose."""

import json
from typing import Any

from monitor.store.database import Database


def add(database: Database, alert: dict[str, Any]) -> None:
    database.execute(
        "INSERT INTO outbox (source, payload) VALUES (?, ?)", (alert["source"], json.dumps(alert))
    )


def after(database: Database, sequence: int, most: int = 100) -> list[tuple[int, dict[str, Any]]]:
    rows = database.execute(
        "SELECT sequence, payload FROM outbox WHERE sequence > ? ORDER BY sequence LIMIT ?",
        (sequence, most),
    )
    return [(number, json.loads(payload)) for number, payload in rows]


def remove_through(database: Database, sequence: int) -> None:
    database.execute("DELETE FROM outbox WHERE sequence <= ?", (sequence,))


def holds_any_from(database: Database, source: str) -> bool:
    query = "SELECT 1 FROM outbox WHERE source = ? LIMIT 1"
    return bool(database.execute(query, (source,)).fetchall())


def count(database: Database) -> int:
    waiting: int = database.execute("SELECT count(*) FROM outbox").fetchone()[0]
    return waiting
