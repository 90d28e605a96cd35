"""Reads an output topic without its repeats."""

import asyncio
import time
from collections.abc import Iterator
from contextlib import closing

from kafka import KafkaConsumer, TopicPartition

from schemas.messages import Topic
from schemas.site import Site
from stream.kafka.connection import BrokerError, Connection
from stream.kafka.repeats import Repeats
from stream.kafka.topics import ensure_topics

PROBE_S = 10.0


def tail(
    site: Site, kind: Topic, connection: Connection, follow: bool
) -> Iterator[list[bytes] | BrokerError]:
    """Batches of messages, from the topic's start; each key's are in order.

    An outage is raised, unless following: then it is yielded, and waited out.
    """
    topic, repeats = site.kafka.topic(kind), Repeats(site.step_seconds)
    count = ensure_topics(connection, site.kafka, [kind]).partitions[topic]
    streams = [TopicPartition(topic, partition) for partition in range(count)]
    # kafka-python would check each batch's sum in pure Python, at a few megabytes a second.
    options = {"auto_offset_reset": "earliest", "enable_auto_commit": False, "check_crcs": False}
    with connection.explained(), closing(KafkaConsumer(**options, **connection.options)) as consumer:
        consumer.assign(streams)
        ends = consumer.end_offsets(streams)
        heard = time.monotonic()
        while follow or any(consumer.position(stream) < ends[stream] for stream in streams):
            if found := consumer.poll(timeout_ms=500, max_records=100_000):
                records = [record for batch in found.values() for record in batch if record.value]
                yield [record.value for record in records if repeats.is_new(record.key, record.value)]
                heard = time.monotonic()
            elif time.monotonic() - heard > PROBE_S:
                try:
                    asyncio.run(connection.probe())
                except BrokerError as outage:
                    if not follow:
                        raise
                    yield outage
                heard = time.monotonic()
