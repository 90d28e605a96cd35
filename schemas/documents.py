"""The JSON Schema of every message."""

from typing import Any

from schemas.events import FIELDS, Kind
from schemas.outputs import OUTPUTS

DIALECT = "https://json-schema.org/draft/2020-12/schema"

_UNITS = {
    "air_temperature": "°C",
    "wind_speed": "m/s",
    "wind_direction": "Degrees clockwise from north that the wind comes from",
    "solar_irradiance": "W/m², global horizontal",
    "current_a": "A",
    "power_mw": "MW",
    "ttc_mw": "Total transfer capability, MW",
}
_TEXT = {"type": "string"}
_TIME = {"type": "string", "format": "date-time"}


def message_schemas() -> dict[str, dict[str, Any]]:
    """By topic, less its prefix."""
    tick = _object("Tick", time=_TIME, zone=_TEXT, tick={"const": True})
    model = _object("ModelUpdate", zone=_TEXT, model_file={"type": "string", "contentEncoding": "base64"})
    schemas = {"telemetry": {"title": "Telemetry", "oneOf": [*map(_reading, FIELDS), tick, model]}}
    schemas |= {topic: output.model_json_schema() for topic, output in OUTPUTS.items()}
    return {topic: {"$schema": DIALECT, **schema} for topic, schema in schemas.items()}


def _object(title: str, **required: dict[str, Any]) -> dict[str, Any]:
    return {"title": title, "type": "object", "properties": required, "required": list(required)}


def _reading(kind: Kind) -> dict[str, Any]:
    time = _TIME | {"description": "The end of the averaging interval"}
    schema = _object(f"{kind.title()}Reading", time=time, **{kind: _TEXT})
    for field in FIELDS[kind]:
        schema["properties"][field] = {"type": ["number", "null"], "description": _UNITS[field]}
    schema["properties"]["more"] = {"type": "boolean", "description": "More readings of this step follow"}
    return schema
