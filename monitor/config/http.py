"""The `[http]` table."""

import re
from ipaddress import IPv4Address, IPv6Address, ip_address
from typing import Annotated, Self

from pydantic import AfterValidator, field_validator, model_validator

from drivers.settings import RelativePath, Settings
from monitor.config.secrets import read_secret
from monitor.errors import InputError

_SHORTEST_TOKEN = 16
_AUTHORITY = re.compile(
    r"(\[[0-9a-f:.]+\]|(?:[\w-]{1,63}\.)*[\w-]{1,63})(?::(\d{1,5}))?", re.I | re.A
)


def split_authority(text: str) -> tuple[str, int | None] | None:
    """The host, in lower case and without brackets, and the port of `HOST[:PORT]`."""
    parts = _AUTHORITY.fullmatch(text)
    if parts is None or int(parts[2] or 0) > 65535:
        return None
    return parts[1].strip("[]").lower(), int(parts[2]) if parts[2] else None


def as_address(host: str) -> IPv4Address | IPv6Address | None:
    """The IP address that `host` spells, or None for a name."""
    try:
        return ip_address(host)
    except ValueError:
        return None


def is_loopback(host: str) -> bool:
    address = as_address(host)
    return address.is_loopback if address else host == "localhost"


def _check_host(text: str) -> str:
    host, port = split_authority(text) or (None, None)
    if host is None or port is not None:
        raise ValueError('write the name alone, such as "insulmon.example.org"')
    return host


class HttpSettings(Settings):
    listen: str = "127.0.0.1:8470"
    token_file: RelativePath | None = None
    token_env: str | None = None
    hosts: tuple[Annotated[str, AfterValidator(_check_host)], ...] = ()
    """The names by which browsers reach the page, directly or through a proxy."""

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        _split_listen(listen)
        return listen

    @model_validator(mode="after")
    def _check_token(self) -> Self:
        if self.token_file and self.token_env:
            raise ValueError("token_file and token_env are both set; keep one")
        if self.token_file or self.token_env:
            return self
        if not is_loopback(self.host):
            raise ValueError(
                f"other computers can reach {self.listen}, so it needs a token; "
                "add token_file or token_env, or listen on 127.0.0.1"
            )
        if self.hosts:
            raise ValueError(
                "hosts opens the page to other computers, so it needs a token; "
                "add token_file or token_env"
            )
        return self

    @property
    def host(self) -> str:
        return _split_listen(self.listen)[0]

    @property
    def port(self) -> int:
        """0 lets the operating system choose."""
        return _split_listen(self.listen)[1]

    @property
    def url(self) -> str:
        """The page's address, as seen from this computer."""
        return self.url_on(self.port)

    def url_on(self, port: int) -> str:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(self.host, self.host)
        return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"

    def read_token(self) -> str | None:
        token = read_secret("http.token", self.token_file, self.token_env)
        if token is not None and (len(token) < _SHORTEST_TOKEN or not token.isascii()):
            key = "token_file" if self.token_file else "token_env"
            raise InputError(
                f"http.{key}: a token needs at least {_SHORTEST_TOKEN} ASCII characters; "
                "make one with `openssl rand -hex 24`"
            )
        return token


def _split_listen(listen: str) -> tuple[str, int]:
    host, port = split_authority(listen) or (None, None)
    if host is None or port is None:
        raise ValueError('write it as HOST:PORT, such as "127.0.0.1:8470" or "[::1]:8470"')
    return host, port
