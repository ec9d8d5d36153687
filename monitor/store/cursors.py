"""How far an output has got, in order of arrival."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from monitor.store import state
from monitor.store.database import Database

_TOPIC = "forwarded"


@dataclass(frozen=True)
class Cursor:
    """Each number is the last id that has been delivered."""

    journal: int = 0
    """Covers every reading that came through those rows, even if it is in a chunk by now."""
    chunks: Mapping[int, int] = field(default_factory=dict)
    """By import, since an import's chunks appear long after they were given their ids."""
    assessments: int = 0

    @classmethod
    def load(cls, database: Database, destination: str) -> "Cursor":
        saved = state.get(database, _TOPIC, destination)
        if saved is None:
            return cls()
        chunks = {int(import_id): last for import_id, last in saved["chunks"].items()}
        return cls(saved["journal"], chunks, saved["assessments"])

    def save(self, database: Database, destination: str) -> None:
        state.put(database, _TOPIC, destination, {**vars(self), "chunks": dict(self.chunks)})

    def has_passed(self, database: Database, live_chunk: int) -> bool:
        journal_id: int = database.value(
            "SELECT journal_id FROM chunks WHERE id = ?", (live_chunk,)
        )
        return live_chunk <= self.chunks.get(0, 0) or journal_id <= self.journal
