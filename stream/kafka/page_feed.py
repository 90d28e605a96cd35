"""Feeds the live page from the topics, so that every worker's page shows every zone."""

import asyncio
import logging
from collections import Counter
from typing import Any

import orjson
from aiokafka import AIOKafkaConsumer, TopicPartition

from agents.routing import Directory
from agents.worker.layout import Layout, partition_of
from schemas.events import Reading
from schemas.messages import Message, Topic
from schemas.site import Site
from stream.kafka.connection import Connection
from stream.kafka.retry import patiently
from stream.monitor import Monitor

LOOK_BACK_RECORDS = 20_000
LOOK_BACK_REJECTS = 100
SHOWN: tuple[Topic, ...] = ("ratings", "security", "rejected")

log = logging.getLogger("ampcast.worker")


async def feed_page(monitor: Monitor, connection: Connection, site: Site, layout: Layout) -> None:
    """Runs until it is cancelled. It belongs to no group, and starts up to a day back."""
    directory, kinds = Directory(site), {layout.settings.topic(kind): kind for kind in SHOWN}
    back = look_back(site, layout)
    consumer = AIOKafkaConsumer(auto_offset_reset="earliest", enable_auto_commit=False, **connection.options)
    try:
        await patiently(consumer.start)
        consumer.assign(list(back))
        for stream, end in (await patiently(lambda: consumer.end_offsets(list(back)))).items():
            consumer.seek(stream, max(0, end - back[stream]))
        while True:
            for stream, records in (await consumer.getmany(timeout_ms=1000, max_records=200)).items():
                for record in records:
                    if stream.topic in kinds:
                        _show(monitor, kinds[stream.topic], record)
                    elif isinstance(event := directory.admit(record.value, "")[1], Reading):
                        monitor.saw(event)
            await asyncio.sleep(0)
    finally:
        await consumer.stop()


def look_back(site: Site, layout: Layout) -> dict[TopicPartition, int]:
    """How many records of each partition make a day, or less on a large site, but never under two steps."""
    keys = {
        "telemetry": [source.zone for group in (site.stations, site.assets) for source in group],
        "ratings": [line.id for line in site.lines],
        "security": list({gate.zone for gate in site.flowgates}),
        "rejected": [],
    }
    steps = max(2, min(1440 // site.step_minutes, LOOK_BACK_RECORDS // sum(map(len, keys.values()))))
    back = {}
    for name, names in keys.items():
        topic = layout.settings.topic(name)
        per_step = Counter(partition_of(key, layout.partitions[topic]) for key in names)
        for partition in range(layout.partitions[topic]):
            count = LOOK_BACK_REJECTS if name == "rejected" else steps * per_step[partition]
            back[TopicPartition(topic, partition)] = count
    return back


def _show(monitor: Monitor, kind: Topic, record: Any) -> None:
    try:
        monitor.add(Message(kind, (record.key or b"").decode(), orjson.loads(record.value)))
    except (ValueError, TypeError, LookupError, AttributeError) as error:
        # Anyone may write to a topic, and that must not stop the forecasts.
        log.warning("the page passed over %s:%d:%d: %r", record.topic, record.partition, record.offset, error)
