"""The `transformer` model: the paper's loss of life, from load and ambient or top oil."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, model_validator

from drivers.settings import (
    Celsius,
    KelvinDifference,
    PositiveHours,
    Settings,
    TemperatureChannel,
    channel_in,
    in_unit_of,
    surroundings,
)
from drivers.units import is_convertible
from monitor.life.ageing_laws import PAPER_LIFE_H, PAPERS
from monitor.life.forecast import FloatArray, Forecast
from monitor.life.trace import LONGEST_HOLD_H, Trace
from monitor.life.transformer import COOLING, Cooling, Transformer
from monitor.models.insulation import PAPER_STEEPNESS_SD, Insulation, InsulationModel, held_at
from monitor.models.model import Life, WhatIf
from monitor.models.traces import read_trace

NOTABLE_PEAK_PU = 0.03
LONGEST_AMBIENT_GAP_H = 35 * 24.0
"""Monthly means of the ambient will do; a longer silence hides a season."""
_NODES = 6


class TransformerSettings(Settings):
    """A transformer's thermal data, from its heat-run test. `cooling` sets the last seven."""

    cooling: Literal["distribution-onan", "power-onan", "power-onaf"]
    insulation: Literal["kraft", "upgraded"]
    life_h: PositiveHours = Field(PAPER_LIFE_H, alias="life")
    hot_spot_gradient_k: KelvinDifference = Field(alias="hot_spot_gradient", gt=0, le=150)
    top_oil_rise_k: KelvinDifference | None = Field(None, alias="top_oil_rise", gt=0, le=150)
    loss_ratio: float | None = Field(None, gt=0, le=1e6)
    oil_exponent: float | None = Field(None, gt=0, le=2)
    winding_exponent: float | None = Field(None, gt=0, le=3)
    k11: float | None = Field(None, gt=0, le=10)
    k21: float | None = Field(None, ge=1, le=10)
    k22: float | None = Field(None, gt=0, le=10)
    oil_time_h: PositiveHours | None = Field(None, alias="oil_time_constant", le=100)
    winding_time_h: PositiveHours | None = Field(None, alias="winding_time_constant", le=100)

    @property
    def can_model_oil(self) -> bool:
        return bool(self.top_oil_rise_k and self.loss_ratio)

    def check_oil_source(self, has_ambient: bool, has_top_oil: bool) -> None:
        if not (has_ambient or has_top_oil):
            raise ValueError(
                "the hot spot needs the ambient or the top oil; add ambient or top_oil"
            )
        if has_ambient and not self.can_model_oil:
            raise ValueError("to work from the ambient, add top_oil_rise and loss_ratio")

    def transformer(self) -> Transformer:
        given = {field.name: getattr(self, field.name) for field in fields(Cooling)}
        cooling = replace(
            COOLING[self.cooling], **{k: v for k, v in given.items() if v is not None}
        )
        return Transformer(
            cooling, self.top_oil_rise_k or 0.0, self.hot_spot_gradient_k, self.loss_ratio or 0.0
        )


class TransformerModel(InsulationModel, TransformerSettings):
    load: Annotated[str, channel_in("pu", "A", "VA")]
    rated_load: Annotated[float, in_unit_of("load"), Field(gt=0)] | None = None
    ambient: TemperatureChannel | None = None
    assumed_ambient_c: Celsius | None = Field(None, alias="assumed_ambient")
    top_oil: TemperatureChannel | None = None
    temperature_error_k: KelvinDifference = Field(4.0, alias="temperature_error", ge=0, le=30)

    @model_validator(mode="after")
    def _check_inputs(self, info: ValidationInfo) -> Self:
        has_ambient = self.ambient is not None or self.assumed_ambient_c is not None
        self.check_oil_source(has_ambient, self.top_oil is not None)
        unit = surroundings(info).channel_units.get(self.load)
        if self.rated_load is None and unit and not is_convertible(unit, "pu"):
            raise ValueError(f'the load is in {unit}; add its rating, as rated_load = "400 {unit}"')
        return self

    def channels(self) -> tuple[str, ...]:
        return tuple(name for name in (self.load, self.top_oil, self.ambient) if name)

    def what_if_fields(self) -> frozenset[str]:
        return frozenset({"temperature_c", "load_pu"} if self.can_model_oil else {"temperature_c"})

    def forecast(self, life: Life, siblings: Sequence[Life], what_if: WhatIf) -> Forecast:
        law = PAPERS[self.insulation]
        insulation = Insulation(
            law,
            self.endurance(law, self.life_h, PAPER_STEEPNESS_SD),
            f"Assumed: {self.insulation} paper lasts {self.life_h:.0f} h at {law.reference_c:g} °C "
            f"within a factor of {self.life_factor:g}, and the hot spot follows IEC 60076-7.",
        )
        load = self._load_pu(life)
        ambient_c = _temperatures_c(life, self.ambient, load, LONGEST_AMBIENT_GAP_H)
        if self.assumed_ambient_c is not None:
            ambient_c = np.nan_to_num(ambient_c, nan=self.assumed_ambient_c)
        top_oil_c = _temperatures_c(life, self.top_oil, load, LONGEST_HOLD_H)
        is_known = ~(np.isnan(ambient_c) & np.isnan(top_oil_c))
        if not is_known.any():
            return self.forecast_from(life, insulation, load.select(is_known), None)

        # A gap is run at the load that follows it, so that the next step starts settled.
        gaps_h = np.append(0.0, np.maximum(load.start_h[1:] - load.end_h[:-1], 0.0))
        repeats = 1 + (gaps_h > 1e-6)
        real = np.cumsum(repeats) - 1
        steps_h = np.repeat(gaps_h, repeats)
        steps_h[real] = load.duration_h
        loads_pu, transformer = np.repeat(load.value, repeats), self.transformer()
        heating = transformer.heat(
            steps_h,
            loads_pu,
            ambient_c=np.repeat(_bridged(ambient_c), repeats),
            top_oil_c=np.repeat(top_oil_c, repeats) if self.top_oil else None,
        )
        steady_c = law.temperature_c(heating.mean_rate(law, _NODES)[real])
        hot_spot = replace(load, value=steady_c).select(is_known)

        other_duty = None
        if what_if.temperature_c is not None:
            other_duty = held_at(what_if.temperature_c, load)
        elif what_if.load_pu is not None and self.can_model_oil:
            rise = transformer.oil(steps_h, transformer.steady_oil_rise_k(loads_pu))
            around_c = np.where(
                np.isnan(top_oil_c), ambient_c, top_oil_c - rise.after(steps_h / 2)[real]
            )
            rise_k = transformer.steady_oil_rise_k(what_if.load_pu)
            rise_k += transformer.steady_gradient_k(what_if.load_pu)
            other_duty = replace(load, value=around_c + rise_k).select(is_known)
        forecast = self.forecast_from(life, insulation, hot_spot, other_duty)
        peak_c = float(heating.hot_spot_c(steps_h)[real][is_known].max())
        peak_c = max(peak_c, forecast.details["peak_temperature_c"])
        return replace(forecast, details={**forecast.details, "peak_temperature_c": peak_c})

    def _load_pu(self, life: Life) -> Trace:
        unit = "pu" if self.rated_load is None else life.archive.unit(self.load)
        rated = self.rated_load or 1.0
        load = read_trace(life, self.load, unit, NOTABLE_PEAK_PU * rated, as_magnitude=True)
        return replace(load, value=load.value / rated)


def _temperatures_c(
    life: Life, channel: str | None, load: Trace, longest_gap_h: float
) -> FloatArray:
    """The channel at each step of the load, or NaN where it was silent for too long."""
    hours = life.summaries(channel, "degC") if channel else None
    if not hours:
        return np.full(load.value.size, np.nan)
    times_h, wanted_h = hours.time_h, load.middle_h
    edges_h = np.concatenate([[-np.inf], times_h, [np.inf]])
    after = np.searchsorted(edges_h, wanted_h)
    since_h, until_h = wanted_h - edges_h[after - 1], edges_h[after] - wanted_h
    is_near = np.minimum(since_h, until_h) <= longest_gap_h / 2
    return np.where(is_near, np.interp(wanted_h, times_h, hours.mean), np.nan)


def _bridged(values: FloatArray) -> FloatArray:
    """Fills NaN from the neighbours, so that the oil's equation can run through."""
    known = np.flatnonzero(~np.isnan(values))
    return (
        np.interp(np.arange(values.size), known, values[known])
        if known.size
        else np.zeros(values.size)
    )
