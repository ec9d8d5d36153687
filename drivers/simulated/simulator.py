"""What a simulated instrument is: requests in, replies out."""

import asyncio
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

Write: TypeAlias = Callable[[bytes], None]
Reply: TypeAlias = str | float | Sequence[float] | None


class Simulator(ABC):
    """One instrument. Its state outlasts a connection, as a real one's does."""

    @abstractmethod
    async def next_request(self, reader: asyncio.StreamReader) -> bytes: ...

    @abstractmethod
    def answer(self, request: bytes) -> bytes:
        """Empty for silence."""

    def use_serial_line(self) -> None:
        """Called before it is served on a terminal, where some protocols differ."""
        return

    async def converse(self, reader: asyncio.StreamReader, write: Write) -> None:
        """Serve one connection until it ends."""
        while True:
            if reply := self.answer(await self.next_request(reader)):
                write(reply)


class TextSimulator(Simulator):
    request_terminator = b"\n"
    reply_terminator = b"\n"

    @abstractmethod
    def reply(self, command: str) -> str | bytes | None:
        """The reply without its terminator, or None if there is none."""

    async def next_request(self, reader: asyncio.StreamReader) -> bytes:
        return await reader.readuntil(self.request_terminator)

    def answer(self, request: bytes) -> bytes:
        reply = self.reply(request.decode("latin-1").strip())
        if reply is None:
            return b""
        return (reply.encode() if isinstance(reply, str) else reply) + self.reply_terminator


class ScpiSimulator(TextSimulator):
    """Answers each query with what its function returns: text, a number or several numbers.

    `commands` maps the first word of a command to a function of the rest.
    """

    def __init__(
        self,
        queries: Mapping[str, Callable[[], Reply]],
        commands: Mapping[str, Callable[[str], object]] | None = None,
        identity: str = "insulmon,simulated instrument,0,1",
    ) -> None:
        self._queries = {"*IDN?": lambda: identity} | {q.upper(): f for q, f in queries.items()}
        self._commands = {word.upper(): action for word, action in (commands or {}).items()}

    def reply(self, command: str) -> str | None:
        if query := self._queries.get(command.upper()):
            reply = query()
            if reply is None or isinstance(reply, str):
                return reply
            numbers = reply if isinstance(reply, Sequence) else [reply]
            return ",".join(f"{number:+.5E}" for number in numbers)
        word, _, argument = re.sub(r"\s+", " ", command).partition(" ")
        if action := self._commands.get(word.upper()):
            action(argument)
        return None


@dataclass(frozen=True)
class Example:
    """A simulator with the configuration that reads it, and the values that should result."""

    simulator: Simulator
    channels: Mapping[str, Mapping[str, Any]]
    expected: Mapping[str, float]
    instrument: Mapping[str, Any] = field(default_factory=dict)
    relative_tolerance: float = 1e-6
    address_format: str = "TCPIP::{host}::{port}::SOCKET"
    has_serial_port: bool = True

    @property
    def has_vxi11(self) -> bool:
        return isinstance(self.simulator, TextSimulator)
