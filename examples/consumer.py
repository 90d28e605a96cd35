"""Print each line's limit for the coming horizon, as it is issued.

python examples/consumer.py localhost:9092
"""

import json
import sys

from kafka import KafkaConsumer

latest = {}
for record in KafkaConsumer("ampcast.ratings", bootstrap_servers=sys.argv[1], auto_offset_reset="earliest"):
    rating = json.loads(record.value)
    line, issued_at = rating["line"], rating["issued_at"]
    if issued_at > latest.get(line, ""):  # a worker repeats some messages after a crash
        latest[line] = issued_at
        print(issued_at, line, rating["status"], f"{rating['horizon_limit_a']:.0f} A", flush=True)
