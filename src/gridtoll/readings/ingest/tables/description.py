"""A table's layout in words, for `gridtoll check`."""

from collections import defaultdict

from gridtoll.readings.ingest.context import ColumnUse, Part
from gridtoll.readings.ingest.tables.layout import Layout
from gridtoll.readings.ingest.tables.value_columns import ValueColumn
from gridtoll.readings.ingest.times.timing import Timing
from gridtoll.readings.samples import ALSO_NAMED
from gridtoll.schemas.file_settings import Source


def described(layout: Layout, timings: list[Timing], source: Source) -> Part:
    """The table's shape and zone, and each column's use. `timings` are those of the layout's
    groups."""
    roles, header = layout.roles, layout.sheet.header
    values = {
        column.index: column
        for group in layout.groups
        for column in group.values
        if header[column.index]
    }
    uses = {
        **dict.fromkeys(roles.ignored, "left to the settings"),
        **dict.fromkeys(roles.unused, "not used"),
        **dict.fromkeys(roles.tags, "tag"),
        **dict.fromkeys(roles.units, "unit"),
        **dict.fromkeys(roles.quality, "quality"),
        **{index: _of_values(column, layout, source) for index, column in values.items()},
        **dict.fromkeys(layout.texts, "a tag with text, which is no good value"),
    }
    owners = defaultdict(list)
    for column in values.values():
        for companion in (*column.quality, column.unit_column):
            owners[companion].append(header[column.index])
    for index in [*roles.quality, *roles.units]:
        if len(owners[index]) == 1 < len(values):
            uses[index] += f" of {owners[index][0]}"
    for group, timing in zip(layout.groups, timings, strict=True):
        uses |= {column.index: timing.roles[place] for place, column in enumerate(group.time)}
    columns = (
        ColumnUse(header[i] or f"column {i + 1}", uses[i], i in values) for i in sorted(uses)
    )
    zones = ", ".join(sorted({timing.zone_in_words for timing in timings}))
    return Part(layout.sheet.name, f"{layout.shape.value}, {zones}", tuple(columns))


def _of_values(column: ValueColumn, layout: Layout, source: Source) -> str:
    """The use of a column of values, such as "values of the tag G, in kWh"."""
    what = "register readings" if source.cumulative else "values"
    if column.name not in ("", layout.sheet.header[column.index]):
        what += f" of the tag {column.name.replace(ALSO_NAMED, ' or ')}"
    if column.unit_column is not None:
        return f"{what}, in the row's unit"
    return f"{what}, in {column.unit or layout.surroundings.unit or source.unit}"
