"""Partial-discharge power against voltage, and single values read from it."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from monitor.errors import InputError
from monitor.life.numerics import floats

__all__ = ["PdCurve", "PdValue"]


@dataclass(frozen=True, eq=False)
class PdValue:
    """One PD power, in any unit. Use the same object wherever it is the same measurement."""

    power: float
    is_below_inception: bool = False
    sources: Mapping[Hashable, float] = field(default_factory=lambda: {object(): 1.0})
    """The independent measurements behind it. The squares of their weights add up to 1."""


class PdCurve:
    """A measured curve. Zero power means that the voltage is below inception."""

    def __init__(self, voltages_kv: ArrayLike, powers: ArrayLike, name: str = "PD") -> None:
        voltages, levels = floats(voltages_kv), floats(powers)
        if voltages.shape != levels.shape or voltages.size == 0:
            raise InputError(f"the curve {name} needs one PD value for each voltage")
        if not (np.isfinite([voltages, levels]).all() and voltages.min() > 0 <= levels.min()):
            raise InputError(f"the curve {name} needs voltages above zero and no negative PD")
        order = np.argsort(voltages)
        self.name, self.voltages_kv, self.powers = name, voltages[order], levels[order]
        if (np.diff(self.voltages_kv) == 0).any():
            raise InputError(f"the curve {name} has a voltage twice; average its PD values")

    def reaches(self, voltage_kv: float) -> bool:
        """Whether the curve says anything about this voltage. It is never extrapolated."""
        lowest_kv = self.voltages_kv[0] if self.powers[0] > 0 else 0.0
        return bool(lowest_kv * (1 - 1e-9) <= voltage_kv <= self.voltages_kv[-1] * (1 + 1e-9))

    def at(self, voltage_kv: float, floor: float = 0.0) -> PdValue:
        """Interpolated as a power law. Below inception the fictitious `floor` stands in."""
        if not self.reaches(voltage_kv):
            raise InputError(
                f"the curve {self.name} runs from {self.voltages_kv[0]:g} to "
                f"{self.voltages_kv[-1]:g} kV and does not reach {voltage_kv:g} kV; extend it"
            )
        ranks = np.arange(self.powers.size)
        place = round(float(np.interp(math.log(voltage_kv), np.log(self.voltages_kv), ranks)), 9)
        below, above, share = math.floor(place), math.ceil(place), place % 1
        low, high = float(self.powers[below]), float(self.powers[above])
        is_quiet = min(low, high) == 0
        power = low + (high - low) * share if is_quiet else low * (high / low) ** share
        # Interpolating is not averaging: a value between two points keeps the full error.
        norm = math.hypot(1 - share, share)
        sources: dict[Hashable, float] = {(self, above): share / norm}
        sources[self, below] = (1 - share) / norm
        return PdValue(max(power, floor) if is_quiet else power, is_quiet, sources)
