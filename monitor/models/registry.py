"""Finds a model by its `method`. Each is imported only when a configuration names it."""

from pkgutil import resolve_name

from drivers.settings import suggest
from monitor.models.model import Model

_MODELS = {
    "pd-ageing": "monitor.models.pd_ageing:PdAgeingModel",
    "trend": "monitor.models.trend:TrendModel",
    "margin": "monitor.models.margin:MarginModel",
    "wear": "monitor.models.wear:WearModel",
    "thermal": "monitor.models.thermal:ThermalModel",
    "transformer": "monitor.models.transformer:TransformerModel",
    "motor-faults": "monitor.models.motor_faults:MotorFaultsModel",
}


def find_model(method: str) -> type[Model]:
    if method not in _MODELS:
        raise ValueError(f"unknown method {method!r}; {suggest(method, _MODELS)}")
    model: type[Model] = resolve_name(_MODELS[method])
    return model
