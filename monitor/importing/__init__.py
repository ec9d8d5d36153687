"""Reads users' tables as they were saved, and turns them into readings."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from monitor.importing.table import Table, read_table

__all__ = ["Table", "read_table"]


def __getattr__(name: str) -> Any:
    # On first use, so that a command's options can be declared without numpy.
    if name not in __all__:
        raise AttributeError(name)
    from monitor.importing import table

    return getattr(table, name)
