"""Serves a simulator on a TCP port or a pseudo-terminal. Each yields the address."""

import asyncio
import contextlib
import os
import tty
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from pathlib import Path

from drivers.simulated.simulator import Simulator

HOST = "127.0.0.1"
_END_OF_CONVERSATION = (asyncio.IncompleteReadError, asyncio.LimitOverrunError, ConnectionError)


@contextlib.asynccontextmanager
async def listening(
    handle: Callable[[asyncio.StreamReader, asyncio.StreamWriter], Awaitable[None]], port: int
) -> AsyncIterator[int]:
    """Accept connections on loopback, and drop them all on leaving. Yields the port."""
    connections: dict[asyncio.Task[None], asyncio.StreamWriter] = {}

    async def attend(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        with contextlib.suppress(*_END_OF_CONVERSATION), contextlib.closing(writer):
            await handle(reader, writer)

    def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        if not server.is_serving():
            writer.transport.abort()
            return
        task = asyncio.create_task(attend(reader, writer))
        connections[task] = writer
        task.add_done_callback(connections.pop)

    server = await asyncio.start_server(accept, HOST, port, start_serving=False)
    try:
        await server.start_serving()
        yield server.sockets[0].getsockname()[1]
    finally:
        # A connection that the loop has just accepted needs a few turns to reach `accept`.
        asyncio.get_running_loop().remove_reader(server.sockets[0].fileno())
        try:
            for _ in range(3):
                await asyncio.sleep(0)
        finally:
            server.close()
            for task, writer in connections.items():
                writer.transport.abort()
                task.cancel()
        await asyncio.gather(*connections, asyncio.sleep(0), return_exceptions=True)


@contextlib.asynccontextmanager
async def serve_tcp(
    simulator: Simulator, port: int = 0, address_format: str = "TCPIP::{host}::{port}::SOCKET"
) -> AsyncIterator[str]:
    """Port 0 lets the system choose."""

    async def handle(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        def write(data: bytes) -> None:
            if writer.is_closing():
                raise ConnectionResetError
            writer.write(data)

        await simulator.converse(reader, write)

    async with listening(handle, port) as chosen:
        yield address_format.format(host=HOST, port=chosen)


@contextlib.contextmanager
def _stable_name(link: Path, terminal: Path) -> Iterator[None]:
    if link.is_symlink() and link.readlink().parent == terminal.parent:
        link.unlink()  # Left by a simulator that was killed.
    link.symlink_to(terminal)
    try:
        yield
    finally:
        link.unlink(missing_ok=True)


@contextlib.asynccontextmanager
async def serve_pty(simulator: Simulator, link: Path | None = None) -> AsyncIterator[str]:
    """With `link`, a symbolic link gives the port a stable name, as /dev/serial/by-id does."""
    loop = asyncio.get_running_loop()
    reader = asyncio.StreamReader()
    simulator.use_serial_line()

    def write(data: bytes) -> None:
        with contextlib.suppress(BlockingIOError):  # As on a real line, unread bytes are lost.
            os.write(master, data)

    async def attend() -> None:
        while True:
            try:
                return await simulator.converse(reader, write)
            except asyncio.LimitOverrunError as overrun:
                await reader.read(overrun.consumed)

    with contextlib.ExitStack() as cleanup:
        # Holding the other end open keeps the terminal alive between its users.
        master, slave = os.openpty()
        cleanup.callback(os.close, master)
        cleanup.callback(os.close, slave)
        tty.setraw(slave)
        os.set_blocking(master, False)
        if link:
            cleanup.enter_context(_stable_name(link, Path(os.ttyname(slave))))
        loop.add_reader(master, lambda: reader.feed_data(os.read(master, 65536)))
        cleanup.callback(loop.remove_reader, master)
        task = asyncio.create_task(attend())
        try:
            yield str(link or os.ttyname(slave))
        finally:
            task.cancel()
            await asyncio.gather(task, return_exceptions=True)
