"""The cost and punctuality of polling alone: 100 instruments of 20 channels at 10 Hz.

The instruments run in another process, and the readings are counted and dropped.
"""

import asyncio
import contextlib
import multiprocessing
import time
from multiprocessing.connection import Connection
from pathlib import Path

from drivers.simulated.servers import serve_tcp
from drivers.simulated.simulator import ScpiSimulator
from monitor.acquisition import LATENESS_BOUNDS_S, Acquisition
from monitor.clock import Clock
from monitor.config.loading import Config, build_config

INSTRUMENTS, CHANNELS = 100, 20
WARM_UP_S, MEASURED_S = 2, 8
REPLY = ",".join(f"{20 + field / 7:+.5E}" for field in range(CHANNELS))
CASES: dict[str, dict[str, float]] = {
    "plain numbers": {},
    "with min and max": {"min": 0, "max": 99},
    "scaled": {"scale": 0.1},
}


def serve(pipe: Connection) -> None:
    async def until_ended() -> None:
        meter = ScpiSimulator({"MEAS?": lambda: REPLY})
        async with contextlib.AsyncExitStack() as stack:
            pipe.send(
                [await stack.enter_async_context(serve_tcp(meter)) for _ in range(INSTRUMENTS)]
            )
            await asyncio.Event().wait()

    asyncio.run(until_ended())


def configure(addresses: list[str], keys: dict[str, float]) -> Config:
    instruments = {
        f"i{number}": {"driver": "scpi", "address": address, "every": "0.1 s"}
        for number, address in enumerate(addresses)
    }
    channels = {
        f"{name}_{field}": {"instrument": name, "query": "MEAS?", "field": field, "unit": "degC"}
        | keys
        for name in instruments
        for field in range(1, CHANNELS + 1)
    }
    document = {"site": {"name": "bench"}, "instruments": instruments, "channels": channels}
    return build_config(document, Path("bench.toml"))


async def measure(config: Config) -> str:
    acquisition = Acquisition(config, Clock(), lambda *_: None, lambda *_: None)
    within = LATENESS_BOUNDS_S.index(0.02) + 1

    def totals() -> tuple[float, ...]:
        health = acquisition.health().values()
        return (
            time.process_time(),
            sum(each.polls * CHANNELS - each.bad_readings for each in health),
            sum(sum(each.lateness_counts[:within]) for each in health),
            sum(sum(each.lateness_counts) + each.skipped_polls for each in health),
        )

    task = asyncio.create_task(acquisition.run())
    await asyncio.sleep(WARM_UP_S)
    before = totals()
    await asyncio.sleep(MEASURED_S)
    cpu_s, good, punctual, due = (b - a for a, b in zip(before, totals(), strict=True))
    task.cancel()
    await asyncio.wait([task])
    return f"{good / MEASURED_S:,.0f} | {cpu_s / good * 1e6:.1f} | {punctual / due:.1%}"


def main() -> None:
    ours, theirs = multiprocessing.Pipe()
    instruments = multiprocessing.Process(target=serve, args=(theirs,), daemon=True)
    instruments.start()
    addresses = ours.recv()
    print("| Channels | Good readings/s | CPU µs/reading | Polls within 20 ms |\n|---|---|---|---|")
    for name, keys in CASES.items():
        print(f"| {name} | {asyncio.run(measure(configure(addresses, keys)))} |")
    instruments.terminate()


if __name__ == "__main__":
    main()
