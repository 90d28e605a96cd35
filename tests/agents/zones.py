"""Sites and readings for driving the engine directly."""

import math

import numpy as np
import orjson

from agents.plan import plan_zones
from agents.state import ZoneStore
from schemas.events import Reading
from schemas.site_rules import parse_site
from tests.ampcast.zones import START, weather_of

STEP = 1800
DAY = 48
T0 = START // STEP * STEP


def site_of(stations=1, method="persistence", gates=False, **keys):
    """Station sK has the one-span line lK."""
    document = {
        "step_minutes": 30,
        "horizon_steps": 2,
        "stations": [
            {"id": f"s{k}", "latitude": 50 + 0.1 * k, "longitude": 0, "altitude_m": 100}
            for k in range(stations)
        ],
        "lines": [line_of(f"l{k}", f"s{k}") for k in range(stations)],
        "flowgates": [{"id": "g", "lines": ["l0"], "threshold": 0.5}, {"id": "t", "threshold": 0.6}] * gates,
        "forecast": {"method": method, "samples": 200, "published_samples": 10},
    }
    return parse_site(document | keys)


def line_of(name, station, azimuth=90):
    span = {"id": "a", "station": station, "azimuth_deg": azimuth}
    return {"id": name, "conductor": "drake", "max_temperature_c": 75, "spans": [span]}


def readings_of(steps, stations=1, gates=False):
    weather = weather_of(steps, stations, 30).astype(float).round(2).tolist()
    flows = (weather_of(steps, 2, 30, seed=1)[..., 0] * 20.0 + 450).tolist()
    readings = []
    for step in range(steps):
        time = T0 + step * STEP
        readings += [Reading(time, "station", f"s{k}", tuple(weather[step][k])) for k in range(stations)]
        if gates:
            readings.append(Reading(time, "asset", "l0", (flows[step][0], math.nan, math.nan)))
            readings.append(Reading(time, "asset", "t", (math.nan, flows[step][1], 1250.0)))
    return readings


def at(step, station=0, values=None, more=False):
    values = values or (10 + np.sin(step), 3 + np.cos(step), 200.0 + step % 50, 0.0)
    return Reading(T0 + round(step * STEP), "station", f"s{station}", tuple(map(float, values)), more)


def store_of(site, records=None):
    return ZoneStore(plan_zones(site)["main"], (records or {}).get)


def encoded(store, events):
    return [message.encode() for event in events for message in store.zone.handle(event)]


def bodies(store, events, topic="ratings"):
    messages = [message for event in events for message in store.zone.handle(event)]
    return [orjson.loads(message.encode()) for message in messages if message.topic == topic]


def apply(records, writes):
    for key, value in writes:
        if value is None:
            records.pop(key, None)
        else:
            records[key] = value
    return records
