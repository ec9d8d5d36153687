"""A Keysight DSOX1204G."""

import numpy as np

from drivers.simulated.oscilloscope import Handler, ScopeSimulator, example_with
from drivers.simulated.simulator import Example

_MEASUREMENT_RECORD = 62_500
_CENTRE_CODE = 128
_FORMATS = {"BYTE": 0, "WORD": 1, "ASC": 4}


class InfiniiVisionSimulator(ScopeSimulator):
    identity = "KEYSIGHT TECHNOLOGIES,DSOX1204G,CN00000000,02.10.2019111333"
    format = _FORMATS["ASC"]
    is_raw = False
    is_unsigned = False
    wanted_points = 1000
    holes = 0

    def commands(self) -> dict[str, Handler]:
        return {
            "SYSTem:ERRor?": self.next_error,
            "STOP": self.stop,
            "SINGle": self.arm,
            "OPERegister:CONDition?": lambda _: "+4136" if self.poll_is_running() else "+4096",
            "WAVeform:SOURce": self.choose_source,
            "WAVeform:FORMat": lambda name: setattr(self, "format", _FORMATS[name]),
            "WAVeform:UNSigned": lambda flag: setattr(self, "is_unsigned", flag in ("1", "ON")),
            "WAVeform:POINts:MODE": lambda mode: setattr(self, "is_raw", mode == "RAW"),
            "WAVeform:POINts": lambda count: setattr(self, "wanted_points", max(1, int(count))),
            "WAVeform:PREamble?": self._preamble,
            "WAVeform:DATA?": self._data,
        }

    @property
    def _stride(self) -> int:
        most = self.wanted_points if self.is_raw else min(self.wanted_points, _MEASUREMENT_RECORD)
        return -(-self.points // most)

    def _preamble(self, _: str) -> str:
        points, step_s = -(-self.points // self._stride), self.step_s * self._stride
        return (
            f"{self.format:+},{2 if self.is_averaging else 0:+},{points:+},+1,{step_s:+.8E},"
            f"{-points * step_s / 2:+.8E},+0,{self.volts_per_code[self.source]:+.8E},"
            f"{self.centre_v[self.source]:+.8E},{_CENTRE_CODE if self.is_unsigned else 0:+}"
        )

    def _data(self, _: str) -> bytes:
        codes = (self.codes_from_centre(slice(None, None, self._stride)) + _CENTRE_CODE).clip(
            1, 255
        )
        codes[: self.holes] = 0
        if not self.is_unsigned:
            codes = (codes - _CENTRE_CODE) % 256
        return self.block(codes.astype(np.uint8).tobytes(), 8)


def example() -> Example:
    return example_with(InfiniiVisionSimulator())
