"""What a driver hands on: one exchange's values, each with its quality."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from math import nan


class Quality(IntEnum):
    """`GOOD`, or why a reading has no value. The numbers are stored, so they never change."""

    GOOD = 0
    TIMEOUT = 1
    DISCONNECTED = 2
    MALFORMED = 3
    NOT_A_NUMBER = 4
    OVERLOAD = 5
    SENSOR_FAULT = 6
    NO_VALUE = 7
    OUT_OF_RANGE = 8
    FROZEN = 9
    CLIPPED = 10
    WRONG_UNIT = 11
    DEVICE_ERROR = 12
    WRONG_IDENTITY = 13

    @property
    def label(self) -> str:
        """The name that exports and the API use, such as `sensor-fault`."""
        return self.name.lower().replace("_", "-")


@dataclass(frozen=True, slots=True)
class Pattern:
    """Pulse counts by phase and magnitude.

    `counts[i][j]` covers the i-th of equal steps from 0 to 360 degrees and the j-th of equal
    steps from `lowest` to `highest`.
    """

    instrument: str
    unit: str
    lowest: float
    highest: float
    captured_s: float
    counts: Sequence[Sequence[int]]


@dataclass(slots=True)
class Batch:
    """The readings of one exchange, in their channels' units. A bad reading's value is NaN."""

    channels: tuple[str, ...]
    values: list[float]
    qualities: bytes | None = None  # None when all are good, which keeps the usual case cheap
    pattern: Pattern | None = None

    @classmethod
    def all_bad(cls, channels: tuple[str, ...], quality: Quality) -> "Batch":
        return cls(channels, [nan] * len(channels), bytes([quality]) * len(channels))

    def quality(self, index: int) -> Quality:
        return Quality.GOOD if self.qualities is None else Quality(self.qualities[index])
