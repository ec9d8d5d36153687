"""Keithley 2700, 2701 and 2750 multimeters with a scanner card."""

from pydantic import Field

from drivers.instruments.scanner import Scanner, ScannerSettings, input_list
from drivers.settings import PositiveSeconds


class KeithleySettings(ScannerSettings):
    timeout_s: PositiveSeconds = Field(10.0, alias="timeout")


class Keithley2700(Scanner):
    instrument_settings = KeithleySettings
    expected_identity = r"KEITHLEY.*(2700|2701|2750)"

    def configure(self, function: str, inputs: str) -> list[str]:
        if function.endswith("voltage"):
            return [f"SENS:FUNC 'VOLT:{function[:2].upper()}',{inputs}"]
        temperature = [f"SENS:FUNC 'TEMP',{inputs}", "UNIT:TEMP C"]
        if function == "pt100":
            return [*temperature, f"TEMP:TRAN FRTD,{inputs}", f"TEMP:FRTD:TYPE PT100,{inputs}"]
        return [
            *temperature,
            f"TEMP:TRAN TC,{inputs}",
            f"TEMP:TC:TYPE {function},{inputs}",
            f"TEMP:RJUN:RSEL INT,{inputs}",
            "TEMP:TC:ODET ON",
        ]

    def arm(self, inputs: list[int]) -> list[str]:
        return [
            "FORM:ELEM READ,UNIT,CHAN",
            "TRAC:CLE",
            "INIT:CONT OFF",
            "TRIG:SOUR IMM",
            "TRIG:COUN 1",
            f"SAMP:COUN {len(inputs)}",
            f"ROUT:SCAN {input_list(inputs)}",
            "ROUT:SCAN:TSO IMM",
            "ROUT:SCAN:LSEL INT",
        ]
