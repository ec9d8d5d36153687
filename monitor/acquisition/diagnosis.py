"""Says in an operator's words why readings are bad."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from drivers.readings import Batch, Quality

_MOST_NAMES = 5
_ADVICE = {
    Quality.TIMEOUT: "nothing arrived in time; check the instrument",
    Quality.DISCONNECTED: "the link is down; check the cable",
    Quality.MALFORMED: "no number could be read; check the channel's keys against the reply",
    Quality.NOT_A_NUMBER: "the instrument reports not-a-number; check the sensor",
    Quality.OVERLOAD: "overload or open sensor; check the sensor, its leads and the range",
    Quality.SENSOR_FAULT: "the instrument reports a faulty sensor; check it and its leads",
    Quality.NO_VALUE: "the instrument has no value to give; check the sensor",
    Quality.OUT_OF_RANGE: "outside the plausible range; check the sensor, scale, min and max",
    Quality.FROZEN: "unchanged for longer than frozen_after; check that it is still measuring",
    Quality.CLIPPED: "the signal is clipped; choose a less sensitive range",
    Quality.WRONG_UNIT: "its unit does not convert to the channel's; check unit and suffix",
    Quality.DEVICE_ERROR: "the instrument reports an error; check its display",
    Quality.WRONG_IDENTITY: "another instrument answers; check the address",
}


@dataclass(frozen=True, slots=True)
class Trouble:
    """Two troubles of one `kind` are the same trouble, though their texts quote other replies."""

    kind: frozenset[tuple[str, int]]
    text: str


class FailedBatch(Batch):
    """The whole exchange failed, and `remark` is the complete diagnosis."""

    __slots__ = ()


def explain(batch: Batch, quality: Quality) -> str:
    if isinstance(batch, FailedBatch):
        return batch.remark
    if quality is Quality.DEVICE_ERROR and batch.remark:
        return batch.remark  # The instrument's own account is better than general advice.
    return _ADVICE[quality] + (f" ({batch.remark})" if batch.remark else "")


def diagnose(batches: Iterable[Batch], channels: Collection[str]) -> Trouble | None:
    """One sentence for all the bad readings of a poll."""
    kind = set()
    sufferers: dict[str, set[str]] = defaultdict(set)
    for batch in batches:
        for name, quality in zip(batch.channels, batch.qualities or b"", strict=False):
            if quality:
                kind.add((name, quality))
                sufferers[explain(batch, Quality(quality))].add(name)
    if not kind:
        return None
    if len(sufferers) == 1 and len(kind) == len(channels) > 1:
        return Trouble(frozenset(kind), f"every channel is bad: {next(iter(sufferers))}")
    parts = [f"{_list(names, channels)}: {reason}" for reason, names in sufferers.items()]
    if len(parts) > _MOST_NAMES:
        parts[_MOST_NAMES:] = [f"And {len(parts) - _MOST_NAMES} more faults"]
    return Trouble(frozenset(kind), ". ".join(parts))


def _list(chosen: set[str], channels: Collection[str]) -> str:
    names = [name for name in channels if name in chosen]
    if len(names) <= _MOST_NAMES:
        return ", ".join(names)
    return f"{', '.join(names[:_MOST_NAMES])} and {len(names) - _MOST_NAMES} more"
