"""Event time against the wall clock: which dates are believed, and when a silent zone is due a tick."""

from typing import NamedTuple

from schemas.site import Site

LIVE_DELAY_S = 3600
LIVE_AGE_S = 6 * 3600
FUTURE_RUN_S = 366 * 86_400


class Pulse(NamedTuple):
    """A zone's newest live reading: its time, and how long after that it was sent."""

    time: int
    delay: int


def latest_believable(site: Site, closed_time: int | None, sent: float) -> float:
    """The latest date that an event sent at this moment may carry.

    Two readings from a logger with a wrong clock would otherwise move a zone into the future, and make
    all true readings late. A zone that starts in the future, or has run into it step by step, is a
    simulation and may stay there.
    """
    if closed_time is None or closed_time > sent + site.step_seconds:
        return sent + FUTURE_RUN_S
    return sent + 3 * site.step_seconds + 60 * site.grace_minutes


def next_pulse(pulse: Pulse | None, time: int, sent: float, now: float) -> Pulse | None:
    """The pulse after a reading. History leaves it alone, even if stamped with its own dates."""
    live = abs(sent - time) <= LIVE_DELAY_S and now - time <= LIVE_AGE_S
    if live and (pulse is None or time > pulse.time):
        return Pulse(time, round(sent - time))
    return pulse


def tick_time(site: Site, pulse: Pulse | None, closed_time: int | None, now: float) -> int | None:
    """The time that a tick should carry, or None when no step is overdue."""
    if pulse is None or closed_time is None:
        return None
    step, grace = site.step_seconds, 60 * site.grace_minutes
    if pulse.time - closed_time > 2 * (LIVE_DELAY_S + step):
        return None  # a wild date inside a history happened to be the present
    # A feed that always runs behind keeps its distance, or each of its readings would be late.
    time = int(now) - (pulse.delay if pulse.delay > grace else 0)
    return time if time > closed_time + step + grace else None
