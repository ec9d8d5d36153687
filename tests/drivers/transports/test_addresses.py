import os
import termios
from pathlib import Path

import pytest

from drivers.simulated.servers import serve_pty, serve_tcp
from drivers.simulated.simulator import ScpiSimulator
from drivers.transports.addresses import SerialFormat, check_address, link_to
from monitor.errors import InputError
from tests.support.instruments import PATIENT, Recorder, site_config

LINE = SerialFormat(9600, 7, "odd", 1, "none")


@pytest.mark.parametrize(
    ("address", "library", "kind", "key"),
    [
        ("TCPIP0::Meter.lab::5025::SOCKET", None, "TcpLink", "meter.lab:5025"),
        ("tcpip::[::1]::5025::socket", None, "TcpLink", "::1:5025"),
        (" 127.0.0.1 ", None, "TcpLink", "127.0.0.1:502"),
        ("127.0.0.1:5025", "@py", "VisaLink", "TCPIP::127.0.0.1::5025::SOCKET"),
        ("GPIB0::9::INSTR", None, "VisaLink", "GPIB0::9::INSTR"),
        ("ports/meter", None, "SerialLink", "/site/ports/meter"),
        ("ASRL/site/ports/meter::INSTR", None, "VisaLink", "/site/ports/meter"),
        ("/site/pci-0:1.2:1.0-port0", None, "SerialLink", "/site/pci-0:1.2:1.0-port0"),
    ],
)
def test_chooses_the_transport(address, library, kind, key):
    link = link_to(check_address(address, Path("/site"), 502), LINE, library)
    assert (type(link).__name__, link.key) == (kind, key)


@pytest.mark.parametrize(
    "address", ["", "COM3", "ttyUSB0", "tcp://host:1", "host:0", "host:70000", "TCPIP::h::SOCKET"]
)
def test_refuses_what_is_no_address(address):
    with pytest.raises(ValueError, match=r"write HOST:PORT|from 1 to 65535"):
        check_address(address, Path(), 502)


def test_only_a_pseudo_terminal_loses_its_parity():
    assert LINE.on("/site/ttyUSB0") == LINE
    assert LINE.on("/dev/pts/999") == SerialFormat(9600, 8, "none", 1, "none")


@pytest.mark.parametrize("form", ["{}", "ASRL{}::INSTR"])
async def test_serial_settings_reach_the_port(form):
    async with serve_pty(ScpiSimulator({})) as path:
        keys = {"baud": 19200, "stop_bits": 2, "flow_control": "xon-xoff", "timeout": PATIENT}
        site = Recorder({"it": {"driver": "scpi", "address": form.format(path), **keys}}, {})
        async with site.acquisition.connected("it"):
            port = os.open(path, os.O_RDONLY | os.O_NOCTTY)
            inputs, _, control, _, speed, *_ = termios.tcgetattr(port)
            os.close(port)
        site.acquisition.close()
    assert speed == termios.B19200
    assert control & termios.CSTOPB
    assert inputs & termios.IXON


async def test_a_host_name_is_resolved():
    async with serve_tcp(ScpiSimulator({"A?": lambda: 4}), 0, "localhost:{port}") as address:
        table = {"driver": "scpi", "address": address, "timeout": PATIENT}
        site = Recorder({"it": table}, {"a": {"query": "A?", "unit": ""}})
        assert await site.poll() == {"a": 4}
        site.acquisition.close()


def test_instruments_on_one_port_must_agree_on_its_settings(tmp_path):
    unit = {"driver": "modbus", "address": str(tmp_path / "bus")}
    with pytest.raises(InputError, match=r"instruments.b.baud: 'a' has the same .* 9600"):
        site_config({"a": unit, "b": {**unit, "unit_id": 2, "baud": 19200}}, {})
