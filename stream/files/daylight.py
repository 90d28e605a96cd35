"""Places the rows of the hour that a local clock shows twice, by their order in the file."""

import math
from collections import defaultdict
from itertools import pairwise
from time import gmtime

# A row's time, its line, its source's number, and four values.
Parsed = list[float]


class RepeatedHour:
    """Sees every row of a file, and holds back those whose time has two meanings."""

    def __init__(self) -> None:
        self._held: dict[tuple[float, int, float], list[Parsed]] = defaultdict(list)
        self._last = math.nan
        self._rises = self._falls = 0
        self._earliest, self._latest = math.inf, -math.inf

    def holds(self, row: Parsed, again: float) -> bool:
        """The row has the earlier meaning; the later is `again` seconds on, or 0 when there is none."""
        time = row[0]
        if again:
            # Clocks go back once a year, and never at the turn of the year.
            self._held[row[2], gmtime(time).tm_year, again].append(row)
            return True
        if time > self._last:
            self._rises += 1
        elif time < self._last:
            self._falls += 1
        if time < self._earliest:
            self._earliest = time
        if time > self._latest:
            self._latest = time
        self._last = time
        return False

    def resolve(self) -> tuple[list[Parsed], list[Parsed]]:
        """The held rows with their true times, and those that the order of the rows leaves in doubt."""
        placed: list[Parsed] = []
        unplaced: list[Parsed] = []
        for (_, _, again), rows in self._held.items():
            rows = _without_repeats(rows[::-1] if self._falls > self._rises else rows)
            turn = self._turn(rows)
            if turn is None:
                unplaced += rows
            else:
                placed += rows[:turn] + [[row[0] + again, *row[1:]] for row in rows[turn:]]
        return placed, unplaced

    def _turn(self, rows: list[Parsed]) -> int | None:
        """How many of the rows came before the clock went back."""
        if min(self._rises, self._falls) > 1 + 0.2 * max(self._rises, self._falls):
            return None  # the file is in no order
        turns = [index for index, (a, b) in enumerate(pairwise(rows), 1) if b[0] <= a[0]]
        if turns:
            return turns[0] if len(turns) == 1 else None
        before, after = self._earliest < rows[0][0], self._latest > rows[0][0]
        return None if before == after else len(rows) if before else 0


def _without_repeats(rows: list[Parsed]) -> list[Parsed]:
    """Less the rows that are written twice running. As text, so that NaN equals NaN."""
    marks = [repr([row[0], *row[3:]]) for row in rows]
    return [row for index, row in enumerate(rows) if index == 0 or marks[index] != marks[index - 1]]
