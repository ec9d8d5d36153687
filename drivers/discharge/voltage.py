"""The test voltage: its frequency, its phase and its value at any sample."""

from dataclasses import dataclass

import numpy as np

from drivers.discharge.waveform import Floats, Indices, Waveform

_POINTS = 16_384
_SAMPLES_IN_POINT = 16
_LEAST_EXPLAINED = 0.9
_FEWEST_POINTS_IN_CYCLE = 8
_FEWEST_CODES = 4
_CYCLE_TOLERANCE = 0.02
_HIGHEST_HZ = 1000.0  # Twice the limit of IEC 60270; anything faster is not a test voltage.


@dataclass(frozen=True)
class AlternatingVoltage:
    """Phase 0 is the fundamental's rising zero. Values are in the waveform's unit, less any DC."""

    cycle_samples: float
    first_phase_cycles: float
    rms: float
    distortion: float  # The share of its variance that is not the fundamental.
    _positions: Floats
    _values: Floats

    def phase_cycles(self, positions: Indices) -> Floats:
        return (self.first_phase_cycles + positions / self.cycle_samples) % 1

    def at(self, positions: Indices) -> Floats:
        return np.interp(positions, self._positions, self._values)


def whole_cycles(cycles: float) -> int:
    """A cycle that is very nearly complete counts, since the mains is never exactly on time."""
    return int(cycles + _CYCLE_TOLERANCE)


def find_voltage(waveform: Waveform) -> AlternatingVoltage | None:
    """None unless the record holds at least one cycle of something close to a sine."""
    samples = waveform.samples
    stride = max(1, len(samples) // _POINTS)
    taken = min(stride, _SAMPLES_IN_POINT)
    values = samples[: len(samples) // stride * stride].reshape(-1, stride)[:, :taken].mean(axis=1)
    if np.ptp(values) <= (_FEWEST_CODES if samples.dtype.kind in "iu" else 0):
        return None
    values = (values - values.mean()) * waveform.scale
    positions = np.arange(len(values)) * stride + (taken - 1) / 2
    times = positions / len(samples) - 0.5

    spectrum = np.abs(np.fft.rfft(values, 8 * len(values)))
    cycles, sine, cosine, offset = _fit_sine(times, values, max(spectrum.argmax() / 8, 0.5))
    angles = 2 * np.pi * cycles * times
    values -= offset
    unexplained = np.var(values - sine * np.sin(angles) - cosine * np.cos(angles)) / np.var(values)
    if whole_cycles(cycles) < 1 or cycles > len(values) / _FEWEST_POINTS_IN_CYCLE:
        return None
    is_too_fast = waveform.step_s and cycles > _HIGHEST_HZ * waveform.step_s * len(samples)
    if is_too_fast or unexplained > 1 - _LEAST_EXPLAINED:
        return None
    whole = values[: round(len(values) * whole_cycles(cycles) / cycles)]
    first_phase = float(np.arctan2(cosine, sine)) / (2 * np.pi) - cycles / 2
    rms = float(np.sqrt(np.mean(whole**2)))
    return AlternatingVoltage(
        len(samples) / cycles, first_phase, rms, float(unexplained), positions, values
    )


def _fit_sine(times: Floats, values: Floats, cycles: float) -> tuple[float, float, float, float]:
    """Cycles in the record, sine and cosine amplitudes and offset, by Gauss-Newton steps."""
    for _ in range(12):
        angles = 2 * np.pi * cycles * times
        terms = [np.sin(angles), np.cos(angles), np.ones(len(times))]
        sine, cosine, offset = _least_squares(terms, values)
        slope = 2 * np.pi * times * (sine * terms[1] - cosine * terms[0])
        change = _least_squares([*terms, slope / (np.hypot(sine, cosine) or 1)], values)[3]
        change = float(np.clip(change / (np.hypot(sine, cosine) or 1), -0.2, 0.2))
        if abs(change) < 1e-5:
            break
        cycles += change
    return float(cycles), sine, cosine, offset


def _least_squares(terms: list[Floats], values: Floats) -> list[float]:
    basis = np.array(terms)
    return [float(each) for each in np.linalg.lstsq(basis @ basis.T, basis @ values)[0]]
