"""What a zone can be told. Times are whole seconds since 1970, UTC."""

from datetime import UTC, datetime
from typing import Literal, NamedTuple

Kind = Literal["station", "asset"]

FIELDS: dict[Kind, tuple[str, ...]] = {
    "station": ("air_temperature", "wind_speed", "wind_direction", "solar_irradiance"),
    "asset": ("current_a", "power_mw", "ttc_mw"),
}


class Reading(NamedTuple):
    """One source's values for the interval that ends at `time`, in the order of FIELDS; NaN is missing.

    `more` promises further readings of this zone and step, so the step does not close on this one.
    """

    time: int
    kind: Kind
    id: str
    values: tuple[float, ...]
    more: bool = False


class Tick(NamedTuple):
    """The wall clock has reached `time`: close the steps whose grace has run out."""

    time: int
    zone: str


class ModelUpdate(NamedTuple):
    """From here on the zone computes Ω with this trained model, given as its file's bytes."""

    zone: str
    content: bytes


Event = Reading | Tick | ModelUpdate


def format_time(seconds: int) -> str:
    """RFC 3339 in UTC, as every message spells it."""
    return datetime.fromtimestamp(seconds, UTC).isoformat()[:-6] + "Z"
