import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.discharge.analysis import Circuit, analyse
from drivers.discharge.calibration import CalibrationError, calibrate
from drivers.discharge.pulses import find_pulses
from drivers.discharge.quantities import PulseTrain, pattern_of
from drivers.discharge.voltage import find_voltage
from drivers.discharge.waveform import Waveform
from tests.support.discharges import add_pulses, digitised, noise, spaced, void_record


def train_of(magnitudes, captured_s=1.0, unit="pC", **more):
    times_s = np.arange(len(magnitudes)) * captured_s / max(len(magnitudes), 1)
    return PulseTrain(np.array(magnitudes, float), unit, times_s, captured_s, **more)


@pytest.mark.parametrize(
    ("rate_hz", "lowest", "highest"),
    [(1, 35, 45), (2, 55, 65), (5, 76, 86), (10, 85, 95), (50, 94, 104), (100, 95, 105)],
)
def test_the_repeated_charge_meets_the_pulse_train_response(rate_hz, lowest, highest):
    assert lowest < train_of([100] * (rate_hz * 600), 600.0).largest_repeated < highest


def test_what_happened_once_is_not_repeated():
    assert train_of([100] * 99 + [-5000]).largest_repeated == pytest.approx(99, abs=1)
    assert train_of([5000]).largest_repeated == 0


@given(st.lists(st.floats(-1e4, 1e4), min_size=2, max_size=30), st.floats(0.1, 3))
def test_the_repeated_charge_equals_a_stepped_peak_hold(magnitudes, captured_s):
    cap, held, readings = sorted(map(abs, magnitudes))[-2], 0.0, []
    half_step = np.exp(-captured_s / len(magnitudes) / 50 / 0.44 / 2)
    for magnitude in magnitudes * 2:
        held = max(held, min(abs(magnitude), cap))
        for _ in range(50):
            readings.append(held * half_step)
            held *= half_step**2
    expected = np.mean(readings[len(readings) // 2 :])
    assert train_of(magnitudes, captured_s).largest_repeated == pytest.approx(expected, rel=1e-3)


def test_the_sums_by_hand():
    voltages_v = np.array([1000.0, -2000.0, -500.0])
    train = train_of([100, -200, 300], 0.5, voltages_v=voltages_v)
    assert train.rate_hz == 6
    assert train.current_a * 1e9 == pytest.approx(1.2)
    assert train.quadratic_rate_c2_per_s * 1e20 == pytest.approx(28)
    assert train.power_w * 1e9 == pytest.approx(700)
    assert train_of([-100, 200, -300], 0.5, voltages_v=voltages_v).power_w == train.power_w


def test_volts_give_no_quantity_that_needs_charge():
    train = train_of([1, 2], unit="V", voltages_v=np.ones(2))
    assert (train.current_a, train.power_w, train.quadratic_rate_c2_per_s) == (None, None, None)


def test_a_pattern_loses_no_pulse_at_its_edges():
    train = train_of([-50, 50, 1], phases_cycles=np.array([0, 0.9999, 0.25]))
    pattern = pattern_of("scope", [train, train])
    assert (pattern.lowest, pattern.highest, pattern.captured_s) == (-50, 50, 2)
    assert np.argwhere(np.array(pattern.counts) == 2).tolist() == [[0, 0], [18, 32], [71, 63]]


@pytest.mark.parametrize("shape", ["damped", "ringing", "unipolar", "burst", "two modes"])
@pytest.mark.parametrize(("period", "smoothing"), [(10, 1), (20, 5), (100, 1)])
def test_charge_and_power_are_within_five_percent_at_20_db(shape, period, smoothing):
    record = void_record(shape, period, seed=7, smoothing=smoothing)
    train = analyse(Circuit(pc_per_unit=1, divider_ratio=1), record.discharge, record.voltage).train
    assert len(train.magnitudes) == 100
    assert train.largest_repeated == pytest.approx(10, rel=0.05)
    assert train.current_a * 1e9 == pytest.approx(10, rel=0.05)
    assert train.power_w * 1e11 == pytest.approx(record.heights @ record.voltages, rel=0.05)


@given(st.floats(1.0, 300), st.floats(0, 1), st.floats(-20, 20))
def test_phase_frequency_and_rms_survive_offset_noise_and_coarse_codes(cycles, start, offset):
    turns = start + cycles * np.arange(20_000) / 20_000
    codes = np.rint(80 * np.sin(2 * np.pi * turns) + offset + noise(20_000)).astype(np.int8)
    voltage = find_voltage(Waveform(codes, None, 0.1))
    places = np.array([0, 7000, 19_999])
    assert (voltage.phase_cycles(places) - turns[places] + 0.5) % 1 == pytest.approx(0.5, abs=0.002)
    assert voltage.rms == pytest.approx(8 / 2**0.5, rel=0.01)


def test_the_instantaneous_voltage_keeps_its_harmonics():
    angles = 2 * np.pi * np.arange(100_000) / 20_000
    voltage = find_voltage(Waveform(np.sin(angles) + 0.1 * np.sin(3 * angles), 1e-6))
    assert voltage.at(np.array([5000, 35_000])) == pytest.approx([0.9, -0.9], abs=0.005)


@pytest.mark.parametrize(
    "samples",
    [noise(5000), np.zeros(5000), np.arange(5000.0), np.sin(np.arange(5000) / 1000)],
    ids=["noise", "flat", "ramp", "part of a cycle"],
)
def test_what_is_not_a_whole_cycle_gives_no_phase(samples):
    assert find_voltage(Waveform(samples, 1e-5)) is None


def test_a_radio_frequency_is_no_test_voltage():
    assert find_voltage(Waveform(np.sin(np.arange(5000) / 50), 1e-9)) is None


def test_a_part_cycle_does_not_bias_the_rate():
    onsets = [1000, 2000, 3000, 21_000, 22_000, 23_000]
    waveform = digitised(add_pulses(noise(25_000), onsets, [20] * 6), 1e-6)
    assert analyse(Circuit(), waveform).train.rate_hz == pytest.approx(150)
    assert analyse(Circuit(frequency_hz=0), waveform).train.rate_hz == pytest.approx(240)


def calibrator(heights):
    samples = add_pulses(noise(100_000), spaced(len(heights), 100_000), heights)
    return [find_pulses(Waveform(samples, 1e-6, scale=0.01))]


def test_calibration_takes_both_polarities_and_leaves_out_a_stray():
    found = calibrate(calibrator([40, -40] * 10 + [90]), 100)
    assert (found.pc_per_unit, found.pulse_count) == (pytest.approx(250, rel=0.01), 20)
    assert found.threshold_pc == pytest.approx(15, rel=0.05)


@pytest.mark.parametrize(
    ("heights", "reason"),
    [
        ([40] * 9, "10 are needed"),
        ([40, 60] * 10, "not equal"),
        (np.linspace(30, 50, 20), "not equal"),
        ([6.5] * 40, "close to the threshold"),
    ],
)
def test_calibration_refuses_what_is_not_a_clear_calibrator(heights, reason):
    with pytest.raises(CalibrationError, match=reason):
        calibrate(calibrator(heights), 100)
