"""Runs the real daemon against the benchmark's instruments, and reads its figures from outside."""

import os
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from monitor.config.loading import load_config
from monitor.store import imports
from monitor.store.database import Database
from monitor.store.readings import Readings
from tests.support.sites import HOUR_MS, write_config

_ASSET = """
    [channels.pd]
    unit = "mW"
    [channels.sheath]
    unit = "degC"
    [assets.joint]
    inspection = { duration = "8 h", defect_rate = "0.05 / year" }
    models.pd = { method = "pd-ageing", pd = "pd", temperature = "sheath", limit = "20 mW" }
"""


@contextmanager
def instruments(count, channels):
    """Yields their ports."""
    command = [
        sys.executable,
        Path(__file__).with_name("instruments.py"),
        str(count),
        str(channels),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()
        finally:
            process.kill()


def write_site(folder, ports, channels, every, broker_url, assess_every, years):
    """Every channel has an alarm, and one asset has `years` of hourly history."""
    tables = [f'[http]\nlisten = "127.0.0.1:0"\n[mqtt]\nurl = "{broker_url}"']
    for port in ports:
        tables.append(
            f'[instruments.m{port}]\ndriver = "scpi"\nevery = "{every}"\n'
            f'address = "TCPIP::127.0.0.1::{port}::SOCKET"'
        )
        for field in range(1, channels + 1):
            tables.append(
                f'[channels.t{port}_{field}]\ninstrument = "m{port}"\nquery = "READ?"\n'
                f'field = {field}\nunit = "degC"\n'
                f'[alarms.t{port}_{field}]\nchannel = "t{port}_{field}"\nabove = 90'
            )
    path = write_config(folder, "\n".join(tables) + _ASSET, keys=f'assess_every = "{assess_every}"')
    config, now_ms = load_config(path), round(time.time() * 1000)
    age = np.linspace(0, 1, round(years * 8766))
    times_ms = now_ms - np.arange(age.size, 0, -1) * HOUR_MS
    noise = np.random.default_rng(0).normal(size=(2, age.size))
    with (
        Database(config.site.data_dir) as database,
        imports.begin(database, config.channel_units, source="made up", who="", now_ms=0) as loader,
    ):
        loader.add("pd", Readings.of(times_ms, np.exp(0.1 * noise[0]) / (0.5 - 0.3 * age)))
        loader.add("sheath", Readings.of(times_ms, 60 + 5 * noise[1]))
    return path


@dataclass
class Snapshot:
    time_s: float
    cpu_s: float
    resident_mib: float
    peak_mib: float
    written_bytes: int
    counts: Counter

    @classmethod
    def of(cls, daemon):
        text, counts = daemon.get("/metrics")[1], Counter()
        now_s, process = time.monotonic(), read_process(daemon.process.pid)
        for family in text_string_to_metric_families(text):
            for sample in family.samples:
                counts[sample.name.removeprefix("insulmon_"), sample.labels.get("le")] += (
                    sample.value
                )
        return cls(now_s, *process, counts)

    def gained(self, earlier, name, bound=None):
        return self.counts[name, bound] - earlier.counts[name, bound]


def read_process(pid):
    """CPU seconds, resident and peak MiB, and bytes sent to the disk, for all its threads."""
    folder = Path(f"/proc/{pid}")
    ticks = (folder / "stat").read_text().rsplit(")", 1)[1].split()[11:13]
    lines = (folder / "status").read_text().splitlines() + (folder / "io").read_text().splitlines()
    fields = {key: value.split() for key, value in (line.split(":", 1) for line in lines)}
    return (
        sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK"),
        int(fields["VmRSS"][0]) / 1024,
        int(fields["VmHWM"][0]) / 1024,
        int(fields["write_bytes"][0]),
    )
