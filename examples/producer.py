"""Send the last hour of made-up weather for one station.

python examples/producer.py localhost:9092 STATION [ZONE]
"""

import json
import sys
import time
from datetime import UTC, datetime

from kafka import KafkaProducer

STEP_S = 600

broker, station, zone = [*sys.argv[1:], "main"][:3]
producer = KafkaProducer(bootstrap_servers=broker)
latest = int(time.time()) // STEP_S * STEP_S
for end in range(latest - 5 * STEP_S, latest + 1, STEP_S):
    reading = {
        "time": datetime.fromtimestamp(end, UTC).isoformat(),  # the end of the averaging interval
        "station": station,
        "air_temperature": 12.5,
        "wind_speed": 3.2,
        "wind_direction": 250,
    }
    producer.send("ampcast.telemetry", key=zone.encode(), value=json.dumps(reading).encode()).get(timeout=30)
producer.close()
