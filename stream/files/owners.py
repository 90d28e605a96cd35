"""Settles which station or asset a table's rows belong to."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from schemas.errors import InputError, nearest
from schemas.events import FIELDS, Kind
from schemas.telemetry import Refusal
from stream.files.formats import find_format
from stream.files.header import Cells
from stream.files.names import role
from stream.files.options import Choice
from stream.files.sources import Sources
from stream.files.table import Table
from stream.files.time_columns import listing

_STATION_LINE = re.compile(
    r"""^\W*(?:toa5|(?:station|site|plot)[ _]?(?:id|name|title)?)["']?\s*[:=,;\t]\s*"?([^",;\t]+)""", re.I
)


@dataclass
class Owners:
    sources: Sources
    columns: dict[Kind, int]
    """The columns of ids, if the rows name their sources."""
    fixed: int | None = None
    note: str = ""
    stranger: str = ""
    """The file's own id for the fixed source, unless the user said whose rows they are."""
    _known: dict[tuple[Kind, str], int | Refusal] = field(default_factory=dict)

    def of(self, cells: Cells) -> int:
        """The number of a row's source."""
        if self.fixed is not None:
            return self.fixed
        named = [(kind, cells[index]) for kind, index in self.columns.items() if cells[index].strip()]
        if len(named) != 1:
            needed = " or ".join(self.columns)
            raise Refusal(
                "bad_message", f"a row names one {needed}; this one names {'both' if named else 'none'}"
            )
        source = self._known.get(named[0])
        if source is None:
            source = self._look_up(*named[0])
        if isinstance(source, Refusal):
            raise Refusal(source.reason, source.detail)
        return source

    def _look_up(self, kind: Kind, name: str) -> int | Refusal:
        source: int | Refusal | None = self.sources.find(kind, name[:200])
        roomy = len(self._known) < len(self.sources.all) + 200
        if source is None:
            hint = nearest(name, self.sources.ids(kind)) if roomy else ""
            source = Refusal(f"unknown_{kind}", f"no {kind} {name[:100]!r}{hint}")
        if roomy or not isinstance(source, Refusal):
            self._known[kind, name] = source
        return source


def id_columns(table: Table, choices: Sequence[Choice], sources: Sources | None = None) -> dict[Kind, int]:
    """For each kind, the column that the user chose, or ampcast's own, or one that holds the site's ids."""
    columns = {}
    for kind in FIELDS:
        if any(choice.field == kind and not choice.name for choice in choices):
            continue
        chosen = [index for choice in choices if choice.field == kind for index in choice.find(table.names)]
        named = [index for index, name in enumerate(table.names) if role(name) == kind]
        own = [index for index in named if table.names[index].lower() == kind]
        known = [
            index
            for index in named
            if sources and any(sources.find(kind, cell) is not None for cell in set(table.sampled(index)))
        ]
        if found := chosen or known or own or named:
            columns[kind] = found[0]
    return columns


def ids_in(table: Table, index: int, most: int) -> list[str]:
    ids: set[str] = set()
    for cells in table.all_cells():
        if len(ids) < most and cells[index].strip():
            ids.add(cells[index].strip())
    return sorted(ids)


def title_station(table: Table) -> str | None:
    """The station that a line above the header names."""
    return next((found[1].strip() for line in table.preamble if (found := _STATION_LINE.match(line))), None)


def find_owners(
    table: Table, path: Path, columns: dict[Kind, int], kind: Kind, sources: Sources, given: str | None
) -> Owners:
    """`kind` is that of the table's values. `given` is --station, for files with none of the site's ids."""
    note = ", ".join(f"{name} from {table.names[index]!r}" for name, index in columns.items())
    by_row = Owners(sources, columns, note=note)
    if any(sources.find(k, cell) is not None for k, i in columns.items() for cell in set(table.sampled(i))):
        return by_row
    foreign = ids_in(table, columns[kind], 10_000) if kind in columns else []
    others = [index for other, index in columns.items() if other != kind and ids_in(table, index, 1)]
    if others or len(foreign) > 1 or any(sources.find(kind, name) is not None for name in foreign):
        return by_row
    # ampcast's own column holds the site's ids, so a stranger there is not taken for the only station.
    ours = bool(foreign) and table.names[columns[kind]].lower() == kind and not find_format(table.names)
    ids = sources.ids(kind)
    clues = [(given, "--station")]
    if not ours:
        clues += [
            (title_station(table), "above the header"),
            (path.name.partition(".")[0], "the file's name"),
        ]
        clues += [(ids[0], f"the site's only {kind}")] if len(ids) == 1 else []
    for name, reason in clues:
        if name and (source := sources.find(kind, name)) is not None:
            was = f", for the file's {foreign[0]!r}" if foreign else ""
            note = f"{kind} {sources.all[source].id!r} ({reason}){was}"
            return Owners(sources, {}, source, note, "".join(foreign) if name != given else "")
    if not ids:
        raise InputError(
            f"its rows are for {'a station' if kind == 'station' else 'an asset'}, and the site has none"
        )
    cause = (
        f"the site has no {kind} {foreign[0][:100]!r}{nearest(foreign[0], ids)}"
        if foreign
        else f"it names no {kind}"
    )
    raise InputError(f"{cause}: add --station with one of {listing(ids)}")
