"""Reads users' tables as they were saved, and turns them into readings."""

from monitor.importing.table import Table, read_table

__all__ = ["Table", "read_table"]
