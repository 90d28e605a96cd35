"""Turns each step's weather readings into trusted history, observed ratings and doubts."""

from typing import NamedTuple

import numpy as np

from ampcast.history import BRIDGE_MINUTES, DIRECTION, SPEED, SUN, History, Setup
from ampcast.kernels import Arrays, Floats, Ints, kernel
from ampcast.rater import Rater

HISTORY_DAYS = 45  # kept whatever the method, so that a change of method finds its window full
FIELD_NAMES = ("air_temperature", "wind_speed", "wind_direction", "solar_irradiance")
NEVER = -(2**40)


class Doubt(NamedTuple):
    """What is wrong with a line's weather."""

    reasons: list[str]
    bridging: bool  # a value is missing now, so the last forecast bounds this one
    stale: bool  # it has been missing for too long to forecast at all


class Observation(NamedTuple):
    ratings: Floats
    critical_spans: Ints
    doubts: dict[int, Doubt]  # by line; a sound line is absent


class Observer:
    def __init__(self, rater: Rater, setup: Setup, window_days: int = HISTORY_DAYS) -> None:
        self._rater, self._bridge = rater, setup.steps(BRIDGE_MINUTES)
        stations = len(rater.stations)
        length = max(window_days, HISTORY_DAYS) * setup.per_day
        self.history = History(length, stations, len(rater.lines), setup.leads)
        self.running: Arrays = {
            "last_known": np.full((stations, 4), NEVER),
            "last_gap": np.full(stations, NEVER),
        }

    def take(self, step: int, readings: Floats) -> Observation:
        """Append a later step's (stations, 4) possible values, with direction in degrees."""
        history = self.history
        if history.step and (skipped := step - history.step - 1):
            for window in (history.weather, history.ratings, history.scores):
                window.skip(skipped)
        weather, sound = _note(
            readings, step, self._bridge, self.running["last_known"], self.running["last_gap"]
        )
        ratings, critical = self._rater.observe(weather, step)
        history.step = step
        history.weather.append(weather)
        history.ratings.append(ratings)
        return Observation(ratings, critical, {} if sound else self._doubts(step, ratings))

    def _doubts(self, step: int, ratings: Floats) -> dict[int, Doubt]:
        doubts: dict[int, Doubt] = {}
        for index, station in enumerate(self._rater.stations):
            ages = (step - self.running["last_known"][index]).tolist()
            if ages[SUN] > self._bridge:
                ages[SUN] = 0  # a station with no pyranometer is sound: it gets the clear-sky sun
            causes = [f"missing_{name}" for name, age in zip(FIELD_NAMES, ages, strict=True) if age]
            if all(ages[:SUN]):
                causes = ["missing_weather"]
            elif not causes and step - self.running["last_gap"][index] <= self._bridge:
                causes = ["recent_gap"]
            for line in np.flatnonzero(self._rater.uses[:, index]).tolist() if causes else ():
                reasons, bridging, stale = doubts.get(line, Doubt([], False, False))
                doubts[line] = Doubt(
                    reasons + [f"{cause}:{station.id}" for cause in causes],
                    bridging or 0 < max(ages) <= self._bridge,
                    stale or (max(ages) > self._bridge and bool(np.isnan(ratings[line]))),
                )
        return doubts


@kernel
def _note(readings: Floats, step: int, bridge: int, last_known: Ints, last_gap: Ints) -> tuple[Floats, bool]:
    """The weather in the library's units, and whether every station is and has lately been whole."""
    weather, sound = np.empty(readings.shape, np.float32), True
    for station in range(len(readings)):
        for field in range(4):
            value = weather[station, field] = readings[station, field]
            if not np.isnan(value) or (field == DIRECTION and readings[station, SPEED] == 0):
                last_known[station, field] = step
            elif field != SUN:
                last_gap[station] = step
        weather[station, DIRECTION] *= np.float32(np.pi / 180)
        if weather[station, SUN] < 0:
            weather[station, SUN] = 0
        sound &= step - last_gap[station] > bridge and not 0 < step - last_known[station, SUN] <= bridge
    return weather, sound
