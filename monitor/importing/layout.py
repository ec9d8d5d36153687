"""Finds the table among a file's first rows: its header, its units and where its data start."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum, auto
from functools import lru_cache

from monitor.importing.blocks import shape_of
from monitor.importing.headers import (
    NAMES_A_TIME,
    Column,
    fold,
    known_unit,
    name_columns,
    split_header,
    stated_unit,
)
from monitor.importing.numbers import Spelling, spelling_of
from monitor.importing.stamps import stamp_spelling

Row = list[str]

_SAMPLE_ROWS = 200
_COLUMNS_JUDGED = 100
_MOST_HEADER_ROWS = 6
_AGGREGATES = re.compile(r"(?i)|smp|avg|min|max|tot|std|tmx|tmn|wvc|med")  # Campbell's fourth line
_UNITS_KEY = re.compile(r"(?i)y_unit_label|(vertical |y[ -]?(axis )?|eng\w* )?units?:?|einheit:?")


class Kind(IntEnum):
    """What a cell holds. Those after `MARK` are data."""

    EMPTY = auto()
    TEXT = auto()
    MARK = auto()
    NUMBER = auto()
    DATE = auto()
    CLOCK = auto()


_VALUES = (Kind.NUMBER, Kind.MARK)
_DATA = (Kind.NUMBER, Kind.DATE, Kind.CLOCK)


@lru_cache(maxsize=8192)
def _kind_of_shape(shape: str) -> Kind:
    if not shape:
        return Kind.EMPTY
    if (spelling := spelling_of(shape)) is not None:
        return Kind.NUMBER if isinstance(spelling, Spelling) else Kind.MARK
    stamp = stamp_spelling(shape)
    return Kind.TEXT if stamp is None else Kind.DATE if stamp.has_date else Kind.CLOCK


def kind_of(cell: str) -> Kind:
    return _kind_of_shape(shape_of(cell))


@dataclass(frozen=True)
class Layout:
    columns: list[Column]
    kinds: list[Kind]
    """What most of each column's first cells hold."""
    preamble: list[Row]
    header_rows: list[Row]
    """The names, then any rows of units. Empty if the file has no header."""
    header_line: int | None
    first_line: int
    sample: list[Row]
    is_header_ragged: bool
    """Whether the header has another count of cells than most rows."""


def find_layout(head: Sequence[tuple[int, Row]]) -> Layout | None:
    """None if no row holds a number."""
    filled = [(line, row) for line, row in head if any(row) and not row[0].startswith("```")]
    lines, rows = [line for line, _ in filled], [row for _, row in filled]
    scan = _Scan(rows)
    if not scan.data_rows:
        return None
    first = scan.first_data_row()
    header, units, start = scan.header_above(first)
    sample = [rows[at] for at in scan.data_rows if at >= first][:_SAMPLE_ROWS]
    header_rows = [] if header is None else rows[header:start]
    usual_width = Counter(map(_filled_width, sample)).most_common(1)[0][0]
    width = _filled_width(rows[header]) if header is not None else max(map(_filled_width, sample))
    if header is not None and usual_width > width:
        # Unnamed cells are columns only if the header has its separators for them.
        width = min(usual_width, len(rows[header]))

    is_ragged = header is not None and _filled_width(rows[header]) != usual_width

    def padded(row: Row) -> Row:
        return (row + [""] * width)[:width]

    preamble = rows[: start if header is None else header]
    names = padded([] if header is None else rows[header])
    names[0] = re.sub(r"^(#|//|%|;) *(?=\w)", "", names[0])
    # Some recorders name the channels in one row, and the columns of the time in a later one.
    for below in map(padded, header_rows[1:]):
        if NAMES_A_TIME.fullmatch(fold(below[0])) and not all(names[: _filled_width(below)]):
            names[: _filled_width(below)] = below[: _filled_width(below)]
    above = padded(preamble[-1] if preamble and header is not None else [])
    if sum(map(bool, above)) > 1 or not above[0]:
        names = [name or over for name, over in zip(names, above, strict=True)]
    unit_row = _units_in_preamble(preamble) if units is None else rows[units]
    if unit_row and _UNITS_KEY.fullmatch(unit_row[0]):
        unit_row = ["", *unit_row[1:]]
    columns = name_columns(names, padded(unit_row), _spread(above))
    sample = [padded(row) for row in sample]
    kinds = [_usual_kind([kind_of(row[at]) for row in sample]) for at in range(width)]
    header_line = None if header is None else lines[header]
    header_rows = [padded(row) for row in header_rows]
    return Layout(
        columns, kinds, preamble, header_rows, header_line, lines[start], sample, is_ragged
    )


def _filled_width(row: Row) -> int:
    return max((at + 1 for at, cell in enumerate(row) if cell), default=0)


def _usual_kind(kinds: Sequence[Kind]) -> Kind:
    counts = Counter(Kind.NUMBER if kind is Kind.MARK else kind for kind in kinds)
    del counts[Kind.EMPTY]
    return max(counts, key=lambda kind: (counts[kind], kind), default=Kind.EMPTY)


def _spread(groups: Row) -> Row:
    """A merged cell's text is saved in its first column only."""
    spread: Row = []
    for group in groups:
        spread.append(group or (spread[-1] if spread else ""))
    return spread


def _units_in_preamble(preamble: list[Row]) -> Row:
    for row in reversed(preamble):
        if _UNITS_KEY.fullmatch(row[0]):
            return ["", *(cell if known_unit(cell) else "" for cell in row[1:])]
    return []


class _Scan:
    """Settings above a table also hold numbers, so rows are judged against the weightiest ones."""

    def __init__(self, rows: list[Row]) -> None:
        self._rows = rows
        self._kinds = [[kind_of(cell) for cell in row[:_COLUMNS_JUDGED]] for row in rows]
        self._weights = [_weight(kinds) for kinds in self._kinds]
        self._anchor, self._anchor_kind = self._find_anchor()
        anchored = [at for at in range(len(rows)) if self._has_anchor(at)]
        usual = {column: kind for column, (kind, _) in self._usual_kinds(anchored).items()}
        self._data_columns = list(usual)
        self._value_columns = [at for at, kind in usual.items() if kind is Kind.NUMBER]
        self.data_rows = [at for at in anchored if self._is_data(at)]

    def _usual_kinds(self, rows: Iterable[int]) -> dict[int, tuple[Kind, int]]:
        """The columns that mostly hold numbers or times, with the weight of those cells."""
        votes: Counter[tuple[int, Kind]] = Counter()
        filled: Counter[int] = Counter()
        for kinds, weight in ((self._kinds[row], self._weights[row]) for row in rows):
            for column, kind in enumerate(kinds):
                if kind is not Kind.EMPTY:
                    filled[column] += weight
                    votes[column, Kind.NUMBER if kind is Kind.MARK else kind] += weight
        most = max(filled.values(), default=0)
        return {
            column: (kind, weight)
            for (column, kind), weight in sorted(votes.items())
            if kind in _DATA and 2 * weight > filled[column] and 10 * weight > most
        }

    def _find_anchor(self) -> tuple[int, Kind]:
        """The column that marks a row of data: one of dates if possible, and the first of those."""
        usual = self._usual_kinds(range(len(self._rows)))
        most = max((weight for _, weight in usual.values()), default=0)
        strong = [(column, kind) for column, (kind, weight) in usual.items() if 2 * weight >= most]
        preference = (Kind.DATE, Kind.CLOCK, Kind.NUMBER)
        return min(strong, key=lambda each: preference.index(each[1]), default=(0, Kind.NUMBER))

    def _has_anchor(self, row: int) -> bool:
        return self._kind(row, self._anchor) is self._anchor_kind

    def _kind(self, row: int, column: int) -> Kind:
        return self._kinds[row][column] if column < len(self._kinds[row]) else Kind.EMPTY

    def _count(self, row: int, columns: list[int], *kinds: Kind) -> int:
        return sum(self._kind(row, column) in kinds for column in columns)

    def _is_data(self, row: int) -> bool:
        if self._anchor_kind is not Kind.NUMBER:
            return any(kind in _VALUES for kind in self._kinds[row])
        return 2 * self._count(row, self._data_columns, Kind.TEXT) < len(self._data_columns)

    def _is_full(self, row: int) -> bool:
        """Whether it has a cell over most columns of data. A column of times may go unnamed."""
        columns = self._value_columns or self._data_columns
        return 2 * self._count(row, columns, Kind.EMPTY) < len(columns) + (len(columns) > 2)

    def _is_wordy(self, row: int) -> bool:
        """Whether it could be a header, in which channels may be named by their numbers."""
        anchor = self._cell(row, self._anchor)
        if self._anchor_kind is not Kind.NUMBER:
            is_named = not re.match(r"\W*\d", anchor) and kind_of(anchor) is not Kind.DATE
            return is_named and (bool(anchor) or Kind.TEXT in self._kinds[row])
        return kind_of(anchor) is not Kind.NUMBER and Kind.TEXT in self._kinds[row]

    def first_data_row(self) -> int:
        """Past any lighter table of settings that a header separates from the real one."""
        first = self.data_rows[0]
        if len(self._data_columns) < 2:
            return first
        is_data = set(self.data_rows)
        for row in range(first, self.data_rows[-1]):
            if row in is_data or not (self._is_full(row) and self._is_wordy(row)):
                continue
            if (
                self._count(row, self._data_columns, *_DATA)
                or self._rows[row] in self._rows[:first]
            ):
                continue
            above = [at for at in self.data_rows if first <= at < row]
            below = [at for at in self.data_rows if at > row]
            header, _, _ = self.header_above(first)
            is_narrower = all(
                _filled_width(self._rows[at]) < _filled_width(self._rows[row]) for at in above
            )
            is_table = header is not None and (self._anchor_kind is Kind.DATE or not is_narrower)
            is_lighter = sum(self._weights[at] for at in above) < sum(
                self._weights[at] for at in below
            )
            if is_lighter and not is_table:
                first = below[0]
        return first

    def header_above(self, first: int) -> tuple[int | None, int | None, int]:
        """The rows of the names and of the units, and the row where the data start.

        Damaged rows between the header and the first sound one count as data, to be reported.
        """
        wordy = [at for at in range(first) if self._is_full(at) and self._is_wordy(at)]
        wordy = [at for at in wordy if not self._is_damaged_data(at, has_above=at > wordy[0])]
        if not wordy and first and self._names_the_time(first - 1):
            wordy = [first - 1]
        if not wordy:
            start = first
            while start and self._is_full(start - 1) and not self._is_wordy(start - 1):
                start -= 1
            return None, None, start
        header, units, start = wordy[-1], None, wordy[-1] + 1
        for above in reversed(wordy[-_MOST_HEADER_ROWS:-1]):
            if _filled_width(self._rows[above]) <= self._data_columns[-1]:
                break
            if units is None and self._is_units(header) and not self._is_aggregates(header):
                units = header
            elif not self._is_aggregates(header) and not self._is_rule(header):
                break
            header = above
        for below in range(header + 1, first):
            if units is None and self._is_units(below) and not self._is_aggregates(below):
                units = below
            is_header = below == units or self._is_aggregates(below) or self._names_the_time(below)
            if below == start and (is_header or self._is_rule(below)):
                start += 1
        return header, units, start

    def _names_the_time(self, row: int) -> bool:
        name = fold(split_header(self._cell(row, self._anchor))[0])
        return (
            bool(NAMES_A_TIME.fullmatch(name))
            and _filled_width(self._rows[row]) > 1
            and self._is_wordy(row)
        )

    def _is_damaged_data(self, row: int, *, has_above: bool) -> bool:
        values = [self._cell(row, at) for at in self._value_columns]
        numbers = [cell for cell in values if kind_of(cell) in _VALUES]
        is_mistyped = has_above and re.match(
            r"[-+<>~#]?\d|#[A-Z]+[/!?]", self._cell(row, self._anchor)
        )
        if is_mistyped or self._count(row, self._data_columns, Kind.DATE, Kind.CLOCK):
            return True
        if (
            not numbers
            or self._is_units(row)
            or self._is_rule(row)
            or 2 * len(numbers) < len(values)
        ):
            return False
        is_time_named = NAMES_A_TIME.search(fold(self._cell(row, self._anchor)))
        return not all(cell.isdigit() for cell in numbers) or (has_above and not is_time_named)

    def _cell(self, row: int, column: int) -> str:
        return self._rows[row][column] if column < len(self._rows[row]) else ""

    def _is_units(self, row: int) -> bool:
        cells = [self._cell(row, at) for at in self._value_columns]
        stated = [unit for cell in cells if (unit := stated_unit(cell))]
        known = [unit for unit in stated if known_unit(unit)]
        is_marked = self._rows[row][0] in ("TS", "Sequence") or all(
            re.fullmatch(r"|[(\[].*[)\]]", cell) for cell in self._rows[row]
        )
        if sum(kind_of(cell) is Kind.NUMBER for cell in stated) and not is_marked:
            return False
        return is_marked or 2 * len(known) > len(stated)

    def _is_aggregates(self, row: int) -> bool:
        return not self._rows[row][0] and all(map(_AGGREGATES.fullmatch, self._rows[row]))

    def _is_rule(self, row: int) -> bool:
        return all(re.fullmatch(r"[-=:_ ]*", cell) for cell in self._rows[row])


def _weight(kinds: list[Kind]) -> int:
    values = sum(kind in _VALUES for kind in kinds)
    times = sum(kind in (Kind.DATE, Kind.CLOCK) for kind in kinds)
    if values and times:
        return 40 * (values + 1)
    return max(4 * values - 3 * kinds.count(Kind.TEXT), bool(values))
