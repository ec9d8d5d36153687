"""Lake Shore 218 temperature monitor and 336 controller."""

from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, Field

from drivers.driver import MeasuredChannel
from drivers.numbers import parse_reading
from drivers.readings import Batch, InstrumentError, Quality
from drivers.settings import Seconds
from drivers.text import Terminator, TextDriver, TextSettings
from drivers.transports.link import excerpt


class LakeshoreSettings(TextSettings):
    data_bits: Literal[7, 8] = 7
    parity: Literal["none", "even", "odd"] = "odd"
    pace_s: Seconds = Field(0.05, alias="pace", le=10)


class Settings218(LakeshoreSettings):
    write_terminator: Terminator = "\r\n"


class Settings336(LakeshoreSettings):
    default_port = 7777

    baud: int = Field(57600, gt=0, le=115200, strict=True)


class Channel218(MeasuredChannel):
    input: int = Field(ge=1, le=8, strict=True)


def _as_letter(written: object) -> object:
    if type(written) is int and 1 <= written <= 4:
        return "ABCD"[written - 1]
    return written.upper() if isinstance(written, str) else written


class Channel336(MeasuredChannel):
    input: Annotated[Literal["A", "B", "C", "D"], BeforeValidator(_as_letter)]


InputT = TypeVar("InputT", Channel218, Channel336)


class Lakeshore(TextDriver[LakeshoreSettings, InputT]):
    model: str

    def native_unit(self, channel: InputT) -> str:
        return "K"

    async def set_up(self) -> None:
        await self.identify(rf"LSCI,\s*MODEL{self.model}")

    async def read(self, group: tuple[str, ...]) -> Batch:
        return Batch.of(group, [await self._read(self.channels[name].input) for name in group])

    async def _read(self, sensor: int | str) -> float | Quality:
        # A broken sensor gives a number like any other; only the status tells.
        reading = await self.query(f"KRDG? {sensor}")
        status = await self.query(f"RDGST? {sensor}")
        # A reading always has a point and a status never, so replies out of step cannot pass.
        if "." not in reading or not (status.isascii() and status.lstrip("+").isdigit()):
            raise InstrumentError(
                Quality.MALFORMED,
                f"input {sensor} gave the reading {excerpt(reading)} and the status "
                f"{excerpt(status)}; check baud, parity and pace",
            )
        if status.strip("+0"):
            return Quality.SENSOR_FAULT
        kelvin = parse_reading(reading, "K")
        return Quality.NO_VALUE if kelvin == 0 else kelvin


class Lakeshore218(Lakeshore[Channel218]):
    instrument_settings = Settings218
    channel_settings = Channel218
    model = "218"


class Lakeshore336(Lakeshore[Channel336]):
    instrument_settings = Settings336
    channel_settings = Channel336
    model = "336"
