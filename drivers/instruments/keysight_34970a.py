"""Keysight, Agilent or HP 34970A and 34972A data acquisition units."""

from typing import Literal

from pydantic import Field

from drivers.instruments.scanner import Scanner, ScannerSettings, input_list
from drivers.settings import PositiveSeconds


class KeysightSettings(ScannerSettings):
    default_port = 5025

    timeout_s: PositiveSeconds = Field(10.0, alias="timeout")
    baud: int = Field(57600, gt=0, le=115200, strict=True)
    flow_control: Literal["none", "xon-xoff", "rts-cts"] = "xon-xoff"


class Keysight34970a(Scanner):
    instrument_settings = KeysightSettings
    expected_identity = r"(34970A|34972A|DAQ970A)"

    def configure(self, function: str, inputs: str) -> list[str]:
        if function.endswith("voltage"):
            return [f"CONF:VOLT:{function[:2].upper()} {inputs}"]
        if function == "pt100":
            return [f"CONF:TEMP FRTD,85,{inputs}", f"UNIT:TEMP C,{inputs}"]
        return [
            f"CONF:TEMP TC,{function},{inputs}",
            f"UNIT:TEMP C,{inputs}",
            f"SENS:TEMP:TRAN:TC:RJUN:TYPE INT,{inputs}",
            # Off as shipped, and then an open thermocouple reads as a temperature.
            f"SENS:TEMP:TRAN:TC:CHEC ON,{inputs}",
        ]

    def arm(self, inputs: list[int]) -> list[str]:
        # Last, because each CONF redefines the scan list and switches these fields off.
        return [f"ROUT:SCAN {input_list(inputs)}", "FORM:READ:UNIT ON", "FORM:READ:CHAN ON"]
