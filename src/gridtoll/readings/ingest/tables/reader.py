"""Reads one wide or long table of readings, block by block."""

from collections.abc import Iterator
from contextlib import suppress
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from gridtoll.errors import FileError, some
from gridtoll.files import dates
from gridtoll.files.numbers import decimal_mark, numbers
from gridtoll.files.sheet import Block, Sheet, normal
from gridtoll.kernels import Flags, Floats, Ints
from gridtoll.periods import HOUR, Calendar, PeriodLengths, moment_at
from gridtoll.readings.ingest.tables.layout import layout_of, require_unit
from gridtoll.readings.ingest.tables.quality_codes import is_opc_good, status_of
from gridtoll.readings.ingest.times import clock
from gridtoll.readings.ingest.times.spacing import interval_seconds
from gridtoll.readings.samples import Status, Understood, samples
from gridtoll.schemas.findings import warning
from gridtoll.schemas.settings import Source
from gridtoll.workspace.tables import FLAGS


class TableReader:
    def __init__(
        self,
        sheet: Sheet,
        source: Source,
        calendar: Calendar,
        periods: PeriodLengths,
        notes: Understood,
    ) -> None:
        self.sheet, self.calendar, self.periods, self.notes = sheet, calendar, periods, notes
        self.layout = layout = layout_of(sheet, source)
        self.zone = ZoneInfo(layout.zone or source.timezone or "UTC")
        self.source = source = self._with_quality_scheme(source)
        self.part = len(notes.parts)
        self.mark = decimal_mark(sheet, layout.values, source.decimal)
        self.spelling = dates.date_order(self._stamps(), sheet.name, source.date_format)
        # Rows in a repeated hour wait for the file's end, when their order is known.
        self._repeated: list[tuple[pa.Table, Ints, Flags]] = []
        self._ascents = 0
        notes.parts.append(sheet.name)
        if layout.unused:
            notes.notes.append(f"{sheet.name}: column {some(layout.unused)} is not used.")
        form = "wide" if layout.tag is None else "long"
        notes.forms.append(f"{form} table, {self.zone.key} time, {source.unit}")

    def _with_quality_scheme(self, source: Source) -> Source:
        """192 is good in OPC and nowhere else, so it tells what the file's other codes mean."""
        if self.layout.quality is not None and not source.quality:
            for block in self.sheet.blocks():
                codes = pc.unique(block.columns([self.layout.quality]).as_text()).to_pylist()
                if any(map(is_opc_good, codes)):
                    return source.model_copy(update={"quality": "opc"})
        return source

    def _time_texts(self, block: Block) -> pa.DictionaryArray:
        columns = [block.columns([i]).as_text() for i in self.layout.time]
        if len(columns) == 2:
            day = pc.replace_substring_regex(columns[0], r"[ T]00:00(:00)?(\.0+)?$", "")
            columns = [pc.utf8_trim_whitespace(pc.binary_join_element_wise(day, columns[1], " "))]
        return columns[0].dictionary_encode()

    def _stamps(self) -> Iterator[tuple[int, str]]:
        for block in self.sheet.blocks():
            texts = self._time_texts(block)
            first = np.unique(texts.indices.to_numpy(), return_index=True)[1]
            yield from zip(block.rows[first].tolist(), texts.dictionary.to_pylist(), strict=True)

    def _times(self, texts: pa.DictionaryArray) -> Ints:
        """Rows × (earliest, latest)."""
        marks_end = self.source.timestamps == "end"
        distinct = [
            clock.candidates(
                dates.parse(text, self.spelling, self.zone), self.zone, marks_end=marks_end
            )
            for text in texts.dictionary.to_pylist()
        ]
        index: Ints = texts.indices.to_numpy()
        return np.array(distinct, np.int64).reshape(-1, 2)[index]

    def _interval_seconds(self, step: int) -> int:
        """The interval of the readings on the days whose periods are `step` long."""
        source, marks_end = self.source, self.source.timestamps == "end"
        if source.interval_minutes:
            return round(source.interval_minutes * 60)
        if not marks_end and not source.unit.endswith("h"):
            return 0

        def tables() -> Iterator[pa.Table]:
            for table, _, filled in self._blocks({}):
                stamps = table["timestamp"].cast(pa.int64()).to_numpy()
                yield table.filter(filled & (self.periods.at(stamps, marks_end=marks_end) == step))

        return interval_seconds(tables(), step, self.sheet.name)

    def _blocks(self, seconds_by_step: dict[int, int]) -> Iterator[tuple[pa.Table, Ints, Flags]]:
        """A sample for each value cell, the latest time that it may mean, and if it is filled."""
        marks_end = self.source.timestamps == "end"
        for block in self.sheet.blocks():
            texts = self._time_texts(block)
            times = self._times(texts)
            usable = self._usable(block, texts, times[:, 0])
            if usable.any():
                early, late = times[usable].T
                starts, lengths = early.copy(), np.zeros(len(early), np.int64)
                steps = self.periods.at(early, marks_end=marks_end)
                for step, seconds in seconds_by_step.items():
                    if (rows := steps == step).any():
                        starts[rows], lengths[rows] = clock.intervals(
                            early[rows], seconds, self.zone, marks_end=marks_end
                        )
                table, filled = self._samples(block.keep(usable), starts, lengths)
                yield table, (starts + late - early).repeat(len(self.layout.values)), filled

    def read(self) -> Iterator[pa.Table]:
        seconds = {step: self._interval_seconds(step) for step in set(self.periods.steps.tolist())}
        for table, late, filled in self._blocks(seconds):
            early = table["timestamp"].cast(pa.int64()).to_numpy()
            self._ascents += int(np.sign(np.diff(early)).sum())
            if (repeated := early != late).any():
                self._repeated.append((table.filter(repeated), late[repeated], filled[repeated]))
            keep = filled & ~repeated
            yield table if keep.all() else table.filter(keep)
        if self._repeated:
            yield self._resolved()

    def _usable(self, block: Block, texts: pa.DictionaryArray, times: Ints) -> Flags:
        usable: Flags = times > clock.NO_SUCH_TIME
        for i in np.flatnonzero(~usable):
            text, where = texts[i].as_py(), f"{self.sheet.name}, row {block.rows[i]}"
            if times[i] == clock.NO_DATE:
                self._skip(block.keep(np.arange(len(usable)) == i), text, where)
            elif moment := dates.parse(text, self.spelling, self.zone):
                message = (
                    f"{where}: {text} does not exist in {self.zone.key}, since the clocks go "
                    "forward, so the row is left out. If the file keeps another time, set "
                    "timezone in its [[sources]] entry."
                )
                self.notes.find(moment.date(), warning("nonexistent_time", message))
        short = usable & (
            block.lengths <= max(self.layout.values, key=lambda i: (bool(self.sheet.header[i]), i))
        )
        if short.any():
            raise FileError(
                f"{self.sheet.name}, row {block.rows[short][0]}: has {block.lengths[short][0]} "
                f"values, but the header has {len(self.sheet.header)}. The file may be cut off; "
                "export it again."
            )
        return usable

    def _skip(self, row: Block, text: str, where: str) -> None:
        """Pass over a row of units, a repeated header or a footer; refuse any other."""
        cells = [cell for cell in row.cells.as_text().to_pylist() if cell]
        require_unit(cells, self.source, where)
        header = [normal(cell) for cell in self.sheet.header if cell]
        if text and normal(text) in header:
            if list(map(normal, cells)) == header:
                return
            raise FileError(
                f"{where}: is another header than the first. Deliver each table as a file of its own."
            )
        has_numbers = False
        with suppress(FileError):
            values = numbers(row.columns(self.layout.values), self.mark, str)
            has_numbers = bool(np.isfinite(values).any())
        summary = text.casefold().startswith(("total", "sum", "average", "mean", "min", "max", "#"))
        if text[:1].isdigit() or (has_numbers and not summary):
            raise FileError(
                f"{where}, column {self.sheet.header[self.layout.time[0]] or 1}: {text!r} is no "
                f"timestamp. Write YYYY-MM-DD HH:MM, or set {dates.SETTING}."
            )
        note = f"{where}: has no timestamp, and is left out."
        if text and len(self.notes.notes) < 5 and note not in self.notes.notes:
            self.notes.notes.append(note)

    def _samples(self, block: Block, times: Ints, seconds: Ints) -> tuple[pa.Table, Flags]:
        layout, header, width = self.layout, self.sheet.header, len(self.layout.values)

        def locate(i: int) -> str:
            column = header[layout.values[i % width]] or layout.values[i % width] + 1
            return f"{self.sheet.name}, row {block.rows[i // width]}, column {column}"

        cells = block.columns(layout.values)
        values, filled = numbers(cells, self.mark, locate), cells.filled
        status = np.where(np.isnan(values), Status.BAD, Status.GOOD)
        if len(texts := np.flatnonzero(filled & np.isnan(values))):
            values[texts] = _words(cells.text.take(texts))
            status[texts[~np.isnan(values[texts])]] = Status.WORD
        if layout.tag is None:
            tags = pa.array([header[i] for i in layout.values]).dictionary_encode()
            tags = tags.take(np.tile(np.arange(width), len(times)))
        else:
            tags = block.columns([layout.tag]).as_text().dictionary_encode()
        if (nameless := tags.dictionary.index("").as_py()) >= 0:
            unnamed = tags.indices.to_numpy() == nameless
            if (stray := unnamed & (status == Status.GOOD)).any():
                raise FileError(f"{locate(int(stray.argmax()))}: has a value but no tag. Name it.")
            filled = filled & ~unnamed
        if layout.unit is not None:
            units = pc.unique(block.columns([layout.unit]).text).to_pylist()
            require_unit(units, self.source, f"{self.sheet.name}, column {header[layout.unit]}")
        if layout.quality is not None:
            codes = block.columns([layout.quality]).as_text().dictionary_encode()
            index = codes.indices.to_numpy()
            rows = block.rows[np.unique(index, return_index=True)[1]]
            coded = np.array(
                [
                    status_of(code, self.source, f"{self.sheet.name}, row {row}")
                    for code, row in zip(codes.dictionary.to_pylist(), rows, strict=True)
                ]
            )[index].repeat(width)
            status = np.where((coded == Status.BAD) | (status == Status.GOOD), coded, status)
        values[status == Status.BAD] = np.nan
        columns = (times.repeat(width), tags, values, status, block.rows.repeat(width))
        return samples(*columns, seconds=seconds.repeat(width), part=self.part), filled

    def _resolved(self) -> pa.Table:
        table = pa.concat_tables(part[0] for part in self._repeated).combine_chunks()
        late = np.concatenate([part[1] for part in self._repeated])
        filled = np.concatenate([part[2] for part in self._repeated])
        early = table["timestamp"].cast(pa.int64()).to_numpy()
        tag = table["tag"].chunk(0).indices.to_numpy()
        distinct = np.unique(early)
        change = np.cumsum(np.r_[0, np.diff(distinct) > 6 * HOUR])[np.searchsorted(distinct, early)]
        group = change * (int(tag.max()) + 1) + tag
        order, times = np.argsort(group, kind="stable"), early.copy()
        for members in np.split(order, np.flatnonzero(np.diff(group[order])) + 1):
            found = clock.resolve(early[members], late[members], descending=self._ascents < 0)
            times[members] = found.times
            if found.unsure:
                local = moment_at(early[members[0]]).astimezone(self.zone)
                message = (
                    f"{self.sheet.name}: the hour around {local:%Y-%m-%d %H:%M} comes twice, but "
                    "stands once in the file, and is taken as the first. Write the UTC offset."
                )
                day = self.calendar.day_of(early[members[0]])
                self.notes.find(day, warning("repeated_hour", message))
        return table.set_column(0, "timestamp", pa.array(times, table.schema[0].type)).filter(
            filled
        )


def _words(text: pa.Array) -> Floats:
    words = pc.utf8_lower(text).dictionary_encode()
    known = [FLAGS.get(word, np.nan) for word in words.dictionary.to_pylist()]
    index: Ints = words.indices.to_numpy()
    return np.array(known, float)[index]
