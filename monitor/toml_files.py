"""Reads the TOML files that users write, however their editor saved them."""

import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

from pydantic import ValidationError

from drivers.settings import Settings, Surroundings, list_mistakes
from monitor.errors import InputError, mistakes_in

Table = TypeVar("Table", bound=Settings)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        text = path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; check the path") from None
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: {re.sub(r'[()]', '', str(error))}") from None


def read_settings(path: Path, table: type[Table]) -> Table:
    """A whole file as one table, or an `InputError` that lists every mistake in it."""
    try:
        return table.model_validate(read_toml(path), context=Surroundings(path.parent))
    except ValidationError as invalid:
        raise mistakes_in(path, list_mistakes(invalid)) from None
