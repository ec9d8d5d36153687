import asyncio

import pytest

from drivers.readings import InstrumentError, Quality
from drivers.simulated.servers import serve_tcp
from tests.support.instruments import PATIENT, TRANSPORTS, Recorder, Transcript, Wire, polled
from tests.support.waiting import eventually

VOLTAGE = {"u": {"query": "MEAS?", "unit": "kV"}}


async def switch_off(control):
    await control.send("OUTP OFF")


async def test_the_hook_comes_first_on_every_connection(tmp_path):
    source = Transcript({"MEAS?": "1", "*IDN?": "HV"})
    async with Wire("socket", source, tmp_path) as wire:
        table = {"driver": "scpi", "setup": "SYST:REM", "identity": "HV", **wire.keys}
        site = Recorder({"it": {**table, "timeout": PATIENT}}, VOLTAGE)
        site.acquisition.control("it").on_connect(switch_off)
        await site.poll()
        await site.poll()
        await wire.off()
        await eventually(lambda: not site.acquisition.driver("it").link.is_open)
        await wire.on()
        await site.poll()
        site.acquisition.close()
    opening = ["OUTP OFF", "*IDN?", "SYST:REM", "MEAS?"]
    assert source.heard == [*opening, "MEAS?", *opening]


async def test_an_instrument_without_channels_is_touched_only_for_a_hook():
    idle, hooked = Transcript({}), Transcript({})
    async with serve_tcp(idle) as first, serve_tcp(hooked) as second:
        table = {"driver": "scpi", "every": "0.01 s", "setup": "SYST:REM"}
        site = Recorder({"a": {**table, "address": first}, "b": {**table, "address": second}}, {})
        site.acquisition.control("b").on_connect(switch_off)
        async with site:
            await eventually(lambda: len(hooked.heard) == 2 and site.problems)
    assert (idle.heard, hooked.heard) == ([], ["OUTP OFF", "SYST:REM"])
    assert site.problems == {"b": [None]}


@pytest.mark.parametrize("transport", TRANSPORTS)
async def test_an_urgent_command_passes_the_queue_and_a_hung_exchange(transport, tmp_path):
    source = Transcript({})
    async with Wire(transport, source, tmp_path) as wire:
        site = Recorder({"it": {"driver": "scpi", "timeout": "1 h", **wire.keys}}, VOLTAGE)
        control = site.acquisition.control("it")
        hung = asyncio.create_task(site.poll())
        await eventually(lambda: source.heard)
        queued = asyncio.create_task(control.send("VOLT 5"))
        cancelled = asyncio.create_task(control.send("OUTP ON"))
        await asyncio.sleep(0)
        cancelled.cancel()
        await control.send("OUTP OFF", urgent=True)
        await queued
        await eventually(lambda: len(source.heard) == 3)
        assert (await hung)["u"] is Quality.TIMEOUT
        site.acquisition.close()
    assert source.heard == ["MEAS?", "OUTP OFF", "VOLT 5"]


async def test_a_command_ignores_back_off_and_reports_failure(tmp_path):
    source = Transcript({"OUTP?": "0"})
    async with Wire("socket", source, tmp_path) as wire:
        site = Recorder({"it": {"driver": "scpi", "timeout": PATIENT, **wire.keys}}, VOLTAGE)
        control = site.acquisition.control("it")
        await wire.off()
        for _ in range(8):
            await site.poll()
        with pytest.raises(InstrumentError, match="refused"):
            await control.send("OUTP OFF", urgent=True)
        await wire.on()
        assert await control.query("OUTP?", urgent=True) == "0"
        site.acquisition.close()


async def test_a_value_that_does_not_fit_its_register_is_never_sent():
    device = Transcript({})
    async with polled(device, "modbus", {}) as site:
        with pytest.raises(ValueError, match="does not fit"):
            await site.acquisition.control("it").write_register(2, 40_000, "int16")
        assert not site.acquisition.driver("it").link.is_open
