"""Runs each asset's models on the stored history up to a time."""

from monitor.assessment.assets import AssetForecast as AssetForecast
from monitor.assessment.assets import forecast_assets as forecast_assets
