"""Creates the topics that are absent, and learns the shape of those that exist."""

from collections.abc import Mapping, Sequence
from contextlib import closing
from typing import Any, NamedTuple

import kafka.errors
from kafka import KafkaAdminClient

from agents.worker.layout import Layout
from schemas.errors import InputError
from schemas.kafka_settings import KafkaSettings
from schemas.messages import TOPICS
from stream.kafka.connection import TIMEOUT_MS, BrokerError, Connection

# Kafka never compacts the segment it is writing, and a takeover reads all that is not compacted.
STATE_CONFIG = {"cleanup.policy": "compact", "segment.ms": "3600000", "segment.bytes": str(64 << 20)}


class Topics(NamedTuple):
    layout: Layout
    state_id: str | None
    """Tells the state topic from an earlier one of the same name, where the broker gives topics ids."""


def ensure_topics(
    connection: Connection, settings: KafkaSettings, names: Sequence[str], further: Sequence[str] = ()
) -> Layout:
    """The layout of <prefix>.telemetry, <prefix>.NAME for each name, and further topics."""
    with connection.explained(), closing(KafkaAdminClient(**connection.options)) as admin:
        wanted = [settings.topic(name) for name in ("telemetry", *names)] + list(further)
        found = _ensure(admin, settings, dict.fromkeys(wanted, settings.partitions))
    return Layout(settings, {name: len(topic["partitions"]) for name, topic in found.items()})


def ensure_worker_topics(connection: Connection, settings: KafkaSettings) -> Topics:
    layout = ensure_topics(connection, settings, TOPICS, settings.input_topics)
    partitions = layout.partitions[layout.telemetry]
    with connection.explained(), closing(KafkaAdminClient(**connection.options)) as admin:
        state = _ensure(admin, settings, {layout.state: partitions})[layout.state]
    if len(state["partitions"]) != partitions:
        raise InputError(
            f"{layout.telemetry} has {partitions} partitions and {layout.state} has "
            f"{len(state['partitions'])}, so zones would lose their state; to change the number, "
            "start again under another kafka.prefix"
        )
    return Topics(layout, state.get("topic_id"))


def _ensure(admin: Any, settings: KafkaSettings, partitions: Mapping[str, int]) -> dict[str, Any]:
    # Asking for a topic by name could make the broker create it, with its own defaults.
    existing = set(admin.list_topics())
    absent = {
        name: {
            "num_partitions": count,
            "replication_factor": settings.replication_factor or -1,
            "configs": STATE_CONFIG if name == settings.topic("state") else {},
        }
        for name, count in partitions.items()
        if name not in existing
    }
    if absent:
        for result in admin.create_topics(absent, raise_errors=False)["topics"]:
            error = kafka.errors.for_code(result["error_code"])
            if error not in (kafka.errors.NoError, kafka.errors.TopicAlreadyExistsError):
                cause = result.get("error_message") or error.__name__
                raise BrokerError(f"cannot create the topic {result['name']}: {cause}")
        admin.wait_for_topics(absent, TIMEOUT_MS)
    return {topic["name"]: topic for topic in admin.describe_topics(list(partitions))}
