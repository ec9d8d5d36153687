"""Finds a driver by the name that a configuration gives it."""

from drivers.driver import Driver


def driver_names() -> list[str]:
    return []


def find_driver(name: str) -> type[Driver]:
    """Import and return the driver; `ValueError` says why there is none."""
    raise ValueError(f"unknown driver {name!r}")
