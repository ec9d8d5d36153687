"""The tables of `[rig]` that say what may be written to the source and the oven."""

import re
from collections.abc import Iterator
from typing import Annotated, Any, Self, TypeAlias

from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from drivers.instruments.registers import RegisterType, WordOrder
from drivers.settings import (
    Celsius,
    KelvinDifference,
    Kilovolts,
    PositiveSeconds,
    Seconds,
    Settings,
    TemperatureChannel,
    channel_in,
    in_unit,
)
from drivers.text import Command

_PLACEHOLDER = re.compile(r"\{value(?::(\.\d[eEf]))?\}")


class RegisterWrite(Settings):
    """A Modbus holding register. `scale` is what one count is worth, as for a channel."""

    first: int = Field(alias="register", ge=0, le=0xFFFF, strict=True)
    kind: RegisterType = Field("int16", alias="type")
    word_order: WordOrder = "high-first"
    scale: float = Field(1.0, gt=0)
    value: float | None = None


def _read_write(written: Any) -> "str | RegisterWrite":
    if isinstance(written, dict):
        return RegisterWrite.model_validate(written)
    return TypeAdapter[str](Command).validate_python(written)


Write: TypeAlias = Annotated[str | RegisterWrite, PlainValidator(_read_write)]


def fill_in(command: str, value: float) -> str:
    return _PLACEHOLDER.sub(lambda found: format(value, found[1] or ".6g"), command)


class OutputSettings(Settings):
    """With no `instrument`, the controls are manual."""

    instrument: str | None = None
    set_point: Write | None = Field(None, alias="set")
    on: Write | None = None
    off: Write | None = None
    measured: str

    def writes(self) -> Iterator[tuple[str, str | RegisterWrite]]:
        for key, write in (("set", self.set_point), ("on", self.on), ("off", self.off)):
            if write is not None:
                yield key, write

    @model_validator(mode="after")
    def _check_writes(self) -> Self:
        if (self.instrument is None) != (self.set_point is None):
            raise ValueError("instrument and set go together; leave both out for manual controls")
        for key, write in self.writes():
            if self.instrument is None:
                raise ValueError(f"{key} needs an instrument; add it")
            is_text = isinstance(write, str)
            takes_value = (
                _PLACEHOLDER.search(write) if isinstance(write, str) else write.value is None
            )
            if key == "set" and not takes_value:
                remedy = 'write it like "VOLT {value}" or "VOLT {value:.1f}"'
                raise ValueError(
                    f"set must take the set point; {remedy if is_text else 'drop value'}"
                )
            if key != "set" and takes_value:
                remedy = "drop {value}" if is_text else "add the value to write"
                raise ValueError(f"{key} is always the same; {remedy}")
        return self


class WatchdogSettings(Settings):
    """A source's own timer, which cuts its output unless it is fed."""

    arm: Write | None = None
    feed: Write
    every_s: PositiveSeconds = Field(alias="every", ge=0.05)


class VoltageSettings(OutputSettings):
    measured: Annotated[str, channel_in("kV")]
    max_kv: Kilovolts = Field(alias="max")
    ramp_kv_per_s: Annotated[float, in_unit("kV/s"), Field(gt=0)] | None = Field(None, alias="ramp")
    is_on: Write | None = None
    watchdog: WatchdogSettings | None = None
    tolerance_kv: Kilovolts | None = Field(None, alias="tolerance")
    departure_kv: Kilovolts | None = Field(None, alias="departure")
    off_below_kv: Kilovolts | None = Field(None, alias="off_below")
    response_s: PositiveSeconds = Field(3.0, alias="response", le=120)

    def writes(self) -> Iterator[tuple[str, str | RegisterWrite]]:
        yield from super().writes()
        if self.watchdog:
            yield "watchdog.feed", self.watchdog.feed
            if self.watchdog.arm:
                yield "watchdog.arm", self.watchdog.arm

    @model_validator(mode="after")
    def _check_source(self) -> Self:
        if self.instrument and not (self.on and self.off and self.ramp_kv_per_s):
            raise ValueError("a source that insulmon drives needs on, off and ramp; add them")
        if self.is_on and not self.instrument:
            raise ValueError("is_on needs an instrument; add it")
        if self.on is not None and self.on == self.off:
            raise ValueError("on and off are the same; correct one")
        return self

    def tolerance_at(self, voltage_kv: float) -> float:
        return self.tolerance_kv or 0.02 * voltage_kv

    def departure_at(self, voltage_kv: float) -> float:
        return self.departure_kv or max(0.1 * voltage_kv, self.off_level_kv)

    @property
    def off_level_kv(self) -> float:
        return self.off_below_kv or 0.02 * self.max_kv


class TemperatureSettings(OutputSettings):
    measured: TemperatureChannel
    max_c: Celsius = Field(alias="max")
    tolerance_k: KelvinDifference = Field(2.0, alias="tolerance", gt=0)
    settle_s: Seconds = Field(0.0, alias="settle")
