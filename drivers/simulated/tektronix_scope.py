"""A Tektronix MDO3024."""

from drivers.simulated.oscilloscope import Handler, ScopeSimulator, example_with
from drivers.simulated.simulator import Example

_COMMAND_ERROR = 32


class TektronixSimulator(ScopeSimulator):
    identity = "TEKTRONIX,MDO3024,C000000,CF:91.1CT FV:v1.30"
    has_headers = True
    encoding = "RPBINARY"
    width = 2
    first, last = 1, 10_000

    def commands(self) -> dict[str, Handler]:
        return {
            "*ESR?": lambda _: str(_COMMAND_ERROR if self.errors else 0),
            "ALLEv?": self.next_error,
            "HEADer": lambda flag: setattr(self, "has_headers", flag in ("1", "ON")),
            "ACQuire:MODe?": lambda _: "AVERAGE" if self.is_averaging else "SAMPLE",
            "ACQuire:STOPAfter": lambda _: None,
            "ACQuire:STATE": lambda flag: self.arm() if flag in ("1", "RUN") else self.stop(),
            "TRIGger:STATE?": lambda _: "READY" if self.poll_is_running() else "SAVE",
            "HORizontal:RECOrdlength?": lambda _: str(self.points),
            "DATa:SOUrce": self.choose_source,
            "DATa:ENCdg": lambda name: setattr(self, "encoding", name),
            "DATa:STARt": lambda point: setattr(self, "first", int(point)),
            "DATa:STOP": lambda point: setattr(self, "last", int(point)),
            "WFMOutpre:BYT_N": lambda width: setattr(self, "width", {"1": 1, "2": 2}[width]),
            "WFMOutpre:XINcr?": lambda _: f"{self.step_s:.4E}",
            "WFMOutpre:YMUlt?": lambda _: f"{self.volts_per_code[self.source] / self._gain:.4E}",
            "CURVe?": self._curve,
        }

    def reply(self, command: str) -> str | bytes | None:
        reply = super().reply(command)
        if isinstance(reply, str) and self.has_headers and not command.startswith("*"):
            return f":{command.upper().strip(':?')} {reply}"
        return reply

    @property
    def _gain(self) -> int:
        return 256 if self.width == 2 else 1

    def _curve(self, _: str) -> bytes:
        codes = self.codes_from_centre(slice(self.first - 1, self.last)).clip(-127, 127)
        order = "<" if self.encoding.startswith("S") else ">"
        kind, shift = ("u", 128) if "RP" in self.encoding else ("i", 0)
        payload = ((codes + shift) * self._gain).astype(f"{order}{kind}{self.width}").tobytes()
        return self.block(payload, len(str(len(payload))))


def example() -> Example:
    return example_with(TektronixSimulator())
