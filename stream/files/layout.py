"""Everything that must be settled before a table's rows are read, and how to tell the user of it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from schemas.errors import InputError
from schemas.events import FIELDS, Kind
from schemas.site import Site
from schemas.telemetry import Refusal
from stream.files.clock import ORDER_NAMES, Clock, find_clock, find_order
from stream.files.columns import Column, find_columns, settle_units
from stream.files.formats import find_format
from stream.files.options import Choice, ReadOptions, parse_choices
from stream.files.owners import Owners, find_owners, id_columns
from stream.files.sources import Sources
from stream.files.table import Table
from stream.files.time_columns import TimeColumns, find_time, listing


class NoReadings(InputError):
    """The table is about something else, as a workbook's sheet of notes is."""


@dataclass
class Layout:
    table: Table
    time: TimeColumns
    clock: Clock
    starts: bool
    """The stamps mark their intervals' starts."""
    columns: list[Column]
    owners: Owners

    def describe(self) -> list[str]:
        known = find_format(self.table.names)
        lines = [f"{self.table.form}{f', {known.name} format' if known else ''}; {self.owners.note}"]
        time = " + ".join(repr(self.table.names[index]) for index in self.time.positions)
        facts = [ORDER_NAMES[self.clock.order]] if self.clock.order else []
        facts += [
            f"{self.clock.zone} ({self.clock.zone_source})"
            if self.clock.zone_source
            else "zone in the stamps"
        ]
        lines.append(
            f"time: {', '.join([time, *facts])}, at the interval's {'start' if self.starts else 'end'}"
        )
        by_field = {column.field: column for column in self.columns}
        weather = any(field in by_field for field in FIELDS["station"])
        for field in FIELDS["station"] + FIELDS["asset"]:
            if field in by_field:
                lines.append(f"{field}: {self._describe_column(by_field[field])}")
            elif weather and field in FIELDS["station"]:
                lines.append(f"{field}: no column")
        return lines

    def _describe_column(self, column: Column) -> str:
        assert column.unit
        text = f"{self.table.names[column.position]!r} in {column.unit.name}"
        text += " (assumed: the file gives no unit)" if column.assumed else ""
        rivals = [self.table.names[index] for index in column.rivals]
        return text + (f"; --column could choose {listing(rivals)}" if rivals else "")


def find_layout(
    table: Table,
    path: Path,
    site: Site,
    sources: Sources,
    options: ReadOptions,
    alike: Callable[[], Iterable[Table]],
) -> Layout:
    """Raises one InputError that names every option needed. `alike` gives the tables with the same header."""
    choices = parse_choices(options.columns)
    ids = id_columns(table, choices, sources)
    if not _value_columns(table, ids, choices, ()):
        fields = ", ".join(FIELDS["station"] + FIELDS["asset"])
        raise NoReadings(
            f"no reading among the columns {listing(table.names)}: add --column FIELD=NAME:UNIT ({fields})"
        )
    _check_rows(table)
    time = find_time(
        table, [i for choice in choices if choice.field == "time" for i in choice.find(table.names)]
    )
    columns = _value_columns(table, ids, choices, time.positions)
    kinds = [kind for kind in FIELDS if any(column.field in FIELDS[kind] for column in columns)]
    if not kinds:
        raise NoReadings(f"no reading among the columns {listing(table.names)}: add --column FIELD=NAME:UNIT")
    ids = {kind: index for kind, index in ids.items() if kind in kinds}
    longitude = site.stations[0].longitude if site.stations else 0.0
    clock, order, columns, owners = _all_or_one_error(
        partial(find_clock, table, time, options, longitude),
        partial(find_order, table, time, options, alike),
        partial(settle_units, table, columns, choices),
        partial(find_owners, table, path, ids, kinds[0], sources, options.station),
    )
    clock.order = order
    starts = options.stamps == "start" if options.stamps else time.marks_start(table)
    return Layout(table, time, clock, starts, columns, owners)


def _check_rows(table: Table) -> None:
    if table.sample:
        return
    for line, fault, _ in table.rows():
        assert isinstance(fault, Refusal)
        raise InputError(f"its rows cannot be read; line {line}: {fault.detail}")
    raise NoReadings("it has a header and no rows")


def _value_columns(
    table: Table, ids: dict[Kind, int], choices: Sequence[Choice], taken: Sequence[int]
) -> list[Column]:
    """A logger's own "power" or "current" is no line's: beside weather, flows need a column of assets."""
    weather, flows = (find_columns(table, fields, choices, taken) for fields in FIELDS.values())
    if not weather or "asset" in ids:
        return weather + flows if "station" in ids or not flows else flows
    chosen = {choice.field for choice in choices if choice.find(table.names)}
    return flows if chosen.intersection(FIELDS["asset"]) else weather


def _all_or_one_error(*steps: Callable[[], Any]) -> list[Any]:
    results, causes = [], []
    for step in steps:
        try:
            results.append(step())
        except InputError as error:
            causes.append(str(error))
    if causes:
        raise InputError("; ".join(causes))
    return results
