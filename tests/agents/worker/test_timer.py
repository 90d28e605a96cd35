import pytest

from agents.worker.timer import Pulse, latest_believable, next_pulse, tick_time
from schemas.site import Site

SITE = Site()  # steps of 600 s, and 240 s of grace
NOON = 1_800_000_000
YEAR = 365 * 86_400


@pytest.mark.parametrize(
    ("time", "sent", "pulse"),
    [
        (NOON, NOON + 20, Pulse(NOON, 20)),
        (NOON - 86_400, NOON, None),
        (NOON - YEAR, NOON - YEAR, None),  # history whose records are stamped with its own dates
        (NOON + 86_400, NOON, None),
    ],
)
def test_only_a_reading_sent_about_when_it_was_taken_is_live(time, sent, pulse):
    assert next_pulse(None, time, sent, NOON + 30) == pulse


def test_a_repeat_or_a_backfill_leaves_the_pulse_alone():
    pulse = Pulse(NOON, 20)
    assert next_pulse(pulse, NOON, NOON + 3000, NOON + 3000) == pulse
    assert next_pulse(pulse, NOON - YEAR, NOON, NOON) == pulse


def test_a_tick_is_due_once_the_next_steps_grace_is_over():
    assert tick_time(SITE, Pulse(NOON, 20), NOON, NOON + 839) is None
    assert tick_time(SITE, Pulse(NOON, 20), NOON, NOON + 841) == NOON + 841
    assert tick_time(SITE, None, NOON, NOON + YEAR) is None


def test_a_feed_that_runs_behind_is_not_overtaken():
    assert tick_time(SITE, Pulse(NOON, 900), NOON, NOON + 600 + 900) is None
    assert tick_time(SITE, Pulse(NOON, 900), NOON, NOON + 841 + 900) == NOON + 841


def test_todays_date_inside_a_history_starts_no_timer():
    assert tick_time(SITE, Pulse(NOON, 0), NOON - YEAR, NOON + 3600) is None


def test_only_a_zone_already_in_the_future_may_go_on_there():
    assert NOON + 600 < latest_believable(SITE, NOON - 600, NOON) < NOON + 3600
    assert NOON + YEAR <= latest_believable(SITE, NOON + 1200, NOON) < NOON + 2 * YEAR
    assert latest_believable(SITE, None, NOON) >= NOON + YEAR
