"""One record, from samples to a train of pulses with their phases and voltages."""

from dataclasses import dataclass

import numpy as np

from drivers.discharge.pulses import Pulses, find_pulses
from drivers.discharge.quantities import PulseTrain
from drivers.discharge.voltage import find_voltage, whole_cycles
from drivers.discharge.waveform import Waveform


@dataclass(frozen=True)
class Circuit:
    """What is known of the measuring circuit. `unit` is that of the discharge waveform."""

    unit: str = "V"
    pc_per_unit: float | None = None
    divider_ratio: float | None = None
    frequency_hz: float = 50.0  # Serves where no voltage shows the cycle; 0 means DC.
    least_height: float = 0.0
    may_lower_threshold: bool = False  # Only for someone who is looking at the record.
    dead_time_s: float | None = None


@dataclass(frozen=True)
class Analysis:
    """`train` holds the pulses of the record's whole cycles; `threshold` is in its unit."""

    pulses: Pulses
    train: PulseTrain
    threshold: float
    frequency_hz: float | None
    voltage_rms_v: float | None


def find_pulses_in(circuit: Circuit, discharge: Waveform) -> Pulses:
    dead_samples = None
    if circuit.dead_time_s is not None and discharge.step_s:
        dead_samples = max(1, round(min(circuit.dead_time_s / discharge.step_s, 2**62)))
    return find_pulses(
        discharge,
        least_height=circuit.least_height,
        may_lower_threshold=circuit.may_lower_threshold,
        dead_samples=dead_samples,
    )


def analyse(circuit: Circuit, discharge: Waveform, voltage: Waveform | None = None) -> Analysis:
    """Both waveforms must have been sampled at the same instants."""
    pulses = find_pulses_in(circuit, discharge)
    sine = find_voltage(voltage) if voltage else None
    step_s, length = discharge.step_s, len(discharge.samples)

    # Discharges crowd into parts of the cycle, so a fraction of one would bias every rate.
    counted = float(length)
    if step_s and (sine or circuit.frequency_hz):
        cycle = sine.cycle_samples if sine else 1 / (circuit.frequency_hz * step_s)
        counted = min(counted, whole_cycles(length / cycle) * cycle)
    kept = pulses.positions < (counted or length)
    positions = pulses.positions[kept]

    voltages_v = rms_v = None
    if voltage and circuit.divider_ratio and not voltage.is_clipped:
        if sine:
            voltages_v = sine.at(positions) * circuit.divider_ratio
            rms_v = sine.rms * circuit.divider_ratio
        elif not len(positions):
            voltages_v = np.empty(0)  # No pulse means no power, whatever the voltage.
    factor = circuit.pc_per_unit or 1.0
    train = PulseTrain(
        magnitudes=pulses.heights[kept] * factor,
        unit="pC" if circuit.pc_per_unit else circuit.unit,
        times_s=positions * step_s if step_s else None,
        captured_s=counted * step_s if step_s and counted else None,
        phases_cycles=sine.phase_cycles(positions) if sine else None,
        voltages_v=voltages_v,
    )
    frequency_hz = 1 / (sine.cycle_samples * step_s) if sine and step_s else None
    return Analysis(pulses, train, pulses.threshold * factor, frequency_hz, rms_v)
