"""A sensor and just enough of an MQTT 3.1.1 broker to deliver its messages."""

import asyncio
from collections.abc import Mapping

from drivers.simulated.simulator import Example, Simulator, Write

_CONNECT, _SUBSCRIBE, _PING = 0x10, 0x82, 0xC0
_LONGEST_PACKET_BYTES = 127  # What one length byte can announce.


class PublishingSensor(Simulator):
    """Repeats the payload of each topic that a client has subscribed to."""

    def __init__(self, payloads: Mapping[str, str], every_s: float) -> None:
        self.payloads = dict(payloads)
        self.every_s = every_s

    async def next_request(self, reader: asyncio.StreamReader) -> bytes:
        header = await reader.readexactly(2)
        if header[1] > _LONGEST_PACKET_BYTES:
            raise ConnectionAbortedError
        return header + await reader.readexactly(header[1])

    def answer(self, request: bytes) -> bytes:
        return {
            _CONNECT: b"\x20\x02\x00\x00",
            _SUBSCRIBE: b"\x90\x03" + request[2:4] + b"\x00",
            _PING: b"\xd0\x00",
        }.get(request[0], b"")

    async def converse(self, reader: asyncio.StreamReader, write: Write) -> None:
        topics: set[str] = set()
        publisher = asyncio.create_task(self._publish(topics, write))
        try:
            while True:
                request = await self.next_request(reader)
                write(self.answer(request))
                if request[0] == _SUBSCRIBE:
                    topics.add(request[6:-1].decode(errors="replace"))
        finally:
            publisher.cancel()
            await asyncio.gather(publisher, return_exceptions=True)

    async def _publish(self, topics: set[str], write: Write) -> None:
        while True:
            await asyncio.sleep(self.every_s)
            for topic in topics & self.payloads.keys():
                name = topic.encode()
                body = len(name).to_bytes(2) + name + self.payloads[topic].encode()
                write(bytes([0x30, len(body)]) + body)


def example() -> Example:
    sensor = PublishingSensor(
        {"vault/temperature": "18.5", "vault/air": '{"humidity": 71, "battery": {"v": 2.9}}'}, 0.1
    )
    channels = {
        "vault_temp": {"topic": "vault/temperature", "unit": "degC"},
        "vault_humidity": {"topic": "vault/air", "key": "humidity", "unit": "%"},
        "sensor_battery": {"topic": "vault/air", "key": "battery.v", "unit": "V"},
    }
    return Example(
        sensor,
        channels,
        {"vault_temp": 18.5, "vault_humidity": 71, "sensor_battery": 2.9},
        {"every": "1 s"},
        address_format="mqtt://{host}:{port}",
        has_serial_port=False,
    )
