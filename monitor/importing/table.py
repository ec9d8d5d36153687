"""A whole table in memory, for the commands that calculate from one."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drivers.settings import suggest
from drivers.units import UnitError, conversion
from monitor.errors import InputError

FloatArray = NDArray[np.float64]


@dataclass(frozen=True)
class Table:
    """Columns by name. Every array has one entry for each row of data."""

    path: Path
    names: tuple[str, ...]
    units: dict[str, str | None]
    lines: NDArray[np.int64]
    elapsed_s: FloatArray | None
    series: tuple[str, ...]
    _cells: dict[str, list[str]]

    def find(self, column: str) -> str:
        """The name of a column, given in any letter case."""
        for name in self.names:
            if name.casefold() == column.casefold():
                return name
        raise InputError(f"{self.path} has no column {column!r}; {suggest(column, self.names)}")

    def has(self, column: str) -> bool:
        return column.casefold() in map(str.casefold, self.names)

    def texts(self, column: str) -> list[str]:
        return self._cells[self.find(column)]

    def numbers(self, column: str, unit: str | None = None) -> FloatArray:
        """A column's values, in `unit` if the header states one. An empty cell gives NaN."""
        values = np.full(len(self.lines), np.nan)
        for row, cell in enumerate(self.texts(column)):
            if cell and not _is_number(cell):
                raise InputError(f"{self.path}, line {self.lines[row]}: {cell!r} is not a number")
            values[row] = float(cell or "nan")
        stated = self.units[self.find(column)]
        if unit is None or stated is None:
            return values
        try:
            return np.asarray(conversion(stated, unit)(values))
        except UnitError as error:
            raise InputError(f"{self.path}: column {column!r}: {error}") from None


def _is_number(cell: str) -> bool:
    return re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell) is not None


def read_table(path: Path) -> Table:
    try:
        text = path.read_text(encoding="utf-8-sig", errors="replace")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    rows = [[cell.strip() for cell in row] for row in csv.reader(text.splitlines()) if row]
    if not rows:
        raise InputError(f"{path} is empty")
    total = len(rows)
    if rows[0][0] == "Record Length":
        rows = [["Time (s)", "CH1 (V)"], *(row[3:5] for row in rows)]
    elif rows[0][0] == "X" and "Increment" in rows[0]:
        at = rows[0].index("Start")
        start, step = map(float, rows[1][at : at + 2])
        header = ["Time (s)", *(f"{name} (V)" for name in rows[0][1:at])]
        rows = [header, *([repr(start + step * int(r[0])), *r[1:at]] for r in rows[2:])]
    elif all(map(_is_number, rows[0])):
        rows.insert(0, [f"column {n + 1}" for n in range(len(rows[0]))])
    parts = [re.fullmatch(r"(.*?)\s*(?:[(\[](.*)[)\]])?", cell) for cell in rows[0]]
    units = {part[1]: part[2] for part in parts if part}
    cells = {n: [row[i] if i < len(row) else "" for row in rows[1:]] for i, n in enumerate(units)}
    lines = np.arange(total - len(rows) + 2, total + 1)
    table = Table(path, tuple(units), units, lines, None, tuple(units), cells)
    clock = next((name for name in units if name.lower() in ("time", "t", "time_s")), None)
    if clock is None or not _is_number(cells[clock][0]):
        return table
    series = tuple(name for name in units if name != clock)
    return Table(path, tuple(units), units, lines, table.numbers(clock, "s"), series, cells)
