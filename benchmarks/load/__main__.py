"""The real daemon beside PyMeasure and QCoDeS: `python -m benchmarks.load [--seconds N]`."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

from benchmarks.load.site import Snapshot, instruments, read_process, write_site
from tests.support.daemons import Daemon
from tests.support.servers import INSULMON, REPOSITORY, Mosquitto

PEER_PYTHON = REPOSITORY / ".bench/bin/python"
PEERS = {"PyMeasure": "pymeasure", "QCoDeS": "qcodes"}
PEER_SECONDS = 10
WARM_UP_S = 5


def measure(ports, channels, every, seconds, *, assess_every="10 s", years=10):
    # Not in /tmp, which may be held in memory.
    with (
        tempfile.TemporaryDirectory(dir=REPOSITORY, prefix=".bench-") as folder,
        Mosquitto(Path(folder, "broker")) as broker,
    ):
        config = write_site(Path(folder), ports, channels, every, broker.url, assess_every, years)
        started_s = time.monotonic()
        with Daemon(config) as daemon:
            start_s = time.monotonic() - started_s
            time.sleep(WARM_UP_S)
            first, resident_mib = Snapshot.of(daemon), []
            for _ in range(10):
                time.sleep(seconds / 10)
                resident_mib.append(read_process(daemon.process.pid)[1])
            last = Snapshot.of(daemon)
            stopping_s = time.monotonic()
            assert daemon.stop() == 0, daemon.log
            stop_s = time.monotonic() - stopping_s
    took_s, cpu_s = last.time_s - first.time_s, last.cpu_s - first.cpu_s
    # What waits for the next half-second commit counts, or the window's edges would blur the rate.
    stored = sum(
        last.gained(first, name) for name in ("readings_stored_total", "store_backlog_readings")
    )
    stored -= last.gained(first, "bad_readings_total")
    polls = last.gained(first, "poll_lateness_seconds_count")
    polls += last.gained(first, "polls_skipped_total")
    return {
        "rate": stored / took_s,
        "cpu_us": cpu_s / stored * 1e6,
        "core": cpu_s / took_s,
        "on_time": last.gained(first, "poll_lateness_seconds_bucket", "0.02") / polls,
        "skipped": last.gained(first, "polls_skipped_total"),
        "mib": last.peak_mib,
        "early_mib": median(resident_mib[1:4]),
        "late_mib": median(resident_mib[-3:]),
        "mib_a_day": (last.written_bytes - first.written_bytes) / took_s * 86_400 / 2**20,
        "start_s": start_s,
        "stop_s": stop_s,
    }


def measure_peer(name, ports):
    with tempfile.TemporaryDirectory(dir=REPOSITORY, prefix=".bench-") as folder:
        script = Path(__file__).with_name("peers.py")
        command = [PEER_PYTHON, script, name, str(PEER_SECONDS), folder, *ports]
        shown = subprocess.run(command, capture_output=True, text=True, check=True)
    return json.loads(shown.stdout.splitlines()[-1])


def medians(runs):
    return {key: median(run[key] for run in runs) for key in runs[0]}


def start_up_s(*command):
    times_s = []
    for _ in range(9):
        started_s = time.monotonic()
        subprocess.run(command, capture_output=True, check=True)
        times_s.append(time.monotonic() - started_s)
    return median(times_s)


def show(label, text):
    print(f"| {label} | {text} |", flush=True)


def compare(seconds, repeats):
    with instruments(100, 20) as ports:

        def calmly(used_ports=ports, years=3):
            return measure(used_ports, 20, "0.1 s", seconds, assess_every="1 h", years=years)

        contenders = {"few": partial(calmly, ports[:10]), "old": partial(calmly, years=30)}
        contenders["ours"] = calmly
        if PEER_PYTHON.exists():
            contenders |= {name: partial(measure_peer, key, ports) for name, key in PEERS.items()}
        # In turn, so that a noisy minute hurts all alike.
        rounds = [{name: run() for name, run in contenders.items()} for _ in range(repeats)]
        peers = {name: medians([each[name] for each in rounds]) for name in contenders}
        ours, few, old = (peers.pop(name) for name in ("ours", "few", "old"))
        show("CPU for each reading", "{cpu_us:.1f} us; {core:.0%} of a core".format(**ours))
        for name, peer in peers.items():
            figures = "{cpu_us:.1f} us, {rate:.0f} readings/s, {mib:.0f} MiB".format(**peer)
            show(f"Against {name}", f"{ours['cpu_us'] / peer['cpu_us']:.3f} of its CPU ({figures})")

        busy = measure(ports, 20, "0.1 s", 6 * seconds)
        show(
            "Ten years assessed every 10 s",
            "{rate:.0f} readings/s stored, {skipped:.0f} polls skipped, "
            "{on_time:.2%} within 20 ms, {cpu_us:.1f} us a reading".format(**busy),
        )
        show(
            "Memory",
            "peak {mib:.0f} MiB; {early_mib:.0f} early, {late_mib:.0f} late".format(**busy),
        )
        show("SIGTERM to exit", "{stop_s:.2f} s".format(**busy))
    show(
        "2000 against 200 channels", f"{ours['cpu_us'] / few['cpu_us']:.2f} times the CPU a reading"
    )
    show(
        "30 against 3 years of history",
        f"{old['cpu_us'] / ours['cpu_us']:.2f} times the CPU a reading; start in "
        f"{old['start_s']:.2f} against {ours['start_s']:.2f} s; peak {old['mib']:.0f} MiB",
    )


def main():
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--seconds", type=float, default=20, help="for each run at full load")
    options.add_argument("--repeats", type=int, default=3)
    chosen = options.parse_args()
    print("| Work | Measured |\n|---|---|")
    compare(chosen.seconds, chosen.repeats)
    with instruments(1, 10) as ports:
        small = measure(ports, 10, "1 s", 60, assess_every="1 h")
    figures = "{core:.2%} of a core, {mib:.0f} MiB, {mib_a_day:.0f} MiB written a day"
    show("10 channels at 1 Hz", figures.format(**small))
    ours_s, bare_s = start_up_s(INSULMON, "--help"), start_up_s(sys.executable, "-c", "")
    show("`insulmon --help`", f"{ours_s:.3f} s; a bare Python starts in {bare_s:.3f} s")


if __name__ == "__main__":
    main()
