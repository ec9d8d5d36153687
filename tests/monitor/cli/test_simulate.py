import contextlib
import json
import re
import signal
import socket
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from drivers.registry import BUILT_IN
from monitor.config.loading import build_config


@contextlib.contextmanager
def simulating(*arguments):
    """Yields the tables that the real command prints."""
    command = [Path(sys.executable).with_name("insulmon"), "simulate", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            printed = ""
            while "[channels]" not in printed:
                printed += (line := process.stdout.readline())
                assert line
            yield tomllib.loads(printed)["instruments"]
        finally:
            process.send_signal(signal.SIGTERM)
        assert process.wait() == 0


def test_the_starter_reads_the_simulators(insulmon, tmp_path):
    insulmon("init", tmp_path)
    path, port = tmp_path / "insulmon.toml", tmp_path / "thermometer"
    with simulating("--port", "0", "--serial", port) as served:
        addresses = iter(table["address"] for table in served.values())
        path.write_text(re.sub(r"TCPIP::.*SOCKET", lambda _: next(addresses), path.read_text()))
        outcome = insulmon("check", path, "--probe", "--json")
    probed = json.loads(outcome.out)["instruments"]
    values = {c["name"]: c["value"] for instrument in probed for c in instrument["channels"]}
    assert outcome.status == 0
    assert values["bus_voltage"] == pytest.approx(10, rel=0.06)
    assert values["joint_temp"] > values["ambient_temp"]
    assert not port.is_symlink()


def test_its_default_ports_are_the_starters(insulmon, tmp_path):
    insulmon("init", tmp_path)
    ports = re.findall(r"::(\d+)::SOCKET", (tmp_path / "insulmon.toml").read_text())
    assert re.findall(r"default: (50\d\d)", insulmon("simulate", "--help").out) == ports


@pytest.mark.parametrize("driver", BUILT_IN)
def test_prints_a_valid_configuration_for_every_driver(insulmon, driver):
    printed = tomllib.loads(insulmon("simulate", driver, "--port", "0", "--for", "0").out)
    config = build_config({"site": {"name": "s"}, **printed}, Path("site.toml"))
    assert config.instruments[driver].driver == driver
    assert driver in insulmon("simulate", "--list").out.split()


def test_says_what_is_wrong(insulmon, tmp_path):
    kept = tmp_path / "kept"
    kept.write_text("mine")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        busy = insulmon("simulate", "scpi", "--port", taken.getsockname()[1])
    assert (busy.status, "already in use" in busy.err) == (1, True)
    assert (insulmon("simulate", "scpi", "--serial", kept).status, kept.read_text()) == (1, "mine")
    assert "did you mean 'neoptix'" in insulmon("simulate", "neoptics").err
    assert insulmon("simulate", "modbus", "--vxi11").status == 2
