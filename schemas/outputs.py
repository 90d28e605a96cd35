"""The fields of each output message, from which its JSON Schema is generated."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from schemas.messages import Topic

Status = Literal["ok", "degraded", "warming_up", "stale"]
Probability = Annotated[float, Field(ge=0, le=1)]
Amperes = Annotated[float, Field(ge=0)]


class Part(BaseModel):
    """Later releases may add fields, so readers should pass over those they do not know."""

    model_config = ConfigDict(use_attribute_docstrings=True)


class Output(Part):
    version: Literal[1] = Field(alias="schema")


class Issued(Output):
    zone: str
    issued_at: Annotated[str, Field(json_schema_extra={"format": "date-time"})]
    """The end of the step just closed. Nothing later has influenced the message."""
    lead_minutes: list[int]


class Assessed(Issued):
    method: str
    status: Status
    reasons: list[str]
    """Why the status is not ok, each as "cause" or "cause:source"."""


class Emergency(Part):
    """The constant currents that would bring the conductor to its maximum temperature."""

    minutes: list[int]
    quantiles_a: list[list[Amperes]]
    """[duration][level]."""
    limit_a: list[Amperes]


class Rating(Assessed):
    """One line's forecast."""

    line: str
    observed_a: Amperes | None
    """The rating under this step's weather; null when that is missing or suspect."""
    static_a: Amperes
    critical_span: str | None
    levels: list[Probability]
    quantiles_a: list[list[Amperes]]
    """[lead][level]; empty when warming up or stale."""
    limit_a: list[Amperes]
    horizon_limit_a: Amperes
    """The limit for the least rating over all leads."""
    current_a: Amperes | None = None
    """The magnitude of the line's current, when it was telemetered."""
    conductor_temperature_c: float | None = None
    """Of the hottest span, tracked from current and weather."""
    emergency: Emergency | None = None
    fit: dict[str, Any] | None = None
    """What the method chose, in the first message after a refit; only some methods say."""


class Samples(Issued):
    """Joint futures of a zone's lines that have a forecast."""

    part: int
    parts: int
    lines: list[str]
    samples_a: list[list[list[Amperes]]]
    """[sample][line][lead]."""


class FlowgateState(Part):
    id: str
    threshold: float
    margin: float | None
    """1 − loading, as observed at this step."""
    p_secure: list[Probability]
    margin_quantiles: list[list[float]]
    """[lead][level], at the message's margin_levels."""


class Security(Assessed):
    """The probability Ω that all of a zone's flowgates are secure."""

    omega: list[Probability]
    omega_horizon: Probability | None
    margin_levels: list[Probability]
    flowgates: list[FlowgateState]
    model: str | None = None
    """The digest of the trained model that made the message."""


class Rejected(Output):
    """Input that was not used, in whole or in part."""

    reason: str
    detail: str
    source: str
    """A file and line, a topic's partition and offset, or a source's id and time."""
    payload: str


OUTPUTS: dict[Topic, type[Output]] = {
    "ratings": Rating,
    "samples": Samples,
    "security": Security,
    "rejected": Rejected,
}
