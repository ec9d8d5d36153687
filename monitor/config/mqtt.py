"""The `[mqtt]` table."""

from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from drivers.settings import PositiveSeconds, RelativePath, Settings
from monitor.config.secrets import read_secret

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883}


class MqttSettings(Settings):
    url: str
    username: str | None = None
    password_file: RelativePath | None = None
    password_env: str | None = None
    ca_file: RelativePath | None = None
    certificate_file: RelativePath | None = None
    key_file: RelativePath | None = None
    keepalive_s: PositiveSeconds = Field(30.0, alias="keepalive", ge=1, le=65535)
    commands: bool = False
    home_assistant: bool = False

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: str) -> str:
        # The messages leave the URL out, since a password may have been typed into it.
        if "@" in url:
            raise ValueError("keep credentials out of the URL; use username and password_file")
        try:
            parts = urlsplit(url)
            is_valid = parts.scheme in _DEFAULT_PORTS and parts.hostname and parts.port != 0
            is_valid = is_valid and not parts.path.strip("/") and not parts.query
        except ValueError:
            is_valid = False
        if not is_valid:
            raise ValueError("write it like mqtt://HOST:1883, or mqtts://HOST:8883 for TLS")
        return url

    @model_validator(mode="after")
    def _check_credentials(self) -> Self:
        if (self.password_file or self.password_env) and not self.username:
            raise ValueError("a password needs a username; add it")
        if (self.ca_file or self.certificate_file or self.key_file) and not self.uses_tls:
            raise ValueError("certificates are used only with TLS; start the url with mqtts://")
        if self.key_file and not self.certificate_file:
            raise ValueError("key_file needs certificate_file; add it")
        return self

    @property
    def uses_tls(self) -> bool:
        return urlsplit(self.url).scheme == "mqtts"

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    @property
    def port(self) -> int:
        parts = urlsplit(self.url)
        return parts.port or _DEFAULT_PORTS[parts.scheme]

    def read_password(self) -> str | None:
        return read_secret("mqtt.password", self.password_file, self.password_env)
