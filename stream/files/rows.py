"""Reads a table's rows into records. A bad row or cell is reported, and harms no other."""

import math
from collections.abc import Iterator

import numpy as np

from schemas.errors import InputError
from schemas.events import FIELDS, Kind
from schemas.telemetry import Refusal
from stream.files.cells import Numbers, decimal_mark
from stream.files.daylight import Parsed, RepeatedHour
from stream.files.header import Cells
from stream.files.layout import Layout
from stream.files.records import DECIMALS, RECORD, Rejects
from stream.files.spool import Records
from stream.files.units import own_unit

MAX_UNREADABLE_ROWS = 20_000
"""A file is refused once so many rows, and more than half of all so far, have no readable time."""
_BATCH = 10_000


class RowReader:
    def __init__(self, layout: Layout, file: int, rejects: Rejects) -> None:
        self._layout, self._file, self._rejects = layout, file, rejects
        self._sources = layout.owners.sources.all
        mark = decimal_mark(cell for cells in layout.table.sample[:50] for cell in cells)
        self._cells: dict[Kind, list[tuple[int, int, Numbers]]] = {
            kind: [
                (3 + fields.index(c.field), c.position, Numbers(c.field, c.unit, mark))
                for c in layout.columns
                if c.field in fields
            ]
            for kind, fields in FIELDS.items()
        }
        self._read = self._unreadable = 0

    def blocks(self) -> Iterator[Records]:
        batch: list[Parsed] = []
        repeated = RepeatedHour()
        for line, cells, text in self._layout.table.rows():
            try:
                if isinstance(cells, Refusal):
                    raise cells
                time, again = self._layout.clock.read(self._layout.time.join(cells))
            except Refusal as refusal:
                self._reject_unreadable(refusal, line, cells, text)
                continue
            self._read += 1
            try:
                row = self._parse(time, line, cells, text)
            except Refusal as refusal:
                self._rejects.add(refusal.reason, refusal.detail, self._file, line, text)
                continue
            if not repeated.holds(row, again):
                batch.append(row)
            if len(batch) >= _BATCH:
                yield self._records(batch)
                batch = []
        placed, unplaced = repeated.resolve()
        for record in self._records(unplaced):
            detail = (
                "the clocks went back, and the rows' order does not tell which of the two hours this is in"
            )
            self._rejects.add_record("ambiguous_time", detail, record)
        yield self._records(batch + placed)

    def _reject_unreadable(self, refusal: Refusal, line: int, cells: Cells | Refusal, text: str) -> None:
        if isinstance(cells, list) and self._layout.table.repeats_header(line, cells):
            return
        self._rejects.add(refusal.reason, refusal.detail, self._file, line, text)
        self._unreadable += 1
        if self._unreadable > max(MAX_UNREADABLE_ROWS, self._read):
            raise InputError(
                f"over {MAX_UNREADABLE_ROWS:,} rows cannot be read; line {line}: {refusal.detail}"
            )

    def _parse(self, time: float, line: int, cells: Cells, text: str) -> Parsed:
        number = self._layout.owners.of(cells)
        source = self._sources[number]
        row = [time, line, number, math.nan, math.nan, math.nan, math.nan]
        for place, position, numbers in self._cells[source.kind]:
            try:
                row[place] = numbers[cells[position]]
            except ValueError as error:
                detail = (
                    f"{FIELDS[source.kind][place - 3]}: {cells[position][:60]!r} {error}; the rest is kept"
                )
                self._rejects.add("bad_value", detail, self._file, line, text, source.zone)
        return row

    def _records(self, rows: list[Parsed]) -> Records:
        table = np.array(rows, dtype=float).reshape(-1, 7)
        records = np.zeros(len(table), RECORD)
        records["time"], records["line"], records["source"] = table[:, :3].T
        records["values"], records["file"] = table[:, 3:], self._file
        for column in self._layout.columns:
            if column.unit and column.unit != own_unit(column.field):
                kind: Kind = "station" if column.field in FIELDS["station"] else "asset"
                mine = np.array([source.kind == kind for source in self._sources])[records["source"]]
                values = records["values"][:, FIELDS[kind].index(column.field)]
                values[mine] = (values[mine].clip(-1e15, 1e15) + column.unit.offset) * column.unit.scale
                values[mine] = values[mine].round(DECIMALS)
        return records
