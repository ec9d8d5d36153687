"""What sockets and serial ports share: a descriptor that the event loop watches."""

import asyncio
import os

from drivers.readings import InstrumentError, Quality
from drivers.transports.link import LONGEST_LINE_BYTES, Link


class DescriptorLink(Link):
    loss: str
    """What to tell an operator when the other end goes away."""

    _descriptor = -1

    def _watch(self, descriptor: int) -> None:
        self._descriptor = descriptor
        self._loop = asyncio.get_running_loop()
        self._loop.add_reader(descriptor, self._read_ready)

    def _unwatch(self) -> None:
        if self._descriptor >= 0:
            self._loop.remove_reader(self._descriptor)
            self._descriptor = -1

    def _read_ready(self) -> None:
        try:
            data = os.read(self._descriptor, LONGEST_LINE_BYTES)
        except OSError:
            data = b""
        if data:
            self._arrived(data)
        else:
            self._fail(Quality.DISCONNECTED, self.loss)

    async def _transmit(self, data: bytes) -> None:
        # A request fits the kernel's buffer many times over, unless the peer has stopped reading.
        try:
            is_sent = os.write(self._descriptor, data) == len(data)
        except OSError:
            is_sent = False
        if not is_sent:
            self._fail(Quality.DISCONNECTED, self.loss)
            raise InstrumentError(*self._failure)
