"""Arguments and output that several commands share."""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer

# The panels of `--help`.
SET_UP = "Set up and run"
DATA = "Data"
FORECASTS = "Forecasts"
OPERATE = "Operate"
LABORATORY = "Laboratory"

ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The site's TOML file.")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def print_json(document: Any) -> None:
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Plain aligned columns. Nothing is cut or wrapped, so the output also suits grep."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
