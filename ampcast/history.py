"""Sliding windows over a zone's recent steps."""

import zlib
from dataclasses import dataclass

import numpy as np

from ampcast.kernels import Floats, Ints

# The last axis of every weather array: °C, m/s, radians clockwise from north, W/m².
AIR, SPEED, DIRECTION, SUN = range(4)


@dataclass(frozen=True)
class Setup:
    """What all of a zone's forecasters share."""

    step_minutes: int = 10
    leads: int = 6
    samples: int = 2000
    seed: int = 0
    zone: str = "main"

    @property
    def per_day(self) -> int:
        return 1440 // self.step_minutes

    def steps(self, minutes: float) -> int:
        """The number of steps that cover a duration; at least one."""
        return max(1, round(minutes / self.step_minutes))

    def rng(self, step: int) -> np.random.Generator:
        """Random numbers that depend on the seed, the zone and the time alone."""
        return np.random.default_rng([self.seed, zlib.crc32(self.zone.encode()), step])


class Window:
    """The latest `length` rows of a series, oldest first; NaN where nothing is known."""

    def __init__(self, length: int, *row_shape: int) -> None:
        self.length = length
        # Spare rows keep the window contiguous, at the cost of one copy when they run out.
        self._rows = np.full((length + length // 16 + 8, *row_shape), np.nan, np.float32)
        self._end = length

    def append(self, row: Floats | float) -> None:
        if self._end == len(self._rows):
            self._rows[: self.length] = self._rows[-self.length :]
            self._end = self.length
        self._rows[self._end] = row
        self._end += 1

    def skip(self, steps: int) -> None:
        """Append so many unknown rows."""
        for _ in range(min(steps, self.length)):
            self.append(np.nan)

    def last(self, steps: int) -> Floats:
        """A contiguous view of the latest rows, `length` at most, valid until the next append."""
        return self._rows[self._end - min(steps, self.length) : self._end]


class History:
    """A zone's trusted weather and observed ratings, one row a step with no step left out.

    A step's number is its end in seconds since 1970, over the step's length; `step` is the newest
    row's. So `step % per_day` is the time of day in UTC.
    """

    def __init__(self, length: int, stations: int, lines: int) -> None:
        self.step = 0
        self.weather = Window(length, stations, 4)
        self.ratings = Window(length, lines)

    def steps(self, count: int) -> Ints:
        """The numbers of the latest steps."""
        return np.arange(self.step + 1 - min(count, self.weather.length), self.step + 1)
