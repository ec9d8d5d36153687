"""The options with which `preview` and `import` are told how to read a file."""

from datetime import tzinfo
from typing import Annotated, Any

import typer

from monitor.errors import InputError
from monitor.importing.options import DateOrder, DecimalMark


def _option(name: str, text: str, metavar: str | None = None) -> Any:
    panel = "Where the file leaves doubt"
    return typer.Option(name, help=text, metavar=metavar, rich_help_panel=panel)


Zone = Annotated[
    str | None,
    _option("--timezone", "Of times without an offset: Europe/Berlin, UTC or +01:00.", "ZONE"),
]
Start = Annotated[str | None, _option("--start", "When elapsed time reads zero.", "TIME")]
TimeColumn = Annotated[str | None, _option("--time-column", "The column of times.", "COLUMN")]
Order = Annotated[DateOrder | None, _option("--date-order", "The order of day, month and year.")]
Decimal = Annotated[DecimalMark | None, _option("--decimal", "The decimal mark.")]
Units = Annotated[
    list[str] | None, _option("--unit", "A column's unit, in place of its header's.", "COLUMN=UNIT")
]
Missing = Annotated[
    list[float] | None, _option("--missing", "A number that stands for no value.", "NUMBER")
]
EncodingName = Annotated[str | None, _option("--encoding", "Such as cp1250.", "NAME")]
SheetName = Annotated[str | None, _option("--sheet", "A workbook's sheet.", "NAME")]


def parse_zone(name: str | None) -> tzinfo | None:
    from monitor.config.site import find_zone
    from monitor.importing.zones import fixed_zone

    try:
        return None if name is None else fixed_zone(name) or find_zone(name)
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
