from schemas.events import Reading
from stream.kafka import publish


class Clock:
    now = 50.0

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds


def test_pacing_follows_event_time_and_caps_a_wild_gap(monkeypatch):
    monkeypatch.setattr(publish, "time", clock := Clock())
    history = [Reading(time, "station", "a", ()) for time in (0, 0, 600, 1800, 10**9)]
    assert [clock.now for _ in publish.paced(history, 600)] == [50, 50, 51, 53, 53 + 144]
