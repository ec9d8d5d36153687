import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from drivers.discharge.analysis import Circuit, analyse
from drivers.discharge.pulses import find_pulses
from drivers.discharge.waveform import Waveform, looks_clipped
from tests.support.discharges import SHAPES, add_pulses, digitised, noise, spaced

LENGTH, STEP_S = 200_000, 0.5e-6
TIMES_S = np.arange(LENGTH) * STEP_S
ONSETS = spaced(40, LENGTH)
ALTERNATING = np.resize([1.0, -1.0], 40)
DISTURBANCES = {
    "none": 0 * TIMES_S,
    "offset": 40 + 0 * TIMES_S,
    "drift": 900 * TIMES_S - 45,
    "hum": 45 * np.sin(2 * np.pi * 60 * TIMES_S + 1),
    "harmonics": 30 * np.sin(2 * np.pi * 50 * TIMES_S) + 8 * np.sin(2 * np.pi * 250 * TIMES_S),
}


@pytest.mark.parametrize("disturbance", DISTURBANCES)
@pytest.mark.parametrize("codes_per_rms", [0.05, 0.2, 0.35, 0.6, 2])
def test_noise_drift_hum_and_coarse_codes_create_no_pulses(disturbance, codes_per_rms):
    samples = noise(LENGTH) + DISTURBANCES[disturbance] + 0.4 / codes_per_rms
    waveform = digitised(samples, STEP_S, codes_per_rms)
    assert len(find_pulses(waveform).positions) == 0
    saved = Waveform((waveform.samples * 0.04 - 1.3).round(2), STEP_S)
    assert len(find_pulses(saved).positions) == 0


@pytest.mark.parametrize("disturbance", DISTURBANCES)
@pytest.mark.parametrize(("codes_per_rms", "height"), [(0.2, 25), (0.6, 11), (2, 10)])
def test_nor_do_they_hide_or_resize_any(disturbance, codes_per_rms, height):
    samples = add_pulses(noise(LENGTH) + DISTURBANCES[disturbance], ONSETS, height * ALTERNATING)
    pulses = find_pulses(digitised(samples, STEP_S, codes_per_rms))
    assert pulses.positions == pytest.approx(ONSETS + 5, abs=15)
    assert np.mean(pulses.heights * ALTERNATING) == pytest.approx(height, rel=0.05)


def test_hum_a_thousand_times_the_noise_is_followed():
    hum = 1000 * np.sin(2 * np.pi * 50 * TIMES_S + 1)
    pulses = find_pulses(
        Waveform(add_pulses(noise(LENGTH) + hum, ONSETS, 12 * ALTERNATING), STEP_S)
    )
    assert pulses.positions == pytest.approx(ONSETS + 5, abs=15)


@pytest.mark.parametrize("period", [2, 4, 10, 15.625, 31.25, 500 / 3])
def test_a_carrier_raises_the_threshold_and_is_no_pulse(period):
    carrier = 15 * np.cos(2 * np.pi * np.arange(LENGTH) / period)
    assert len(find_pulses(digitised(noise(LENGTH) + carrier, STEP_S)).positions) == 0


@pytest.mark.parametrize("smoothing", [1, 8])
def test_the_threshold_follows_the_noise(smoothing):
    pulses = find_pulses(Waveform(noise(LENGTH, smoothing=smoothing) * 3, STEP_S, scale=0.01))
    assert pulses.threshold == pytest.approx(0.18, rel=0.05)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("period", [8, 60])
def test_ringing_counts_once_from_20_to_60_db(shape, period):
    heights = np.random.default_rng(1).permutation(np.geomspace(10, 1000, 40)) * ALTERNATING
    samples = add_pulses(noise(LENGTH), ONSETS, heights, shape, period)
    assert find_pulses(Waveform(samples, 1e-7)).positions == pytest.approx(ONSETS, abs=5 * period)


@pytest.mark.parametrize("shape", SHAPES)
def test_a_record_without_noise_is_measured_too(shape):
    samples = add_pulses(np.zeros(LENGTH), ONSETS.round(), 0.3 * ALTERNATING, shape)
    assert np.abs(find_pulses(Waveform(samples, STEP_S)).heights) == pytest.approx(
        [0.3] * 40, rel=0.02
    )


def test_two_sources_with_different_shapes_keep_their_own_heights():
    samples = add_pulses(noise(LENGTH), ONSETS[::2], [10] * 20, "ringing", 12)
    add_pulses(samples, ONSETS[1::2], [-14] * 20, "unipolar", 40)
    heights = find_pulses(digitised(samples, STEP_S)).heights
    assert [heights[::2].mean(), heights[1::2].mean()] == pytest.approx([10, -14], rel=0.05)


@pytest.mark.parametrize("period", [10, 40, 400, 4000])
def test_a_lone_pulse_is_not_inflated_by_the_noise_on_its_crest(period):
    records = [add_pulses(noise(40_000, seed), [9000.3], [10], period=period) for seed in range(30)]
    heights = [find_pulses(digitised(samples, 1e-9)).heights for samples in records]
    assert [len(each) for each in heights] == [1] * 30
    assert np.mean(heights) == pytest.approx(10, rel=0.05)


def test_a_spread_of_heights_is_kept():
    heights = np.linspace(10, 30, 40) * ALTERNATING
    found = find_pulses(digitised(add_pulses(noise(LENGTH), ONSETS, heights), STEP_S)).heights
    assert np.polyfit(np.abs(heights), np.abs(found), 1)[0] == pytest.approx(1, abs=0.05)


def test_one_large_pulse_among_equal_ones_keeps_its_height():
    heights = [10] * 39 + [40]
    found = find_pulses(digitised(add_pulses(noise(LENGTH), ONSETS, heights), STEP_S)).heights
    assert found[-1] == pytest.approx(40, rel=0.05)


def test_a_pulse_on_the_tail_of_another_is_counted():
    onsets = np.sort([*ONSETS, *(ONSETS + 240)])
    samples = add_pulses(noise(LENGTH), onsets, [200] * 80, "ringing")
    assert find_pulses(Waveform(samples, STEP_S)).positions == pytest.approx(onsets + 5, abs=3)


def test_pulses_four_periods_apart_are_resolved():
    onsets = np.sort([*ONSETS, *(ONSETS + 80)])
    found = find_pulses(digitised(add_pulses(noise(LENGTH), onsets, [15] * 80), STEP_S))
    assert found.heights == pytest.approx([15] * 80, rel=0.1)


def test_a_dead_time_joins_a_pulse_and_its_echo():
    samples = add_pulses(noise(LENGTH), [*ONSETS, *(ONSETS + 400)], [40] * 40 + [15] * 40)
    waveform = digitised(samples, STEP_S)
    assert len(analyse(Circuit(), waveform).train.magnitudes) == 80
    joined = analyse(Circuit(dead_time_s=250e-6), waveform).train.magnitudes
    assert joined == pytest.approx([40] * 40, rel=0.05)


def test_a_threshold_drops_whole_pulses_and_lowers_only_where_allowed():
    samples = add_pulses(noise(LENGTH), ONSETS, [5.5, 20, 40, 40] * 10, "ringing")
    waveform = Waveform(samples, STEP_S)
    assert find_pulses(waveform, least_height=30).heights == pytest.approx([40] * 20, rel=0.05)
    assert find_pulses(waveform, least_height=4.8).threshold > 5.9
    assert len(find_pulses(waveform, least_height=4.8, may_lower_threshold=True).heights) == 40


def test_pulses_at_the_ends_and_across_chunks_count_once():
    onsets = [0, *(2**18 - 400 * np.arange(0, 40)[::-1] - 5), 299_985]
    samples = add_pulses(noise(300_001), onsets, [40] * 42)
    pulses = find_pulses(digitised(samples, 1e-8))
    assert pulses.positions == pytest.approx(np.add(onsets, 4), abs=2)
    assert pulses.heights == pytest.approx([40] * 42, rel=0.07)


def test_spikes_from_a_slow_recorder_count_one_by_one():
    samples = noise(20_000)
    samples[5000:5300:3] = 30
    assert find_pulses(digitised(samples, None)).heights == pytest.approx([30] * 100, abs=1)


def test_unsigned_codes_and_an_inverting_scale():
    codes = np.rint(2 * add_pulses(noise(LENGTH), ONSETS, [55] * 40) + 130).astype(np.uint8)
    assert find_pulses(Waveform(codes, STEP_S, -0.5)).heights == pytest.approx([-55] * 40, rel=0.04)


@given(
    arrays(np.int8, st.integers(100, 3000))
    | arrays(np.float64, st.integers(100, 3000), elements=st.floats(-1e15, 1e15)),
    st.sampled_from([None, 1e-9, 1e-5, 1.0]),
)
def test_any_record_gives_finite_results(samples, step_s):
    waveform = Waveform(samples, step_s)
    train = analyse(Circuit(pc_per_unit=1, divider_ratio=1), waveform, waveform).train
    assert np.isfinite(train.magnitudes).all()
    assert np.isfinite([train.largest_repeated or 0, train.power_w or 0]).all()


@pytest.mark.parametrize("period", [10, 200])
@pytest.mark.parametrize("codes_per_rms", [0.1, 2])
def test_clipping_is_seen_in_a_file_and_a_rounded_crest_is_not(period, codes_per_rms):
    codes = np.rint(add_pulses(noise(LENGTH) * codes_per_rms, ONSETS, [-100] * 40, period=period))
    assert not looks_clipped(codes)
    assert looks_clipped(codes.clip(-75, 75))
