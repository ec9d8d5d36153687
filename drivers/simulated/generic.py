"""A plain instrument for the `scpi` driver."""

from drivers.simulated.simulator import Example, ScpiSimulator


def scpi_example() -> Example:
    meter = ScpiSimulator({"MEAS?": lambda: (2.5, 10.2), "TEMP?": lambda: "+104.0 F"})
    channels: dict[str, dict[str, object]] = {
        "joint_pd": {"query": "MEAS?", "field": 1, "unit": "mW"},
        "bus_voltage": {"query": "MEAS?", "field": 2, "unit": "kV"},
        "joint_temp": {"query": "TEMP?", "unit": "degC"},
    }
    return Example(meter, channels, {"joint_pd": 2.5, "bus_voltage": 10.2, "joint_temp": 40.0})
