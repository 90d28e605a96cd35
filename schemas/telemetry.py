"""Events to and from the JSON of the input topic."""

import base64
import binascii
import math
import re
from datetime import datetime
from typing import Any

import orjson

from schemas.events import FIELDS, Event, ModelUpdate, Reading, Tick, format_time
from schemas.messages import MAX_MESSAGE_BYTES

MAX_READING_BYTES = 16_000
MAX_NESTING = 8
EARLIEST, LATEST = 86_400, 7_258_118_400  # 1970-01-02 and 2200-01-01: an unset clock reads 1970-01-01

_STAMP = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(:\d\d(\.\d+)?)?([Zz]|[+-]\d\d(:?\d\d)?)")


class Refusal(Exception):
    """Why one message cannot be used: a `reason` for programs and a `detail` for people."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(reason, detail)
        self.reason, self.detail = reason, detail


def parse_time(text: object) -> int:
    """Seconds since 1970 of an RFC 3339 time."""
    if not isinstance(text, str) or not _STAMP.fullmatch(text):
        raise Refusal(
            "bad_time", f"time must be RFC 3339 with a zone, as 2016-03-01T12:00:00Z; got {text!r:.60}"
        )
    try:
        seconds = round(datetime.fromisoformat(text.upper()).timestamp())
    except (ValueError, OverflowError) as error:
        raise Refusal("bad_time", f"time {text!r:.60}: {error}") from None
    if not EARLIEST <= seconds < LATEST:
        raise Refusal("wild_time", f"time {text!r:.60} is not between 1970-01-02 and 2200")
    return seconds


def encode_event(event: Event) -> bytes:
    if isinstance(event, Tick):
        return orjson.dumps({"time": format_time(event.time), "zone": event.zone, "tick": True})
    if isinstance(event, ModelUpdate):
        return orjson.dumps({"zone": event.zone, "model_file": base64.b64encode(event.content).decode()})
    body: dict[str, Any] = {"time": format_time(event.time), event.kind: event.id}
    for field, value in zip(FIELDS[event.kind], event.values, strict=True):
        if not math.isnan(value):
            body[field] = float(value)
    if event.more:
        body["more"] = True
    return orjson.dumps(body)


def decode_event(raw: bytes) -> Event:
    """Check a message's form. Whether its values are possible is the engine's to say."""
    body = _parse(raw)
    if "station" in body and "asset" in body:
        raise Refusal("bad_message", "a reading names a station or an asset, not both")
    for kind, fields in FIELDS.items():
        if kind in body:
            values = tuple(_number(body, field) for field in fields)
            return Reading(
                parse_time(body.get("time")), kind, _text(body, kind), values, body.get("more") is True
            )
    if body.get("tick") is True:
        return Tick(parse_time(body.get("time")), _text(body, "zone"))
    if "model_file" in body:
        try:
            return ModelUpdate(
                _text(body, "zone"), base64.b64decode(_text(body, "model_file"), validate=True)
            )
        except (binascii.Error, ValueError):
            raise Refusal("bad_model", "model_file is not base64") from None
    raise Refusal("bad_message", "a reading needs a 'station' or an 'asset'")


def _parse(raw: bytes) -> dict[str, Any]:
    limit = MAX_MESSAGE_BYTES if b'"model_file"' in raw[:1000] else MAX_READING_BYTES
    if len(raw) > limit:
        raise Refusal("too_large", f"{len(raw):,} bytes; the limit is {limit:,}")
    try:
        body = orjson.loads(raw.removeprefix(b"\xef\xbb\xbf"))
    except orjson.JSONDecodeError as error:
        raise Refusal("bad_json", str(error)) from None
    if raw.count(b"{") + raw.count(b"[") > MAX_NESTING and _too_deep(body, MAX_NESTING):
        raise Refusal("too_deep", f"nested more than {MAX_NESTING} deep")
    if not isinstance(body, dict):
        raise Refusal("bad_message", f"expected a JSON object; got {orjson.dumps(body).decode():.60}")
    return body


def _too_deep(value: object, allowed: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return allowed == 0 or any(_too_deep(item, allowed - 1) for item in items)


def _text(body: dict[str, Any], field: str) -> str:
    value = body.get(field)
    if not isinstance(value, str):
        raise Refusal("bad_type", f"{field} must be a string; got {value!r:.60}")
    return value


def _number(body: dict[str, Any], field: str) -> float:
    value = body.get(field)
    if value is None:
        return math.nan
    if type(value) not in (int, float):
        raise Refusal("bad_type", f"{field} must be a number or null; got {value!r:.60}")
    return float(value)
