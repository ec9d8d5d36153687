"""Polls the instruments: schedules, deadlines, retries and each instrument's health."""

from monitor.acquisition.control import Control
from monitor.acquisition.health import LATENESS_BOUNDS_S, InstrumentHealth
from monitor.acquisition.service import Acquisition

__all__ = ["LATENESS_BOUNDS_S", "Acquisition", "Control", "InstrumentHealth"]
