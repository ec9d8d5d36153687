"""The `[http]` table."""

from drivers.settings import Settings


class HttpSettings(Settings):
    listen: str = "127.0.0.1:8470"
