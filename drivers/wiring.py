"""Checks of a configuration that hold for every driver."""

from collections.abc import Iterator, Sequence
from typing import Any

from drivers.driver import Driver, MeasuredChannel
from drivers.transports.addresses import is_serial
from drivers.transports.link import Link
from drivers.units import is_convertible

_SERIAL_KEYS = ("baud", "data_bits", "parity", "stop_bits", "flow_control")


def unit_mistakes(driver: Driver[Any, Any]) -> Iterator[str]:
    for name, channel in driver.channels.items():
        native = driver.native_unit(channel)
        has_raw_unit = isinstance(channel, MeasuredChannel) and channel.raw_unit is not None
        key = "raw_unit" if has_raw_unit else "unit"
        if native is not None and not is_convertible(native, getattr(channel, key)):
            yield (
                f"channels.{name}.{key}: {driver.settings.driver} gives this channel in "
                f'{native or "plain numbers"}; write "{native}" or a unit that it converts to'
            )


def sharing_mistakes(drivers: Sequence[Driver[Any, Any]]) -> list[str]:
    """Instruments at one address share a link, so they must agree on how it is used."""
    mistakes = []
    first_users: dict[Link, Driver[Any, Any]] = {}
    for driver in drivers:
        first = first_users.setdefault(driver.link, driver)
        if first is driver:
            continue
        table = f"instruments.{driver.name}"
        if driver.is_listener or first.is_listener:
            mistakes.append(
                f"{table}.address: {first.name!r} has the same address, and an instrument that "
                "sends unasked cannot share one; merge the two tables"
            )
        serial_keys = _SERIAL_KEYS if is_serial(driver.settings.address) else ()
        for field in ("visa_library", "wire_framing", *serial_keys):
            wanted, key = getattr(first.settings, field, None), field.removeprefix("wire_")
            if getattr(driver.settings, field, None) != wanted:
                mistakes.append(
                    f"{table}.{key}: {first.name!r} has the same address and uses {wanted!r}; "
                    "make them agree"
                )
    return mistakes
