"""A consistent copy of a store that is in use."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from monitor.errors import InputError, RunError
from monitor.store import codec
from monitor.store.database import FILE_NAME, DamageError, Database, StoreError


def back_up(data_dir: Path, destination: Path) -> Path:
    """The copy's path. It appears only once it is whole, checked and on disk.

    A destination that is a folder, or has no extension, becomes a data folder of its own.
    """
    if not (data_dir / FILE_NAME).exists():
        raise InputError(f"there is no store in {data_dir} yet; check site.data_dir")
    is_folder = destination.is_dir() or not (destination.suffix or destination.exists())
    target = destination / FILE_NAME if is_folder else destination
    # A log left by another store would be replayed into the copy.
    for taken in (target, target.with_name(f"{target.name}-wal")):
        if taken.exists():
            raise InputError(f"{taken} already exists; choose a new name, such as today's date")
    with Database(data_dir) as database:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(".partial", ".backup-", target.parent) as scratch:
                copy = Path(scratch).absolute() / FILE_NAME
                _copy(database, copy, target)
                _sync(copy)
                copy.replace(target)
            _sync(target.parent)
        except OSError as error:
            raise RunError(f"{target}: {error.strerror}; choose another destination") from error
    return target


def _copy(database: Database, copy: Path, target: Path) -> None:
    try:
        database.execute("VACUUM INTO ?", (str(copy),))
        finding = _find_damage(copy)
    except DamageError:
        raise
    except (StoreError, sqlite3.Error) as error:
        cause = error.__cause__ or error
        raise RunError(f"{target}: {cause}; check the free space there") from error
    if finding:
        raise DamageError(database.path, finding)


def _find_damage(copy: Path) -> str | None:
    with closing(sqlite3.connect(copy)) as connection:
        (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            return " ".join(verdict.split())
        for chunk_id, data in connection.execute("SELECT id, data FROM chunks"):
            try:
                codec.decompress(data)
            except ValueError as error:
                return f"chunk {chunk_id}: {error}"
    return None


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
