"""The `[rig]` table."""

from drivers.settings import Settings


class RigSettings(Settings):
    enable_outputs: bool = False
