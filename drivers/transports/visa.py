"""Any VISA resource, through pyvisa on a thread of its own."""

import asyncio
import contextlib
import os
import socket
import threading
import traceback
from collections.abc import Callable
from time import monotonic
from typing import Any, TypeVar

from drivers.readings import InstrumentError, Quality
from drivers.transports.addresses import SerialFormat
from drivers.transports.link import LONGEST_LINE_BYTES, Link
from drivers.transports.serial_port import OPENING_REMEDIES
from drivers.transports.worker import Worker

Result = TypeVar("Result")

_LONGEST_READ_BYTES = 2**20
_LOADING_S = 60.0
_loading = threading.Lock()


class _WatchfulSocket(socket.socket):
    """pyvisa-py takes the end of a stream for "nothing yet", and spins until its timeout."""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        if data := super().recv(size, flags):
            return data
        raise ConnectionResetError("it closed the connection")


def _close_orphaned_sockets(error: BaseException | None) -> None:
    """When pyvisa-py fails to connect, it leaves its socket to the garbage collector."""
    while error:
        for frame, _ in traceback.walk_tb(error.__traceback__):
            for name in ("sock", "_sock", "interface"):
                orphan = getattr(frame.f_locals.get("self"), "__dict__", {}).get(name)
                if isinstance(orphan, socket.socket):
                    orphan.close()
        error = error.__context__


class VisaLink(Link):
    """Unlike a socket, a VISA resource delivers nothing until it is read."""

    def __init__(self, resource_name: str, line: SerialFormat, library: str) -> None:
        is_serial = resource_name.upper().startswith("ASRL")
        self._path = resource_name[4:].partition("::")[0] if is_serial else ""
        super().__init__(os.path.realpath(self._path) if "/" in self._path else resource_name)
        self._resource_name = resource_name
        self._line = line
        self._library = library
        self._is_stream = is_serial or resource_name.upper().endswith("SOCKET")
        self._worker = Worker(f"visa {resource_name}")
        self._manager: Any = None
        self._resource: Any = None
        self._socket: socket.socket | None = None
        self._needs_clear = False

    async def open(self) -> None:
        if self._manager is None:
            # Importing the library can outlast a short timeout, and is no fault of the instrument.
            await self._call(self._load, _LOADING_S)
        await super().open()

    def _load(self) -> None:
        with _loading:
            import pyvisa

            self._manager = pyvisa.ResourceManager(self._library)

    async def _connect(self) -> None:
        await self._call(self._open_resource, 2 * self.timeout_s)

    def _open_resource(self) -> None:
        timeout_ms = int(self.timeout_s * 1000)
        try:
            self._resource = self._manager.open_resource(
                self._resource_name, open_timeout=timeout_ms
            )
        except Exception as error:
            _close_orphaned_sockets(error)
            raise
        self._resource.timeout = timeout_ms
        self._harden_pyvisa_py()
        if self._path:
            self._set_serial_format()

    def _harden_pyvisa_py(self) -> None:
        session = getattr(self._resource.visalib, "sessions", {}).get(self._resource.session)
        interface = getattr(session, "interface", None)
        if self._path and hasattr(interface, "exclusive"):
            interface.exclusive = True  # type: ignore[union-attr]
        for owner, name in ((session, "interface"), (interface, "sock")):
            if isinstance(plain := getattr(owner, name, None), socket.socket):
                timeout_s = plain.gettimeout()
                self._socket = _WatchfulSocket(fileno=plain.detach())
                self._socket.settimeout(timeout_s)
                setattr(owner, name, self._socket)

    def _set_serial_format(self) -> None:
        from pyvisa.constants import ControlFlow, Parity, StopBits

        line, resource = self._line.on(self._path), self._resource
        resource.baud_rate = line.baud
        resource.data_bits = line.data_bits
        resource.parity = Parity[line.parity]
        resource.stop_bits = StopBits.one if line.stop_bits == 1 else StopBits.two
        resource.flow_control = ControlFlow[line.flow_control.replace("-", "_")]

    def distrust(self) -> None:
        self._needs_clear = True

    def recover(self) -> None:
        self.distrust()
        self.close()

    def _disconnect(self) -> None:
        if self._socket and self._is_stream:
            with contextlib.suppress(OSError):  # Ends a read that trickling bytes keep alive.
                self._socket.shutdown(socket.SHUT_RD)
        self._worker.finish_with(self._close_resource)

    def _close_resource(self) -> None:
        resource, peer = self._resource, self._socket
        self._resource = self._socket = None
        for opened in filter(None, (resource, peer)):
            with contextlib.suppress(Exception):
                opened.close()

    async def _transmit(self, data: bytes) -> None:
        await self._call(lambda: self._write(data), self.timeout_s)

    def _write(self, data: bytes) -> None:
        if self._is_stream:
            self._discard_waiting_bytes()
        elif self._needs_clear:
            self._needs_clear = False
            self._resource.timeout = self.timeout_s * 1000
            with contextlib.suppress(Exception):  # Not every instrument has a device clear.
                self._resource.clear()
        self._resource.timeout = self.timeout_s * 1000
        self._resource.write_raw(data)

    def _discard_waiting_bytes(self) -> None:
        if self._path:
            if waiting := self._resource.bytes_in_buffer:
                self._resource.read_bytes(waiting)
            return
        give_up_s = monotonic() + self.timeout_s
        while self._read(1, 0.0) and monotonic() < give_up_s:
            pass

    async def drain(self, quiet_s: float) -> None:
        if self._is_stream:
            return await super().drain(quiet_s)
        # Reading a message-based instrument that has nothing to say is an error on its side.
        self._unread.clear()
        return await asyncio.sleep(quiet_s)

    def _receive(self, wanted: bytes | int) -> Any:
        return self._fetch(wanted)

    async def _fetch(self, wanted: bytes | int) -> None:
        if not self.is_open:
            raise InstrumentError(*self._failure)
        wait_s = self._deadline_s - monotonic()
        if wait_s <= 0:
            raise self._timed_out()
        # The library's own timeout comes first if it works; ours is for when it does not.
        data = await self._call(lambda: self._read(wanted, wait_s), wait_s + 0.25)
        if not data:
            raise self._timed_out()
        self._arrived(data)

    def _read(self, wanted: bytes | int, wait_s: float) -> bytes:
        """Empty if the time ran out."""
        from pyvisa import VisaIOError
        from pyvisa.constants import StatusCode

        resource = self._resource
        resource.timeout = wait_s * 1000
        if isinstance(wanted, bytes):
            # A message is read whole, so that none of it stays behind to answer the next query.
            is_whole = not self._is_stream and wanted in (b"\n", b"#")
            resource.read_termination = None if is_whole else chr(wanted[-1])
            count = LONGEST_LINE_BYTES + 1
        else:
            resource.read_termination, count = None, min(wanted, _LONGEST_READ_BYTES)
        try:
            with resource.ignore_warning(
                StatusCode.success_max_count_read, StatusCode.success_device_not_present
            ):
                data, status = resource.visalib.read(resource.session, count)
        except VisaIOError as error:
            if error.error_code == StatusCode.error_timeout:
                return b""
            raise
        # GPIB, USB and VXI-11 may end a message with a signal in place of a line feed.
        is_ended = not self._is_stream and status == StatusCode.success
        if is_ended and wanted == b"\n" and not data.endswith(b"\n"):
            return bytes(data) + b"\n"
        return bytes(data)

    async def _call(self, function: Callable[[], Result], limit_s: float) -> Result:
        try:
            async with asyncio.timeout(limit_s):
                return await self._worker.call(function)
        except TimeoutError:
            self.recover()
            raise self._timed_out() from None
        except Exception as error:  # Back ends raise many unrelated types.
            reason = " ".join(str(error).split())[:200] or type(error).__name__
            reason = f"VISA failed ({reason}); check the address, the instrument and visa_library"
            if self._path and isinstance(error, OSError):
                reason = OPENING_REMEDIES.get(error.errno or 0, reason)
            self._fail(Quality.DISCONNECTED, reason)
            raise InstrumentError(*self._failure) from None
