"""One instrument on any kind of link, ready to be given faults."""

from drivers.simulated.modbus import ModbusSimulator, RegisterBank
from drivers.simulated.simulator import ScpiSimulator
from tests.support.instruments import TRANSPORTS, Faulty, Recorder, Wire

TIMEOUT_S = 0.25
VALUES = {"a": 101.0, "b": 202.0, "c": 303.0}
LINKS = [*TRANSPORTS, "modbus-tcp", "modbus-rtu", "modbus-rtu-over-tcp"]


class Bench:
    """Three channels with distinct values, each read by an exchange of its own."""

    def __init__(self, link, folder):
        (folder / link).mkdir()
        self.link = link
        if link.startswith("modbus"):
            framing = "tcp" if link == "modbus-tcp" else "rtu"
            simulator = ModbusSimulator({1: RegisterBank({v: v for v in (101, 202, 303)})}, framing)
            self.keys = {"driver": "modbus", "framing": framing}
            self.channels = {k: {"register": int(v), "unit": ""} for k, v in VALUES.items()}
            transport = "serial" if link == "modbus-rtu" else "socket"
        else:
            simulator = ScpiSimulator({f"{k}?": lambda v=v: v for k, v in VALUES.items()})
            self.keys = {"driver": "scpi"}
            self.channels = {name: {"query": f"{name}?", "unit": ""} for name in VALUES}
            transport = link
        self.device = Faulty(simulator)
        self.wire = Wire(transport, self.device, folder / link)

    def recorder(self, timeout=f"{TIMEOUT_S} s"):
        table = {**self.keys, **self.wire.keys, "every": "0.02 s", "timeout": timeout}
        return Recorder({"it": table}, self.channels)
