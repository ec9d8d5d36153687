"""A subscription to an MQTT broker, through aiomqtt."""

import asyncio
import contextlib
import logging
import socket
from collections import deque
from collections.abc import Callable, Collection
from typing import Any

import aiomqtt

from drivers.readings import InstrumentError, Quality
from drivers.transports.link import Link
from drivers.transports.orphans import close_orphaned_sockets
from drivers.transports.tcp import TcpLink

_KEEPALIVE_S = 15
_MOST_WAITING_MESSAGES = 10_000

_library_log = logging.getLogger(f"{__name__}.aiomqtt")
_library_log.propagate = False  # Every failure is reported through the instrument's health.
_library_log.addHandler(logging.NullHandler())


class MqttLink(Link):
    """Each instrument has its own connection. `credentials` gives arguments for the client."""

    def __init__(self, host: str, port: int, credentials: Callable[[], dict[str, Any]]) -> None:
        super().__init__(f"mqtt {host}:{port} #{id(self):x}")
        self.topics: Collection[str] = ()
        self._host = host
        self._port = port
        self._credentials = credentials
        self._messages: deque[tuple[str, bytes]] = deque(maxlen=_MOST_WAITING_MESSAGES)
        self._client: aiomqtt.Client | None = None
        self._task: asyncio.Task[None] | None = None

    async def next_messages(self, wait_s: float) -> list[tuple[str, bytes]]:
        """Topics and payloads; none if the time runs out."""
        if not self._messages:
            await self.hears_within(wait_s)
        messages = list(self._messages)
        self._messages.clear()
        if not (messages or self.is_open):
            raise InstrumentError(*self._failure)
        return messages

    async def _connect(self) -> None:
        credentials = self._credentials()
        # The library connects on a thread that cannot be stopped, so see first that it will not
        # have long to wait.
        knock = TcpLink(self._host, self._port)
        knock.timeout_s = self.timeout_s
        await knock.open()
        knock.close()
        self._client = client = aiomqtt.Client(
            self._host,
            self._port,
            keepalive=_KEEPALIVE_S,
            timeout=self.timeout_s,
            logger=_library_log,
            max_queued_incoming_messages=_MOST_WAITING_MESSAGES,
            **credentials,
        )
        subscribed = asyncio.get_running_loop().create_future()
        self._task = asyncio.create_task(self._stay_subscribed(client, subscribed))
        await subscribed

    async def _stay_subscribed(
        self, client: aiomqtt.Client, subscribed: asyncio.Future[None]
    ) -> None:
        try:
            async with client:
                await self._subscribe(client)
                subscribed.set_result(None)
                async for message in client.messages:
                    self._take(message)
        except Exception as error:  # The library lets its parser's errors through as well.
            reason = f"the broker failed ({error}); check it, the address and the credentials"
            close_orphaned_sockets(error, "ssl_sock")
            if not subscribed.done():
                subscribed.set_exception(InstrumentError(Quality.DISCONNECTED, reason))
            elif self._task is asyncio.current_task():
                self._task = None
                self._fail(Quality.DISCONNECTED, reason)
        finally:
            _hang_up(client)

    async def _subscribe(self, client: aiomqtt.Client) -> None:
        for topic in self.topics:
            codes = await client.subscribe(topic)
            if any(getattr(code, "is_failure", False) for code in codes):
                raise aiomqtt.MqttError(f"it refuses a subscription to {topic}")

    def _take(self, message: aiomqtt.Message) -> None:
        if self.trace:
            kept = " (retained, so ignored)" if message.retain else ""
            self.trace(f"< {message.topic.value}{kept}", message.payload)
        if not message.retain:  # A retained message may be of any age.
            self._messages.append((message.topic.value, message.payload))
            self._wake()

    async def _transmit(self, data: bytes) -> None:
        raise TypeError("an MQTT subscription carries no requests")

    def _disconnect(self) -> None:
        # Cancelled while its thread is still connecting, the library would later keep that
        # connection for good. Left alone, the task finds that nobody waits for it, and ends.
        if self._task and self._client and self._client._client.socket():
            self._task.cancel()
        self._task = self._client = None


def _hang_up(client: aiomqtt.Client) -> None:
    """aiomqtt leaves its socket open when a broker accepts and then says nothing."""
    if isinstance(peer := client._client.socket(), socket.socket):
        with contextlib.suppress(OSError):
            peer.shutdown(socket.SHUT_RDWR)
