"""Synthetic records whose pulses are known exactly. Heights are in units of the noise's rms."""

from dataclasses import dataclass

import numpy as np

from drivers.discharge.waveform import Waveform

PEAK_VOLTAGE = 1.0


def _ringing(decay_periods):
    return lambda x: np.exp(-x / decay_periods) * np.sin(2 * np.pi * x)


# Each takes time since the onset, in periods of its ringing, and lasts the given number of them.
SHAPES = {
    "damped": (_ringing(0.7), 8),
    "ringing": (_ringing(4), 40),
    "abrupt": (lambda x: np.exp(-x) * np.cos(2 * np.pi * x), 10),
    "unipolar": (lambda x: np.exp(-2 * x) - np.exp(-10 * x), 6),
    "burst": (lambda x: np.exp(-(((x - 3) / 1.2) ** 2)) * np.cos(2 * np.pi * (x - 3)), 6),
    "two modes": (
        lambda x: np.exp(-x / 2) * (np.sin(2 * np.pi * x) + 0.7 * np.sin(2.7 * np.pi * x)),
        20,
    ),
}


def add_pulses(samples, onsets, heights, shape="damped", period=20):
    """Add pulses whose true crests, between the samples, are `heights`."""
    form, periods = SHAPES[shape]
    crest = np.abs(form(np.linspace(0, periods, 200_001))).max()
    for onset, height in zip(onsets, heights, strict=True):
        places = np.arange(np.ceil(onset), min(onset + periods * period, len(samples))).astype(int)
        samples[places] += height / crest * form((places - onset) / period)
    return samples


def noise(length, seed=0, smoothing=1):
    """Unit rms; white, or limited in bandwidth by a moving mean."""
    white = np.random.default_rng(seed).standard_normal(length + smoothing - 1)
    return np.convolve(white, np.full(smoothing, smoothing**-0.5), "valid")


def spaced(count, length, seed=0):
    """Onsets that fall between samples, and never close together."""
    jitter = np.random.default_rng(seed).uniform(0.1, 0.4, count)
    return (np.arange(count) + jitter) * length / count


def digitised(samples, step_s, codes_per_rms=2.0):
    codes = np.rint(samples * codes_per_rms)
    assert np.abs(codes).max() < 127
    return Waveform(codes.astype(np.int8), step_s, 1 / codes_per_rms)


@dataclass
class Record:
    discharge: Waveform
    voltage: Waveform
    heights: np.ndarray
    voltages: np.ndarray


def void_record(shape, period, *, height=10.0, seed=0, smoothing=1, length=1_000_000):
    """Five cycles of 50 Hz with 100 equal pulses, on the rising flank of each half-cycle."""
    cycle = length / 5
    jitter = np.random.default_rng(seed).uniform(0, 0.002, 100)
    halves, slots = np.divmod(np.arange(100), 10)
    onsets = (halves / 2 + 0.03 + slots * 0.025 + jitter) * cycle
    heights = np.where(halves % 2, -height, height)
    samples = add_pulses(noise(length, seed, smoothing), onsets, heights, shape, period)
    sine = np.rint(100 * np.sin(2 * np.pi * np.arange(length) / cycle)).astype(np.int8)
    return Record(
        digitised(samples, 0.1 / length, min(2.0, 100 / height)),
        Waveform(sine, 0.1 / length, PEAK_VOLTAGE / 100),
        heights,
        PEAK_VOLTAGE * np.sin(2 * np.pi * onsets / cycle),
    )
