"""The site file's [kafka] table."""

from typing import Annotated

from pydantic import Field

from schemas.table import Table

TopicName = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,200}$")]


class KafkaSettings(Table):
    """Where the broker is, and what the topics are called."""

    brokers: list[str] | str = Field(default_factory=list)
    prefix: TopicName = "ampcast"
    input_topics: list[TopicName] = Field(default_factory=list)
    partitions: Annotated[int, Field(ge=1, le=1000)] = 4
