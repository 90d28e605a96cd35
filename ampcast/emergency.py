"""Conductor temperature, and the currents that a line can carry for some minutes."""

from collections.abc import Sequence

import numpy as np

from ampcast.curves import GRID, smoothed_curves
from ampcast.history import Setup
from ampcast.kernels import Arrays, Doubles, Floats
from ampcast.rater import Rater
from ampcast.spans.heating import TERMS, emergency_samples, track_temperatures


class Emergency:
    """Each step: `learn_one`, then `temperature` and `forecast`. Every array in `running` has a row a line.

    A line is off, and NaN throughout, while its conductor has no heat capacity or its current or weather
    is unknown. Its temperature is that of a span that always has the line's worst weather.
    """

    def __init__(self, rater: Rater, setup: Setup, minutes: Sequence[int] = (5, 15, 30)) -> None:
        self._rater, lines = rater, rater.lines
        self.minutes = sorted({m for m in minutes if m <= setup.leads * setup.step_minutes})
        """The durations that are forecast: those asked for, as far as the horizon reaches."""
        self._seconds = 60.0 * np.array(self.minutes, np.float64)
        self._constants = _constants(rater)
        self._capacities = self._constants[:, 0].copy()
        self.running: Arrays = {
            "temperature": np.full(len(lines), np.nan, np.float32),
            "tracked_step": np.zeros(len(lines), np.int64),
            "terms": np.full((len(lines), TERMS), np.nan, np.float32),
        }

    def learn_one(self, weather: Floats, currents: Floats, step: int) -> None:
        """Advance through a step of (stations, 4) weather and (lines,) currents in A, NaN where unknown.

        After a gap the conductor is taken to have been at its maximum, unless it was last seen hotter.
        """
        rater, state = self._rater, self.running
        if np.isnan(currents + self._capacities).all():
            state["terms"].fill(np.nan)
            return
        ratings, critical = rater.observe(weather, step)
        known = np.where(np.isnan(ratings), np.nan, currents).astype(np.float32)
        track_temperatures(
            rater.spans,
            rater.first_span + critical,
            self._constants,
            np.ascontiguousarray(weather, np.float32),
            known,
            step,
            rater.step_seconds,
            state["temperature"],
            state["tracked_step"],
            state["terms"],
        )

    def temperature(self) -> Floats:
        """(lines,) °C at the end of the last step."""
        return np.where(
            np.isnan(self.running["terms"][:, 0]), np.float32(np.nan), self.running["temperature"]
        )

    def samples(self, joint: Floats) -> Floats:
        """(lines, durations, samples) emergency ratings along (lines, leads, samples) steady ones.

        Each is the greatest constant current that keeps the conductor at or under its maximum
        temperature throughout the duration, or brings it back there by the end of the first step.
        """
        if (
            len(joint) != len(self._constants)
            or self._seconds.max(initial=0) > joint.shape[1] * self._rater.step_seconds
        ):
            raise ValueError("the joint samples must cover every line and the longest duration")
        joint = np.ascontiguousarray(joint, np.float32)
        return emergency_samples(
            joint, self._constants, self.running["terms"], self._seconds, self._rater.step_seconds
        )

    def forecast(self, joint: Floats) -> Floats:
        """(lines, durations, GRID) curves of `samples`. Changes no state."""
        if np.isnan(self.running["terms"][:, 0]).all():
            return np.full((len(joint), len(self.minutes), len(GRID)), np.nan, np.float32)
        # Smoothing each duration on its own must not let a longer one overtake a shorter one.
        curves = smoothed_curves(self.samples(joint))
        cool = self.running["terms"][:, 0, None, None] >= 0
        return np.where(cool, np.minimum.accumulate(curves, axis=1), curves)


def _constants(rater: Rater) -> Doubles:
    """By line: heat capacity, A² per W/m at the maximum, and the share of resistance lost per K below it."""
    constants = np.empty((len(rater.lines), 3))
    for row, line, first in zip(constants, rater.lines, rater.first_span, strict=True):
        conductor = line.conductor
        per_kelvin = conductor.resistance_per_kelvin / conductor.resistance(line.max_temperature_c)
        row[:] = conductor.heat_capacity_j_per_m_k or np.nan, rater.spans[first]["conductance"], per_kelvin
    return constants
