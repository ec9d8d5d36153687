"""The `[influxdb]` table."""

from drivers.settings import RelativePath, Settings


class InfluxSettings(Settings):
    url: str
    org: str
    bucket: str
    token_file: RelativePath | None = None
    token_env: str | None = None
