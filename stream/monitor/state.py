"""The monitor: the latest of everything, fed by one thread and read by the server's."""

import logging
import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from threading import Lock
from typing import Any, NamedTuple, TypeVar

from schemas.events import Reading, format_time
from schemas.messages import Message
from schemas.site import Site
from stream.monitor.metrics import Metrics
from stream.monitor.running import RunningScores
from stream.monitor.watches import LineWatch, StationWatch, ZoneWatch

log = logging.getLogger("ampcast.monitor")

RECENT_REJECTS = 100
_REMEMBERED_REJECTS = 10_000
_SLACK_SECONDS = 120  # for a forecast to be computed and delivered
_STATION_ORDER = ("silent", "degraded", "waiting", "ok")

Watched = TypeVar("Watched", LineWatch, ZoneWatch, StationWatch)


class Query(NamedTuple):
    """A part of a list: those whose id or zone holds `search`, in any letter case."""

    search: str = ""
    offset: int = 0
    limit: int = 100

    def matching(self, watches: Iterable[Watched]) -> list[Watched]:
        text = self.search.casefold()
        return [each for each in watches if text in each.id.casefold() or text in each.zone.casefold()]

    def page(self, items: Sequence[Any], view: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
        return {"total": len(items), "items": list(map(view, items[self.offset : self.offset + self.limit]))}


class Monitor:
    """Safe to use from several threads. With `replay`, the data's age is not held against it."""

    def __init__(self, site: Site, replay: bool = False, now: Callable[[], float] = time.time) -> None:
        self._site, self._now, self._lock = site, now, Lock()
        self._totals = RunningScores()
        self._lines = {line.id: LineWatch(line.id, line.zone, site, self._totals) for line in site.lines}
        self._zones = {gate.zone: ZoneWatch(gate.zone, site) for gate in site.flowgates}
        self._stations = {each.id: StationWatch(each.id, each.zone, site) for each in site.stations}
        self._zone_times: dict[str, int] = {}
        self._rejects: deque[dict[str, Any]] = deque(maxlen=RECENT_REJECTS)
        self._seen_rejects: dict[int, None] = {}
        self._rejected = 0
        self._arrived = 0.0
        self.mode = "replay" if replay else "live"
        self.readiness = (False, "starting")
        self.metrics = Metrics(self._lock, self._lines.values(), self._zones.values())

    def add(self, message: Message) -> None:
        """Take any output message. Repeats, and messages of lines that the site lacks, are passed over."""
        with self._lock:
            try:
                if message.topic == "rejected":
                    self._add_reject(message.body)
                elif message.topic == "ratings" and message.body["line"] in self._lines:
                    self._add_issued(self._lines[message.body["line"]], message)
                elif message.topic == "security" and message.body["zone"] in self._zones:
                    self._add_issued(self._zones[message.body["zone"]], message)
            except (
                ArithmeticError,
                LookupError,
                TypeError,
                ValueError,
            ) as error:  # anyone may write to a topic
                log.warning("the monitor cannot read a message on %s: %.200r", message.topic, error)

    def saw(self, reading: Reading) -> None:
        """Take a reading, for its station's health."""
        if reading.kind == "station" and (station := self._stations.get(reading.id)):
            with self._lock:
                station.saw(reading, self._zone_times.get(station.zone))

    def observe_step(self, seconds: float) -> None:
        self.metrics.step_seconds.observe(seconds)

    def observe_refit(self, seconds: float) -> None:
        self.metrics.refit_seconds.observe(seconds)

    def set_lag(self, partition: int | str, messages: int | None) -> None:
        """How many input messages wait in a partition; None once it is no longer ours."""
        self.metrics.lag.labels(partition).set(messages or 0)
        if messages is None:
            self.metrics.lag.remove(partition)

    def set_ready(self, ready: bool, why: str = "") -> None:
        self.readiness = ready, why
        self.metrics.ready.set(ready)

    def end_replay(self) -> None:
        self.mode = "replay_ended"

    def status(self) -> dict[str, Any]:
        site, now, (ready, why) = self._site, self._now(), self.readiness
        with self._lock:
            newest, clock = max(self._zone_times.values(), default=None), self._clock()
            due = site.step_seconds + 60 * site.grace_minutes + _SLACK_SECONDS
            causes = self._station_causes()
            return {
                "site": site.name,
                "method": site.forecast.method,
                "risk": site.policy.risk,
                "step_minutes": site.step_minutes,
                "mode": self.mode,
                "ready": ready,
                "why": why,
                "issued_at": None if newest is None else format_time(newest),
                "age_seconds": None if newest is None else round(now - newest),
                "quiet_seconds": None if newest is None else round(now - self._arrived),
                # Silence counts too, or one message dated in the future would look fresh until then.
                "old": self.mode == "live" and newest is not None and now - min(newest, self._arrived) > due,
                "lines": _count_statuses(self._lines.values(), clock),
                "metered": sum(line.loading is not None for line in self._lines.values()),
                "over_limit": sum((line.loading or 0) > 1 for line in self._lines.values()),
                "zones": _count_statuses(self._zones.values(), clock),
                "least_omega": min(
                    (z.omega for z in self._zones.values() if z.omega is not None), default=None
                ),
                "stations": Counter(self._health(station, causes) for station in self._stations.values()),
                "rejected": self._rejected,
                "running": self._totals.figures(),
            }

    def lines(self, query: Query) -> dict[str, Any]:
        return self._listing(query, self._lines.values())

    def zones(self, query: Query) -> dict[str, Any]:
        return self._listing(query, self._zones.values())

    def line(self, name: str) -> dict[str, Any] | None:
        with self._lock:
            return self._lines[name].view(self._clock()) if name in self._lines else None

    def stations(self, query: Query) -> dict[str, Any]:
        with self._lock:
            causes, stations = self._station_causes(), query.matching(self._stations.values())
            stations.sort(key=lambda station: _STATION_ORDER.index(self._health(station, causes)))
            return query.page(
                stations, lambda each: each.view(self._zone_times.get(each.zone), causes[each.id])
            )

    def rejected(self, query: Query) -> dict[str, Any]:
        text = query.search.casefold()
        with self._lock:
            return query.page(
                [each for each in self._rejects if text in " ".join(each.values()).casefold()], dict
            )

    def _listing(self, query: Query, watches: Iterable[Any]) -> dict[str, Any]:
        with self._lock:
            clock, ranked = self._clock(), sorted(query.matching(watches), key=lambda watch: watch.urgency())
            return query.page(ranked, lambda watch: watch.view(clock))

    def _add_issued(self, watch: LineWatch | ZoneWatch, message: Message) -> None:
        issued = int(datetime.fromisoformat(message.body["issued_at"]).timestamp())
        if watch.time is not None and issued <= watch.time:
            return
        watch.add(message, issued)
        self._zone_times[watch.zone] = max(issued, self._zone_times.get(watch.zone, issued))
        self._arrived = self._now()
        self.metrics.count_message(message.topic, watch.status)

    def _add_reject(self, body: dict[str, Any]) -> None:
        reject = {name: str(body[name])[:1000] for name in ("reason", "detail", "source", "payload")}
        identity = hash(tuple(reject.values()))
        if identity in self._seen_rejects:
            return
        if len(self._seen_rejects) == _REMEMBERED_REJECTS:
            del self._seen_rejects[next(iter(self._seen_rejects))]
        self._seen_rejects[identity] = None
        self._rejects.appendleft(reject | {"received_at": format_time(int(self._now()))})
        self._rejected += 1
        self.metrics.count_reject(reject["reason"])

    def _clock(self) -> int:
        """The newest step of any zone; a zone that runs ahead of the wall clock makes no other overdue."""
        return min(max(self._zone_times.values(), default=0), int(self._now()))

    def _station_causes(self) -> dict[str, list[str]]:
        causes: dict[str, list[str]] = defaultdict(list)
        for line in self._lines.values():
            for reason in line.reasons:
                cause, _, source = reason.partition(":")
                if source in self._stations and cause not in causes[source]:
                    causes[source].append(cause)
        return causes

    def _health(self, station: StationWatch, causes: dict[str, list[str]]) -> str:
        return station.status(self._zone_times.get(station.zone), causes[station.id])


def _count_statuses(watches: Iterable[LineWatch | ZoneWatch], clock: int) -> Counter[str]:
    return Counter("overdue" if watch.overdue(clock) else watch.status for watch in watches)
