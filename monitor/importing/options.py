"""What a user can state about a file where the file itself leaves doubt."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from enum import StrEnum

from monitor.errors import InputError


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class Repeats(StrEnum):
    """What to load where a file has different values at one time."""

    SKIP = "skip"
    FIRST = "first"


@dataclass(frozen=True)
class ReadOptions:
    """None means that the file decides. `site_zone` serves where nothing else names a zone."""

    site_zone: tzinfo = UTC
    zone: tzinfo | None = None
    start: str | None = None
    time_column: str | None = None
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    missing: tuple[float, ...] = ()
    repeats: Repeats = Repeats.SKIP


def split_pairs(pairs: Iterable[str], option: str, form: str) -> dict[str, str]:
    """`COLUMN=VALUE` options. A column's name may itself hold an equals sign."""
    found: dict[str, str] = {}
    for pair in pairs:
        column, equals, value = (part.strip() for part in pair.rpartition("="))
        if not equals or not column:
            raise InputError(f"{option} {pair}: write it as {option} {form}")
        if found.setdefault(column, value) != value:
            raise InputError(f"{option} names the column {column!r} twice; keep one")
    return found
