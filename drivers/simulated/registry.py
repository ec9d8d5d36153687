"""Each driver's simulator."""

from pkgutil import resolve_name

from drivers.simulated.simulator import Example

EXAMPLES = {
    "scpi": "generic:scpi_example",
    "modbus": "modbus:example",
    "mqtt": "mqtt:example",
    "eaton-insulgard": "modbus_devices:insulgard_example",
    "eurotherm-2400": "modbus_devices:eurotherm_example",
    "fluke-1502a": "thermometers:fluke_example",
    "intellisaw-cam5": "modbus_devices:cam5_example",
    "keithley-2700": "scanners:keithley_example",
    "keysight-34970a": "scanners:keysight_example",
    "keysight-infiniivision": "keysight_infiniivision:example",
    "lakeshore-218": "thermometers:lakeshore_218_example",
    "lakeshore-336": "thermometers:lakeshore_336_example",
    "neoptix": "thermometers:neoptix_example",
    "rigol-ds1000z": "rigol_ds1000z:example",
    "tektronix-scope": "tektronix_scope:example",
}


def example_for(driver: str) -> Example:
    """A new simulator, with the configuration that reads it."""
    example: Example = resolve_name(f"drivers.simulated.{EXAMPLES[driver]}")()
    return example
