"""Serves a simulator over the core channel of VXI-11, with no portmapper."""

import asyncio
import contextlib
import struct
from collections.abc import AsyncIterator

from drivers.simulated.servers import HOST, listening
from drivers.simulated.simulator import Simulator

_CREATE_LINK, _WRITE, _READ, _CLEAR = 10, 11, 12, 15
_LAST_FRAGMENT = 0x80000000
_IO_TIMEOUT = 15
_COUNT_REACHED, _TERMINATOR_SEEN, _END = 1, 2, 4
_MESSAGE_ENDS = (b"\n", b"\r", b"*")
_TERMINATOR_SET = 0x80
_LARGEST_TRANSFER_BYTES = 2**20


class _Device:
    """One client's view of the instrument."""

    def __init__(self) -> None:
        self.requests = asyncio.StreamReader()
        self._output = bytearray()
        self._has_output = asyncio.Event()

    def queue(self, reply: bytes) -> None:
        self._output += reply
        self._has_output.set()

    async def call(self, procedure: int, arguments: bytes) -> bytes:
        if procedure == _CREATE_LINK:
            return struct.pack(">4I", 0, 1, 0, _LARGEST_TRANSFER_BYTES)
        if procedure == _WRITE:
            (size,) = struct.unpack_from(">I", arguments, 16)
            self.requests.feed_data(arguments[20 : 20 + size])
            return struct.pack(">2I", 0, size)
        if procedure == _READ:
            _, size, timeout_ms, _, flags, terminator = struct.unpack_from(">6I", arguments)
            return await self._read(size, timeout_ms, terminator if flags & _TERMINATOR_SET else -1)
        if procedure == _CLEAR:
            self._output.clear()
        return struct.pack(">I", 0)

    async def _read(self, size: int, timeout_ms: int, terminator: int) -> bytes:
        if not self._output:
            self._has_output.clear()
            try:
                await asyncio.wait_for(self._has_output.wait(), timeout_ms / 1000)
            except TimeoutError:
                return struct.pack(">3I", _IO_TIMEOUT, 0, 0)
        found = self._output.find(terminator, 0, size) if terminator >= 0 else -1
        data = bytes(self._output[: found + 1 if found >= 0 else size])
        del self._output[: len(data)]
        reason = _TERMINATOR_SEEN if found >= 0 else _COUNT_REACHED if len(data) == size else 0
        reason |= _END if not self._output and data.endswith(_MESSAGE_ENDS) else 0
        return struct.pack(">3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)


async def _read_call(reader: asyncio.StreamReader) -> tuple[int, int, bytes]:
    """The transaction, procedure and arguments of one ONC RPC call with no credentials."""
    record, mark = b"", 0
    while not mark & _LAST_FRAGMENT:
        (mark,) = struct.unpack(">I", await reader.readexactly(4))
        size = mark & ~_LAST_FRAGMENT
        if len(record) + size > 2 * _LARGEST_TRANSFER_BYTES:
            raise ConnectionAbortedError
        record += await reader.readexactly(size)
    transaction, *_, procedure = struct.unpack_from(">6I", record)
    return transaction, procedure, record[40:]


@contextlib.asynccontextmanager
async def serve_vxi11(simulator: Simulator, port: int = 0) -> AsyncIterator[str]:
    async def handle(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        device = _Device()
        conversation = asyncio.create_task(simulator.converse(device.requests, device.queue))
        conversation.add_done_callback(lambda _: writer.close())
        try:
            while True:
                transaction, procedure, arguments = await _read_call(reader)
                accepted = struct.pack(">6I", transaction, 1, 0, 0, 0, 0)
                reply = accepted + await device.call(procedure, arguments)
                writer.write(struct.pack(">I", _LAST_FRAGMENT | len(reply)) + reply)
        finally:
            conversation.cancel()
            await asyncio.gather(conversation, return_exceptions=True)

    async with listening(handle, port) as chosen:
        yield f"TCPIP::{HOST},{chosen}::inst0::INSTR"
