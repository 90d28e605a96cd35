"""One zone in a worker's hands: takes each record once, and knows what it has not yet saved."""

import logging
from collections.abc import Callable

from agents.plan import ZonePlan
from agents.state import Write, ZoneStore
from agents.worker.layout import Record
from agents.worker.timer import Pulse, latest_believable, next_pulse, tick_time
from schemas.events import Event, ModelUpdate, Reading, Tick, format_time
from schemas.messages import Message, rejection

QUIET_S = 5
RESEND_S = 60

Writes = list[Write]

log = logging.getLogger("ampcast.worker")


class HeldZone:
    """Its own facts are saved with the zone's state, so the two can never disagree after a crash."""

    def __init__(self, plan: ZonePlan, read: Callable[[str], bytes | None], now: float) -> None:
        self.name, self._site = plan.name, plan.site
        self._store = ZoneStore(plan, read)
        self.zone = self._store.zone
        self.first_unsaved: int | None = None
        self._applied: dict[str, list[int]] = self._store.extra.setdefault("applied", {})
        self._saved = self._progress()
        self._unsaved_since = self._heard = now
        self._ticked: tuple[int | None, float] = (None, 0.0)
        self._offered: str | None = None

    def apply(self, record: Record, event: Event, now: float) -> list[Message]:
        if not self._take(record):
            return []
        if self.first_unsaved is None:
            self.first_unsaved, self._unsaved_since = record.offset, now
        if not isinstance(event, ModelUpdate) and record.timestamp_ms > 0:
            sent = record.timestamp_ms / 1000
            if event.time > latest_believable(self._site, self.zone.closed_time, sent):
                detail = f"dated {format_time(event.time)}, but sent at {format_time(int(sent))}"
                return [self._refuse(record, "wild_time", detail)]
            if isinstance(event, Reading):
                self._hear(event, sent, now)
        try:
            return self.zone.handle(event)
        except Exception as error:
            # Left to rise, it would meet every restart at this record and stop the other zones too.
            log.exception("zone %r failed on %s", self.name, record.source)
            return [self._refuse(record, "internal_error", type(error).__name__)]

    def wants_saving(self, now: float) -> bool:
        """Readings of an open step are cheaper to read again than to save one by one."""
        waited = self.first_unsaved is not None and now - self._unsaved_since > self._site.step_seconds
        return waited or self._progress() != self._saved

    def checkpoint(self) -> Writes:
        self.first_unsaved, self._saved = None, self._progress()
        return self._store.checkpoint()

    def due_tick(self, now: float) -> Tick | None:
        """A tick for an overdue step, unless readings are still coming or one is on its way."""
        closed = self.zone.closed_time
        ticked_after, ticked_at = self._ticked
        if now - self._heard < QUIET_S or (ticked_after == closed and now - ticked_at < RESEND_S):
            return None
        time = tick_time(self._site, self._pulse(), closed, now)
        if time is None:
            return None
        self._ticked = closed, now
        return Tick(time, self.name)

    def wants_model(self, digest: str) -> bool:
        """True once for each model that the zone does not have."""
        if digest == self.zone.model_digest:
            self._offered = None
        elif digest != self._offered:
            self._offered = digest
            return True
        return False

    def _take(self, record: Record) -> bool:
        """False for a record that the state already holds, whether read or forwarded again."""
        stream, offset = record.origin
        last_offset, latest_ms = self._applied.get(stream, (-1, -1))
        # An old offset with a newer stamp than any seen belongs to a topic that was made anew.
        if offset <= last_offset and record.timestamp_ms <= latest_ms:
            return False
        self._applied[stream] = [offset, max(latest_ms, record.timestamp_ms)]
        return True

    def _hear(self, reading: Reading, sent: float, now: float) -> None:
        before = self._pulse()
        pulse = next_pulse(before, reading.time, sent, now)
        if pulse is not None and pulse != before:
            self._store.extra["pulse"], self._heard = list(pulse), now

    def _pulse(self) -> Pulse | None:
        saved = self._store.extra.get("pulse")
        return Pulse(*saved) if saved else None

    def _progress(self) -> tuple[int | None, str | None]:
        return self.zone.closed_time, self.zone.model_digest

    def _refuse(self, record: Record, reason: str, detail: str) -> Message:
        stream, offset = record.origin
        source = f"{stream}:{offset}" if stream else record.source
        return rejection(reason, detail, source, record.value or b"", self.name)
