"""The `[alarms.NAME]` tables."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from drivers.settings import ChannelName, PositiveSeconds, Seconds, Settings, in_unit_of

Severity: TypeAlias = Literal["info", "warning", "critical"]

Level = Annotated[float, in_unit_of("channel")]
Difference = Annotated[float, in_unit_of("channel", is_difference=True)]


class AlarmSettings(Settings):
    """Limits are in the channel's unit."""

    channel: ChannelName
    above: Level | None = None
    below: Level | None = None
    rises_by: Annotated[Difference, Field(gt=0)] | None = None
    within_s: PositiveSeconds | None = Field(None, alias="within")
    deadband: Annotated[Difference, Field(ge=0)] | None = None
    delay_s: Seconds = Field(0.0, alias="delay")
    severity: Severity = "warning"
    asset: str | None = None
    action: str | None = None

    @model_validator(mode="after")
    def _check_rule(self) -> Self:
        if [self.above, self.below, self.rises_by].count(None) != 2:
            raise ValueError("give exactly one of above, below and rises_by")
        if (self.rises_by is None) != (self.within_s is None):
            raise ValueError('rises_by and within go together, as in "10 K" within "5 min"')
        if self.rises_by and self.deadband and self.deadband >= self.rises_by:
            raise ValueError("the alarm could never clear; make deadband less than rises_by")
        return self
