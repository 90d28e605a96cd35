"""What a user can tell the reader where a file does not say."""

from dataclasses import dataclass
from typing import Literal

DateOrder = Literal["dmy", "mdy", "ymd"]


@dataclass(frozen=True)
class ReadOptions:
    """The command line's options of the same names."""

    station: str | None = None
    timezone: str | None = None
    columns: tuple[str, ...] = ()
    """Each as FIELD=NAME[:UNIT]."""
    date_order: DateOrder | None = None
    stamps: Literal["start", "end"] | None = None
