"""Units as people type them. Parsed once at the edge; the rest of the program sees floats."""

import math
import re
import unicodedata
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from typing import Any


class UnitError(ValueError):
    """A unit is unknown, missing or of the wrong dimension."""


@dataclass(frozen=True, slots=True)
class Conversion:
    """An affine change of unit. Differences, such as a deadband, take only `scale`."""

    scale: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        """Convert a float or a numpy array."""
        return value * self.scale + self.offset


# Any letter case of these is safe. Milli and mega are never guessed, so "mw" is not here.
_SPELLINGS = {
    spelling: unit
    for unit, spellings in {
        "degC": "degc °c oc celsius deg_c",
        "degF": "degf °f fahrenheit deg_f",
        "K": "k kelvin degk °k",
        "V": "v volt volts vdc vac vrms",
        "kV": "kv kvrms",
        "A": "amp amps adc aac arms",
        "kA": "ka",
        "W": "w",
        "kW": "kw",
        "kVA": "kva",
        "pC": "pc",
        "nC": "nc",
        "Hz": "hz",
        "kHz": "khz",
        "ohm": "ohm ohms",
        "kohm": "kohm",
        "s": "sec secs second seconds",
        "min": "min mins minute minutes",
        "h": "h hr hrs hour hours",
        "d": "d day days",
        "week": "wk week weeks",
        "month": "mo month months",
        "year": "y yr yrs year years",
        "pu": "pu p.u.",
        "%": "%rh pct percent",
    }.items()
    for spelling in spellings.split()
}
_TEMPERATURE_LETTERS = {"C": "degC", "c": "degC", "F": "degF", "f": "degF"}
_WORD = re.compile(r"[^\s*/^()\d-]+")
_WELL_FORMED = re.compile(rf"(?:1\s*(?=/))?(?:[\s*/()]|{_WORD.pattern}+(?:\^-?\d(?!\d))?)*+")
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*)", re.DOTALL)
_LONGEST_UNIT = 64


@cache
def _registry() -> Any:
    import pint

    # Exact fractions, so that passing through base units adds no rounding.
    registry: Any = pint.UnitRegistry(non_int_type=Fraction, on_redefinition="ignore")
    registry.define("per_unit = 1 = pu")
    # Levels in decibels convert to nothing else: the conversion would not be affine.
    for level in ("dB", "dBm", "dBmV", "dBuV"):
        registry.define(f"{level} = [{level}_level]")
    return registry


@lru_cache(maxsize=1024)
def _parse_unit(text: str) -> Any:
    tidy = text.replace("²", "^2").replace("³", "^3").replace("º", "°").replace("**", "^")
    tidy = unicodedata.normalize("NFKC", tidy).replace("°С", "°C").strip()  # Cyrillic Es
    tidy = re.sub(r"(?i)(°|\bdeg(?:rees?)?)\s+(?=[cfk])", "°", tidy)
    tidy = re.sub(r"(?i)\bper\s+", "/ ", tidy)
    tidy = _WORD.sub(lambda word: _SPELLINGS.get(word[0].lower(), word[0]), tidy)
    tidy = "1" + tidy if tidy.startswith("/") else tidy
    if len(tidy) <= _LONGEST_UNIT and _WELL_FORMED.fullmatch(tidy):
        try:
            return _registry().parse_units(tidy)
        except Exception:  # pint raises many unrelated types for malformed text
            pass
    raise UnitError(
        f"the unit {text!r} is not known; write it like degC, kV, mW, pC, h or year "
        "(letter case tells milli from mega)"
    )


def check_unit(text: str) -> str:
    """Return `text` if it names one unit beyond doubt, else raise `UnitError`."""
    if text.strip() in _TEMPERATURE_LETTERS:
        raise UnitError(
            f"the unit {text!r} is ambiguous; write degC or degF for a temperature, "
            "coulomb or farad otherwise"
        )
    _parse_unit(text)
    return text.strip()


@lru_cache(maxsize=1024)
def conversion(source: str, target: str) -> Conversion:
    """How to turn values in `source` into `target`. A lone C or F may mean a temperature."""
    if source == target:
        return Conversion()
    registry = _registry()
    to_unit = _parse_unit(target)
    if source.strip() in _TEMPERATURE_LETTERS and to_unit.is_compatible_with("K"):
        source = _TEMPERATURE_LETTERS[source.strip()]
    from_unit = _parse_unit(source)
    if from_unit.dimensionality != to_unit.dimensionality:
        raise UnitError(
            f"{source or 'a plain number'} cannot be converted to {target or 'a plain number'}"
        )
    zero, one = (registry.convert(Fraction(value), from_unit, to_unit) for value in (0, 1))
    return Conversion(float(one - zero), float(zero))


def is_convertible(source: str, target: str) -> bool:
    """Whether both units are known and have one dimension."""
    try:
        conversion(source, target)
    except UnitError:
        return False
    return True


def parse_quantity(
    written: object, unit: str, *, allow_bare: bool = False, is_difference: bool = False
) -> float:
    """The value in `unit` of text such as "8h" or "0.05 / year".

    A number with no unit is refused unless `allow_bare` is set or `unit` is empty.
    """
    if isinstance(written, bool) or not isinstance(written, int | float | str):
        raise UnitError(f'expected a number with its unit, such as "{f"1 {unit}".strip()}"')
    text = str(written).strip().replace("\N{MINUS SIGN}", "-")
    parts = _QUANTITY.fullmatch(text)
    if parts is None or not math.isfinite(float(parts[1])):
        raise UnitError(f"{text!r} must start with a finite number")
    number, written_unit = float(parts[1]), parts[2]
    if re.match(r"[,.']?\d{2}|[,.']\d", written_unit):
        raise UnitError(f"write {text!r} with a decimal point and no thousands marks")
    if not written_unit:
        if allow_bare or not unit:
            return number
        raise UnitError(f'{text} needs a unit; write it like "{text} {unit}"')
    if not is_convertible(written_unit, unit):
        _parse_unit(written_unit)
        wanted = f"a unit that converts to {unit}" if unit else "a plain number"
        raise UnitError(f"{text!r} has the wrong dimension; use {wanted}")
    change = conversion(written_unit, unit)
    value = number * change.scale + (0.0 if is_difference else change.offset)
    if not math.isfinite(value):
        raise UnitError(f"{text!r} is too large")
    return value
