"""Speed, memory and accuracy of pulse extraction: `python -m benchmarks.pulses`."""

import statistics
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from scipy.signal import find_peaks

from drivers.discharge.analysis import Circuit, analyse
from drivers.discharge.calibration import CalibrationError, calibrate
from drivers.discharge.pulses import find_pulses
from drivers.discharge.waveform import Waveform
from tests.support.discharges import SHAPES, add_pulses, noise, spaced, void_record

SAMPLES = 10_000_000
PULSES = 2000
RUNS = 15
SEEDS = 5


def cpu_ms(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return (time.process_time() - start) * 1000


def speed_row(name: str, waveform: Waveform, height: float = 15) -> str:
    def peer() -> object:
        return find_peaks(np.abs(waveform.samples), height=height, distance=200)

    runs = [(cpu_ms(lambda: find_pulses(waveform)), cpu_ms(peer)) for _ in range(RUNS)]
    ours, theirs = map(statistics.median, zip(*runs, strict=True))
    tracemalloc.start()
    found = len(find_pulses(waveform).positions)
    memory = tracemalloc.get_traced_memory()[1] / waveform.samples.nbytes
    tracemalloc.stop()
    return f"| {name} | {found} | {ours:.1f} | {theirs:.0f} | {theirs / ours:.1f} | {memory:.2f} |"


def print_speed() -> None:
    random = np.random.default_rng(0)
    heights = random.uniform(30, 115, PULSES) * random.choice([-1, 1], PULSES)
    codes = np.rint(add_pulses(2 * noise(SAMPLES), spaced(PULSES, SAMPLES), heights))
    print(f"{SAMPLES:,} samples, {PULSES} ringing pulses; median CPU time of {RUNS} runs.\n")
    print("| Record | Pulses | ms | find_peaks, ms | Ratio | Extra memory / record |")
    print("|---|---|---|---|---|---|")
    for kind, rate_hz in (("int8", 50e6), ("int8", 10e6), ("int8", 1e6), ("float64", 50e6)):
        waveform = Waveform(codes.astype(kind), 1 / rate_hz)
        print(speed_row(f"{kind}, {rate_hz / 1e6:.0f} MS/s", waveform))
    hum = np.rint(10 * np.sin(2 * np.pi * 50 * np.arange(SAMPLES) / 50e6))
    hummed = Waveform((codes + hum).clip(-127, 127).astype(np.int8), 1 / 50e6)
    print(speed_row("int8, 50 MS/s, with hum", hummed, height=25))


def errors(shape: str, period: float, seed: int, smoothing: int) -> list[float]:
    """Calibrate on 100 pC at 40 dB, then measure 10 pC at 20 dB."""
    reference = void_record(shape, period, height=100, seed=seed + SEEDS, smoothing=smoothing)
    scale = calibrate([find_pulses(reference.discharge)], 100).pc_per_unit
    record = void_record(shape, period, seed=seed, smoothing=smoothing)
    circuit = Circuit(pc_per_unit=scale, divider_ratio=1)
    train = analyse(circuit, record.discharge, record.voltage).train
    ratios = [
        len(train.magnitudes) / len(record.heights),
        np.abs(train.magnitudes).mean() / 10,
        (train.largest_repeated or 0) / 10,
        (train.power_w or 0) / (record.heights @ record.voltages * 1e-12 / 0.1),
    ]
    return [100 * (float(ratio) - 1) for ratio in ratios]


def print_accuracy() -> None:
    print(f"\nWorst error of {SEEDS} records in %, with the crest at 10 times the noise's rms.\n")
    print("| Shape | Samples a period | Noise | Count | Mean charge | Repeated charge | Power |")
    print("|---|---|---|---|---|---|---|")
    for shape in SHAPES:
        for period, smoothing in ((5, 1), (10, 1), (20, 1), (20, 5), (100, 1)):
            try:
                runs = [errors(shape, period, seed, smoothing) for seed in range(SEEDS)]
                cells = [f"{max(column, key=abs):+.1f}" for column in zip(*runs, strict=True)]
            except CalibrationError:
                cells = ["calibration refused", "", "", ""]
            colour = "white" if smoothing == 1 else "band-limited"
            print(f"| {shape} | {period} | {colour} | {' | '.join(cells)} |")


if __name__ == "__main__":
    print_speed()
    print_accuracy()
