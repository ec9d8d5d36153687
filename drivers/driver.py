"""What every driver is configured with and must do."""

from abc import ABC
from collections.abc import Mapping
from typing import ClassVar

from pydantic import Field

from drivers.settings import PositiveSeconds, Settings, Unit


class InstrumentSettings(Settings):
    """The keys that every `[instruments.NAME]` table has."""

    driver: str
    address: str
    every_s: PositiveSeconds = Field(1.0, alias="every")
    timeout_s: PositiveSeconds = Field(2.0, alias="timeout")


class ChannelSettings(Settings):
    """The keys that every channel has. One with no instrument is imported or entered by hand."""

    instrument: str | None = None
    unit: Unit
    description: str = ""


class Driver(ABC):
    """Turns one instrument's replies into readings."""

    instrument_settings: ClassVar[type[InstrumentSettings]] = InstrumentSettings
    channel_settings: ClassVar[type[ChannelSettings]] = ChannelSettings


def find_conflicts(
    instruments: Mapping[str, InstrumentSettings], channels: Mapping[str, ChannelSettings]
) -> list[str]:
    """Mistakes that show only across tables, each as `dotted.key: remedy`."""
    return []
