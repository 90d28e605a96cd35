"""Probabilistic forecasts of overhead line ratings.

The names below are the whole public API. Every other module, in all four packages, may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ampcast.jdan.distribution import MarginDistribution
    from ampcast.jdan.model import SecurityModel
    from ampcast.line_forecaster import Forecast, LineForecaster
    from ampcast.network import Line, Span, Station
    from ampcast.physics.conductor import CATALOGUE, Conductor

__all__ = [
    "CATALOGUE",
    "Conductor",
    "Forecast",
    "Line",
    "LineForecaster",
    "MarginDistribution",
    "SecurityModel",
    "Span",
    "Station",
]

# Imported on first use, so that `ampcast rate` does not wait for the compiler to load.
_HOMES = {
    "physics.conductor": ("CATALOGUE", "Conductor"),
    "network": ("Line", "Span", "Station"),
    "line_forecaster": ("Forecast", "LineForecaster"),
    "jdan.model": ("SecurityModel",),
    "jdan.distribution": ("MarginDistribution",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"ampcast.{module}"), name)
    raise AttributeError(f"module 'ampcast' has no attribute {name!r}")
