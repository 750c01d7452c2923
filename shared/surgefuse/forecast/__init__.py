"""Probabilistic surge forecasts: from an advisory or a table of draws to products at each node."""

from surgefuse.forecast.advisories import Outlook, outlook
from surgefuse.forecast.draws import Draws
from surgefuse.forecast.gate import Gate
from surgefuse.forecast.landfall import Landfalls, draw_landfalls
from surgefuse.forecast.products import Forecast, forecast
from surgefuse.forecast.settings import ErrorTables, ForecastSettings, Thresholds

__all__ = [
    "Draws",
    "ErrorTables",
    "Forecast",
    "ForecastSettings",
    "Gate",
    "Landfalls",
    "Outlook",
    "Thresholds",
    "draw_landfalls",
    "forecast",
    "outlook",
]
