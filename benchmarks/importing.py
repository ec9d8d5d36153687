"""Import time against Python's csv module reading the same file, and peak memory.

Run as `python -m benchmarks.importing [READINGS]`. The import is the whole command, from the
start of the interpreter to the last summary stored. Both sides are measured in CPU time.
"""

import csv
import multiprocessing
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

CHANNELS = [f"sensor_{number:02}" for number in range(20)]
ROWS_AT_ONCE = 5000
ZONE = "Europe/Berlin"

Rows = Iterator[tuple[str, list[float]]]


def made_up_rows(readings: int, start: str) -> Rows:
    """A reading of every channel each second: a daily cycle with noise."""
    import numpy as np

    noise = np.random.default_rng(1)
    for first in range(0, readings // len(CHANNELS), ROWS_AT_ONCE):
        seconds = np.arange(first, min(first + ROWS_AT_ONCE, readings // len(CHANNELS)))
        cycle = 60 + 15 * np.sin(seconds / 13_751)
        values = cycle[:, None] + noise.normal(0, 0.3, (len(seconds), len(CHANNELS)))
        times = np.datetime_as_string(np.datetime64(start) + seconds)
        yield from zip(times.tolist(), values.tolist(), strict=True)


def wide(rows: Rows) -> Iterator[str]:
    yield ",".join(["time", *CHANNELS]) + "\n"
    for stamp, values in rows:
        yield f"{stamp}Z,{','.join(f'{value:.3f}' for value in values)}\n"


def wide_german(rows: Rows) -> Iterator[str]:
    yield ";".join(["Zeit", *(f"{name} [°C]" for name in CHANNELS)]) + "\r\n"
    for stamp, values in rows:
        cells = ";".join(f"{value:.2f}" for value in values).replace(".", ",")
        yield f"{stamp[8:10]}.{stamp[5:7]}.{stamp[:4]} {stamp[11:]};{cells}\r\n"


def wide_full_precision(rows: Rows) -> Iterator[str]:
    yield ",".join(["time", *CHANNELS]) + "\n"
    for stamp, values in rows:
        yield f"{stamp}Z,{','.join(map(repr, values))}\n"


def row_for_each_reading(rows: Rows) -> Iterator[str]:
    yield "time,channel,value,unit,quality\n"
    for stamp, values in rows:
        for name, value in zip(CHANNELS, values, strict=True):
            yield f"{stamp}+00:00,{name},{value:.3f},degC,good\n"


LAYOUTS: dict[str, tuple[Callable[[Rows], Iterator[str]], str]] = {
    "20 columns, ISO times": (wide, ","),
    "20 columns, local times, decimal commas": (wide_german, ";"),
    "20 columns, 17 digits": (wide_full_precision, ","),
    "a row for each reading": (row_for_each_reading, ","),
}


def write_file(path: Path, layout: str, readings: int) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(LAYOUTS[layout][0](made_up_rows(readings, "2025-06-10T00:00:00")))


def csv_module_s(path: Path, separator: str) -> float:
    started_s = time.process_time()
    with path.open(encoding="utf-8", newline="") as file:
        for _ in csv.reader(file, delimiter=separator):
            pass
    return time.process_time() - started_s


def run_import(folder: Path, path: Path, readings: int) -> tuple[float, float]:
    """CPU seconds and peak MiB of the command."""
    config = folder / "site.toml"
    channels = "".join(f'{name} = {{ unit = "degC" }}\n' for name in CHANNELS)
    config.write_text(f'[site]\nname = "bench"\ntimezone = "{ZONE}"\n[channels]\n{channels}')
    shutil.rmtree(folder / "data", ignore_errors=True)
    command = [str(Path(sys.executable).with_name("insulmon")), "import", str(config), str(path)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as process:
        assert process.stdout is not None
        output = process.stdout.read().decode()
        usage = os.wait4(process.pid, 0)[2]
    if f"Loaded {readings:,} readings" not in output:
        raise SystemExit(f"the import did not load every reading:\n{output}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    most = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    print("| Layout | Readings | File, MB | csv module, s | Import, s | Ratio | Peak, MiB |")
    print("|---|---|---|---|---|---|---|")
    first = next(iter(LAYOUTS))
    cases = [(first, most // 4), (first, most // 2), *((layout, most) for layout in LAYOUTS)]
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "readings.csv")
        for layout, readings in cases:
            # In a process of its own, since a child's peak memory starts from its parent's.
            writer = multiprocessing.Process(target=write_file, args=(path, layout, readings))
            writer.start()
            writer.join()
            reading_s = csv_module_s(path, LAYOUTS[layout][1])
            import_s, peak_mib = run_import(Path(scratch), path, readings)
            print(
                f"| {layout} | {readings:,} | {path.stat().st_size / 1e6:.0f} | {reading_s:.2f} "
                f"| {import_s:.2f} | {import_s / reading_s:.1f} | {peak_mib:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
