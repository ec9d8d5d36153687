"""Sets the demo's stage, and runs the daemon on it."""

import asyncio
import json
import tempfile
import tomllib
from contextlib import AsyncExitStack
from importlib import import_module
from importlib.resources import files
from pathlib import Path
from string import Template

from monitor import operations
from monitor.clock import Clock, FastClock
from monitor.config.http import HttpSettings
from monitor.config.loading import Config, build_config
from monitor.daemon.service import Service
from monitor.daemon.station import Station
from monitor.daemon.timekeeping import EARLIEST_TRUE_MS
from monitor.demo.embedded_broker import embedded_broker, find_free_port
from monitor.demo.plant import Plant
from monitor.demo.story import FAST_SPEED, Story, echo_alerts, say
from monitor.errors import InputError
from monitor.store import assessments, channels, events, state
from monitor.store.database import Database
from monitor.store.lock import daemon_lock
from monitor.times import to_iso

_MONTH_MS = 30 * 86_400_000
# The daemon loads these when it needs them, which on a fast clock would be weeks without data.
_LOADED_LATE = ("pyvisa_py", "monitor.web.server")


async def run_demo(
    seconds: float | None, data_dir: Path | None, listen: str | None, mqtt_url: str | None
) -> None:
    async with AsyncExitStack() as stack:
        folder = data_dir or Path(stack.enter_context(tempfile.TemporaryDirectory("-insulmon")))
        for module in _LOADED_LATE:
            import_module(module)
        with daemon_lock(folder), Database(folder) as database:
            first_ms, start_ms = _claim(database)
            clock = FastClock(start_ms, 1.0)
            plant = Plant(clock)
            values = await plant.serve(stack)
            values["listen"] = listen or f"127.0.0.1:{find_free_port(HttpSettings().port)}"
            values["commissioned"] = to_iso(first_ms)
            broker_url = mqtt_url or await stack.enter_async_context(embedded_broker())
            config = _write_config(folder, values, broker_url)
            if start_ms != first_ms:
                _replace_assets(database, config, start_ms)

        if config.mqtt:
            is_subscribed = asyncio.Event()
            echo = asyncio.create_task(echo_alerts(config.mqtt, is_subscribed))
            stack.push_async_callback(asyncio.wait, [echo])
            stack.callback(echo.cancel)
            await is_subscribed.wait()

        def attach(station: Station) -> None:
            async def narrate() -> None:
                _introduce(station, is_embedded=mqtt_url is None)
                if seconds is not None:
                    asyncio.get_running_loop().call_later(seconds, service.stop)
                await Story(station, clock, plant).run()

            station.extra_parts["narrator"] = narrate
            clock.change_speed(FAST_SPEED)

        service = Service(config, clock, attach=attach, is_simulated=True)
        await service.run()
    if data_dir:
        print(f"\nThe simulated data are kept. Try:\n  insulmon assess {config.path} ", end="")
        print(f"--at {to_iso(clock.now_ms() // 1000 * 1000)}")


def _claim(database: Database) -> tuple[int, int]:
    """When the first demo in this folder began, and when this one begins."""
    now_ms = max(Clock().now_ms(), EARLIEST_TRUE_MS) // 1000 * 1000
    first_ms = state.get(database, "demo", "began")
    if first_ms is not None:
        return first_ms, max(now_ms, assessments.latest_time_ms(database) + _MONTH_MS)
    if channels.stored_units(database) or assessments.latest_time_ms(database):
        raise InputError(
            f"--data-dir: {database.path.parent} holds a real site's data, which simulated "
            "readings would spoil; choose an empty folder"
        )
    state.put(database, "demo", "began", now_ms)
    return now_ms, now_ms


def _write_config(folder: Path, values: dict[str, str], broker_url: str | None) -> Config:
    template = Template(files(__package__).joinpath("site.toml").read_text(encoding="utf-8"))
    text = template.substitute(
        {key: json.dumps(value) for key, value in values.items()},
        mqtt=f"[mqtt]\nurl = {json.dumps(broker_url)}" if broker_url else "",
    )
    # Only --listen and --mqtt can be wrong here, so the message names them instead of the file.
    try:
        config = build_config(tomllib.loads(text), folder / "demo.toml")
    except InputError as error:
        mistake = str(error).removeprefix(f"{folder / 'demo.toml'}: ")
        raise InputError(f"--listen or --mqtt: {mistake}") from None
    config.path.write_text(text, encoding="utf-8")
    return config


def _replace_assets(database: Database, config: Config, now_ms: int) -> None:
    """The simulated assets are new on every run, and the models must be told so."""
    for asset in config.assets:
        command = {"action": events.REPLACEMENT, "who": "the simulated crew", "asset": asset}
        operations.perform(database, config, command, now_ms)


def _introduce(station: Station, *, is_embedded: bool) -> None:
    print(f"The page is at {station.page_url}\n")
    say(
        "SIMULATED: this is the real daemon, but the instruments are simulators and the clock "
        "runs at 10 days a second. It watches a cable joint whose partial discharges (PD) are "
        "growing, a healthy transformer and a warm motor, through pyvisa, a serial port and a "
        "socket. Only the simulator knows the joint's true life."
    )
    if station.config.mqtt:
        kind = "an embedded MQTT broker" if is_embedded else "the MQTT broker"
        say(f"Alerts go to {kind} at {station.config.mqtt.url}, and are shown as they come back.")
    else:
        say(
            "There is no MQTT broker, since the extra 'demo' is not installed and --mqtt is not "
            "given. Alerts are shown from the store instead."
        )
    print()
