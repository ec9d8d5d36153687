"""What a text file and a workbook both offer: their first rows, and all rows in blocks."""

from collections.abc import Iterator
from typing import Protocol

from monitor.importing.blocks import Block
from monitor.importing.kinds import Row


class Source(Protocol):
    @property
    def separator(self) -> str: ...
    @property
    def head(self) -> list[tuple[int, Row]]: ...
    @property
    def share_read(self) -> float: ...
    @property
    def last_line_unended(self) -> int | None: ...
    def describe(self) -> str: ...
    def blocks(self, first_line: int, width: int) -> Iterator[Block]: ...
