"""A method's own figures and settings as rows of text, whatever the method."""

from collections.abc import Iterator, Mapping
from typing import Any

from monitor.times import describe_hours

_UNITS = {
    "_per_h": "per hour",
    "_per_year": "per year",
    "_c": "°C",
    "_k": "K",
    "_kv": "kV",
    "_mw": "mW",
    "_ev": "eV",
    "_pu": "pu",
    "_s": "s",
}
_MOST_ITEMS = 8


def list_figures(document: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A label and a value for each known figure. A key's ending gives the unit."""
    for key, value in document.items():
        if isinstance(value, Mapping):
            ending = next((each for each in (*_UNITS, "_h") if key.endswith(each)), "")
            inner = {f"{name}{ending}": each for name, each in value.items()}
            yield from list_figures(inner, f"{prefix}{key.removesuffix(ending)}: ")
        elif value not in (None, "", []):
            name, text = _with_unit(key, value)
            yield (prefix + name).replace("_", " "), text


def pretty_unit(unit: str) -> str:
    return unit.replace("degC", "°C").replace("degF", "°F")


def _with_unit(key: str, value: Any) -> tuple[str, str]:
    for ending, unit in _UNITS.items():
        if key.endswith(ending):
            return key.removesuffix(ending), f"{_as_text(value)} {unit}"
    if key.endswith("_h") and isinstance(value, int | float) and value >= 0:
        return key.removesuffix("_h"), describe_hours(value)
    return key, _as_text(value)


def _as_text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"
    if isinstance(value, Mapping):
        return "(" + ", ".join(" ".join(row) for row in list_figures(value)) + ")"
    if isinstance(value, list):
        more = f" and {len(value) - _MOST_ITEMS} more" if len(value) > _MOST_ITEMS else ""
        return ", ".join(map(_as_text, value[:_MOST_ITEMS])) + more
    return "unknown" if value is None else str(value)
