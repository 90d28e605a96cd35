"""A history as the engine wants it: one reading a source and step, in time order."""

import csv
import gzip
import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import orjson

from schemas.events import FIELDS, Kind, Reading
from schemas.messages import Message, rejection
from schemas.site import Site
from stream.files.options import ReadOptions


@dataclass
class Feed:
    rows: list[tuple[int, str, Kind, str, tuple[float, ...]]]
    rejects: list[Message]
    notes: list[str]

    @property
    def count(self) -> int:
        return len(self.rows)

    def readings(self, zones: Collection[str] | None = None) -> Iterator[Reading]:
        for i, (time, zone, kind, name, values) in enumerate(self.rows):
            if zones is None or zone in zones:
                more = i + 1 < len(self.rows) and self.rows[i + 1][:2] == (time, zone)
                yield Reading(time, kind, name, values, more)

    def rejected(self) -> Iterator[Message]:
        return iter(self.rejects)


def open_feed(paths: Sequence[Path], site: Site, options: ReadOptions = ReadOptions()) -> Feed:
    zones = {("station", s.id): s.zone for s in site.stations} | {
        ("asset", a.id): a.zone for a in site.assets
    }
    feed = Feed([], [], [])
    for path in map(Path, paths):
        with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as file:
            rows = map(orjson.loads, file) if ".jsonl" in path.suffixes else csv.DictReader(file)
            for line, row in enumerate(rows, 2):
                kind: Kind = "station" if row.get("station") else "asset"
                if (kind, row[kind]) not in zones:
                    feed.rejects.append(rejection(f"unknown_{kind}", row[kind], f"{path.name}:{line}", ""))
                    continue
                time = round(datetime.fromisoformat(row["time"]).timestamp() / site.step_seconds)
                values = tuple(math.nan if row.get(f) in (None, "") else float(row[f]) for f in FIELDS[kind])
                feed.rows.append((time * site.step_seconds, zones[kind, row[kind]], kind, row[kind], values))
    feed.rows.sort(key=lambda row: row[:4])
    return feed
