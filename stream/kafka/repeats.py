"""Recognises the repeats that at-least-once delivery leaves in an output topic, in bounded memory."""

import hashlib
from bisect import bisect_right
from collections import OrderedDict

import orjson

from schemas.telemetry import Refusal, parse_time

MAX_KEYS = 500_000
MAX_RUNS = 100
MAX_DIGESTS = 200_000


class Repeats:
    """A forecast is named by its key, issued_at and part. Steps seen are kept as unbroken runs.

    Anything else, such as a rejection, is known by its bytes, among the latest MAX_DIGESTS.
    """

    def __init__(self, step_seconds: int) -> None:
        self._step_s = step_seconds
        self._runs: OrderedDict[tuple[bytes | None, int], list[int]] = OrderedDict()
        self._digests: OrderedDict[bytes, None] = OrderedDict()

    def is_new(self, key: bytes | None, value: bytes) -> bool:
        try:
            body = orjson.loads(value)
            step, off_grid = divmod(parse_time(body["issued_at"]), self._step_s)
            part = int(body.get("part", 0))
        except (ValueError, TypeError, LookupError, Refusal):
            return self._is_new_text(value)
        return self._is_new_text(value) if off_grid else self._is_new_step((key, part), step)

    def _is_new_step(self, name: tuple[bytes | None, int], step: int) -> bool:
        edges = self._runs.setdefault(name, [])  # each run's first step, then the step after its last
        if len(self._runs) > MAX_KEYS:
            self._runs.popitem(last=False)
        at = bisect_right(edges, step)
        if at % 2:
            return False
        joins_before, joins_after = at > 0 and edges[at - 1] == step, edges[at : at + 1] == [step + 1]
        edges[at - joins_before : at + joins_after] = [step] * (not joins_before) + [step + 1] * (
            not joins_after
        )
        del edges[: -2 * MAX_RUNS]
        return True

    def _is_new_text(self, value: bytes) -> bool:
        digest = hashlib.blake2b(value, digest_size=16).digest()
        if digest in self._digests:
            return False
        self._digests[digest] = None
        if len(self._digests) > MAX_DIGESTS:
            self._digests.popitem(last=False)
        return True
