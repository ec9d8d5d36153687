"""A connection to the MQTT broker that takes our alerts."""

import asyncio
import logging
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import NamedTuple

import aiomqtt

from drivers.transports.orphans import close_orphaned_sockets
from monitor.config.mqtt import MqttSettings
from monitor.errors import InputError, RunError

ROOT_TOPIC = "insulmon"
_REPLY_TIMEOUT_S = 10.0

# The library repeats in its own words every fault that it also raises.
_library_log = logging.getLogger(f"{__name__}.aiomqtt")
_library_log.setLevel(logging.CRITICAL)


class BrokerError(RunError):
    """The broker cannot be reached, has refused us, or has stopped answering."""


class Message(NamedTuple):
    topic: str
    payload: bytes
    is_retained: bool


class Connection:
    def __init__(self, client: aiomqtt.Client) -> None:
        self._client = client

    async def publish(self, topic: str, payload: str, *, retain: bool = False) -> None:
        """Returns once the broker has confirmed the message."""
        task = asyncio.current_task()
        assert task is not None
        earlier_cancellations = task.cancelling()
        await self._client.publish(topic, payload, qos=1, retain=retain)
        # On Python 3.11, the library loses a cancellation that coincides with the confirmation.
        if task.cancelling() > earlier_cancellations:
            raise asyncio.CancelledError

    async def subscribe(self, topic: str, *, qos: int = 1) -> None:
        codes = await self._client.subscribe(topic, qos=qos)
        if any(getattr(code, "is_failure", False) for code in codes):
            raise aiomqtt.MqttError(f"it refused a subscription to {topic}")

    async def messages(self) -> AsyncIterator[Message]:
        """Raises when the connection dies, so someone must be listening even while idle."""
        async for message in self._client.messages:
            yield Message(message.topic.value, message.payload, message.retain)


class Broker:
    """Reads the secrets once, so that a mistake in them shows at the start."""

    def __init__(self, settings: MqttSettings) -> None:
        self.settings = settings
        self._password = settings.read_password()
        self._tls = _tls_context(settings) if settings.uses_tls else None

    def has_same_login(self, other: "Broker") -> bool:
        return (self.settings, self._password) == (other.settings, other._password)

    @asynccontextmanager
    async def connect(
        self, identifier: str | None = None, will: tuple[str, str] | None = None
    ) -> AsyncIterator[Connection]:
        """Every failure surfaces as `BrokerError`. `will` is a topic and its retained text."""
        settings = self.settings
        client = aiomqtt.Client(  # A client that has been used does not reconnect cleanly.
            settings.host,
            settings.port,
            username=settings.username,
            password=self._password,
            identifier=identifier,
            will=aiomqtt.Will(*will, qos=1, retain=True) if will else None,
            keepalive=round(settings.keepalive_s),
            timeout=_REPLY_TIMEOUT_S,
            tls_context=self._tls,
            logger=_library_log,
            max_queued_incoming_messages=100_000,
        )
        failure = None
        try:
            async with client:
                yield Connection(client)
        except* aiomqtt.MqttError as errors:
            failure = errors.exceptions[0]
            close_orphaned_sockets(failure, "ssl_sock")
        if failure is not None:
            raise BrokerError(f"MQTT broker {settings.url}: {failure}")


def _tls_context(settings: MqttSettings) -> ssl.SSLContext:
    key = "ca_file"
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        key = "certificate_file"
        if settings.certificate_file:
            context.load_cert_chain(settings.certificate_file, settings.key_file, password="")
    except OSError as error:
        raise InputError(
            f"mqtt.{key}: {error.strerror}; name a readable PEM file that needs no pass phrase"
        ) from None
    return context
