"""A Rigol DS1054Z."""

from functools import partial

import numpy as np

from drivers.simulated.oscilloscope import Handler, ScopeSimulator, example_with
from drivers.simulated.simulator import Example

_SCREEN_POINTS = 1200
_MOST_IN_BLOCK = 250_000
_CENTRE_CODE = 127


class RigolSimulator(ScopeSimulator):
    identity = "RIGOL TECHNOLOGIES,DS1054Z,DS1ZA000000000,00.04.04.SP4"
    mode = 0
    format = 2
    first, last = 1, _SCREEN_POINTS

    def commands(self) -> dict[str, Handler]:
        def choose(name: str, codes: dict[str, int], argument: str) -> None:
            setattr(self, name, codes[argument])

        return {
            "SYSTem:ERRor?": self.next_error,
            "STOP": self.stop,
            "SINGle": self.arm,
            "TRIGger:STATus?": lambda _: "WAIT" if self.poll_is_running() else "STOP",
            "ACQuire:TYPE?": lambda _: "AVER" if self.is_averaging else "NORM",
            "WAVeform:SOURce": self.choose_source,
            "WAVeform:MODE": partial(choose, "mode", {"NORM": 0, "MAX": 1, "RAW": 2}),
            "WAVeform:FORMat": partial(choose, "format", {"BYTE": 0, "WORD": 1, "ASC": 2}),
            "WAVeform:STARt": lambda point: setattr(self, "first", int(point)),
            "WAVeform:STOP": lambda point: setattr(self, "last", int(point)),
            "WAVeform:PREamble?": self._preamble,
            "WAVeform:DATA?": self._data,
        }

    def _preamble(self, _: str) -> str:
        points = self.points if self.mode else _SCREEN_POINTS
        scale = self.volts_per_code[self.source]
        origin_codes = round(-self.centre_v[self.source] / scale)
        return (
            f"{self.format},{self.mode},{points},1,{self.step_s:e},{-points * self.step_s / 2:e},"
            f"0,{scale:e},{origin_codes},{_CENTRE_CODE}"
        )

    def _data(self, _: str) -> bytes:
        if self.format != 0 or not 0 <= self.last - self.first < _MOST_IN_BLOCK:
            return self.block(b"", 9)
        codes = self.codes_from_centre(slice(self.first - 1, self.last)) + _CENTRE_CODE
        return self.block(codes.clip(0, 255).astype(np.uint8).tobytes(), 9)


def example() -> Example:
    return example_with(RigolSimulator())
